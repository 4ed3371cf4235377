"""When the mine closes. The engine sees a fixed horizon, and nothing of what staying open costs."""

from dataclasses import replace

import numpy as np

from orecast.core.settings import per_period
from orecast.economics.settings import Economics
from orecast.optimize.problem import Problem, Solution


def closed_in_time(problem: Problem, solution: Solution, economics: Economics) -> Solution:
    """Leave out the last periods of a schedule, where they earn less than it costs to stay open.

    That cost is their fixed cost, and the shortfall of each period before: the last one may run
    short, since a mine that is closing has no target. Shortfall is not cash, so it counts for at
    most half the gap, and never moves a schedule that is proven best.
    """
    never = problem.periods
    fixed = per_period(economics.fixed_cost, never) * economics.discount(never)
    load = problem.load(solution.period, solution.option)
    shortfall = problem.limits.shortfall_costs(load).sum(axis=1)
    last = int(solution.period[solution.period < never].max(initial=0))
    best, most = solution, solution.value
    for end in range(last, 0, -1):
        period = np.where(solution.period < end, solution.period, never).astype(np.int32)
        shorter = problem.solution(period, solution.option)
        forgiven = min(shortfall[end - 1 : last].sum(), (solution.bound - solution.value) / 2)
        worth = shorter.value + fixed[end : last + 1].sum() + forgiven
        if shorter.feasible and worth > most:
            best, most = shorter, worth
    return replace(best, bound=solution.bound, interrupted=solution.interrupted)
