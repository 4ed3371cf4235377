"""Collars and surveys, with a finding for everything that needed a rule."""

from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.geology.drillholes.desurvey import desurvey, directions
from orecast.geology.sections import DrillholeFiles
from orecast.io.reader import read_table
from orecast.io.table import Table

CLEAR_MAJORITY = 0.8


class Holes:
    """The collars and surveys of one drilling campaign, and the findings in all its tables."""

    def __init__(self, spec: DrillholeFiles) -> None:
        self._spec = spec
        self._findings: list[tuple[str, str, int, str]] = []
        self._rows: list[pd.DataFrame] = []
        self._collars = table = read_table(Path(spec.collars), spec)
        self._names = self._hole_names(table)
        self._places = np.column_stack(
            [table.numbers(self.column(table, axis), complete=True) for axis in "xyz"]
        )
        first = np.unique(self._names, return_index=True, return_inverse=True)
        twin = first[1][first[2]]
        table.refuse(
            (self._places != self._places[twin]).any(axis=1),
            self.column(table, "hole"),
            "which an earlier row puts at another place. Keep one.",
        )
        self._used = twin == np.arange(len(table))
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

    @property
    def names(self) -> Ints:
        """The name of each hole, by its number."""
        return np.asarray(self._collars.text(self.column(self._collars, "hole")))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The findings, and the rows behind them."""
        findings = pd.DataFrame(self._findings, columns=["finding", "file", "count", "rule"])
        return {"findings": findings, "finding_rows": pd.concat(self._rows)} if self._rows else {}

    def column(self, table: Table, role: str) -> str:
        """The column that plays a role in one of the tables."""
        given = self._spec.columns.get(role)  # type: ignore[call-overload]
        fits = given is not None and (
            given.casefold() in map(str.casefold, table.names) or not table.find(role)
        )
        return table.require(role, given if fits else None, f"drillholes.columns.{role}")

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
            (warn if serious else assume)(f"{finding} in {table.name}: {rows.sum():,}. {rule}")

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

    def positions(self, hole: Ints, depth: Floats) -> Floats:
        """The (x, y, z) of depths in holes, which come sorted by hole."""
        surveys, points = self._surveys(), self._places[hole]
        for number, first, count in zip(
            *np.unique(hole, return_index=True, return_counts=True), strict=True
        ):
            own = surveys.get(number, np.array([[0.0, 0.0, -90.0]]))
            points[first : first + count] += desurvey(
                own[:, 0], directions(own[:, 1], own[:, 2]), depth[first : first + count]
            )
        drilled = np.isin(np.arange(len(self._used)), hole)
        self.note(
            "Holes without a survey",
            self._collars,
            drilled & ~np.isin(np.arange(len(drilled)), list(surveys)),
            "Taken as vertical.",
            serious=bool(surveys),
        )
        return points

    def _surveys(self) -> dict[int, Floats]:
        """For each hole, rows of depth, azimuth and dip (negative down), in order of depth."""
        table = (
            read_table(Path(self._spec.surveys), self._spec)
            if self._spec.surveys
            else self._collars
        )
        if table is self._collars and not table.find("dip"):
            return {}
        names = [self.column(table, role) for role in ("azimuth", "dip")]
        azimuth, dip = (table.numbers(name, complete=True) for name in names)
        depth = np.zeros(len(table))
        if table is not self._collars:
            along = self.column(
                table,
                "from"
                if not self._spec.columns.get("depth")
                and not table.find("depth")
                and table.find("from")
                else "depth",
            )
            table.refuse(
                (depth := table.numbers(along, complete=True)) < 0,
                along,
                "but a depth cannot be negative.",
            )
        table.refuse(
            np.abs(dip) > 90, names[1], "but a dip is from -90 to 90 degrees from the horizontal."
        )
        table.refuse(np.abs(azimuth) > 720, names[0], "which is no azimuth in degrees.")
        rows = pd.DataFrame(
            {"hole": self.holes(table), "depth": depth, "azimuth": azimuth, "dip": dip}
        ).query("hole >= 0")
        repeated = rows.duplicated(["hole", "depth"])
        self.note(
            "Repeated survey depths",
            table,
            np.isin(np.arange(len(table)), rows.index[repeated]),
            "The first holds.",
        )
        rows = rows[~repeated].sort_values(["hole", "depth"])
        firsts = rows.drop_duplicates("hole")
        sign = self._down_sign(table, firsts.dip.to_numpy())
        for finding, which, rule in (
            (
                "Holes with no survey at the collar",
                firsts.depth > 0,
                "Straight from the collar to the first survey.",
            ),
            ("Holes that start upwards", firsts.dip * sign < 0, "Kept as up-holes."),
        ):
            self.note(finding, table, np.isin(np.arange(len(table)), firsts.index[which]), rule)
        return {
            number: own[["depth", "azimuth", "dip"]].to_numpy() * (1, 1, -sign)
            for number, own in rows.groupby("hole")
        }

    def _down_sign(self, table: Table, dips: Floats) -> int:
        if self._spec.dip_down:
            return -1 if self._spec.dip_down == "negative" else 1
        negative, positive = int((dips < 0).sum()), int((dips > 0).sum())
        if max(negative, positive) < CLEAR_MAJORITY * (negative + positive):
            raise InputError(
                f"{table.name}: {negative} holes start with a negative dip and {positive} with a "
                "positive one. "
                'Say which sign points down: drillholes.dip_down = "negative" or "positive".'
            )
        assume(
            f"{table.name}: {'negative' if negative >= positive else 'positive'} dips point "
            f"down, as in {max(negative, positive)} of {len(dips)} holes."
        )
        return -1 if negative >= positive else 1
