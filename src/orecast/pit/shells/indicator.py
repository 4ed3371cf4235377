"""The pushback risk indicator of Gholamnejad and Osanloo (2007)."""

from collections.abc import Iterable, Sequence

import numpy as np

from orecast.core.arrays import Floats, Ints


def without_covariances(number: Ints, sd: Floats) -> Floats:
    """For each pushback, the sum of its blocks' grade variances."""
    return np.bincount(number, np.nan_to_num(sd).astype(float) ** 2)[1:]


def with_covariances(designs: Sequence[Ints], grades: Iterable[Floats]) -> list[Floats]:
    """For each design, by pushback, the variance over realizations of its blocks' summed grades."""
    sums = [
        [np.bincount(number, each)[1:] for number in designs] for each in map(np.nan_to_num, grades)
    ]
    return [np.var(design, axis=0) for design in zip(*sums, strict=True)]


def discounted(indicator: Floats, finish: Floats, rate: float) -> Floats:
    """Each pushback's indicator, discounted from the time at which it is finished."""
    return indicator / (1 + rate) ** finish
