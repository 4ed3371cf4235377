"""DXF drawings and Surpac strings, as tables of points with the number of their shape."""

import re
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.extras import extra
from orecast.core.messages import warn
from orecast.io.dialect import Dialect
from orecast.io.formats.meshes import fans
from orecast.io.table import Table


def _points_table(shapes: list[Floats], closed: list[bool], name: str, dialect: Dialect) -> Table:
    if not shapes:
        raise InputError(f"{name} holds no points, lines or faces.")
    counts = [len(each) for each in shapes]
    columns = dict(zip("xyz", np.vstack(shapes).T, strict=True))
    columns |= {
        "shape": np.repeat(np.arange(1, len(shapes) + 1), counts),
        "closed": np.repeat(closed, counts).astype(int),
    }
    return Table(name, pa.table(columns), lambda row: f"point {row + 1}", dialect)


def read_dxf(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The corners of a drawing's faces, meshes, lines and points, or None if it is no DXF."""
    if not re.match(rb"\s*(999\s*\n[^\n]*\n\s*)*0\s*\n\s*SECTION", content[:4096]):
        return None
    recover = extra("ezdxf.recover", "exchange", f"Reading {name}")
    try:
        drawing = recover.read(BytesIO(content))[0]
        hidden = {each.dxf.name for each in drawing.layers if each.is_off() or each.is_frozen()}
        found = [
            (np.array(points, float), closed, entity.dxf.layer, fans(faces))
            for entity in drawing.modelspace()
            for points, closed, faces in _dxf_shapes([entity], name)
            if len(points)
        ]
    except Exception as error:  # the library has many errors for a damaged file
        raise InputError(
            f"{name} is a damaged DXF ({str(error)[:100]}). Export it again."
        ) from None
    table = _points_table([each[0] for each in found], [each[1] for each in found], name, dialect)
    layers = np.repeat([each[2] for each in found], [len(each[0]) for each in found])
    table.data = table.data.append_column("layer", pa.array(layers))
    starts = np.cumsum([0, *(len(each[0]) for each in found[:-1])])
    triangles = np.vstack([each[3] + at for each, at in zip(found, starts, strict=True)])
    table.header |= {"hidden": hidden, "triangles": triangles}
    return table


def _dxf_shapes(entities: Any, name: str) -> Iterator[tuple[list[Any], bool, Any]]:
    """The points of each shape, whether they are a closed line, and any faces between them."""
    from ezdxf import path, render

    for entity in entities:
        kind = entity.dxftype()
        if kind == "INSERT":
            yield from _dxf_shapes(entity.virtual_entities(), name)
        elif kind == "POINT":
            yield [entity.dxf.location], False, []
        elif kind == "3DFACE":
            yield (corners := list(entity.wcs_vertices())), False, [range(len(corners))]
        elif kind == "MESH":
            yield list(entity.vertices), False, list(entity.faces)
        elif kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
            mesh = render.MeshVertexMerger.from_polyface(entity)
            yield mesh.vertices, False, mesh.faces
        elif kind in ("LINE", "LWPOLYLINE", "POLYLINE", "CIRCLE", "ARC", "ELLIPSE", "SPLINE"):
            outline = path.make_path(entity)
            yield list(outline.flattening(0.05)), outline.is_closed, []
        elif kind not in ("TEXT", "MTEXT", "DIMENSION"):
            warn(f"{name}: its {kind} entities are not read.")


def read_surpac(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The points of a string file, or None if it is not one.

    After a header and an axis line, each line is a string number, northing, easting and elevation.
    A line of string zero ends a segment, and a segment that ends where it began is closed.
    """
    if not re.match(rb"[^\r\n]*[\r\n]\s*0\s*,", content) or not re.search(
        rb"[\r\n]\s*0(\s*,\s*0?\.?0*){3}\s*,\s*END\W*$", content[-200:], re.IGNORECASE
    ):
        return None
    segments: list[list[tuple[float, ...]]] = [[]]
    records = []
    for number, line in enumerate(content.decode().splitlines()[2:], 3):
        try:
            string, north, east, up = (
                map(float, line.split(",")[:4]) if line.strip(" \t\x1a") else (np.nan,) * 4
            )
        except ValueError:
            raise InputError(
                f"{name}, line {number}: a line of a string file starts with four numbers."
            ) from None
        if string == 0:
            segments.append([])
        elif string > 0:
            segments[-1].append((east, north, up))
            records.append(number - 2)
    shapes = [np.array(each) for each in segments if each]
    table = _points_table(
        shapes,
        [len(each) > 3 and bool((each[0, :2] == each[-1, :2]).all()) for each in shapes],
        name,
        dialect,
    )
    table.header["records"] = records
    return table


def write_surfaces(
    surfaces: Mapping[str, Floats], path: Path, strings: Sequence[tuple[str, Floats]] = ()
) -> None:
    """Each (triangle, corner, axis) array as 3D faces on a layer of its name, and each named string
    as a 3D polyline."""
    with extra("ezdxf.addons", "exchange", "Writing DXF").r12writer(str(path)) as drawing:
        for colour, (layer, triangles) in enumerate(surfaces.items()):
            for corners in triangles.tolist():
                drawing.add_3dface(corners, layer=layer, color=1 + colour % 6)
        layers = list(dict.fromkeys(layer for layer, _ in strings))
        for layer, points in strings:
            is_closed = len(points) > 3 and np.array_equal(points[0], points[-1])
            vertices = points[: len(points) - is_closed].round(3).tolist()
            drawing.add_polyline(vertices, is_closed, layer, 1 + layers.index(layer) % 6)
