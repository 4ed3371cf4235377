"""Anneal the blocks while the tonnage limits tighten, and redo the roster as they move."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Ints
from orecast.optimize.anneal.scaled_problem import as_arcs
from orecast.shortterm.problem import Schedule, ShortTermProblem, sides
from orecast.shortterm.search import moves
from orecast.shortterm.search.prices import Pricer
from orecast.shortterm.search.roster import Rosters, digging_by_sector
from orecast.shortterm.settings import Direction

COLD = 0.02
"""The last temperature, in typical changes of cost."""


@dataclass(frozen=True)
class Run:
    """A schedule, and its cost as the annealing sees it."""

    cost: float
    schedule: Schedule


class Annealing:
    """Runs on one problem."""

    def __init__(self, problem: ShortTermProblem) -> None:
        self._problem, self._pricer, self._rosters = problem, Pricer(problem), Rosters(problem)
        self._neighbours = problem.face.neighbours(problem.settings.width.reach)
        self._temperature = self._typical_change()

    def _typical_change(self) -> float:
        """What moving a typical block does to the cost, tonnage limits aside."""
        problem, tonnes = self._problem, self._problem.face.blocks.tonnes.mean()
        hauling = np.ptp(self._pricer.prices.tonne, axis=1).mean()
        change = 4 * problem.settings.width.cost + tonnes * max(
            hauling, 1e-3 * problem.unhauled_cost
        )
        for at, plant in enumerate(problem.routes.plants.values(), 1):
            ore = problem.routes.sent(at)[:, 0].mean()
            for name, target in plant.grades.items():
                own = sides(target, problem.settings.periods, True)
                cost = max((side.cost for side in own if not side.is_tolerance), default=0)
                change += 0.5 * cost * ore * problem.grades[name].mean(axis=0).std()
        return float(change)

    def _first_periods(self, order: Ints) -> Ints:
        settings, tonnes = self._problem.settings, self._problem.face.blocks.tonnes
        lower, upper = settings.mined.by_period(settings.periods)
        wanted = np.where(
            np.isfinite(lower),
            lower,
            np.where(np.isfinite(upper), upper, tonnes.sum() / settings.periods),
        )
        ends = np.cumsum(wanted) * (tonnes.sum() / (wanted.sum() or 1) if settings.mine_all else 1)
        period = np.empty(len(tonnes), np.int64)
        period[order] = np.searchsorted(ends, np.cumsum(tonnes[order]) - tonnes[order] / 2)
        return np.minimum(period, settings.periods - settings.mine_all)

    def first(self, directions: Sequence[Direction], lead: float, spread: int | None) -> Schedule:
        """A sweep across the sectors, with each bench ahead of the next by `lead` of its length.

        Blocks and shovels hold each other in place. So with `spread`, the shovels are dealt out
        over the sectors from that one on, and the blocks must fit that roster first.
        """
        face, settings = self._problem.face, self._problem.settings
        along, level = face.along(directions), face.blocks.grid.indices(face.blocks.cells)[2]
        needs = face.precedence(directions, settings.blocks_above)
        period = self._first_periods(needs.order(along - level * lead * (np.ptp(along) + 1)))
        place, working = np.zeros((2, settings.periods, len(settings.fleet.shovels)), np.int64)
        if spread is not None:
            sectors = np.unique(face.sector)
            place[:], working[:] = sectors[(np.arange(place.shape[1]) + spread) % len(sectors)], 1
        return Schedule(period, place, working, directions)

    def cool(
        self, start: Schedule, heat: float, sweeps: float, seed: tuple[int, ...], held: float = 0.0
    ) -> Run:
        """One cooling from `heat` typical changes of cost. The roster is `held` for that share of
        it."""
        problem, pricer, random = self._problem, self._pricer, np.random.default_rng(seed)
        face, settings, sectors = problem.face, problem.settings, len(problem.face.sectors)
        period, place, working = (
            each.copy() for each in (start.period, start.place, start.working)
        )
        needs = face.precedence(start.directions, settings.blocks_above)
        arcs = as_arcs(needs), as_arcs(needs.reverse), as_arcs(self._neighbours)
        last = settings.periods - settings.mine_all
        blocks = moves.Blocks(*arcs, pricer.rows, float(settings.width.cost), last)
        load, trial = (
            np.zeros((count, pricer.rows.shape[1])) for count in (settings.periods + 1, 4)
        )
        np.add.at(load, period, pricer.rows)
        waiting = np.zeros((len(load), len(load)), np.int64)
        rng = random.integers(1 << 62, size=1).astype(np.uint64)
        state = period, load, np.zeros(len(load)), trial, waiting, rng
        # A block over a tonnage limit costs about the temperature at first, so that periods and
        # shovels can shift.
        block_over = face.blocks.tonnes.mean() * problem.unhauled_cost
        loosest = min(0.3 * heat * self._temperature / block_over, 1) if block_over else 1
        stages = int(np.clip(sweeps / 25, 16, 100))
        urgency = np.ones((settings.periods, sectors))
        for stage, progress in enumerate(np.linspace(0, 1, stages)):
            prices = self._loosened(loosest ** max(1 - progress / 0.75, 0))
            if progress >= held and (stage % 2 == 0 or not working.any()):
                unhauled = max(prices.unhauled, 3 * settings.fleet.idle_cost)
                self._rosters.improve(
                    load[:-1, :sectors].clip(0).round(6), place, working, unhauled, urgency
                )
            prices = prices._replace(digging=digging_by_sector(problem, place, working))
            temperature = self._temperature * heat * (COLD / heat) ** progress * (progress < 1)
            # Rock that stays without a shovel grows dearer than any target that keeps it there.
            unserved = prices.unhauled * (urgency - 1) * (prices.digging[..., 0] == 0)
            prices = pricer.with_piles(prices._replace(tonne=prices.tonne + unserved), period)
            moves.sweep(blocks, prices, state, temperature, int(sweeps / stages) + 1)
        return self._finished(Schedule(period, place, working, start.directions))

    def _loosened(self, firm: float) -> moves.Prices:
        prices, problem = self._pricer.prices, self._problem
        mined, quality = prices.mined.copy(), prices.quality.copy()
        mined[:, moves.COST] *= firm if problem.settings.mine_all else 1
        unhauled = firm * prices.unhauled
        if problem.is_hard:  # hard limits come in last
            unhauled = firm * (
                problem.unhauled_cost + firm * (prices.unhauled - problem.unhauled_cost)
            )
            for sides_ in (mined, quality):
                sides_[:, moves.COST] *= np.where(sides_[:, moves.IS_TOLERANCE], max(firm, 0.03), 1)
        return prices._replace(
            mined=mined, quality=quality, unhauled=unhauled, firmness=float(firm)
        )

    def _finished(self, schedule: Schedule) -> Run:
        """With the best roster for its blocks."""
        problem, pricer, period = self._problem, self._pricer, schedule.period
        place, working, near = schedule.place, schedule.working, self._neighbours
        load = np.zeros((problem.settings.periods + 1, pricer.rows.shape[1]))
        np.add.at(load, period, pricer.rows)
        tonnes = load[:-1, : len(problem.face.sectors)]
        is_served = digging_by_sector(problem, place, working)[tonnes > 0].all()
        self._rosters.improve(
            tonnes,
            place,
            working,
            pricer.prices.unhauled * (1 if is_served else 1e3),
            1 + 0 * tonnes,
        )
        prices = pricer.with_piles(pricer.prices, period)
        prices = prices._replace(digging=digging_by_sector(problem, place, working))
        points = near.lag[period[near.unit] < period[near.needed]].sum(dtype=float)
        cost = sum(moves.period_cost(prices, row, at, row.copy()) for at, row in enumerate(load))
        cost += points * problem.settings.width.cost + self._rosters.fixed_cost(place, working)
        cost += 1e4 * prices.unhauled * tonnes[prices.digging[..., 0] == 0].sum()
        return Run(cost, schedule)
