"""Periods of unequal length, and their names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orecast.core.settings import Settings, per_period


def over_periods(rate: Any, lengths: Sequence[float]) -> Any:
    """An amount a year, which may be a list or absent, as an amount for each period.

    >>> over_periods([0, 8], [0.25, 0.25, 1])
    [0.0, 2.0, 8.0]
    """
    if rate is None:
        return None
    count = max(len(lengths), np.size(rate))
    return (per_period(rate, count) * per_period(lengths, count)).tolist()


def with_rates(settings: Any, lengths: Sequence[float], *keys: str) -> Any:
    """Settings in which these keys, or both sides of their ranges, are amounts by period."""

    def scaled(value: Any) -> Any:
        if isinstance(value, Settings):
            return with_rates(value, lengths, "min", "max")
        return over_periods(value, lengths)

    return settings.model_copy(update={key: scaled(getattr(settings, key)) for key in keys})


def period_names(start_year: float, lengths: Sequence[float] | None, periods: int) -> list[str]:
    """By the calendar, as far as the periods fit it.

    >>> period_names(2027.5, [0.25, 0.25, 0.5, 0.5, 1, 3], 6)
    ['2027 Q3', '2027 Q4', '2028 H1', '2028 H2', '2029', '2030-2032']
    """
    months = 12 * per_period(lengths, periods, 1)
    starts = 12 * start_year + months.cumsum() - months
    return [_name(start, length) for start, length in zip(starts, months, strict=True)]


def _name(start: float, length: float) -> str:
    (year, month), months = divmod(round(start), 12), round(length)
    if max(abs(start - round(start)), abs(length - months)) < 0.2 and months:
        if months % 12 == 0 and month == 0:
            return f"{year}" + f"-{year + months // 12 - 1}" * (months > 12)
        if months in (3, 6) and month % months == 0:
            return f"{year} {'Q' if months == 3 else 'H'}{month // months + 1}"
        return f"{year}-{month + 1:02}"
    return f"{start / 12:.2f}"
