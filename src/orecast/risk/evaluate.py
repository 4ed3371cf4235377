"""The one evaluator: what a plan mines, feeds and earns on one block model.

It shares no code with any optimiser, but for the rule that routes ore.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from orecast.core import statistics
from orecast.core.arrays import Floats, Ints
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.economics.finance import overheads
from orecast.economics.routing import Routing
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation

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
    """Results by period, which is the last axis.

    A flow is by (plant, content, period): its first content is tonnes, and the others are
    grade times tonnes for each grade. Always, delivered = fed + dumped + the growth of stock.
    """

    rock: Floats
    """By (content, period), the blocks as they lay in the ground."""
    overbreak: Floats
    """The diluting rock that the period's waste could not supply."""
    delivered: Floats
    """The flow of ore from the mine, before surplus is handled."""
    fed: Floats
    dumped: Floats
    stock: Floats
    """At the end of the period."""
    product: Floats
    """By (product, period), in the units that it is sold in."""
    costs: Floats
    """Of mining, processing, rehandling and development."""
    overheads: Floats
    """Fixed costs and capital."""
    cash: Floats
    discounted: Floats

    @property
    def mined(self) -> Floats:
        """All the tonnes that are moved."""
        return self.rock[..., 0, :] + self.overbreak

    @property
    def npv(self) -> Floats:
        """The sum of the discounted cash."""
        return self.discounted.sum(axis=-1)


@dataclass(frozen=True)
class Outcomes(Outcome):
    """The outcomes of many scenarios, which are the first axis of each array."""

    weight: Floats
    realization: Ints

    @classmethod
    def stack(
        cls, each: Sequence[Outcome], weight: Floats | None = None, realization: Ints | None = None
    ) -> "Outcomes":
        """By default each is a realization of its own, and all weigh the same."""
        arrays = {f.name: np.array([getattr(one, f.name) for one in each]) for f in fields(Outcome)}
        return cls(
            **arrays,
            weight=np.full(len(each), 1 / len(each)) if weight is None else weight / weight.sum(),
            realization=np.arange(len(each)) if realization is None else realization,
        )

    def mean(self, values: Floats) -> Floats:
        """The weighted mean of some (scenario, ...) values."""
        return statistics.mean(values, self.weight)

    def difference(self, first: Floats, second: Floats) -> tuple[float, float, float]:
        """The mean of first - second over these scenarios, and its 95% confidence interval."""
        return statistics.paired_difference(first, second, self.weight, self.realization)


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
    return RoutedOre(Parcels(plan, model, economics), policy.destinations, prices).handled(policy)


class Parcels:
    """What a plan digs on one model, in the order of the periods, whatever the prices."""

    def __init__(self, plan: Plan, model: BlockModel, economics: Economics) -> None:
        self.plan, self._order = plan, np.argsort(plan.period.astype(np.int16), kind="stable")
        self.period = plan.period[self._order] - 1
        self.blocks = blocks = Valuation(economics, model.take(plan.cell[self._order]))
        self.share = np.ones(len(self.period)) if plan.share is None else plan.share[self._order]
        self.carried = [blocks.feed, *map(blocks.metal, grades_of(economics, model))]
        """The contents of each parcel's flow, if it is fed."""
        in_place = [self._total(each) / economics.mining_recovery for each in self.carried[1:]]
        self.rock = np.array([self._total(blocks.model.tonnes), *in_place])
        self.mining_cost = self._total(blocks.mining_cost)

    def _total(self, values: Floats) -> Floats:
        return np.bincount(self.period, values * self.share, self.plan.periods).astype(float)

    def destinations(self, decided: Destinations, prices: Floats) -> Ints:
        """At the face, ore that no open plant takes is set aside for a closed one where it pays."""
        plan = self.plan
        if decided == "fixed" or plan.margin_cutoff is None:
            return plan.destination[self._order]
        is_open = self.blocks.economics.is_open(plan.periods).take(self.period, axis=1)
        prices, margin_cutoff = (
            prices.take(self.period, axis=0),
            plan.margin_cutoff.take(self._order, axis=1),
        )
        fed = Routing(self.blocks, prices, is_open).destinations(margin_cutoff)
        if is_open.all():
            return fed
        return np.where(fed > 0, fed, Routing(self.blocks, prices, ~is_open).destinations())


