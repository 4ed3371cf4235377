"""Numbers rounded for reading."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd


def number(value: float | None, digits: int = 3) -> str:
    """A number to a few significant digits, never in exponent form.

    >>> number(1234.5), number(0.012345), number(None)
    ('1,234', '0.0123', '-')
    """
    if value is None or not math.isfinite(value):
        return "-"
    if abs(value) < 1e-9:
        return "0"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def amount(value: float | None, unit: str) -> str:
    """Money or tonnes, in thousands or millions where that reads better.

    >>> amount(1415655436, "CAD"), amount(52e6, "t"), amount(-950.0, "$")
    ('1,416 M CAD', '52.0 Mt', '-950 $')
    """
    if value is None or not math.isfinite(value):
        return "-"
    prefix, scale = scale_of([value])
    return f"{number(value / scale)} {with_prefix(prefix, unit)}"


def scale_of(values: Iterable[float]) -> tuple[str, float]:
    """The prefix and the divisor that suit the largest of some values."""
    largest = max((abs(each) for each in values if math.isfinite(each)), default=0)
    return ("M", 1e6) if largest >= 1e6 else ("k", 1e3) if largest >= 1e4 else ("", 1.0)


def with_prefix(prefix: str, unit: str) -> str:
    """A unit in thousands or millions."""
    return prefix + unit if unit in ("t", "oz", "lb") else f"{prefix} {unit}".strip()


def percent(share: float | None, digits: int = 0) -> str:
    """A fraction in per cent."""
    return "-" if share is None or not math.isfinite(share) else f"{share:.{digits}%}"


def ranges(periods: Iterable[int]) -> str:
    """Period numbers with their runs joined.

    >>> ranges([3, 4, 5, 9])
    '3 to 5 and 9'
    """
    runs: list[list[int]] = []
    for period in sorted(set(map(int, periods))):
        if runs and runs[-1][-1] == period - 1:
            runs[-1].append(period)
        else:
            runs.append([period])
    words = [
        word for run in runs for word in ([f"{run[0]} to {run[-1]}"] if run[2:] else map(str, run))
    ]
    return listed(words)


def counted(count: float, noun: str) -> str:
    """A rounded count with its noun.

    >>> counted(1.2, "bench"), counted(2, "bench"), counted(1200, "pit")
    ('1 bench', '2 benches', '1,200 pits')
    """
    plural = "es" if noun.endswith("ch") else "s"
    return f"{round(count):,} {noun}{plural * (round(count) != 1)}"


def listed(words: list[str]) -> str:
    """Words with commas between them, and "and" before the last."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


Columns = dict[str, tuple[str, Any]]
"""By column, a heading and either a function that gives the text or the unit of an amount."""


def shown(rows: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Some columns of a table, as text."""
    table = {}
    for name, (heading, form) in columns.items():
        if name in rows and rows[name].notna().any():
            if isinstance(form, str):
                prefix, scale = scale_of(rows[name].astype(float))
                unit = with_prefix(prefix, form).replace(" ", "\u00a0")
                table[f"{heading} ({unit})"] = [
                    number(each / scale) for each in rows[name].astype(float)
                ]
            else:
                table[heading] = [form(each) for each in rows[name]]
    return pd.DataFrame(table)


def as_is(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A whole table, with its numbers rounded."""
    forms = {
        name: (
            name.replace("_", " ").capitalize(),
            (lambda v: number(v, 4 if v % 1 else 1)) if rows[name].dtype.kind == "f" else str,
        )
        for name in rows
    }
    return {"": shown(rows, forms)} if len(rows) else {}
