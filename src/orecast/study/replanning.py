"""The keys that change at each end of a tornado's bar."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from orecast.risk.revaluing import cost_key, price_key, recovery_key
from orecast.risk.sensitivity import DISCOUNT_RATE, swings
from orecast.study.file import Raw, as_raw
from orecast.study.schema import Study

SLOPE = "pit.slope"


class Change(NamedTuple):
    """Of a study, and of any price scenarios that it has."""

    keys: Raw
    prices: Mapping[str, float] = {}
    """By product, their multiple."""
    recoveries: dict[str, dict[str, float]] = {}
    """By plant and product, a multiple of a recovery, which may be in any form."""


class Bar(NamedTuple):
    """Its two ends, as in the table `sensitivity`, and what each changes."""

    label: str
    key: str
    levels: tuple[float, float]
    changes: list[Change]


def _times(value: Any, factor: float) -> Any:
    return np.multiply(value, factor).tolist()


def _slopes(setting: Any, change: float) -> Any:
    if isinstance(setting, list):
        return [each | {"angle": _slopes(each["angle"], change)} for each in setting]
    if isinstance(setting, dict):
        return {zone: _slopes(each, change) for zone, each in setting.items()}
    return float(np.clip(setting + change, 5, 90))


def _change(study: Study, key: str, level: float) -> Change:
    if key == DISCOUNT_RATE:
        return Change({"economics": {"discount_rate": level}})
    for name, product in study.products.items():
        if key == price_key(name):
            return Change(
                {"products": {name: {"price": _times(product.price, level)}}}, {name: level}
            )
    for name, plant in study.destinations.items():
        if key == cost_key(name):
            return Change(
                {"destinations": {name: {"cost_factor": _times(plant.cost_factor, level)}}}
            )
        for each in (own for own in plant.recovery if key == recovery_key(name, own)):
            return Change({}, {}, {name: {each: level}})
    own = key.partition(".")[2].replace("mining_cost", "mining_cost_factor")
    return Change({"economics": {own: _times(getattr(study.economics, own), level)}})


def bars(study: Study, most: Mapping[str, float]) -> Iterator[Bar]:
    """Those of the same plan, and a pit's slope."""
    for key, label, low, high in swings(study.full_economics, study.sensitivity, most):
        yield Bar(label, key, (low, high), [_change(study, key, each) for each in (low, high)])
    if study.pit:
        slope, ends = (
            as_raw(study)["pit"]["slope"],
            (-study.sensitivity.slope, study.sensitivity.slope),
        )
        yield Bar(
            "slope",
            SLOPE,
            ends,
            [Change({"pit": {"slope": _slopes(slope, each)}}) for each in ends],
        )
