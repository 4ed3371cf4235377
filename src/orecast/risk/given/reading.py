"""A given schedule, from its files."""

import re
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError, suggest
from orecast.core.messages import assume
from orecast.economics.routing import NOTHING
from orecast.economics.settings import Economics
from orecast.io.designs import PitSurfaces, by_cell, cells_of, whole_numbers
from orecast.io.table import Table
from orecast.results.plan_files import CUTOFF, period_columns
from orecast.risk.given.settings import GivenSettings
from orecast.risk.settings import LongTermSettings

ROUNDING = 0.011
"""By how much a block's fractions may pass one, as they do when each is rounded."""


@dataclass(frozen=True)
class Given:
    """Parcels as in a `Plan`, with only what the files say."""

    cell: Ints
    period: Ints
    share: Floats
    destination: Ints | None = None
    margin_cutoff: Floats | None = None
    """By (plant or stockpile, parcel)."""
    pushback: Ints | None = None
    """For each cell of the grid."""
    by_period: dict[str, Floats] = field(default_factory=dict)
    """The columns of that table, up to its last row."""
    names_blocks: bool = True
    """Whether it lists its blocks, where surfaces take in air as well."""

    def take(self, rows: Ints) -> "Given":
        """Some of the parcels."""
        names = "cell", "period", "share", "destination", "margin_cutoff"
        parts = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[..., rows] for k, v in parts.items() if v is not None})


