"""What a table most likely holds, and which of its columns are grades."""

import re

from orecast.core.errors import InputError
from orecast.io.columns import candidates, role_of
from orecast.io.grids.blocks import place_blocks
from orecast.io.grids.placement import refuse_duplicates
from orecast.io.inspection import describe_column
from orecast.io.table import Table

PRECIOUS = ("au", "ag", "pt", "pd", "gold", "silver")
_METALS = (
    *PRECIOUS,
    "cu",
    "fe",
    "zn",
    "pb",
    "ni",
    "co",
    "mo",
    "mn",
    "sn",
    "li",
    "u3o8",
    "copper",
    "bitumen",
    "grade",
)
_UNITS = {"pct|percent|%": "%", "ppb": "ppb", "ppm": "ppm", "gpt|g/t|g_t": "g/t", "opt|oz": "oz/st"}
_NO_GRADES = re.compile(
    r"ijk|.morig|n[xyz]|[xyz]0|angle\d|rotaxis\d|.*\bid|.*_id|.*number|.*code|length|volume|value|profit|sidx|shape|closed",
    re.IGNORECASE,
)


def has_columns(table: Table, *roles: str) -> bool:
    """Whether the table has a usual name for each role."""
    return all(candidates(role, table.names) for role in roles)


def likely_grades(table: Table) -> dict[str, tuple[str, str]]:
    """By a short name, the column and likely unit of each grade, the best candidate for a product
    first."""
    found: list[tuple[bool, float, int, str, str, str]] = []
    for column in (
        name for name in table.names if role_of(name) is None and not _NO_GRADES.fullmatch(name)
    ):
        described = describe_column(table, column)
        if described.get("max", 0) > 0:
            name = (
                re.sub(
                    r"[\W_]+",
                    "_",
                    re.sub(r"(?i)[\W_]*(pct|percent|ppm|ppb|gpt|g/t|opt)\W*$", "", column),
                    flags=re.ASCII,
                )
                .strip("_")
                .lower()
                or "grade"
            )
            unit = next(
                (unit for marks, unit in _UNITS.items() if re.search(marks, column.lower())), None
            )
            element = re.split(r"[_\d]", name)[0] if name != "u3o8" else name
            unit = unit or (
                "g/t" if element in PRECIOUS else "%" if described["max"] <= 100 else "ppm"
            )
            found.append(
                (
                    element not in _METALS,
                    round(described["missing"] / len(table), 1),
                    len(found),
                    name,
                    column,
                    unit,
                )
            )
    return {name: (column, unit) for *_, name, column, unit in sorted(found)}


def kind_of(table: Table) -> str:
    """Collars, surveys, assays, lithology, samples, blocks or topography."""
    if has_columns(table, "hole", "from", "to") and not has_columns(table, "x", "y"):
        return (
            "surveys"
            if has_columns(table, "azimuth", "dip")
            else "assays"
            if likely_grades(table)
            else "lithology"
        )
    if has_columns(table, "hole", "azimuth", "dip") and not has_columns(table, "x", "y"):
        return "surveys"
    if has_columns(table, "hole", "x", "y", "z"):
        holes = table.text(candidates("hole", table.names)[0])
        return "collars" if len(holes.categories) > 0.9 * len(table) else "samples"
    if "closed" in table.names or (has_columns(table, "x", "y", "z") and len(table.names) == 3):
        return "topography"
    try:
        placement = place_blocks(table, None, {})
        refuse_duplicates(table, placement)
        return (
            "blocks"
            if len(table) > 0.02 * placement.grid.size or has_columns(table, "dx", "dy")
            else "samples"
        )
    except InputError:
        if has_columns(table, "dx", "dy") or not has_columns(table, "x", "y"):
            raise
        return "samples"
