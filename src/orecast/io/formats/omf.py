"""The Open Mining Format, version 1."""

import warnings
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from orecast.core.arrays import Floats
from orecast.core.errors import InputError, suggest
from orecast.core.extras import extra
from orecast.core.grid import Grid
from orecast.io.dialect import Dialect
from orecast.io.table import Table

MARK = b"\x84\x83\x82\x81"


def read_omf(content: bytes, name: str, dialect: Dialect, surface: bool) -> Table:
    """The named element, or else the only one of the kind that is most likely to be meant."""
    with warnings.catch_warnings(action="ignore"):
        project = (
            extra("omf", "exchange", f"Reading {name}").OMFReader(BytesIO(content)).get_project()
        )
    kinds = ["SurfaceElement", "LineSetElement", "PointSetElement"]
    for kind in kinds if surface else ["VolumeElement", *kinds[::-1]]:
        if found := [
            each
            for each in project.elements
            if type(each).__name__ == kind and dialect.sheet in (None, each.name)
        ]:
            break
    if len(found) != 1:
        names = [each.name for each in found or project.elements]
        raise InputError(
            f"{name} holds {len(found)} elements that could be meant. Name one in `sheet` (for a "
            f"solid, in `layer`), or export it alone. {suggest(dialect.sheet or '', names)}"
        )
    geometry, header = found[0].geometry, dict[str, Any]()
    origin = np.array(project.origin, float) + geometry.origin
    if kind == "VolumeElement":
        columns, header = _blocks(geometry, origin)
    elif hasattr(geometry, "vertices"):
        columns = dict(zip("xyz", (origin + np.array(geometry.vertices.array)).T, strict=True))
        if hasattr(geometry, "triangles"):
            header["triangles"] = np.array(geometry.triangles.array, np.int64).reshape(-1, 3)
    else:
        u, v = (np.append(0, np.cumsum(each)) for each in (geometry.tensor_u, geometry.tensor_v))
        lift = (
            0
            if geometry.offset_w is None
            else np.array(geometry.offset_w.array)[:, None]
            * np.cross(geometry.axis_u, geometry.axis_v)
        )
        points = np.tile(u, len(v))[:, None] * np.array(geometry.axis_u) + np.repeat(v, len(u))[
            :, None
        ] * np.array(geometry.axis_v)
        columns = dict(zip("xyz", (origin + points + lift).T, strict=True))
    for data in (
        each
        for each in found[0].data
        if each.location == ("cells" if kind == "VolumeElement" else "vertices")
    ):
        values = np.array(data.array.array)
        legend = next(
            (
                each.values.array
                for each in getattr(data, "legends", [])
                if type(each.values).__name__ != "ColorArray"
            ),
            None,
        )
        if values.ndim == 1 and data.name not in columns:
            columns[data.name] = (
                values if legend is None else np.array([*legend, None], object)[values]
            )
    header["element"] = found[0].name
    return Table(name, pa.table(columns), lambda row: f"item {row + 1}", dialect, header)


def _blocks(geometry: Any, origin: Floats) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Centroids and sizes, with z fastest and x slowest, as the format orders its cells."""
    axes = np.array([geometry.axis_u, geometry.axis_v, geometry.axis_w], float)
    tensors = [
        np.array(each, float) for each in (geometry.tensor_u, geometry.tensor_v, geometry.tensor_w)
    ]
    sizes, middles = (
        np.stack(np.meshgrid(*parts, indexing="ij"), -1).reshape(-1, 3)
        for parts in (tensors, [t.cumsum() - t / 2 for t in tensors])
    )
    columns = dict(
        zip(
            ("x", "y", "z", "dx", "dy", "dz"),
            np.hstack([origin + middles @ axes, sizes]).T,
            strict=True,
        )
    )
    header: dict[str, Any] = {
        "rotation": round(float(np.degrees(np.arctan2(axes[1, 0], axes[1, 1]))), 10)
    }
    header["tilted"] = not np.allclose(np.abs(axes[2]), (0, 0, 1), atol=1e-6)
    if not np.ptp(sizes, axis=0).any() and np.linalg.det(axes) > 0 < axes[2, 2]:
        header |= {
            "corner": origin.tolist(),
            "block_size": sizes[0].tolist(),
            "count": [len(each) for each in tensors],
        }
    return columns, header


def write_omf(grid: Grid, columns: Mapping[str, Any], path: Path, title: str) -> None:
    """A volume with one value of each column for every cell. Text becomes mapped data."""
    omf, data = extra("omf", "exchange", "Writing OMF"), []
    for name, values in columns.items():
        is_text = isinstance(values, pd.Categorical)
        ordered = (
            np.asarray(values.codes if is_text else values, int if is_text else float)
            .reshape(grid.shape)
            .T.ravel()
        )
        if is_text:
            legend = omf.Legend(
                name=name, values=omf.data.StringArray([str(each) for each in values.categories])
            )
            data.append(
                omf.MappedData(name=name, location="cells", array=ordered, legends=[legend])
            )
        else:
            data.append(omf.ScalarData(name=name, location="cells", array=ordered))
    axes = {f"axis_{name}": axis for name, axis in zip("uvw", grid.axes, strict=True)}
    tensors = {
        f"tensor_{name}": np.full(count, size)
        for name, count, size in zip("uvw", grid.count, grid.block_size, strict=True)
    }
    volume = omf.VolumeElement(
        name="blocks",
        geometry=omf.VolumeGridGeometry(origin=list(grid.corner), **axes, **tensors),
        data=data,
    )
    with warnings.catch_warnings(action="ignore"):
        omf.OMFWriter(omf.Project(name=title, elements=[volume]), str(path))
