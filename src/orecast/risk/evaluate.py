"""The one evaluator: what a plan mines, feeds and earns on one block model.

It shares no code with any optimiser.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.economics import Economics
from orecast.core.finance import overheads
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.valuation import Valuation

Destinations = Literal["face", "fixed"]
Surplus = Literal["process", "dump", "stockpile"]


@dataclass(frozen=True)
class Policy:
    """What the mine does when the rock turns out other than planned."""

    destinations: Destinations = "face"
    surplus: Surplus = "dump"
    rehandling_cost: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """Results by period, which is the last axis. Stacked outcomes gain a first axis.

    A flow is by (plant, content, period): its first content is tonnes, and the others are
    grade times tonnes for each grade. Always, delivered = fed + dumped + the growth of stock.
    """

    mined: Floats
    delivered: Floats
    """The flow of ore from the mine, before surplus is handled."""
    fed: Floats
    dumped: Floats
    stock: Floats
    """At the end of the period."""
    product: Floats
    """By (product, period), in the units that it is sold in."""
    cash: Floats
    discounted: Floats

    @property
    def npv(self) -> Floats:
        """The sum of the discounted cash."""
        return self.discounted.sum(axis=-1)

    @classmethod
    def stack(cls, outcomes: Sequence["Outcome"]) -> "Outcome":
        """The outcomes on many realizations as one."""
        return cls(*(np.array([getattr(each, f.name) for each in outcomes]) for f in fields(cls)))


def grades_of(economics: Economics, model: BlockModel) -> list[str]:
    """The grades that flows carry, in order."""
    return [name for name in economics.units if name in model.columns]


def evaluate(
    plan: Plan,
    model: BlockModel,
    economics: Economics,
    policy: Policy,
    prices: Floats | None = None,
) -> Outcome:
    """Run a plan on a model of the whole grid, at the study's prices or these (period, product)
    ones."""
    return Delivered(plan, model, economics, policy.destinations, prices).handled(policy)


class Delivered:
    """What a plan mines and sends to each plant, before any surplus is handled.

    The contents of a lot of ore are its flow, then its processing cost, then its products.
    """

    def __init__(
        self,
        plan: Plan,
        model: BlockModel,
        economics: Economics,
        destinations: Destinations,
        prices: Floats | None = None,
    ) -> None:
        self._plan, self._economics = plan, economics
        order = np.argsort(plan.period.astype(np.int16), kind="stable")
        period, parcels = plan.period[order] - 1, Valuation(economics, model.take(plan.cell[order]))
        share = np.ones(len(order)) if plan.share is None else plan.share[order]
        prices = economics.prices(plan.periods) if prices is None else prices
        destination = plan.destination[order]
        if destinations == "face" and plan.hurdle is not None:
            own_prices = prices.take(period, axis=0)
            destination = parcels.best_destination(own_prices, plan.hurdle.take(order, axis=1))
        self._mined, self._mining_cost = (
            np.bincount(period, each * share, plan.periods).astype(float)
            for each in (parcels.model.tonnes, parcels.mining_cost)
        )
        carried = [parcels.feed, *map(parcels.metal, grades_of(economics, model))]
        self._carried, free = len(carried), np.zeros((plan.periods, len(carried)))
        self._earns = np.column_stack([free, -np.ones(plan.periods), parcels.net_prices(prices)])
        self._lots = []
        for plant in range(len(economics.plants)):
            ore = np.flatnonzero(destination == plant + 1)
            contents = [*carried, parcels.processing_cost[plant], *parcels.product[plant]]
            lots = np.array([each.take(ore) for each in contents]) * share.take(ore)
            ends = np.searchsorted(period.take(ore), np.arange(1, plan.periods))
            self._lots.append(np.split(lots, ends, axis=1))

    def handled(self, policy: Policy) -> Outcome:
        """The outcome when surplus is handled as the policy says."""
        plan, economics, earns = self._plan, self._economics, self._earns
        flows = np.zeros((5, len(self._lots), *earns.T.shape))
        for plant, capacity in enumerate(economics.capacity(plan.periods)):
            flows[:, plant] = _plant_flows(self._lots[plant], earns, capacity, policy)
        fed, reclaimed = flows[1], flows[4]
        cash = (earns.T * fed).sum(axis=(0, 1)) - self._mining_cost
        cash -= policy.rehandling_cost * reclaimed[:, 0].sum(axis=0)
        cash -= overheads(economics, self._mined + fed[:, 0].sum(axis=0))
        cash -= 0 if plan.development is None else plan.development
        product = fed[:, self._carried + 1 :].sum(axis=0)
        discounted = cash * economics.discount(plan.periods)
        delivered, fed, dumped, stock = flows[:4, :, : self._carried]
        return Outcome(self._mined, delivered, fed, dumped, stock, product, cash, discounted)


def _plant_flows(lots: list[Floats], earns: Floats, capacity: Floats, policy: Policy) -> Floats:
    """By (content, period), what is delivered, fed, dumped, in stock and reclaimed at one plant.

    Each period has its (content, lot) array, and what one unit of each content `earns` then.
    """
    flows, pile = np.zeros((5, *earns.shape)), np.zeros(earns.shape[1])
    delivered, fed, dumped, stock, reclaimed = flows
    for period, (own, worth, room) in enumerate(zip(lots, earns, capacity, strict=True)):
        room = np.inf if policy.surplus == "process" and room > 0 else room
        delivered[period] = arrives = own.sum(axis=1)
        taken = arrives if arrives[0] <= room else _best_that_fit(own, worth @ own, room)
        if policy.surplus != "stockpile":
            dumped[period] = arrives - taken
        elif arrives[0] > room:
            pile += arrives - taken
        elif pile[0] > 0 and worth @ pile > policy.rehandling_cost * pile[0]:
            reclaimed[period] = pile * min((room - taken[0]) / pile[0], 1)
            pile -= reclaimed[period]
        fed[period], stock[period] = taken + reclaimed[period], pile
    return flows.transpose(0, 2, 1)


def _best_that_fit(lots: Floats, margin: Floats, room: float) -> Floats:
    """The summed contents of the richest lots that fit in `room` tonnes, the last in part."""
    tonnes = np.maximum(lots[0], 1e-30)
    order = np.argsort(-margin / tonnes, kind="stable")
    before = np.cumsum(tonnes[order]) - tonnes[order]
    return lots.take(order, axis=1) @ np.clip((room - before) / tonnes[order], 0, 1)
