"""Improve a schedule: anneal it whole, re-anneal windows of periods, then settle it on its
limits."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.messages import searched
from orecast.core.threads import thread_map
from orecast.optimize.anneal.chain import Chain
from orecast.optimize.anneal.cooling import cool, settle
from orecast.optimize.anneal.scaled_problem import Position, ScaledProblem
from orecast.optimize.bound.relaxation import Relaxation
from orecast.optimize.budget import Budget
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.rounding import gains_and_rents, preferred_options

WHOLE, WINDOWS = 0.15, 0.7
"""The shares of the budget for the first two stages. Settling takes the rest."""
FIRST_TEMPERATURES = 0.15, 0.8
"""The temperatures from which the first and the last chain cool the whole schedule."""
WINDOW_SWEEPS = 3000
REACH = 6
"""The most periods by which a window reaches out on each side."""
COOLEST, HOTTEST = 0.3, 4.0
"""The range of the temperatures at which windows are melted."""
KEEPS_SHAPES = 10.0
"""The cost of a narrow unit, in typical moves, at which wide shapes stay wide."""
AGAINST_RIGID_LIMITS = 5.0
"""The least such cost while settling. The cost that a frozen chain ends on may be far too low."""


class Search:
    """Several chains that race from a common position, again and again."""

    def __init__(self, problem: Problem, relaxation: Relaxation, chains: int, seed: int) -> None:
        self._problem, self._relaxation, self._chains = problem, relaxation, chains
        self._scaled = ScaledProblem(problem, relaxation)
        self._gain = gains_and_rents(problem, relaxation.prices)[0]
        self._random, self._best = np.random.default_rng(seed), -np.inf
        self._multiplier = relaxation.prices

    def improve(self, start: Solution, budget: Budget) -> Solution:
        """The best schedule found within the budget, which is never worse than `start`."""
        first = Chain(self._scaled, Position(start, self._relaxation.prices), (0,)).position()
        self._announce([first], budget)
        temperatures = np.geomspace(*FIRST_TEMPERATURES, self._chains)
        found = self._race(
            first, budget, WHOLE, lambda chain, k, part: cool(chain, temperatures[k], part)
        )
        reference = max(found, key=lambda each: self._scaled.score(each, found[0]))
        position = reference
        if self._problem.width_penalty is None:
            position = max(reference, first, key=lambda p: self._scaled.score(p, reference))

        # A window holds about a third of the units.
        work = max(budget.spent, 1) * WINDOWS / WHOLE
        rounds = int(np.clip(3 * work / (WINDOW_SWEEPS * len(self._problem)), 4, 2000))
        while budget.progress < WHOLE + WINDOWS * (1 - 0.5 / rounds):
            position = self._reanneal(position, reference, budget, WINDOWS / rounds)

        best = self._settle(position, 0, budget, (1 - WHOLE - WINDOWS) / 2)
        best = self._resettled(best, budget, (1 - WHOLE - WINDOWS) / (6 + rounds // 4))
        best = max(first, self._regrouped(best, budget), key=self._rank)
        self._multiplier = best.multiplier
        return best.solution

    def polish(self, best: Solution, budget: Budget) -> Solution:
        """Settle a sound schedule a few times more. That is the cheapest gain left."""
        return self._resettled(Position(best, self._multiplier), budget, 0.2).solution

    def _resettled(self, best: Position, budget: Budget, share: float) -> Position:
        """Keep the early periods of the best, if it is sound, and settle the later ones again."""
        while budget.progress < 1 - share / 2:
            keep = self._random.random() ** 2 * self._last_period(best) * best.solution.feasible
            best = max(best, self._settle(best, int(keep), budget, share), key=self._rank)
        return best

    def from_wide_start(self, rival: Solution, budget: Budget) -> Solution:
        """The better of a rival, and the problem's wide start when settled with its shapes kept."""
        problem, prices = self._problem, self._relaxation.prices
        assert problem.wide_start is not None
        period = np.minimum(problem.wide_start, problem.periods).astype(np.int32)
        option = preferred_options(problem, prices)[
            np.arange(len(period)), np.minimum(period, problem.periods - 1)
        ]
        best, other = (
            Chain(self._scaled, Position(each, prices, KEEPS_SHAPES), (0,)).position()
            for each in (problem.solution(period, option.astype(np.int32)), rival)
        )
        for _ in range(4):
            best = max(best, self._settle(best, 0, budget, 0.25), key=self._rank)
        return max(other, best, key=self._rank).solution

    def _regrouped(self, best: Position, budget: Budget) -> Position:
        """While too much is narrow, cool and settle again at a higher cost, on extra work."""
        for _ in range(3 if budget.seconds is None else 0):
            if self._rank(best)[1] == 0 or budget.stop.is_set():
                break
            extra, start = budget.share(0.3), replace(best, narrow_cost=2 * best.narrow_cost)
            found = self._race(start, extra, 0.6, lambda chain, k, part: cool(chain, 1 + k, part))
            start = min(found, key=lambda each: each.narrow)
            best = max(best, self._settle(start, 0, extra, 0.4), key=self._rank)
        return best

    def _settle(self, start: Position, first: int, budget: Budget, share: float) -> Position:
        # The fewer units fill a period, the more the settling is a puzzle that needs shaking.
        hottest = 0.15 + 25 * self._scaled.least_stiffness.max(initial=0)
        temperatures = np.exp(
            self._random.uniform(np.log(hottest / 10), np.log(hottest), self._chains)
        )
        least = AGAINST_RIGID_LIMITS * bool(self._problem.width_penalty)
        costs = np.linspace(max(start.narrow_cost, least), least, self._chains)
        if self._rank(start)[1] < 0:
            costs[:] = 2 * costs[0]

        def course(chain: Chain, k: int, part: Budget) -> None:
            chain.narrow_cost = float(costs[k])
            settle(chain, first, part, temperatures[k])

        return max(self._race(start, budget, share, course), key=self._rank)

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
            chain = Chain(self._scaled, start, (seed, k))
            course(chain, k, part)
            return chain.position(), part.spent

        positions, spent = zip(*thread_map(run, range(self._chains)), strict=True)
        budget.spent += max(spent)
        self._announce(positions, budget)
        return list(positions)

    def _announce(self, positions: Iterable[Position], budget: Budget) -> None:
        """The best value so far of a schedule that keeps the limits and the width."""
        sound = (each for each in positions if each.solution.feasible and not self._rank(each)[1])
        self._best = max([self._best, *(each.solution.value for each in sound)])
        searched(budget.overall, self._best, self._relaxation.bound)

    def _reanneal(
        self, start: Position, reference: Position, budget: Budget, share: float
    ) -> Position:
        """Melt and cool a window of periods in each chain, and keep what comes out better."""
        loss = self._loss(start.solution)
        centres = self._random.choice(len(loss), self._chains, p=loss / loss.sum())
        back, ahead = self._random.integers(REACH + 1, size=(2, self._chains))
        windows = np.column_stack([centres - back, centres + 1 + ahead]).clip(0, len(loss))
        temperatures = np.exp(self._random.uniform(np.log(COOLEST), np.log(HOTTEST), self._chains))

        def course(chain: Chain, k: int, part: Budget) -> None:
            chain.confine(*windows[k])
            cool(chain, temperatures[k], part)

        def score(position: Position) -> float:
            return self._scaled.score(position, reference)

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
        return Chain(self._scaled, joined, (0,)).position()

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
        """Meeting the hard limits comes first, then the width, then value."""
        allowance = self._problem.width_penalty.allowance if self._problem.width_penalty else 0.0
        breach = float((np.abs(position.solution.breach) / self._problem.scale).sum())
        return -breach, -max(position.narrow - allowance, 0), position.solution.value
