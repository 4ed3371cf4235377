"""The cut-offs among which a unit chooses, and those that follow from a plan."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.plan import Plan
from orecast.economics.routing import ANYTHING, HAIR, NOTHING, Routing
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation


def ore_margins(blocks: Valuation, prices: Floats | None = None) -> list[Floats]:
    """For each plant, the margin a tonne of every block that pays there, by default at the
    long-term prices."""
    worth = Routing(blocks, blocks.economics.long_term_prices if prices is None else prices).worth
    return [row[row > 0] for row in worth]


def regimes_of(economics: Economics, *by_period: Floats) -> tuple[Ints, Ints]:
    """Periods with the same costs and recoveries form a regime, if they are also alike in some
    (period, ...) arrays, such as the prices. Returns each period's regime and each regime's first
    period."""
    periods = len(by_period[0])
    factors = [each.reshape(-1, periods).T for each in economics.factors(periods)]
    keys = np.column_stack([*(each.reshape(periods, -1) for each in by_period), *factors])
    _, first, regime = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return regime.ravel(), first


def plant_choices(economics: Economics) -> Floats:
    """By (option, plant), the cut-offs of a single block of known grade: the dump, or one plant."""
    count = len(economics.plants)
    return np.where(np.eye(count + 1, count, -1), ANYTHING, NOTHING)


def cutoff_choices(ore: Valuation, prices: Floats, periods: int, shares: list[float]) -> Floats:
    """By (option, plant), the margin cut-offs of any other unit. The first dumps all.

    A plant of limited capacity may turn away these `shares` of the `ore` that pays there.
    """
    economics, (dump, *_) = ore.economics, plant_choices(ore.economics)
    limited, options = np.isfinite(economics.capacity(periods)), [dump]
    is_needy = any(each.may_need_rock for each in economics.limits.values())
    for at, (plant, margins) in enumerate(
        zip(economics.plants.values(), ore_margins(ore, prices), strict=True)
    ):
        levels = [0.0]
        if limited[at].any() or economics.limits:
            levels += [*np.quantile(margins if len(margins) else [0], shares) * (1 + HAIR)]
        levels += [-plant.shortfall_cost] if plant.shortfall_cost else []
        levels += [ANYTHING] if plant.min_feed or plant.blend or is_needy else []
        options += [np.where(np.arange(len(dump)) == at, level, NOTHING) for level in levels]
        if len(dump) > 1 and at == 0:
            options.append(np.zeros(len(dump)))
    return np.array(options)


def period_cutoffs(
    parcels: Valuation, period: Ints, destination: Ints, periods: int, share: Floats | float = 1.0
) -> Floats:
    """By (plant, parcel), the margin cut-off that yields the tonnes planned for each period.

    It stays at zero, the marginal cut-off, where the plan feeds just what pays.
    """
    economics, feed = parcels.economics, parcels.feed * share
    is_open, margin_cutoff = (
        economics.is_open(periods),
        np.zeros((len(economics.plants), len(period))),
    )
    routing = Routing(
        parcels.at(period - 1), economics.prices(periods)[period - 1], is_open[:, period - 1]
    )
    for at in np.unique(period):
        own = period == at
        wanted = (destination[own] == np.arange(1, len(is_open) + 1)[:, None]) @ feed[own]
        levels = levels_for(routing.worth[:, own], feed[own], wanted, is_open[:, at - 1])
        margin_cutoff[:, own] = levels[:, None]
    return margin_cutoff


def levels_for(worth: Floats, feed: Floats, wanted: Floats, is_open: Mask) -> Floats:
    """The cut-offs at which the plants get about the `wanted` tonnes of some blocks, whose margins
    a tonne are by (plant, block)."""
    levels = np.zeros(len(wanted))
    for plant in [*np.flatnonzero(is_open)] * (4 if len(is_open) > 1 else 1):
        others = np.delete(worth - levels[:, None], plant, axis=0).max(axis=0, initial=0)
        levels[plant] = _level_for(worth[plant], others, feed, wanted[plant])
    return levels


def _level_for(worth: Floats, others: Floats, feed: Floats, wanted: float) -> float:
    """The cut-off nearest to zero at which a plant wins about `wanted` tonnes from the best of the
    `others`. Where the tonnes end among blocks that are level with each other, it wins them all."""
    lead = worth - others
    order = np.argsort(-lead)[: np.isfinite(lead).sum()]
    taken = np.abs(np.append(0, np.cumsum(feed[order])) - wanted).argmin()
    high, low = np.concatenate([[np.inf], lead[order], [-np.inf]])[taken : taken + 2]
    # Wider than what Routing takes for a tie between two plants.
    hair = HAIR * (np.abs(lead[order]).max(initial=0) + 4 * others.max(initial=0))
    if low <= 0 < high:
        return 0.0
    return float(low + hair if low > 0 and high - low > 2 * hair else high - hair)


def cutoff_table(plan: Plan, parcels: Valuation, prices: Floats) -> pd.DataFrame:
    """For each period and plant, the lowest grade that the plan feeds, on the model of the parcels.

    With several products it is the equivalent grade of the first: the one with the same revenue at
    that period's prices.
    """
    economics, rows, parcels = parcels.economics, [], parcels.at(plan.period - 1)
    share = plan.shares
    net = economics.net_prices(prices)
    for at, name in enumerate(economics.plants if economics.products else []):
        first, product = next(iter(economics.products)), parcels.product[at]
        is_graded = first in economics.graded_products
        metal = parcels.metal(first) if is_graded else parcels.contained(first)
        for period in np.unique(plan.period[plan.destination == at + 1]):
            own = np.flatnonzero(
                (plan.period == period)
                & parcels.accepted[at]
                & (
                    np.isin(plan.destination, (0, at + 1))
                    | (plan.destination > len(economics.plants))
                )
            )
            if not len(own):
                continue
            yields = product[0, own].sum() / (metal[own].sum() or 1)
            grade = (
                np.fmax(parcels.model[first][own], 0)
                if is_graded
                else metal[own] / parcels.ore[own]
            )
            rate = yields * net[period - 1, 0]
            if len(product) > 1 and rate > 0:
                grade = net[period - 1] @ product[:, own] / (rate * parcels.ore[own])
            order = np.argsort(-grade)
            feed = (parcels.feed * share)[own]
            fed = feed @ (plan.destination[own] == at + 1)
            last = np.abs(np.cumsum(feed[order]) - fed).argmin()
            rows.append((period, name, float(grade[order[last]])))
    return pd.DataFrame(rows, columns=["period", "plant", "cutoff"])
