"""The best life of a mine, when each life has a cost of its own.

A longer life allows all that a shorter one does, so its bound holds for those too. Few lives need
a relaxation of their own, and fewer still a search.
"""

from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InfeasibleError
from orecast.core.stop import Stop
from orecast.optimize.bound.relaxation import Relaxation, bound_at, relax
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.solve import Effort, solve

Result = TypeVar("Result")
LEVEL = 1e-4
"""Lives whose bounds differ by less than this share are as good as each other."""
USUAL_LOSS = 0.7
"""Another life's search is expected to fall short of its bound by this share of the last one's
gap."""


@dataclass(frozen=True)
class Found(Generic[Result]):
    """A result, with its value, a bound, and the periods that it really takes."""

    result: Result
    value: float
    bound: float
    life: int
    interrupted: bool = False


class Lives(Protocol[Result]):
    """A problem within any number of periods. Values are before the cost of the life."""

    def bound(self, life: int, floor: float) -> float:
        """A bound, which need be no tighter than `floor`; -inf if there is no solution."""

    def search(self, life: int) -> Found[Result]:
        """The best result found. Raises `InfeasibleError` if there is none."""


def best_life(lives: Lives[Result], costs: Floats, stop: Stop) -> Found[Result]:
    """The best over all lives, with `costs[life]` taken off its value and its bound.

    The bound leaves out any longer life that costs less, since idling would earn that.
    """
    longest, every = len(costs) - 1, np.arange(len(costs))
    ceiling, is_bounded = np.full(len(costs), np.inf), np.zeros(len(costs), bool)

    def lower(life: int, bound: float) -> None:
        ceiling[: life + 1], is_bounded[life] = np.minimum(ceiling[: life + 1], bound), True

    life, best_bound = longest, -np.inf
    while np.ptp(costs):
        lower(life, lives.bound(life, best_bound + costs[life]))
        best_bound = (ceiling - costs)[is_bounded].max()
        doubtful = every[
            ~is_bounded & (ceiling - costs > best_bound * (1 + LEVEL * np.sign(best_bound)))
        ]
        if not len(doubtful) or stop.is_set():
            break
        life = int(doubtful[len(doubtful) // 2])

    best: Found[Result] | None = None
    errors, waiting = dict[int, InfeasibleError](), np.full(len(costs), np.ptp(costs) > 0)
    # Bounds that were cut short do not tell the lives apart, and the longest allows any plan.
    life = longest - int((ceiling - costs)[::-1].argmax()) * (not stop.is_set())
    while True:
        waiting[life], loss = False, 0.0
        try:
            found = lives.search(life)
        except InfeasibleError as error:
            errors[life] = error
            waiting[:life] = False
            lower(life, -np.inf if error.proven else np.inf)
        else:
            lower(life, found.bound)
            loss = USUAL_LOSS * (ceiling[life] - found.value) + 1e-9 * abs(found.value)
            found = replace(found, value=found.value - costs[found.life])
            if best is None or found.value > best.value:
                best = found
            if found.interrupted:
                best = replace(best, interrupted=True)
                break
        hope = np.where(waiting & _covered(costs, best), ceiling - costs, -np.inf)
        if not hope.max() > (-np.inf if best is None else best.value + loss):
            break
        life = longest - int(hope[::-1].argmax())
    if best is None:
        last = errors[max(errors)]
        raise last.restated(last.proven and not (ceiling > -np.inf).any())
    return replace(best, bound=float((ceiling - costs)[_covered(costs, best)].max()))


def _covered(costs: Floats, best: Found[Result] | None) -> Mask:
    life = len(costs) - 1 if best is None else best.life
    return (np.arange(len(costs)) <= life) | (costs >= costs[life])


def nearest_prices(known: dict[int, Relaxation], life: int) -> Floats | None:
    """Those of the nearest longer life that has been relaxed."""
    longer = [each for each in known if each > life]
    return known[min(longer)].bounding_prices[:life] if longer else None


class ProblemLives:
    """The lives of one problem. Only the units that `count` keep a mine open."""

    def __init__(
        self, problem: Problem, count: Mask, effort: Effort, relaxation: Relaxation | None = None
    ) -> None:
        self._problem, self._count, self._effort = problem, count, effort
        self._relaxed = {} if relaxation is None else {problem.periods: relaxation}
        self._unfinished: set[int] = set()

    def bound(self, life: int, floor: float) -> float:
        """See `Lives`."""
        idle = self._problem.limits.idle_value(life if len(self._problem) else 0)
        if not life or not len(self._problem) or idle == -np.inf:
            return idle
        if life not in self._relaxed:
            problem, prices = self._problem.first(life), nearest_prices(self._relaxed, life)
            if prices is not None and (bound := bound_at(problem, prices) + idle) < floor:
                return bound
            self._relaxed[life] = relax(problem, self._effort.stop.is_set, floor - idle)
            self._unfinished |= {life} if self._relaxed[life].bound < floor - idle else set()
        return -np.inf if self._relaxed[life].impossible else self._relaxed[life].bound + idle

    def search(self, life: int) -> Found[Solution]:
        """See `Lives`."""
        whole, relaxation = (
            self._problem,
            None if life in self._unfinished else self._relaxed.get(life),
        )
        idle = whole.limits.idle_value(life)
        if idle == -np.inf:
            raise InfeasibleError([], proven=True)
        if not life:
            nothing = whole.solution(
                np.full(len(whole), whole.periods, np.int32), np.zeros(len(whole), np.int32)
            )
            return self.found(replace(nothing, bound=idle))
        own = solve(whole.first(life), self._effort, relaxation)
        solution = whole.solution(
            np.where(own.period < life, own.period, whole.periods).astype(np.int32), own.option
        )
        solution = replace(solution, breach=0 * solution.breach, interrupted=own.interrupted)
        return self.found(solution.with_bound(own.bound + idle, whole.stake))

    def found(self, solution: Solution) -> Found[Solution]:
        """With the periods that it takes."""
        period = solution.period[self._count & (solution.period < self._problem.periods)]
        life = int(period.max(initial=-1)) + 1
        return Found(solution, solution.value, solution.bound, life, solution.interrupted)
