"""Gather the findings of all stages into the files of a results folder."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast import __version__
from orecast.core.economics import WASTE
from orecast.core.valuation import ROCK
from orecast.io.csv_out import write_csv
from orecast.report.content import Content
from orecast.report.page import render
from orecast.study.context import Context
from orecast.study.file import study_text
from orecast.study.findings import Findings
from orecast.study.folder import FORMAT, Folder, link_tree
from orecast.study.store import STORE

_EMPTY_IF_ZERO = ("shell", "pushback", "period_", "likeliest_period")


def plain(value: Any) -> Any:
    """A value as strict JSON has it: numpy's numbers as Python's, and NaN or infinity as null."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _merge(into: dict[str, Any], more: dict[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, dict):
            _merge(into.setdefault(key, {}), value)
        else:
            into[key] = value


def gathered(context: Context) -> Findings:
    """The findings of every stage as one, with the provenance in its summary."""
    study, whole = context.study, Findings()
    whole.summary = {
        "format": FORMAT,
        "name": study.name,
        "version": __version__,
        "seed": study.seed,
    }
    whole.summary["inputs"] = [
        {"file": Path(name).name, "sha256": digest} for name, digest in context.files.items()
    ]
    whole.summary["seconds"] = {
        name: round(found.seconds, 3) for name, found in context.found.items()
    }
    whole.summary["grid"] = asdict(context.inputs.grid)
    whole.summary["units"] = {
        "currency": study.economics.currency,
        "length": study.grid.length_unit,
        "grades": {name: grade.unit for name, grade in study.grades.items()},
        "products": {name: product.per for name, product in study.products.items()},
    }
    for found in context.found.values():
        _merge(whole.summary, found.summary)
        whole.blocks |= found.blocks
        for name, table in found.tables.items():
            whole.append(name, table)
        whole.messages += [each for each in found.messages if each not in whole.messages]
    whole.summary.pop("score_variograms", None)
    whole.summary["tables"] = list(whole.tables)
    for level in ("warning", "assumption"):
        whole.summary[f"{level}s"] = [text for own, text in whole.messages if own == level]
    whole.summary = plain(whole.summary)
    return whole


def block_table(context: Context, whole: Findings) -> pd.DataFrame:
    """One row for each block that holds rock, in the order of the grid."""
    model = context.estimate
    cells = np.flatnonzero(model.tonnes > 0)
    columns: dict[str, Any] = dict(zip("xyz", model.grid.centroids(cells).T, strict=True))
    columns["tonnes"] = model.tonnes[cells]
    own = list(context.inputs.blocks.columns) if context.inputs.blocks else []
    columns |= {name: model[name][cells] for name in [ROCK, *own] if name in model.columns}
    for name, values in whole.blocks.items():
        columns[name] = values[cells]
        if name.startswith("destination_"):
            columns[name] = pd.Categorical.from_codes(
                values[cells] - 1, [WASTE, *context.economics.plants]
            )
        elif name.startswith(_EMPTY_IF_ZERO) and values.dtype.kind == "i":
            columns[name] = pd.arrays.IntegerArray(values[cells], values[cells] == 0)
    return pd.DataFrame(columns, copy=False)


def publish(context: Context, whole: Findings, folder: Folder) -> None:
    """Write the results, and put them in place of the earlier ones."""
    with folder.replacing() as new:
        model = None
        if context.inputs.blocks or {"kriging", "simulation"} & context.found.keys():
            if (
                context.inputs.source
                and context.inputs.source.realizations
                and not context.is_uncertain
            ):
                model = context.inputs.blocks
            else:
                model = context.estimate
                write_csv(block_table(context, whole), new / "blocks.csv")
        for name, table in whole.tables.items():
            write_csv(table, new / "tables" / f"{name}.csv")
        if context.is_uncertain:
            link_tree(context.folders["simulation"] / STORE, new / STORE)
        (new / "study.toml").write_text(study_text(context.study, folder.path), encoding="utf-8")
        (new / "summary.json").write_text(json.dumps(whole.summary, indent=2), encoding="utf-8")
        content = Content(
            whole.summary,
            whole.tables,
            model and model.with_columns(whole.blocks),
            context.study.risk.tolerance,
        )
        (new / "report.html").write_text(render(content), encoding="utf-8")
