"""Results for other programs."""

import tempfile
import tomllib
from pathlib import Path

import numpy as np

from orecast.core.errors import InputError, suggest
from orecast.core.validation_errors import validated
from orecast.pipeline.checksums import file_digest
from orecast.pit.export import write_minelib
from orecast.pit.scheduling.layout import Mine
from orecast.pit.slopes.geometry import build_walls
from orecast.results import exports
from orecast.results.stored import Results, model_of, open_results, stored_study
from orecast.study.file import with_files
from orecast.study.schema import Study


def _minelib(results: Results, folder: Path) -> list[Path]:
    study, model = (
        validated(Study, tomllib.loads(stored_study(results)), "study.toml"),
        model_of(results),
    )
    if study.pit is None or study.schedule is None:
        raise InputError("A MineLib problem needs a study with [pit] and [schedule].")
    barred = model["off_limits"] > 0 if "off_limits" in model.columns else None
    pushback = np.nan_to_num(model.columns.get("pushback", np.zeros(len(model))))
    walls = build_walls(model, study.pit, barred)
    mine = Mine(model, walls, study.full_economics, study.schedule, pushback)
    is_final = study.pushbacks and study.pushbacks.shells
    return write_minelib(mine.within_pushbacks() if is_final else mine, folder)


FORMATS = exports.FORMATS | {"minelib": _minelib}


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


def export(results: Results | str | Path, format: str, out: str | Path | None = None) -> list[Path]:
    """Write results for other programs, and return the files.

    Parameters
    ----------
    results : Results or path
        Of a run.
    format : str
        "csv", "parquet", "gslib", "omf", "vtk", "dxf", "xlsx" or "minelib".
    out : path, optional
        The folder, by default "export" within the results.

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
    folder = Path(out or results.folder / "export")
    if folder.resolve() == results.folder.resolve():
        raise InputError("--out must be another folder than the results' own.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as aside:
            written = FORMATS[format.lower()](results, Path(aside))
            _refuse_to_replace_inputs(results, [folder / each.name for each in written])
            return [each.replace(folder / each.name) for each in written]
    except OSError as error:
        raise InputError(
            f"{error.filename2 or folder} cannot be written: {error.strerror}. Close any program "
            "that has it open."
        ) from None
