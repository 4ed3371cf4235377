"""A regular grid of blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError


@dataclass(frozen=True, init=False)
class Grid:
    """Blocks on a regular grid, with x east, y north and z up.

    Cells are numbered with x fastest, then y, then z from the bottom, so a flat array
    reshapes to `shape`. Two numbers per axis make a grid of one layer centred on z = 0.

    Parameters
    ----------
    corner : two or three numbers
        The lower south-west corner of the first block, not its centroid.
    block_size, count : two or three numbers
        The size of a block in the unit of the coordinates, and the blocks along each axis.
    rotation : float
        Degrees clockwise about the corner, which is the azimuth of the grid's y axis.

    Examples
    --------
    >>> Grid(corner=(0, 0, 100), block_size=(10, 10, 5), count=(4, 3, 2)).centroids()[0].tolist()
    [5.0, 5.0, 102.5]
    """

    corner: tuple[float, ...]
    block_size: tuple[float, ...]
    count: tuple[int, ...]
    rotation: float

    def __init__(
        self,
        corner: Sequence[float],
        block_size: Sequence[float],
        count: Sequence[int],
        rotation: float = 0.0,
    ) -> None:
        if not len(corner) == len(block_size) == len(count) or len(count) not in (2, 3):
            raise InputError("corner, block_size and count need three numbers each, or two each.")
        if min(block_size) <= 0 or min(count) < 1:
            raise InputError("block_size and count must be above zero.")
        object.__setattr__(self, "corner", (*map(float, corner), -0.5)[:3])
        object.__setattr__(self, "block_size", (*map(float, block_size), 1.0)[:3])
        object.__setattr__(self, "count", (*map(int, count), 1)[:3])
        object.__setattr__(self, "rotation", float(rotation))

    @property
    def shape(self) -> tuple[int, ...]:
        """The (z, y, x) shape of an array with one value per cell."""
        return self.count[::-1]

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.count[0] * self.count[1] * self.count[2]

    @property
    def is_flat(self) -> bool:
        """Whether the grid was given in two dimensions."""
        return self.count[2] == 1 and self.corner[2] == -0.5

    @property
    def block_volume(self) -> float:
        """The volume of one block, in the cube of the length unit."""
        return float(np.prod(self.block_size))

    @property
    def far_corner(self) -> Floats:
        """The corner opposite `corner`, before rotation."""
        return np.add(self.corner, np.multiply(self.block_size, self.count))

    @property
    def axes(self) -> Floats:
        """The directions of the grid's x, y and z, as rows."""
        cos, sin = np.cos(np.radians(self.rotation)), np.sin(np.radians(self.rotation))
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def axis(self, index: int) -> Floats:
        """Centroid coordinates along x (0), y (1) or z (2), before rotation."""
        return self.corner[index] + (np.arange(self.count[index]) + 0.5) * self.block_size[index]

    def indices(self, cells: Ints) -> tuple[Ints, Ints, Ints]:
        """The x, y and z index of each cell."""
        iz, iy, ix = np.unravel_index(cells, self.shape)
        return ix, iy, iz

    def centroids(self, cells: Ints | None = None) -> Floats:
        """One (x, y, z) row for each of the cells, by default all."""
        indices = self.indices(np.arange(self.size) if cells is None else cells)
        return self.to_world(np.column_stack([self.axis(a)[at] for a, at in enumerate(indices)]))

    def to_world(self, points: Floats, sense: int = 1) -> Floats:
        """Turn (x, y, z) rows with the grid's rotation, or with `sense` -1 turn them back."""
        if not self.rotation:
            return points
        return (points - self.corner) @ (self.axes if sense > 0 else self.axes.T) + self.corner

    def locate(self, points: Floats) -> Ints:
        """The cell that holds each (x, y, z) row, or -1 outside the grid."""
        at = np.floor((self.to_world(points, -1) - self.corner) / self.block_size).astype(np.int64)
        inside = ((at >= 0) & (at < self.count)).all(axis=1)
        return np.where(
            inside, at[:, 0] + self.count[0] * (at[:, 1] + self.count[1] * at[:, 2]), -1
        )

    def refined(self, parts: Sequence[int]) -> "Grid":
        """The same volume with each block cut into `parts` along x, y and z."""
        split = np.array((*parts, 1)[:3])
        return Grid(
            self.corner,
            (self.block_size / split).tolist(),
            np.multiply(self.count, split).tolist(),
            self.rotation,
        )
