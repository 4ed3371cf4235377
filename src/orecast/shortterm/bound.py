"""A proven floor under the cost of any short-term schedule: the least of each of its parts."""

import numpy as np

from orecast.core.errors import SolverError
from orecast.optimize.lp.highs import Solver, Status
from orecast.optimize.lp.programme import Programme
from orecast.shortterm.evaluate import add_haulage
from orecast.shortterm.problem import ShortTermProblem, sides

NODES = 200


def fixed_cost(problem: ShortTermProblem) -> float:
    """The mining cost that no schedule can change: of all the blocks, if all must be mined."""
    return (
        problem.settings.mining_cost
        * float(problem.face.blocks.tonnes.sum())
        * problem.settings.mine_all
    )


def lower_bound(problem: ShortTermProblem) -> float:
    """The floor, without `fixed_cost`. The width penalty counts as zero in it."""
    return _fleet_floor(problem) + _quality_floor(problem)


def _quality_floor(problem: ShortTermProblem) -> float:
    """The periods together miss a target by no less than all the blocks as one would."""
    settings, ore, floor = problem.settings, problem.ore, 0.0
    for side in sides(settings.ore, settings.periods):
        if settings.mine_all or side.sign < 0:
            floor += (
                side.cost * np.maximum(side.sign * (ore.sum(axis=1) - side.level.sum()), 0).mean()
            )
    for name, target in settings.grades.items() if settings.mine_all else ():
        for side in sides(target, settings.periods, True):
            easiest = side.sign * (side.sign * side.level).max()
            floor += (
                side.cost
                * np.maximum(
                    side.sign * (ore * (problem.grades[name] - easiest)).sum(axis=1), 0
                ).mean()
            )
    return float(floor)


def _fleet_floor(problem: ShortTermProblem) -> float:
    """The best roster and haulage, if any tonnes of a sector could be dug at any time."""
    settings, face, programme = problem.settings, problem.face, Programme(problem.unit)
    periods, shovels, sectors = settings.periods, len(settings.fleet.shovels), len(face.sectors)
    totals, shape = np.bincount(face.sector, face.blocks.tonnes), (periods, shovels, sectors)
    planned = programme.variables(
        np.full((periods, sectors), -settings.mining_cost * (not settings.mine_all)), np.inf
    )
    programme.put(programme.rows(totals * settings.mine_all, totals), planned, 1.0)
    idling = settings.fleet.idle_cost * problem.fleet.digging.mean(axis=0)[:, :, None]
    assigned = programme.variables(np.broadcast_to(-idling, shape), 1)
    # A shovel works wholly or not at all, but may be shared among sectors, which is quick to prove.
    working = programme.rows(np.zeros((periods, shovels, 1)), 0)
    programme.put(working, assigned, 1.0)
    programme.put(working, programme.variables(np.zeros(working.shape), 1, whole=True), -1.0)
    programme.put(
        programme.rows(
            -np.inf, np.full((periods, 1, sectors), settings.fleet.shovels_per_sector or shovels)
        ),
        assigned,
        1.0,
    )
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
    add_haulage(programme, problem, planned, assigned, problem.unhauled_cost)
    for side in sides(settings.mined, periods):
        rows = programme.rows(-np.inf, side.sign * side.level)
        programme.put(rows[:, None], planned, float(side.sign))
        programme.put(rows, programme.variables(np.full(periods, -side.cost), np.inf), -1.0)
    found = Solver(programme, mip_max_nodes=NODES, mip_rel_gap=0.005).solve()
    if found.status is Status.INFEASIBLE:
        raise SolverError("it found no roster, though parked shovels make one")
    return max(-found.bound, 0.0)  # no cost is negative, whatever HiGHS has proven so far
