"""A surface with one elevation at each easting and northing."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import kernel
from orecast.core.geometry.plan_index import PlanIndex, members_at, plan_areas, plan_index
from orecast.core.grid import Grid


@dataclass(frozen=True)
class Surface:
    """Planes between (x, y, z) points. Beyond them, the nearest point's elevation holds.

    >>> Surface.level(280).at(np.array([[5.0, 7.0]])).tolist()
    [280.0]
    """

    points: Floats
    triangles: Ints | None = None
    """Its own, which keep its break lines. Where several overlap, the highest holds."""

    @classmethod
    def level(cls, elevation: float) -> "Surface":
        """A flat surface."""
        return cls(np.array([[0.0, 0.0, elevation]]))

    @cached_property
    def _interpolators(self) -> tuple[Any, Any]:
        from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
        from scipy.spatial import QhullError

        plan, heights = self.points[:, :2] - self.points[0, :2], self.points[:, 2]
        nearest = NearestNDInterpolator(plan, heights)
        try:
            return LinearNDInterpolator(plan, heights), nearest
        except QhullError:  # the points lie on one line
            return nearest, nearest

    def at(self, places: Floats) -> Floats:
        """The elevation at each row of x and y."""
        if len(self.points) == 1:
            return np.full(len(places), self.points[0, 2])
        if self.triangles is None:
            return self._interpolated(places)
        heights = _highest(np.ascontiguousarray(places[:, :2], float), *self._faces)
        if (bare := np.isinf(heights)).any():
            heights[bare] = self._interpolated(places[bare])
        return heights

    def within_its_edge(self, places: Floats) -> Floats:
        """The same, but infinite where it does not reach."""
        if self.triangles is None:
            heights = self._interpolators[0](places[:, :2] - self.points[0, :2])
        else:
            heights = _highest(np.ascontiguousarray(places[:, :2], float), *self._faces)
        return np.where(np.isfinite(heights), heights, np.inf)

    @cached_property
    def _faces(self) -> tuple[Floats, PlanIndex]:
        corners = self.points[self.triangles]
        return corners, plan_index(corners[:, :, :2].min(axis=1), corners[:, :, :2].max(axis=1))

    def _interpolated(self, places: Floats) -> Floats:
        (linear, nearest), plan = self._interpolators, places[:, :2] - self.points[0, :2]
        heights = linear(plan)
        beyond = np.isnan(heights)
        heights[beyond] = nearest(plan[beyond])
        return heights

    def over(self, grid: Grid) -> Floats:
        """The elevation over each column of a grid, as a (y, x) array."""
        return self.at(grid.centroids(np.arange(grid.count[0] * grid.count[1]))).reshape(
            grid.shape[1:]
        )


@kernel
def _highest(places: Floats, corners: Floats, index: PlanIndex) -> Floats:
    heights = np.full(len(places), -np.inf)
    for at in range(len(places)):
        for face in members_at(index, places[at, 0], places[at, 1]):
            own = corners[face]
            a, b, c = plan_areas(own, places[at, 0], places[at, 1])
            whole = a + b + c
            if abs(whole) > 1e-12 and min(a / whole, b / whole, c / whole) > -1e-9:
                height = (a * own[0, 2] + b * own[1, 2] + c * own[2, 2]) / whole
                heights[at] = max(heights[at], height)
    return heights


def share_between(grid: Grid, lower: Floats | float, upper: Floats | float, level: int) -> Floats:
    """The share of the height of each cell on one level that lies between two elevations."""
    floor = grid.corner[2] + level * grid.block_size[2]
    thickness = np.minimum(upper, floor + grid.block_size[2]) - np.maximum(lower, floor)
    return np.broadcast_to(np.maximum(thickness / grid.block_size[2], 0), grid.shape[1:])


def block_shares(grid: Grid, fine: Grid, lower: Floats | float, upper: Floats | float) -> Floats:
    """The share of each block between elevations that are given over the columns of a finer
    grid."""
    parts = (fine.count[0] // grid.count[0], fine.count[1] // grid.count[1], 1)
    columns, shape = grid.refined(parts), (grid.count[1], parts[1], grid.count[0], parts[0])
    levels = range(grid.count[2])
    shares = [
        share_between(columns, lower, upper, z).reshape(shape).mean(axis=(1, 3)) for z in levels
    ]
    return np.ravel(shares).round(9)
