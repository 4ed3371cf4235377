"""The vertices of PLY and STL meshes."""

import re
from typing import Literal

import numpy as np
import pyarrow as pa

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.io.dialect import Dialect
from orecast.io.table import Table

_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4"}
_PLY_TYPES |= {"uint": "u4", "float": "f4", "double": "f8"}
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def read_mesh(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The vertices as x, y and z, or None if the content is in neither format."""
    facets = int.from_bytes(content[80:84], "little")
    if re.match(rb"ply\r?\nformat ", content):
        points = _ply(content)
    elif facets and len(content) == 84 + facets * _FACET.itemsize:
        points = np.frombuffer(content, _FACET, offset=84)["corners"].reshape(-1, 3)
    elif re.match(rb"\s*solid[^\n]*\n\s*facet", content[:4096]):
        if b"endsolid" not in content[-4096:]:
            raise InputError(f"{name} is cut short. Export it again.")
        points = np.array(re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", content), float)
    else:
        return None
    if not len(points) or not np.isfinite(points).all():
        raise InputError(f"{name} is damaged: it has no vertices, or some are no numbers.")
    columns = dict(zip("xyz", np.unique(points, axis=0).astype(float).T, strict=True))
    return Table(name, pa.table(columns), lambda row: f"vertex {row + 1}", dialect)


def _ply(content: bytes) -> Floats:
    head, body = re.split(rb"end_header\r?\n", content, maxsplit=1)
    preamble, first, *_ = re.split(r"\nelement ", head.decode("latin-1"))
    kind, count = first.split()[:2]
    if kind != "vertex" or not 0 <= int(count) <= len(body):
        raise ValueError("its vertices do not come first, or are too few")
    order: Literal[">", "<"] = ">" if "big_endian" in preamble else "<"
    fields = [
        (field, np.dtype(_PLY_TYPES.get(own, own)).newbyteorder(order))
        for own, field in re.findall(r"\nproperty (\w+) (\w+)", first)
    ]
    if "format ascii" in preamble:
        size = int(count) * len(fields)
        rows = np.array(body.split(maxsplit=size)[:size], float).reshape(int(count), len(fields))
        return rows[:, [list(dict(fields)).index(axis) for axis in "xyz"]]
    return np.column_stack([np.frombuffer(body, fields, int(count))[axis] for axis in "xyz"])
