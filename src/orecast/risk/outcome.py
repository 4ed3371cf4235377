"""What a plan mines, feeds and earns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from orecast.core import statistics
from orecast.core.arrays import Floats, Ints

OUTLAYS = (
    *("selling cost", "royalty", "mining cost", "processing cost", "rehandling cost"),
    *("development", "fixed cost", "capital", "sustaining capital", "closure cost"),
)
"""All that lies between revenue and the cash before tax."""


@dataclass(frozen=True)
class Outcome:
    """Results by period, which is the last axis.

    A flow is by (plant, content, period): its first content is tonnes, and the others are
    grade times tonnes for each grade. Always, delivered = fed + dumped + the growth of stock.
    """

    rock: Floats
    """By (content, period), the blocks as they lay in the ground."""
    overbreak: Floats
    """The diluting rock that the period's waste could not supply."""
    delivered: Floats
    """The flow of ore to each plant, before surplus is handled. With [stockpiles], it is what is
    left after them: what they take is no part of it, and what they send is."""
    fed: Floats
    dumped: Floats
    stock: Floats
    """Of surplus ore at the plant, at the end of the period."""
    stocked: Floats
    """By (stockpile, content, period), from the mine."""
    reclaimed: Floats
    """By (stockpile, plant, content, period)."""
    piles: Floats
    """By (stockpile, content, period), at its end."""
    product: Floats
    """By (product, period), what is recovered, in the units that it is sold in."""
    recovered: Floats
    """The same by (plant, product, period)."""
    processing: Floats
    """By (plant, period), its cost."""
    prices: Floats
    """By (product, period)."""
    counted: Floats
    """By (quantity, period): each limit's sum, and then the tonnes that a mean is over."""
    revenue: Floats
    """By (product, period)."""
    outlays: Floats
    """By (kind, period), in the order of OUTLAYS."""
    cash: Floats
    """Before tax."""
    discounted: Floats
    depreciation: Floats
    tax: Floats

    @property
    def mined(self) -> Floats:
        """All the tonnes that are moved."""
        return self.rock[..., 0, :] + self.overbreak

    @property
    def net_stocked(self) -> Floats:
        """By (content, period), the growth of all stockpiles."""
        return self.stocked.sum(axis=-3) - self.reclaimed.sum(axis=(-4, -3))

    @property
    def opening_stock(self) -> Floats:
        """By (stockpile, content)."""
        before = self.piles[..., 0] + self.reclaimed[..., 0].sum(axis=-2)
        return statistics.rounded_off(before - self.stocked[..., 0], before)

    @property
    def npv(self) -> Floats:
        """The sum of the discounted cash."""
        return self.discounted.sum(axis=-1)


@dataclass(frozen=True)
class Outcomes(Outcome):
    """The outcomes of many scenarios, which are the first axis of each array."""

    weight: Floats
    realization: Ints

    @classmethod
    def stack(
        cls, each: Sequence[Outcome], weight: Floats | None = None, realization: Ints | None = None
    ) -> "Outcomes":
        """By default each is a realization of its own, and all weigh the same."""
        arrays = {f.name: np.array([getattr(one, f.name) for one in each]) for f in fields(Outcome)}
        return cls(
            **arrays,
            weight=np.full(len(each), 1 / len(each)) if weight is None else weight / weight.sum(),
            realization=np.arange(len(each)) if realization is None else realization,
        )

    def mean(self, values: Floats) -> Floats:
        """The weighted mean of some (scenario, ...) values."""
        return statistics.mean(values, self.weight)

    def difference(self, first: Floats, second: Floats) -> tuple[float, float, float]:
        """The mean of first - second over these scenarios, and its 95% confidence interval."""
        return statistics.paired_difference(first, second, self.weight, self.realization)
