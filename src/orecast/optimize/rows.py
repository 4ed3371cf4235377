"""Gather resources and their limits one at a time."""

import numpy as np

from orecast.core.arrays import Floats
from orecast.optimize.problem import HARD, Limits

Side = Floats | float


class Rows:
    """The resources of a problem under construction."""

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self._names: list[str] = []
        self._uses: list[Floats] = []
        self._limits: list[Floats] = []

    def add(
        self,
        name: str,
        use: Floats,
        limits: tuple[Side, Side],
        costs: tuple[Side, Side] = (HARD, HARD),
    ) -> None:
        """Add a resource with its lower and upper limits by period, and the costs of passing each.

        A limit that costs nothing, or that no schedule could pass, is dropped, and so is a
        resource that is left with none.
        """
        lower, upper, under, over = (np.broadcast_to(x, self._periods) for x in (*limits, *costs))
        lower = np.where((under == 0) | ((lower <= 0) & (use.min(initial=0) >= 0)), -np.inf, lower)
        upper = np.where(over == 0, np.inf, upper)
        if np.isfinite([lower, upper]).any():
            self._names.append(name)
            self._uses.append(use)
            self._limits.append(np.array([lower, upper, under, over]))

    def build(self, shape: tuple[int, ...]) -> tuple[Floats, Limits]:
        """The use by (unit, regime, option, resource), given the first three, and the limits."""
        use = np.empty((*shape, len(self._uses)))
        for at, each in enumerate(self._uses):
            use[..., at] = each
        limits = np.reshape(self._limits, (len(self._uses), 4, self._periods)).transpose(1, 2, 0)
        return use, Limits(self._names, *np.ascontiguousarray(limits))
