"""The points that stand for a block when a boundary passes through it."""

from collections.abc import Sequence

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.grid import Grid


def staggered(parts: Sequence[int]) -> Floats:
    """One point in each part of a unit block, from its centre and with x fastest.

    No two share a level on any axis, so a layer that is thinner than a part still gets its share.

    >>> sorted((8 * staggered((2, 2, 2))[:, 2]).tolist())
    [-3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5]
    """
    nx, ny, nz = (*parts, 1)[:3]
    k, j, i = np.indices((nz, ny, nx)).reshape(3, -1)
    ranks = [(i * ny + j) * nz + k, (j * nz + nz - 1 - k) * nx + i, (k * nx + i) * ny + ny - 1 - j]
    return (np.column_stack(ranks) + 0.5) / len(i) - 0.5


def subpoints(grid: Grid, cells: Ints, parts: Sequence[int]) -> Floats:
    """By (cell, point, axis), the staggered points of some blocks."""
    size = np.multiply(grid.block_size, (1, 1, not grid.is_flat))
    return grid.centroids(cells)[:, None] + staggered(parts) * size @ grid.axes
