"""Tables of intervals, with a finding for everything that needed a rule."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.geology.drillholes.surveys import SurveyedHoles
from orecast.geology.reading.grades import in_unit
from orecast.geology.sections import Grade
from orecast.io.table import Table

HOLE_SPAN = 1e5
"""The room that each hole gets on the common axis, in the unit of length."""
TO_THE_END = 9000
"""A depth from here on, such as 9999, stands for the end of the hole."""


class LoggedHoles(SurveyedHoles):
    """The holes with their tables of intervals."""

    def _intervals(
        self, table: Table, gaps: str = "Treated as not measured.", least: float = 0.0
    ) -> tuple[Floats, Floats, Mask]:
        """Each row's start and end on the common axis, and whether it counts. With a `least`
        length, a row may be a point, which gets that length."""
        is_points = least and table.has("depth") and not table.has("from")
        roles = ("depth", "depth") if is_points else ("from", "to")
        hole, names = self.holes(table), [self.column(table, role) for role in roles]
        top, bottom = map(table.lengths, names)
        table.refuse(top < 0, names[0], "but a depth cannot be negative.")
        table.refuse(
            (bottom < top) | (bottom >= HOLE_SPAN),
            names[1],
            f'which cannot be right for an interval from its "{names[0]}".',
        )
        is_point = (top == bottom) & (least > 0)
        top, bottom = np.maximum(top - is_point * least / 2, 0), bottom + is_point * least / 2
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
        self.note("Gaps between intervals", table, step > 0, gaps)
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

    def _drilled(self, start: Floats, end: Floats) -> pd.DataFrame:
        """By hole, from the collar to the deepest of these intervals, its surveys, and the depth
        among the collars. A hole with none of those is left out."""
        depth = np.zeros(len(self._places))
        if name := self._collars.find("depth"):
            depth = np.nan_to_num(self._collars.lengths(name, False))
        depth[depth >= TO_THE_END] = 0
        for hole, stations in self.surveys.items():
            depth[hole] = stations[:, 0].max(initial=depth[hole], where=stations[:, 0] < TO_THE_END)
        deepest = np.arange(len(depth)) * HOLE_SPAN + depth
        np.maximum.at(deepest, (start // HOLE_SPAN).astype(int), end)
        rows = pd.DataFrame({"start": np.arange(len(depth)) * HOLE_SPAN, "end": deepest.round(6)})
        return rows[self._used & (rows.end > rows.start)]
