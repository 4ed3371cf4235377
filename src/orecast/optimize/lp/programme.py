"""Linear and mixed-integer programmes, gathered as arrays."""

from typing import Any

import numpy as np

from orecast.core.arrays import Floats, Ints


class Programme:
    """A maximisation, built up from blocks of variables, rows and coefficients.

    The solver sees the gains in multiples of `unit`. Its tolerances are absolute, so the unit must
    follow the currency: a thousandth of all that is at stake serves well.
    """

    def __init__(self, unit: float = 1.0) -> None:
        self.unit = unit
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[list[Floats]] = []

    def variables(self, gain: Floats, upper: Floats | float, whole: Ints | bool = False) -> Ints:
        """Add variables that run from zero to `upper`. Returns their numbers, shaped as `gain`."""
        return _append(self._columns, gain, upper, whole)

    def rows(self, lower: Floats | float, upper: Floats | float) -> Ints:
        """Add rows with these limits. Returns their numbers."""
        return _append(self._rows, lower, upper)

    def put(self, rows: Ints, variables: Ints, coefficients: Floats | float) -> None:
        """Set coefficients, each at most once. The three arrays are broadcast together."""
        rows, variables, values = np.broadcast_arrays(rows, variables, coefficients)
        self._entries.append([part[values != 0] for part in (rows, variables, values)])

    def at_most(self, smaller: Ints, larger: Ints) -> None:
        """Hold each variable of `smaller` at or below its partner in `larger`."""
        rows = self.rows(-np.inf, np.zeros(smaller.shape))
        self.put(rows, smaller, 1.0)
        self.put(rows, larger, -1.0)

    @property
    def columns(self) -> Floats:
        """Three rows: each variable's gain, its upper limit, and whether it is whole."""
        return np.hstack(self._columns)

    @property
    def row_limits(self) -> Floats:
        """Two rows: the lower limits and the upper."""
        return np.hstack(self._rows)

    @property
    def coefficients(self) -> list[Floats]:
        """The row, the variable and the value of each."""
        return [np.concatenate(part) for part in zip(*self._entries, strict=True)]


def _append(blocks: list[Floats], *fields: Any) -> Ints:
    block = np.array(np.broadcast_arrays(*fields), float)
    before = sum(each.shape[1] for each in blocks)
    blocks.append(block.reshape(len(fields), -1))
    return before + np.arange(block[0].size).reshape(block.shape[1:])
