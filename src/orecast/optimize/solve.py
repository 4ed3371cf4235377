"""Bound, round and improve: the one engine behind every long-term schedule."""

from dataclasses import dataclass, field, replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InfeasibleError, Miss
from orecast.core.stop import Stop
from orecast.core.threads import thread_count
from orecast.optimize.anneal.passes import while_it_pays
from orecast.optimize.anneal.search import Search
from orecast.optimize.bound.exact import TINY, branch_and_bound
from orecast.optimize.bound.relaxation import Relaxation, relax
from orecast.optimize.budget import Budget
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.rounding import branched, rounded

FEW, SMALL = 1500, 6000
"""Numbers of variables up to which HiGHS is asked to narrow a wide gap, and to rescue a search.
A few large units are a packing puzzle, at which annealing is weak."""
HANDFUL, MANY = 100, 3000
WORK_A_SECOND = 6e7
"""About what one core does on a problem of a few thousand units."""


@dataclass(frozen=True)
class Effort:
    """How long to search: a multiple of the standard work, or else a time."""

    work: float = 1.0
    seconds: float | None = None
    chains: int = 2
    seed: int = 0
    stop: Stop = field(default_factory=Stop)

    def lesser(self, share: float = 1.0) -> "Effort":
        """That share of the effort and one chain, for one search among many."""
        return Effort(
            self.work * share, self.seconds and self.seconds * share, 1, self.seed, self.stop
        )

    def budget(self, problem: Problem) -> Budget:
        """The standard work is 15,000 sweeps, or fewer where units or resources are many."""
        standard = max(min(15_000 * (len(problem) + 20), 1.5e8), 1000 * len(problem))
        standard /= np.sqrt(1 + len(problem.limits.names) / 16)
        return Budget(self.work * standard, self.seconds, self.stop)

    def passes(self, problem: Problem) -> int:
        """How often to search, each time from the best so far.

        One search stalls once it has had the standard work, and far sooner on a handful of units.
        """
        work = self.work
        if self.seconds is not None:
            work = self.seconds * WORK_A_SECOND / Effort().budget(problem).work
        return max(int(np.sqrt(work * (16 if len(problem) <= HANDFUL else 1))), 1)


def solve(problem: Problem, effort: Effort, relaxation: Relaxation | None = None) -> Solution:
    """The best solution found, with a proven bound. Raises `InfeasibleError` if none is found.

    Ctrl-C ends the search early, and marks the solution as interrupted.
    """
    if not len(problem):
        nothing = problem.solution(*np.zeros((2, 0), np.int32))
        if not nothing.feasible:
            raise infeasible(problem, nothing.breach, proven=True)
        return replace(nothing, bound=nothing.value)
    budget = effort.budget(problem)
    with budget.stop.at_ctrl_c():
        relaxation = relaxation or relax(problem, lambda: budget.progress > 0.7)
        if relaxation.impossible:
            raise impossible(problem, relaxation)
        if len(problem) > MANY and effort.seconds is None and not problem.width_penalty:
            best = while_it_pays(
                problem, relaxation, budget.rest(), effort.chains, effort.seed, effort.work
            )
        else:
            best = _with_all_the_budget(problem, relaxation, budget, effort)
        best = _checked_exactly(problem, best.with_bound(relaxation.bound, problem.stake), budget)
        if not best.feasible:
            if budget.stop.is_set():
                raise KeyboardInterrupt
            raise infeasible(problem, best.breach, proven=False)
        return replace(best, interrupted=budget.stop.is_set())


def _with_all_the_budget(
    problem: Problem, relaxation: Relaxation, budget: Budget, effort: Effort
) -> Solution:
    """Few units are soon searched, and a mining width needs one long cooling."""
    shares = branched(problem, relaxation, budget.rest())
    best = rounded(problem, shares, relaxation.prices).with_bound(relaxation.bound, problem.stake)
    if best.feasible and best.gap <= 1e-9 and not problem.width_penalty:
        return best
    chains = effort.chains if effort.seconds is None else thread_count()
    search = Search(problem, relaxation, chains, effort.seed)
    left = budget.rest(0.5 if problem.value.size <= TINY else 1)
    for passes in range(effort.passes(problem), 0, -1):
        part = left.rest(1 / passes)
        best = search.improve(best, part)
        left.spent += part.spent
        if left.progress >= 1:
            break
    if problem.wide_start is not None:
        best = search.from_wide_start(best, budget.share(0.5))
    return best


def _checked_exactly(problem: Problem, found: Solution, budget: Budget) -> Solution:
    """Let HiGHS finish a tiny problem, or rescue a small one whose limits were not met."""
    tiny = problem.allowed.sum() <= TINY and problem.width_penalty is None and found.gap > 1e-9
    lumpy = problem.value.size <= FEW and problem.width_penalty is None and found.gap > 0.04
    if budget.stop.is_set() or not (
        tiny or lumpy or (not found.feasible and problem.value.size <= SMALL)
    ):
        return found
    seconds = budget.rest().seconds
    nodes = 2000 if tiny or not found.feasible else 50
    exact = branch_and_bound(
        problem, found, nodes, np.inf if seconds is None else max(seconds, 1), budget.stop
    )
    if exact.bound == -np.inf and not found.feasible:
        raise infeasible(problem, found.breach, proven=True)
    candidates = [found, *filter(None, [exact.solution])]
    best = max(candidates, key=lambda each: each.value if each.feasible else -np.inf)
    return best.with_bound(min(found.bound, exact.bound), problem.stake)


def infeasible(problem: Problem, breach: Floats, proven: bool) -> InfeasibleError:
    """An error that lists the limits which the closest attempt passes."""
    limits = problem.limits
    passed = np.where(breach > 0, problem.limits.upper, problem.limits.lower)
    places = np.argwhere(breach).tolist()
    return InfeasibleError(
        [Miss(limits.names[r], t + 1, breach[t, r], passed[t, r]) for t, r in places], proven
    )


def impossible(problem: Problem, relaxation: Relaxation) -> InfeasibleError:
    """A proven error. A limit that is kept is part of the conflict if its price is beyond all that
    is at stake, since only the cost of a breach can raise it so."""
    error, limits = infeasible(problem, relaxation.breach, proven=True), problem.limits
    is_dear = (np.abs(relaxation.prices) * problem.scale > 10 * problem.stake).any(axis=0)
    missed = {each.name for each in error.misses}
    names = dict.fromkeys(limits.names[at] for at in np.flatnonzero(is_dear).tolist())
    return InfeasibleError(error.misses, True, "", [each for each in names if each not in missed])
