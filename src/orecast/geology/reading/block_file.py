"""A study's block model file, and any realizations that come with it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel, by_block
from orecast.core.units import METRES, highest_grade
from orecast.geology.sections import VALUE, GeologySections
from orecast.io.files import matching_files, natural
from orecast.io.grids.blocks import place_blocks
from orecast.io.grids.placement import Placement, refuse_duplicates
from orecast.io.reader import read_table
from orecast.io.table import Table


def grade_values(table: Table, column: str, unit: str | None, estimates: bool = False) -> Floats:
    """A column of grades, within physical limits. Slightly negative `estimates` become zero."""
    values = table.measurements(column)
    if estimates and (below := (values < 0) & (values % 1 != 0)).any():
        warn(f'{table.name}: {below.sum():,} negative values of "{column}" are set to zero.')
        values[below] = 0
    table.refuse(
        values < 0,
        column,
        "and a grade cannot be negative. If that means not measured, list it in `missing`.",
    )
    table.refuse(
        values > highest_grade(unit),
        column,
        f"which is more than all of the rock in {unit}. Check the grade's unit.",
    )
    return values


def _copies(table: Table, placement: Placement) -> list[Ints | slice]:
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
            return [slice(start, start + size) for start in range(0, len(table), size)]
    return [slice(None)]


@dataclass(frozen=True)
class RealizationColumn:
    """One realization of a grade in a table, which is turned into numbers when it is called for."""

    table: Table
    unit: str | None
    placement: Placement
    tonnes: Floats

    def __call__(self) -> Floats:
        """The grade of each cell."""
        placement, table = self.placement, self.table
        if placement.is_plain:
            placement, table = Placement(placement.grid, placement.cell), table.part(placement.row)
        values = grade_values(table, table.names[0], self.unit, True)
        return np.nan_to_num(placement.mean(values, self.tonnes))


class BlockInput:
    """Reads the columns that a study uses onto a regular grid."""

    def __init__(
        self, study: GeologySections, needs_tonnes: bool, table: Table | None = None
    ) -> None:
        assert study.blocks is not None
        self._study, self._spec, self._needs_tonnes = study, study.blocks, needs_tonnes
        self._table = table or read_table(Path(study.blocks.file), study.blocks)
        self._grid, self._copies = self._place(self._table, study.grid.grid)
        self._placement = self._copies[0]
        self.grid = self._placement.grid
        self._tonnes = self._piece_tonnes()
        self.reconciliation: list[tuple[str, float, float]] = []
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
        whole = place_blocks(table, grid, named, spec.first_index)
        rows = _copies(table, whole)
        copies = (
            [Placement(whole.grid, whole.cell[own], own) for own in rows] if rows[1:] else [whole]
        )
        for each in copies:
            refuse_duplicates(table, each)
        return whole.grid, [
            each.coarsened(spec.reblock) if spec.reblock else each for each in copies
        ]

    def _piece_tonnes(self) -> Floats:
        table = self._table
        spec = self._spec
        placement = self._placement
        settings = self._study.grid
        volume = self.grid.block_volume * METRES[settings.length_unit] ** 3 * placement.of_cell
        decided = spec.tonnes or spec.density or settings.density
        tonnes = (
            table.find("tonnes", spec.tonnes, "blocks.tonnes")
            if spec.tonnes or not decided
            else None
        )
        density = (
            table.find("density", spec.density, "blocks.density")
            if spec.density or not (decided or tonnes)
            else None
        )
        if column := tonnes or density:
            values = table.measurements(column)
            table.refuse(values < 0, column, "but cannot be negative.")
            table.refuse(
                (values > 25) & (tonnes is None), column, "too much for a density in t/m3."
            )
            if not decided:
                assume(f'{table.name}: block tonnes come from the column "{column}".')
            if np.isnan(values).any():
                warn(
                    f'{table.name}: {np.isnan(values).sum():,} blocks have no "{column}", and '
                    "are taken as air."
                )
            return np.nan_to_num(values)[placement.row] * (placement.of_row if tonnes else volume)
        if settings.density is None:
            if self._needs_tonnes:
                raise InputError(
                    "Block tonnes are unknown. Give blocks.tonnes, blocks.density or grid.density."
                )
            assume("No tonnes or density are given, so a cubic metre counts as one tonne.")
        rock = (
            {ROCK: table.text(table.column(spec.rock_type, "blocks.rock_type"))}
            if spec.rock_type
            else {}
        )
        rows = BlockModel(self.grid, np.ones(len(table)), rock)
        return by_block(settings.density or 1.0, rows, "grid.density")[placement.row] * volume

    def _readers(self, name: str) -> Iterator[Callable[[], Floats]]:
        grade, key = self._study.grades[name], f"grades.{name}"

        def reader(table: Table, column: str, placement: Placement) -> RealizationColumn:
            # Another file's sub-blocks borrow the tonnes of the model's.
            is_alike = table is self._table or np.array_equal(placement.cell, self._placement.cell)
            if not (placement.is_plain or is_alike):
                raise InputError(
                    f"{table.name} must list the same blocks in the same order as "
                    f"{self._table.name}."
                )
            own = replace(table, data=table.data.select([column]))
            return RealizationColumn(own, grade.unit, placement, self._tonnes)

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
                table = read_table(path, self._spec)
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
                values = grade_values(
                    table,
                    table.column(grade.column or name, f"grades.{name}.column"),
                    grade.unit,
                    True,
                )
                columns[name] = np.where(tonnes > 0, placement.mean(values, self._tonnes), 0)
                if lacking := np.isnan(columns[name]).sum():
                    warn(
                        f"{table.name}: {lacking:,} blocks have no {name}, and count as having "
                        "none."
                    )
                before = np.nan_to_num(values)[placement.row] @ self._tonnes
                self.reconciliation.append(
                    (f"{name} x tonnes", before, np.nan_to_num(columns[name]) @ tonnes)
                )
            if grade.sd:
                values = grade_values(table, table.column(grade.sd, f"grades.{name}.sd"), None)
                columns[f"{name}_sd"] = np.nan_to_num(placement.mean(values, self._tonnes))
        self.reconciliation.insert(0, ("tonnes", self._tonnes.sum(), tonnes.sum()))
        if placement.is_plain:
            self.reconciliation.clear()
        if self._spec.value:
            values = table.numbers(table.column(self._spec.value, "blocks.value"), complete=True)
            columns[VALUE] = placement.total(values[placement.row] * placement.of_row)
        for name, key in numbers.items():
            column = table.column(name, key)
            values = table.measurements(column)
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
            words = table.text(table.column(name, key))
            codes = placement.majority(np.asarray(words.codes), self._tonnes)
            columns[ROCK if key == "blocks.rock_type" else name] = pd.Categorical.from_codes(
                codes, words.categories
            )
        return BlockModel(self.grid, tonnes, columns)
