"""Gather what all stages show into the files of a results folder."""

import json
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.model import ROCK, BlockModel
from orecast.io.formats.csv_out import write_csv
from orecast.pipeline.stage import Shown
from orecast.results.folder import FORMAT, Folder, link_tree
from orecast.results.life_of_mine import WORKBOOK, workbook
from orecast.results.store import STORE

_EMPTY_IF_ZERO = ("shell", "pushback", "period_", "likeliest_period")
_RESULT_NAMES = (
    r"(period|destination|drawn|margin_cutoff)_"
    r"|(in_pit|shell|pushback|off_limits|d[xyz]|azimuth|.*_kriged)$"
)


def plain(value: Any) -> Any:
    """A value as strict JSON has it: numpy's numbers as Python's, and NaN or infinity as null."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def gathered(parts: Iterable[Shown], messages: Iterable[tuple[str, str]]) -> Shown:
    """What all the stages show, as one."""
    whole, said = Shown(summary={"format": FORMAT}), list(messages)
    for part in parts:
        whole.absorb(part)
    whole.summary["tables"] = list(whole.tables)
    if (checks := whole.tables.get("checks")) is not None:
        whole.summary["failed_checks"] = checks.check[~checks.passed].tolist()
    for level in ("warning", "assumption"):
        whole.summary[f"{level}s"] = [text for own, text in said if own == level]
    return replace(whole, summary=plain(whole.summary))


def with_period_names(whole: Shown) -> Shown:
    """Each table by period with their names, where the study has a calendar."""
    if not (names := whole.summary.get("period_names")):
        return whole
    tables = {name: table.copy(deep=False) for name, table in whole.tables.items()}
    for table in (each for each in tables.values() if "period" in each):
        place = list(table.columns).index("period") + 1
        table.insert(place, "period_name", table.period.map(dict(enumerate(names, 1))))
    return replace(whole, tables=tables)


def block_table(
    model: BlockModel, own: Iterable[str], more: Mapping[str, Any], destinations: Sequence[str]
) -> pd.DataFrame:
    """One row for each block that holds rock: the model's `own` columns, and `more` of them."""
    cells = np.flatnonzero(model.tonnes > 0)
    columns: dict[str, Any] = dict(zip("xyz", model.grid.centroids(cells).T, strict=True))
    columns["tonnes"] = model.tonnes[cells]
    columns |= {name: model[name][cells] for name in [ROCK, *own] if name in model.columns}
    for name, values in more.items():
        columns[name] = values[cells]
        if name.startswith("destination_"):
            columns[name] = pd.Categorical.from_codes(values[cells] - 1, destinations)
        elif name.startswith(_EMPTY_IF_ZERO) and values.dtype.kind == "i":
            columns[name] = pd.arrays.IntegerArray(values[cells], values[cells] == 0)
    return pd.DataFrame(columns, copy=False)


def with_own_columns(
    blocks: pd.DataFrame, model: BlockModel, own: Iterable[tuple[str, Any]], grades: Collection[str]
) -> pd.DataFrame:
    """With the user's other columns last. One with the name of a result gets "given_" before it."""
    columns = dict(blocks.items())
    for name, values in own:
        while name in columns or name in grades or re.match(_RESULT_NAMES, name):
            name = f"given_{name}"
        columns[name] = values[model.tonnes > 0]
    return pd.DataFrame(columns, copy=False)


def publish(
    folder: Folder,
    whole: Shown,
    blocks: pd.DataFrame | None,
    store: Path | None,
    texts: Mapping[str, str],
) -> None:
    """Write the results with some further `texts`, and put them in place of the earlier ones."""
    with folder.replacing() as new:
        if blocks is not None:
            write_csv(blocks, new / "blocks.csv")
        for name, table in whole.tables.items():
            write_csv(table, new / "tables" / f"{name}.csv")
        if (table := whole.tables.get("life_of_mine")) is not None:
            best = whole.summary.get("recommendation", {}).get("plan")
            plans = sorted(table.plan.unique(), key=lambda name: name != best)
            (new / WORKBOOK).write_bytes(
                workbook(table, whole.summary["name"], plans, whole.summary.get("period_names"))
            )
        if store:
            link_tree(store, new / STORE)
        for name, text in {"summary.json": json.dumps(whole.summary, indent=2), **texts}.items():
            (new / name).write_text(text, encoding="utf-8")
