"""A study's samples: read, and set against the grid."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.geology.ground import DENSITY
from orecast.geology.kriging.search import Search
from orecast.geology.reading.densities import measured_densities
from orecast.geology.reading.grades import grade_values
from orecast.geology.reading.rock_names import RockNames, grouped
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.rocks.solids import Solids
from orecast.geology.sections import Grade, MeasuredDensity, SamplesFile
from orecast.io.coordinates import refuse_degrees
from orecast.io.table import Table

PLENTY = 300


def read_samples(
    table: Table,
    spec: SamplesFile,
    grades: Mapping[str, Grade],
    rock_types: RockTypes | None,
    key: str = "samples",
    solids: Solids | None = None,
    density: MeasuredDensity | None = None,
) -> Samples:
    """The samples of a table, before capping."""
    names = [table.require(axis, getattr(spec, axis), f"{key}.{axis}") for axis in "xy"]
    z, hole = table.find("z", spec.z, f"{key}.z"), table.find("hole", spec.hole, f"{key}.hole")
    columns = [table.lengths(name) for name in [*names, *filter(None, [z])]]
    points = np.column_stack([*columns, np.zeros(len(table))][:3])
    refuse_degrees(table, points)
    if (places := len(np.unique(points, axis=0))) < 0.6 * len(table) and len(table) > 10:
        warn(
            f"{table.name}: its {len(table):,} samples lie at only {places:,} places, and are "
            f"averaged there. Name their elevations in {key}.z or, if the rows are intervals with "
            "their collar's coordinates, give the file as collars and assays in [drillholes]."
        )
    values = {
        name: grade_values(
            table, table.column(grade.column or name, f"grades.{name}.column"), name, grade.unit
        )
        for name, grade in grades.items()
    }
    for name, each in values.items():
        if lacking := np.isnan(each).sum():
            assume(f"{table.name}: {lacking:,} of {len(each):,} samples have no {name}.")
    holes = None
    if hole:
        holes = np.asarray(table.text(hole).codes, np.int64)
        table.refuse(holes < 0, hole, "so the sample belongs to no hole. Fill it in.")
    rock = None
    if rock_types:
        logged = pd.Categorical.from_codes(np.full(len(table), -1), [])
        if rock_types.uses_logs:
            column = table.require("rock_type", rock_types.column, "rock_types.column")
            logged = grouped(table.text(column), rock_types)
        flags = RockNames(rock_types, list(map(str, logged.categories)))
        inside = solids.codes(points) if solids else np.full(len(table), -1)
        rock = flags.named(flags.codes(inside, logged.codes))
    if density:
        values[DENSITY] = measured_densities(table, density)
    return Samples(points, values, holes, rock)


def near_the_grid(samples: Samples, grid: Grid, search: Search) -> Samples:
    """Without distant samples, which would set the histogram and variogram of other ground.

    All are kept unless plenty of every grade and rock type are near.
    """
    reach = max(search.radii or [0]) * max(search.passes or [1])
    reach = max(reach, float(np.linalg.norm(grid.far_corner - grid.corner)) / 4)
    points = grid.to_world(samples.points, -1)
    beyond = points - points.clip(grid.corner, grid.far_corner)
    near = np.linalg.norm(beyond, axis=1) <= reach
    rock = np.zeros(len(samples), int) if samples.rock is None else np.asarray(samples.rock.codes)
    counts = [
        (near & (rock == code) & ~np.isnan(values)).sum()
        for code in np.unique(rock[rock >= 0])
        for name, values in samples.grades.items()
        if name != DENSITY
    ]
    if near.mean() > 0.9 or min(counts, default=0) < PLENTY:
        return samples
    assume(
        f"{(~near).sum():,} of {len(near):,} samples lie more than {reach:,.0f} from the grid, "
        "and are not used."
    )
    return samples.take(near)


def require_overlap(samples: Samples, grid: Grid) -> None:
    """Refuse a grid that holds no sample, and show both extents."""
    if not np.ptp(samples.points[:, 2]) and grid.count[2] > 1 and not samples.points[0, 2]:
        raise InputError(
            "The samples have no elevation, but the grid has several levels. Name the column in "
            "samples.z."
        )
    inside = int((grid.locate(samples.points) >= 0).sum())
    if not inside:
        low, high = samples.points.min(axis=0), samples.points.max(axis=0)
        spans = "".join(
            f"\n  {axis}: samples {low[a]:,.10g} to {high[a]:,.10g}, grid {grid.corner[a]:,.10g} "
            f"to {grid.far_corner[a]:,.10g}"
            for a, axis in enumerate("xyz")
        )
        raise InputError(
            f"The grid holds none of the samples. Correct grid.corner, block_size or count.{spans}"
        )
    if inside < 0.02 * len(samples):
        warn(f"The grid holds only {inside:,} of {len(samples):,} samples. Check grid.corner.")
