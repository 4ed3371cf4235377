"""Slope precedence on a grid, and the pits that it allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import tight_kernel
from orecast.core.grid import Grid
from orecast.optimize.closure.closures import Closures, Graph
from orecast.optimize.closure.precedence import Precedence
from orecast.pit.slopes.pattern import Slope, cone, search_pattern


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
        _spread(self.graph.first, self.graph.steps, self.nodes, padded, upward)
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
        """The smallest pit of greatest value. Cells not `within` count as already mined."""
        if self.barred is None and within is None:
            return Closures(self.graph).solve(self.nodes, values)
        pit = self.open_cells.copy() if within is None else self.open_cells & within
        pit[pit.copy()] = Closures(self.graph).solve(self.nodes[pit], values[pit])
        return pit

    def nested_pits(
        self, values: Callable[[int, Ints], Floats], count: int, within: Mask | None = None
    ) -> Ints:
        """The first of `count` pits, from 1, that holds each cell, or 0 for none.

        `values(k, cells)` gives the values for pit k, from 0, and must not fall as k rises.
        """
        cells = np.flatnonzero(self.open_cells if within is None else self.open_cells & within)
        entry = Closures(self.graph).nested(
            self.nodes[cells], lambda k, places: values(k, cells[places]), count
        )
        shell = np.zeros(self.grid.size, np.int32)
        shell[cells] = (entry + 1) % (count + 1)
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
def _spread(first: Ints, steps: Ints, nodes: Ints, marks: Ints, upward: bool) -> None:
    """Pass the highest mark along the arcs, or against them. All arcs point up, so one pass
    does."""
    for index in range(len(nodes)):
        node = nodes[index] if upward else nodes[len(nodes) - 1 - index]
        arc = first[node]
        while steps[arc] != 0 and (marks[node] > 0) == upward:
            target = node + steps[arc] if upward else node
            marks[target] = max(marks[node], marks[node + steps[arc]])
            arc += 1
