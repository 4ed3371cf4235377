"""A block model's own columns, carried onto the grid whatever they hold."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.messages import Listener, listening
from orecast.io.columns import candidates
from orecast.io.grids.placement import Placement
from orecast.io.grids.vendors import DATAMINE_FIELDS
from orecast.io.table import Table

_GEOMETRY = ("x", "y", "z", "i", "j", "k", "dx", "dy", "dz", "realization")
_DATAMINE = re.compile(DATAMINE_FIELDS, re.IGNORECASE)
_ADDITIVE = re.compile(r"vol(ume)?|value|profit|(.*_)?(oz|ounces|metal|lbs?|kg)", re.IGNORECASE)
MOST_CODES = 50


def carried_columns(
    table: Table, placement: Placement, tonnes: Floats, used: Iterable[str]
) -> Iterator[tuple[str, Any]]:
    """Where rows are joined, numbers are averaged by mass, amounts are summed, and the code with
    the most tonnes holds."""
    named = table.dialect.columns
    placed = [named.get(r) or next(iter(candidates(r, table.names)), "") for r in _GEOMETRY]  # type: ignore[call-overload]
    left_out = {name.casefold() for name in [*used, *placed, "tonnes"]}
    for at, name in enumerate(table.names):
        if name.casefold() in left_out or ("XMORIG" in table.names and _DATAMINE.fullmatch(name)):
            continue
        own = replace(table, data=table.data.select([at]))
        with listening(Listener(), alone=True):
            values = _numbers(own, name)
            if values is not None and not placement.is_plain:
                values = own.without_codes(values.copy(), name)
            if values is not None and (candidates("tonnes", [name]) or _ADDITIVE.fullmatch(name)):
                column: Any = placement.total(
                    np.nan_to_num(values)[placement.row] * placement.of_row
                )
            elif values is not None and (placement.is_plain or not _are_codes(own, values)):
                column = _mean_of_known(placement, values, tonnes)
            else:
                words = own.text(name)
                codes = placement.majority(np.asarray(words.codes), tonnes)
                column = pd.Categorical.from_codes(codes, words.categories)
        yield name, column


def _numbers(table: Table, name: str) -> Floats | None:
    """None for text, and for codes such as 010, or 1.1 beside 1.10, that numbers would change."""
    try:
        values, bad = table.parse(name)
    except InputError:
        return None
    if bad.any() or not (pa.types.is_string(table.data[name].type) or _is_numeric(table, name)):
        return None
    if pa.types.is_string(table.data[name].type):
        words = table.data[name][:100_000].drop_null().unique()
        merged = (
            len(np.unique(values[:100_000][~np.isnan(values[:100_000])])) < len(words) <= MOST_CODES
        )
        if pc.any(pc.match_substring_regex(words, r"^\s*0\d|^\d+[dDE]\d+$")).as_py():
            return None
        if (
            merged
            and not np.isnan(values).any()
            and pc.any(pc.match_substring_regex(words, r"\.\d*[1-9]0+$")).as_py()
        ):
            return None
    return values


def _is_numeric(table: Table, name: str) -> bool:
    kind = table.data[name].type
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def _mean_of_known(placement: Placement, values: Floats, tonnes: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return placement.mean(values, tonnes * ~np.isnan(values[placement.row]))


def _are_codes(table: Table, values: Floats) -> bool:
    """A few whole numbers, written without a point."""
    column, known = table.data[0], values[~np.isnan(values)]
    is_written = pa.types.is_string(column.type) and pc.any(pc.match_substring(column, ".")).as_py()
    return not (is_written or (known % 1).any()) and len(np.unique(known)) <= MOST_CODES
