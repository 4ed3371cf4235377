"""Raw drillhole tables to composites, with a finding for everything that needed a rule."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.geology.drillholes.compositing import Log, composite_intervals
from orecast.geology.drillholes.surveys import SurveyedHoles
from orecast.geology.reading.grades import in_unit
from orecast.geology.reading.reconciliation import Account
from orecast.geology.reading.samples import grouped
from orecast.geology.sections import Grade, RockTypes
from orecast.io.coordinates import refuse_degrees
from orecast.io.table import Table

HOLE_SPAN = 1e5
"""The room that each hole gets on the common axis, in the unit of length."""


class Drillholes(SurveyedHoles):
    """The holes with their assays and lithology."""

    def _intervals(self, table: Table) -> tuple[Floats, Floats, Mask]:
        """Each row's start and end on the common axis, and whether it counts."""
        hole, names = self.holes(table), [self.column(table, role) for role in ("from", "to")]
        top, bottom = map(table.lengths, names)
        table.refuse(top < 0, names[0], "but a depth cannot be negative.")
        table.refuse(
            (bottom < top) | (bottom >= HOLE_SPAN),
            names[1],
            f'which cannot be right for an interval from its "{names[0]}".',
        )
        self.note("Intervals of no length", table, (bottom == top) & (hole >= 0), "Left out.")
        start, end = ((hole * HOLE_SPAN + depth).round(6) for depth in (top, bottom))
        counts = (hole >= 0) & (bottom > top)
        repeated = counts & table.data.to_pandas().duplicated().to_numpy()
        self.note("Repeated rows", table, repeated, "Counted once.")
        counts &= ~repeated
        order = np.flatnonzero(counts)[np.argsort(start[counts], kind="stable")]
        step = np.zeros(len(table))
        step[order[1:]] = (start[order[1:]] - np.maximum.accumulate(end[order])[:-1]) * (
            np.diff(hole[order]) == 0
        )
        if self._spec.overlaps == "refuse":
            table.refuse(
                step < 0,
                names[0],
                "within an earlier interval of its hole. Correct it, or set drillholes.overlaps.",
            )
        rule = (
            "They are averaged."
            if self._spec.overlaps == "mean"
            else f"The {self._spec.overlaps} in the file holds."
        )
        self.note("Overlapping intervals", table, step < 0, rule)
        self.note("Gaps between intervals", table, step > 0, "Treated as not measured.")
        return start, end, counts

    def _assays(self, table: Table, name: str, grade: Grade, counts: Mask) -> Floats:
        column = table.column(grade.column or name, f"grades.{name}.column")
        rule = self._spec.negative_assays
        values, under, over = table.assays(column)
        negative = values < 0
        if rule is None and (values > 0).any():
            why = (
                "too large for a detection limit. List it in drillholes.missing, or set "
                "drillholes.negative_assays."
            )
            table.refuse(-values > np.quantile(values[values > 0], 0.75), column, why)
        rules = {
            "half": "Set to half the limit.",
            "zero": "Set to zero.",
            "missing": "Treated as not measured.",
        }
        self.note(
            f"Negative {name}, taken as a detection limit,", table, negative, rules[rule or "half"]
        )
        self.note(f'{name} written as "<"', table, under, rules["half"])
        self.note(f'{name} written as ">"', table, over, "Set to that limit.")
        values[negative] *= {"half": -0.5, "zero": 0.0, "missing": np.nan}[rule or "half"]
        values = in_unit(table, column, values, name, grade.unit)
        rule_for_blanks = (
            "Set to zero, as are the gaps."
            if self._spec.unassayed != "ignore"
            else "Not counted in the composites."
        )
        self.note(f"Intervals without {name}", table, np.isnan(values) & counts, rule_for_blanks)
        return np.abs(values)

    def composites(
        self, grades: Mapping[str, Grade], rock_types: RockTypes | None
    ) -> tuple[Samples, Floats]:
        """The composites and their lengths. One with a rock type but no grade informs the rock
        types."""
        spec, wanted = (
            self._spec,
            {(each.column or name).casefold() for name, each in grades.items()},
        )
        assays = self._read("assays", lambda each: _are_intervals_with(each, wanted))
        start, end, counts = self._intervals(assays)
        if not counts.any():
            raise InputError(
                f"{assays.name} has no interval of any length in a hole with a collar."
            )
        refuse_degrees(self._collars, self._places, float((end[counts] % HOLE_SPAN).max()))
        given = {name: self._assays(assays, name, grade, counts) for name, grade in grades.items()}
        drilled = end - start
        why = "Some have no collar or no length, or are repeated."
        self.accounts.append(Account("assay rows", len(assays), counts.sum(), assays.name, why))
        overlaps = "first" if spec.overlaps == "refuse" else spec.overlaps
        logs = {
            name: Log.of(start, end, np.where(counts, values, np.nan), overlaps)
            for name, values in given.items()
        }
        length = spec.composite_length or float(np.median((end - start)[counts]).round(3))
        if spec.composite_length is None:
            assume(f"Composites are {length:g} long, the median length of the assays.")
        spans, rock, names = [(start[counts], end[counts])], None, None
        if rock_types:
            logged = {rock_types.column.casefold()} if rock_types.column else None
            table = (
                self._read("lithology", lambda each: _are_intervals_with(each, logged))
                if spec.lithology
                else assays
            )
            start, end, counts = self._intervals(table) if spec.lithology else (start, end, counts)
            names = grouped(
                table.text(table.require("rock_type", rock_types.column, "rock_types.column")),
                rock_types,
            )
            rock = Log.of(
                start,
                end,
                np.where(counts & (names.codes >= 0), names.codes, np.nan),
                "last" if overlaps == "last" else "first",
            )
            spans.append((start[counts], end[counts]))
        start, end = map(np.concatenate, zip(*spans, strict=True))
        extent = (
            pd.DataFrame({"start": start, "end": end})
            .groupby(start // HOLE_SPAN)
            .agg({"start": "min", "end": "max"})
        )
        if spec.unassayed == "zero_whole_hole":
            extent = self._whole_holes(extent)
        self.note(
            "Holes without any interval",
            self._collars,
            self._used & ~np.isin(np.arange(len(self._used)), extent.index),
            "They give no samples.",
        )
        if (extent.end - extent.start).sum() > 2e7 * length:
            raise InputError(
                f"drillholes.composite_length = {length:g} makes more than 20 million "
                "composites. Raise it."
            )
        start, end = composite_intervals(
            extent.start.to_numpy(), extent.end.to_numpy(), rock, length
        )

        values, thin = {}, np.zeros(len(start), bool)
        for name, log in logs.items():
            known, total = log.over(start, end)
            known = end - start if spec.unassayed != "ignore" else known
            enough = known >= max(spec.min_coverage * length - 1e-6, 1e-6)
            values[name] = (total / np.where(enough, known, np.nan)).round(9)
            thin = thin | (~enough & (known > 1e-6))
        if thin.any():
            self._findings.append(
                (
                    "Composites with too little assayed length",
                    assays.name,
                    int(thin.sum()),
                    f"Under {spec.min_coverage:.0%} of the composite length, they get no grade.",
                )
            )
        middle = (start + end) / 2
        codes = (
            np.full(len(middle), -1)
            if rock is None
            else np.nan_to_num(rock.at(middle), nan=-1).astype(int)
        )
        keep = ~np.isnan(list(values.values())).all(axis=0) | (
            (codes >= 0) & (end - start >= spec.min_coverage * length)
        )
        hole, depth = np.divmod(middle, HOLE_SPAN)
        categories = None if names is None else pd.Categorical.from_codes(codes, names.categories)
        samples = Samples(
            self.positions(hole.astype(int), depth), values, hole.astype(int), categories
        )
        for role, name in self._unmet.items():
            warn(f'drillholes.columns.{role}: no table has a column "{name}", so it is not used.')
        holes, why = len(np.unique(hole[keep])), "Some lie far off, or have no assays."
        self.accounts.insert(
            0, Account("holes", len(set(self._names)), holes, self._collars.name, why)
        )
        why = "Composites take in lengths without an assay, and lose overlaps and rows left out."
        for name, own in given.items():
            for label, power in ((f"length with {name}", 0), (f"{name} x length", 1)):
                before, after = (
                    float(np.where(np.isnan(grade), 0, grade**power) @ lengths)
                    for grade, lengths in ((own, drilled), (values[name], end - start))
                )
                self.accounts.append(Account(label, before, after, assays.name, why))
        return samples.take(keep), (end - start)[keep]

    def _whole_holes(self, extent: pd.DataFrame) -> pd.DataFrame:
        """From the collar to the deepest interval or survey, or the depth among the collars."""
        holes, depth = extent.index.to_numpy(int), np.zeros(len(self._places))
        if name := self._collars.find("depth"):
            depth = np.nan_to_num(self._collars.lengths(name, False))
        for hole, stations in self.surveys.items():
            depth[hole] = max(depth[hole], stations[-1, 0])
        start = holes * HOLE_SPAN
        # A depth such as 9999 stands for "to the end".
        end = np.where(depth[holes] < 9000, start + depth[holes], 0)
        return extent.assign(start=start, end=np.maximum(extent.end, end))


def _are_intervals_with(table: Table, columns: set[str] | None) -> bool:
    """With these columns, or else with a rock type."""
    names = set(map(str.casefold, table.names))
    return table.has("from", "to") and (columns <= names if columns else table.has("rock_type"))
