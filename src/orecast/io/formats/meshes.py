"""PLY, STL and OBJ meshes, as tables of vertices that know their triangles."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.io.dialect import Dialect
from orecast.io.table import Table

_PLY_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4"}
_PLY_TYPES |= {"uint": "u4", "float": "f4", "double": "f8"}
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_MARK = b"\xef\xbb\xbf"


def fans(faces: Iterable[Sequence[int]]) -> Ints:
    """Faces of any number of corners as triangles.

    >>> fans([[0, 1, 2, 3]]).tolist()
    [[0, 1, 2], [0, 2, 3]]
    """
    found = [(each[0], *each[at : at + 2]) for each in faces for at in range(1, len(each) - 1)]
    return np.array(found, np.int64).reshape(-1, 3)


def mesh_table(
    vertices: Floats, triangles: Ints, name: str, dialect: Dialect, layers: Sequence[str] = ()
) -> Table:
    """The vertices as x, y and z. `layers` may name the part that each triangle belongs to."""
    if not len(vertices) or not np.isfinite(vertices).all():
        raise InputError(f"{name} is damaged: it has no vertices, or some are no numbers.")
    if (wrong := ((triangles < 0) | (triangles >= len(vertices))).any(axis=1)).any():
        raise InputError(
            f"{name} is damaged: triangle {wrong.argmax() + 1:,} has a corner that is not among "
            f"its {len(vertices):,} vertices. Export it again."
        )
    rows, more = np.arange(len(vertices)), {}
    if len(layers):
        names, layer = np.unique(layers, return_inverse=True)
        own, triangles = np.unique(layer[:, None] * len(rows) + triangles, return_inverse=True)
        more, rows = {"layer": names[own // len(rows)]}, own % len(rows)
    data = pa.table(dict(zip("xyz", vertices[rows].astype(float).T, strict=True)) | more)
    header = {"triangles": triangles.reshape(-1, 3)}
    return Table(name, data, lambda row: f"vertex {rows[row] + 1}", dialect, header)


def read_mesh(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The mesh, or None if the content is in none of these formats."""
    facets, text = int.from_bytes(content[80:84], "little"), content.removeprefix(_MARK)
    if re.match(rb"ply\s+format ", text):
        return mesh_table(*_ply(text), name, dialect)
    if facets and len(content) == 84 + facets * _FACET.itemsize:
        points = np.frombuffer(content, _FACET, offset=84)["corners"].reshape(-1, 3)
    elif re.match(rb"(?i)\s*solid[^\r\n]*\s+(facet|endsolid)", text[:4096]):
        if b"endsolid" not in text[-4096:].lower():
            raise InputError(f"{name} is cut short. Export it again.")
        points = np.array(re.findall(rb"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", text), float)
    elif re.match(rb"(\s*(#|[ogs]\b|mtllib|usemtl)[^\r\n]*+)*+\s*v\s+[-+.\d]", text[:65536]):
        return _obj(text.decode(errors="replace"), name, dialect)
    else:
        return None
    vertices, same = np.unique(points.reshape(-1, 3), axis=0, return_inverse=True)
    return mesh_table(vertices, same.reshape(-1, 3), name, dialect)


def _obj(text: str, name: str, dialect: Dialect) -> Table:
    """Corners count from 1, or back from the latest vertex. Objects become layers, or else
    groups do."""
    vertices: list[list[float]] = []
    faces, names, layers = [], dict.fromkeys("og", ""), {"o": list[str](), "g": list[str]()}
    for number, line in enumerate(text.splitlines(), 1):
        kind, *words = line.partition("#")[0].split() or [""]
        try:
            if kind == "v":
                vertices.append([float(words[axis]) for axis in range(3)])
            elif kind == "f":
                corners = [
                    int(each.partition("/")[0]) for each in (*words[:2], words[2], *words[3:])
                ]
                faces.append([at - 1 if at >= 0 else at + len(vertices) for at in corners])
                for each, own in layers.items():
                    own += [names[each]] * (len(corners) - 2)
            elif kind in ("o", "g") and words:
                names[kind] = " ".join(words)
        except (ValueError, IndexError):
            raise InputError(
                f'{name}, line {number}: "{kind}" needs three numbers. Export it again.'
            ) from None
    by = max("og", key=lambda each: (len(set(layers[each])) > 1, any(layers[each])))
    return mesh_table(
        np.array(vertices), fans(faces), name, dialect, [each or "default" for each in layers[by]]
    )


def _ply(content: bytes) -> tuple[Floats, Ints]:
    head, body = re.split(rb"end_header[ \t]*(?:\r\n?|\n)", content, maxsplit=1)
    preamble, *elements = re.split(r"\nelement ", head.decode("latin-1").replace("\r", "\n"))
    order = ">" if "big_endian" in preamble else "<"
    is_text, at, found = "format ascii" in preamble, 0, dict[str, Any]()
    if is_text:  # it is then read as if every number were a double
        body, order = np.array(body.split(), float).tobytes(), "="
    for element in elements:
        kind, count = element.split()[:2]
        if not 0 <= int(count) <= len(body):
            raise ValueError(f"it has too few of {kind}")
        properties = {
            words[-1]: [
                np.dtype("f8" if is_text else _PLY_TYPES.get(own, own)).newbyteorder(order)  # type: ignore[arg-type]
                for own in words[words[0] == "list" : -1]
            ]
            for words in map(str.split, re.findall(r"\nproperty (.*)", element))
        }
        found[kind], at = _ply_records(body, at, int(count), properties)
    vertices = np.column_stack([np.ravel(found["vertex"][axis]) for axis in "xyz"])
    faces: Any = next(
        (own for key, own in found.get("face", {}).items() if "vertex_ind" in key), []
    )
    if isinstance(faces, list):
        return vertices, fans(faces)
    return vertices, faces[:, fans([range(faces.shape[1])])].reshape(-1, 3).astype(np.int64)


def _ply_records(
    body: bytes, start: int, count: int, properties: dict[str, list[np.dtype]]
) -> tuple[dict[str, Any], int]:
    """The values of each property, and where they end. A list has the types of its length and of
    its items. Records that are all laid out as the first are read at once."""
    found: dict[str, list[Any]] = {name: [] for name in properties}
    at = start
    for record in range(count):
        for name, (*counter, kind) in properties.items():
            length = int(np.frombuffer(body, counter[0], 1, at)[0]) if counter else 1
            at += sum(each.itemsize for each in counter)
            found[name].append(np.frombuffer(body, kind, max(length, 0), at))
            at += found[name][-1].nbytes
        if record == 0 and (end := start + count * (at - start)) <= len(body):
            layout: list[Any] = []
            for name, (*counter, kind) in properties.items():
                layout += [(f"{name} length", each) for each in counter]
                layout.append((name, kind, found[name][0].shape))
            rows = np.frombuffer(body, layout, count, start)
            if not any(np.ptp(rows[own[0]]) for own in layout if len(own) == 2):
                return {name: rows[name] for name in properties}, end
    return found, at
