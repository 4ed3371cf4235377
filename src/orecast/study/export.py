"""Results for other programs."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError, suggest
from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.io.csv_out import write_csv
from orecast.io.drawings import write_surfaces
from orecast.io.gslib import write_gslib
from orecast.io.minelib import Instance, write_instance
from orecast.io.omf import write_omf
from orecast.io.vtk import write_vti
from orecast.io.workbook import write_workbook
from orecast.pit.geometry import build_walls
from orecast.pit.layout import Mine
from orecast.pit.scheduling import PitPlanner
from orecast.study.earlier import model_of
from orecast.study.file import flattened, validate
from orecast.study.results import Results, open_results, stored_study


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
        raise InputError(
            "DXF surfaces are of an open pit, and these results have none. Use another format."
        )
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


def _minelib(results: Results, folder: Path) -> list[Path]:
    """The schedule on the estimate, within the pit that it was sought in."""
    study = validate(tomllib.loads(stored_study(results)), "study.toml")
    if study.pit is None or study.schedule is None:
        raise InputError("A MineLib problem needs a study with [pit] and [schedule].")
    model, economics = model_of(results), study.full_economics
    plain = study.schedule.model_copy(
        update={"unit": "blocks", "lead": None, "sinking_rate": None, "min_width": None}
    )
    walls = build_walls(
        model, study.pit, model["off_limits"] > 0 if "off_limits" in model.columns else None
    )
    pushback = np.nan_to_num(model.columns.get("pushback", np.zeros(len(model))))
    mine = Mine(model, walls, economics, plain, pushback)
    mine = mine.within_pushbacks() if study.pushbacks and study.pushbacks.shells else mine
    formulation = PitPlanner(mine).formulation()
    problem, contents = formulation.problem(), formulation.contents
    value = (
        np.tensordot(
            formulation.basis.net_prices(economics.long_term_prices), contents.product[0], 1
        )
        - contents.cost[0]
    )[:, 0]
    lower, upper = problem.limits.hard_lower, problem.limits.hard_upper
    hard = np.isfinite([lower, upper]).any(axis=(0, 1))
    arcs = problem.precedence.unit, problem.precedence.needed
    write_instance(
        Instance(
            value,
            arcs,
            problem.use[:, 0][:, :, hard],
            lower[:, hard],
            upper[:, hard],
            economics.discount_rate,
        ),
        folder / "problem.pcpsp",
    )
    index = np.column_stack(
        [np.arange(len(problem)), *model.grid.indices(formulation.layout.cells)]
    )
    np.savetxt(
        folder / "problem.blocks",
        np.column_stack([index, model.tonnes[formulation.layout.cells]]),
        "%d %d %d %d %.17g",
    )
    warn(
        "MineLib has no place for prices by period, penalties, fixed costs, overbreak, leads, "
        "sinking rate or width, and does not discount its first period."
    )
    return [folder / f"problem.{ending}" for ending in ("pcpsp", "prec", "blocks")]


FORMATS: dict[str, Callable[[Results, Path], list[Path]]] = {
    **{"csv": _csv, "parquet": _parquet, "gslib": _gslib, "omf": _omf},
    **{"vtk": _vtk, "dxf": _dxf, "xlsx": _xlsx, "minelib": _minelib},
}


def export(results: Results | str | Path, format: str, out: str | Path | None = None) -> list[Path]:
    """Write results as csv, parquet, gslib, omf, vtk, dxf, xlsx or minelib, and return the files.

    They go to the folder `out`, by default "export" within the results.
    """
    results = results if isinstance(results, Results) else open_results(results)
    if format.lower() not in FORMATS:
        raise InputError(f'--format cannot be "{format}". {suggest(format, FORMATS)}')
    folder = Path(out or results.folder / "export")
    if folder.resolve() == results.folder.resolve():
        raise InputError("--out must be another folder than the results' own.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return FORMATS[format.lower()](results, folder)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written: {error.strerror}. Close any program "
            "that has it open."
        ) from None
