"""A cave's columns and footprint as DXF."""

from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.geometry.outlines import outlines
from orecast.core.grid import Grid
from orecast.io.formats.drawings import write_surfaces
from orecast.results.stored import Results

_CORNERS = np.array([(x, y, z) for z in (0, 1) for y in (0, 1) for x in (0, 1)])
_FACES = np.array(
    [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (1, 3, 7, 5), (3, 2, 6, 7), (2, 0, 4, 6)]
)


def write_cave(results: Results, folder: Path) -> list[Path]:
    """A file for each plan. Its layers hold the whole footprint, the footprint by each period in
    which it grows, and as closed boxes the columns that start then."""
    if "columns" not in results.table_names:
        raise InputError("A cave's DXF needs a plan of the study's own. Add a [schedule].")
    paths, side = [], results.summary["cave"]["footprint"]
    for name, columns in results.table("columns").groupby("plan", sort=False):
        paths.append(folder / f"cave_{name}.dxf")
        level = results.summary["plans"][name]["level"]
        _write(columns[columns.start > 0], results.grid, side, level, paths[-1])
    return paths


def _write(columns: pd.DataFrame, grid: Grid, side: float, level: float, path: Path) -> None:
    centres = grid.to_world(columns[["x", "y"]].assign(z=level).to_numpy(float), -1)
    place = ((centres - grid.corner)[:, :2] // side).astype(int)
    start, height = columns.start.to_numpy(int), (columns.height * columns.drawn).to_numpy(float)

    def in_the_world(corners: Ints, above: Floats | float) -> Floats:
        points = np.empty((*corners.shape[:-1], 3))
        points[..., :2], points[..., 2] = corners * side + grid.corner[:2], level + above
        return grid.to_world(points.reshape(-1, 3)).reshape(points.shape)

    boxes = in_the_world(place[:, None] + _CORNERS[:, :2], height[:, None] * _CORNERS[:, 2])
    triangles = boxes[:, _FACES[:, [[0, 1, 2], [0, 2, 3]]]]
    periods = np.unique(start).tolist()
    stages = {"FOOTPRINT": start > 0} | {f"FOOTPRINT_{each}": start <= each for each in periods}
    write_surfaces(
        {f"COLUMNS_{each}": triangles[start == each].reshape(-1, 3, 3) for each in periods},
        path,
        [
            (layer, in_the_world(line, 0.0))
            for layer, own in stages.items()
            for line in outlines(place[own])
        ],
    )
