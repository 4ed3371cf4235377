"""The one evaluator: what a plan mines, feeds and earns on one block model.

It shares no code with any optimiser, but for what a block holds and the rule that routes it.
"""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.statistics import rounded_off
from orecast.economics.contents import Contents, grades_of
from orecast.economics.finance import life_of, overheads
from orecast.economics.opening_stock import opening_stock
from orecast.economics.routing import Routing, stock_worth
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.risk.accounts import accounts
from orecast.risk.feeding import Capacities, Destinations, Flows, Policy, feed_plants
from orecast.risk.outcome import Outcome
from orecast.risk.shutting import shut_before
from orecast.risk.stockyard import Lots, Stockyard, pile_for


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
        long_term = Valuation(economics, model.take(plan.cell[self._order]))
        self.blocks = long_term.at(self.period)
        self.share = plan.shares[self._order]
        if plan.shut_off:
            is_shut = shut_before(plan, long_term, self._order)
            self.share = self.share * ~is_shut[plan.shut_off.column[self._order], self.period]
        self.contents = contents = Contents(economics, grades_of(economics, model))
        self.held, counted = contents.of(long_term)
        """The contents of each parcel's whole block, if it is fed."""
        in_place = self.held[1 : contents.carried] / economics.mining_recovery
        self.rock = self._totals([long_term.model.tonnes, *in_place])
        self.counted, (self.mining_cost,) = (
            self._totals(counted),
            self._totals([self.blocks.mining_cost]),
        )
        self.capacities = Capacities(contents, self.counted)
        self.stocking = plan.stocking if economics.stockpiles else None
        if self.stocking:
            self.stock_worth, self.opening = stock_worth(long_term), opening_stock(contents, model)

    def _totals(self, rows: Floats | list[Floats]) -> Floats:
        totals = [np.bincount(self.period, row * self.share, self.plan.periods) for row in rows]
        return np.reshape(totals, (-1, self.plan.periods)).astype(float)

    def as_listed(self, values: Floats) -> Floats:
        """Values by parcel, back in the plan's own order."""
        return values[np.argsort(self._order)]

    def destinations(self, decided: Destinations, prices: Floats) -> Ints:
        """At the face, ore that no open plant takes goes to a stockpile. Where the plan has none,
        it is set aside for a closed plant at which it pays."""
        plan, plants = self.plan, len(self.blocks.economics.plants)
        if decided == "fixed" or plan.margin_cutoff is None:
            return plan.destination[self._order]
        is_open = self.blocks.economics.is_open(plan.periods).take(self.period, axis=1)
        prices, margin_cutoff = (
            prices.take(self.period, axis=0),
            plan.margin_cutoff.take(self._order, axis=1),
        )
        fed = Routing(self.blocks, prices, is_open).destinations(margin_cutoff)
        if self.stocking:
            pile = pile_for(self.stock_worth, self.stocking.floor.take(self._order, axis=1))
            return np.where((fed > 0) | (pile < 0), fed, 1 + plants + pile)
        if is_open.all():
            return fed
        return np.where(fed > 0, fed, Routing(self.blocks, prices, ~is_open).destinations())


class RoutedOre:
    """What a plan sends to each plant and stockpile at some prices, before any surplus is
    handled."""

    def __init__(self, parcels: Parcels, decided: Destinations, prices: Floats | None) -> None:
        self._parcels, blocks, periods = parcels, parcels.blocks, parcels.plan.periods
        economics, self._overbreak = blocks.economics, np.zeros(periods)
        self._prices = prices = economics.prices(periods) if prices is None else prices
        self._earns = parcels.contents.earnings(prices)
        destination = parcels.destinations(decided, prices)
        is_ore = destination > 0
        if parcels.stocking and decided == "face":  # a plant that runs short may want any that pays
            is_ore |= (Routing(blocks, prices[parcels.period]).worth > 0).any(axis=0)
        ore = np.flatnonzero(is_ore)
        period, share, destination = parcels.period[ore], parcels.share[ore], destination[ore]
        held = parcels.held.take(ore, axis=1) * share
        net = economics.net_prices(prices)[period].T
        margin = (blocks.seen.product[:, :, ore] * net).sum(axis=1) - blocks.seen.processing_cost[
            :, ore
        ]
        margin *= share

        def by_period(values: Floats, among: Ints | slice = slice(None)) -> list[Floats]:
            ends = np.searchsorted(period[among], np.arange(1, periods))
            return np.split(values[..., among], ends, axis=-1)

        if parcels.stocking:
            margin = np.where(blocks.accepted[:, ore], margin, -np.inf)
            parts = map(by_period, (held, destination, margin, parcels.stock_worth[:, ore]))
            self._periods = [Lots(*each) for each in zip(*parts, strict=True)]
            return
        sent = [np.flatnonzero(destination == plant + 1) for plant in range(len(margin))]
        self._lots = [by_period(held, own) for own in sent]
        self._seen = [by_period(row, own) for row, own in zip(margin, sent, strict=True)]
        if economics.can_overbreak:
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
        parcels, overbreak = self._parcels, self._overbreak
        if not (stocking := parcels.stocking):
            flows = Flows(parcels.contents, parcels.plan.periods)
            feed_plants(self._lots, self._seen, self._earns, parcels.capacities, policy, flows)
            return self._outcome(flows, overbreak)
        yard = Stockyard(
            parcels.contents, parcels.opening, stocking, parcels.capacities, self._earns, policy
        )
        flows = yard.run(self._periods, life_of(parcels.rock[0]))
        if parcels.blocks.economics.can_overbreak:
            sent = flows.delivered[..., 0].sum(axis=1) + flows.stocked[..., 0].sum(axis=1)
            sent -= flows.reclaimed[..., 0].sum(axis=(1, 2))
            overbreak = rounded_off(sent - parcels.rock[0], sent).clip(0)
        return self._outcome(flows, overbreak)

    def _outcome(self, flows: Flows, overbreak: Floats) -> Outcome:
        parcels, contents, periods = self._parcels, self._parcels.contents, len(overbreak)
        economics, development = contents.economics, parcels.plan.development
        recovered = np.einsum("tdpc,tdc->dpt", contents.products(periods), flows.fed)
        processing = np.einsum("tdc,tdc->dt", contents.costs(periods), flows.fed)
        life, none = life_of(parcels.rock[0] + flows.fed[..., 0].sum(axis=1)), np.zeros(periods)
        mining = parcels.mining_cost + economics.overbreak_costs(periods) * overbreak
        outlays = np.vstack(
            [
                *(none, none, mining, none, flows.rehandling_cost),
                none if development is None else development,
                overheads(economics, periods, life),
            ]
        )
        names = "delivered", "fed", "dumped", "stock", "stocked", "reclaimed", "piles"
        return Outcome(
            rock=parcels.rock,
            overbreak=overbreak,
            **{
                name: np.moveaxis(getattr(flows, name)[..., : contents.carried], 0, -1)
                for name in names
            },
            counted=parcels.counted
            + np.einsum("tdqc,tdc->qt", contents.counted(periods), flows.fed),
            **accounts(economics, recovered, processing, self._prices.T, outlays, life),
        )
