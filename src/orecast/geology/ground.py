"""Where there is rock, where it can hold grade, and the coordinates in which grade is
continuous."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.geometry.surface import Surface, block_shares
from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.geology.unfolding import Unfolding
from orecast.geology.variograms.pairs import Pairs

Flattening = Literal["none", "top", "base", "both"]
DENSITY = "density"
"""The name under which measured densities are estimated, like a grade."""


@dataclass(frozen=True)
class Ground:
    """A grid, the surfaces that cut it, and the mass of a full block."""

    grid: Grid
    nodes_per_block: Sequence[int]
    block_tonnes: Mapping[str, float]
    """Within the formation, by rock type, or under "rest"."""
    waste_tonnes: float
    topography: Surface | None = None
    top: Surface | None = None
    base: Surface | None = None
    flattening: Flattening = "none"
    drilled: Mask | None = None
    """The blocks that are near enough to a sample to hold grade; by default all."""
    unfolding: Unfolding | None = None
    formulas: Mapping[str | None, Formula] = field(default_factory=dict)
    """The density where it depends on grades, by rock type. `block_tonnes` is then typical."""
    unit_tonnes: float = 1.0
    """The mass of a full block at 1 t/m3."""

    @property
    def fine(self) -> Grid:
        """The nodes that are simulated."""
        return self.grid.refined(self.nodes_per_block)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats, Floats]:
        """The formation's base, its top below ground, and the ground, over the columns of nodes."""
        base, top, ground = (
            np.full(self.fine.shape[1:], absent) if surface is None else surface.over(self.fine)
            for surface, absent in (
                (self.base, -np.inf),
                (self.top, np.inf),
                (self.topography, np.inf),
            )
        )
        return base, np.minimum(top, ground), ground

    @cached_property
    def rock(self) -> Floats:
        """The share of each block that lies below the ground."""
        return block_shares(self.grid, self.fine, -np.inf, self.bounds[2])

    @cached_property
    def between(self) -> Floats:
        """The share that also lies between the formation's surfaces."""
        return block_shares(self.grid, self.fine, *self.bounds[:2])

    @cached_property
    def formation(self) -> Floats:
        """The share of each block that can hold grade."""
        return self.between * (True if self.drilled is None else self.drilled)

    @property
    def is_empty(self) -> bool:
        """Whether no block can hold grade. Without a limit to the drilling, that needs no array of
        the blocks."""
        if self.drilled is not None:
            return not self.formation.any()
        (base, top, _), grid = self.bounds, self.grid
        return not (np.minimum(top, grid.far_corner[2]) > np.maximum(base, grid.corner[2])).any()

    def holds(self, points: Floats) -> Mask:
        """Whether each point of the grid lies below the ground and between the surfaces."""
        column = self.fine.locate(points) % self.bounds[0].size
        base, top = (each.ravel()[column] for each in self.bounds[:2])
        return (points[:, 2] >= base) & (points[:, 2] <= top)

    @cached_property
    def barren_tonnes(self) -> Floats:
        """The tonnes of each block that lie outside the formation."""
        return self.waste_tonnes * np.maximum(self.rock - self.formation, 0)

    def tonnes_of(self, rock: str | None) -> float:
        """The mass of a full block of one rock type."""
        return self.block_tonnes.get(rock or "rest") or self.block_tonnes["rest"]

    def tonnes_at(self, rock: str | None, grades: Mapping[str, Floats]) -> Floats | float:
        """The same, at these grades."""
        if not (formula := self.formulas.get(rock)):
            return self.tonnes_of(rock)
        return self.unit_tonnes * density_at(formula, grades)

    def datum(self, places: Floats) -> tuple[Floats, Floats]:
        """The zero and the scale of the flattened elevation, at rows of x and y."""
        ones = np.ones(len(places))
        if self.flattening == "top" and self.top:
            return self.top.at(places), ones
        if self.flattening == "none" or not self.base:
            return 0 * ones, ones
        base = self.base.at(places)
        if self.flattening == "base" or not self.top:
            return base, ones
        thickness = max(self.top.points[:, 2].mean() - self.base.points[:, 2].mean(), 1e-9)
        return base, thickness / np.maximum(self.top.at(places) - base, 0.05 * thickness)

    def flatten(self, points: Floats) -> Floats:
        """Points in the coordinates in which grade is continuous: levelled, and then unfolded."""
        points = self.levelled(points)
        return points + self.unfolding.shift(points) if self.unfolding else points

    def unflatten(self, points: Floats) -> Floats:
        """The true places of flattened points."""
        points = points - self.unfolding.shift(points) if self.unfolding else points
        zero, scale = self.datum(points)
        return np.column_stack([points[:, :2], points[:, 2] / scale + zero])

    def levelled(self, points: Floats) -> Floats:
        """Points with their elevation measured from the chosen surfaces."""
        zero, scale = self.datum(points)
        return np.column_stack([points[:, :2], (points[:, 2] - zero) * scale])

    def continuity(self, points: Floats, scores: Floats) -> dict[Flattening, float]:
        """For each possible flattening, the variogram between near holes at one level; less is
        better."""
        choices: dict[Flattening, object] = {"none": True, "top": self.top, "base": self.base}
        choices["both"] = self.top and self.base
        plan = np.unique(points[:, :2], axis=0)
        spacing = np.sqrt(np.ptp(plan, axis=0).prod() / len(plan))
        pairs = Pairs.among(points)
        apart = np.hypot(pairs.lag[:, 0], pairs.lag[:, 1])
        sideways = apart > 0.1 * spacing
        if sideways.sum() < 100:
            return {"none": 1.0}
        pairs = pairs.take(
            sideways & (apart <= max(2 * spacing, np.quantile(apart[sideways], 0.1)))
        )
        found = {}
        for name in filter(choices.get, choices):
            level = replace(self, flattening=name).levelled(points)[:, 2]
            rise = np.abs(level[pairs.head] - level[pairs.tail])
            near = rise <= np.quantile(rise, 0.08)
            found[name] = float(
                np.average(pairs.semivariance(scores)[near], weights=pairs.weight[near])
            )
        return found


