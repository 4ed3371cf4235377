"""Blends and other limits as sums over tonnes, and the costs that steer a plan towards its
targets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.economics.contents import Contents
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation


@dataclass(frozen=True)
class BlendLimit:
    """One limit on a plant's mean grade. The sum of metal - level x feed must stay on one side of
    zero."""

    name: str
    plant: int
    grade: str
    level: float
    limits: tuple[Floats, Floats]
    """By period, the lower and upper limit of that sum: zero or infinite."""

    def excess(self, contents: Contents) -> Floats:
        """What one unit of each content adds to the sum."""
        row = np.zeros(contents.count)
        row[0], row[1 + contents.grades.index(self.grade)] = -self.level, 1
        return row


def blend_limits(economics: Economics, periods: int) -> Iterator[BlendLimit]:
    """Every blending limit. One that changes by period gives one for each of its levels."""
    for at, (name, plant) in enumerate(economics.plants.items()):
        for grade, allowed in plant.blend.items():
            for side, level, sides in _levels(*allowed.by_period(periods)):
                label = f"destinations.{name}.blend.{grade}.{side} = {level:g} (in grade x tonnes)"
                yield BlendLimit(label, at, grade, level, sides)


def _levels(lower: Floats, upper: Floats) -> Iterator[tuple[str, float, tuple[Floats, Floats]]]:
    """Each side and level of a limit on a mean, and by period the limits on the excess over it."""
    free = np.full(len(lower), np.inf)
    for side, levels in (("min", lower), ("max", upper)):
        for level in np.unique(levels[np.isfinite(levels)]).tolist():
            holds = np.where(levels == level, 0, np.inf)
            yield side, level, (-holds, free) if side == "min" else (-free, holds)


@dataclass(frozen=True)
class LimitRow:
    """One of [limits] as a sum. A mean is the sum of (formula - level) x tonnes."""

    name: str
    weights: Floats
    """Of the quantities of `Contents`."""
    limits: tuple[Floats, Floats]
    cost: float | None


def limit_rows(economics: Economics, periods: int) -> list[LimitRow]:
    """Every limit. One on a mean gives a row for each of its levels."""
    rows, quantities = [], np.eye(2 * len(economics.limits))
    for at, (name, limit) in enumerate(economics.limits.items()):
        amount, tonnes = quantities[2 * at : 2 * at + 2]
        if limit.sum:
            rows.append(LimitRow(f"limits.{name}", amount, limit.by_period(periods), limit.cost))
            continue
        for side, level, sides in _levels(*limit.by_period(periods)):
            label = f"limits.{name}.{side} = {level:g} (in its units x tonnes)"
            rows.append(LimitRow(label, amount - level * tonnes, sides, limit.cost))
    return rows


class LimitUse:
    """What blocks add to each of some rows: if they are mined, and if they are also fed."""

    def __init__(self, blocks: Valuation, rows: list[LimitRow], periods: int) -> None:
        contents = Contents(blocks.economics, [])
        weights = np.reshape([each.weights for each in rows], (len(rows), contents.quantities))
        self._held, mined = contents.of(blocks)
        self._counted = np.einsum("rq,tdqc->tdrc", weights, contents.counted(periods))
        self.mined = weights @ mined
        """By (row, block)."""

    def fed(self, period: int) -> Floats:
        """By (plant, row, block)."""
        return self._counted[period] @ self._held


@dataclass(frozen=True)
class PenaltyCosts:
    """A plant's costs a tonne for missing its targets. They are never cash."""

    shortfall: float
    surplus: float
    blend: float

    def blend_rate(self, limit: BlendLimit) -> float:
        """The cost of one unit of grade x tonnes beyond a limit."""
        return self.blend / (0.1 * (limit.level or 1))


def penalty_costs(economics: Economics, margins: list[Floats]) -> list[PenaltyCosts]:
    """Each plant's costs. Those left out follow from the `margins` a tonne of its ore."""
    found = []
    for plant, own in zip(economics.plants.values(), margins, strict=True):
        usual = float(np.median(own)) if len(own) else 0.0
        surplus, blend = (
            usual if cost is None else cost for cost in (plant.surplus_cost, plant.blend_cost)
        )
        found.append(PenaltyCosts(plant.shortfall_cost or 0.0, surplus, blend))
    return found
