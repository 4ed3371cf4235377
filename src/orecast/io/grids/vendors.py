"""What mining programs write about their grids: Leapfrog's remarks and Datamine's fields."""

import re
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.io.table import Table


@dataclass(frozen=True)
class Geometry:
    """A file's own word on where its blocks are."""

    grid: Grid | None = None
    rotation: float | None = None
    frame: Grid | None = None
    """Where coordinates are local: their origin in the world, and their rotation."""

    def to_world(self, points: Floats) -> Floats:
        """World coordinates from the file's."""
        return points if self.frame is None else self.frame.to_world(points + self.frame.corner)


def stated_geometry(table: Table) -> Geometry:
    """From a table's header, remarks or constant fields."""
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
        return Geometry(None, float(angles.sum()), frame)
    # A binary file keeps the parent's size as the default of these fields; a text file has lost it.
    parents = table.header.get("defaults", {})
    size = [
        parents.get(name) or table.numbers(fields[name], complete=True).max() for name in increments
    ]
    corner = Geometry(frame=frame).to_world(origin[None])[0]
    return Geometry(
        Grid(corner.tolist(), size, count.astype(int).tolist(), angles.sum()), None, frame
    )
