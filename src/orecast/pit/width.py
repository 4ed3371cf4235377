"""Mining width: which blocks of a bench lie in no square of that width."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.grid import Grid
from orecast.optimize.closure.precedence import Precedence
from orecast.pit.slopes.walls import Walls


@dataclass(frozen=True)
class Width:
    """A square of blocks on a bench, at least as wide as asked. Air counts as room to work in."""

    grid: Grid
    solid: Mask
    length: float

    @property
    def size(self) -> tuple[int, int, int]:
        """The square's cells along z, y and x."""
        cells = np.ceil(np.divide(self.length, self.grid.block_size) - 1e-9)
        x, y, _ = np.minimum(cells, self.grid.count).astype(int).tolist()
        return 1, y, x

    def _squares_within(self, cells: Mask) -> Mask:
        """The squares that lie wholly in these cells or in air, by their middle cell."""
        room = (cells | ~self.solid).reshape(self.grid.shape)
        return ndimage.minimum_filter(room, self.size, mode="constant")

    def _over_squares(self, values: Floats) -> Floats:
        """For each cell, the highest value among the squares that hold it."""
        mirrored = [size % 2 - 1 for size in self.size]
        return ndimage.maximum_filter(values, self.size, mode="constant", origin=mirrored).ravel()

    def narrow(self, cells: Mask) -> Mask:
        """The rock among these cells that no square within them covers."""
        return cells & self.solid & ~self._over_squares(self._squares_within(cells))

    def narrow_parts(self, number: Ints) -> Mask:
        """The narrow rock of every numbered part, such as a period or a pushback; 0 is no part."""
        grid = number.astype(np.int32).reshape(self.grid.shape)
        solid, far = self.solid.reshape(self.grid.shape), np.iinfo(np.int32).max
        lowest = ndimage.minimum_filter(
            np.where(solid, grid, far), self.size, mode="constant", cval=-1
        )
        highest = ndimage.maximum_filter(np.where(solid, grid, 0), self.size)
        return (number > 0) & self.solid & ~self._over_squares(lowest == highest)

    def narrow_pushbacks(self, number: Ints, floor: "Width | None") -> Mask:
        """Those parts, and the rock of each that is narrower than the `floor` even with all the
        parts before it."""
        narrow = self.narrow_parts(number)
        for last in range(1, int(number.max(initial=0)) + 1):
            narrow |= (
                floor.narrow((number > 0) & (number <= last)) & (number == last) if floor else False
            )
        return narrow

    def widened(self, cells: Mask, within: Mask) -> Mask:
        """The cells, and around each narrow one the square `within` that adds the fewest."""
        benches = self.narrow(cells).reshape(self.grid.shape).any(axis=(1, 2))
        own, found = np.repeat(benches, self.grid.size // benches.size), cells.copy()
        if benches.any():  # the others stay as they are
            grid = replace(self.grid, count=(*self.grid.count[:2], int(benches.sum())))
            found[own] = Width(grid, self.solid[own], self.length)._widened(cells[own], within[own])
        return found

    def _widened(self, cells: Mask, within: Mask) -> Mask:
        have = ndimage.uniform_filter(
            (cells | ~self.solid).reshape(self.grid.shape) * 1.0, self.size
        )
        # Cell numbers break ties, so that each narrow cell picks exactly one square.
        merit = np.rint(have * np.prod(self.size) + 1) * self.grid.size + np.arange(
            self.grid.size
        ).reshape(have.shape)
        best = self._over_squares(merit * self._squares_within(within))[self.narrow(cells)]
        picked = np.zeros(self.grid.size, bool)
        picked[best[best > 0].astype(np.int64) % self.grid.size] = True
        return cells | self._over_squares(picked.reshape(self.grid.shape)) & self.solid

    def swollen(self, cells: Mask, rings: int) -> Mask:
        """The cells, and so many rings of their neighbours on each bench."""
        size = (1, 2 * rings + 1, 2 * rings + 1)
        return ndimage.maximum_filter((cells & self.solid).reshape(self.grid.shape), size).ravel()

    def windows(self, cells: Ints) -> Precedence:
        """Every square within some cells, as the places in `cells` of its rock."""
        place = np.full(self.grid.size, -1, np.int32)
        place[cells] = np.arange(len(cells))
        rock = ndimage.maximum_filter(self.solid.reshape(self.grid.shape), self.size)
        middles = np.flatnonzero(self._squares_within(place >= 0) & rock)
        _, y, x = (np.arange(size) - size // 2 for size in self.size)
        members = middles[:, None] + (y[:, None] * self.grid.count[0] + x).ravel()
        counts, listed = self.solid[members].sum(axis=1), place[members[self.solid[members]]]
        return Precedence(np.append(0, np.cumsum(counts)), listed, np.zeros(len(listed), np.int8))

    def trimmed(self, walls: Walls, pit: Mask, outer: Mask | None = None) -> Mask:
        """A pit within `pit` that is wide everywhere, and leaves a wide ring to `outer`."""
        while True:
            lost = self.narrow(pit)
            if outer is not None:
                lost |= self.widened(outer & ~pit, outer) & pit
            if not (lost & self.solid).any():
                return pit
            pit = pit & ~walls.with_covered(lost & self.solid)
