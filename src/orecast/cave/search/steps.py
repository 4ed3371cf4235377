"""Ever slower methods for each advance, always on the one whose bound is highest."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from orecast.cave.problem import DrawProblem
from orecast.cave.search.advance import Advance
from orecast.cave.search.ends import end_together
from orecast.cave.search.exact import ExactModel
from orecast.cave.search.limits import DrawLimits
from orecast.cave.search.mixture import Mixture
from orecast.cave.search.polish import Solution, polished
from orecast.cave.search.pricing import Ceiling, Pricing
from orecast.cave.search.rounding import rounded_starts
from orecast.core.arrays import Floats, Ints
from orecast.core.messages import searched
from orecast.core.proof import relative_gap
from orecast.optimize.budget import Budget
from orecast.optimize.lp.highs import Solver
from orecast.optimize.solve import Effort

MOST_ROUNDS, NODES, BRANCHINGS, MOST_TRIES = 60, 100, 4, 30
SMALL, RESCUED = 500, 1200
"""In slices times periods: the exact programme is tried up to the first at the standard effort, and
up to the second if there is no plan otherwise."""
STEADY = 0.5
"""The weight that the best prices so far keep against the newest."""


class DrawSearch:
    """The best plan found, and a bound for each azimuth. An `elastic` one passes the limits
    least."""

    def __init__(
        self, problem: DrawProblem, azimuths: Sequence[float], effort: Effort, elastic: bool = False
    ) -> None:
        self._problem, self._effort, self.limits = problem, effort, DrawLimits(problem, elastic)
        self._advances = {each: Advance(problem, each, elastic) for each in azimuths}
        self.bounds = dict.fromkeys(azimuths, np.inf)
        self.best: tuple[Solution, float] | None = None
        """With its azimuth."""
        self.nearest: Floats | None = None
        """The values of the limits' variables in the last mixture or plan that passed one."""
        self._gap = 0.0 if elastic else problem.settings.gap
        self._close = float(np.clip(self._gap / (20 if effort.work >= 1 else 10), 1e-6, 2e-3))
        self._clock = Budget(np.inf, effort.seconds, effort.stop)
        self._rows = np.zeros(len(self.limits.limits[0]), bool)
        self._every = np.ones((problem.columns, problem.periods), bool)
        self._lowest: dict[float, tuple[float, Pricing]] = {}
        self._tried: set[bytes] = set()

    @property
    def value(self) -> float:
        """That of the best plan."""
        return self.best[0].objective if self.best else -np.inf

    @property
    def _is_out_of_time(self) -> bool:
        """A time limit waits for the first plan, and Ctrl-C does not."""
        return self._clock.progress >= 1 and (bool(self.best) or self._effort.stop.is_set())

    def prices(self, azimuth: float) -> Floats:
        """Those that bound an advance best, of the usual rows."""
        return self._lowest[azimuth][1].prices[self.limits.usual_rows]

    def binding(self) -> list[str]:
        """The hard limits that hold down the bound of the best advance."""
        best = max(self.bounds, key=self.bounds.__getitem__)
        return self.limits.binding(self._lowest[best][1].prices)

    def run(self) -> None:
        """Until the gap is proven, or there is nothing more to try."""
        self._priced(prices := np.zeros(len(self._rows)))
        if self._problem.hint is not None:
            prices = prices.copy()
            prices[self.limits.usual_rows] = self._problem.hint
            self._priced(prices)
        steps = {azimuth: self._steps(advance) for azimuth, advance in self._advances.items()}
        gap = self._gap
        while not self._is_out_of_time:
            azimuth = max(
                steps, key=lambda each: np.round(self.bounds[each] / self._problem.stake, 7)
            )
            searched(None, self.value, bound := self.bounds[azimuth])
            if bound == -np.inf or relative_gap(self.value, bound) <= gap + 1e-7:
                return
            if len(self._tried) > MOST_TRIES * max(self._effort.work, 1):
                for each in sorted(steps, key=lambda each: -self.bounds[each]):
                    if (
                        relative_gap(self.value, self.bounds[each]) > gap
                        and self.bounds[each] > -np.inf
                    ):
                        self._exactly_if_small(each)
                return
            if next(steps[azimuth], True):
                del steps[azimuth]
                gap = 3 * self._gap  # it cannot be proven now, so only a clear gain is sought
                if not steps:
                    return

    def relax(self) -> None:
        """Only bound each advance."""
        self._priced(np.zeros(len(self._rows)))
        for advance in self._advances.values():
            mixture = self._first_mixture(advance, *self._best_starts(advance))
            for _ in self._relaxing(advance, mixture, []):
                pass
            if self.bounds[advance.azimuth] >= max(self.bounds.values()) or self.nearest is None:
                self.nearest = mixture.values

    def _priced(self, prices: Floats) -> Pricing:
        """Every set of prices bounds every advance."""
        pricing = Pricing(self.limits, prices, self._every)
        for azimuth, advance in self._advances.items():
            bound = advance.best_starts(pricing.ceiling)[1]
            if azimuth not in self._lowest or bound < self._lowest[azimuth][0]:
                self._lowest[azimuth] = bound, pricing
            self.bounds[azimuth] = min(self.bounds[azimuth], bound)
        return pricing

    def _best_starts(self, advance: Advance) -> tuple[Pricing, Ints]:
        pricing = self._lowest[advance.azimuth][1]
        return pricing, advance.best_starts(pricing.ceiling)[0]

    def _first_mixture(self, advance: Advance, pricing: Pricing, start: Ints) -> Mixture:
        return Mixture(
            self.limits, advance, pricing.draws(start), self._rows | (pricing.prices != 0)
        )

    def _steps(self, advance: Advance) -> Iterator[None]:
        mixture = self._first_mixture(advance, *self._best_starts(advance))
        ceilings: list[Pricing] = []
        yield from self._relaxing(advance, mixture, ceilings)
        if self.limits.holds(mixture.values) or mixture.value > -self._problem.stake:
            yield from self._rounding(advance, mixture, ceilings)
        self._exactly_if_small(advance.azimuth)
        yield

    def _exactly_if_small(self, azimuth: float) -> None:
        rescues = 0 if self.best else RESCUED * max(self._effort.work, 1)
        if self._problem.worth.size <= max(SMALL * self._effort.work, rescues):
            self.solve_exactly(azimuth)

    def _relaxing(self, advance: Advance, mixture: Mixture, seen: list[Pricing]) -> Iterator[None]:
        before, scale = -np.inf, self._problem.stake * 1e-3 if not self.limits.elastic else 1e-3
        for _ in range(MOST_ROUNDS):
            mixture.solve()
            bound, lowest = self._lowest[advance.azimuth]
            if mixture.is_best(bound, self._close * max(abs(bound), scale)):
                break
            steady = STEADY * (mixture.value > before + 1e-9 * scale)
            pricing = self._priced(steady * lowest.prices + (1 - steady) * mixture.prices)
            mixture.add(pricing.draws(advance.best_starts(pricing.ceiling)[0]))
            before = mixture.value
            seen.append(pricing)
            del seen[:-6]
            yield
        seen.append(self._lowest[advance.azimuth][1])

    def _rounding(self, advance: Advance, mixture: Mixture, seen: list[Pricing]) -> Iterator[None]:
        """First by the order of the relaxation's starts, and then by branching on them."""
        limits, azimuth, effort = self.limits, advance.azimuth, self._effort
        prices, settled = seen[-1].prices, list[Floats]()
        lives = [self._problem.periods]
        if len(limits.open):
            life, longest = mixture.values[limits.open].sum(), limits.upper[limits.open].sum()
            lives = sorted({int(min(life + 1e-6 + more, longest)) for more in range(3)})
        shares = mixture.by_period(mixture.draws.start).cumsum(axis=1)[:, :-1]
        for start in filter(advance.allows, rounded_starts(advance, shares)):
            for life in lives:
                settled += self._settle(advance, start, life, prices)
                yield
        ceilings = [self._ceiling(each) for each in (*(each.prices for each in seen), *settled)]
        for _ in range(int(np.ceil(BRANCHINGS * effort.work**0.5)) + 8 * (not self.best)):
            enough = self.value + 0.9 * self._gap * abs(self.value) if self.best else -np.inf
            chosen, life, bound = advance.whole_starts(ceilings, enough, NODES, effort.stop)
            self.bounds[azimuth] = min(self.bounds[azimuth], bound)
            yield
            life = life if len(limits.open) else self._problem.periods
            if chosen is None or not (more := self._settle(advance, chosen, life, prices)):
                break
            ceilings += map(self._ceiling, more)
            yield

    def _ceiling(self, prices: Floats) -> Ceiling:
        """Without the price of a start, which branching counts exactly."""
        prices = prices.copy()
        prices[self.limits.new_columns] = 0
        return self._priced(prices).ceiling

    def _settle(self, advance: Advance, start: Ints, life: int, prices: Floats) -> list[Floats]:
        """Find the best draws from these starts. Returns their prices, unless they were tried
        before."""
        limits, periods = self.limits, self._problem.periods
        start = np.where(start < life, start, periods)
        if (key := np.append(start, life).tobytes()) in self._tried or not advance.allows(start):
            return []
        self._tried.add(key)
        wanted, column = start[:, None] == np.arange(periods), np.arange(len(start))

        def priced(prices: Floats) -> tuple[float, Pricing]:
            pricing = Pricing(limits, prices, wanted, life)
            ceiling = pricing.ceiling
            own = (
                ceiling.start[column, start].sum() + ceiling.life[min(life, len(ceiling.life) - 1)]
            )
            return ceiling.constant + own, pricing

        bound, lowest = priced(prices)
        if bound < -1e25:
            return []
        mixture, before = self._first_mixture(advance, lowest, start), -np.inf
        for _ in range(MOST_ROUNDS):
            if bound <= self.value:
                break
            mixture.solve(life)
            if mixture.is_best(bound, self._close * abs(bound)):
                break
            steady, before = STEADY * (mixture.value > before + 1e-9 * abs(bound)), mixture.value
            found, pricing = priced(steady * lowest.prices + (1 - steady) * mixture.prices)
            bound, lowest = (found, pricing) if found < bound else (bound, lowest)
            mixture.add(pricing.draws(start))
        if bound > self.value:
            mixture = end_together(mixture, start, life, self._close)
            self._take(
                polished(limits, mixture.mean(), life, mixture.rows, self._close / 5), advance
            )
        return [lowest.prices]

    def _take(self, found: Solution | None, advance: Advance) -> None:
        if found and not found.holds:
            self.nearest = found.values
        elif found and found.objective > self.value:
            self.best = found, advance.azimuth

    def solve_exactly(self, azimuth: float) -> None:
        """By branch and bound, from the best plan if that has this advance."""
        advance, effort, limits = self._advances[azimuth], self._effort, self.limits
        exact = ExactModel(limits, advance)
        options: dict[str, Any] = {"mip_max_nodes": int(np.ceil(NODES * effort.work))}
        if effort.seconds is not None and self.best:
            options = {"time_limit": max(effort.seconds * (1 - self._clock.progress), 0.1)}
        gap = 0.5 if limits.elastic else self._gap
        solver = Solver(exact.programme, stop=effort.stop, mip_rel_gap=gap, **options)
        if self.best and self.best[1] == azimuth:
            solver.start_from(*exact.flags_of(self.best[0].draws))
        found = solver.solve()
        self.bounds[azimuth] = min(self.bounds[azimuth], found.bound + exact.model.constant)
        if found.values is not None:
            # Branch and bound may leave its flags a little off, and its draws short of their best.
            life = (
                round(found.values[exact.open].sum()) if len(exact.open) else self._problem.periods
            )
            self._take(
                polished(limits, exact.draws_of(found.values), life, ~self._rows, 1e-9), advance
            )
