"""Normal deviates by the million, from a table. That is some eight times as quick as numpy."""

import numpy as np
from scipy.special import ndtri

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import tight_kernel

_LEVELS = ndtri((np.arange(1 << 16) + 0.5) / (1 << 16))
_TABLE = (_LEVELS / _LEVELS.std()).astype(np.float32)
"""At equal steps of probability, so that none lies beyond 4.3."""


def add_noise(values: Floats, sd: Floats, random: np.random.Generator) -> None:
    """Add to (node, realization) values a normal deviate with the sd of its realization."""
    _add(values, sd.astype(np.float32), _places(values.size, random), _TABLE)


def complex_noise(sd: Floats, random: np.random.Generator) -> Floats:
    """Complex numbers whose two parts are each normal with these sds."""
    noise = np.empty((sd.size, 2), np.float32)
    _fill(noise, sd.ravel(), _places(noise.size, random), _TABLE)
    return noise.view(np.complex64).reshape(sd.shape)


def _places(count: int, random: np.random.Generator) -> Ints:
    return random.bit_generator.random_raw(-(-count // 4)).view(np.uint16)


@tight_kernel
def _add(values: Floats, sd: Floats, places: Ints, table: Floats) -> None:
    for row in range(len(values)):
        for column in range(len(sd)):
            values[row, column] += sd[column] * table[places[row * len(sd) + column]]


@tight_kernel
def _fill(noise: Floats, sd: Floats, places: Ints, table: Floats) -> None:
    for row in range(len(sd)):
        noise[row, 0] = sd[row] * table[places[2 * row]]
        noise[row, 1] = sd[row] * table[places[2 * row + 1]]
