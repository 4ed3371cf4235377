"""Surveys in any convention of dip, and the paths of the holes."""

from functools import cached_property

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.geology.drillholes.collars import Holes
from orecast.geology.drillholes.desurvey import desurvey, directions
from orecast.io.columns import plain
from orecast.io.table import Table

CLEAR_MAJORITY = 0.8
NEARLY_FLAT, SHARP_TURN = 15, 25
"""In degrees. Rods bend a few degrees in 30 m."""


class SurveyedHoles(Holes):
    """The collars with their surveys."""

    def positions(self, hole: Ints, depth: Floats) -> Floats:
        """The (x, y, z) of depths in holes, which come sorted by hole."""
        surveys, points = self.surveys, self._places[hole]
        for number, first, count in zip(
            *np.unique(hole, return_index=True, return_counts=True), strict=True
        ):
            own = surveys.get(number, np.array([[0.0, 0.0, -90.0]]))
            points[first : first + count] += desurvey(
                own[:, 0], directions(own[:, 1], own[:, 2]), depth[first : first + count]
            )
        return points

    def note_unsurveyed(self, holes: Ints) -> None:
        """Record those of some holes that have no survey."""
        drilled, surveys = np.isin(np.arange(len(self._used)), holes), self.surveys
        self.note(
            "Holes without a survey",
            self._collars,
            drilled & ~np.isin(np.arange(len(drilled)), list(surveys)),
            "Taken as vertical.",
            serious=bool(surveys),
        )

    @cached_property
    def surveys(self) -> dict[int, Floats]:
        """For each hole, rows of depth, azimuth and dip (negative down), in order of depth."""
        table = self._collars
        if self._spec.surveys:
            table = self._read(
                "surveys", lambda each: each.has("dip") and (each.has("from") or not each.has("x"))
            )
        elif not table.has("dip"):
            return {}
        rows = self._stations(table)

        def note(finding: str, index: pd.Index, rule: str, serious: bool = False) -> None:
            self.note(finding, table, np.isin(np.arange(len(table)), index), rule, serious)

        repeated = rows.duplicated(["hole", "depth"])
        if not table.has("from") or table is not self._collars:
            note("Repeated survey depths", rows.index[repeated], "The first holds.")
        rows = rows[~repeated].sort_values(["hole", "depth"])
        rows = rows.assign(dip=self._negative_down(table, rows))
        firsts = rows.drop_duplicates("hole")
        rule = "Straight from the collar to the first survey."
        note("Holes with no survey at the collar", firsts.index[firsts.depth > 0], rule)
        rule = 'Kept as up-holes; drillholes.dip_down = "either" would turn them down.'
        in_doubt = not self._spec.dip_down and bool((firsts.dip > 2 * NEARLY_FLAT).any())
        note("Holes that start upwards", firsts.index[firsts.dip > 0], rule, in_doubt)
        along = directions(rows.azimuth.to_numpy(), rows.dip.to_numpy())
        turn = np.degrees(np.arccos((along[1:] * along[:-1]).sum(axis=1).clip(-1, 1)))
        sharp = (turn > SHARP_TURN + 0.1 * np.diff(rows.depth)) & (np.diff(rows.hole) == 0)
        rule = "Kept, which moves the samples below them. Correct their azimuth or dip."
        note("Sharp turns between surveys", rows.index[1:][sharp], rule, True)
        return {n: own[["depth", "azimuth", "dip"]].to_numpy() for n, own in rows.groupby("hole")}

    def _stations(self, table: Table) -> pd.DataFrame:
        """The rows that hold a survey of a hole in use. A vertical one needs no azimuth."""
        names = [self.column(table, role) for role in ("azimuth", "dip")]
        azimuth, dip = map(table.numbers, names)
        depth, unsurveyed = np.zeros(len(table)), np.isnan(azimuth) & np.isnan(dip)
        if table is not self._collars:
            along = self.column(
                table,
                "from"
                if table.has("from") and (table.has("x") or not table.has("depth"))
                else "depth",
            )
            depth = table.lengths(along)
            table.refuse(depth < 0, along, "but a depth cannot be negative.")
        if not table.has("from"):
            self.note("Rows without a survey", table, unsurveyed, "Passed over.")
        flat = 90 if self._spec.dip_from == "vertical" else 0
        mend = 'If 0 is straight down, set drillholes.dip_from = "vertical".'
        table.refuse(
            np.abs(dip - flat) > 90,
            names[1],
            f"which is no dip in degrees. {mend}"
            if not flat
            else "but a dip from the vertical is from 0 to 180.",
        )
        azimuth[np.isnan(azimuth) & (np.abs(dip - flat) == 90)] = 0
        for name, values in zip(names, (azimuth, dip), strict=True):
            if (blank := np.isnan(values) & ~unsurveyed).any():
                raise table.error(
                    blank.argmax(), f'"{name}" is empty. Fill it in, or remove the row.'
                )
        table.refuse(np.abs(azimuth) > 720, names[0], "which is no azimuth in degrees.")
        columns = {"hole": self.holes(table), "depth": depth, "azimuth": azimuth, "dip": dip}
        return pd.DataFrame(columns)[~unsurveyed].query("hole >= 0")

    def _negative_down(self, table: Table, rows: pd.DataFrame) -> Floats:
        spec, dips = self._spec, rows.dip.to_numpy()
        if spec.dip_from == "vertical":
            return dips - 90
        first = rows.drop_duplicates("hole").dip.to_numpy()
        if (
            not spec.dip_from
            and len(first)
            and (first >= 0).all()
            and np.mean(first < NEARLY_FLAT) >= 0.5
        ):
            text = (
                f"{table.name}: most holes would lie flat. If 0 is straight down, set "
                'drillholes.dip_from = "vertical". If they do lie flat, set it to "horizontal".'
            )
            if plain(self.column(table, "dip")).startswith("incl") and not spec.dip_down:
                raise InputError(text)
            warn(text)
        if spec.dip_down:
            return {"negative": dips, "positive": -dips, "either": -np.abs(dips)}[spec.dip_down]
        negative, positive = int((first < 0).sum()), int((first > 0).sum())
        if max(negative, positive) < CLEAR_MAJORITY * (negative + positive):
            raise InputError(
                f"{table.name}: {negative} holes start with a negative dip and {positive} with a "
                'positive one. Say which sign points down: drillholes.dip_down = "negative", '
                '"positive" or "either".'
            )
        assume(
            f"{table.name}: {'negative' if negative >= positive else 'positive'} dips point "
            f"down, as in {max(negative, positive)} of {len(first)} holes."
        )
        return dips if negative >= positive else -dips
