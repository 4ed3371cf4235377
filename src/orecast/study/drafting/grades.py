"""Which columns are grades, in which units, and which of them are sold."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.errors import InputError
from orecast.core.units import MASS_FRACTION
from orecast.io.columns import role_of
from orecast.io.grids.vendors import DATAMINE_FIELDS
from orecast.io.stated_units import GRADE
from orecast.io.table import Table
from orecast.study.drafting.lines import line

PRECIOUS = ("au", "ag", "pt", "pd")
_WORTH = {"au": 7e7, "pt": 3e7, "pd": 3e7, "ag": 8e5, "u3o8": 1.5e5, "mo": 4e4, "co": 3e4}
_WORTH |= {"sn": 3e4, "wo3": 3e4, "li": 5e4, "li2o": 2e4, "ni": 2e4, "cu": 9e3, "zn": 3e3}
_WORTH |= {"pb": 2e3, "mn": 400, "bitumen": 300, "fe": 150}
"""Rough dollars a tonne, only to put the products in order."""
_NAMES = {"gold": "au", "oro": "au", "ouro": "au", "silver": "ag", "plata": "ag", "prata": "ag"}
_NAMES |= {"copper": "cu", "cobre": "cu", "cuivre": "cu", "cut": "cu", "tcu": "cu", "zinc": "zn"}
_NAMES |= {"lead": "pb", "nickel": "ni", "iron": "fe", "ferro": "fe", "hierro": "fe"}
_ORE_FROM = {"fe": 0.2, "mn": 0.1}
"""Beside other metals, less of these is gangue."""
_NO_GRADES = re.compile(
    rf"{DATAMINE_FIELDS}|.*\bid|.*_id|.*number|.*code|length|volume|value"
    r"|profit|sidx|shape|closed|sample(id|no)?",
    re.IGNORECASE,
)
_UNIT_ENDING = r"(?i)[\W_]*((percent|opt|oz/s?t)\W*$|(pct|ppm|ppb|gpt|g/t)(?![a-z]))"


@dataclass(frozen=True)
class LikelyGrade:
    """A column that may be a grade. Its `unit` is None where the values leave it in doubt."""

    name: str
    column: str
    metal: str | None
    unit: str | None
    is_stated: bool
    mean: float
    """As a share of the rock, and roughly if the unit is in doubt."""
    coverage: float
    realizations: str | None = None


def likely_grades(table: Table, is_metric: bool = True) -> list[LikelyGrade]:
    """The most valuable first."""
    found: dict[str, LikelyGrade] = {}
    taken = set(map(str.casefold, table.dialect.columns.values()))
    for column in table.names:
        if role_of(column) or _NO_GRADES.fullmatch(column) or column.casefold() in taken:
            continue
        if table.names.count(column) == 1 and (grade := _grade(table, column, is_metric)):
            name = grade.name if grade.name not in found else f"{grade.name}_{len(found)}"
            found[name] = replace(grade, name=name)
    return sorted(
        found.values(),
        key=lambda each: (
            -_WORTH.get(each.metal or "", 0) * each.mean * each.coverage,
            -round(each.coverage, 1),
        ),
    )


def _grade(table: Table, column: str, is_metric: bool) -> LikelyGrade | None:
    try:
        values, bad = table.parse(column)
    except InputError:
        return None
    values = values[~bad & (values >= 0) & (values < 1e20)]
    if not values.any() or bad.sum() > 20 * len(values):
        return None
    name = re.sub(r"[\W_]+", "_", re.sub(_UNIT_ENDING, "", column), flags=re.ASCII)
    name = name.strip("_").lower() or "grade"
    words = (_NAMES.get(word, word) for word in [name, *re.split(r"[_\d]", name)[:2]])
    metal = (
        None
        if re.search(r"\do\d?$", name) and name not in _WORTH
        else next((w for w in words if w in _WORTH), None)
    )
    unit = stated = table.unit(column, GRADE)[0]
    if stated == "oz/t":
        unit = None
    elif not stated and metal in PRECIOUS:
        unit = "g/t" if is_metric and np.median(values) < 200 else None
    elif not stated:
        is_rich = metal in ("cu", "ni", "co", "mo", "sn", "u3o8") and np.median(values) > 5
        unit = "ppm" if values.max() > 100 else None if is_rich else "%"
    mean = float(values.mean()) * MASS_FRACTION[unit or stated or "ppm"]
    return LikelyGrade(name, column, metal, unit, bool(stated), mean, len(values) / len(table))


def with_realizations(grades: list[LikelyGrade]) -> list[LikelyGrade]:
    """Five or more numbered columns are the realizations of one grade."""
    stems = {each.name: re.sub(r"\d+$", "*", each.column) for each in grades}
    counts, joined = Counter(stems.values()), dict[str, LikelyGrade]()
    for each in grades:
        if counts[pattern := stems[each.name]] < 5:
            own = joined[each.name].realizations if each.name in joined else None
            joined[each.name] = replace(each, realizations=own)
        else:
            name = re.sub(r"_?(sim|real|r)?_?\d+$", "", each.name) or "grade"
            joined[name] = replace(
                joined.get(name, replace(each, column="")), name=name, realizations=pattern
            )
    return list(joined.values())


def products_among(grades: list[LikelyGrade]) -> list[LikelyGrade]:
    """The fullest column of each metal or, without any metal, the first grade."""
    metals: dict[str, LikelyGrade] = {}
    for each in sorted(
        grades, key=lambda each: (not each.realizations, -round(each.coverage, 1), len(each.name))
    ):
        if each.metal and each.mean >= _ORE_FROM.get(each.metal, 0):
            metals.setdefault(each.metal, each)
    sold = [each for each in grades if each in metals.values()]
    sold = [each for each in sold if each.coverage >= 0.2 * sold[0].coverage] or grades[:1]
    return sold


def grade_lines(grades: list[LikelyGrade], products: list[LikelyGrade]) -> Iterator[str]:
    """The sections of the products, and as remarks those of some other grades."""
    for each in [*products, *[each for each in grades if each not in products][:10]]:
        remark = "as the file says" if each.is_stated else "a guess: check it"
        choices = '"%", "ppm", "ppb", "g/t", "oz/st" (per short ton) or "oz/t"'
        own = [f"[grades.{each.name}]", *[line("column", each.column)] * bool(each.column)]
        own.append(line("unit", each.unit, remark if each.unit else choices))
        own += [line("realizations", each.realizations)] if each.realizations else []
        yield from ["", *(own if each in products else (f"# {text}" for text in own))]
