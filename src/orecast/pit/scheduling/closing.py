"""When a pit closes."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.optimize.bound.relaxation import Relaxation
from orecast.optimize.life import Found, ProblemLives, best_life
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.solve import Effort


def closed_in_time(
    problem: Problem, is_rock: Mask, costs: Floats, effort: Effort, relaxation: Relaxation | None
) -> Found[Solution]:
    """The best schedule of the best life, whose cost is in the value and the bound that are found.

    Its last periods are then left out if they earn less than the shortfall of each period before:
    the last one may run short, since a mine that is closing has no target. Shortfall is not cash,
    so it counts for at most half the gap, and never moves a schedule that is proven best.
    """
    lives = ProblemLives(problem, is_rock, effort, relaxation)
    found = best_life(lives, costs)
    solution, never = found.result, problem.periods
    load = problem.load(solution.period, solution.option)
    shortfall = problem.limits.shortfall_costs(load).sum(axis=1)
    best, most = found, found.value
    for end in range(found.life - 1, 0, -1):
        period = np.where(solution.period < end, solution.period, never).astype(np.int32)
        shorter = lives.found(problem.solution(period, solution.option))
        value = shorter.value - costs[shorter.life]
        forgiven = min(shortfall[end - 1 : found.life - 1].sum(), (found.bound - found.value) / 2)
        if shorter.result.feasible and value + forgiven > most:
            best = replace(found, result=shorter.result, value=value, life=shorter.life)
            most = value + forgiven
    return best
