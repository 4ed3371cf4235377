"""Columns of grades, in the study's units and within physical limits."""

from orecast.core.arrays import Floats
from orecast.core.messages import assume, warn
from orecast.core.units import highest_grade
from orecast.io.stated_units import GRADE
from orecast.io.table import Table


def in_unit(table: Table, column: str, values: Floats, name: str, unit: str | None) -> Floats:
    """The values of a column in the unit of the grade `name`."""
    if (factor := table.factor(column, GRADE, unit, f"grades.{name}.unit")) != 1:
        values = values * factor
    table.refuse(
        values > highest_grade(unit) * (1 + 1e-12),
        column,
        f"which is more than all of the rock in {unit}. Check the grade's unit.",
    )
    return values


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
