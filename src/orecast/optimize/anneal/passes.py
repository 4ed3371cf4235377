"""Search a large problem in ever longer passes, for as long as they pay.

The rule counts work and value, and never reads the clock.
"""

import numpy as np

from orecast.core.proof import relative_gap
from orecast.core.threads import thread_map
from orecast.optimize.anneal.search import Search
from orecast.optimize.bound.relaxation import Relaxation
from orecast.optimize.budget import Budget
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.rounding import branched, rounded

TRIAL, FIRST_PASS = 0.05, 0.2
"""The shares of the standard work for trying each start, and for the first pass from the best."""
NEAR, PAYS = 0.01, 1 / 3
"""At the standard effort, a plan within such a gap gets another pass only if the last one closed
such a share of its gap."""
IDLE, MOST_IDLE = 1e-5, 3
"""Whatever the gap, the search ends after so many passes in a row that gain less than this."""


def while_it_pays(
    problem: Problem, relaxation: Relaxation, budget: Budget, chains: int, seed: int, effort: float
) -> Solution:
    """Each chain tries a start of its own, since the start decides more than any search mends."""
    standard = 1 / max(effort, 1)

    def tried(chain: int) -> Solution:
        shares = branched(problem, relaxation, budget.share(0.3), chain)
        start, search = (
            rounded(problem, shares, relaxation.prices),
            Search(problem, relaxation, 1, seed + chain),
        )
        return search.improve(start, budget.share(TRIAL * standard))

    def gap(found: Solution) -> float:
        return relative_gap(found.value, relaxation.bound) if found.feasible else np.inf

    best = min(thread_map(tried, range(chains)), key=gap)
    budget.spent += TRIAL * standard * budget.work
    search, share, idle = Search(problem, relaxation, chains, seed), FIRST_PASS * standard, 0
    while (left := 1 - budget.progress) > 1e-6 and gap(best) > 1e-9 and idle < MOST_IDLE:
        share = share if 1.5 * share < left else left
        before, best = gap(best), search.improve(best, budget.share(share))
        budget.spent += share * budget.work
        if (1 - PAYS * standard**2) * before < gap(best) < NEAR * standard:
            left = min(1 - budget.progress, FIRST_PASS * standard)
            return search.polish(best, budget.share(left)) if left > TRIAL * standard else best
        idle, share = (idle + 1) * (gap(best) > before - IDLE), min(3 * share, standard**0.5)
    return best
