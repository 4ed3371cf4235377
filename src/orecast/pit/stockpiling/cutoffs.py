"""The cut-offs that repeat a plan's flows at the face."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.plan import Plan
from orecast.economics.routing import ANYTHING, HAIR, NOTHING, Routing
from orecast.pit.scheduling.cutoffs import levels_for
from orecast.pit.stockpiling.flows import OreFlows
from orecast.pit.stockpiling.terms import OreTerms
from orecast.risk.evaluate import Parcels


def period_levels(terms: OreTerms, found: OreFlows) -> tuple[Floats, Floats]:
    """By (plant or stockpile, period), the margins that send the planned tonnes each way; and each
    stockpile's usual one."""
    economics, ore, plants = terms.economics, found.ore, len(terms.economics.plants)
    earns = terms.contents.earnings(terms.formulation.mean_prices) - HAIR * terms.contents.costs(
        terms.periods
    )
    is_open, wanted = economics.is_open(terms.periods), found.share * ore.held[0]
    levels = np.zeros((len(ore.allowed), terms.periods))
    levels[plants:] = NOTHING
    stocked = (np.where(wanted > 0, ore.worth, 0) * wanted).sum(axis=1) / wanted.sum(axis=1).clip(
        1e-30
    )
    rehandling = [each.rehandling_cost for each in economics.stockpiles.values()]
    for at in np.unique(found.period):
        own = np.flatnonzero(found.period == at)
        tonnes, worth = ore.held[0, own], earns[at] @ ore.seen[: earns.shape[2], own]
        worth = np.where(ore.allowed[:plants, own] & is_open[:, at, None], worth, -np.inf)
        levels[:plants, at] = levels_for(
            worth, tonnes, wanted[:plants, own].sum(axis=1), is_open[:, at]
        )
        left, poorest = (worth <= levels[:plants, at, None]).all(axis=0), None
        for pile in plants + np.argsort(-stocked[plants:]):
            levels[pile, at] = _floor(
                ore.worth[pile, own[left]], tonnes[left], wanted[pile, own].sum()
            )
            left &= ore.worth[pile, own] <= levels[pile, at]
            poorest = pile if levels[pile, at] < NOTHING else poorest
        if poorest is not None:  # it takes all that pays and is better than what the plan dumps
            dumped = ore.worth[poorest, own[left]].max(initial=rehandling[poorest - plants])
            levels[poorest, at] = min(levels[poorest, at], dumped * (1 + HAIR))
    usual = [
        _floor(ore.worth[pile], own, 0.98 * own.sum())
        for pile, own in enumerate(wanted[plants:], plants)
    ]
    return levels, np.array(usual)


def _floor(worth: Floats, tonnes: Floats, wanted: float) -> float:
    """Just under the worth at which the best tonnes make up those wanted."""
    order = np.argsort(-worth)[: np.isfinite(worth).sum()]
    if not (wanted > 0 and len(order)):
        return NOTHING
    last = worth[order[np.abs(tonnes[order].cumsum() - wanted).argmin()]]
    return float(last - HAIR * (abs(last) + np.abs(worth[order]).mean()))


def routed_at_the_face(terms: OreTerms, plan: Plan, keeps_destinations: bool) -> Plan:
    """The plan with its destinations and its cut-offs in agreement, on its own model.

    If it `keeps_destinations`, a parcel that its period's cut-offs would send elsewhere, as for a
    blend, gets its own: it goes where it was planned to, unless it turns out not to pay. Without
    blends or limits, the parts of a split block keep the usual ones, so that a block has one rule.
    """
    prices, plants = terms.formulation.mean_prices, len(terms.economics.plants)
    parcels = Parcels(plan, terms.formulation.mine.model, terms.economics)
    at_face = parcels.as_listed(parcels.destinations("face", prices))
    if not keeps_destinations:
        is_open = np.pad(
            terms.economics.is_open(plan.periods),
            ((1, len(terms.opening)), (0, 0)),
            constant_values=True,
        )
        return replace(plan, destination=at_face * is_open[at_face, plan.period - 1])
    assert plan.stocking is not None and plan.margin_cutoff is not None
    pays = parcels.as_listed(Routing(parcels.blocks, prices[parcels.period]).worth.T > 0).T
    pays = np.vstack([pays, *[pays.any(axis=0)] * len(terms.opening)])
    is_planned = plan.destination == np.arange(1, len(pays) + 1)[:, None]
    own = np.where(is_planned, np.where(pays, 0, ANYTHING), NOTHING)
    is_blended = terms.economics.limits or any(
        each.blend for each in terms.economics.plants.values()
    )
    is_usual = (at_face == plan.destination) | ((plan.shares < 1 - 1e-9) & (not is_blended))
    levels = np.where(is_usual, np.vstack([plan.margin_cutoff, plan.stocking.floor]), own)
    return replace(
        plan, margin_cutoff=levels[:plants], stocking=replace(plan.stocking, floor=levels[plants:])
    )
