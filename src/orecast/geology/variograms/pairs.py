"""Pairs of samples at all distances, in time that grows no faster than the samples."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints

PAIRS_PER_OCTAVE = 250_000


@dataclass(frozen=True)
class Pairs:
    """Each pair once. Where there are too many, a random few stand for the rest by their weight."""

    tail: Ints
    head: Ints
    lag: Floats
    weight: Floats

    @classmethod
    def among(cls, points: Floats, weights: Floats | None = None) -> "Pairs":
        """The pairs up to half the samples' extent apart, weighted by the samples' `weights`.

        Each halving of the distance is searched on a random subset just large enough to fill it.
        """
        points = points - points.mean(axis=0)
        random, tree = np.random.default_rng(0), KDTree(points)
        probes = KDTree(points[random.permutation(len(points))[:200]])
        radius, found = 0.5 * float(np.linalg.norm(np.ptp(points, axis=0))), []
        for octave in range(30):
            expected = (probes.count_neighbors(tree, radius) / probes.n - 1) * len(points) / 2
            share = min(np.sqrt(PAIRS_PER_OCTAVE / max(expected, 1)), 1.0)
            kept = np.flatnonzero(random.random(len(points)) < share)
            tail, head = kept[KDTree(points[kept]).query_pairs(radius, output_type="ndarray")].T
            lag = points[head] - points[tail]
            radius = 0.0 if share == 1 or octave == 29 else radius / 2
            own = np.linalg.norm(lag, axis=1) > radius
            found.append((tail[own], head[own], lag[own], np.full(own.sum(), share**-2)))
            if radius == 0:
                break
        tail, head, lag, weight = map(np.concatenate, zip(*found, strict=True))
        if weights is not None:
            weight = weight * np.sqrt(weights[tail] * weights[head]) / weights.mean()
        return cls(tail, head, lag, weight)

    def take(self, index: Ints) -> "Pairs":
        """The pairs picked by an index or a mask."""
        return Pairs(self.tail[index], self.head[index], self.lag[index], self.weight[index])

    def semivariance(self, values: Floats) -> Floats:
        """Half the squared difference of each pair; NaN where a value is missing."""
        return 0.5 * (values[self.head] - values[self.tail]) ** 2
