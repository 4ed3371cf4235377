"""Surpac and Datamine wireframes, which keep their triangles and their points in two files."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.errors import InputError
from orecast.io.dialect import Dialect
from orecast.io.formats.meshes import mesh_table
from orecast.io.table import Table

_CORNERS = ("PID1", "PID2", "PID3")
Reader = Callable[[Path], Table]


def _beside(path: Path, names: list[str]) -> Path:
    """The first of these files that lies beside another, in any letter case."""
    by_case = {each.name.lower(): each for each in path.parent.iterdir() if each != path}
    for name in (each.lower() for each in names if each.lower() in by_case):
        return by_case[name]
    raise InputError(f"{path.name} holds only triangles. Put its points beside it, in {names[0]}.")


def read_dtm(text: bytes, path: Path, dialect: Dialect, read: Reader) -> Table | None:
    """A Surpac DTM or solid, whose objects become layers, or None if it is not one.

    A triangle is its number and three records of the string file. Those count from the line after
    the axis, and the lines that end a segment count too.
    """
    text = b"\n".join(text.splitlines())
    if not (start := re.search(rb"(?m)^\s*OBJECT\s*,.*\s*^\s*TRISOLATION\s*,", text)):
        return None
    if not text.rstrip(b" ,\t\r\n\x1a").endswith(b"END"):
        raise InputError(f"{path.name} is cut short. Export it again.")
    named = re.split(r"[/\\]", text.partition(b",")[0].decode().strip())[-1]
    strings = read(_beside(path, [path.with_suffix(".str").name, named]))
    if "records" not in strings.header:
        raise InputError(f"{strings.name} is no Surpac string file in text. Save it as text.")
    triangles, layers, layer = [], [], ""
    lines = text[start.start() :].decode().splitlines()
    for number, line in enumerate(lines, text.count(b"\n", 0, start.start()) + 1):
        cells = [each.strip() for each in line.split(",")]
        if cells[0] == "OBJECT":
            layer = cells[1]
        elif cells[0].isdigit() and cells[0] != "0":
            if len(cells) < 4 or not all(each.isdigit() for each in cells[1:4]):
                raise InputError(f"{path.name}, line {number}: a triangle needs three corners.")
            triangles.append(list(map(int, cells[1:4])))
            layers.append(layer)
    rows = pd.Index(strings.header["records"]).get_indexer(np.ravel(triangles)).reshape(-1, 3)
    points = np.column_stack([strings.numbers(axis) for axis in "xyz"])
    return mesh_table(points, rows, path.name, dialect, layers)


def with_datamine_points(table: Table, path: Path, read: Reader) -> Table:
    """A Datamine triangle file, NAMEtr, joined to its points in NAMEpt. Other tables stay."""
    if not set(_CORNERS) <= {name.upper() for name in table.names}:
        return table
    twin = re.sub(r"(?i)(tr)?((\.\w+){0,2})$", r"pt\2", path.name, count=1)
    points = read(_beside(path, [twin]))
    numbers, *places = (
        points.numbers(points.column(name, path.name)) for name in ("PID", "XP", "YP", "ZP")
    )
    if len(np.unique(numbers)) < len(numbers):
        raise InputError(f"{points.name} has a PID twice. Verify the wireframe, and export it.")
    corners = np.column_stack([table.numbers(table.column(name, path.name)) for name in _CORNERS])
    rows = pd.Index(numbers).get_indexer(corners.ravel()).reshape(-1, 3)
    return mesh_table(np.column_stack(places), rows, path.name, table.dialect)
