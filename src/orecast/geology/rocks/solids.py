"""Rock types that wireframes and surfaces fix."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.geometry.solid import Solid
from orecast.core.geometry.surface import Surface
from orecast.core.grid import Grid
from orecast.geology.ground import Ground
from orecast.geology.rocks.shares import Shares

MOST_POINTS = 2e7
"""The blocks that a boundary cuts get as many points as keep them all within this."""


@dataclass(frozen=True)
class Region:
    """The ground inside any of some solids, above one surface and below another."""

    solids: tuple[Solid, ...] = ()
    above: Surface | None = None
    below: Surface | None = None

    def contains(self, points: Floats) -> Mask:
        """Whether each (x, y, z) row is in it."""
        inside = np.full(len(points), not self.solids)
        for solid in self.solids:
            inside |= solid.contains(points)
        for surface, side in ((self.above, 1), (self.below, -1)):
            if surface:
                inside[inside] = side * (points[inside, 2] - surface.at(points[inside])) >= 0
        return inside

    def cuts(self, grid: Grid) -> Mask:
        """The blocks that its boundary may pass through."""
        marks = np.zeros(grid.size, bool)
        for solid in self.solids:
            marks |= solid.cuts(grid)
        for surface in filter(None, (self.above, self.below)):
            heights = surface.over(grid.refined((6, 6))).reshape(grid.count[1], 6, grid.count[0], 6)
            low, high = heights.min(axis=(1, 3)), heights.max(axis=(1, 3))
            reach = grid.block_size[2] / 2 + 0.7 * (high - low)
            marks |= (np.abs(grid.axis(2)[:, None, None] - (low + high) / 2) < reach).ravel()
        return marks


@dataclass(frozen=True)
class Solids:
    """Regions in their order of priority. They are the first rock types of a deposit."""

    regions: Mapping[str, Region]

    def codes(self, points: Floats) -> Ints:
        """The first region that holds each point, or -1."""
        codes = np.full(len(points), -1, np.int8)
        for code, region in enumerate(self.regions.values()):
            free = np.flatnonzero(codes < 0)
            codes[free[region.contains(points[free])]] = code
        return codes

    def cuts(self, grid: Grid) -> Mask:
        """The blocks that any boundary may pass through."""
        return np.logical_or.reduce([each.cuts(grid) for each in self.regions.values()])

    def shares(self, ground: Ground, count: int, otherwise: int) -> Shares:
        """Of so many rock types, of which one, or with -1 none, lies outside every region."""

        def codes(points: Floats) -> Ints:
            found = self.codes(points)
            return np.where(found < 0, otherwise, found)

        cut = np.flatnonzero(self.cuts(ground.grid) & (ground.between > 0))
        side = next(
            each for each in (10, 6, 4, 3, 2) if each**3 * len(cut) <= MOST_POINTS or each == 2
        )
        side = min(side, 10 if len(cut) < 4000 else 6)
        parts = (side, side, 1 if ground.grid.is_flat else side)
        return Shares.whole(codes(ground.grid.centroids()), count).measured(
            ground, cut, parts, lambda points: codes(points) == np.arange(count)[:, None]
        )
