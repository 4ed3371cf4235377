"""What the columns of a footprint hold, and the limits on drawing them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.cave.columns import Footprint, drawing_cost, drawn_tonnes
from orecast.cave.settings import CaveSettings
from orecast.core.arrays import Floats
from orecast.core.model import BlockModel
from orecast.core.settings import Range
from orecast.core.statistics import mean
from orecast.economics.finance import life_costs
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.risk.targets import LimitUse, blend_limits, limit_rows


@dataclass(frozen=True)
class DrawProblem:
    """A footprint with its contents on one model or on several, and the limits on drawing it."""

    footprint: Footprint
    settings: CaveSettings
    economics: Economics
    mining: Range
    tonnes: Floats
    feed: Floats
    worth: Floats
    """By (scenario, column, period), the discounted cash of drawing a whole column."""
    blend: Floats
    """By (scenario, blending limit, column), metal - level x feed."""
    weight: Floats
    """Of each scenario."""
    risk_discount_rate: float | None = None
    stochastic: bool = False
    """Blending limits are then targets in each scenario."""
    aversion: float = 0.0
    counted: Floats | None = None
    """By (scenario, row of [limits], column, period), what drawing a whole column adds."""
    longest: int | None = None
    """The most periods that the mine may be open."""
    fixed: Floats | None = None
    """By (column, period), the shares that must be drawn in the first few."""

    @property
    def periods(self) -> int:
        """The number of periods."""
        return int(self.worth.shape[2])

    @property
    def mean_worth(self) -> Floats:
        """By (column, period)."""
        return np.tensordot(self.weight, self.worth, 1)

    @property
    def stake(self) -> float:
        """The size of all the columns' worth and development together."""
        sizes = np.abs(self.worth).max(axis=(0, 2)) + self.settings.development_cost
        return float(sizes.sum()) or 1.0

    @cached_property
    def life_costs(self) -> Floats:
        """The discounted overheads of each life, from none."""
        return life_costs(self.economics, self.periods)

    @property
    def target_discount(self) -> Floats:
        """By period, what a missed target counts for."""
        return self.economics.discount(self.periods, self.risk_discount_rate)


def column_contents(
    footprint: Footprint,
    economics: Economics,
    models: Iterable[BlockModel],
    prices: Floats,
    weight: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The mean tonnes and feed, and each scenario's worth, blend and weight. `prices` is by
    (scenario, period, product)."""
    cells, periods, found = np.unique(footprint.drawn.indices), prices.shape[1], []
    drawn, factors = footprint.drawn[:, cells], economics.factors(periods)
    for model, own in zip(models, prices, strict=True):
        blocks = Valuation(economics, model.take(cells))
        cash = drawn @ blocks.product[0].T @ (economics.net_prices(own).T * factors.recovery[0])
        processing = drawn @ blocks.processing_cost[0]
        cash -= np.outer(processing, factors.processing[0])
        cash -= np.outer(drawn @ drawing_cost(blocks) - processing, factors.mining)
        blend = [
            drawn @ (blocks.metal(each.grade) - each.level * blocks.feed)
            for each in blend_limits(economics, periods)
        ]
        found.append(
            (
                drawn @ drawn_tonnes(blocks),
                drawn @ blocks.feed,
                cash * economics.discount(periods),
                np.reshape(blend, (len(blend), drawn.shape[0])),
            )
        )
    tonnes, feed, worth, blends = map(np.array, zip(*found, strict=True))
    return mean(tonnes, weight), mean(feed, weight), worth, blends, weight


def column_counts(
    footprint: Footprint, economics: Economics, models: Iterable[BlockModel], periods: int
) -> Floats | None:
    """As `DrawProblem.counted`, if there are any [limits]."""
    if not (rows := limit_rows(economics, periods)):
        return None
    cells, found = np.unique(footprint.drawn.indices), []
    for model in models:
        use = LimitUse(Valuation(economics, model.take(cells)), rows, periods)
        found.append(
            [footprint.drawn[:, cells] @ (use.mined + use.fed(at)[0]).T for at in range(periods)]
        )
    return np.array(found).transpose(0, 3, 2, 1)
