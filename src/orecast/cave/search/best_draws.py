"""The best draw of each column alone, at given prices, by dynamic programming.

The state is the tonnes drawn so far. What is still to be earned from there is piecewise linear, and
is kept exactly. A function is a run of rows in one array of `pieces`, each of which holds where it
begins, its value there and its slope. The last piece is flat, and begins at the top of the column.
A value may jump up where a piece begins, never down.
"""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import step, tight_kernel

NEVER = -1e30
"""The value of what cannot be done."""
HAIR = 1e-9
"""Tonnes that differ by less than this share of a column are the same."""
BEGINS, VALUE, SLOPE = range(3)
ADDED = 6
"""Of the lines in a step back, the one that is added to the best of those before it."""


class Column(NamedTuple):
    """One column's rules and prices."""

    marks: Floats  # the tonnes below each slice, and then all
    worth: Floats  # by (period, mark), of all below it
    finishing: Floats  # by the period of its last draw, what that earns; and then, for none
    least_tonnes: float
    floor: Floats  # by period, on any draw, even the last
    ceiling: Floats
    least: Floats  # by (start, period), and then for a column of full age
    most: Floats


class Scratch(NamedTuple):
    """The memory of one thread."""

    pieces: Floats
    first: Ints  # by period, the first piece of each of these three functions:
    # drawing to some tonnes and shutting; going on at full age; and going on from the start in hand
    lines: Floats  # by line, how far ahead it looks, its value and its slope
    pointer: Ints  # by line, its piece

    @classmethod
    def of(cls, periods: int, size: int) -> "Scratch":
        """With room for so many pieces."""
        first, pointer = np.zeros((3, periods), np.int64), np.zeros(ADDED + 1, np.int64)
        return cls(np.zeros((size, 3)), first, np.zeros((ADDED + 1, 3)), pointer)


@step
def _put(pieces: Floats, at: int, begins: float, value: float, slope: float) -> int:
    pieces[at, BEGINS], pieces[at, VALUE], pieces[at, SLOPE] = begins, value, slope
    return at + 1


@tight_kernel
def _through(
    pieces: Floats, free: int, column: Column, period: int, less: int, plus: float, lowest: float
) -> int:
    """Write the worth in a period, less that in any other, plus a constant. It is NEVER below the
    mark `lowest`. Returns the next free row."""
    marks, worth, last = column.marks, column.worth, len(column.marks) - 1
    if lowest > 0:
        free = _put(pieces, free, 0.0, NEVER, 0.0)
    for at in range(last + 1):
        above = min(at + 1, last)
        value = worth[period, at] - worth[less, at] * (less >= 0)
        rise = worth[period, above] - worth[less, above] * (less >= 0) - value
        width = marks[above] - marks[at]
        if marks[at] >= lowest and (width > 0 or at == last):
            free = _put(pieces, free, marks[at], value + plus, rise / max(width, 1e-300))
    return free


@tight_kernel
def _best_within(
    pieces: Floats, at: int, top: float, low: float, high: float
) -> tuple[float, float]:
    """A function's greatest value from `low` to `high`, and where it is first reached."""
    best, where, ends = NEVER, low, 0.0
    while low <= high and ends < np.inf and pieces[at, BEGINS] <= high + 100 * HAIR * top:
        begins = pieces[at, BEGINS]
        ends = pieces[at + 1, BEGINS] if begins < top else np.inf
        place = max(min(high, ends) if pieces[at, SLOPE] > 0 else low, begins)
        value = pieces[at, VALUE] + pieces[at, SLOPE] * (place - begins)
        if ends > low and value > best + 1e-12 * abs(best):
            best, where = value, min(place, top)
        at += 1
    return best, where


@step
def _look_ahead(scratch: Scratch, here: float, top: float) -> float:
    """Bring the lines up to `here`. Returns the next place at which one meets a new piece.

    Lines 0 and 1 are the ends of the window on the first function, and 2 is the best corner within
    it. Lines 3 to 5 are the same on the second.
    """
    pieces, lines, pointer, after = scratch.pieces, scratch.lines, scratch.pointer, top
    for line in range(ADDED + 1):
        at, ahead = pointer[line], lines[line, BEGINS]
        if line % 3 == 2:
            behind, last = pointer[line - 2], pointer[line - 1]
            if at <= behind:  # the best corner has left the window
                at = last
                for other in range(behind + 1, last):
                    at = other if pieces[other, VALUE] > pieces[at, VALUE] else at
            pointer[line], lines[line, VALUE] = at, pieces[at, VALUE] if behind < last else NEVER
            if lines[line - 2, BEGINS] > lines[line - 1, BEGINS]:
                lines[line, VALUE] = lines[line - 1, VALUE] = lines[line - 2, VALUE] = NEVER
            continue
        while pieces[at, BEGINS] < top and pieces[at + 1, BEGINS] - ahead <= here + HAIR * top:
            at += 1
            if line % 3 == 1 and pieces[at, VALUE] >= pieces[pointer[line + 1], VALUE]:
                pointer[line + 1] = at
        if pieces[at, BEGINS] < top:
            after = min(after, pieces[at + 1, BEGINS] - ahead)
        pointer[line], lines[line, SLOPE] = at, pieces[at, SLOPE]
        beyond = here + ahead - pieces[at, BEGINS]
        lines[line, VALUE] = pieces[at, VALUE] + pieces[at, SLOPE] * beyond
    return after


