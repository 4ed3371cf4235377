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
    # Within a slab, the order follows no slope that a layer could share.
    orders = [np.roll([0.31, 0.618034, 0.414214], axis) @ [i, j, k] % 1 for axis in range(3)]
    ranks = [np.argsort(np.lexsort(keys)) for keys in zip(orders, (i, j, k), strict=True)]
    return (np.column_stack(ranks) + 0.5) / len(i) - 0.5


def even_steps(numbers: Ints) -> Floats:
    """For each whole number, a row of four from 0 to 1. Together they leave no gaps or clumps."""
    return (0.5 + numbers[:, None] / 1.1673039782614187 ** np.arange(1, 5)) % 1


def subpoints(grid: Grid, cells: Ints, parts: Sequence[int], wander: bool = False) -> Floats:
    """By (cell, point, axis), the staggered points of some blocks.

    A few points may fall in step with a dipping layer, block after block. If they `wander`, each
    block has them elsewhere within their parts.
    """
    size, pattern = np.multiply(grid.block_size, (1, 1, not grid.is_flat)), staggered(parts)
    if wander:
        split = np.array((*parts, 1)[:3])
        part, within = np.divmod((pattern + 0.5) * split, 1)
        pattern = (part + (within + even_steps(cells)[:, None, :3]) % 1) / split - 0.5
    return grid.centroids(cells)[:, None] + pattern * size @ grid.axes
