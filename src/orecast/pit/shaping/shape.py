"""The pushback of every cell, and the counts that follow from it, as kernels change them.

Cells lie on a padded grid, on which every offset is one step. Pushbacks count from zero, and the
number after the last is rock that stays. No cell has a lower number than one that it needs.
"""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel
from orecast.pit.shaping.pace import FIELDS

FREE, BARRED, NOTHING = 1, -1, 0
"""A cell may be mined, or must stay, or is open air or beyond the grid."""


class Ground(NamedTuple):
    """What the moves never change. Arrays are by cell unless they say otherwise."""

    access: Ints  # FREE, BARRED or NOTHING
    row: Ints  # of the table, or -1 unless it is free rock
    bench: Ints
    zone: Ints
    weight: Floats  # its tonnes against the mean; zero in air
    table: Floats  # by (row, field)
    rock: Ints  # by row, the cell
    steps: Ints  # by (pushback, zone, arc), ended by a zero
    sides: Ints  # to the six neighbours, those along x and y first
    square: Ints  # from a corner to the cells of a square of the mining width
    floor: Ints  # the same for the floor width; empty if that asks for no more
    full: Ints  # the cells of rock in the square that has its corner here
    across: Ints  # the wider square's cells along x and y


class Shape(NamedTuple):
    """A design in motion."""

    number: Ints
    size: Ints  # by pushback, its cells of rock
    filled: Ints  # by (corner, pushback), its rock in that square
    covered: Ints  # the squares that hold the cell, and only its own pushback or air
    floor_filled: Ints
    floor_covered: Ints  # the floor squares that hold the cell, and no later pushback
    narrow: Floats  # one number: the weight of the mined cells that are not covered
    changed: Ints  # rows of a cell and the number that it had
    mark: Ints
    queue: Ints
    clock: Ints  # the last mark given, and the work done
    rng: Ints


@step
def note(shape: Shape, count: int, cell: int, to: int) -> int:
    """Change a cell's number alone, and list it as the next of the changed ones."""
    shape.changed[count, 0], shape.changed[count, 1] = cell, shape.number[cell]
    shape.number[cell] = to
    return count + 1


@step
def _dig_above(ground: Ground, shape: Shape, count: int, cell: int, to: int) -> int:
    steps, slope, zone, arc = ground.steps, min(to, len(ground.steps) - 1), ground.zone[cell], 0
    while steps[slope, zone, arc] != 0:
        other = cell + steps[slope, zone, arc]
        arc += 1
        if shape.number[other] > to and ground.access[other] != NOTHING:
            if ground.access[other] == BARRED or count == len(shape.changed):
                return -count
            count = note(shape, count, other, to)
    return count


@step
def _leave_below(
    ground: Ground, shape: Shape, count: int, cell: int, to: int, slope: int, zone: int
) -> int:
    """Of the cells that have this pushback's slope and this zone."""
    steps, arc = ground.steps, 0
    while steps[slope, zone, arc] != 0 and count > 0:
        other = cell - steps[slope, zone, arc]
        arc += 1
        if (
            shape.number[other] < to
            and ground.access[other] == FREE
            and ground.zone[other] == zone
            and min(shape.number[other], len(steps) - 1) == slope
        ):
            count = -count if count == len(shape.changed) else note(shape, count, other, to)
    return count


@step
def spread(ground: Ground, shape: Shape, count: int, to: int, digs: bool) -> int:
    """Give `to` to all that the first `count` changed cells need, or else that need them. Returns
    the new count, or minus that if the move is too large or needs a barred cell."""
    done, (slopes, zones, _) = 0, ground.steps.shape
    while 0 <= done < count:
        cell = shape.changed[done, 0]
        done += 1
        if digs:
            count = _dig_above(ground, shape, count, cell, to)
        for slope in range(0 if digs else min(to, slopes)):
            for zone in range(zones if count > 0 else 0):
                count = _leave_below(ground, shape, count, cell, to, slope, zone)
    return count


@step
def move_sums(ground: Ground, shape: Shape, sums: Floats, count: int, to: int, sign: float) -> None:
    """Move the changed cells between their slices, or with a `sign` of -1 back again."""
    for at in range(count):
        cell, was = shape.changed[at, 0], shape.changed[at, 1]
        row, bench = ground.row[cell], ground.bench[cell]
        if row >= 0:
            for field in range(FIELDS):
                amount = sign * ground.table[row, field]
                sums[was, bench, field] -= amount
                sums[to, bench, field] += amount


