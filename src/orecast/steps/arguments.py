"""Python arguments as the study and the table that they stand for."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd
import pyarrow as pa

from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.validation_errors import validated
from orecast.io.table import Table
from orecast.study.schema import Study


def _as_plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"A {type(value).__name__} is no setting. Use numbers, text, lists and dicts.")


def study_of(step: str, sections: Mapping[str, Any]) -> Study:
    """The study with these sections. Its errors name the step."""
    return validated(Study, json.loads(json.dumps(sections, default=_as_plain)), step)


def mapping(step: str, name: str, value: Any, example: str) -> dict[str, Any]:
    """An argument that must be a dict."""
    if not isinstance(value, Mapping):
        raise InputError(f"{step}: {name} must be a dict, such as {example}.")
    return dict(value)


def grid_section(grid: Grid) -> dict[str, Any]:
    """A grid as a study gives it."""
    if not isinstance(grid, Grid):
        raise InputError(f"grid must be an orecast.Grid, and is a {type(grid).__name__}.")
    return asdict(grid)


def table_of(name: str, frame: pd.DataFrame) -> Table:
    """A data frame, to be read by the rules for files. Its rows are known by their index."""
    if not isinstance(frame, pd.DataFrame) or not len(frame):
        raise InputError(f"{name} must be a pandas DataFrame with some rows.")
    try:
        data = pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{name}: each column must be unique, and of one type ({error})."
        ) from None
    return Table(name, data, lambda row: f"index {frame.index[row]}")
