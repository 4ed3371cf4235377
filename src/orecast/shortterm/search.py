"""Anneal the blocks while the tonnage limits tighten, and redo the roster as they move."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.threads import thread_map
from orecast.optimize.anneal.scaled_problem import as_arcs
from orecast.shortterm import moves
from orecast.shortterm.problem import DIRECTIONS, Schedule, ShortTermProblem, Side, sides
from orecast.shortterm.roster import Rosters, digging_by_sector
from orecast.shortterm.settings import Direction

STAGES = 120
PLAIN_RUNS = 8
"""The runs of a race after these begin with a roster of their own."""
HOT, COLD = 1.0, 0.02
"""The first and the last temperature, in typical changes of cost."""
WORK = 1.2e7
"""The blocks visited in the final search, but never fewer than 5,000 sweeps."""


@dataclass(frozen=True)
class _Run:
    cost: float
    schedule: Schedule


def _rows(found: Sequence[tuple[Side, int]], periods: int, share: float) -> Floats:
    return np.reshape(
        [[side.sign, side.cost * share, offset, *side.level] for side, offset in found],
        (-1, moves.LEVELS + periods),
    )


class _Annealing:
    """Runs on one problem."""

    def __init__(self, problem: ShortTermProblem) -> None:
        self._problem = problem
        settings = problem.settings
        face = problem.face
        fleet = problem.fleet
        ore, periods, sectors = problem.ore, settings.periods, len(face.sectors)
        tonnes = (face.sector[:, None] == np.arange(sectors)) * face.blocks.tonnes[:, None]
        self._contents = np.ascontiguousarray(
            np.hstack(
                [tonnes, ore.T, *((ore * problem.grades[name]).T for name in settings.grades)]
            )
        )
        self._rosters, self._neighbours = Rosters(problem), face.neighbours(settings.width.reach)
        grades = [
            (side, sectors + len(ore) * at)
            for at, target in enumerate(settings.grades.values(), 1)
            for side in sides(target, periods, True)
        ]
        # The trucks share the work in proportion here; the evaluator gives each trip to the best
        # truck.
        rate = (fleet.hours[..., None] / fleet.cycle * fleet.payload[:, None]).sum(axis=2)
        hauling = settings.fleet.truck_cost * (fleet.hours.sum(axis=2)[..., None] / rate).mean(
            axis=0
        )
        self._prices = moves.Prices(
            mined=_rows(
                [
                    (side, side.is_tolerance and side.sign < 0)
                    for side in sides(settings.mined, periods)
                ],
                periods,
                1,
            ),
            ore=_rows([(side, 0) for side in sides(settings.ore, periods)], periods, 1 / len(ore)),
            grades=_rows(grades, periods, 1 / len(ore)),
            realizations=len(ore),
            tonne=hauling
            - settings.fleet.idle_cost
            + settings.mining_cost * (not settings.mine_all),
            digging=np.zeros((0, 0, 0)),
            haul_time=np.ascontiguousarray((1 / rate).transpose(1, 2, 0)),
            unhauled=problem.unhauled_cost,
            firmness=1.0,
        )
        self._temperature = self._typical_change(ore)

    def _typical_change(self, ore: Floats) -> float:
        """What moving a typical block does to the cost, tonnage limits aside."""
        problem, tonnes = self._problem, self._problem.face.blocks.tonnes.mean()
        change = 4 * problem.settings.width.cost + tonnes * max(
            np.ptp(self._prices.tonne, axis=1).mean(), 1e-3 * problem.unhauled_cost
        )
        for name, target in problem.settings.grades.items():
            cost = max(
                (
                    side.cost
                    for side in sides(target, problem.settings.periods, True)
                    if not side.is_tolerance
                ),
                default=0,
            )
            change += 0.5 * cost * ore.mean() * problem.grades[name].mean(axis=0).std()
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

    def run(self, directions: Sequence[Direction], sweeps: float, seed: tuple[int, ...]) -> _Run:
        """One cooling, from a sweep across the sectors with a random lead between the benches.

        Blocks and shovels hold each other in place. So some runs begin with the shovels spread
        over the sectors, and let the blocks fit that roster first.
        """
        problem, random = self._problem, np.random.default_rng(seed)
        face, settings, sectors = problem.face, problem.settings, len(problem.face.sectors)
        needs = face.precedence(directions, settings.blocks_above)
        ix, iy, iz = face.blocks.grid.indices(face.blocks.cells)
        turn = np.radians([45 * DIRECTIONS.index(each) for each in directions])[face.sector]
        along = ix * np.sin(turn) + iy * np.cos(turn)
        period = self._first_periods(
            needs.order(along - iz * random.uniform(0.1, 1) * (np.ptp(along) + 1))
        )
        blocks = moves.Blocks(
            as_arcs(needs),
            as_arcs(needs.reverse),
            as_arcs(self._neighbours),
            self._contents,
            float(settings.width.cost),
            settings.periods - settings.mine_all,
        )
        load = np.zeros((settings.periods + 1, self._contents.shape[1]))
        paid = np.zeros(settings.periods + 1)
        state = (
            period,
            load,
            paid,
            np.zeros((len(load), len(load)), np.int64),
            random.integers(1 << 62, size=1).astype(np.uint64),
        )
        place, working = np.zeros((2, settings.periods, len(settings.fleet.shovels)), np.int64)
        spread = seed[-1] >= PLAIN_RUNS
        if spread:
            place[:], working[:] = (np.arange(place.shape[1]) + seed[-1]) % sectors, 1
        # A block over a tonnage limit costs about the temperature at first, so that periods and
        # shovels can shift.
        block_over = face.blocks.tonnes.mean() * problem.unhauled_cost
        loosest = min(0.3 * self._temperature / block_over, 1) if block_over else 1
        for progress in np.linspace(0, 1, STAGES):
            firm = loosest ** max(1 - progress / 0.75, 0)
            load[:] = 0
            np.add.at(load, period, self._contents)
            if progress > 0.5 or not spread:
                unhauled = max(firm * problem.unhauled_cost, 3 * settings.fleet.idle_cost)
                self._rosters.improve(load[:-1, :sectors], place, working, unhauled)
            mined = self._prices.mined * np.where(
                np.arange(moves.LEVELS + settings.periods) == moves.COST,
                firm if settings.mine_all else 1,
                1,
            )
            prices = self._prices._replace(
                mined=mined,
                digging=digging_by_sector(problem, place, working),
                unhauled=firm * problem.unhauled_cost,
                firmness=float(firm),
            )
            moves.sweep(
                blocks,
                prices,
                state,
                HOT * self._temperature * (COLD / HOT) ** progress * (progress < 1),
                int(sweeps / STAGES) + 1,
            )
        self._rosters.improve(
            load[:-1, :sectors],
            place,
            working,
            1e3 * problem.unhauled_cost if self._unserved(load, prices) else problem.unhauled_cost,
        )
        prices = prices._replace(digging=digging_by_sector(problem, place, working))
        points = self._neighbours.lag[
            period[self._neighbours.unit] < period[self._neighbours.needed]
        ].sum(dtype=float)
        cost = (
            sum(moves.period_cost(prices, row, at) for at, row in enumerate(load))
            + points * settings.width.cost
        )
        return _Run(
            cost + self._rosters.fixed_cost(place, working),
            Schedule(period, place, working, directions),
        )

    def _unserved(self, load: Floats, prices: moves.Prices) -> bool:
        return bool((load[:-1, : prices.tonne.shape[1]][prices.digging[:, :, 0] == 0] > 1e-3).any())


def search(problem: ShortTermProblem, seed: int) -> Schedule:
    """Short runs compare the directions, and long ones then search the best two."""
    annealing, settings, face = _Annealing(problem), problem.settings, problem.face
    if isinstance(settings.direction, dict):
        choices = [[settings.direction[name] for name in face.sectors]]
    else:
        choices = [
            [each] * len(face.sectors)
            for each in DIRECTIONS
            if settings.direction in ("best", each)
        ]
    sweeps = settings.effort * float(np.clip(WORK / len(face.blocks), 5000, 20_000))

    def race(entries: Sequence[Sequence[Direction]], share: float, turn: int) -> list[_Run]:
        runs = thread_map(
            lambda job: annealing.run(job[1], sweeps * share, (seed, turn, job[0])),
            enumerate(entries),
        )
        return sorted(runs, key=lambda run: run.cost)

    short = race((choices * 10)[: PLAIN_RUNS + 2], 0.1, 0)
    return min(
        *short,
        *race([run.schedule.directions for run in short[:2]] * 2, 0.6, 1),
        key=lambda run: run.cost,
    ).schedule
