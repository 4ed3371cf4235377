"""What mining programs write about their grids: Leapfrog's remarks and Datamine's fields."""

import re
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.units import METRES
from orecast.io.table import Table

DATAMINE_FIELDS = r"ijk|.morig|n[xyz]|[xyz]0|angle\d|rotaxis\d"
"""Those that describe a model's grid."""


@dataclass(frozen=True)
class Geometry:
    """A file's own word on where its blocks are."""

    grid: Grid | None = None
    rotation: float | None = None
    frame: Grid | None = None
    """Where coordinates are local: a point in the world, and their rotation about it."""
    origin: Floats | float = 0.0
    """The local coordinates of that point."""

    def to_world(self, points: Floats) -> Floats:
        """World coordinates from the file's."""
        frame = self.frame
        return points if frame is None else frame.to_world(points - self.origin + frame.corner)


def stated_geometry(table: Table) -> Geometry:
    """From a table's header, remarks or constant fields, in the study's unit of length."""
    stated, own = _as_written(table), table.dialect.length_unit
    if own is None or table.length_unit in (None, own):
        return stated
    factor = METRES[own] / METRES[str(table.length_unit)]

    def scaled(grid: Grid | None) -> Grid | None:
        if grid is None:
            return None
        corner, size = ([factor * each for each in own] for own in (grid.corner, grid.block_size))
        return Grid(corner, size, grid.count, grid.rotation)

    return Geometry(
        scaled(stated.grid), stated.rotation, scaled(stated.frame), factor * stated.origin
    )


def _as_written(table: Table) -> Geometry:
    header = table.header
    if header.get("tilted"):
        raise _tilted(table.name)
    if "corner" in header:
        return Geometry(
            Grid(header["corner"], header["block_size"], header["count"], header.get("rotation", 0))
        )
    if "rotation" in header:
        return Geometry(rotation=header["rotation"])
    if {"XMORIG", "YMORIG", "ZMORIG"} <= {name.upper() for name in table.names}:
        return _datamine(table)
    return _leapfrog(table)


def _tilted(name: str) -> InputError:
    return InputError(
        f"{name} is a tilted block model. Orecast needs level benches: evaluate the grades on "
        "a model that is rotated about the vertical only."
    )


def _leapfrog(table: Table) -> Geometry:
    said = {}
    for remark in table.header.get("remarks", []):
        if found := re.match(r'["\s]*#\s*([a-z ]+):(.*)', remark.lower()):
            numbers = re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", re.split(r"[(=]", found[2])[0])
            said[found[1].strip()] = [float(each) for each in numbers]
    if any(said.get("dip", [])) or any(said.get("pitch", [])):
        raise _tilted(table.name)
    rotation = next(iter(said.get("azimuth", [])), None)
    size = said.get("parent block size") or said.get("block size", [])
    count = said.get("size in parent blocks") or said.get("size in blocks", [])
    corner = said.get("minimum corner", [])
    if not rotation and len(size) == len(count) == len(corner) == 3:
        return Geometry(Grid(corner, size, [int(each) for each in count]))
    return Geometry(rotation=rotation)


def _datamine(table: Table) -> Geometry:
    fields = {name.upper(): name for name in table.names}

    def first(*names: str) -> Floats:
        head = table.part(slice(1))
        return np.nan_to_num([head.numbers(fields[n])[0] if n in fields else 0.0 for n in names])

    origin, count = first("XMORIG", "YMORIG", "ZMORIG"), first("NX", "NY", "NZ")
    angles, about = first("ANGLE1", "ANGLE2", "ANGLE3"), first("ROTAXIS1", "ROTAXIS2", "ROTAXIS3")
    if ((angles != 0) & (about != 3)).any():
        raise _tilted(table.name)
    frame = (
        Grid(first("X0", "Y0", "Z0").tolist(), (1, 1, 1), (1, 1, 1), angles.sum())
        if "X0" in fields
        else None
    )
    increments = ("XINC", "YINC", "ZINC")
    if not count.all() or not fields.keys() >= set(increments):
        return Geometry(None, float(angles.sum()), frame, origin)
    # A binary file keeps the parent's size as the default of these fields; a text file has lost it.
    parents = table.header.get("defaults", {})
    size = [
        parents.get(name) or table.numbers(fields[name], complete=True).max() for name in increments
    ]
    corner = Geometry(frame=frame, origin=origin).to_world(origin[None])[0]
    return Geometry(
        Grid(corner.tolist(), size, count.astype(int).tolist(), angles.sum()), None, frame, origin
    )
