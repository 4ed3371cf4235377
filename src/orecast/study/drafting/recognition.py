"""What each table holds, by its headers or else by its content."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.io.columns import role_of
from orecast.io.dialect import Dialect
from orecast.io.formats.workbook import SeveralSheetsError
from orecast.io.grids.blocks import place_blocks
from orecast.io.grids.placement import refuse_duplicates
from orecast.io.reader import read_table
from orecast.io.shapes import is_closed, read_surface
from orecast.io.study_files import StudyFiles, sheets
from orecast.io.table import Table
from orecast.study.drafting.grades import likely_grades

SOLID = "solid "
"""The start of the kind of each closed wireframe."""
_MINELIB = (".upit", ".cpit", ".pcpsp", ".prec", ".blocks")


@dataclass
class Source:
    """A table, and the file that it is in."""

    path: Path
    table: Table

    def name_columns(self, roles: Mapping[str, str]) -> None:
        """Say which columns play some roles."""
        columns = dict([*self.table.dialect.columns.items(), *roles.items()])
        self.table = replace(
            self.table, dialect=self.table.dialect.model_copy(update={"columns": columns})
        )

    def free_numbers(self) -> dict[str, Floats]:
        """The full columns of numbers that have no role yet."""
        table, found = self.table, {}
        for name in table.names:
            if not role_of(name) and name not in table.dialect.columns.values():
                values = table.parse(name)[0]
                if np.isnan(values).mean() < 0.05:
                    found[name] = np.nan_to_num(values)
        return found

    @property
    def holes(self) -> pd.Categorical:
        """Of each row."""
        return self.table.text(self.table.require("hole"))


def recognised(
    paths: Sequence[Path], columns: Mapping[str, str], files: StudyFiles
) -> tuple[dict[str, Source], list[str]]:
    """By kind, its table; and the names of the tables that are of no use."""
    sources = [
        Source(path, table) for path in paths for table in _tables(path, files.dialect(path))
    ]
    for role, name in columns.items():
        having = [
            each for each in sources if name.casefold() in map(str.casefold, each.table.names)
        ]
        if not having:
            raise InputError(f'--column {role}={name}: no file has a column "{name}".')
        for each in having:
            each.name_columns({role: each.table.column(name, role)})
    _find_holes(sources)
    for each in sorted(sources, key=lambda each: not each.table.has("x")):
        if each.table.has("hole"):
            _find_roles(each, any(other.table.has("hole", "x") for other in sources))
    found: dict[str, Source] = {}
    kinds, unused = [(each, _kinds(each)) for each in sources], []
    # A table that is only surveys or collars goes before one that also holds them.
    for each, own in sorted(kinds, key=lambda pair: (pair[1] == ["topography"], len(pair[1]))):
        if own == ["solid"]:
            found[f"{SOLID}{each.table.name}"] = each
        elif not own or (own == ["topography"] and not _is_the_ground(each, found.get("collars"))):
            unused.append(each.table.name)
        elif own[0] in found:
            raise InputError(
                f"{found[own[0]].table.name} and {each.table.name} both look like {own[0]}. Give "
                "one of each kind, or name their columns, as in --column hole=NAME --column "
                "from=NAME."
            )
        else:
            found = dict.fromkeys(own, each) | found
    return found, unused


def _tables(path: Path, dialect: Dialect) -> Iterator[Table]:
    if Path(path.name.lower().removesuffix(".gz")).suffix in _MINELIB:
        raise InputError(
            f"{path.name} is part of a MineLib instance, which needs no study. Give its .upit, "
            ".cpit or .pcpsp file to: orecast minelib"
        )
    try:
        table = read_table(path, dialect)
        if not {"PID", "XP", "YP", "ZP"} <= set(table.names):  # those come with their triangles
            yield table
    except SeveralSheetsError as several:
        yield from sheets(path, dialect, several)


def _find_holes(sources: list[Source]) -> None:
    """A column of holes shares its names with another table's."""

    def names(source: Source, column: str) -> set[str]:
        return {name.upper() for name in source.table.text(column).categories}

    for each in sorted(sources, key=lambda each: not each.table.has("hole")):
        table = each.table
        if table.has("hole") or len(table) > 2e6:
            continue
        others = [
            names(s, s.table.find("hole") or s.table.names[0]) for s in sources if s is not each
        ]
        for column in (name for name in table.names[:6] if not role_of(name)):
            own, is_text = names(each, column), table.parse(column)[1].mean() > 0.5
            is_shared = any(2 * len(own & other) > min(len(own), len(other)) for other in others)
            if is_shared or (not others and is_text and _interval_ends(each)):
                each.name_columns({"hole": column})
                break


