"""Blocks, surfaces and tables in the formats of other programs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.settings import flattened
from orecast.io.formats.csv_out import write_csv
from orecast.io.formats.drawings import write_surfaces
from orecast.io.formats.gslib import write_gslib
from orecast.io.formats.omf import write_omf
from orecast.io.formats.vtk import write_vti
from orecast.io.formats.workbook import write_workbook
from orecast.results.plan_files import write_plans
from orecast.results.stored import Results, model_of


def _columns(results: Results) -> dict[str, Any]:
    """Every column of the blocks on the whole grid."""
    model = model_of(results)
    return {"tonnes": model.tonnes, **{name: model[name] for name in results.blocks.columns[4:]}}


def _as_numbers(results: Results, folder: Path) -> tuple[dict[str, Floats], list[Path]]:
    """The columns with text as codes from 1, and the legend that is written for those."""
    columns, legend = _columns(results), []
    for name, values in columns.items():
        if isinstance(values, pd.Categorical):
            legend += [(name, code, word) for code, word in enumerate(values.categories, 1)]
            columns[name] = np.where(values.codes < 0, np.nan, values.codes + 1.0)
    if legend:
        write_csv(pd.DataFrame(legend, columns=["column", "code", "name"]), folder / "codes.csv")
    return columns, [folder / "codes.csv"] * bool(legend)


def _csv(results: Results, folder: Path) -> list[Path]:
    """With each block's size and the rotation, which other programs ask for."""
    grid = results.grid
    geometry = dict(zip(("dx", "dy", "dz"), grid.block_size, strict=True)) | (
        {"azimuth": grid.rotation} if grid.rotation else {}
    )
    write_csv(
        pd.concat(
            [results.blocks.iloc[:, :3].assign(**geometry), results.blocks.iloc[:, 3:]], axis=1
        ),
        folder / "blocks.csv",
    )
    return [folder / "blocks.csv"]


def _parquet(results: Results, folder: Path) -> list[Path]:
    results.blocks.to_parquet(folder / "blocks.parquet", index=False)
    return [folder / "blocks.parquet"]


def _gslib(results: Results, folder: Path) -> list[Path]:
    columns, legend = _as_numbers(results, folder)
    frame = pd.DataFrame(results.grid.centroids(), columns=["x", "y", "z"]).assign(**columns)
    write_gslib(
        frame,
        folder / "blocks.gslib",
        f"Orecast blocks: {results.summary['name']}",
        results.grid.count,
    )
    return [folder / "blocks.gslib", *legend]


def _omf(results: Results, folder: Path) -> list[Path]:
    write_omf(results.grid, _columns(results), folder / "blocks.omf", results.summary["name"])
    return [folder / "blocks.omf"]


def _vtk(results: Results, folder: Path) -> list[Path]:
    columns, legend = _as_numbers(results, folder)
    write_vti(results.grid, columns, folder / "blocks.vti")
    return [folder / "blocks.vti", *legend]


def _floor(grid: Grid, solid: Mask, mined: Mask) -> Floats:
    """Triangles between the middles of the columns, at the top of the rock left, where mining
    changed it."""
    standing = (solid & ~mined).reshape(grid.shape)
    cut = np.asarray((solid & mined).reshape(grid.shape).any(axis=0))
    points = grid.centroids(np.arange(cut.size)).reshape(*cut.shape, 3)
    points[..., 2] = grid.corner[2] + grid.block_size[2] * standing.any(axis=0) * (
        len(standing) - standing[::-1].argmax(axis=0)
    )
    y, x = np.nonzero(cut[:-1, :-1] | cut[1:, :-1] | cut[:-1, 1:] | cut[1:, 1:])
    return np.stack(
        [points[y, x], points[y, x + 1], points[y + 1, x + 1], points[y + 1, x]], axis=1
    )[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)


def _dxf(results: Results, folder: Path) -> list[Path]:
    """One file for the pit, one for its pushbacks and one for each plan, with a layer for each
    stage."""
    if "pit" not in results.summary and "short_term" not in results.summary:
        raise InputError("DXF is of a mine, and these results have none. Use another format.")
    model, paths = model_of(results), []
    for column in (
        name
        for name in results.blocks.columns
        if name in ("in_pit", "pushback") or name.startswith("period_")
    ):
        number = np.nan_to_num(model[column])
        label = column.removeprefix("in_").split("_")[0].upper()
        stages = {
            f"{label}_{stage}": (number > 0) & (number <= stage)
            for stage in range(1, int(number.max()) + 1)
        }
        paths.append(folder / f"{column.removeprefix('in_')}.dxf")
        write_surfaces(
            {layer: _floor(model.grid, model.tonnes > 0, mined) for layer, mined in stages.items()},
            paths[-1],
        )
    return paths


def _xlsx(results: Results, folder: Path) -> list[Path]:
    summary = [
        (key, "; ".join(map(str, value)) if isinstance(value, list) else value)
        for key, value in flattened(results.summary).items()
    ]
    tables = {name: results.table(name) for name in results.table_names}
    write_workbook(
        {"summary": pd.DataFrame(summary, columns=["key", "value"]), **tables},
        folder / "tables.xlsx",
    )
    return [folder / "tables.xlsx"]


FORMATS: dict[str, Callable[[Results, Path], list[Path]]] = {
    **{"csv": _csv, "parquet": _parquet, "gslib": _gslib, "omf": _omf},
    **{"vtk": _vtk, "dxf": _dxf, "xlsx": _xlsx, "plan": write_plans},
}
