"""The best mixture of known draws, by column generation (Dantzig and Wolfe 1960)."""

import numpy as np

from orecast.cave.search.advance import Advance
from orecast.cave.search.limits import HARD, DrawLimits, Effect
from orecast.cave.search.pricing import Draws
from orecast.cave.search.restricted import Restricted
from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import SolverError

PATIENCE = 6
"""A draw is forgotten once it has gone unused for this many solves."""


class Mixture:
    """Each column is a mixture of its draws, in shares that keep the limits and the advance."""

    def __init__(self, limits: DrawLimits, advance: Advance, first: Draws, rows: Mask) -> None:
        self.limits, self._advance, self.rows = limits, advance, rows.copy()
        self.draws, self._effect = first, self._effect_of(first)
        self._idle = np.zeros(len(first.column), int)
        self.shares, self.values = np.ones(len(first.column)), np.zeros(len(limits.upper))
        self.value, self.prices = -np.inf, np.zeros(len(rows))
        self.firmness = 1.0 if limits.elastic else 1 / (HARD * limits.problem.periods)
        """Hard limits are cheap to pass at first, which keeps the prices near their true size."""

    def _effect_of(self, draws: Draws) -> Effect:
        lives = self.limits.of_lives(draws.column, draws.start, draws.end)
        return self.limits.of_draws(draws.column, draws.drawn) + lives

    def add(self, draws: Draws) -> None:
        """Take those that are new."""
        both = self.draws.joined(draws)
        scaled = both.drawn / np.maximum(self.limits.problem.tonnes, 1e-9)[both.column, None]
        keys = np.column_stack([both.column, both.start, both.end, (scaled * 1e7).round()])
        first = np.unique(keys, axis=0, return_index=True)[1]
        draws = both.take(np.sort(first[first >= len(self._idle)]))
        self.draws = self.draws.joined(draws)
        self._effect = self._effect.joined(self._effect_of(draws))
        self._idle, self.shares = (
            np.pad(each, (0, len(draws.column))) for each in (self._idle, self.shares)
        )

    def keep(self, kept: Mask) -> None:
        """Forget the other draws."""
        self.draws, self._effect = self.draws.take(kept), self._effect.take(np.flatnonzero(kept))
        self._idle, self.shares = self._idle[kept], self.shares[kept]

    def solve(self, life: int | None = None) -> None:
        """Find the shares, their value and the prices of the limits."""
        self.keep(self._idle < PATIENCE)
        while True:
            model = Restricted(
                self.limits, self.rows, self._effect, np.inf, None, None, self.firmness
            )
            self._add_order(model)
            found, self.prices, passed = model.relaxed(life)
            if found.values is None:
                raise SolverError("it found no mixture of draws, though one is known")
            if not passed.any():
                break
            self.rows |= passed
        self.shares, self.values = found.values[model.new], model.values_of(found.values)
        self.value = found.objective + model.constant
        self._idle = np.where(self.shares > 1e-12, 0, self._idle + 1)

    def is_best(self, bound: float, tolerance: float) -> bool:
        """Whether it is this near a bound. If only by passing a limit, that is made dearer."""
        if bound - self.value > tolerance:
            return False
        if self.firmness == 1 or self.limits.holds(self.values):
            return True
        self.firmness = min(10 * self.firmness, 1)
        return False

    def _add_order(self, model: Restricted) -> None:
        """A row is needed only for a period in which some draw of the column starts."""
        programme, draws, advance = model.programme, self.draws, self._advance
        columns, periods = advance.problem.columns, advance.problem.periods
        programme.put(programme.rows(np.ones(columns), 1)[draws.column], model.new, 1.0)
        starts = np.zeros((columns, periods + 1), bool)
        starts[draws.column, draws.start] = True
        latest = periods - starts[:, ::-1].argmax(axis=1)
        arc, period = np.nonzero(
            starts[advance.column] & (np.arange(periods + 1) < latest[advance.behind, None])
        )
        rows = programme.rows(-np.inf, np.zeros(len(arc)))
        order = np.argsort(draws.column, kind="stable")
        edges = np.searchsorted(draws.column[order], np.arange(columns + 1))
        for column, sign in ((advance.column[arc], 1.0), (advance.behind[arc], -1.0)):
            counts = np.diff(edges)[column]
            row = np.repeat(np.arange(len(arc)), counts)
            draw = order[np.arange(len(row)) + (edges[column] - counts.cumsum() + counts)[row]]
            programme.put(rows[row], model.new[draw], sign * (draws.start[draw] <= period[row]))

    def by_period(self, period: Ints) -> Floats:
        """By (column, period or never), the shares of the draws that have that period."""
        problem = self._advance.problem
        total = np.zeros((problem.columns, problem.periods + 1))
        np.add.at(total, (self.draws.column, period), self.shares)
        return total

    def mean(self) -> Draws:
        """One draw for each column, if all of its own start together and end together."""
        draws, count = self.draws, self._advance.problem.columns
        drawn = np.zeros((count, draws.drawn.shape[1]))
        np.add.at(drawn, draws.column, self.shares[:, None] * draws.drawn)
        start, end = (self.by_period(each).argmax(axis=1) for each in (draws.start, draws.end))
        return Draws(np.arange(count), start, end, drawn)
