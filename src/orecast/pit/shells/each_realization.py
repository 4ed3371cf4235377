"""The pit of every realization."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.model import Realizations
from orecast.core.threads import thread_map
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.pipeline.workers import Workers
from orecast.pit.slopes.walls import Walls

WORTH_BOUNDING, BATCH = 12, 5
"""The fewest realizations that repay two further pits, and how many one task takes in."""


@dataclass(frozen=True)
class _Pits:
    """Every realization's pit holds the `inner` one, and lies within the `outer`."""

    walls: Walls
    economics: Economics
    realizations: Realizations
    inner: Mask
    outer: Mask

    def extremes(self, first: int) -> tuple[Floats, Floats]:
        """Each block's least and greatest value in a batch of realizations."""
        own = self.realizations.part(first, first + BATCH)
        values = (Valuation(self.economics, each).values() for each in own)
        least = most = next(values)
        for each in values:
            least, most = np.minimum(least, each), np.maximum(most, each)
        return least, most

    def __call__(self, index: int) -> tuple[Ints, float, float]:
        cells, values = np.flatnonzero(self.outer), np.zeros(len(self.outer))
        blocks = Valuation(self.economics, self.realizations.take(cells)[index])
        values[cells] = blocks.values()
        pit = self.inner | self.walls.best_pit(values, self.outer & ~self.inner)
        own = np.flatnonzero(pit[cells])
        return np.packbits(pit), float(blocks.model.tonnes[own].sum()), blocks.pit_value(own)


def pits_of(
    realizations: Realizations, walls: Walls, economics: Economics, workers: Workers
) -> Iterator[tuple[Mask, float, float]]:
    """Each with its tonnes and its value. A pit only grows with the values of the blocks, so those
    on their least and their greatest values leave just a ring to solve."""
    size, count = walls.grid.size, len(realizations)
    task = _Pits(walls, economics, realizations, np.zeros(size, bool), np.ones(size, bool))
    if count >= WORTH_BOUNDING:
        least, most = np.full(size, np.inf), np.full(size, -np.inf)
        for low, high in workers.map("Bounding the pits", task.extremes, range(0, count, BATCH)):
            least, most = np.minimum(least, low), np.maximum(most, high)
        inner, outer = thread_map(walls.best_pit, [least, most])
        task = _Pits(walls, economics, realizations, inner, outer | inner)
    for packed, tonnes, value in workers.map("Pit of each realization", task, range(count)):
        yield np.unpackbits(packed, count=size).view(bool), tonnes, value
