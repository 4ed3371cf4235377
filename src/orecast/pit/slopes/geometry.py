"""From a pit's settings to its walls, and the slopes that those really give."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from orecast.core.arrays import Floats, Mask
from orecast.core.by_block import by_block
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.model import ROCK, BlockModel
from orecast.io.shapes import read_outlines
from orecast.io.study_files import StudyFiles
from orecast.pit.settings import Outline, PitSettings, as_slope
from orecast.pit.slopes.pattern import enough_benches
from orecast.pit.slopes.walls import Walls


def inside_outlines(grid: Grid, outlines: Sequence[Floats]) -> Mask:
    """For each cell, whether its centroid lies within any of the polygons of (x, y) rows."""
    x, y, _ = grid.centroids(np.arange(grid.count[0] * grid.count[1])).T
    inside = np.zeros(len(x), bool)
    for outline in outlines:
        crossings = np.zeros(len(x), bool)
        for (x1, y1), (x2, y2) in zip(outline, np.roll(outline, 1, axis=0), strict=True):
            if y1 != y2:
                crossings ^= ((y1 > y) != (y2 > y)) & (x < x1 + (y - y1) * (x2 - x1) / (y2 - y1))
        inside |= crossings
    return np.tile(inside, grid.count[2])


def build_walls(model: BlockModel, settings: PitSettings, barred: Mask | None = None) -> Walls:
    """The walls of a model. Air is never barred, and takes the slope of the rock below it."""
    grid, zone = model.grid, None
    if isinstance(settings.slope, dict):
        slopes = [as_slope(each) for each in settings.slope.values()]
        if settings.zones is None and ROCK not in model.columns:
            raise InputError("pit.slope is by zone. Name the zones' column in pit.zones.")
        zones = model.with_columns({ROCK: model[settings.zones or ROCK]})
        numbers = {name: float(at) for at, name in enumerate(settings.slope)}
        zone = by_block(numbers, zones, "pit.slope").astype(np.uint8).reshape(grid.shape)
        for level, air in enumerate((model.tonnes == 0).reshape(grid.shape)[1:]):
            zone[level + 1][air] = zone[level][air]
        zone = zone.ravel()
    else:
        slopes = [as_slope(settings.slope)]
    barred = None if barred is None else barred & (model.tonnes > 0)
    return Walls(grid, slopes, settings.benches or enough_benches(grid, slopes), zone, barred)


def achieved_slopes(walls: Walls, names: Sequence[str], depth: int) -> pd.DataFrame:
    """By zone and azimuth, the overall angle of the cone that the pattern builds over `depth`
    benches.

    Both the asked and the achieved angle are those of a straight wall leaning on that cone, whose
    steps are met at their crests.
    """
    grid, rows = walls.grid, []
    around = np.radians(np.arange(360))
    for name, slope, offsets in zip(names, walls.slopes, walls.patterns, strict=True):
        run = 1 / np.tan(np.radians(slope.towards(np.degrees(around))))
        for azimuth in range(0, 360, 15):
            turned = np.radians(azimuth - grid.rotation)
            outward = (offsets[:, :2] * grid.block_size[:2]) @ (np.sin(turned), np.cos(turned))
            reach = np.zeros(depth + 1)
            for level in range(1, depth + 1):
                fits = offsets[:, 2] <= level
                reach[level] = (reach[level - offsets[fits, 2]] + outward[fits]).max(initial=0)
            asked = np.arctan2(1, (run * np.cos(around - np.radians(azimuth))).max())
            heights = np.arange((depth + 1) // 2, depth + 1)
            achieved = np.arctan2(heights * grid.block_size[2], reach[heights]).min()
            rows.append((name, azimuth, *np.degrees([asked, achieved]).round(2)))
    return pd.DataFrame(rows, columns=["zone", "azimuth", "asked", "achieved"])


def steepest_wall(grid: Grid, pit: Mask, solid: Mask, depth: int) -> float:
    """The steepest line, in degrees, from a mined block up to standing rock a good part of `depth`
    above it."""
    mined, standing = (pit & solid).reshape(grid.shape), (solid & ~pit).reshape(grid.shape)
    steepest = float("nan")
    for level, wall in enumerate(standing):
        floors = [
            each for each in range(max(level - depth, 0), level - depth // 3) if mined[each].any()
        ]
        if floors and wall.any():
            distance = ndimage.distance_transform_edt(~wall, sampling=grid.block_size[1::-1])
            for floor in floors:
                angle = np.arctan2(
                    (level - floor) * grid.block_size[2], distance[mined[floor]].min()
                )
                steepest = float(np.fmax(steepest, np.degrees(angle)))
    return steepest


def cells_within(grid: Grid, outline: Outline, key: str, files: StudyFiles) -> Mask:
    """Those within the outline of a key."""
    rings = (
        read_outlines(files.table(outline, surface=True), key)
        if isinstance(outline, str)
        else [np.array(outline)]
    )
    if not (found := inside_outlines(grid, rings)).any():
        raise InputError(f"{key} encloses no block. Check its coordinates against the grid's.")
    return found


def barred_cells(grid: Grid, pit: PitSettings, files: StudyFiles) -> Mask | None:
    """Those beyond the lease or within an exclusion, if there are any such outlines."""
    if pit.lease is None and not pit.exclusions:
        return None
    barred = (
        np.zeros(grid.size, bool)
        if pit.lease is None
        else ~cells_within(grid, pit.lease, "pit.lease", files)
    )
    for outline in pit.exclusions:
        barred |= cells_within(grid, outline, "pit.exclusions", files)
    return barred
