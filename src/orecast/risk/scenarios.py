"""Scenarios: realizations paired with price paths, each with its weight."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.model import Realizations
from orecast.economics.prices import PricePaths

PLANNED, SCORED = 200, 2000
"""About the most pairs of realization and price path that a plan is made on, and scored on."""


@dataclass(frozen=True)
class Scenarios:
    """Pairs of a realization and a price path, in the order of the realizations.

    Every realization weighs the same in all, and every price path its own weight.
    """

    realizations: Realizations
    realization: Ints
    """For each scenario, its place in `realizations`."""
    weight: Floats
    prices: Floats | None = None
    """By (scenario, period, product). Without them, the study's prices hold."""
    price_names: Ints | None = None

    @classmethod
    def of(
        cls, realizations: Realizations, paths: PricePaths | None = None, most: int = SCORED
    ) -> Self:
        """Every realization with every path, or with an even sample of them if that makes more
        pairs than `most`."""
        count = len(realizations)
        if paths is None or not count:
            return cls(realizations, np.arange(count), np.ones(count) / count)
        if count * len(paths) <= most:
            realization, path = np.divmod(np.arange(count * len(paths)), len(paths))
            weight = paths.weight[path] / count
        else:
            rounds = max(max(most // 2, len(paths)) // count, 1)
            realization, path, weight = _dealt(count, paths.weight, rounds)
        return cls(realizations, realization, weight, paths.prices[path], paths.names[path])

    def __len__(self) -> int:
        return len(self.weight)

    def take(self, cells: Ints) -> Self:
        """The same scenarios on some blocks."""
        return replace(self, realizations=self.realizations.take(cells))

    def on(self, realization: int) -> range:
        """The scenarios of one realization."""
        return range(*np.searchsorted(self.realization, [realization, realization + 1]))

    def prices_or(self, usual: Floats) -> Floats:
        """By (scenario, period, product), given the study's (period, product) prices."""
        return np.tile(usual, (len(self), 1, 1)) if self.prices is None else self.prices

    @property
    def labels(self) -> dict[str, Ints]:
        """The columns that tell the scenarios apart in a table."""
        numbers = {"realization": np.array(self.realizations.numbers)[self.realization] + 1}
        if self.price_names is None:
            return numbers
        return numbers | {"price_scenario": self.price_names, "weight": self.weight}


class Planning(Scenarios):
    """The scenarios that plans are made on. Optimisers take no others."""

    @classmethod
    def to_optimise(
        cls, realizations: Realizations, paths: PricePaths | None, most: int = PLANNED
    ) -> Self:
        """Few enough for an optimiser. Where the paths alone are too many, they are merged."""
        return cls.of(realizations, paths and paths.merged(most // 2), most)


class HeldOut(Scenarios):
    """The scenarios whose realizations no optimiser sees."""


def _dealt(count: int, weight: Floats, rounds: int) -> tuple[Ints, Ints, Floats]:
    """The realization, the path and the weight of each pair, when the ranked paths are laid end to
    end, cut into equal pieces, and dealt out to the realizations forwards and backwards."""
    ends, pieces = np.cumsum(weight), count * rounds
    cuts = np.unique(np.concatenate([np.linspace(0, ends[-1], pieces + 1), ends]))
    middle, size = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    path = np.searchsorted(ends, middle).clip(max=len(weight) - 1)
    turn, seat = np.divmod((middle * pieces).astype(int).clip(max=pieces - 1), count)
    realization, real = np.where(turn % 2, count - 1 - seat, seat), size > 1e-9 * weight[path]
    pairs, pair = np.unique((realization * len(weight) + path)[real], return_inverse=True)
    return *np.divmod(pairs, len(weight)), np.bincount(pair, size[real])
