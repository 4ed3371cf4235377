"""The transform between a grade's declustered histogram and the standard normal."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from orecast.core.arrays import Floats
from orecast.core.compiled import tight_kernel

_REACH, _STEPS = 6.0, 1 << 15


@dataclass(frozen=True)
class NormalScores:
    """The score of each sample, and the grade at evenly spaced scores."""

    scores: Floats
    table: Floats

    @classmethod
    def fit(
        cls, points: Floats, values: Floats, weights: Floats, limits: tuple[float, float]
    ) -> "NormalScores":
        """Equal values are ranked by their surroundings, so a spike of zeros adds no false nugget.

        The tails run on, linear in probability, by one step between the outermost samples,
        and never past `limits`.
        """
        near = KDTree(points).query(points, min(9, len(points)))[1].reshape(len(points), -1)
        chance = np.random.default_rng(0).random(len(points))
        levels, counts = np.unique(values, return_counts=True)
        spike, higher = values == levels[counts.argmax()], values > levels[counts.argmax()]
        if (
            spike.mean() > 0.05 and higher.any()
        ):  # deep within it, mostly by the way to richer ground
            distance = pd.Series(KDTree(points[higher]).query(points[spike])[0])
            remote = distance.rank().to_numpy() / (spike.sum() + 1)
            chance[spike] = 0.6 * ndtri(chance[spike]) - ndtri(remote)
        order = np.lexsort((chance, values[near].mean(axis=1), values))
        share, ranked = weights[order] / weights.sum(), values[order]
        below = np.cumsum(share) - share / 2
        scores = np.empty(len(values))
        scores[order] = ndtri(below)
        last = min(5, len(ranked) - 1)
        low = max(ranked[0] - (ranked[last] - ranked[0]) / max(last, 1), min(limits[0], ranked[0]))
        high = min(
            ranked[-1] + (ranked[-1] - ranked[-1 - last]) / max(last, 1), max(limits[1], ranked[-1])
        )
        steps = ndtr(np.linspace(-_REACH, _REACH, _STEPS + 1))
        return cls(scores, np.interp(steps, [0, *below, 1], [low, *ranked, high]))

    @property
    def skewness(self) -> float:
        """Of the declustered histogram."""
        grades = self.back(ndtri((np.arange(10_000) + 0.5) / 10_000)).astype(float)
        return float((((grades - grades.mean()) / (grades.std() or 1)) ** 3).mean())

    def grade_variogram(self, of_scores: Floats) -> Floats:
        """The variogram of the grades where that of the scores, of unit sill, has these values.

        With grade = sum of c[n] x H[n](score) in normalised Hermite polynomials, scores of
        correlation r give grades of covariance sum of c[n]^2 x r^n.
        """
        scores = np.linspace(-_REACH, _REACH, _STEPS + 1)
        weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
        before, hermite, variances = np.ones(len(scores)), scores, []
        for n in range(1, 60):
            variances.append((weights @ (self.table * hermite)) ** 2)
            before, hermite = hermite, (scores * hermite - np.sqrt(n) * before) / np.sqrt(n + 1)
        correlation = 1 - np.clip(of_scores, 0, 2)
        return (1 - correlation[:, None] ** np.arange(1, 60)) @ variances

    def forward(self, grades: Floats) -> Floats:
        """The scores of other samples, within those of its own. NaN stays."""
        ends = np.searchsorted(self.table, grades), np.searchsorted(self.table, grades, "right")
        chance = ndtr(np.array(ends) * (2 * _REACH / _STEPS) - _REACH).mean(axis=0)
        scores = ndtri(chance).clip(self.scores.min(), self.scores.max())
        return np.where(np.isnan(grades), np.nan, scores)

    def back(self, scores: Floats) -> Floats:
        """The grades of these scores, as float32."""
        grades = np.array(scores, np.float32, order="C")
        _look_up(self.table, grades.reshape(-1))
        return grades


@tight_kernel
def _look_up(table: Floats, values: Floats) -> None:
    for index, score in enumerate(values):
        place = min(max((score + _REACH) * (_STEPS / (2 * _REACH)), 0.0), _STEPS - 1e-6)
        below = int(place)
        values[index] = table[below] + (place - below) * (table[below + 1] - table[below])
