"""Given schedules as plans, and the limits that they pass."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.model import BlockModel
from orecast.core.plan import Plan, Stocking
from orecast.core.settings import Range
from orecast.economics.contents import grades_of
from orecast.economics.finance import life_of
from orecast.economics.routing import HAIR, NOTHING, stock_worth
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.pipeline.stage import Shown
from orecast.results.plan_files import period_columns
from orecast.risk.evaluate import evaluate
from orecast.risk.feeding import Policy
from orecast.risk.given.reading import Given
from orecast.risk.outcome import Outcomes
from orecast.risk.verify import blend_faults, destination_faults, limit_faults


@dataclass(frozen=True)
class GivenPlans:
    """By name: each plan, how many breaches it has, and its pushbacks if it gives them."""

    plans: dict[str, Plan] = field(default_factory=dict)
    breaches: dict[str, int] = field(default_factory=dict)
    pushbacks: dict[str, Ints] = field(default_factory=dict)

    def add(self, name: str, plan: Plan, breaches: list[str], shown: Shown) -> None:
        """Take a plan, and list its breaches."""
        self.plans[name], self.breaches[name] = plan, len(breaches)
        shown.append("breaches", pd.DataFrame({"breach": breaches}), plan=name)
        shown.summary.setdefault("plans", {}).setdefault(name, {}).update(
            given=True, breaches=len(breaches), bound_covers="nothing", bound_leaves_out=[]
        )


def in_rock(name: str, given: Given, model: BlockModel) -> Given:
    """Without its parcels of air."""
    is_rock = model.tonnes[given.cell] > 0
    if not is_rock.any():
        raise InputError(f"schedule.given.{name} mines only air. Check its coordinates.")
    if given.names_blocks and (air := len(np.unique(given.cell[~is_rock]))):
        (warn if air > 0.05 * is_rock.sum() else assume)(
            f"The {name} plan mines {air:,} blocks that hold no rock in this study. They count "
            "for nothing."
        )
    return given.take(np.flatnonzero(is_rock))


def with_stocking(given: Given, plan: Plan, model: BlockModel, economics: Economics) -> Plan:
    """A pit's plan with its use of the stockpiles. What was not given of that is settled on the
    model."""
    plan = replace(plan, stocking=(stocking := _stocking(given, plan, model, economics)))
    if not given.by_period:
        # It closes once the mine is done and the stock no longer pays.
        runs = (replace(plan, margin_cutoff=None), model, economics, Policy("face", "dump"))
        found = evaluate(*runs)
        feed = found.fed[:, 0]
        life = life_of(found.rock[0] + feed.sum(axis=0))
        wanted = np.where(np.isfinite(stocking.feed), stocking.feed, feed)
        kept = {"reclaim": found.reclaimed[:, :, 0], "stock": found.piles[:, 0], "feed": wanted}
        plan = replace(plan, stocking=replace(stocking, **kept, life=life))
    return plan


def _stocking(given: Given, plan: Plan, model: BlockModel, economics: Economics) -> Stocking:
    """By default a stockpile takes all that pays for its rehandling, and fills the plants."""
    (piles, plants), periods = economics.feeds.shape, plan.periods
    usual = np.array([each.rehandling_cost for each in economics.stockpiles.values()], float)
    if given.margin_cutoff is not None:
        floor = given.margin_cutoff[plants:]
    elif given.destination is None:
        floor = np.outer(usual, np.ones(len(plan.cell)))
    else:
        floor = _floors(plan, Valuation(economics, model.take(plan.cell)))
    if not given.by_period:
        none = np.zeros((piles, plants, periods))
        return Stocking(floor, usual, none, economics.capacity(periods), none[:, 0], periods)
    life, absent = len(next(iter(given.by_period.values()))), [NOTHING] * piles
    names = period_columns(list(economics.plants), list(economics.stockpiles))[:-1]
    table = np.zeros((len(names), periods))
    is_ours = names[-1] in given.by_period
    table[:piles] = np.c_[absent if is_ours else usual]
    table[-piles:] = 0 if is_ours else NOTHING  # no stock is then taken for a windfall
    for row, name in zip(table, names, strict=True):
        if name in given.by_period:
            row[:life] = given.by_period[name]
    floors, reclaim, feed, stock = np.split(table, np.cumsum([piles, piles * plants, plants]))
    life = max(life, int(plan.period.max()))
    return Stocking(floor, floors[:, 0], reclaim.reshape(piles, plants, -1), feed, stock, life)


def _floors(plan: Plan, parcels: Valuation) -> Floats:
    """By (stockpile, parcel): just under the poorest that the plan sends there in that period."""
    worth, first = stock_worth(parcels), 1 + len(parcels.economics.plants)
    poorest = np.full((len(worth), plan.periods + 1), NOTHING)
    for at, own in enumerate(worth):
        sent = (plan.destination == first + at) & np.isfinite(own)
        np.minimum.at(poorest[at], plan.period[sent], own[sent] - HAIR * np.abs(own[sent]) - 1e-9)
    return poorest[:, plan.period]


def limit_breaches(
    plan: Plan, model: BlockModel, economics: Economics, mining: Range, fills: bool = False
) -> Iterator[str]:
    """Of capacities, blends and [limits], on the model. A plan that `fills` its plants never
    overfills them."""
    outcome = evaluate(plan, model, economics, Policy("fixed", "dump" if fills else "process"))
    outcomes = Outcomes.stack([replace(outcome, delivered=outcome.fed)])
    yield from destination_faults(plan, model, economics)
    yield from limit_faults(outcomes, economics, mining)
    yield from blend_faults(outcomes, economics, grades_of(economics, model))


def stock_breaches(
    given: Given, plan: Plan, model: BlockModel, economics: Economics
) -> Iterator[str]:
    """Ore that a stockpile has no room for, and reclaim that cannot be had."""
    if not plan.stocking:
        return
    found = evaluate(plan, model, economics, Policy("fixed", "process"))
    feed = Valuation(economics, model.take(plan.cell)).feed * plan.shares
    for at, pile in enumerate(economics.stockpiles):
        goes = plan.destination == 1 + len(economics.plants) + at
        sent = np.bincount(plan.period[goes] - 1, feed[goes], plan.periods)
        lost = (sent - found.stocked[at, 0]) * (given.destination is not None)
        for period in np.flatnonzero(lost > 1e-6 * sent):
            yield (
                f"the stockpile {pile} has no room for {lost[period]:,.0f} in period {period + 1}, "
                "which is dumped"
            )
        asked = plan.stocking.reclaim[at].sum(axis=0) * bool(given.by_period)
        had = found.reclaimed[at, :, 0].sum(axis=0)
        for period in np.flatnonzero(had < asked * (1 - 1e-6)):
            yield (
                f"only {had[period]:,.0f} of {asked[period]:,.0f} can be reclaimed from {pile} in "
                f"period {period + 1}, for want of stock or of room in the plant"
            )
