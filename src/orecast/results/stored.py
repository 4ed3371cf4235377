"""A results folder, opened for reading."""

import json
import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InputError, suggest
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.io.formats.csv_out import read_own_csv
from orecast.pipeline.checksums import checksums, digest_of
from orecast.results.folder import Folder, check_format
from orecast.results.headline import headline
from orecast.results.snapshot import Snapshot
from orecast.results.store import STORE, WholeStore


@dataclass(frozen=True, repr=False)
class Results:
    """The results of one run, in its study's units. In a notebook they show as their report.

    They stay that run's when the folder is used again. What was too large to be held then raises
    `InputError`, if it has changed.

    Parameters
    ----------
    folder : path
        Where they are.
    summary : dict
        The content of summary.json.

    Examples
    --------
    >>> import orecast, pandas as pd
    >>> blocks = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "value": [300, -100]})
    >>> grid = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [2, 1, 1]}
    >>> study = {"blocks": {"file": blocks, "value": "value"}, "grid": grid, "pit": {"slope": 45}}
    >>> int(orecast.run(study, "out").table("shells").blocks.max())
    1
    """

    folder: Path
    summary: dict[str, Any]
    _files: Snapshot = field(init=False, compare=False)
    _store: WholeStore = field(init=False, compare=False)

    def __post_init__(self) -> None:
        tables = [f"tables/{name}.csv" for name in self.summary.get("tables", [])]
        names = ["blocks.csv", "study.toml", "report.html", *tables]
        object.__setattr__(self, "_files", Snapshot(self.folder, names))
        object.__setattr__(self, "_store", WholeStore(self.folder / STORE))

    @property
    def grid(self) -> Grid:
        """The grid of the blocks."""
        return Grid(**self.summary["grid"])

    @cached_property
    def blocks(self) -> pd.DataFrame:
        """One row for each block."""
        if "blocks.csv" not in self._files.digests:
            raise InputError(
                f"{self.folder} holds no blocks, since its run stopped before there were any."
            )
        return read_own_csv(self._files.read("blocks.csv"))

    @property
    def table_names(self) -> list[str]:
        """The names that `table` takes."""
        return list(self.summary["tables"])

    def table(self, name: str) -> pd.DataFrame:
        """The numbers behind a chart."""
        if name not in self.table_names:
            raise InputError(
                f'These results have no table "{name}". {suggest(name, self.table_names)}'
            )
        return read_own_csv(self._files.read(f"tables/{name}.csv"))

    @property
    def realizations(self) -> Any:
        """The realizations as an xarray `Dataset`, read from disk as they are needed."""
        import xarray

        return xarray.open_zarr(stored_realizations(self), chunks=None, zarr_format=2)

    def __repr__(self) -> str:
        return "\n".join([*headline(self.summary), f"Report: {self.folder / 'report.html'}"])

    def _repr_html_(self) -> str | None:
        from html import escape

        try:
            report = escape(self._files.read("report.html").decode())
        except InputError:
            return None  # the notebook shows the headline instead
        return (
            f'<iframe srcdoc="{report}" sandbox="allow-scripts" '
            'style="width:100%;height:720px;border:0"></iframe>'
        )


def stored_study(results: Results) -> str:
    """The text of the results' study.toml."""
    return results._files.read("study.toml").decode("utf-8-sig")


def stored_realizations(results: Results) -> WholeStore:
    """The store of the results' realizations."""
    if "realizations" not in results.summary:
        raise InputError(f"{results.folder} holds no realizations.")
    results._store.require_unchanged()
    return results._store


def results_digest(results: Results) -> str:
    """One digest of all that another study could read from some results."""
    files = {name: each for name, each in results._files.digests.items() if name != "report.html"}
    if "realizations" in results.summary:
        files |= checksums(results.folder / STORE)
        stored_realizations(results)
    return digest_of([results.summary | {"seconds": None}, files])


def open_results(folder: str | Path) -> Results:
    """Open the results that this or any earlier release wrote.

    Parameters
    ----------
    folder : path
        The `out` of a run.

    Examples
    --------
    >>> import orecast, pandas as pd
    >>> blocks = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "value": [300, -100]})
    >>> grid = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [2, 1, 1]}
    >>> study = {"blocks": {"file": blocks, "value": "value"}, "grid": grid, "pit": {"slope": 45}}
    >>> _ = orecast.run(study, "out")
    >>> orecast.open_results("out").blocks.in_pit.tolist()
    [1, 0]
    """
    held = Folder(Path(folder).absolute())
    for _ in range(50):  # another run may be putting its results in place just now
        held.recover()
        before = held.version
        try:
            summary = json.loads((held.path / "summary.json").read_text(encoding="utf-8"))
            check_format(summary, held.path)
        except (OSError, json.JSONDecodeError, UnicodeError, AttributeError):
            raise InputError(
                f"{held.path} holds no readable summary.json. Name the folder that `orecast run` "
                "wrote."
            ) from None
        results = Results(held.path, summary)
        if before is not None and held.version == before:
            return results
        time.sleep(0.1)
    raise InputError(f"Another run is writing to {held.path}. Wait for it.")


def model_of(results: Results) -> BlockModel:
    """A run's blocks on their whole grid. Each grade's own name holds its estimate."""
    grid, blocks = results.grid, results.blocks
    blocks = blocks.set_index(grid.locate(blocks[["x", "y", "z"]].to_numpy(float))).reindex(
        np.arange(grid.size)
    )
    columns = {
        name: values.to_numpy(float)
        if pd.api.types.is_numeric_dtype(values)
        else values.replace("", None).astype("category").array
        for name, values in blocks.iloc[:, 4:].items()
    }
    for name in results.summary["units"]["grades"]:
        columns[name] = next(
            columns[each] for each in (f"{name}_kriged", name, f"{name}_mean") if each in columns
        )
    return BlockModel(grid, blocks.tonnes.fillna(0).to_numpy(float), columns)
