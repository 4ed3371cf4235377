"""A study's block model file, and any realizations that come with it."""

import re
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.geometry.surface import Surface
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, VALUE, BlockModel
from orecast.core.statistics import ratio
from orecast.geology.reading.block_formulas import (
    IN_FORMULA,
    FormulaRealization,
    formula_in,
    row_columns,
    row_values,
)
from orecast.geology.reading.block_ground import UnderGround, under_the_ground
from orecast.geology.reading.block_realizations import RealizationColumn, stacked_rows
from orecast.geology.reading.block_tonnes import piece_tonnes, tonnes_formula
from orecast.geology.reading.grades import grade_values
from orecast.geology.reading.reconciliation import Account
from orecast.geology.sections import GeologySections
from orecast.io.columns import candidates
from orecast.io.files import matching_files, natural
from orecast.io.grids.blocks import place_blocks
from orecast.io.grids.carried import carried_columns
from orecast.io.grids.placement import Placement, refuse_duplicates
from orecast.io.stated_units import GRADE
from orecast.io.table import Table

_CHANGED = "grid.topography removes rock, or blocks.absent adds waste."


class BlockInput:
    """Reads the columns that a study uses onto a regular grid."""

    def __init__(
        self, study: GeologySections, needs_tonnes: bool, table: Table | None = None
    ) -> None:
        assert study.blocks is not None
        self._study, self._spec = study, study.blocks
        self._table = table or study.reader.table(study.blocks.file, study.blocks)
        self._grid, self._as_placed = self._place(self._table, study.grid.grid)
        self._copies = list(map(self._joined, self._as_placed))
        self._placement = self._copies[0]
        self.grid = self._placement.grid
        self._tonnes = self._in_file = piece_tonnes(
            self._table, self._placement, study, needs_tonnes
        )
        self._ore = self._ore_fraction()
        self._used: set[str] = set()
        self.reconciliation: list[Account] = []
        self.realizations: dict[str, list[Callable[[], Floats]]] = {}
        """Once the model is read: for each grade that has them, functions that each read one."""

    def _joined(self, placement: Placement) -> Placement:
        return placement.coarsened(self._spec.reblock) if self._spec.reblock else placement

    def _place(self, table: Table, grid: Grid | None) -> tuple[Grid, list[Placement]]:
        """The grid of a file, and the placement of each model in it."""
        spec = self._spec
        named = {"x": spec.x, "y": spec.y, "z": spec.z} if table is self._table else {}
        whole = place_blocks(
            table, grid, named, spec.first_index, self._study.grid.rotation or None
        )
        rows = stacked_rows(table, whole, bool(named.get("z")) or table.has("z") or table.has("k"))
        copies = (
            [Placement(whole.grid, whole.cell[own], own) for own in rows] if rows[1:] else [whole]
        )
        for each in copies:
            refuse_duplicates(table, each)
        return whole.grid, copies

    def _ore_fraction(self) -> Floats | None:
        """By row, the share of the block that its grades are of, if the study names a column."""
        table = self._table
        if "ore_fraction" not in table.dialect.columns:
            for name in candidates("ore_fraction", table.names)[:1]:
                warn(
                    f'{table.name}: "{name}" is not used, so grades count for whole blocks. If '
                    f"they are of the ore alone, name it in {table.key('columns.ore_fraction')}."
                )
            return None
        share = table.numbers(column := table.require("ore_fraction"), complete=True)
        table.refuse((share < 0) | (share > 100), column, "but must be a fraction or a per cent.")
        in_percent = share.max() > 1 or table.unit(column, GRADE) == ("%", True)
        assume(
            f'Grades are diluted to whole blocks by "{column}", a '
            f"{'per cent' if in_percent else 'fraction'}."
        )
        return share / 100 if in_percent else share

    def _sure_unit(self, name: str) -> str | None:
        """That which the study gives to a grade's own column in the file."""
        wanted = (self._study.grades[name].column or name).casefold()
        units = (
            self._table.unit(each, GRADE) for each in self._table.names if each.casefold() == wanted
        )
        return next((unit for unit, is_sure in units if is_sure), None)

    def _readers(
        self, name: str, weights: Floats, is_rock: Mask, undiluted: Floats | float
    ) -> Iterator[Callable[[], Floats]]:
        grade, key = self._study.grades[name], f"grades.{name}"

        def reader(table: Table, column: str, placement: Placement) -> RealizationColumn:
            # Another file's sub-blocks borrow the tonnes of the model's.
            is_alike = table is self._table or np.array_equal(placement.cell, self._placement.cell)
            if not (placement.is_plain or is_alike):
                raise InputError(
                    f"{table.name} must list the same blocks in the same order as "
                    f"{self._table.name}."
                )
            own = table.only(column, self._sure_unit(name) if table is self._table else None)
            self._used.add(column)
            return RealizationColumn(own, name, grade.unit, placement, weights, is_rock, undiluted)

        if grade.realizations:
            found = [
                each
                for each in self._table.names
                if fnmatch(each.lower(), grade.realizations.lower())
            ]
            others = [each for each in found if not re.search(r"\d", each)]
            if others and len(others) < len(found):
                assume(
                    f"{key}.realizations: {', '.join(others)} carry no number and are not taken "
                    "as realizations."
                )
                found = [each for each in found if each not in others]
            if not found:
                self._table.column(grade.realizations, f"{key}.realizations")
            yield from (
                reader(self._table, each, self._placement) for each in sorted(found, key=natural)
            )
        elif grade.realization_files:
            for path in matching_files(grade.realization_files):
                table = self._study.reader.table(path, self._spec)
                column = (
                    table.names[0]
                    if len(table.names) == 1
                    else table.column(grade.column or name, f"{key}.column")
                )
                yield from (
                    reader(table, column, self._joined(each))
                    for each in self._place(table, self._grid)[1]
                )
        elif self._copies[1:] and not self._study.has_samples:
            column = self._table.column(grade.column or name, f"{key}.column")
            yield from (reader(self._table, column, each) for each in self._copies)

    def _column(self, name: str, key: str) -> str:
        self._used.add(column := self._table.column(name, key))
        return column

    def model(
        self, numbers: dict[str, str], texts: dict[str, str], ground: Surface | None
    ) -> BlockModel:
        """The model below the ground, with its grades, and further columns given with the keys that
        name them."""
        table, placement, study = self._table, self._placement, self._study
        under = UnderGround(np.ones(len(placement.cell)), np.zeros(self.grid.size))
        if not study.has_samples:  # or else the estimate has its own tonnes
            under = under_the_ground(
                self._as_placed[0], placement, self._in_file, ground, self._spec, study.grid
            )
        self._tonnes = self._in_file * under.kept
        own = placement.total(self._tonnes)
        tonnes, rows = own + under.waste, len(table) // len(self._copies)
        why = "Some are air, or are joined into blocks."
        self.reconciliation = [
            Account("tonnes", self._in_file.sum(), tonnes.sum(), table.name, _CHANGED)
        ]
        columns: dict[str, Any] = self._grades(own, tonnes)
        self.reconciliation.append(Account("block rows", rows, (tonnes > 0).sum(), table.name, why))
        for name, each in self.realizations.items():
            self.reconciliation.append(Account(f"realizations of {name}", len(each), len(each), ""))
        if not placement.is_plain:
            assume(
                "The rows of the block model are regularised by volume, and their grades "
                "averaged by mass."
            )
        if self._spec.value:
            values = self._numbers(self._spec.value, "blocks.value")
            columns[VALUE] = placement.total(values[placement.row] * placement.of_row * under.kept)
        for name, key in numbers.items():
            values = self._further_numbers(name, key)
            mean = placement.mean(values, self._tonnes)
            columns[name] = np.where((own == 0) & (tonnes > 0), np.nanmean(values), mean)
        if not study.has_samples:
            self._add_realizations("tonnes", tonnes_formula(table, study), tonnes, columns)
            value = formula_in(self._spec.value, "blocks.value", table, study)
            self._add_realizations(VALUE, value, columns.get(VALUE), columns)
        for name, key in texts.items():
            if formula := formula_in(name, key, table, study):
                levels, codes = np.unique(row_values(formula, table, study), return_inverse=True)
                words = pd.Categorical.from_codes(codes, [f"{each:.12g}" for each in levels])
            else:
                words = table.text(self._column(name, key))
            codes = placement.majority(np.asarray(words.codes), self._tonnes)
            names = list(dict.fromkeys([*words.categories, *["absent"] * bool(under.waste.any())]))
            if "absent" in names:
                codes = np.where(under.waste > own, names.index("absent"), codes)
            columns[ROCK if key == "blocks.rock_type" else name] = pd.Categorical.from_codes(
                codes, names
            )
        return BlockModel(self.grid, tonnes, columns)

    def _numbers(self, text: str, key: str) -> Floats:
        """By row, a column or a formula."""
        if formula := formula_in(text, key, self._table, self._study):
            return row_values(formula, self._table, self._study)
        return self._table.numbers(self._column(text, key), complete=True)

    def _further_numbers(self, name: str, key: str) -> Floats:
        """By row. A column that a formula reads may hold any number."""
        table = self._table
        if formula_in(name, key, table, self._study):
            return self._numbers(name, key)
        values = table.measurements(column := self._column(name, key))
        rock = np.zeros(len(table), bool)
        rock[np.arange(len(table))[self._placement.row][self._tonnes > 0]] = True
        if key.startswith(IN_FORMULA):
            table.refuse(
                np.isnan(values) & rock, column, f"but {key} needs a number for every block."
            )
            return values
        unit, is_sure = table.unit(column, GRADE) if ".recovery." in key else (None, False)
        if unit == "%" and (is_sure or (values > 1).any()):
            values = values / 100
        table.refuse(
            ~(values >= 0) & rock, column, f"but {key} needs zero or more for every block."
        )
        table.refuse(
            (values > 1) & (".recovery." in key), column, f"but {key} is a fraction from 0 to 1."
        )
        return values

    def _add_realizations(
        self, name: str, formula: Formula | None, estimate: Any, grades: dict[str, Any]
    ) -> None:
        """Of tonnes or values whose formula reads a grade that has realizations."""
        if not formula or not (uncertain := sorted(formula.names & self.realizations.keys())):
            return
        placement, columns = self._placement, {}
        for each, rows in row_columns(formula, self._table, self._study).items():
            if each in formula.texts:
                codes = placement.majority(np.asarray(rows.codes), self._tonnes)
                columns[each] = pd.Categorical.from_codes(codes, rows.categories)
            else:
                columns[each] = (
                    grades[each] if each in grades else placement.mean(rows, self._tonnes)
                )
        self.realizations[name] = [
            FormulaRealization(
                formula, columns, dict(zip(uncertain, own, strict=True)), estimate, name == "tonnes"
            )
            for own in zip(*(self.realizations[each] for each in uncertain), strict=True)
        ]

    @property
    def names(self) -> list[str]:
        """The file's columns."""
        return self._table.names

    def _grades(self, own: Floats, tonnes: Floats) -> dict[str, Floats]:
        """Of blocks whose `tonnes` are partly the file's `own`. Also finds the realizations."""
        table, placement, study, columns = self._table, self._placement, self._study, {}
        share = 1.0 if (own == tonnes).all() else np.nan_to_num(ratio(own, tonnes))
        ore = 1.0 if self._ore is None else np.nan_to_num(placement.mean(self._ore, self._tonnes))
        # Grades that are of the ore alone are averaged over the ore, and then diluted.
        weights = self._tonnes if self._ore is None else self._tonnes * self._ore[placement.row]
        found = {
            name: list(self._readers(name, weights, own * ore > 0, share * ore))
            for name in study.grades
        }
        self.realizations = {name: each for name, each in found.items() if each}
        if len({len(each) for each in self.realizations.values()}) > 1:
            counts = ", ".join(f"{len(each)} of {name}" for name, each in self.realizations.items())
            raise InputError(
                f"The grades have different numbers of realizations: {counts}. Make them equal."
            )
        for name, grade in {} if study.has_samples else study.grades.items():
            is_named = (grade.column or name).casefold() in map(str.casefold, table.names)
            if found[name] and (self._copies[1:] or not is_named):
                continue
            column = self._column(grade.column or name, f"grades.{name}.column")
            values = grade_values(table, column, name, grade.unit, True)
            values = values if self._ore is None else values * self._ore
            columns[name] = np.where(own > 0, placement.mean(values, self._tonnes), 0) * share
            if (blank := np.isnan(columns[name])).any():
                warn(
                    f"{table.name}: {blank.sum():,} blocks have no {name}, and count as having "
                    f"none. They weigh {tonnes @ blank:,.0f} {study.grid.mass}."
                )
            metal = (
                np.nan_to_num(values)[placement.row] @ self._in_file,
                np.nan_to_num(columns[name]) @ tonnes,
            )
            self.reconciliation.append(
                Account(f"{name} x tonnes", metal[0], float(metal[1]), table.name, _CHANGED)
            )
            for first in found[name][:1] if metal[1] else ():
                if not 0.2 < (times := first() @ tonnes / metal[1]) < 5:
                    warn(
                        f"The first realization of {name} holds {times:.3g} times the metal of its "
                        "estimate. Check that both are in one unit."
                    )
        for name, grade in {} if study.has_samples else study.grades.items():
            if grade.sd:
                column = self._column(grade.sd, f"grades.{name}.sd")
                values = grade_values(
                    table.only(column, self._sure_unit(name)), column, name, grade.unit
                )
                columns[f"{name}_sd"] = np.nan_to_num(placement.mean(values, weights)) * share * ore
        return columns

    def other_columns(self) -> Iterator[tuple[str, Any]]:
        """The file's columns that the study does not use, on the grid."""
        spec = self._spec
        used = {*self._used, *filter(None, [spec.x, spec.y, spec.z, spec.tonnes])}
        return carried_columns(self._table, self._placement, self._tonnes, used)
