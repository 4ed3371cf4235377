"""Raw drillhole tables to composites, with an account of their length and metal."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.geology.drillholes.compositing import Log, composite_intervals, flagged_log, long_gaps
from orecast.geology.drillholes.intervals import HOLE_SPAN, LoggedHoles
from orecast.geology.ground import DENSITY
from orecast.geology.reading.densities import measured_densities
from orecast.geology.reading.reconciliation import Account
from orecast.geology.reading.rock_names import RockNames, grouped
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.rocks.solids import Solids
from orecast.geology.sections import Grade, MeasuredDensity
from orecast.io.coordinates import refuse_degrees
from orecast.io.table import Table

Intervals = tuple[Floats, Floats, Mask]
MUCH_UNASSAYED, MUCH_METAL = 0.1, 0.01
TRACE_POINTS = 12


class Drillholes(LoggedHoles):
    """The holes with their assays and lithology."""

    def composites(
        self,
        grades: Mapping[str, Grade],
        rock_types: RockTypes | None,
        solids: Solids | None = None,
        density: MeasuredDensity | None = None,
    ) -> tuple[Samples, Floats]:
        """The composites and their lengths. One with a rock type but no grade informs the rock
        types."""
        spec, wanted = (
            self._spec,
            {(each.column or name).casefold() for name, each in grades.items()},
        )
        assays, is_zero = (
            self._read("assays", lambda each: _are_intervals_with(each, wanted)),
            spec.unassayed != "ignore",
        )
        rows = start, end, counts = self._intervals(
            assays, "Barren." if is_zero else "Treated as not measured."
        )
        if not counts.any():
            raise InputError(
                f"{assays.name} has no interval of any length in a hole with a collar."
            )
        refuse_degrees(self._collars, self._places, float((end[counts] % HOLE_SPAN).max()))
        given = {name: self._assays(assays, name, grade, counts) for name, grade in grades.items()}
        why = "Some have no collar or no length, or are repeated."
        self.accounts.append(Account("assay rows", len(assays), counts.sum(), assays.name, why))
        logs = {name: self._log(rows, values) for name, values in given.items()}
        length = spec.composite_length or float(np.median((end - start)[counts]).round(3))
        if spec.composite_length is None:
            assume(f"Composites are {length:g} long, the median length of the assays.")
        logged, names, logged_rows = self._logged(rock_types, assays, rows)
        spans = [np.concatenate([own[at][own[2]] for own in (rows, logged_rows)]) for at in (0, 1)]
        self._whole = drilled = self._drilled(*spans)
        extent = self._extent(
            drilled,
            spans[0],
            spans[1],
            is_zero or bool(rock_types and rock_types.otherwise),
            length,
        )
        rock, flags = None, RockNames(rock_types, names) if rock_types else None
        if flags:
            rock = self._rock_log(flags, logged, solids, extent, np.concatenate(spans), length)
        assayed = counts & ~np.isnan(list(given.values())).all(axis=0)
        breaks = np.zeros(0) if is_zero else long_gaps(start[assayed], end[assayed], length)
        top, bottom = composite_intervals(
            extent.start.to_numpy(), extent.end.to_numpy(), rock, length, breaks
        )
        values, total = {}, float((drilled.end - drilled.start).sum())
        for name, log in logs.items():
            values[name] = self._composited(name, log, top, bottom, length, total, assays.name)
            why = (
                "Composites take in lengths without an assay, and lose overlaps and rows left out."
            )
            for label, power in ((f"length with {name}", 0), (f"{name} x length", 1)):
                before, after = (
                    float(np.where(np.isnan(grade), 0, grade**power) @ lengths)
                    for grade, lengths in ((given[name], end - start), (values[name], bottom - top))
                )
                self.accounts.append(Account(label, before, after, assays.name, why))
        if density:
            table = self._files.table(density.file, spec) if density.file else assays
            own = self._intervals(table, least=0.1) if density.file else rows
            known, summed = self._log(own, measured_densities(table, density)).over(top, bottom)
            values[DENSITY] = (summed / np.where(known > 1e-6, known, np.nan)).round(6)
        samples = self._samples(top, bottom, values, rock, flags)
        keep = samples.assayed
        keep |= False if samples.rock is None else samples.rock.codes >= 0
        for role, name in self._unmet.items():
            warn(f'drillholes.columns.{role}: no table has a column "{name}", so it is not used.')
        holes, why = np.unique(top[keep] // HOLE_SPAN), "Some lie far off, or have no assays."
        self.accounts.insert(
            0, Account("holes", len(set(self._names)), len(holes), self._collars.name, why)
        )
        return samples.take(keep), (bottom - top)[keep]

    def traces(self) -> pd.DataFrame:
        """Once they are composited, points along each whole hole, from its collar down."""
        along = np.linspace(self._whole.start, self._whole.end, TRACE_POINTS).T.ravel()
        holes = self._whole.index.to_numpy().repeat(TRACE_POINTS)
        places = dict(zip("xyz", self._places_at(along, holes).T, strict=True))
        return pd.DataFrame({"hole": self.names[holes], **places})

    def _log(self, rows: Intervals, values: Floats, is_code: bool = False) -> Log:
        rule = self._spec.overlaps
        is_first = rule == "refuse" or (rule == "mean" and is_code)
        return Log.of(*rows[:2], np.where(rows[2], values, np.nan), "first" if is_first else rule)  # type: ignore[arg-type]

    def _logged(
        self, rock_types: RockTypes | None, assays: Table, rows: Intervals
    ) -> tuple[Log | None, list[str], Intervals]:
        """The logged rock types, their names, and the intervals of their table."""
        if not (rock_types and rock_types.uses_logs):
            return None, [], rows
        table, column = assays, {rock_types.column.casefold()} if rock_types.column else None
        if self._spec.lithology:
            table = self._read("lithology", lambda each: _are_intervals_with(each, column))
            rows = self._intervals(table, f"They are {rock_types.otherwise or 'of no rock type'}.")
        names = grouped(
            table.text(table.require("rock_type", rock_types.column, "rock_types.column")),
            rock_types,
        )
        codes = np.where(names.codes >= 0, names.codes, np.nan)
        return self._log(rows, codes, is_code=True), list(map(str, names.categories)), rows

    def _extent(
        self, drilled: pd.DataFrame, start: Floats, end: Floats, is_whole: bool, length: float
    ) -> pd.DataFrame:
        """By hole, the core to be composited: all of it, or from its first interval to its last."""
        covered = pd.DataFrame({"start": start, "end": end}).groupby(
            (start // HOLE_SPAN).astype(int)
        )
        covered = covered.agg({"start": "min", "end": "max"})
        extent, holes = drilled if is_whole else covered, np.arange(len(self._used))
        is_empty, is_used = (
            self._used & ~np.isin(holes, covered.index),
            np.isin(holes, extent.index),
        )
        rule = (
            "They count as drilled through waste. If their results are still to come, remove "
            "their collars."
        )
        self.note("Holes with a depth but no interval", self._collars, is_empty & is_used, rule)
        rule = "They give no samples." + " Give their depths among the collars." * is_whole
        self.note("Holes without any interval", self._collars, is_empty & ~is_used, rule, is_whole)
        self.note_unsurveyed(extent.index.to_numpy())
        if (extent.end - extent.start).sum() > 2e7 * length:
            raise InputError(
                f"drillholes.composite_length = {length:g} makes more than 20 million "
                "composites. Raise it."
            )
        return extent

    def _places_at(self, along: Floats, hole: Floats | None = None) -> Floats:
        hole = along // HOLE_SPAN if hole is None else hole
        return self.positions(hole.astype(int), np.maximum(along - hole * HOLE_SPAN, 0))

    def _rock_log(
        self,
        flags: RockNames,
        logged: Log | None,
        solids: Solids | None,
        extent: pd.DataFrame,
        edges: Floats,
        length: float,
    ) -> Log:
        """The study's rock types down the holes."""
        tops, ends = extent.start.to_numpy(), extent.end.to_numpy()
        inside = solids and flagged_log(
            tops, ends, edges, length, lambda at: solids.codes(self._places_at(at))
        )
        edges = np.unique(
            np.concatenate([tops, ends, *(each.edges for each in (inside, logged) if each)])
        )
        middle = (edges[1:] + edges[:-1]) / 2
        codes = flags.codes(
            *(
                np.nan_to_num(each.at(middle) if each else -np.ones(len(middle)), nan=-1).astype(
                    int
                )
                for each in (inside, logged)
            )
        )
        return Log(edges, np.where(codes >= 0, codes, np.nan))

    def _composited(
        self,
        name: str,
        log: Log,
        top: Floats,
        bottom: Floats,
        length: float,
        drilled: float,
        file: str,
    ) -> Floats:
        """One grade of the composites. Their metal is set beside that of the assays."""
        spec, (assayed, metal) = self._spec, log.over(top, bottom)
        known = assayed if spec.unassayed == "ignore" else bottom - top
        enough = known >= np.maximum(
            spec.min_coverage * np.minimum(length, bottom - top) - 1e-6, 1e-6
        )
        values = (metal / np.where(enough, known, np.nan)).round(9)
        whole = float(np.nansum(log.values * np.diff(log.edges)))
        dropped, kept = float(metal[~enough].sum()), float(np.nansum(values * known))
        self.compositing.append((name, drilled, assayed.sum(), whole, kept, dropped))
        if (thin := ~enough & (known > 1e-6)).any():
            rule = f"Under {spec.min_coverage:.0%} of their length, they get no grade."
            self._findings.append(
                (
                    f"Composites with too little assayed length of {name}",
                    file,
                    int(thin.sum()),
                    rule,
                )
            )
        if dropped > MUCH_METAL * whole:
            warn(
                f"{dropped / whole:.1%} of the assayed {name} lies in composites that are mostly "
                "unassayed, and is left out. Lower drillholes.min_coverage or composite_length."
            )
        share = 1 - assayed.sum() / drilled
        if spec.unassayed == "ignore" and share > MUCH_UNASSAYED:
            warn(
                f"{share:.0%} of the drilled length is unassayed for {name}, and takes the grade "
                "of "
                'the assays around it. If it is barren, set drillholes.unassayed = "zero".'
            )
        return values

    def _samples(
        self,
        top: Floats,
        bottom: Floats,
        values: dict[str, Floats],
        rock: Log | None,
        flags: RockNames | None,
    ) -> Samples:
        middle = (top + bottom) / 2
        hole = middle // HOLE_SPAN
        places = self._places_at(np.column_stack([top, middle, bottom]).ravel(), hole.repeat(3))
        way = places[2::3] - places[::3]
        spans = way * ((bottom - top) / np.maximum(np.linalg.norm(way, axis=1), 1e-12))[:, None]
        named = (
            flags.named(np.nan_to_num(rock.at(middle), nan=-1).astype(int))
            if flags and rock
            else None
        )
        return Samples(places[1::3], values, hole.astype(int), named, spans)


def _are_intervals_with(table: Table, columns: set[str] | None) -> bool:
    """With these columns, or else with a rock type."""
    names = set(map(str.casefold, table.names))
    return table.has("from", "to") and (columns <= names if columns else table.has("rock_type"))