def _interval_ends(source: Source) -> dict[str, str] | None:
    """An interval ends below its start, and often where the next begins."""
    known = filter(None, map(source.table.find, ("from", "to", "depth")))
    numbers = [(name, source.table.parse(name)[0]) for name in known]
    numbers += list(source.free_numbers().items())[:8]
    for (first, top), (second, bottom) in permutations(numbers, 2):
        if len(top) > 2 and np.mean(bottom > top) > 0.95 and np.mean(top[1:] == bottom[:-1]) > 0.3:
            return {"from": first, "to": second}
    return None


def _find_roles(source: Source, has_collars: bool) -> None:
    """From and to; or a collar's x, y and z in that order; or a survey's depth, azimuth and dip."""
    if not source.table.has("from", "to"):
        source.name_columns(_interval_ends(source) or {})
    table, free = source.table, source.free_numbers()
    if table.has("from", "to"):
        return
    is_single = len(source.holes.categories) > 0.9 * len(table)
    if is_single and (table.has("x") or not (has_collars or table.has("dip"))):
        lacking = [axis for axis in "xyz" if not table.has(axis)]
        if len(free) >= len(lacking) and (lacking != ["z"] or not likely_grades(table)[0].metal):
            source.name_columns(dict(zip(lacking, free, strict=False)))
    elif not table.has("x"):
        limits = {"depth": (0, np.inf), "azimuth": (0, 360), "dip": (-90, 90)}
        lacking = [role for role in limits if not table.has(role)]
        for order in permutations(free, len(lacking)) if len(free) < 6 else ():
            roles = dict(zip(lacking, order, strict=True))
            if all(
                limits[r][0] <= free[n].min() and free[n].max() <= limits[r][1]
                for r, n in roles.items()
            ):
                source.name_columns(roles)
                return


def rock_column(table: Table) -> str | None:
    """That of a usual name, or else the first of text with a few different words."""
    for name in [] if table.has("rock_type") else table.names:
        is_free = not role_of(name) and name not in table.dialect.columns.values()
        if (
            is_free
            and table.parse(name)[1].mean() > 0.5
            and 1 < len(table.text(name).categories) <= min(300, len(table) / 3)
        ):
            return name
    return table.find("rock_type")


def _kinds(source: Source) -> list[str]:
    """The first is what the table mainly is."""
    table = source.table
    if len(table.header.get("triangles", ())):
        return ["solid" if is_closed(table) else "topography"]
    surveys = ["surveys"] * table.has("azimuth", "dip")
    if table.has("hole", "from", "to"):
        grades = likely_grades(table)
        if table.has("x", "y"):
            places = pd.DataFrame(
                {a: table.numbers(table.require(a)) for a in "xyz" if table.has(a)}
            )
            is_at_collars = (places.groupby(source.holes.codes).nunique() <= 1).all(axis=None)
            return ["assays", "collars", *surveys] if is_at_collars else ["samples"]
        if any(each.metal for each in grades):
            return ["assays", *surveys]
        is_log = table.has("rock_type") or (not grades and rock_column(table))
        return surveys or (
            ["lithology"] if is_log and not grades[2:] else ["assays"] if grades else []
        )
    if table.has("hole") and not table.has("x", "y"):
        return surveys
    if table.has("hole", "x", "y", "z"):
        return ["collars" if len(source.holes.categories) > 0.9 * len(table) else "samples"]
    if "closed" in table.names or (table.has("x", "y", "z") and len(table.names) == 3):
        return ["topography"]
    try:
        placement = place_blocks(table, None, {})
        if table.has("z") and not table.has("realization"):
            refuse_duplicates(table, placement)
        is_dense = len(table) > 0.02 * placement.grid.size
        return ["blocks" if is_dense or table.has("dx", "dy") else "samples"]
    except InputError as error:
        if table.has("dx", "dy") or "dx, dy and dz in" in str(error):
            raise
        if table.has("x", "y"):
            return ["samples"]
        if table.dialect.sheet:
            return []
        raise InputError(
            f"{table.name} has no columns known as hole, from and to, or as x, y and z. Name "
            f"them, as in --column hole={table.names[0]}. It has: {', '.join(table.names[:12])}."
        ) from None


def _is_the_ground(surface: Source, collars: Source | None) -> bool:
    """A surface that the collars lie far from is something else, such as an orebody's solid."""
    if collars is None:
        return True
    points = np.column_stack([collars.table.numbers(collars.table.require(a)) for a in "xyz"])
    points = points[~np.isnan(points).any(axis=1)]
    return bool(np.median(np.abs(read_surface(surface.table, "").at(points) - points[:, 2])) < 50)
