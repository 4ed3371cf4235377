"""When a pit closes, and that it does not stand idle before then."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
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
    found = best_life(lives, costs, effort.stop)
    sooner = closed_up(problem, found.result.period, found.result.option, is_rock)
    if (
        sooner
        and (value := sooner.value - costs[life := lives.found(sooner).life])
        >= found.value - 1e-12 * problem.stake
    ):
        found = replace(found, result=sooner, value=value, life=life)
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


def closed_up(problem: Problem, period: Ints, option: Ints, is_rock: Mask) -> Solution | None:
    """The schedule with all that follows each idle period brought forward, as far as the limits
    allow; None if that changes nothing."""
    best = None
    for idle in range(problem.periods - 2, 0, -1):
        worked = np.bincount(period[is_rock], minlength=problem.periods + 1)[:-1] > 0
        if not worked[idle] and worked[:idle].any() and worked[idle + 1 :].any():
            sooner = problem.solution(
                period - ((period > idle) & (period < problem.periods)), option
            )
            if sooner.feasible and sooner.value > -np.inf:
                best, period = sooner, sooner.period
    return best
