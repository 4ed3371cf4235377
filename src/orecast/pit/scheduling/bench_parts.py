"""A pushback's bench in parts, so that both sides of wherever a period ends are wide."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.model import BlockModel
from orecast.pit.width import Width

TRIES, MOST_SKIPPED = 3, 2
"""The places tried for each cut, and the most cuts in a row that are left out for being narrow."""


def wide_parts(width: Width, model: BlockModel, values: Floats, bench: Ints, tonnes: float) -> Ints:
    """Number parts of about `tonnes` within each `bench`, in a sweep from its richer side."""
    part, grid, (_, rows, columns) = np.zeros(len(model), int), width.grid, width.size
    ix, iy, level = grid.indices(model.cells)
    order = np.argsort(bench, kind="stable")
    for own in np.split(order, np.bincount(bench).cumsum()[:-1]):
        own = own[model.tonnes[own] > 0]
        if (count := min(int(np.ceil(model.tonnes[own].sum() / tonnes)), len(own))) < 2:
            continue
        x, y = ix[own], iy[own]
        sweeps = [
            np.lexsort((across, way * along))
            for along, across in ((x, y), (y, x))
            for way in (1, -1)
        ]
        own = own[max(sweeps, key=lambda each: values[own[each]].cumsum().sum().round(3))]
        south, west = max(y.min() - rows + 1, 0), max(x.min() - columns + 1, 0)
        solid = width.solid.reshape(grid.shape)[
            level[own[0]], south : y.max() + rows, west : x.max() + columns
        ]
        window = replace(
            width, grid=replace(grid, count=(*solid.shape[::-1], 1)), solid=solid.ravel()
        )
        part[own] = _cut(window, (iy[own] - south) * solid.shape[1] + ix[own] - west, count)
    return part


def _cut(width: Width, cells: Ints, count: int) -> Ints:
    """The part of each of some cells, which are in the order of the sweep."""

    def mask(own: Ints) -> Mask:
        found = np.zeros(width.grid.size, bool)
        found[own] = True
        return found

    whole, taken, part, skipped = mask(cells), mask(cells[:0]), np.zeros(len(cells), int), 0
    narrow_anyway = width.narrow(whole)

    def tried(end: int) -> tuple[int, Mask]:
        first = mask(cells[:end])
        first = taken | (first & ~(width.narrow(first) & ~narrow_anyway))
        first |= width.narrow(whole & ~first) & ~narrow_anyway
        return int(
            ((width.narrow(first) | width.narrow(whole & ~first)) & ~narrow_anyway).sum()
        ), first

    for ends in np.linspace(0, len(cells), TRIES * count + 1).astype(int)[1:].reshape(-1, TRIES):
        found = [
            each for each in map(tried, np.unique(ends)) if taken.sum() < each[1].sum() < len(cells)
        ]
        narrow, first = min(found[::-1], key=lambda each: each[0], default=(0, taken))
        skipped += 1
        if found and (not narrow or skipped > MOST_SKIPPED):
            taken, skipped = first, 0
            part += ~taken[cells]
    return part