@step
def _recount_squares(ground: Ground, shape: Shape, cell: int, was: int, to: int) -> float:
    """Returns the narrow weight that a change of one cell adds. What stays is never narrow."""
    stays, added = len(shape.size) - 1, 0.0
    if was < stays:
        for corner in ground.square:
            if shape.filled[cell - corner, was] == ground.full[cell - corner]:
                for offset in ground.square:
                    member = cell - corner + offset
                    shape.covered[member] -= 1
                    added += ground.weight[member] * (shape.covered[member] == 0)
            shape.filled[cell - corner, was] -= 1
        added -= ground.weight[cell]
    if to < stays:
        added += ground.weight[cell]
        for corner in ground.square:
            shape.filled[cell - corner, to] += 1
            if shape.filled[cell - corner, to] == ground.full[cell - corner]:
                for offset in ground.square:
                    member = cell - corner + offset
                    added -= ground.weight[member] * (shape.covered[member] == 0)
                    shape.covered[member] += 1
    return added


@step
def _latest(shape: Shape, corner: int) -> int:
    latest = len(shape.size) - 1
    while latest > 0 and shape.floor_filled[corner, latest] == 0:
        latest -= 1
    return latest


@step
def _recount_floors(ground: Ground, shape: Shape, cell: int, was: int, to: int) -> float:
    """The same for floors. A square covers the cells of the latest pushback in it."""
    stays, number = len(shape.size) - 1, shape.number
    added, own = -ground.weight[cell] * (was < stays and shape.floor_covered[cell] == 0), 0
    for corner in ground.floor:
        before = _latest(shape, cell - corner)
        shape.floor_filled[cell - corner, was] -= 1
        shape.floor_filled[cell - corner, to] += 1
        after = _latest(shape, cell - corner)
        own += after == to
        for offset in ground.floor[: len(ground.floor) * (before != after)]:
            member = cell - corner + offset
            if member != cell and number[member] < stays:
                change = np.int32(number[member] == after) - np.int32(number[member] == before)
                added += ground.weight[member] * (
                    np.int32(shape.floor_covered[member] + change == 0)
                    - np.int32(shape.floor_covered[member] == 0)
                )
                shape.floor_covered[member] += change
    shape.floor_covered[cell] = own
    return added + ground.weight[cell] * (to < stays and own == 0)


@tight_kernel
def renumber(ground: Ground, shape: Shape, count: int, to: int, undoes: bool) -> float:
    """Bring the changed cells from their old numbers to `to`, or back, one at a time, with their
    counts. Returns the narrow weight that this adds."""
    added = 0.0
    for at in range(count):
        cell, old = shape.changed[at, 0], int(shape.changed[at, 1])
        was, now = (to, old) if undoes else (old, to)
        shape.number[cell] = now
        if ground.row[cell] >= 0:
            shape.size[was] -= 1
            shape.size[now] += 1
            added += _recount_squares(ground, shape, cell, was, now)
            if len(ground.floor):
                added += _recount_floors(ground, shape, cell, was, now)
    shape.clock[1] += count * (len(ground.square) + 2 * len(ground.floor)) // 3
    shape.narrow[0] += added
    return added


@tight_kernel
def holds_together(ground: Ground, shape: Shape, count: int, pushback: int, gained: int) -> bool:
    """Whether a pushback that was one body still is, face to face, after it has `gained` so many
    cells or lost some. That is so if all its cells in and beside the change are joined."""
    number, mark, queue = shape.number, shape.mark, shape.queue
    shape.clock[0] += 2
    wanted, seen, sought = shape.clock[0] - 1, shape.clock[0], 0
    for at in range(count):
        if ground.row[shape.changed[at, 0]] >= 0 and (gained or shape.changed[at, 1] == pushback):
            for side in range(-1, 6):
                cell = shape.changed[at, 0] + (ground.sides[side] if side >= 0 else 0)
                if number[cell] == pushback and ground.row[cell] >= 0 and mark[cell] != wanted:
                    mark[cell], queue[0], sought = wanted, cell, sought + 1
    if sought == gained and shape.size[pushback] > gained:
        return False
    head, tail = 0, min(sought, 1)
    mark[queue[0]], sought = seen, sought - 1
    while head < tail and sought > 0:
        for offset in ground.sides:
            cell = queue[head] + offset
            if number[cell] == pushback and mark[cell] != seen and ground.row[cell] >= 0:
                sought -= mark[cell] == wanted
                mark[cell], queue[tail], tail = seen, cell, tail + 1
        head += 1
    shape.clock[1] += head // 4
    return sought <= 0
