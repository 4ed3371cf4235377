"""The names and colours by which readers know the models and the plans."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from orecast.report.charts import BLUE, GREEN, ORANGE, PINK, RED, SKY
from orecast.report.words import ranges

MODELS = ("kriged", "estimate", "etype")
"""The smooth models that charts may show."""
PLAN_NAMES = {"etype": "E-type", "hindsight": "with hindsight (Method 1)"}
_COLOURS = {
    **dict.fromkeys(("kriged", "estimate", "deterministic"), ORANGE),
    **{
        "etype": SKY,
        "variance": PINK,
        "stochastic": BLUE,
        "future_data": GREEN,
        "hindsight": GREEN,
    },
}


PLAN_COLOURS = defaultdict(lambda: RED, _COLOURS)
"""Any other plan is a given one."""


def plan_name(name: str) -> str:
    """A plan's name as a reader knows it."""
    return PLAN_NAMES.get(name, name.replace("_", " "))


def periods_named(summary: Mapping[str, Any], periods: Iterable[int]) -> str:
    """By the calendar, if the study has one.

    >>> periods_named({}, [2, 3, 4]), periods_named({"period_names": ["2027", "2028"]}, [2])
    ('periods 2 to 4', '2028')
    """
    numbers, names = sorted(set(map(int, periods))), summary.get("period_names")
    if not names:
        return f"period{'s' * (len(numbers) > 1)} {ranges(numbers)}"
    return re.sub(r"\d+", lambda found: names[int(found[0]) - 1], ranges(numbers))
