"""Toe and crest strings of a designed pit, and the surface through them."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, QhullError

from orecast.core.arrays import Floats
from orecast.core.extras import extra
from orecast.pit.design.benches import DesignedPit

POINTS_A_BLOCK = 3


def _places(pit: DesignedPit) -> list[Floats]:
    """Rows and columns finer than the blocks, from one edge of the grid to the other, in blocks."""
    return [
        np.linspace(-0.5, count - 0.5, POINTS_A_BLOCK * count + 1) for count in pit.grid.shape[1:]
    ]


def _at(values: Floats, rows: Floats, columns: Floats, order: int = 1) -> Floats:
    return np.asarray(ndimage.map_coordinates(values, [rows, columns], order=order, mode="nearest"))


def _in_world(pit: DesignedPit, points: Floats) -> Floats:
    """From rows of a column, a row and an elevation."""
    grid = pit.grid
    plan = (points[:, :2] + 0.5) * grid.block_size[:2] + grid.corner[:2]
    return grid.to_world(np.column_stack([plan, points[:, 2]]))


def _lines(pit: DesignedPit) -> Iterator[tuple[str, Floats]]:
    contourpy, (rows, columns) = extra("contourpy", "exchange", "Writing a design"), _places(pit)
    fine, height = np.meshgrid(rows, columns, indexing="ij"), pit.grid.block_size[2]
    for level in np.flatnonzero(pit.outside.min(axis=(1, 2)) < pit.face_run):
        in_air = _at(pit.solid[level] * 1.0, *fine) < 0.3
        field = np.ma.masked_array(_at(pit.outside[level], *fine, order=3), in_air)
        lines = contourpy.contour_generator(columns, rows, field, line_type="Separate")
        for side, name in enumerate(("TOE", "CREST")):
            for line in lines.lines((side - 0.5) * pit.face_run):
                elevation = pit.grid.corner[2] + (level + side) * height
                yield name, np.column_stack([line, np.full(len(line), elevation)])


def _ground(pit: DesignedPit, points: Floats) -> tuple[Floats, Floats]:
    """The elevations of the ground and of the pit's walls, at some columns and rows."""
    grid, (columns, rows) = pit.grid, points[:, :2].T
    top = pit.solid.any(axis=0) * (len(pit.solid) - pit.solid[::-1].argmax(axis=0))
    walls = np.full(len(points), np.inf)
    for level in np.flatnonzero(pit.outside.min(axis=(1, 2)) < pit.face_run)[::-1]:
        up_the_face = 0.5 + _at(pit.outside[level], rows, columns, 3) / max(pit.face_run, 1e-6)
        walls = np.where(up_the_face < 1, level + up_the_face.clip(0), walls)
    return tuple(
        grid.corner[2] + grid.block_size[2] * np.array([_at(top * 1.0, rows, columns), walls])
    )


def strings_and_surface(pit: DesignedPit) -> tuple[list[tuple[str, Floats]], Floats]:
    """Each "TOE" or "CREST" with its points, and (triangle, corner, axis) of all that is cut.

    A string is closed, unless it runs out into the air or off the grid.
    """
    lines = list(_lines(pit))
    near = ndimage.binary_dilation((pit.outside < pit.face_run).any(axis=0))
    middles = np.pad(np.argwhere(near)[:, ::-1] * 1.0, ((0, 0), (0, 1)))
    ground, walls = _ground(pit, middles)
    middles[:, 2] = np.minimum(ground, walls)
    points = np.vstack([middles, *(line for _, line in lines)])
    try:
        triangles = points[Delaunay(points[:, :2] * pit.grid.block_size[:2]).simplices]
    except (QhullError, ValueError):  # a section, or no pit at all
        triangles = np.zeros((0, 3, 3))
    ground, walls = _ground(pit, triangles.mean(axis=1))
    corners = _in_world(pit, triangles[walls < ground].reshape(-1, 3))
    return [(name, _in_world(pit, line)) for name, line in lines], corners.reshape(-1, 3, 3)
