"""The samples that inform each target, within a moving ellipsoid."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import kernel
from orecast.core.settings import Count, Positive, Settings
from orecast.geology.kriging.nearest import nearest
from orecast.geology.variograms.model import Angles, Lengths, Variogram, axes, unit_sphere

NONE = -1
POINT = np.zeros((1, 3))


class Search(Settings):
    """The search ellipsoid and its limits."""

    radii: Lengths | None = None
    """Along the major, minor and third axis. By default the variogram's ranges, widened where
    the nearest samples would not span a block."""
    angles: Angles | None = None
    """Azimuth, dip and rake. By default the variogram's."""
    min_samples: Count = 3
    """A target with fewer is left to the next pass, or unestimated."""
    max_samples: Annotated[int, Field(ge=1, le=500)] = 32
    """The nearest this many are used."""
    max_per_octant: Count | None = None
    """The most from any one octant of the ellipsoid."""
    max_per_hole: Count | None = None
    """The most from any one drillhole."""
    passes: Annotated[list[Positive], Field(min_length=1)] | None = None
    """The radii of each pass, as multiples. By default [1], or [1, 2, 4] without `radii`."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min_samples > min(self.max_samples, 8 * (self.max_per_octant or self.max_samples)):
            raise ValueError("min_samples is more than max_samples or max_per_octant allows.")
        return self


class Neighbourhood:
    """A search, ready to be asked about targets."""

    def __init__(
        self,
        points: Floats,
        holes: Ints | None,
        search: Search,
        model: Variogram,
        support: Floats = POINT,
    ) -> None:
        radii, angles = model.ellipsoid
        self._search, self._centre = search, points.mean(axis=0)
        angles = angles if search.angles is None else search.angles
        self._matrix = unit_sphere(search.radii or radii, angles)
        if search.radii is None and len(support) > 1 and len(points) > search.max_samples:
            # In a thin ellipsoid, the nearest samples would all lie level with the block's middle.
            scaled = self._scaled(points)
            some = scaled[:: len(scaled) // 200 + 1]
            reach = np.median(
                KDTree(scaled, balanced_tree=False).query(some, [search.max_samples])[0]
            )
            needed = np.abs(support @ axes(angles).T).max(axis=0) / max(reach, 1e-9)
            self._matrix = unit_sphere(np.maximum(radii, 1.3 * needed).tolist(), angles)
        self._passes = sorted(search.passes or ([1] if search.radii else [1, 2, 4]))
        self._tree = KDTree(self._scaled(points), leafsize=24, balanced_tree=False)
        self._holes = np.arange(len(points)) if holes is None else holes.astype(np.int64)

    def _scaled(self, points: Floats) -> Floats:
        return (points - self._centre) @ self._matrix.T

    def around(self, targets: Floats) -> tuple[Ints, Ints]:
        """For each target its samples, padded with NONE, and its pass from 1, or 0 if none
        serves."""
        search, scaled = self._search, self._scaled(targets)
        most = min(search.max_samples, self._tree.n)
        chosen = np.full((len(targets), most), NONE, np.int32)
        passes, waiting = np.zeros(len(targets), np.int8), np.arange(len(targets))
        for number, radius in enumerate(self._passes, 1):
            found = self._within(scaled[waiting], radius * (1 + 1e-9), most)
            enough = (found != NONE).sum(axis=1) >= search.min_samples
            chosen[waiting[enough]], passes[waiting[enough]] = found[enough], number
            waiting = waiting[~enough]
        return chosen, passes

    def _within(self, targets: Floats, radius: float, most: int) -> Ints:
        """The nearest that the limits allow. Ever more are fetched until the choice is certain."""
        search, tree = self._search, self._tree
        limited = bool(search.max_per_octant or search.max_per_hole)
        limits = search.max_per_octant or most, search.max_per_hole or most
        chosen = np.full((len(targets), most), NONE, np.int32)
        waiting, fetch = np.arange(len(targets)), min(most * (3 if limited else 1), tree.n)
        while len(waiting):
            batch = waiting[: max(2_000_000 // fetch, 1)]
            near = nearest(tree, targets[batch], fetch, radius)
            if limited:
                chosen[batch] = _spread(tree.data, self._holes, targets[batch], near, most, limits)
            else:
                chosen[batch] = np.where(near < tree.n, near, NONE)
            unsure = (chosen[batch, -1] == NONE) & (near[:, -1] < tree.n) & (fetch < tree.n)
            waiting = np.append(waiting[len(batch) :], batch[unsure])
            fetch = (
                min(4 * fetch, tree.n)
                if unsure.mean() > 0.5 or len(waiting) <= len(batch)
                else fetch
            )
        return chosen


@kernel
def _spread(
    points: Floats, holes: Ints, targets: Floats, near: Ints, most: int, limits: tuple[int, int]
) -> Ints:
    """Walk each target's samples from the nearest, passing over those of a full octant or hole."""
    chosen = np.full((len(targets), most), NONE, np.int32)
    in_hole, in_octant = np.zeros(holes.max() + 1, np.int32), np.zeros(8, np.int32)
    for target in range(len(targets)):
        count = 0
        for sample in near[target]:
            if sample == len(points) or count == most:
                break
            octant = 0
            for axis in range(3):
                octant = 2 * octant + (points[sample, axis] >= targets[target, axis])
            if in_octant[octant] < limits[0] and in_hole[holes[sample]] < limits[1]:
                in_octant[octant] += 1
                in_hole[holes[sample]] += 1
                chosen[target, count] = sample
                count += 1
        in_octant[:] = 0
        for sample in chosen[target, :count]:
            in_hole[holes[sample]] = 0
    return chosen
