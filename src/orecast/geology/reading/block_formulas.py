"""Formulas on the rows of a block model file, for the keys that are read with it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatch
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.geology.reading.grades import grade_values
from orecast.geology.sections import GeologySections
from orecast.io.table import Table

IN_FORMULA = "the formula of "
"""Before the key whose formula reads a column."""


def has_column(table: Table, name: str) -> bool:
    """Whether the table has it, in any letter case."""
    return name.strip().casefold() in {each.strip().casefold() for each in table.names}


def formula_in(text: str | None, key: str, table: Table, study: GeologySections) -> Formula | None:
    """The formula of a key, unless the key names a column."""
    if text is None or (has_column(table, text) and text not in study.formulas):
        return None
    formula = Formula(text, key, study.formulas)
    return None if formula.is_one_name else formula


def require_grades_by_name(formula: Formula, study: GeologySections) -> None:
    """A grade's column, read as any other, would be the same in every realization."""
    for name, grade in study.grades.items():
        for other in sorted(formula.names - study.grades.keys()):
            if other.casefold() in (name.casefold(), (grade.column or name).casefold()):
                raise InputError(f'{formula.key} reads "{other}". Call that grade "{name}".')


def row_columns(formula: Formula, table: Table, study: GeologySections) -> dict[str, Any]:
    """What the formula reads, by row. A grade without an estimate is the mean of its
    realizations."""
    require_grades_by_name(formula, study)
    formula.check(
        {*table.names, *study.grades, *(n for n in formula.names if has_column(table, n))}
    )
    columns = {}
    for name in sorted(formula.names):
        if grade := study.grades.get(name):
            own = [n for n in table.names if fnmatch(n.lower(), (grade.realizations or "").lower())]
            if has_column(table, grade.column or name) or not own:
                own = [table.column(grade.column or name, formula.key)]
            each = [grade_values(table, column, name, grade.unit, True) for column in own]
            columns[name] = np.nan_to_num(each).mean(axis=0)
        else:
            read = table.text if name in formula.texts else table.measurements
            columns[name] = read(table.column(name, formula.key))
    return columns


def row_values(formula: Formula, table: Table, study: GeologySections) -> Floats:
    """The formula's value in each row."""
    values = np.broadcast_to(formula(row_columns(formula, table, study)), len(table))
    if (wrong := ~np.isfinite(values)).any():
        raise InputError(
            f'{table.name}: {formula.key} = "{formula.text}" divides by zero, or lacks a value, in '
            f"{table.where(wrong)}. Fill them in, or say what holds there, as in "
            "where(a > 0, 1 / a, 0)."
        )
    return values


@dataclass(frozen=True)
class FormulaRealization:
    """One realization of the tonnes or the value: the estimate's, changed as the formula is by
    that realization's grades."""

    formula: Formula
    columns: Mapping[str, Any]
    """What the formula reads, on the grid."""
    grades: Mapping[str, Callable[[], Floats]]
    estimate: Floats
    is_tonnes: bool

    def __call__(self) -> Floats:
        before = self.formula(self.columns)
        after = self.formula({**self.columns, **{n: read() for n, read in self.grades.items()}})
        with np.errstate(all="ignore"):
            values = (
                self.estimate * after / before if self.is_tonnes else self.estimate + after - before
            )
        counts = np.isfinite(before) & ((self.estimate > 0) | (not self.is_tonnes))
        if count := np.count_nonzero(
            counts & ~(np.isfinite(values) & ((values > 0) | (not self.is_tonnes)))
        ):
            raise InputError(
                f'{self.formula.key} = "{self.formula.text}" has no '
                f"value{' above zero' * self.is_tonnes} "
                f"in {count:,} blocks of a realization. Bound it with max or where."
            )
        return np.where(counts, values, self.estimate).astype(np.float32)
