"""Slope precedence on a grid, and the pits that it allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import tight_kernel
from orecast.core.grid import Grid
from orecast.optimize.closure.closures import Closures, Graph
from orecast.optimize.closure.precedence import Precedence
from orecast.pit.slopes.pattern import Slope, cone, search_pattern

WORTH_GUESSING = 20_000
"""The fewest cells for which a pit on coarser blocks is found first."""


@dataclass(frozen=True)
class Walls:
    """The slopes of a pit, and the cells that it may not take.

    Cells become nodes of a padded grid, on which every offset is one fixed step. Air cells are
    nodes too, so they pass precedence on.
    """

    grid: Grid
    slopes: Sequence[Slope]
    benches: int
    """The height of the precedence pattern."""
    zone: Ints | None = None
    """For each cell, which of the slopes holds above it."""
    barred: Mask | None = None

    @property
    def flattest(self) -> float:
        """The least angle of any zone in any direction."""
        return float(min(min(slope.angles) for slope in self.slopes))

    @cached_property
    def patterns(self) -> list[Ints]:
        """The (x, y, z) offsets of each zone."""
        return [search_pattern(cone(self.grid, slope, self.benches)) for slope in self.slopes]

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        """The padded shape. Steps to the west or south wrap into the padding of the row before."""
        pad = np.abs(np.vstack([*self.patterns, (0, 0, 0)])).max(axis=0)
        x, y, z = np.add(self.grid.count, pad).tolist()
        return z + 1, y, x

    def _padded(self, values: Ints) -> Ints:
        padded = np.zeros(self._shape, values.dtype)
        nz, ny, nx = self.grid.shape
        padded[:nz, :ny, :nx] = values.reshape(self.grid.shape)
        return padded.ravel()

    @cached_property
    def nodes(self) -> Ints:
        """The node of each cell."""
        _, ny, nx = self._shape
        z, y, x = (np.arange(count, dtype=np.int32) for count in self.grid.shape)
        return ((z[:, None, None] * ny + y[:, None]) * nx + x).ravel()

    @cached_property
    def graph(self) -> Graph:
        """The arcs between the nodes."""
        _, ny, nx = self._shape
        zone = np.zeros(self.grid.size, np.uint8) if self.zone is None else self.zone
        steps = [offsets @ (1, nx, nx * ny) for offsets in self.patterns]
        return Graph.from_patterns(steps, self._padded(zone))

    def _spread(self, marks: Ints, upward: bool) -> Ints:
        padded = self._padded(marks.astype(np.int32))
        level = self._shape[1] * self._shape[2]
        _spread(self.graph.first, self.graph.steps, self.nodes, level, padded, upward)
        return padded[self.nodes].astype(marks.dtype)

    def with_cover(self, cells: Mask) -> Mask:
        """These cells and all that must be mined to reach them.

        Given whole numbers instead of a mask, each cell gets the highest of those that need it.
        """
        return self._spread(cells, upward=True)

    def with_covered(self, cells: Mask) -> Mask:
        """These cells and all that cannot be reached without mining one of them."""
        return self._spread(cells, upward=False)

    @cached_property
    def open_cells(self) -> Mask:
        """The cells that can be reached without touching a barred one."""
        if self.barred is None:
            return np.ones(self.grid.size, bool)
        return ~self.with_covered(self.barred)

    def best_pit(self, values: Floats, within: Mask | None = None) -> Mask:
        """The smallest pit of greatest value. Cells not `within` count as already mined.

        Pseudoflow is quick to prove that ore cannot pay for its waste, and slow to prove that it
        can. So within a pit from coarser blocks, the waste seeks its ore instead. What is
        paid for there is in the best pit, however poor the guess.
        """
        free = self.open_cells if within is None else self.open_cells & within
        pit = np.zeros(self.grid.size, bool)
        if np.count_nonzero(free) > max(WORTH_GUESSING, len(free) / 50):
            pit = self._coarse_pit(values, free) & free
            turned = -values[pit][::-1].astype(float)
            turned += 1e-9 * np.abs(turned).max(initial=0) or 1  # so that ties are left out
            left = Closures(self._downward).solve(self.nodes[pit[::-1]], turned)
            pit[pit.copy()] = ~left[::-1]
        rest = free & ~pit
        pit[rest] = Closures(self.graph).solve(self.nodes[rest], values[rest])
        return pit

    @cached_property
    def _coarse(self) -> "Walls":
        """On blocks of twice the size, with the zones of their first cells."""
        count = [-(-each // 2) for each in self.grid.count]
        size = [2 * each for each in self.grid.block_size]
        grid = replace(self.grid, block_size=tuple(size), count=tuple(count))
        zone = (
            None if self.zone is None else self.zone.reshape(self.grid.shape)[::2, ::2, ::2].ravel()
        )
        return Walls(grid, self.slopes, max(self.benches // 2, 1), zone)

    def _coarse_pit(self, values: Floats, free: Mask) -> Mask:
        """A pit that lies mostly within the best one."""
        sums = np.zeros(self._coarse.grid.shape)
        _add_by_eights(np.asarray(values, float), free, self.grid.shape, sums)
        coarse = self._coarse.best_pit(sums.ravel()).reshape(sums.shape)
        floors = 2 * (len(coarse) - coarse.sum(axis=0)) + 1
        floors = floors.repeat(2, axis=0).repeat(2, axis=1)[
            : self.grid.count[1], : self.grid.count[0]
        ]
        pit = (np.arange(self.grid.count[2])[:, None, None] >= floors).ravel()
        return self.with_cover(pit & self.open_cells)

    @cached_property
    def _downward(self) -> Graph:
        """The arcs turned round, with the cells in reverse order. Under one slope they are the
        same. Among zones, the cells that are needed in the same ways share a pattern."""
        if self.zone is None or len(self.slopes) == 1:
            return self.graph
        _, ny, nx = self._shape
        zone, end = self._padded(self.zone[::-1]), self.nodes[-1] + 1
        owner = np.repeat(np.arange(len(self.patterns)), list(map(len, self.patterns)))
        steps, signature = np.vstack(self.patterns) @ (1, nx, nx * ny), np.zeros(end, np.int64)
        marks = np.random.default_rng(0).integers(1 << 63, size=len(steps))
        for own, step, mark in zip(owner, steps, marks, strict=True):
            np.bitwise_xor(signature, mark, out=signature, where=zone[step : step + end] == own)
        _, first, kind = np.unique(signature[self.nodes], return_index=True, return_inverse=True)
        patterns = [steps[zone[node + steps] == owner] for node in self.nodes[first]]
        return Graph.from_patterns(patterns, self._padded(kind))

    def nested_pits(
        self, values: Callable[[int, Ints], Floats], count: int, within: Mask | None = None
    ) -> Ints:
        """The first of `count` pits, from 1, that holds each cell, or 0 for none.

        `values(k, cells)` gives the values for pit k, from 0, and must not fall as k rises.
        """
        free = self.open_cells if within is None else self.open_cells & within
        largest, shell = np.zeros(self.grid.size), np.zeros(self.grid.size, np.int32)
        largest[free] = values(count - 1, np.flatnonzero(free))
        cells = np.flatnonzero(self.best_pit(largest, free))
        shell[cells] = count
        if count > 1 and len(cells):
            shell[cells] = 1 + Closures(self.graph).nested(
                self.nodes[cells], lambda k, places: values(k, cells[places]), count - 1
            )
        return shell

    def precedence(self, cells: Ints) -> Precedence:
        """The arcs among some cells, which are numbered in the order given."""
        _, ny, nx = self._shape
        number = np.full(len(self.graph.first), -1, np.int32)
        number[self.nodes[cells]] = np.arange(len(cells))
        units, needed = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for zone, offsets in enumerate(self.patterns):
            nodes = self.nodes[cells if self.zone is None else cells[self.zone[cells] == zone]]
            for offset in offsets @ (1, nx, nx * ny):
                above = number[nodes + offset]
                units.append(number[nodes[above >= 0]])
                needed.append(above[above >= 0])
        return Precedence.from_arcs(len(cells), np.concatenate(units), np.concatenate(needed))


@tight_kernel
def _spread(first: Ints, steps: Ints, nodes: Ints, level: int, marks: Ints, upward: bool) -> None:
    """Pass the highest mark along the arcs, or against them. All arcs point up, so one pass
    does."""
    for index in range(len(nodes)):
        node = nodes[index] if upward else nodes[len(nodes) - 1 - index]
        arc, below = first[node], node - level
        if upward and below >= 0 and marks[below] >= marks[node] and first[below] == arc:
            # All else that it needs lies just above what the cell below it needs.
            marks[node + level] = max(marks[node + level], marks[node])
            continue
        while steps[arc] != 0 and (marks[node] > 0) == upward:
            target = node + steps[arc] if upward else node
            marks[target] = max(marks[node], marks[node + steps[arc]])
            arc += 1


@tight_kernel
def _add_by_eights(values: Floats, free: Mask, shape: tuple[int, ...], sums: Floats) -> None:
    cell = 0
    for z in range(shape[0]):
        for y in range(shape[1]):
            for x in range(shape[2]):
                sums[z >> 1, y >> 1, x >> 1] += values[cell] if free[cell] else 0.0
                cell += 1
