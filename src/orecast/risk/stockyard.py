"""A plan's stockpiles on one block model: each mixes truly, and no period looks at a later one."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.plan import Stocking
from orecast.economics.contents import Contents
from orecast.economics.finance import overheads
from orecast.risk.feeding import Capacities, Flows, Policy, best_that_fit
from orecast.risk.targets import blend_limits

DUST = 1e-8
"""A pile is empty once rounding leaves only this share of it, which must not keep the mine open."""


@dataclass(frozen=True)
class Lots:
    """One period's ore. Arrays end in the lot axis."""

    contents: Floats
    destination: Ints
    """As in a plan."""
    margin: Floats
    """By plant, the margin that ore control sees in the lot now; -inf where the plant refuses."""
    stock_worth: Floats
    """By stockpile, the long-term margin a tonne that it sees; -inf where the stockpile refuses."""


def pile_for(stock_worth: Floats, floor: Floats) -> Ints:
    """For each lot the stockpile of the highest floor that it clears, or -1."""
    cleared = np.where(stock_worth > floor, floor, -np.inf)
    return np.where(cleared.max(axis=0) > -np.inf, cleared.argmax(axis=0), -1)


class Stockyard:
    """In each period, a plant takes the ore that is sent to it, and what the plan reclaims for it.
    If it then has less than was planned, it takes the best that pays among the stockpiles and the
    ore that no plant is sent. Any room beyond that is filled from stock that the plan did not
    expect. The rest of the ore is then stockpiled, or dumped."""

    def __init__(
        self,
        contents: Contents,
        opening: Floats,
        stocking: Stocking,
        capacities: Capacities,
        earns: Floats,
        policy: Policy,
    ) -> None:
        economics, periods = contents.economics, len(earns)
        self._plan, self._capacities, self._earns, self._policy = (
            stocking,
            capacities,
            earns,
            policy,
        )
        self._economics, self._piles, self._kept = economics, opening.copy(), contents.kept()
        self._feeds, self._at_face = economics.feeds, policy.destinations == "face"
        self._rehandling = np.array(
            [each.rehandling_cost for each in economics.stockpiles.values()]
        )
        self._blends = [
            (limit.plant, limit.excess(contents), limit.limits)
            for limit in blend_limits(economics, periods)
        ]
        self._largest = np.zeros(len(opening))
        self.flows = Flows(contents, periods)

    def run(self, periods: list[Lots], mining_life: int) -> Flows:
        """Once mining is over, the mine closes as soon as its stock cannot pay for a period."""
        fixed, _, sustaining, _ = overheads(self._economics, len(periods), len(periods))
        life = self._plan.life
        for period, lots in enumerate(periods):
            self._piles *= self._kept if period else 1
            self._largest = np.maximum(self._largest, self._piles[:, 0])
            if self._at_face and period >= mining_life:
                worth = self._pile_margins(period).max(axis=1).clip(0).sum()
                life = min(life, period) if 0 < worth < (fixed + sustaining)[period] else life
            left, room = np.ones(len(lots.destination)), self._capacities.most[period].copy()
            for plant in range(self._feeds.shape[1] if period < life else 0):
                self._feed(period, plant, lots, left, room)
            self._stock(period, lots, left)
        flows = self.flows
        flows.delivered = flows.fed + flows.dumped
        flows.rehandling_cost = flows.reclaimed[..., 0].sum(axis=2) @ self._rehandling
        return flows

    def _pile_margins(self, period: int) -> Floats:
        """By (stockpile, plant), what reclaiming it all would earn now."""
        margin = (
            self._piles @ self._earns[period].T - (self._rehandling * self._piles[:, 0])[:, None]
        )
        return np.where(self._feeds, margin, -np.inf)

    def _feed(self, period: int, plant: int, lots: Lots, left: Floats, room: Floats) -> None:
        use, fed, plan = (
            self._capacities.use[period, plant],
            self.flows.fed[period, plant],
            self._plan,
        )
        own = list(self._economics.plants.values())[plant]

        def take(
            ore: Mask, tonnes: Floats, most: float = np.inf, keeps_blends: bool = False
        ) -> None:
            """The best of some lots and some tonnes of each stockpile, up to `most` in all."""
            held = self._piles[:, 0]
            part = np.divide(tonnes, held, out=np.zeros(len(held)), where=held > 0).clip(0, 1)
            piles, rows = np.flatnonzero(part), np.flatnonzero(ore & (left > 0))
            offered = np.hstack(
                [lots.contents[:, rows] * left[rows], self._piles[piles].T * part[piles]]
            )
            worth = np.append(
                lots.margin[plant, rows] * left[rows],
                self._pile_margins(period)[piles, plant] * part[piles],
            )
            uses, rooms = np.vstack([use @ offered, offered[0]]), np.append(room, most - fed[0])
            fit = np.ones(len(worth), bool)
            for excess in self._blend_rows(period, plant) if keeps_blends else ():
                uses, rooms = np.vstack([uses, excess @ offered]), np.append(rooms, -excess @ fed)
                fit &= (uses[-1] <= 0) | (rooms[-1] > 0)
            share = np.zeros(len(worth))
            share[fit] = best_that_fit(uses[:, fit], worth[fit], rooms)
            reclaimed = (offered * share)[:, len(rows) :].T
            self.flows.reclaimed[period, piles, plant] += reclaimed
            self._piles[piles] -= reclaimed
            self._piles[self._piles[:, 0] <= DUST * self._largest] = 0
            left[rows] *= 1 - share[: len(rows)]
            fed[:] += offered @ share
            room[:] -= use @ (offered @ share)

        sent, none = lots.destination == plant + 1, np.zeros(len(self._piles))
        pays = self._pile_margins(period)[:, plant] > 0
        is_called_for = bool(
            own.blend or own.min_feed or own.shortfall_cost or self._economics.limits
        )
        planned = plan.reclaim[:, plant, period] * (pays | is_called_for | (not self._at_face))
        # A blend may count on the stockpiles. Otherwise fresh ore goes first, to save rehandling.
        for ore, tonnes in [(sent, none), (sent & False, planned)][:: -1 if own.blend else 1]:
            take(ore, tonnes)
        later = plan.reclaim[:, plant + 1 :, period].sum(axis=1)
        if fed[0] < plan.feed[plant, period] * (1 - 1e-7):
            is_spare = (lots.destination == 0) | (lots.destination > self._feeds.shape[1])
            take(
                is_spare & (lots.margin[plant] > 0) & self._at_face,
                (self._piles[:, 0] - later) * pays,
                plan.feed[plant, period],
                True,
            )
        expected = plan.stock[:, period - 1] - plan.reclaim[:, : plant + 1, period].sum(axis=1)
        spare = (self._piles[:, 0] - expected - 1e-7 * plan.stock[:, period - 1]) * pays
        if period and (spare > 1e-7 * fed[0]).any():
            take(sent & False, spare, keeps_blends=True)

    def _blend_rows(self, period: int, plant: int) -> list[Floats]:
        """For each blending limit, what each content adds to a sum that must not be above zero."""
        return [
            excess * (1 if upper[period] == 0 else -1)
            for at, excess, (lower, upper) in self._blends
            if at == plant and 0 in (lower[period], upper[period])
        ]

    def _stock(self, period: int, lots: Lots, left: Floats) -> None:
        """Surplus goes to the stockpile for its worth, or else to any that has room."""
        flows, plants, usual = self.flows, self._feeds.shape[1], self._plan.usual_floor
        is_surplus = (lots.destination > 0) & (lots.destination <= plants)
        wanted = np.where(
            is_surplus, pile_for(lots.stock_worth, usual[:, None]), lots.destination - plants - 1
        )
        limits = [each.capacity for each in self._economics.stockpiles.values()]
        for is_last_resort in (False, True):
            for pile in np.argsort(usual, kind="stable"):
                comes = (
                    is_surplus & (lots.stock_worth[pile] > 0) if is_last_resort else wanted == pile
                )
                if not len(rows := np.flatnonzero(comes & (left > 1e-9))):
                    continue
                offered, most = lots.contents[:, rows] * left[rows], limits[pile]
                room = np.array([np.inf if most is None else most - self._piles[pile, 0]])
                worth = np.nan_to_num(lots.stock_worth[pile, rows], neginf=0) * offered[0]
                share = best_that_fit(offered[:1], worth, room)
                flows.stocked[period, pile] += offered @ share
                self._piles[pile] += offered @ share
                left[rows] *= 1 - share
        for plant, capacity in enumerate(self._capacities.most[period, :plants]):
            rest = lots.contents @ (left * (lots.destination == plant + 1))
            is_fed = self._policy.surplus == "process" and capacity > 0
            (flows.fed if is_fed else flows.dumped)[period, plant] += rest
        flows.piles[period] = self._piles
