"""The nearest samples of many targets that lie close together.

A search of the tree is dear, so the targets in one small cell share a wider one. Each picks its own
samples among those, and is searched for alone unless they are sure to be the nearest of all.
"""

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import tight_kernel

WIDER, CELL, WORTH_SHARING = 2.5, 0.3, 4
"""The samples that a cell fetches, in those wanted; its side, in the usual reach of a search; and
the targets that cells must hold on average."""


def nearest(tree: KDTree, targets: Floats, count: int, radius: float) -> Ints:
    """For each target, so many within the radius from the nearest on, padded with `tree.n`."""
    near, alone = np.empty((len(targets), count), np.int64), np.ones(len(targets), bool)
    if len(targets) > 500 and WIDER * count + 1 < tree.n:
        reach = np.median(tree.query(targets[:: len(targets) // 30], [count])[0])
        place = (
            ((targets - targets.min(axis=0)) / max(CELL * reach, 1e-9)).clip(max=1e6).astype(int)
        )
        key = place @ np.cumprod([1, *place.max(axis=0)[:2] + 1])
        order = np.argsort(key, kind="stable")
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        if len(first) * WORTH_SHARING <= len(targets):
            ends = np.append(first, len(targets))
            middles = np.add.reduceat(targets[order], first) / np.diff(ends)[:, None]
            distance, fetched = tree.query(middles, int(WIDER * count) + 1)
            cells = ends, middles, np.ascontiguousarray(distance[:, -1]), fetched
            _pick(tree.data, targets, order, cells, radius, np.empty(fetched.shape[1]), near, alone)
    near[alone] = tree.query(targets[alone], count, distance_upper_bound=radius)[1].reshape(
        -1, count
    )
    return near


@tight_kernel
def _pick(
    points: Floats,
    targets: Floats,
    order: Ints,
    cells: tuple[Ints, Floats, Floats, Ints],
    radius: float,
    squares: Floats,
    near: Ints,
    alone: Ints,
) -> None:
    """A cell's samples stay nearly in order from one of its targets to the next, so they are sorted
    by insertion. A tie for the last place is left to the tree."""
    (ends, middles, reach, fetched), count = cells, near.shape[1]
    for cell in range(len(middles)):
        own = fetched[cell]
        for at in range(ends[cell], ends[cell + 1]):
            target = order[at]
            x, y, z = targets[target, 0], targets[target, 1], targets[target, 2]
            for place in range(len(own)):
                sample = own[place]
                east, north, up = (
                    points[sample, 0] - x,
                    points[sample, 1] - y,
                    points[sample, 2] - z,
                )
                square, free = east * east + north * north + up * up, min(place, count + 1)
                own[place] = own[free]  # only the first `count`, and one more, are kept in order
                while free and squares[free - 1] > square:
                    squares[free], own[free] = squares[free - 1], own[free - 1]
                    free -= 1
                squares[free], own[free] = square, sample
            east, north, up = middles[cell, 0] - x, middles[cell, 1] - y, middles[cell, 2] - z
            sure = reach[cell] - np.sqrt(east * east + north * north + up * up)
            last = squares[count - 1] * (1 + 1e-9)
            alone[target] = last >= squares[count] or np.sqrt(last) >= sure
            for place in range(count):
                near[target, place] = (
                    own[place] if squares[place] < radius * radius else len(points)
                )
