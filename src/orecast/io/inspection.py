"""Show how a file is understood."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orecast.core.validation_errors import validated
from orecast.io.columns import role_of
from orecast.io.dialect import Dialect
from orecast.io.reader import read_table
from orecast.io.stated_units import DENSITY, GRADE, LENGTH, MASS, Scale
from orecast.io.table import Table

_LENGTHS = ("x", "y", "z", "dx", "dy", "dz", "from", "to", "depth")
_PLACES = ("x", "y", "z", "i", "j", "k", "dip", "azimuth")


def describe_column(table: Table, name: str, whole: Table) -> dict[str, Any]:
    """A column's count of missing values and, for numbers, their range. Hole names are never
    numbers. The `table` holds that one column of the `whole`."""
    named = {column.casefold(): role for role, column in table.dialect.columns.items()}
    role = named.get(name.casefold()) or role_of(name)
    role = None if name.casefold() not in named and role in table.dialect.columns else role
    described: dict[str, Any] = {"role": role} if role else {}
    scale = {"tonnes": MASS, "density": DENSITY}.get(
        str(role), LENGTH if role in _LENGTHS else GRADE
    )
    described |= {"unit": unit} if (unit := _unit_of(whole, name, scale)) else {}
    values, bad = (np.zeros(0), np.ones(1, bool)) if role == "hole" else table.parse(name)
    if bad.sum() > (~bad & ~np.isnan(values)).sum() if len(values) else True:
        words = table.text(name)
        return described | {
            "missing": int(words.isna().sum()),
            "distinct": len(words.categories),
            "examples": list(words.categories[:5]),
        }
    if bad.any():
        described |= {
            "not_numbers": int(bad.sum()),
            "examples": [str(table.data[name][int(at)]) for at in np.flatnonzero(bad)[:5]],
        }
    # A coordinate may well be -99, and so may the origin in a Datamine model.
    is_place = role in _PLACES or name.upper().endswith("MORIG")
    values = (
        np.where(bad | (np.abs(values) >= 1e20), np.nan, values)
        if is_place
        else table.without_codes(np.where(bad, np.nan, values), name)
    )
    known = values[~np.isnan(values)]
    statistics = (
        {"min": float(known.min()), "mean": float(known.mean()), "max": float(known.max())}
        if len(known)
        else {}
    )
    return described | {"missing": int(len(values) - len(known) - bad.sum()), **statistics}


def _unit_of(table: Table, name: str, likely: Scale) -> str | None:
    """That which the header or the rules give. A rule may be for a role that the study gives."""
    given = {key.casefold(): unit for key, unit in table.dialect.units.items()}
    return given.get(name.casefold()) or table.unit(name, likely)[0]


def inspect(file: str | Path, **dialect: Any) -> dict[str, Any]:
    """How a file is understood.

    Parameters
    ----------
    file : path
        Any that a study can name.
    **dialect
        `missing`, `encoding`, `decimal`, `sheet` and the other keys of a study's [files].

    Returns
    -------
    dict
        Its `rows`, and for each of its `columns` `missing`, and any `role`, `unit`, `min`, `mean`
        and `max`. Text has its `encoding`, and delimited text its `delimiter` and any `decimal`
        mark. A workbook of several sheets raises an `InputError` that lists its `sheets`.

    Examples
    --------
    >>> _ = Path("samples.csv").write_text("x;y;cu\\n0;0;0,5\\n9;0;1,5\\n")
    >>> inspect("samples.csv")["columns"]["cu"]
    {'missing': 0, 'min': 0.5, 'mean': 1.0, 'max': 1.5}
    """
    table = read_table(Path(file), validated(Dialect, dialect, "inspect"))
    for role in table.dialect.columns:
        table.find(role)  # which refuses a column that is not there
    columns = {}
    for at, name in enumerate(table.names):
        own = replace(table, data=table.data.select([at]))
        columns[name if name not in columns else f"{name} ({at + 1})"] = describe_column(
            own, name, table
        )
    found = {key: table.header.get(key) for key in ("encoding", "delimiter")}
    found["decimal"] = table.dialect.decimal if found["delimiter"] else None
    return {"rows": len(table), "columns": columns} | {k: v for k, v in found.items() if v}
