"""Which units each unit needs, as an explicit list of arcs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import kernel


@dataclass(frozen=True)
class Precedence:
    """Unit u needs each of `needed[start[u]:start[u + 1]]`, at least `lag` periods earlier.

    >>> Precedence.from_arcs(3, np.array([2, 2]), np.array([0, 1])).start.tolist()
    [0, 0, 0, 2]
    """

    start: Ints
    needed: Ints
    lag: Ints

    @classmethod
    def from_arcs(cls, size: int, unit: Ints, needed: Ints, lag: Ints | int = 0) -> "Precedence":
        """From arcs in any order. An arc from a unit to itself says nothing and is left out."""
        unit, needed = np.asarray(unit, np.int32), np.asarray(needed, np.int32)
        lags = np.broadcast_to(lag, unit.shape).astype(np.int8)
        return cls(*_by_unit(size, unit, needed, lags))

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def unit(self) -> Ints:
        """The unit that each arc starts from."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.start))

    @cached_property
    def reverse(self) -> "Precedence":
        """The same arcs, listed by the unit that is needed."""
        return Precedence.from_arcs(len(self), self.needed, self.unit, self.lag)

    def take(self, keep: Mask) -> "Precedence":
        """The arcs among the kept units, which are numbered anew."""
        number = np.cumsum(keep, dtype=np.int32) - 1
        unit = self.unit
        arcs = keep[unit] & keep[self.needed]
        return Precedence.from_arcs(
            int(keep.sum()), number[unit[arcs]], number[self.needed[arcs]], self.lag[arcs]
        )

    def order(self, priority: Floats | None = None) -> Ints:
        """The units by rising priority, each after all that it needs. Cycles are left out."""
        wish = np.arange(len(self)) if priority is None else np.argsort(priority, kind="stable")
        return _needs_first(self.start, self.needed, wish)

    def earliest(self, release: Ints) -> Ints:
        """The first period of each unit, given that none starts before its `release`."""
        return _earliest(self.start, self.needed, self.lag, self.order(), release.astype(np.int32))


@kernel
def _by_unit(size: int, unit: Ints, needed: Ints, lag: Ints) -> tuple[Ints, Ints, Ints]:
    """A counting sort of the arcs."""
    start = np.zeros(size + 2, np.int64)
    for arc in range(len(unit)):
        start[unit[arc] + 2] += unit[arc] != needed[arc]
    for index in range(size + 1):
        start[index + 1] += start[index]
    sorted_needed, sorted_lag = np.empty(start[-1], np.int32), np.empty(start[-1], np.int8)
    for arc in range(len(unit)):
        if unit[arc] != needed[arc]:
            place = start[unit[arc] + 1]
            sorted_needed[place], sorted_lag[place] = needed[arc], lag[arc]
            start[unit[arc] + 1] += 1
    return start[:-1], sorted_needed, sorted_lag


@kernel
def _needs_first(start: Ints, needed: Ints, wish: Ints) -> Ints:
    """A depth-first walk from each wished unit. It stops short on meeting a cycle."""
    unseen, open_, closed = 0, 1, 2
    state = np.zeros(len(wish), np.int8)
    order, stack, arc = np.empty_like(wish), np.empty_like(wish), start.copy()
    count = 0
    for goal in wish:
        depth = 0 if state[goal] == unseen else -1
        stack[0] = goal
        while depth >= 0:
            unit = stack[depth]
            state[unit] = open_
            if arc[unit] == start[unit + 1]:
                state[unit], order[count] = closed, unit
                count, depth = count + 1, depth - 1
                continue
            other = needed[arc[unit]]
            arc[unit] += 1
            if state[other] == open_:
                return order[:count]
            if state[other] == unseen:
                depth += 1
                stack[depth] = other
    return order


@kernel
def _earliest(start: Ints, needed: Ints, lag: Ints, order: Ints, period: Ints) -> Ints:
    for unit in order:
        for arc in range(start[unit], start[unit + 1]):
            period[unit] = max(period[unit], period[needed[arc]] + lag[arc])
    return period