def density_at(formula: Formula, grades: Mapping[str, Floats]) -> Floats:
    """In t/m3. A grade that is unknown or negative counts as zero."""
    own = {name: np.fmax(grades[name], 0) for name in sorted(formula.names)}
    density = formula(own)
    if (wrong := ~((density > 0) & (density <= 25))).any():
        at = wrong.argmax()
        where = ", ".join(f"{name} = {np.ravel(each)[at]:.4g}" for name, each in own.items())
        raise InputError(
            f"{formula.key} gives {density.ravel()[at]:.4g} t/m3{f' at {where}' * bool(own)}, "
            "which no rock has. Correct the formula, or bound it with min and max."
        )
    return density


def drilled_blocks(
    grid: Grid, samples: Samples, reach: float | None, past_ends: float | None
) -> Mask:
    """Those within `reach` of a sample, and no farther past the end of their nearest hole."""
    places = grid.centroids()
    apart, at = KDTree(samples.points).query(places, distance_upper_bound=reach or np.inf)
    drilled = np.isfinite(apart)
    if past_ends and samples.holes is not None and samples.spans is not None:
        is_last = np.append(np.diff(samples.holes, append=-1) != 0, False)[at]
        end, lengths = at[is_last], samples.lengths[at[is_last]]
        along = ((places[is_last] - samples.points[end]) * samples.spans[end]).sum(axis=1) / lengths
        drilled[is_last] = along - lengths / 2 <= past_ends
    return drilled


def surface_of_holes(samples: Samples, side: Literal["top", "base"]) -> Surface:
    """The surface through the upper end of each hole's highest sample, or the lower end of its
    lowest."""
    assert samples.holes is not None
    sign = 1 if side == "top" else -1
    order = np.lexsort((-sign * samples.points[:, 2], samples.holes))
    points, same = samples.points[order], np.diff(samples.holes[order]) == 0
    steps = np.abs(np.diff(points[:, 2]))[same]
    half = np.median(steps) / 2 if len(steps) else 0.0
    return Surface(points[np.append(True, ~same)] + (0, 0, sign * half))
