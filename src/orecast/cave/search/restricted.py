"""The limits as a programme over some variables, with only the rows that have mattered."""

import numpy as np
from scipy import sparse

from orecast.cave.search.limits import DrawLimits, Effect
from orecast.core.arrays import Floats, Ints, Mask
from orecast.optimize.lp.highs import LpResult, Solver
from orecast.optimize.lp.programme import Programme


class Restricted:
    """Its `new` variables have this effect. Of the limits' own variables it has those that are
    `kept`. `given` is the effect of what is settled, as one variable. Passing a hard limit costs
    the share `firmness` of its full price."""

    def __init__(
        self,
        limits: DrawLimits,
        rows: Mask,
        effect: Effect,
        upper: Floats | float,
        given: Effect | None = None,
        kept: Ints | None = None,
        firmness: float = 1.0,
    ) -> None:
        self._limits, self._rows, self._effect = limits, np.flatnonzero(rows), effect
        self._used = np.zeros(len(rows)) if given is None else given.use.toarray()[:, 0]
        self.constant = limits.constant + (0 if given is None else float(given.gain[0]))
        if kept is None:
            own = limits.every.take(limits.own)
            matters = (abs(own.use).T @ rows > 0) & (limits.upper[limits.own] > 0)
            kept = limits.own[matters | (own.gain > 0) | np.isin(limits.own, limits.open)]
        self._kept, self.programme = kept, Programme(limits.unit)
        both = limits.every.take(kept).joined(effect)
        gain = both.gain[: len(kept)] * np.where(np.isin(kept, limits.hard), firmness, 1)
        self.programme.variables(gain, limits.upper[kept], limits.is_whole[kept])
        self.new = self.programme.variables(effect.gain, upper)
        self.programme.rows(*(each[rows] - self._used[rows] for each in limits.limits))
        entries = sparse.coo_array(both.use.tocsr()[self._rows])
        self.programme.put(entries.row, entries.col, entries.data)

    def place_of(self, variables: Ints) -> Ints:
        """The numbers here of some that are kept."""
        return np.searchsorted(self._kept, variables)

    def values_of(self, found: Floats) -> Floats:
        """Those of all the limits' variables, from a solution here."""
        values = np.zeros(len(self._limits.upper))
        values[self._kept] = found[: len(self._kept)]
        return values

    def relaxed(self, life: int | None) -> tuple[LpResult, Floats, Mask]:
        """The optimum without whole numbers, the price of every row of the limits, and the rows
        that were left out and are passed."""
        limits, solver = self._limits, Solver(self.programme, whole=False, solver="simplex")
        if life is not None and len(limits.open):
            solver.fix(self.place_of(limits.open), np.arange(len(limits.open)) < life)
        found, prices = solver.solve(), np.zeros(len(self._used))
        if found.values is None:
            return found, prices, prices > 0
        prices[self._rows] = solver.duals[: len(self._rows)]
        use = limits.every.use @ self.values_of(found.values) + self._used
        passed = limits.passed(use + self._effect.use @ found.values[self.new])
        passed[self._rows] = False
        return found, prices, passed
