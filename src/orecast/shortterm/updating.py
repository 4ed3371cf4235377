"""Block realizations, updated by new blastholes.

Each realization moves by simple kriging of its own errors at the blocks that were sampled. The
covariance is that of the realizations about their mean, so ground that was well known moves least.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from orecast.core.arrays import Floats, Ints
from orecast.shortterm.face import Face

SKEWED = 1.0
"""A grade that is more skewed than this is updated in logarithms."""


@dataclass(frozen=True)
class Sampled:
    """One grade's blastholes, each in a block of the face."""

    block: Ints
    points: Floats
    values: Floats


class Update:
    """For one grade, with the covariance of its (realization, block) `planning` values."""

    def __init__(self, face: Face, planning: Floats, holes: Sampled) -> None:
        is_skewed = np.ptp(planning) > 0 and pd.Series(planning.ravel()).skew() > SKEWED
        self._shift = 0.1 * float(planning.mean()) if is_skewed else None
        apart = (scores := self._scores(planning)) - scores.mean(axis=0)
        variance = (apart**2).sum(axis=0) / (len(apart) - 1)
        # A few realizations say little of one block's variance, so it is drawn towards the mean.
        self._sd = np.sqrt((variance + variance.mean()) / 2)
        self._share, reach = _correlation(face, apart)
        self._places = np.column_stack(face.blocks.grid.indices(face.blocks.cells)) / reach
        self.blocks, own, count = np.unique(holes.block, return_inverse=True, return_counts=True)
        self.means = np.bincount(own, holes.values) / count
        self._errors = (
            _scatter(self._scores(holes.values), own, holes.points, variance.mean()) / count
        )
        known = self._covariance(self.blocks) + np.diag(
            self._errors + 1e-9 * variance.mean() + 1e-30
        )
        self._factor = linalg.cho_factor(known, overwrite_a=True)

    def _scores(self, values: Floats) -> Floats:
        values = np.asarray(values, float)
        return values if self._shift is None else np.log(values.clip(0) + self._shift)

    def _covariance(self, blocks: Ints) -> Floats:
        """With those that were sampled."""
        distance = cdist(self._places[blocks], self._places[self.blocks])
        correlation = np.where(distance > 0, self._share * np.exp(-distance), 1)
        return correlation * np.outer(self._sd[blocks], self._sd[self.blocks])

    def _spread(self, errors: Floats) -> Floats:
        """From errors by (..., sampled block) to their estimates in every block."""
        weights, every = linalg.cho_solve(self._factor, errors.T), np.arange(len(self._sd))
        parts = np.array_split(every, 1 + len(every) * len(self.blocks) // 5_000_000)
        return np.concatenate([self._covariance(each) @ weights for each in parts]).T

    def of_estimate(self, estimate: Floats) -> Floats:
        """A smooth model stays smooth."""
        return estimate + self._spread(self.means - estimate[self.blocks])

    def of_realizations(self, values: Floats, random: np.random.Generator) -> Floats:
        """Each sees the blastholes with an error of its own, which keeps their spread honest."""
        scores, seen = self._scores(values), self._scores(self.means)
        if self._shift is not None:  # the logarithm of a mean of few is too low
            seen = seen + self._errors / 2
        seen = seen + random.normal(size=(len(values), len(seen))) * np.sqrt(self._errors)
        scores = scores + self._spread(seen - scores[:, self.blocks])
        return scores if self._shift is None else np.exp(scores) - self._shift


def _correlation(face: Face, apart: Floats) -> tuple[float, Floats]:
    """The share of the variance that neighbours have in common, and the blocks along each axis over
    which that falls by a factor of e."""
    lags, found = [], []
    for lag in (gap * axis for axis in np.eye(3, dtype=int) for gap in (1, 2, 3, 5)):
        one, other = (apart[:, each] for each in face.pairs([tuple(lag)]))
        if size := np.sqrt((one**2).sum() * (other**2).sum()):
            lags.append(lag)
            found.append((one * other).sum() / size)
    if not lags:
        return 0.0, np.ones(3)

    def misfit(guess: Floats) -> Floats:
        fitted = guess[0] * np.exp(-np.array(lags) @ (1 / guess[1:]))
        return np.append(fitted - found, 0.01 * (1 - guess[0]))

    best = least_squares(
        misfit, [0.9, 1, 1, 1], bounds=([0, 0.05, 0.05, 0.05], [1, 1e3, 1e3, 1e3])
    ).x
    return float(best[0]), best[1:]


def _scatter(values: Floats, block: Ints, points: Floats, otherwise: float) -> float:
    """The variance of a hole about its block: among holes that share one, or else between nearest
    holes."""
    if freedom := len(values) - block.max() - 1:
        means = np.bincount(block, values) / np.bincount(block)
        return float(((values - means[block]) ** 2).sum() / freedom)
    if len(values) < 2:
        return otherwise
    return float(np.mean((values - values[KDTree(points).query(points, [2])[1][:, 0]]) ** 2) / 2)
