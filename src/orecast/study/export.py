"""Results for other programs."""

import tempfile
import tomllib
from functools import partial
from pathlib import Path

import numpy as np

from orecast.cave.export import write_cave
from orecast.core.errors import InputError, suggest
from orecast.core.model import BlockModel
from orecast.core.validation_errors import validated
from orecast.economics.valuation import Valuation
from orecast.io.formats.csv_out import write_csv
from orecast.pipeline.checksums import file_digest
from orecast.pit.design.benches import against_the_blocks
from orecast.pit.design.export import write_design
from orecast.pit.export import write_minelib
from orecast.pit.mine import Mine
from orecast.pit.settings import DesignSettings
from orecast.pit.slopes.geometry import build_walls
from orecast.pit.slopes.ramps import with_run
from orecast.pit.slopes.walls import Walls
from orecast.results import exports
from orecast.results.stored import Results, model_of, open_results, stored_study
from orecast.shortterm.export import write_dig_outlines
from orecast.study.file import with_files
from orecast.study.schema import Study


def _mine_of(results: Results) -> tuple[Study, BlockModel, Walls | None]:
    """With the walls of its ultimate pit, if it has one."""
    study = validated(Study, tomllib.loads(stored_study(results)), "study.toml")
    model = model_of(results)
    if study.pit is None:
        return study, model, None
    barred = model["off_limits"] > 0 if "off_limits" in model.columns else None
    run = results.summary.get("pit", {}).get("ramp_run", 0)
    return study, model, with_run(build_walls(model, study.pit, barred), run)


def _minelib(results: Results, folder: Path) -> list[Path]:
    study, model, walls = _mine_of(results)
    if walls is None or study.schedule is None:
        raise InputError("A MineLib problem needs a study with [pit] and [schedule].")
    for name in (name for name, limit in study.limits.items() if limit.region):
        raise InputError(f"A MineLib problem cannot hold limits.{name}.region. Give it as `where`.")
    if study.schedule.period_lengths:
        raise InputError("A MineLib problem cannot hold schedule.period_lengths.")
    pushback = np.nan_to_num(model.columns.get("pushback", np.zeros(len(model))))
    mine = Mine(model, walls, study.full_economics, study.schedule, pushback)
    is_final = study.pushbacks and study.pushbacks.shells
    return write_minelib(mine.within_pushbacks() if is_final else mine, folder)


def _dxf(results: Results, folder: Path) -> list[Path]:
    """A cave's columns, or the surfaces of the blocks and the pushbacks with faces and berms."""
    if "cave" in results.summary:
        return write_cave(results, folder)
    paths, (study, model, walls) = exports.FORMATS["dxf"](results, folder), _mine_of(results)
    if "short_term" in results.summary:
        return [*paths, *write_dig_outlines(results, folder)]
    own = [name for name in results.summary.get("plans", {}) if f"pushback_{name}" in model.columns]
    for plan in own or [""] * ("pushback" in model.columns) if walls else ():
        assert walls is not None
        number = np.nan_to_num(model[f"pushback_{plan}".rstrip("_")]).astype(int)
        runs = results.summary["plans"][plan].get("further_runs", []) if plan else []
        paths.append(folder / f"{f'design_{plan}'.rstrip('_')}.dxf")
        labels = [f"PUSHBACK_{each + 1}" for each in range(number.max())]
        each_wall = [with_run(walls, run) for run in runs] or [walls]
        write_design(model, number, each_wall, study.design or DesignSettings(), labels, paths[-1])
    return paths


def _shell(shell: int, results: Results, folder: Path) -> list[Path]:
    """One revenue shell with faces and berms, and its tonnes and value against its blocks."""
    study, model, walls = _mine_of(results)
    if walls is None or "shell" not in model.columns:
        raise InputError("--shell needs the results of a study with a [pit].")
    entered, count = (
        np.nan_to_num(model["shell"]),
        len(results.table("shells").query("basis == 'revenue'")),
    )
    number = ((entered > 0) & (entered <= shell)).astype(int)
    if shell > count or not number.any():
        first = entered[entered > 0].min(initial=count)
        raise InputError(
            f"--shell must be from {first:.0f}, the first that holds any rock, to {count}."
        )
    paths = [folder / f"shell_{shell}.{ending}" for ending in ("dxf", "csv")]
    pits = write_design(
        model, number, [walls], study.design or DesignSettings(), [f"SHELL_{shell}"], paths[0]
    )
    rows = against_the_blocks(
        pits, number, model.tonnes, Valuation(study.full_economics, model).values()
    )
    write_csv(rows.rename(columns={"pushback": "shell"}).assign(shell=shell), paths[1])
    return paths


FORMATS = exports.FORMATS | {"dxf": _dxf, "minelib": _minelib}


def _refuse_to_replace_inputs(results: Results, targets: list[Path]) -> None:
    """An input is known by its place, or by its content if it has moved with the results."""
    named: list[Path] = []
    with_files(
        tomllib.loads(stored_study(results)), lambda name: named.append(results.folder / name)
    )
    digests = {each["sha256"] for each in results.summary["inputs"]}
    for path in filter(Path.is_file, targets):
        if any(each.resolve() == path.resolve() for each in named) or file_digest(path) in digests:
            raise InputError(
                f"The study reads {path}, which this export would replace. Choose another --out."
            )


def export(
    results: Results | str | Path,
    format: str,
    out: str | Path | None = None,
    *,
    shell: int | None = None,
) -> list[Path]:
    """Write results for other programs, and return the files.

    Parameters
    ----------
    results : Results or path
        Of a run.
    format : str
        "csv", "parquet", "gslib", "omf", "vtk", "dxf", "xlsx", "minelib" or "plan".
    out : path, optional
        The folder, by default "export" within the results.
    shell : int, optional
        With "dxf", write only this revenue shell, with its faces and berms.

    Examples
    --------
    >>> import orecast, pandas as pd
    >>> blocks = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "value": [300, -100]})
    >>> grid = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [2, 1, 1]}
    >>> study = {"blocks": {"file": blocks, "value": "value"}, "grid": grid, "pit": {"slope": 45}}
    >>> [path.name for path in orecast.export(orecast.run(study, "out"), "parquet")]
    ['blocks.parquet']
    """
    results = results if isinstance(results, Results) else open_results(results)
    if format.lower() not in FORMATS:
        raise InputError(f'--format cannot be "{format}". {suggest(format, FORMATS)}')
    if shell is not None and format.lower() != "dxf":
        raise InputError(
            "--shell is for --format dxf. Other formats hold every shell, as a column."
        )
    write = FORMATS[format.lower()] if shell is None else partial(_shell, shell)
    folder = Path(out or results.folder / "export")
    if folder.resolve() == results.folder.resolve():
        raise InputError("--out must be another folder than the results' own.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as aside:
            written = write(results, Path(aside))
            _refuse_to_replace_inputs(results, [folder / each.name for each in written])
            return [each.replace(folder / each.name) for each in written]
    except OSError as error:
        raise InputError(
            f"{error.filename2 or folder} cannot be written: {error.strerror}. Close any program "
            "that has it open."
        ) from None
