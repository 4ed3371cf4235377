"""The pit of every realization."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from orecast.core.arrays import Ints, Mask
from orecast.core.model import Realizations
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.pipeline.workers import Workers
from orecast.pit.slopes.walls import Walls


def _pit(
    realizations: Realizations, walls: Walls, economics: Economics, index: int
) -> tuple[Ints, float, float]:
    blocks = Valuation(economics, realizations[index])
    cells = np.flatnonzero(pit := walls.best_pit(blocks.values()))
    return np.packbits(pit), float(blocks.model.tonnes[cells].sum()), blocks.pit_value(cells)


def pits_of(
    realizations: Realizations, walls: Walls, economics: Economics, workers: Workers
) -> Iterator[tuple[Mask, float, float]]:
    """Each with its tonnes and its value."""
    task, every = partial(_pit, realizations, walls, economics), range(len(realizations))
    for packed, tonnes, value in workers.map("Pit of each realization", task, every):
        yield np.unpackbits(packed, count=walls.grid.size).view(bool), tonnes, value
