"""Columns of grades, in the study's units and within physical limits."""

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.messages import assume, warn
from orecast.core.units import MASS_FRACTION, highest_grade
from orecast.io.stated_units import GRADE
from orecast.io.table import Table

_RICHEST = {
    "au": 2e-4,
    "pt": 2e-4,
    "pd": 2e-4,
    "ag": 1e-2,
    "mo": 0.05,
    "co": 0.1,
    "ni": 0.15,
    "cu": 0.3,
}
"""Shares of the rock that no deposit's typical sample reaches."""
_POOREST = {"cu": 5e-4, "ni": 5e-4, "zn": 2e-3, "pb": 1e-3, "fe": 0.01, "mn": 1e-4}
"""Shares that the best sample passes, of a metal that is worth giving in per cent."""


def in_unit(table: Table, column: str, values: Floats, name: str, unit: str | None) -> Floats:
    """The values of a column in the unit of the grade `name`."""
    if (factor := table.factor(column, GRADE, unit, f"grades.{name}.unit")) != 1:
        values = values * factor
    table.refuse(
        values > highest_grade(unit) * (1 + 1e-12),
        column,
        f"which is more than all of the rock in {unit}. Check the grade's unit.",
    )
    if unit and (metal := name.lower()) in _RICHEST | _POOREST:
        _check_level(table, column, values[values > 0], metal, unit)
    return values


def _check_level(table: Table, column: str, known: Floats, metal: str, unit: str) -> None:
    if len(known) < 20:
        return
    typical, best = float(np.median(known[:: len(known) // 9999 + 1])), float(known.max())
    mend = f"Check grades.{metal}.unit, or give the column's own in {table.key('units')}."
    if typical * MASS_FRACTION[unit] > _RICHEST.get(metal, 1):
        warn(
            f'{table.name}: "{column}" is typically {typical:.3g} {unit}, as in no deposit. {mend}'
        )
    elif unit == "%" and best * MASS_FRACTION[unit] < _POOREST.get(metal, 0):
        warn(f'{table.name}: "{column}" is at most {best:.3g} %, as if it held fractions. {mend}')


def grade_values(
    table: Table, column: str, name: str, unit: str | None, estimates: bool = False
) -> Floats:
    """A column of grades. Slightly negative `estimates` become zero."""
    values, under, over = table.assays(column)
    for rows, rule in (under, '"<" are set to half the limit'), (over, '">" are set to the limit'):
        if rows.any():
            assume(f'{table.name}: {rows.sum():,} values of "{column}" with {rule}.')
    if estimates and (below := (values < 0) & (values % 1 != 0)).any():
        warn(f'{table.name}: {below.sum():,} negative values of "{column}" are set to zero.')
        values[below] = 0
    table.refuse(
        values < 0,
        column,
        "and a grade cannot be negative. If that means not measured, list it in `missing`.",
    )
    return in_unit(table, column, values, name, unit)
