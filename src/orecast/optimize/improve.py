"""Improve a schedule: anneal it whole, re-anneal windows of periods, then settle it on its
limits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.threads import thread_map
from orecast.optimize.anneal import cool, settle
from orecast.optimize.bound import Relaxation
from orecast.optimize.budget import Budget, interrupted
from orecast.optimize.chain import Chain
from orecast.optimize.landscape import Landscape, Position
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.rounding import gains_and_rents

WHOLE, WINDOWS = 0.15, 0.7
"""The shares of the budget for the first two stages. Settling takes the rest."""
FIRST_HEATS = 0.15, 0.8
"""The heats from which the first and the last chain cool the whole schedule."""
WINDOW_SWEEPS = 3000
REACH = 6
"""The most periods by which a window reaches out on each side."""
COOLEST, HOTTEST = 0.3, 4.0
"""The range of the heats at which windows are melted."""


class Search:
    """Several chains that race from a common position, again and again."""

    def __init__(self, problem: Problem, relaxation: Relaxation, chains: int, seed: int) -> None:
        self._problem, self._relaxation, self._chains = problem, relaxation, chains
        self._landscape = Landscape(problem, relaxation)
        self._gain = gains_and_rents(problem, relaxation.prices)[0]
        self._random = np.random.default_rng(seed)

    def improve(self, start: Solution, budget: Budget) -> Solution:
        """The best schedule found within the budget, which is never worse than `start`."""
        first = Chain(self._landscape, Position(start, self._relaxation.prices), (0,)).position()
        heats = np.geomspace(*FIRST_HEATS, self._chains)
        found = self._race(first, budget, WHOLE, lambda chain, k, part: cool(chain, heats[k], part))
        reference = max(found, key=lambda each: self._landscape.score(each, found[0]))
        position = reference
        if self._problem.cohesion is None:
            position = max(reference, first, key=lambda p: self._landscape.score(p, reference))

        # A window holds about a third of the units.
        work = max(budget.spent, 1) * WINDOWS / WHOLE
        rounds = int(np.clip(3 * work / (WINDOW_SWEEPS * len(self._problem)), 4, 2000))
        while budget.progress < WHOLE + WINDOWS * (1 - 0.5 / rounds):
            position = self._reanneal(position, reference, budget, WINDOWS / rounds)

        best = self._settle(position, 0, budget, (1 - WHOLE - WINDOWS) / 2)
        share = (1 - WHOLE - WINDOWS) / (6 + rounds // 4)
        while budget.progress < 1 - share / 2:
            # Keep the early periods of the best, if it is sound, and settle the later ones again.
            keep = self._random.random() ** 2 * self._last_period(best) * best.solution.feasible
            best = max(best, self._settle(best, int(keep), budget, share), key=self._rank)
        return max(first, self._regrouped(best, budget), key=self._rank).solution

    def _regrouped(self, best: Position, budget: Budget) -> Position:
        """While too much is stranded, cool and settle again under a tighter grip, on extra work."""
        for _ in range(3 if budget.seconds is None else 0):
            if self._rank(best)[1] == 0 or interrupted():
                break
            extra, start = budget.share(0.3), replace(best, grip=2 * best.grip)
            found = self._race(start, extra, 0.6, lambda chain, k, part: cool(chain, 1 + k, part))
            start = min(found, key=lambda each: each.stranded)
            best = max(best, self._settle(start, 0, extra, 0.4), key=self._rank)
        return best

    def _settle(self, start: Position, first: int, budget: Budget, share: float) -> Position:
        # The fewer units fill a period, the more the settling is a puzzle that needs shaking.
        hottest = 0.15 + 25 * self._landscape.least_stiffness.max(initial=0)
        heats = np.exp(self._random.uniform(np.log(hottest / 10), np.log(hottest), self._chains))
        if self._rank(start)[1] < 0:
            start = replace(start, grip=2 * start.grip)
        found = self._race(
            start, budget, share, lambda chain, k, part: settle(chain, first, part, heats[k])
        )
        return max(found, key=self._rank)

    def _race(
        self,
        start: Position,
        budget: Budget,
        share: float,
        course: Callable[[Chain, int, Budget], None],
    ) -> list[Position]:
        seed = int(self._random.integers(1 << 62))

        def run(k: int) -> tuple[Position, float]:
            part = budget.share(min(share, 1 - budget.progress))
            chain = Chain(self._landscape, start, (seed, k))
            course(chain, k, part)
            return chain.position(), part.spent

        positions, spent = zip(*thread_map(run, range(self._chains)), strict=True)
        budget.spent += max(spent)
        return list(positions)

    def _reanneal(
        self, start: Position, reference: Position, budget: Budget, share: float
    ) -> Position:
        """Melt and cool a window of periods in each chain, and keep what comes out better."""
        loss = self._loss(start.solution)
        centres = self._random.choice(len(loss), self._chains, p=loss / loss.sum())
        back, ahead = self._random.integers(REACH + 1, size=(2, self._chains))
        windows = np.column_stack([centres - back, centres + 1 + ahead]).clip(0, len(loss))
        heats = np.exp(self._random.uniform(np.log(COOLEST), np.log(HOTTEST), self._chains))

        def course(chain: Chain, k: int, part: Budget) -> None:
            chain.confine(*windows[k])
            cool(chain, heats[k], part)

        def score(position: Position) -> float:
            return self._landscape.score(position, reference)

        found = self._race(start, budget, share, course)
        ranked = sorted(range(self._chains), key=lambda k: -score(found[k]))
        best = max(start, found[ranked[0]], key=score)
        for k in ranked[1:]:
            if score(found[k]) > score(start):
                best = max(best, self._splice(best, found[k], *windows[k]), key=score)
        return best

    def _splice(self, base: Position, other: Position, first: int, last: int) -> Position:
        """`base` with the window of `other`, if the two hold the same units there."""
        inside = [(first <= p.solution.period) & (p.solution.period <= last) for p in (base, other)]
        period = np.where(inside[0], other.solution.period, base.solution.period)
        option = np.where(inside[0], other.solution.option, base.solution.option)
        arcs = self._problem.precedence
        due = period[arcs.unit]
        too_early = (period[arcs.needed] + arcs.lag > due) & (due < self._problem.periods)
        if (inside[0] != inside[1]).any() or too_early.any():
            return base
        joined = replace(base, solution=self._problem.solution(period, option))
        return Chain(self._landscape, joined, (0,)).position()

    def _loss(self, solution: Solution) -> Floats:
        """For the end of each period, a weight that grows with the value lost to the relaxation."""
        problem, relaxation = self._problem, self._relaxation
        missed = relaxation.taken[:, -1] - (solution.period <= np.arange(problem.periods)[:, None])
        loss = np.sqrt(np.abs((self._gain * missed).sum(axis=1)))
        return loss + 0.02 * loss.mean() + 1e-12

    def _last_period(self, position: Position) -> int:
        period = position.solution.period
        return int(period[period < self._problem.periods].max(initial=0))

    def _rank(self, position: Position) -> tuple[float, float, float]:
        """Meeting the hard limits comes first, then cohesion, then value."""
        allowance = self._problem.cohesion.allowance if self._problem.cohesion else 0.0
        breach = float((np.abs(position.solution.breach) / self._problem.scale).sum())
        return -breach, -max(position.stranded - allowance, 0), position.solution.value
