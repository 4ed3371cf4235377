"""A study's block model file, and any realizations that come with it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel
from orecast.geology.reading.block_tonnes import piece_tonnes
from orecast.geology.reading.grades import grade_values
from orecast.geology.reading.reconciliation import Account
from orecast.geology.sections import VALUE, GeologySections
from orecast.io.columns import candidates
from orecast.io.files import matching_files, natural
from orecast.io.grids.blocks import place_blocks
from orecast.io.grids.carried import carried_columns
from orecast.io.grids.placement import Placement, refuse_duplicates
from orecast.io.stated_units import GRADE
from orecast.io.table import Table


def _copies(table: Table, placement: Placement, has_levels: bool) -> list[Ints | slice]:
    """The rows of each realization that a file stacks, or of its one model."""
    if placement.is_plain and len(table) > len(np.unique(placement.cell)):
        if column := table.find("realization"):
            codes = table.text(column).codes
            return [np.flatnonzero(codes == code) for code in np.unique(codes)]
        size = int(np.flatnonzero(placement.cell == placement.cell[0])[:2][-1])
        if (
            size > 1
            and len(table) % size == 0
            and (placement.cell.reshape(-1, size) == placement.cell[:size]).all()
        ):
            if not has_levels and (table.has("x") or table.has("i")):
                _refuse_benches(table, size)
            assume(
                f"{table.name} is taken as {len(table) // size} realizations, one after another."
            )
            return [slice(start, start + size) for start in range(0, len(table), size)]
        if not has_levels:
            raise InputError(
                f"{table.name} has several blocks at one x and y, and no column known as z. Name "
                "it in blocks.z, or remove the duplicates."
            )
    return [slice(None)]


def _refuse_benches(table: Table, size: int) -> None:
    """Copies of one bench that a column tells apart are benches, unless it just counts them."""
    mend = (
        "Name it in blocks.z or, if it numbers realizations, in "
        f"{table.key('columns.realization')}."
    )
    for name in table.names:
        values = table.parse(name)[0].reshape(-1, size)
        if (values == values[:, :1]).all() and len(set(values[:, 0])) == len(values):
            text = f'{table.name} has no column known as z, and "{name}" may be one. {mend}'
            if values[0, 0] not in (0, 1) or (np.diff(values[:, 0]) != 1).any():
                raise InputError(text)
            warn(text)


@dataclass(frozen=True)
class RealizationColumn:
    """One realization of a grade in a table, which is turned into numbers when it is called for."""

    table: Table
    grade: str
    unit: str | None
    placement: Placement
    tonnes: Floats
    is_rock: Mask
    ore_fraction: Floats | None

    def __call__(self) -> Floats:
        """The grade of each cell."""
        placement, table = self.placement, self.table
        if placement.is_plain:
            placement, table = Placement(placement.grid, placement.cell), table.part(placement.row)
        values = grade_values(table, table.names[0], self.grade, self.unit, True)
        values = placement.mean(values, self.tonnes)
        if (np.isnan(values) & self.is_rock).any():
            warn(
                f"Realizations of {self.grade} have blanks in blocks of rock, which count as "
                "having none."
            )
        return np.nan_to_num(values if self.ore_fraction is None else values * self.ore_fraction)


class BlockInput:
    """Reads the columns that a study uses onto a regular grid."""

    def __init__(
        self, study: GeologySections, needs_tonnes: bool, table: Table | None = None
    ) -> None:
        assert study.blocks is not None
        self._study, self._spec = study, study.blocks
        self._table = table or study.reader.table(study.blocks.file, study.blocks)
        self._grid, self._copies = self._place(self._table, study.grid.grid)
        self._placement = self._copies[0]
        self.grid = self._placement.grid
        self._tonnes = piece_tonnes(self._table, self._placement, study, needs_tonnes)
        self._ore = self._ore_fraction()
        self._used: set[str] = set()
        self.reconciliation: list[Account] = []
        self.realizations: dict[str, list[Callable[[], Floats]]] = {
            name: found for name in study.grades if (found := list(self._readers(name)))
        }
        """For each grade that has them, functions that each read one realization."""
        if len({len(each) for each in self.realizations.values()}) > 1:
            counts = ", ".join(f"{len(each)} of {name}" for name, each in self.realizations.items())
            raise InputError(
                f"The grades have different numbers of realizations: {counts}. Make them equal."
            )

    def _place(self, table: Table, grid: Grid | None) -> tuple[Grid, list[Placement]]:
        """The grid of a file, and the placement of each model in it."""
        spec = self._spec
        named = {"x": spec.x, "y": spec.y, "z": spec.z} if table is self._table else {}
        whole = place_blocks(
            table, grid, named, spec.first_index, self._study.grid.rotation or None
        )
        rows = _copies(table, whole, bool(named.get("z")) or table.has("z") or table.has("k"))
        copies = (
            [Placement(whole.grid, whole.cell[own], own) for own in rows] if rows[1:] else [whole]
        )
        for each in copies:
            refuse_duplicates(table, each)
        return whole.grid, [
            each.coarsened(spec.reblock) if spec.reblock else each for each in copies
        ]

    def _ore_fraction(self) -> Floats | None:
        """By row, the share of the block that its grades are of, if the study names a column."""
        table = self._table
        if "ore_fraction" not in table.dialect.columns:
            for name in candidates("ore_fraction", table.names)[:1]:
                warn(
                    f'{table.name}: "{name}" is not used, so grades count for whole blocks. If '
                    "they "
                    f"are of the ore alone, name it in {table.key('columns.ore_fraction')}."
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

    def _readers(self, name: str) -> Iterator[Callable[[], Floats]]:
        grade, key = self._study.grades[name], f"grades.{name}"
        if grade.realizations or grade.realization_files or self._copies[1:]:
            is_rock = self._placement.total(self._tonnes) > 0
            ore = self._ore if self._ore is None else self._placement.mean(self._ore, self._tonnes)

        def reader(table: Table, column: str, placement: Placement) -> RealizationColumn:
            # Another file's sub-blocks borrow the tonnes of the model's.
            is_alike = table is self._table or np.array_equal(placement.cell, self._placement.cell)
            if not (placement.is_plain or is_alike):
                raise InputError(
                    f"{table.name} must list the same blocks in the same order as "
                    f"{self._table.name}."
                )
            units = {k: u for k, u in table.dialect.units.items() if k.lower() == column.lower()}
            dialect = table.dialect.model_copy(update={"units": units})
            own = replace(table, data=table.data.select([column]), dialect=dialect)
            self._used.add(column)
            return RealizationColumn(own, name, grade.unit, placement, self._tonnes, is_rock, ore)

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
                    reader(table, column, each) for each in self._place(table, self._grid)[1]
                )
        elif self._copies[1:] and not self._study.has_samples:
            column = self._table.column(grade.column or name, f"{key}.column")
            yield from (reader(self._table, column, each) for each in self._copies)

    def _column(self, name: str, key: str) -> str:
        self._used.add(column := self._table.column(name, key))
        return column

    def model(self, numbers: dict[str, str], texts: dict[str, str]) -> BlockModel:
        """The model with its grades, and further columns given with the keys that name them."""
        table, placement, study, columns = self._table, self._placement, self._study, {}
        tonnes = placement.total(self._tonnes)
        for name, grade in {} if study.has_samples else study.grades.items():
            wanted = (grade.column or name).casefold()
            separate = grade.realizations or grade.realization_files
            if name not in self.realizations or (
                separate and wanted in map(str.casefold, table.names) and not self._copies[1:]
            ):
                column = self._column(grade.column or name, f"grades.{name}.column")
                values = grade_values(table, column, name, grade.unit, True)
                values = values if self._ore is None else values * self._ore
                columns[name] = np.where(tonnes > 0, placement.mean(values, self._tonnes), 0)
                if lacking := np.isnan(columns[name]).sum():
                    warn(
                        f"{table.name}: {lacking:,} blocks have no {name}, and count as having "
                        f"none. They weigh {tonnes @ np.isnan(columns[name]):,.0f} "
                        f"{study.grid.mass}."
                    )
                before = np.nan_to_num(values)[placement.row] @ self._tonnes
                self.reconciliation.append(Account(f"{name} x tonnes", before, np.nan, table.name))
            if grade.sd:
                values = grade_values(
                    table, self._column(grade.sd, f"grades.{name}.sd"), name, grade.unit
                )
                columns[f"{name}_sd"] = np.nan_to_num(placement.mean(values, self._tonnes))
        self.reconciliation.insert(0, Account("tonnes", self._tonnes.sum(), np.nan, table.name))
        rows, why = len(table) // len(self._copies), "Some are air, or are joined into blocks."
        self.reconciliation.append(Account("block rows", rows, np.nan, table.name, why))
        for name, each in self.realizations.items():
            self.reconciliation.append(Account(f"realizations of {name}", len(each), len(each), ""))
        if not placement.is_plain:
            assume(
                "The rows of the block model are regularised by volume, and their grades "
                "averaged by mass."
            )
        if self._spec.value:
            values = table.numbers(self._column(self._spec.value, "blocks.value"), complete=True)
            columns[VALUE] = placement.total(values[placement.row] * placement.of_row)
        for name, key in numbers.items():
            column = self._column(name, key)
            values = table.measurements(column)
            unit, is_sure = table.unit(column, GRADE) if ".recovery." in key else (None, False)
            if unit == "%" and (is_sure or (values > 1).any()):
                values = values / 100
            rock = np.zeros(len(table), bool)
            rock[np.arange(len(table))[placement.row][self._tonnes > 0]] = True
            table.refuse(
                ~(values >= 0) & rock, column, f"but {key} needs zero or more for every block."
            )
            table.refuse(
                (values > 1) & (".recovery." in key),
                column,
                f"but {key} is a fraction from 0 to 1.",
            )
            columns[name] = placement.mean(values, self._tonnes)
        for name, key in texts.items():
            words = table.text(self._column(name, key))
            codes = placement.majority(np.asarray(words.codes), self._tonnes)
            columns[ROCK if key == "blocks.rock_type" else name] = pd.Categorical.from_codes(
                codes, words.categories
            )
        return BlockModel(self.grid, tonnes, columns)

    def other_columns(self) -> Iterator[tuple[str, Any]]:
        """The file's columns that the study does not use, on the grid."""
        spec = self._spec
        used = {*self._used, *filter(None, [spec.x, spec.y, spec.z, spec.tonnes])}
        return carried_columns(self._table, self._placement, self._tonnes, used)
