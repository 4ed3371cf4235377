"""Surfaces and outlines, from any table of points."""

from pathlib import Path

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.messages import warn
from orecast.core.surface import Surface
from orecast.io.grids.vendors import stated_geometry
from orecast.io.reader import read_table
from orecast.io.table import Table


def _coordinates(table: Table, axes: str, key: str) -> Floats:
    names = [table.require(axis, None, f"the header of the file of {key}") for axis in axes]
    return np.column_stack([table.numbers(name, complete=True) for name in names])


def read_surface(path: Path, key: str) -> Surface:
    """A surface through a file's points, or through the one column of a GSLIB grid."""
    table = read_table(path, surface=True)
    grid = stated_geometry(table).grid if len(table.names) == 1 else None
    if grid is not None and grid.size == len(table):
        points = np.column_stack([grid.centroids()[:, :2], table.measurements(table.names[0])])
    else:
        points = _coordinates(table, "xyz", key)
    points = np.unique(points[~np.isnan(points[:, 2])], axis=0)
    highest = np.append((np.diff(points[:, :2], axis=0) != 0).any(axis=1), True)[: len(points)]
    if not len(points):
        raise InputError(f"{key}: {path.name} holds no elevations.")
    if not highest.all():
        warn(
            f"{key}: {path.name} has {(~highest).sum():,} points straight below others. The "
            "highest holds."
        )
    return Surface(points[highest])


def read_outlines(path: Path, key: str) -> list[Floats]:
    """The polygons of a file, as rows of x and y: a drawing's closed lines, or a table's points in
    order."""
    table = read_table(path, surface=True)
    points, column = _coordinates(table, "xy", key), table.find("shape")
    shape = np.asarray(table.text(column).codes) if column else np.zeros(len(table), int)
    closed = table.numbers("closed") > 0 if "closed" in table.names else np.ones(len(table), bool)
    if not closed.all():
        warn(
            f"{key}: {len(set(shape[~closed]))} open lines or faces of {path.name} are no "
            "outlines, and are not used."
        )
    outlines = [points[shape == each] for each in np.unique(shape[closed])]
    if not outlines or min(map(len, outlines)) < 3:
        raise InputError(f"{key}: {path.name} needs closed outlines of at least three points each.")
    return outlines
