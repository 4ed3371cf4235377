"""Cell declustering: weights that undo the crowding of samples in places of interest."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats

ORIGINS = 5


@dataclass(frozen=True)
class Declustering:
    """The weights at the chosen cell size, and the mean that each size tried would give."""

    weights: Floats
    cell_size: float
    sizes: Floats
    means: Floats


def cell_weights(points: Floats, cell: Floats) -> Floats:
    """Weights that sum to one and give each occupied cell an equal share, over several origins."""
    weights = np.zeros(len(points))
    offsets = points - points.min(axis=0) + 0.01
    for origin in range(ORIGINS):
        index = ((offsets + origin * cell / ORIGINS) // cell).astype(np.int64)
        key = np.ravel_multi_index(tuple(index.T), index.max(axis=0) + 1)
        _, member, counts = np.unique(key, return_inverse=True, return_counts=True)
        weights += 1 / (counts[member] * len(counts) * ORIGINS)
    return weights


def sparse_spacing(points: Floats) -> float:
    """The spacing in plan of the sparsest sampling that still covers the area."""
    plan = np.unique(points[:, :2], axis=0)
    if len(plan) < 3:
        return float(np.ptp(points, axis=0).max()) or 1.0
    random = np.random.default_rng(0)
    # Points between random samples lie within the sampled area, whatever its outline.
    ends, share = plan[random.integers(len(plan), size=(2, 2000))], random.random((2000, 1))
    gaps = KDTree(plan).query(ends[0] * share + ends[1] * (1 - share))[0]
    return 2.5 * float(np.quantile(gaps, 0.9))


def decluster(
    points: Floats, values: Floats, sizes: Floats | None = None, lengths: Floats | float = 1.0
) -> Declustering:
    """Take the cell size that moves the mean farthest, in the direction that the sizes agree on.

    By default the sizes run up to one and a half times the sparse spacing. Larger cells
    measure a trend rather than the crowding.
    """
    if sizes is None:
        sizes = np.linspace(0.1, 1.5, 15) * sparse_spacing(points)
    extent = np.ptp(points, axis=0)
    shape = np.array([1, 1, np.clip(extent[2] / (extent[:2].max() or 1), 1e-3, 1)])

    def weights_at(size: float) -> Floats:
        weights = cell_weights(points, size * shape) * lengths
        return weights / weights.sum()

    means = np.array([weights_at(size) @ values for size in sizes])
    size = float(sizes[means.argmin() if means.mean() < values.mean() else means.argmax()])
    return Declustering(weights_at(size), size, sizes, means)