@dataclass(frozen=True)
class GivenReader:
    """Reads and checks one of `schedule.given`."""

    key: str
    settings: GivenSettings
    schedule: LongTermSettings
    economics: Economics
    surfaces: PitSurfaces

    def read(self, table: Table | None) -> Given:
        """From its table of blocks, or without one from its surfaces."""
        given = self._of_surfaces() if table is None else self._of_table(table)
        if early := np.count_nonzero(given.period < 1):
            assume(f"{self.key}: {early:,} rows come before the first period, and are left out.")
        given = given.take(np.flatnonzero(given.period > 0))
        if not len(given.cell):
            raise InputError(f"{self.key} mines nothing. Check its periods, and first_period.")
        if (last := given.period.max()) > self.schedule.periods:
            raise InputError(
                f"{self.key} mines until period {last}, and schedule.periods is "
                f"{self.schedule.periods}. "
                + ("If those are years, give schedule.start_year." if last > 1900 else "Raise it.")
            )
        return replace(given, by_period=self._by_period())

    def _of_surfaces(self) -> Given:
        assert self.settings.surfaces is not None
        before, parts = np.zeros(self.surfaces.grid.size), []
        names, floors = self.surfaces.named_floors(self.settings.surfaces, f"{self.key}.surfaces")
        periods = self._periods_of(names, isinstance(self.settings.surfaces, list))
        for period, floor in zip(periods, floors, strict=True):
            gone = self.surfaces.share_above(floor)
            cells = np.flatnonzero(gone > before + 1e-9)
            parts.append((cells, np.full(len(cells), period), (gone - before)[cells]))
            before = gone
        cell, periods, share = map(np.concatenate, zip(*parts, strict=True))
        return Given(cell, periods, share, names_blocks=False)

    def _of_table(self, table: Table) -> Given:
        grid, settings, suffix = self.surfaces.grid, self.settings, ""
        cells = cells_of(table, grid, self.key)
        if settings.fractions:
            names = self._fraction_columns(table)
            shares = np.array([_fractions(table, each) for each in names])
            at, rows = np.argwhere(shares).T
            share, period = (
                shares[at, rows],
                self._periods_of(names, isinstance(settings.fractions, list))[at],
            )
        else:
            column = table.column(settings.period or "period", f"{self.key}.period")
            suffix = column.removeprefix("period") * column.startswith("period_")
            if suffix and f"drawn{suffix}" in table.names:
                raise InputError(
                    f"{self.key}: {table.name} gives only the period in which each block starts to "
                    "be drawn. Use the files of `orecast export --format plan`."
                )
            rows, period = self._periods(table, column)
            column = self._column(table, "fraction", "") or ""
            share = _fractions(table, column, rows) if column else np.ones(len(rows))
            rows, period, share = rows[share > 0], period[share > 0], share[share > 0]
        total = np.bincount(cells[rows], share, grid.size)[cells[rows]]
        if (twice := total > 1 + ROUNDING).any():
            raise table.error(
                rows[twice][-1],
                f"that block is mined {total[twice][-1]:.3g} times in all. Give it one row, or "
                f"fractions that add up to 1 at most, in {self.key}.fraction.",
            )
        pushback = self._column(table, "pushback", suffix)
        return Given(
            *(cells[rows], period, share / np.where(total > 1 + 1e-9, total, 1)),
            *self._routes(table.part(rows), suffix),
            by_cell(table, pushback, cells, grid.size) if pushback else None,
        )

    def _column(self, table: Table, role: str, suffix: str) -> str | None:
        """The one that is named, or else that of the usual name."""
        if (named := getattr(self.settings, role)) is not None:
            return table.column(named, f"{self.key}.{role}") if named else None
        found = [each for each in table.names if each.casefold() == (role + suffix).casefold()]
        if found:
            assume(f'{self.key}: "{found[0]}" in {table.name} is taken as the {role}.')
        return found[0] if found else None

    def _fraction_columns(self, table: Table) -> list[str]:
        named, key = self.settings.fractions, f"{self.key}.fractions"
        if isinstance(named, str):
            found = [each for each in table.names if fnmatchcase(each.casefold(), named.casefold())]
            named = found or [named]
        return [table.column(each, key) for each in named or []]

    def _periods_of(self, names: list[str], is_listed: bool) -> Ints:
        """Of columns or surfaces: the one number in each name, or else its place. Those that the
        study lists itself are in their order, unless they are years."""
        found = [re.findall(r"[0-9]+", name) for name in names]
        numbers = np.array(
            [int(each[0]) if len(each) == 1 and len(each[0]) < 5 else 0 for each in found]
        )
        is_numbered = numbers.min() > (1900 if is_listed else 0) and len(set(numbers)) == len(
            numbers
        )
        if not is_numbered or (is_listed and (np.diff(numbers) < 0).any()):
            numbers = np.arange(1, len(names) + 1)
        is_dated = numbers.min() > 1900 and not self.schedule.start_year
        periods = self._counted_from_the_first(numbers, int(numbers.min()) if is_dated else 1)
        pairs = (
            f"{name} is {f'period {at}' if at > 0 else 'past'}"
            for name, at in zip(names, periods, strict=True)
        )
        assume(f"{self.key}: {', '.join(pairs)}.")
        return periods

    def _counted_from_the_first(self, numbers: Ints, usual: int = 1) -> Ints:
        names, first = self.schedule.period_names or [], self.settings.first_period
        if names and first is None and len(numbers) and numbers.min() > 1900:
            if not all(name.isdigit() for name in names):
                raise InputError(
                    f"{self.key} is by years, but not every period is one. Give their numbers, or "
                    f"in a column of periods their names: {', '.join(names)}."
                )
            first = int(names[0])
        return numbers - (first or usual) + 1

    def _periods(self, table: Table, column: str) -> tuple[Ints, Ints]:
        """The rows that are mined, and their periods as the study counts them."""
        names = self.schedule.period_names or []
        if names and table.parse(column)[1].any():
            words = table.text(column)
            number = {name.casefold(): at for at, name in enumerate(names, 1)}
            period = np.array([*(number.get(each.casefold(), -1) for each in words.categories), 0])
            why = f"which names no period. They are {', '.join(names)}."
            table.refuse(period[words.codes] < 0, column, why)
            return np.flatnonzero(words.codes >= 0), period[words.codes[words.codes >= 0]]
        period = whole_numbers(table, column)
        rows = np.flatnonzero(period)
        return rows, self._counted_from_the_first(period[rows])

    def _routes(self, table: Table, suffix: str) -> tuple[Ints | None, Floats | None]:
        """The destinations, and the cut-offs of a plan that Orecast wrote."""
        if not (column := self._column(table, "destination", suffix)):
            return None, None
        places, words = self.economics.places, table.text(column)
        if not len(words.categories):
            assume(f'{self.key}: "{column}" is empty, so the plan has no destinations.')
            return None, None
        number = {name.casefold(): at for at, name in enumerate(places)}
        destination = np.array([*(number.get(each.casefold(), -1) for each in words.categories), 0])
        if (unknown := destination[words.codes] < 0).any():
            hint = suggest(words[int(unknown.argmax())], places)
            table.refuse(unknown, column, f"which is no destination of the study. {hint}")
        if blank := np.count_nonzero(words.codes < 0):
            assume(f"{self.key}: {blank:,} rows have no destination, and go to waste.")
        names = [f"{CUTOFF}{suffix}_{place}" for place in places[1:]]
        if not set(names) <= set(table.names):
            return destination[words.codes], None
        cutoffs = np.array([table.numbers(name) for name in names])
        return destination[words.codes], np.nan_to_num(cutoffs, nan=NOTHING)

    def _by_period(self) -> dict[str, Floats]:
        if not self.settings.by_period:
            return {}
        table, key = self.surfaces.files.table(self.settings.by_period), f"{self.key}.by_period"
        column = table.column("period", key)
        rows, period = self._periods(table, column)
        rows, period, found = rows[period > 0], period[period > 0], {}
        if len(set(period)) < len(period) or period.max(initial=0) > self.schedule.periods:
            raise InputError(f"{key}: {table.name} may have one row for each of the periods.")
        known = period_columns(list(self.economics.plants), list(self.economics.stockpiles))
        if table.names == [column]:
            raise InputError(
                f"{key}: {table.name} has only periods. Add a column. {suggest('', known)}"
            )
        for name in (each for each in table.names if each != column):
            if name not in known:
                raise InputError(f'{key}: "{name}" is no known column. {suggest(name, known)}')
            values, is_cutoff = table.numbers(name), name.startswith(CUTOFF)
            table.refuse((values < 0) & (not is_cutoff), name, "but cannot be negative.")
            found[name] = np.zeros(period.max(initial=1))
            found[name][period - 1] = np.nan_to_num(values[rows], nan=NOTHING * is_cutoff)
        return found


def _fractions(table: Table, column: str, rows: Ints | None = None) -> Floats:
    """Of some rows, which must all have one, or else of all."""
    values = table.numbers(column)
    why = "but a fraction is from 0 to 1. Divide per cents by 100."
    table.refuse((values < 0) | (values > 1 + ROUNDING), column, why)
    if rows is None:
        return np.nan_to_num(values)
    return table.part(rows).numbers(column, complete=True)
