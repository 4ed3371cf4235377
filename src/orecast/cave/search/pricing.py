"""What each start of each column is worth, once the shared limits have prices."""

from dataclasses import dataclass

import numpy as np

from orecast.cave.search.best_draws import HAIR, NEVER, Column, Scratch, best_draws
from orecast.cave.search.limits import DrawLimits
from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.threads import thread_map


@dataclass(frozen=True)
class Draws:
    """Ways to draw some columns. Periods are from zero, and their number means never."""

    column: Ints
    start: Ints
    end: Ints
    """The period of the last draw."""
    drawn: Floats
    """By period, the tonnes so far."""

    def take(self, which: Ints | Mask) -> "Draws":
        """Some of them."""
        return Draws(self.column[which], self.start[which], self.end[which], self.drawn[which])

    def joined(self, other: "Draws") -> "Draws":
        """Both sets."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Draws(*map(np.concatenate, pairs))


@dataclass(frozen=True)
class Ceiling:
    """No plan earns more than the constant, plus the value of each column's start and of the life.
    That holds for any advance."""

    constant: float
    start: Floats
    """By (column, period or never)."""
    life: Floats
    """By the number of periods that the mine is open."""


class Pricing:
    """For a mine that is open for at most `life` periods, and columns that start as is `wanted` by
    (column, period), and end as they `may_end` by (column, period or never)."""

    def __init__(
        self,
        limits: DrawLimits,
        prices: Floats,
        wanted: Mask,
        life: int | None = None,
        may_end: Mask | bool = True,
    ) -> None:
        problem, self.prices = limits.problem, prices
        periods, (lower, upper) = problem.periods, limits.limits
        side = np.where(prices > 0, upper, lower)
        prices = np.where(np.isfinite(side), prices, 0)
        gain = limits.every.gain - prices @ limits.every.use
        others = np.setdiff1d(limits.own, limits.open)
        room = np.nan_to_num(limits.upper[others], posinf=0)  # no price makes a slack pay
        constant = limits.constant + prices @ np.nan_to_num(side) + gain[others].clip(0) @ room
        lives = np.append(0, gain[limits.open].cumsum())[: 1 + int(limits.upper[limits.open].sum())]
        self._values = np.zeros((problem.columns, periods + 1))
        self._drawn = np.zeros((problem.columns, periods + 1, periods))
        self._end = np.full(self._values.shape, periods)
        self._solve(limits, gain, wanted, periods if life is None else life, may_end)
        self._values += _from_each_period(gain[limits.started])
        self.ceiling = Ceiling(float(constant), self._values, lives)

    def _solve(
        self, limits: DrawLimits, gain: Floats, wanted: Mask, life: int, may_end: Mask | bool
    ) -> None:
        problem, marks = limits.problem, limits.problem.marks
        worth = np.tensordot(gain[limits.totals], problem.held, ((0, 1), (0, 1)))
        worth = np.pad(worth.transpose(1, 0, 2).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        worth = np.ascontiguousarray(worth + gain[limits.draw][..., None] * marks[:, None])
        finishing = np.where(may_end, _from_each_period(gain[limits.finished]), NEVER)
        floor, ceiling = np.zeros((2, *wanted.shape))
        ceiling[:, :life] = np.inf
        if problem.settings.must_reach_its_height and not limits.elastic:
            finishing[:, -1], self._values[:, -1] = NEVER, NEVER * problem.settings.extract_all
        if (fixed := problem.fixed) is not None and not limits.elastic:
            floor[:, : fixed.shape[1]] = ceiling[:, : fixed.shape[1]] = fixed
            ceiling *= 1 + 1e-7
            is_due = _from_each_period(floor) > 0
            finishing[:, :-1][is_due[:, 1:]] = NEVER
            has_drawn = np.pad(floor.cumsum(axis=1) > 0, ((0, 0), (1, 0)))
            wanted, self._values[has_drawn] = wanted & ~has_drawn[:, :-1], NEVER
        least, most = (np.vstack([each, each.max(axis=0)]) for each in problem.rates)

        def solve(columns: Ints) -> None:
            scratch = Scratch.of(problem.periods, 30 * (worth[0].size + 20))
            for at in columns:
                rules = finishing[at], problem.least_tonnes[at], floor[at], ceiling[at], least, most
                found = wanted[at], self._values[at], self._drawn[at], self._end[at]
                while not best_draws(Column(marks[at], worth[at], *rules), scratch, *found):
                    scratch = Scratch.of(problem.periods, 4 * len(scratch.pieces))

        thread_map(solve, np.array_split(np.arange(problem.columns), 1 + worth.size // 40_000))
        is_empty = self._drawn >= marks[:, -1, None, None] * (1 - 100 * HAIR)
        emptied = np.maximum((~is_empty).sum(axis=2), np.arange(problem.periods + 1))
        self._end = np.minimum(self._end, emptied)

    def draws(self, start: Ints) -> Draws:
        """The best of each column from its start."""
        column = np.arange(len(start))
        return Draws(column, start, self._end[column, start], self._drawn[column, start])


def _from_each_period(values: Floats) -> Floats:
    """By (column, period or never), the sum from then on."""
    return np.pad(values[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
