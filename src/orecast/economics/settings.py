"""Prices, costs, recoveries and capacities."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import suggest
from orecast.core.settings import NonNegative, PerPeriod, Range, Settings, Share, per_period
from orecast.core.units import GradeUnit, MassUnit, RockUnit

CostByBlock = NonNegative | str | dict[str, NonNegative]
ShareByBlock = Share | str | dict[str, Share]
Rate = Annotated[float, Field(ge=0, le=1)]
WASTE = "waste"


class Product(Settings):
    """Something sold. It is named after its grade."""

    price: PerPeriod
    """Per unit sold, by period. Pits and shells use the last value, as the long-term price."""
    per: MassUnit
    """The unit that the price and the selling cost are for; "oz" is the troy ounce."""
    selling_cost: NonNegative = 0
    """Per unit sold: refining, freight and royalties."""


class Destination(Settings):
    """A plant that takes ore. The waste dump is implied."""

    cost: CostByBlock
    """Per tonne fed: a number, a block column, or a table by rock type."""
    recovery: dict[str, ShareByBlock]
    """For each product, a fraction: a number, a block column, or a table by rock type."""
    cutoff: dict[str, NonNegative] = {}
    """The least in-place grade of a block that the plant takes. A block above it must also pay its
    way, unless `blend`, `min_feed` or `shortfall_cost` calls for it."""
    max_grade: dict[str, NonNegative] = {}
    """The greatest in-place grade of a block that the plant takes, as for a contaminant."""
    capacity: PerPeriod | None = None
    """The most tonnes fed, by period, which is also the feed target. Zero closes the plant."""
    min_feed: PerPeriod | None = None
    """The least tonnes fed, by period."""
    blend: dict[str, Range] = {}
    """For any grade, the `min` and `max` of the feed's mean grade, by period."""
    shortfall_cost: NonNegative | None = None
    """Per tonne of feed below target. It steers every plan, and is not cash. By default zero."""
    surplus_cost: NonNegative | None = None
    """Per tonne of ore above target. It steers the stochastic plan, and is not cash. By default
    the median margin of a tonne of ore."""
    blend_cost: NonNegative | None = None
    """Per tonne of feed that is 10% outside a blending limit. It steers the stochastic plan, and
    is not cash. By default the median margin of a tonne of ore."""


class Terms(Settings):
    """The terms that hold for the whole mine."""

    currency: str = "$"
    """A label for money."""
    discount_rate: Rate = 0.1
    """Per period, as a fraction."""
    cash_timing: Literal["end", "start"] = "end"
    """When in its period cash counts. With "start", the first period is not discounted."""
    mining_cost: CostByBlock = 0
    """Per tonne mined: a number, a block column, or a table by rock type."""
    depth_cost: NonNegative = 0
    """Added to the mining cost for each unit of length below `depth_from`."""
    depth_from: float | None = None
    """The elevation below which `depth_cost` counts. By default the top of the grid."""
    mining_recovery: Annotated[float, Field(gt=0, le=1)] = 1
    """The fraction of the ore that reaches the plant; the rest is lost to the dump."""
    dilution: Share = 0
    """Tonnes of barren rock that join each tonne of ore on its way to the plant. They come from the
    period's waste. Where that is too little, the rest is overbreak, which is mined and paid for."""
    fixed_cost: PerPeriod = 0
    """By period, until the last period in which anything is mined or fed."""
    capital: PerPeriod = 0
    """By period. End a list with 0, since its last value repeats."""


class Economics(Terms):
    """Everything that turns tonnes and grades into cash."""

    units: dict[str, GradeUnit] = {}
    """The unit of each grade."""
    mass_unit: RockUnit = "t"
    products: dict[str, Product] = {}
    destinations: dict[str, Destination] = {}
    value_column: str | None = None
    """A column of ready-made block values, in place of products and destinations."""
    sorts_rock: bool = True
    """Whether a block can be kept from the plant, as it cannot in a cave."""
    overbreak_cost: NonNegative = 0
    """Per tonne of diluting rock that is mined beyond the blocks. See `with_overbreak_cost`."""

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name in self.products:
            if name not in self.units:
                raise ValueError(
                    f'products.{name} needs a grade "{name}" with a unit, such as [grades.{name}] '
                    f'and unit = "%". {suggest(name, self.units) if self.units else ""}'
                )
        for name, destination in self.destinations.items():
            if name == WASTE:
                raise ValueError("destinations.waste is implied. Remove it, or use another name.")
            for product in destination.recovery.keys() - self.products.keys():
                raise ValueError(
                    f"destinations.{name}.recovery.{product} is not a product. "
                    + suggest(product, self.products)
                )
            least, most = self.by_period(name, "min_feed", 999), self.capacity(999)
            if (over := least > most[list(self.destinations).index(name)]).any():
                raise ValueError(
                    f"destinations.{name}.min_feed is above its capacity in period "
                    f"{over.argmax() + 1}. Give a list by period, with 0 while the plant is closed."
                )
        return self

    @property
    def plants(self) -> dict[str, Destination]:
        """The destinations that take ore. Ready-made values have one, for the blocks that pay."""
        return {"ore": Destination(cost=0, recovery={})} if self.value_column else self.destinations

    @property
    def can_overbreak(self) -> bool:
        """Whether a block of ore feeds more than it weighs."""
        return self.mining_recovery * (1 + self.dilution) > 1 + 1e-12

    def is_open(self, periods: int) -> Mask:
        """By (plant, period), whether it takes any feed."""
        return self.capacity(periods) > 0

    def by_period(self, plant: str, key: str, periods: int, absent: float = 0.0) -> Floats:
        """One of a plant's per-period numbers."""
        return per_period(getattr(self.plants[plant], key), periods, absent)

    def capacity(self, periods: int) -> Floats:
        """By (plant, period); infinite where none is given."""
        rows = [self.by_period(name, "capacity", periods, np.inf) for name in self.plants]
        return np.reshape(rows, (len(rows), periods))

    def prices(self, periods: int) -> Floats:
        """By (period, product)."""
        rows = [per_period(product.price, periods) for product in self.products.values()]
        return np.reshape(rows, (len(rows), periods)).T

    def with_prices(self, prices: Floats) -> Self:
        """The same economics under other (period, product) prices."""
        paths = zip(self.products.items(), prices.T.tolist(), strict=True)
        products = {name: each.model_copy(update={"price": path}) for (name, each), path in paths}
        return self.model_copy(update={"products": products})

    @property
    def long_term_prices(self) -> Floats:
        """The last price of each product."""
        return np.array([np.ravel(product.price)[-1] for product in self.products.values()], float)

    def discount(self, periods: int, rate: float | None = None) -> Floats:
        """The present worth of one unit of cash in each period, at the study's rate or another."""
        waited = np.arange(periods) + (self.cash_timing == "end")
        return (1 + (self.discount_rate if rate is None else rate)) ** -waited.astype(float)
