"""The full mixed-integer model in HiGHS, for problems small enough to be settled by it."""

from dataclasses import dataclass

import numpy as np

from orecast.core.stop import Stop
from orecast.optimize.bound.master import Master
from orecast.optimize.lp.highs import Solver
from orecast.optimize.problem import Problem, Solution

TINY = 300
"""The number of variables up to which HiGHS is asked to prove the optimum."""
_HEURISTICS = ("rins", "rens", "feasibility_jump", "root_reduced_cost")


@dataclass(frozen=True)
class MipResult:
    """The best solution met, if any, and a bound, which is -inf when there is provably none."""

    solution: Solution | None
    bound: float


def branch_and_bound(
    problem: Problem, start: Solution | None, nodes: int, seconds: float, stop: Stop | None = None
) -> MipResult:
    """Search from `start` until the optimum is proven, or the nodes or the seconds are spent."""
    master, layers = Master(problem), problem.periods * problem.options
    partition = np.arange(layers * len(problem), dtype=np.int32).reshape(layers, -1)
    model = master.model(partition, elastic=False, whole=True)
    solver = Solver(
        model.programme, stop=stop, mip_max_nodes=nodes, time_limit=seconds, mip_rel_gap=0.0
    )
    if problem.allowed.sum() <= TINY:  # branching alone settles it in half the time
        solver.set(
            mip_allow_restart=False, **{f"mip_heuristic_run_{each}": False for each in _HEURISTICS}
        )
    if start and start.feasible:
        taken = np.arange(layers)[:, None] >= start.period * problem.options + start.option
        solver.start_from(taken.ravel(), model.groups)
    found = solver.solve()
    if found.values is None:
        return MipResult(None, found.bound)
    taken = found.values[partition] > 0.5
    period, option = np.divmod(layers - taken.sum(axis=0), problem.options)
    return MipResult(problem.solution(period, option), found.bound)
