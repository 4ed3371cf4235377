"""Collars, with a finding for everything that needed a rule."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError, suggest
from orecast.core.messages import assume, warn
from orecast.geology.reading.reconciliation import Account
from orecast.geology.sections import DrillholeFiles, HoleTable
from orecast.io.formats.workbook import SeveralSheetsError
from orecast.io.study_files import StudyFiles
from orecast.io.table import Table


class Holes:
    """The collars of one drilling campaign, and the findings in all its tables."""

    def __init__(self, spec: DrillholeFiles, files: StudyFiles | None = None) -> None:
        self._spec, self._files = spec, files or StudyFiles()
        self._unmet = dict(spec.columns)
        self.accounts: list[Account] = []
        self.compositing: list[tuple[str, float, float, float, float, float]] = []
        self._findings: list[tuple[str, str, int, str]] = []
        self._rows: list[pd.DataFrame] = []
        self._collars = table = self._read(
            "collars", lambda each: each.has("x", "y") and not each.has("from")
        )
        self._names = self._hole_names(table)
        self._places = np.column_stack([table.lengths(self.column(table, axis)) for axis in "xyz"])
        first = np.unique(self._names, return_index=True, return_inverse=True)
        twin = first[1][first[2]]
        table.refuse(
            (self._places != self._places[twin]).any(axis=1),
            self.column(table, "hole"),
            "which an earlier row puts at another place. Keep one.",
        )
        self._used = twin == np.arange(len(table))
        if not table.has("from", "to"):  # one table of intervals has its collar in every row
            self.note("Repeated collars", table, ~self._used, "Counted once.")
        away = np.hypot(*(self._places - np.median(self._places, axis=0))[:, :2].T)
        far = (away > 10 * np.quantile(away, 0.8, method="lower")) & (away > 2000) & self._used
        rule = (
            "Left out; drillholes.far_collars can keep them."
            if spec.far_collars == "drop"
            else "Kept."
        )
        self.note("Collars far from all the others", table, far, rule, serious=True)
        self._used &= ~far | (spec.far_collars == "keep")

    def _read(self, kind: HoleTable, fits: Callable[[Table], bool]) -> Table:
        """One of the tables, with those of `drillholes.columns` that it has."""
        spec = self._spec

        def with_columns(table: Table) -> Table:
            names = {name.casefold() for name in table.names}
            own = {role: name for role, name in spec.columns.items() if name.casefold() in names}
            dialect = table.dialect.model_copy(update={"columns": own | table.dialect.columns})
            return replace(table, dialect=dialect)

        file, sheet = getattr(spec, kind), spec.sheets.get(kind)
        try:
            table = self._files.table(file, spec, False, lambda t: fits(with_columns(t)), sheet)
        except SeveralSheetsError as error:
            raise InputError(
                f"{Path(file).name}: name the sheet of the {kind} in "
                f"drillholes.sheets.{kind}. {suggest('', error.sheets)}"
            ) from None
        table = with_columns(table)
        self._unmet = {r: n for r, n in self._unmet.items() if r not in table.dialect.columns}
        return table

    @property
    def table(self) -> Table:
        """The rows of the collars that are in use."""
        return self._collars.part(np.flatnonzero(self._used))

    @property
    def collars(self) -> Floats:
        """The (x, y, z) of those in use."""
        return self._places[self._used]

    @property
    def names(self) -> Ints:
        """The name of each hole, by its number."""
        return np.asarray(self._collars.text(self.column(self._collars, "hole")))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The findings, the rows behind them, and the metal through compositing."""
        findings = pd.DataFrame(self._findings, columns=["finding", "file", "count", "rule"])
        names = ["grade", "drilled_length", "assayed_length", "metal_in_assays"]
        names += ["metal_in_composites", "metal_left_out"]
        tables = {"compositing": pd.DataFrame(self.compositing, columns=names)}
        tables |= {"findings": findings} if self._findings else {}
        return tables | ({"finding_rows": pd.concat(self._rows)} if self._rows else {})

    def column(self, table: Table, role: str) -> str:
        """The column that plays a role in one of the tables."""
        given = None if table.has(role) else self._spec.columns.get(role)  # type: ignore[call-overload]
        return table.require(role, given, f"drillholes.columns.{role}")

    def _hole_names(self, table: Table) -> Ints:
        names = table.text(column := self.column(table, "hole"))
        table.refuse(names.codes < 0, column, "but every row needs a hole.")
        return np.array([name.upper() for name in names.categories], object)[names.codes]

    def note(
        self, finding: str, table: Table, rows: Mask, rule: str, serious: bool = False
    ) -> None:
        """Record the rule that some rows needed, if any did."""
        if rows.any():
            self._findings.append((finding, table.name, int(rows.sum()), rule))
            listed = {
                "data_row": np.flatnonzero(rows) + 1,
                "hole": np.asarray(table.text(self.column(table, "hole")))[rows],
            }
            self._rows.append(pd.DataFrame({"finding": finding, "file": table.name, **listed}))
            where = f", at {table.where(rows)}" if serious else ""
            (warn if serious else assume)(
                f"{finding} in {table.name}: {rows.sum():,}{where}. {rule}"
            )

    def holes(self, table: Table) -> Ints:
        """The collar of each row, or -1 if it has none in use."""
        names, used = self._hole_names(table), np.flatnonzero(self._used)
        unknown = ~pd.Index(names).isin(self._names)
        if unknown.all():
            raise InputError(
                f'No hole of {table.name} is in {self._collars.name}: compare "{names[0]}" with '
                f'"{self._names[0]}".'
            )
        self.note("Rows of holes without a collar", table, unknown, "Left out.", serious=True)
        return np.append(used, -1)[pd.Index(self._names[used]).get_indexer(names)]