class RoutedOre:
    """What a plan sends to each plant at some prices, before any surplus is handled.

    The contents of a lot of ore are its flow, then its processing cost, then its products.
    """

    def __init__(self, parcels: Parcels, decided: Destinations, prices: Floats | None) -> None:
        self._parcels, blocks, periods = parcels, parcels.blocks, parcels.plan.periods
        prices = blocks.economics.prices(periods) if prices is None else prices
        destination, free = parcels.destinations(decided, prices), len(parcels.carried)
        self._earns = np.column_stack(
            [np.zeros((periods, free)), -np.ones(periods), blocks.net_prices(prices)]
        )
        self._lots, self._seen, self._overbreak = [], [], np.zeros(periods)
        for plant in range(len(blocks.economics.plants)):
            ore = np.flatnonzero(destination == plant + 1)
            contents = [*parcels.carried, blocks.processing_cost[plant], *blocks.product[plant]]
            lots = np.array([each.take(ore) for each in contents]) * parcels.share.take(ore)
            ends = np.searchsorted(parcels.period.take(ore), np.arange(1, periods))
            self._lots.append(np.split(lots, ends, axis=1))
            made = blocks.seen.product[plant].take(ore, axis=1).T
            earned = (made * blocks.net_prices(prices)[parcels.period.take(ore)]).sum(axis=1)
            margin = earned - blocks.processing_cost[plant].take(ore)
            self._seen.append(np.split(margin / np.maximum(blocks.feed.take(ore), 1e-30), ends))
        if blocks.economics.can_overbreak:
            self._find_the_diluting_rock()

    def _find_the_diluting_rock(self) -> None:
        """Feed beyond the rock dug is overbreak. No more is set aside than the feed leaves over."""
        rock = self._parcels.rock[0]
        is_open = self._parcels.blocks.economics.is_open(len(rock))
        tonnes = np.array([[lots[0].sum() for lots in plant] for plant in self._lots])
        spare, aside = rock - (tonnes * is_open).sum(axis=0), (tonnes * ~is_open).sum(axis=0)
        self._overbreak = np.maximum(-spare, 0)
        for plant, period in np.argwhere(~is_open & (aside > np.maximum(spare, 0))):
            self._lots[plant][period] *= max(spare[period], 0) / aside[period]

    def handled(self, policy: Policy) -> Outcome:
        """The outcome when surplus is handled as the policy says."""
        parcels, earns = self._parcels, self._earns
        plan, economics, carried = parcels.plan, parcels.blocks.economics, len(parcels.carried)
        flows = np.zeros((5, len(self._lots), *earns.T.shape))
        for plant, capacity in enumerate(economics.capacity(plan.periods)):
            flows[:, plant] = _plant_flows(
                self._lots[plant], self._seen[plant], earns, capacity, policy
            )
        all_fed, reclaimed = flows[1].sum(axis=0), flows[4, :, 0].sum(axis=0)
        costs = parcels.mining_cost + economics.overbreak_cost * self._overbreak
        costs += policy.rehandling_cost * reclaimed
        costs += 0 if plan.development is None else plan.development
        fixed = overheads(economics, parcels.rock[0] + all_fed[0])
        cash = (earns.T * all_fed).sum(axis=0) - costs - fixed
        delivered, fed, dumped, stock = flows[:4, :, :carried]
        return Outcome(
            *(parcels.rock, self._overbreak, delivered, fed, dumped, stock),
            product=all_fed[carried + 1 :],
            costs=costs + all_fed[carried],
            overheads=fixed,
            cash=cash,
            discounted=cash * economics.discount(plan.periods),
        )


def _plant_flows(
    lots: list[Floats], seen: list[Floats], earns: Floats, capacity: Floats, policy: Policy
) -> Floats:
    """By (content, period), what is delivered, fed, dumped, in stock and reclaimed at one plant.

    Each period has its (content, lot) array, the margin a tonne that is `seen` in each lot, and
    what one unit of each content `earns` then.
    """
    flows, pile = np.zeros((5, *earns.shape)), np.zeros(earns.shape[1])
    delivered, fed, dumped, stock, reclaimed = flows
    for period, (own, worth, room) in enumerate(zip(lots, earns, capacity, strict=True)):
        room = np.inf if policy.surplus == "process" and room > 0 else room
        delivered[period] = arrives = own.sum(axis=1)
        taken = arrives if arrives[0] <= room else _best_that_fit(own, seen[period], room)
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
    order = np.argsort(-margin, kind="stable")
    before = np.cumsum(tonnes[order]) - tonnes[order]
    return lots.take(order, axis=1) @ np.clip((room - before) / tonnes[order], 0, 1)
