"""Random numbers inside kernels. One draw is cut into fields, each of which makes one choice."""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Ints
from orecast.core.compiled import step


class Bits(NamedTuple):
    """A field of a draw: a whole number below 2 ** `width`. With a width of 3, it is zero one time
    in eight."""

    first: int
    width: int


ACCEPTANCE = Bits(35, 12)
EXPONENTIAL = -np.log((np.arange(4096) + 0.5) / 4096)
"""Exponential deviates at equal steps of probability."""


@step
def draw(rng: Ints) -> int:
    """47 random bits, from a 64-bit linear congruential generator with one word of state."""
    word = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    rng[0] = word
    return np.int64(word >> np.uint64(17))  # type: ignore[return-value]


@step
def read(bits: int, field: Bits) -> int:
    """One field of a draw."""
    return bits >> field.first & (1 << field.width) - 1


@step
def allowed_loss(temperature: float, bits: int) -> float:
    """The Metropolis rule: a move is accepted if it loses no more than this."""
    return temperature * EXPONENTIAL[read(bits, ACCEPTANCE)]
