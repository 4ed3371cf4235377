"""The best roster and haulage, if any tonnes of a sector could be dug at any time."""

import numpy as np

from orecast.core.errors import SolverError
from orecast.optimize.lp.highs import Solver, Status
from orecast.optimize.lp.programme import Programme
from orecast.shortterm.bound.by_period import floor_by_period
from orecast.shortterm.bound.haulage import Haulage
from orecast.shortterm.problem import ShortTermProblem

NODES = 200


def fleet_floor(problem: ShortTermProblem, over: float) -> float:
    """Infinite if the fleet's hard limit cannot be kept. `over` is as in `Haulage`."""
    settings, face, programme = problem.settings, problem.face, Programme(problem.unit)
    periods, shovels, sectors = settings.periods, len(settings.fleet.shovels), len(face.sectors)
    totals, shape = (
        np.bincount(face.sector, face.blocks.tonnes, sectors),
        (periods, shovels, sectors),
    )
    haulage = Haulage(programme, problem, slice(None), False, over)
    whole = programme.rows(totals * settings.mine_all, totals)
    programme.put(whole, haulage.planned, 1.0)
    assigned = haulage.assigned
    # A shovel works wholly or not at all, but may be shared among sectors, which is quick to prove.
    working = programme.rows(np.zeros((periods, shovels, 1)), 0)
    programme.put(working, assigned, 1.0)
    works = programme.variables(np.zeros(working.shape), 1, whole=True)
    programme.put(working, works, -1.0)
    # Each shovel is one unit of flow through the sectors, and works only where it stands.
    stands = programme.variables(np.zeros(shape), 1)
    travel = settings.fleet.move_cost * face.distances
    moves = programme.variables(np.broadcast_to(-travel, (*shape, sectors)), 1)
    leaving = programme.rows(np.zeros((periods - 1, shovels, sectors)), 0)
    arriving = programme.rows(np.zeros(shape), 0)
    for rows, flows, places in (
        (leaving[..., None], moves[1:], stands[:-1]),
        (arriving[:, :, None], moves, stands),
    ):
        programme.put(rows, flows, 1.0)
        programme.put(rows.reshape(places.shape), places, -1.0)
    for shovel, start in enumerate(problem.starts):
        programme.put(
            programme.rows(1.0, 1.0), moves[0, shovel, slice(None) if start is None else start], 1.0
        )
    programme.put(programme.rows(np.ones((shovels, 1)), 1), stands[0], 1.0)
    programme.at_most(assigned, stands)
    found = Solver(programme, mip_max_nodes=NODES, mip_rel_gap=0.005).solve()
    if found.status is Status.INFEASIBLE and not settings.fleet.hard:
        raise SolverError("it found no roster, though parked shovels make one")
    if found.values is None:
        return -found.bound
    relaxed = Solver(programme, whole=False)
    relaxed.fix(works, np.rint(found.values[works]))
    if relaxed.solve().values is None:
        return -found.bound
    return max(-found.bound, floor_by_period(problem, -relaxed.duals[whole], over))
