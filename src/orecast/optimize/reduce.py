"""Options and units that no best solution needs."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from orecast.optimize.problem import Problem


def without_dominated_options(problem: Problem) -> Problem:
    """Forbid each option that another of the same unit beats in value and on every limit.

    Of two equal options the first stays.
    """
    limits, value = problem.limits, problem.value.copy()
    # What one more or one less unit of each resource could ever save, by (period, resource).
    more_saves = np.minimum(np.where(np.isfinite(limits.lower), limits.under_cost, 0), 1e100)
    less_saves = np.minimum(np.where(np.isfinite(limits.upper), limits.over_cost, 0), 1e100)
    saving = np.empty(value.shape[:2])
    for option, other in permutations(reversed(range(problem.options)), 2):
        for regime in range(problem.use.shape[1]):
            own = problem.regime[:-1] == regime
            extra = problem.use[:, regime, option] - problem.use[:, regime, other]
            saving[:, own] = np.maximum(extra, 0) @ more_saves[own].T
            saving[:, own] += np.maximum(-extra, 0) @ less_saves[own].T
        value[:, :, option][value[:, :, option] + saving <= value[:, :, other]] = -np.inf
    return replace(problem, value=value)
