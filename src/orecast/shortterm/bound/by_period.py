"""The best haulage with whole shovels, one period at a time.

A shovel that is shared among sectors lets each truck take its best road, which flatters the fleet.
Here each period alone chooses its roster and its tonnes, at a price on each sector's rock. Any
prices give a floor, and column generation finds good ones.
"""

from functools import partial

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.threads import thread_map
from orecast.optimize.lp.highs import Solver
from orecast.optimize.lp.programme import Programme
from orecast.shortterm.bound.haulage import Haulage
from orecast.shortterm.problem import ShortTermProblem

WORK, MOST_ROUNDS = 4e5, 6
"""The kinds of trip times the posts for a shovel that may be solved for, over all rounds."""


def floor_by_period(problem: ShortTermProblem, prices: Floats, over: float) -> float:
    """From first `prices` a tonne. Shovels move for nothing in it, and `over` is as in `Haulage`.
    It is -inf where it would take too long."""
    settings, face, sectors = problem.settings, problem.face, len(prices)
    totals, floor, best = np.bincount(face.sector, face.blocks.tonnes, sectors), -np.inf, prices
    size = problem.fleet.cycle.size * sectors * len(settings.fleet.shovels)
    reach, known = 0.02 * float(np.abs(prices).max()), []
    for _ in range(min(int(WORK * settings.effort / size), MOST_ROUNDS) * settings.mine_all):
        solve = partial(_best_period, problem, prices, totals, over)
        found = np.array(thread_map(solve, range(settings.periods)))
        value = prices @ totals + found[:, 0].sum()
        floor, best, reach = (value, prices, reach) if value > floor else (floor, best, reach / 2)
        if not np.isfinite(found).all():
            break
        known.append(found[:, 1:])
        prices, hoped = _next_prices(np.array(known), totals, best, reach, problem.unit)
        if hoped - floor < 3e-4 * abs(floor):
            break
    return float(floor)


def _best_period(
    problem: ShortTermProblem, prices: Floats, totals: Floats, over: float, period: int
) -> Floats:
    """A floor under its cost less the worth of its tonnes; then that cost, and those tonnes."""
    programme = Programme(problem.unit)
    haulage = Haulage(programme, problem, slice(period, period + 1), True, over)
    (posts,), tonnes = haulage.assigned, programme.variables(prices, totals)
    programme.put(programme.rows(-np.inf, np.ones(len(posts)))[:, None], posts, 1.0)
    programme.at_most(tonnes, haulage.planned[0])
    programme.at_most(haulage.planned[0], tonnes)
    found = Solver(programme, mip_rel_gap=1e-4, mip_max_nodes=200, mip_heuristic_effort=0.0).solve()
    if found.values is None:
        return np.append(-found.bound, np.nan * np.append(0, prices))
    dug = found.values[tonnes]
    return np.array([-found.bound, prices @ dug - found.objective, *dug])


def _next_prices(
    known: Floats, totals: Floats, centre: Floats, reach: float, unit: float
) -> tuple[Floats, float]:
    """Those within reach at which the (round, period) choices would give the highest floor, and
    that floor."""
    scale = totals.sum() / known.shape[1]
    programme = Programme(unit * scale)
    shares, rows = (
        programme.variables(-known[..., 0], np.inf),
        programme.rows(*[totals / scale] * 2),
    )
    programme.put(rows, shares[..., None], known[..., 1:] / scale)
    programme.put(rows, programme.variables(-(centre + reach) * scale, np.inf), 1.0)
    programme.put(rows, programme.variables((centre - reach) * scale, np.inf), -1.0)
    programme.put(programme.rows(np.ones(known.shape[1]), 1), shares, 1.0)
    solver = Solver(programme)
    value = solver.optimum()[1]
    return -solver.duals[rows] / scale, -value
