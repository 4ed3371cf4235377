"""A problem as the annealing sees it: each block's row, and what a period's load costs.

A load is the sum of its blocks' rows: the tonnes of each sector; any hours that destinations add to
their hauls; and for each plant, its ore and then the metal of each grade, in each realization.
"""

from collections.abc import Iterable

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.shortterm.feed import through_the_piles
from orecast.shortterm.problem import ShortTermProblem, Side, sides
from orecast.shortterm.search import moves

HARDNESS = 30.0
"""A hard limit is searched for as one that costs this many times as much."""


class Pricer:
    """Its `prices` lack the roster, and the state of the stockpiles."""

    def __init__(self, problem: ShortTermProblem) -> None:
        self._problem, routes, settings = problem, problem.routes, problem.settings
        face, fleet, periods, count = (
            problem.face,
            problem.fleet,
            settings.periods,
            len(routes.held),
        )
        sectors, tonnes = len(face.sectors), face.blocks.tonnes
        rows = [*(face.sector == np.arange(sectors)[:, None]) * tonnes]
        rows += [*routes.haul * tonnes] if routes.haul.any() else []
        hauls, quality, spans = len(rows) - sectors, [], []
        self._contents: list[list[int]] = []
        for at, plant in enumerate(routes.plants.values()):
            own, first = [0, *(1 + list(problem.grades).index(g) for g in plant.grades)], len(rows)
            rows += [*routes.sent(1 + at)[:, own].transpose(1, 0, 2).reshape(-1, len(tonnes))]
            quality += self._rows(sides(plant.ore, periods), first, -1, 1 / count)
            for number, target in enumerate(plant.grades.values(), 1):
                metal = first + number * count
                quality += self._rows(sides(target, periods, True), metal, first, 1 / count)
            spans.append((first, len(rows)))
            self._contents.append(own)
        self.rows = np.ascontiguousarray(np.transpose(rows))
        # The trucks share the work in proportion here; the evaluator gives each trip to the best.
        rate = (fleet.hours[..., None] / fleet.cycle * fleet.payload[:, None]).sum(axis=2)
        hauling = settings.fleet.truck_cost * (fleet.hours.sum(axis=2)[..., None] / rate).mean(
            axis=0
        )
        longer = 1 / (fleet.hours @ fleet.payload)
        plants = len(spans) * bool(routes.piles)
        self.prices = moves.Prices(
            mined=self._table(self._rows(sides(settings.mined, periods), -1, -1, 1)),
            quality=self._table(quality),
            realizations=count,
            tonne=hauling
            - settings.fleet.idle_cost
            + settings.mining_cost * (not settings.mine_all),
            digging=np.zeros((0, 0, 0)),
            haul_time=np.ascontiguousarray((1 / rate).transpose(1, 2, 0)),
            hauls=hauls,
            haul_cost=float(settings.fleet.truck_cost / fleet.payload.mean() / max(hauls, 1)),
            longer_haul_time=np.ascontiguousarray(longer.T),
            unhauled=problem.unhauled_cost * (HARDNESS if settings.fleet.hard else 1.0),
            firmness=1.0,
            spans=np.array(spans[:plants], np.int64).reshape(-1, 2),
            piles=np.zeros((periods, plants, count, moves.PILE_FIELDS)),
            stock=np.zeros((periods, len(rows))),
        )

    def _rows(
        self, found: Iterable[Side], amount: int, per: int, share: float
    ) -> list[list[float]]:
        rows, usual = [], self._problem.unhauled_cost
        for side in found:
            cost = side.cost
            if side.is_hard:  # even if a miss within the tolerance is free
                cost = HARDNESS * max(cost, usual / (1 if per < 0 else side.level.mean() or 1))
            rows.append([side.sign, cost * share, amount, per, side.is_tolerance, *side.level])
        return rows

    def _table(self, rows: list[list[float]]) -> Floats:
        return np.array(rows, float).reshape(-1, moves.LEVELS + self._problem.settings.periods)

    def with_piles(self, prices: moves.Prices, period: Ints) -> moves.Prices:
        """With what each period could reclaim and stock, while the others do as they do now."""
        routes, periods = self._problem.routes, self._problem.settings.periods
        if not routes.piles:
            return prices
        is_due = 1.0 * (period[:, None] == np.arange(periods))
        sent = [routes.sent(place) @ is_due for place in range(1, len(routes.places))]
        feed, piles = (
            through_the_piles(routes, np.transpose(sent, (1, 3, 0, 2))),
            routes.piles.values(),
        )
        opening = np.broadcast_to([pile.opening for pile in piles], feed.stock[:, 0].shape)
        before = np.concatenate([opening[:, None], feed.stock[:, :-1]], axis=1)
        # Stock is spare if no later period would then lack it.
        lasting = before[..., 0] - feed.reclaimed.sum(axis=3)
        spare = np.minimum.accumulate(lasting[:, ::-1], axis=1)[:, ::-1]
        room = [pile.capacity for pile in piles] - feed.stock[..., 0]
        found, stock = np.zeros_like(prices.piles), np.zeros_like(prices.stock)
        for at, plant in enumerate(routes.plants.values()):
            own = np.flatnonzero([pile.feeds[at] for pile in piles])
            able = (spare + feed.reclaimed[..., at])[..., own]
            share = able / np.maximum(able.sum(axis=2, keepdims=True), 1e-30)
            grades = before[:, :, own] / np.maximum(before[:, :, own, :1], 1e-30)
            mean = np.einsum("rtp,rtpc->tcr", share, grades[..., self._contents[at]])
            stock[:, slice(*prices.spans[at])] = mean.reshape(periods, -1)
            fields = (
                *(np.broadcast_to(each, able.shape[:2]) for each in plant.ore.by_period(periods)),
                able.sum(axis=2),
                (room + feed.spilt[..., at])[..., own].sum(axis=2),
                share @ np.array([pile.rehandling_cost for pile in piles])[own] / len(able),
            )
            found[:, at] = np.transpose(fields)
        return prices._replace(piles=found, stock=stock)