@tight_kernel
def _step_back(scratch: Scratch, free: int, top: float) -> int:
    """Write the upper envelope of the lines, plus the one that is added, as they sweep up the
    column. Returns the next free row, or zero if there is no room."""
    pieces, lines, first, here = scratch.pieces, scratch.lines, free, 0.0
    while free + 2 * ADDED < len(pieces):
        after, best, gone = _look_ahead(scratch, here, top), 0, 0.0
        for line in range(1, ADDED):
            best = line if lines[line, VALUE] > lines[best, VALUE] else best
        while best >= 0:
            slope = lines[best, SLOPE] + lines[ADDED, SLOPE]
            value = lines[best, VALUE] + lines[ADDED, VALUE] + slope * gone
            if value < NEVER / 2:
                value, slope = NEVER, 0.0
            if here >= top:
                return _put(pieces, free, top, value, 0.0)
            since, before = here + gone - pieces[free - 1, BEGINS], pieces[free - 1, SLOPE]
            off = abs(pieces[free - 1, VALUE] + before * since - value) + abs(before - slope) * top
            if free == first or off > 1e-10 * (abs(value) + abs(slope) * top):
                free -= free > first and since <= HAIR * top
                free = _put(pieces, free, here + gone if free > first else 0.0, value, slope)
            reached, best, nearest = best, -1, after - here - HAIR * top
            for line in range(ADDED):
                gains = lines[line, SLOPE] - lines[reached, SLOPE]
                behind = lines[reached, VALUE] - lines[line, VALUE]
                if gains > 0 and lines[line, VALUE] > NEVER / 2 and behind < gains * nearest:
                    best, nearest = line, max(behind / gains, gone)
            gone = nearest
        here = after if after < top * (1 - HAIR) else top
    return 0


@step
def _window(column: Column, start: int, period: int) -> tuple[float, float, float]:
    """The least draw of a column that goes on, the least of one that is then shut, and the most."""
    floor = column.floor[period]
    most = min(column.most[start, period], column.ceiling[period])
    return max(column.least[start, period], floor), floor, most


@tight_kernel
def _going_on(column: Column, scratch: Scratch, free: int, kind: int, start: int, at: int) -> int:
    """From one kind of function in a period, write the same in the period before."""
    if not 0 < free < len(scratch.pieces) - len(column.marks) - 1:
        return 0
    least, floor, most = _window(column, start, at)
    lines, pointer = scratch.lines, scratch.pointer
    lines[0, BEGINS], lines[1, BEGINS], lines[3, BEGINS], lines[4, BEGINS] = (
        least,
        most,
        floor,
        most,
    )
    for line in range(ADDED):
        pointer[line] = scratch.first[kind if line < 3 else 0, at]
    pointer[ADDED] = free
    scratch.first[kind, at - 1] = free = _through(
        scratch.pieces, free, column, at - 1, at, 0.0, 0.0
    )
    return _step_back(scratch, free, column.marks[-1])


@tight_kernel
def best_draws(
    column: Column, scratch: Scratch, wanted: Mask, values: Floats, drawn: Floats, end: Ints
) -> bool:
    """For each `wanted` start, fill in the best value, the tonnes `drawn` by (start, period) so
    far, and the period of the last draw. Returns whether the scratch was large enough, which must
    have room for the marks of every period twice over."""
    pieces, first, periods, top = scratch.pieces, scratch.first, len(wanted), column.marks[-1]
    known, none = periods - 1, -min(periods, 1)
    free, of_age, own = -none, -none, 1 - none  # no literals, for which numba would compile again
    for at in range(periods):
        first[0, at] = free
        free = _through(pieces, free, column, at, none, column.finishing[at], column.least_tonnes)
    first[1, known] = free
    free = _through(pieces, free, column, known, none, column.finishing[periods], 0.0)
    for start in range(periods - 1, -1, -1):
        values[start], young = NEVER, periods - 1
        if not wanted[start]:
            continue
        while young > start and column.most[start, young] == column.most[periods, young]:
            young -= 1
        while known > young:
            free, known = _going_on(column, scratch, free, of_age, periods, known), known - 1
        for at in range(young, periods):
            first[2, at] = first[1, at]
        spare = free
        for at in range(young, start, -1):
            spare = _going_on(column, scratch, spare, own, start, at)
        if not spare:
            return False
        here, end[start] = 0.0, periods
        for at in range(start, periods):
            if end[start] == periods:
                least, floor, most = _window(column, start, at)
                shut, last = _best_within(pieces, first[0, at], top, here + floor, here + most)
                goes_on, here = _best_within(pieces, first[2, at], top, here + least, here + most)
                values[start] = max(shut, goes_on) if at == start else values[start]
                if shut >= goes_on - 1e-11 * abs(goes_on):
                    here, end[start] = last, at
            drawn[start, at] = here
    return True
