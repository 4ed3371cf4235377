"""Pairs of samples at all distances, in time that grows no faster than the samples."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.threads import thread_map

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
        radius = 0.5 * float(np.linalg.norm(np.ptp(points, axis=0)))
        octaves: list[tuple[Ints, float, float, float]] = []
        while radius or not octaves:
            expected = (probes.count_neighbors(tree, radius) / probes.n - 1) * len(points) / 2
            share = min(np.sqrt(PAIRS_PER_OCTAVE / max(expected, 1)), 1.0)
            kept = np.flatnonzero(random.random(len(points)) < share)
            inner = 0.0 if share == 1 or len(octaves) == 29 else radius / 2
            octaves.append((kept, inner, radius, share))
            radius = inner

        def search(kept: Ints, inner: float, outer: float, share: float) -> tuple[Floats, ...]:
            tail, head = kept[KDTree(points[kept]).query_pairs(outer, output_type="ndarray")].T
            lag = points[head] - points[tail]
            own = np.linalg.norm(lag, axis=1) > inner
            return tail[own], head[own], lag[own], np.full(own.sum(), share**-2)

        found = thread_map(lambda octave: search(*octave), octaves)
        tail, head, lag, weight = map(np.concatenate, zip(*found, strict=True))
        if weights is not None:
            weight = weight * np.sqrt(weights[tail] * weights[head]) / weights.mean()
        return cls(tail, head, lag, weight)

    def take(self, index: Ints) -> Self:
        """The pairs picked by an index or a mask."""
        own = {name: getattr(self, name)[index] for name in ("tail", "head", "lag", "weight")}
        return replace(self, **own)

    @cached_property
    def thinned(self) -> Self:
        """Few enough to be sorted into sectors again and again. The closest, which come last, all
        stay."""
        far = max(len(self.tail) - PAIRS_PER_OCTAVE, 0)
        step = far // PAIRS_PER_OCTAVE + 1
        kept = np.append(np.arange(0, far, step), np.arange(far, len(self.tail)))
        own = self.take(kept)
        return replace(own, weight=own.weight * np.where(kept < far, step, 1))

    def semivariance(self, values: Floats) -> Floats:
        """Half the squared difference of each pair; NaN where a value is missing."""
        return 0.5 * (values[self.head] - values[self.tail]) ** 2


@dataclass(frozen=True)
class Transitions(Pairs):
    """Pairs that start within a rare rock type, for its indicator.

    The variogram is then its share times the chance of having left it. Ordinary pairs would nearly
    all lie in the other rock, and would show only where the holes are.
    """

    share: float = 0.0

    @classmethod
    def leaving(cls, points: Floats, inside: Mask, weights: Floats) -> "Transitions":
        """From the samples `inside` to all others, sampled as for `Pairs.among`."""
        points, random = points - points.mean(axis=0), np.random.default_rng(0)
        starts, tree = random.permutation(np.flatnonzero(inside)), KDTree(points)
        probes, found = KDTree(points[starts[:200]]), []
        radius = 0.5 * float(np.linalg.norm(np.ptp(points, axis=0)))
        for octave in range(30):
            expected = probes.count_neighbors(tree, radius) / probes.n * len(starts)
            share = min(PAIRS_PER_OCTAVE / 2 / max(expected, 1), 1.0)
            tails = starts[: max(int(np.sqrt(share) * len(starts)), min(len(starts), 1000))]
            heads = np.flatnonzero(random.random(len(points)) < share * len(starts) / len(tails))
            near = KDTree(points[tails]).sparse_distance_matrix(
                KDTree(points[heads]), radius, output_type="ndarray"
            )
            radius = 0.0 if share == 1 or octave == 29 else radius / 2
            near = near[near["v"] > radius]
            found.append((tails[near["i"]], heads[near["j"]], np.full(len(near), 1 / share)))
            if radius == 0:
                break
        tail, head, weight = map(np.concatenate, zip(*found, strict=True))
        weight = weight * np.sqrt(weights[tail] * weights[head]) / weights.mean()
        return cls(tail, head, points[head] - points[tail], weight, float(weights @ inside))

    def semivariance(self, values: Floats) -> Floats:
        """Of the indicator, or of any multiple of it."""
        return 2 * self.share * super().semivariance(values)
