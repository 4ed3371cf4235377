"""A study key's number for each block: from a number, a column, a formula or a table by rock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError, suggest
from orecast.core.formula import Formula
from orecast.core.model import ROCK, BlockModel

ALWAYS_KNOWN = ("x", "y", "z", "tonnes")
"""What a formula may read beside a model's columns."""


class WrongBlocks(InputError):
    """A setting has no sound value in some blocks."""


def formula_values(
    formula: Formula,
    model: BlockModel,
    more: Mapping[str, Floats] | None = None,
    counts: Mask | bool = True,
) -> Floats:
    """For each block, with `more` columns than the model's. A grade that is missing counts as
    zero. So does the formula in air, and outside the blocks where it `counts`."""
    names, columns = formula.names, dict[str, Any](model.columns, tonnes=model.tonnes)
    if names & set("xyz"):
        columns = dict(zip("xyz", model.grid.centroids(model.cells).T, strict=True)) | columns
    columns |= more or {}
    for name in names & columns.keys():
        if not hasattr(columns[name], "categories"):
            columns[name] = np.nan_to_num(columns[name])
    values = np.where((model.tonnes > 0) & counts, formula(columns), 0)
    refuse_blocks(
        model,
        ~np.isfinite(values),
        f'{formula.key} = "{formula.text}" divides by zero, or has no value,',
        "Say what holds there, as in where(a > 0, 1 / a, 0).",
    )
    return values


def refuse_blocks(model: BlockModel, wrong: Mask, what: str, mend: str) -> None:
    """Raise an error that names the first of any wrong blocks."""
    if not (count := np.count_nonzero(wrong)):
        return
    places = [
        f"({x:.10g}, {y:.10g}, {z:.10g})"
        for x, y, z in model.grid.centroids(model.cells[wrong][:3])
    ]
    blocks = (
        "the block" if count == 1 else f"{count:,} blocks, {'such as ' if count > 3 else ''}those"
    )
    raise WrongBlocks(f"{what} in {blocks} at {', '.join(places)}. {mend}")


def by_block(
    setting: float | str | Mapping[str, float | str],
    model: BlockModel,
    key: str,
    named: Mapping[str, str] | None = None,
) -> Floats:
    """A number for each block. Formulas may use those that are `named`.

    The entry "rest" of a table stands for the rock types that it does not name.
    """
    if isinstance(setting, str):
        if setting in model.columns and setting not in (named or ()):
            return np.nan_to_num(np.asarray(model[setting], float))
        return formula_values(Formula(setting, key, named or {}), model)
    if not isinstance(setting, Mapping):
        return np.broadcast_to(float(setting), len(model))
    if ROCK not in model.columns:
        raise InputError(f"{key} is by rock type. Name their column in blocks.rock_type.")
    names = [str(name) for name in model[ROCK].categories]
    for name in setting.keys() - {*names, "rest"}:
        raise InputError(f'{key}: there is no rock type "{name}". {suggest(name, names)}')
    entries = [setting.get(name, setting.get("rest", np.nan)) for name in [*names, "rest"]]
    values = np.array([0.0 if isinstance(each, str) else each for each in entries])[
        model[ROCK].codes
    ]
    if (lacking := np.isnan(values) & (model.tonnes > 0)).any():
        name = [*names, "(blank)"][model[ROCK].codes[lacking.argmax()]]
        raise InputError(f'{key} has no entry for the rock type "{name}". Add it, or add "rest".')
    for name, text in setting.items():
        if isinstance(text, str):
            own = np.array([each == text for each in entries])[model[ROCK].codes]
            formula = Formula(text, f"{key}.{name}", named or {})
            values = np.where(own, formula_values(formula, model, counts=own), values)
    return np.nan_to_num(values)
