"""Which of many boxes lie over or under a point."""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import kernel, step

MOST_ENTRIES = 12
"""On average a box is listed in no more bins than this."""


class PlanIndex(NamedTuple):
    """Square bins in plan, each with the boxes that reach into it."""

    corner: Floats
    size: float
    across: int
    first: Ints
    """Where each bin starts among the `members`."""
    members: Ints


def plan_index(low: Floats, high: Floats) -> PlanIndex:
    """The index of boxes that are given by rows of their least and greatest x and y."""
    if not len(low):
        return PlanIndex(np.zeros(2), 1.0, 1, np.zeros(2, np.int64), np.zeros(0, np.int64))
    corner = low.min(axis=0)
    size = float((high.max(axis=0) - corner).max() or 1) / min(2 * np.sqrt(len(low)) + 8, 2000)
    while True:
        start, stop = (((each - corner) // size).astype(np.int64) for each in (low, high))
        counts = (stop - start + 1).prod(axis=1)
        if counts.sum() <= MOST_ENTRIES * len(low) + 100_000:
            break
        size *= 1.5
    box, (across, rows) = np.repeat(np.arange(len(low)), counts), stop.max(axis=0) + 1
    place = np.arange(len(box)) - np.repeat(np.cumsum(counts) - counts, counts)
    row, column = np.divmod(place, (stop - start + 1)[box, 0])
    bins = (start[box, 1] + row) * across + start[box, 0] + column
    first = np.append(0, np.cumsum(np.bincount(bins, minlength=across * rows)))
    return PlanIndex(corner, size, int(across), first, box[np.argsort(bins, kind="stable")])


@kernel
def members_at(index: PlanIndex, x: float, y: float) -> Ints:
    """The boxes in the bin of a point."""
    column = np.floor((x - index.corner[0]) / index.size)
    place = np.floor((y - index.corner[1]) / index.size) * index.across + column
    if not (0 <= column < index.across and 0 <= place < len(index.first) - 1):
        return index.members[:0]
    return index.members[index.first[int(place)] : index.first[int(place) + 1]]


@step
def plan_areas(corners: Floats, x: float, y: float) -> tuple[float, float, float]:
    """Twice the signed area in plan between a point and the side opposite each corner."""
    ax, ay, bx, by = corners[0, 0] - x, corners[0, 1] - y, corners[1, 0] - x, corners[1, 1] - y
    cx, cy = corners[2, 0] - x, corners[2, 1] - y
    return bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
