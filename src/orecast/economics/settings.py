"""Prices, costs, recoveries and capacities."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import suggest
from orecast.core.settings import NonNegative, PerPeriod, Range, Settings, Share, per_period
from orecast.core.units import GradeUnit, MassUnit, RockUnit
from orecast.economics.limits import Limit
from orecast.economics.stockpiles import Stockpile
from orecast.economics.tax import Tax

CostByBlock = PerPeriod | str | dict[str, NonNegative | str]
ShareByBlock = Share | Annotated[list[Share], Field(min_length=1)] | str | dict[str, Share | str]
Rate = Annotated[float, Field(ge=0, le=1)]
WASTE, MINE = "waste", "mine"


class Factors(NamedTuple):
    """Multiples of the long-term costs and recoveries. The last axis is the period."""

    mining: Floats
    processing: Floats
    """By (plant, period)."""
    recovery: Floats
    """By (plant, product, period)."""


class Product(Settings):
    """Something sold. It is named after its grade, unless it has a `value`."""

    price: PerPeriod = 1
    """Per unit sold, by period. Pits and shells use the last value, as the long-term price. With
    `value` it is a multiple of that, and may be left out."""
    per: MassUnit | None = None
    """The unit that the price and the selling cost are for; "oz" is the troy ounce."""
    value: str | None = None
    """In place of a grade and `per`: the money in a tonne of ore in place, such as a smelter
    return, as a block column or a formula. It is below zero for a penalty."""
    payable: Annotated[float, Field(gt=0, le=1)] = 1
    """The fraction of what is recovered that the buyer pays for."""
    selling_cost: NonNegative = 0
    """Per payable unit: refining, freight and any royalty by the unit."""
    royalty: Annotated[float, Field(ge=0, lt=1)] | None = None
    """The fraction of its revenue that is paid as a royalty. By default `economics.royalty`."""

    @model_validator(mode="after")
    def _is_priced(self) -> Self:
        if self.value is not None and self.per:
            raise ValueError("A value is in money already. Remove per.")
        if self.value is None and not (self.per and "price" in self.model_fields_set):
            raise ValueError(f"{'price' if self.per else 'per'} is missing. Add it.")
        return self


class Destination(Settings):
    """A plant that takes ore. The waste dump is implied."""

    cost: CostByBlock
    """Per tonne fed: a number, a list by period, a block column, a formula, or a table by rock
    type."""
    cost_factor: PerPeriod = 1
    """By period, a multiple of `cost`, for one that differs by block as well."""
    recovery: dict[str, ShareByBlock]
    """For each product, a fraction, in any of the forms of `cost`."""
    recovery_factor: Share | Annotated[list[Share], Field(min_length=1)] = 1
    """By period, the fraction of every `recovery` that is reached, as in a ramp-up."""
    cutoff: dict[str, NonNegative] = {}
    """The least in-place grade of a block that the plant takes. A block above it must also pay its
    way, unless `blend`, `min_feed` or `shortfall_cost` calls for it."""
    max_grade: dict[str, NonNegative] = {}
    """The greatest in-place grade of a block that the plant takes, as for a contaminant."""
    capacity: PerPeriod | None = None
    """The most tonnes fed, by period. Zero closes the plant."""
    target: Range = Range()
    """The band of feed that is on target, by period. Each side is by default the capacity."""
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
    """Per tonne mined: a number, a list by period, a block column, a formula, or a table by rock
    type."""
    mining_cost_factor: PerPeriod = 1
    """By period, a multiple of the cost of mining."""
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
    """By period, even after the mine closes. End a list with 0, since its last value repeats."""
    sustaining_capital: PerPeriod = 0
    """By period, until the mine closes."""
    closure_cost: NonNegative = 0
    """Paid once, in the last period in which anything is mined or fed."""
    royalty: Annotated[float, Field(ge=0, lt=1)] = 0
    """The fraction of revenue that is paid as a royalty."""
    royalty_on: Literal["gross", "net"] = "gross"
    """Whether that is of the payable revenue, or of the same less selling costs."""


class Economics(Terms):
    """Everything that turns tonnes and grades into cash."""

    units: dict[str, GradeUnit] = {}
    """The unit of each grade."""
    mass_unit: RockUnit = "t"
    products: dict[str, Product] = {}
    destinations: dict[str, Destination] = {}
    stockpiles: dict[str, Stockpile] = {}
    limits: dict[str, Limit] = {}
    tax: Tax | None = None
    formulas: dict[str, str] = {}
    value_column: str | None = None
    """A column of ready-made block values, in place of products and destinations."""
    sorts_rock: bool = True
    """Whether a block can be kept from the plant, as it cannot in a cave."""
    overbreak_cost: NonNegative = 0
    """Per tonne of diluting rock that is mined beyond the blocks. See `with_overbreak_cost`."""

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name in self.graded_products:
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
            lower, upper = self.target(999)[:, list(self.destinations).index(name)]
            if (over := (lower > upper) & np.isfinite(lower)).any():
                raise ValueError(
                    f"destinations.{name}.target.min is above its capacity in period "
                    f"{over.argmax() + 1}."
                )
        for name, sold in self.products.items():
            if sold.value is not None and name in self.units:
                raise ValueError(
                    f"products.{name} has a value, and the name of a grade. Rename it."
                )
            if sold.value is not None and not any(
                name in each.recovery for each in self.plants.values()
            ):
                raise ValueError(
                    f"No plant earns products.{name}. Add it to a plant's recovery, as {name} = 1."
                )
        for key, setting in self.by_block_settings.items():
            if isinstance(setting, list) and any(setting) and not setting[-1]:
                raise ValueError(
                    f"{key} ends with 0, which would hold for ever after. End it with the "
                    "long-term value."
                )
        for key, factor in self._factor_settings.items():
            if not np.ravel(factor)[-1]:
                raise ValueError(
                    f"{key} ends with 0, which would hold for ever after. End it with the "
                    "long-term value."
                )
        for name in self.stockpiles.keys() & {*self.plants, WASTE, MINE}:
            raise ValueError(f"stockpiles.{name} has the name of another place. Rename it.")
        for name, pile in self.stockpiles.items():
            pile.check(f"stockpiles.{name}", self.plants, self.units)
        for name, limit in self.limits.items():
            limit.check(f"limits.{name}", self.plants)
        return self

    @property
    def graded_products(self) -> list[str]:
        """Those that are the metal of a grade, and no value a tonne."""
        return [name for name, each in self.products.items() if each.value is None]

    @property
    def by_block_settings(self) -> dict[str, Any]:
        """The costs and recoveries, by their keys."""
        found: dict[str, Any] = {"economics.mining_cost": self.mining_cost}
        for name, plant in self.destinations.items():
            found[f"destinations.{name}.cost"] = plant.cost
            found |= {f"destinations.{name}.recovery.{k}": v for k, v in plant.recovery.items()}
        return found

    @property
    def _factor_settings(self) -> dict[str, Any]:
        return {"economics.mining_cost_factor": self.mining_cost_factor} | {
            f"destinations.{name}.{key}": getattr(plant, key)
            for name, plant in self.destinations.items()
            for key in ("cost_factor", "recovery_factor")
        }

    def factors(self, periods: int) -> "Factors":
        """How costs and recoveries differ by period from their last values."""

        def relative(*settings: Any) -> Floats:
            lists = [each for each in settings if isinstance(each, list) and each[-1]]
            return np.prod([np.ones(periods), *(per_period(v, periods) / v[-1] for v in lists)], 0)

        plants = self.plants.values()
        recovery = [
            [relative(each.recovery.get(name), each.recovery_factor) for name in self.products]
            for each in plants
        ]
        return Factors(
            relative(self.mining_cost, self.mining_cost_factor),
            np.reshape([relative(each.cost, each.cost_factor) for each in plants], (-1, periods)),
            np.reshape(recovery, (len(plants), len(self.products), periods)),
        )

    @property
    def varies_by_period(self) -> bool:
        """Whether any cost or recovery does."""
        settings = [*self.by_block_settings.values(), *self._factor_settings.values()]
        return any(isinstance(each, list) and len(set(each)) > 1 for each in settings)

    def sales(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """The revenue, the selling cost and the royalty of one unit recovered, at prices that have
        the products on their last axis."""
        products = self.products.values()
        payable = np.array([each.payable for each in products])
        revenue = prices * payable
        selling = np.broadcast_to(payable * [each.selling_cost for each in products], revenue.shape)
        rate = [self.royalty if each.royalty is None else each.royalty for each in products]
        return revenue, selling, (revenue - selling * (self.royalty_on == "net")) * rate

    def net_prices(self, prices: Floats) -> Floats:
        """What the mine keeps of one unit recovered, at such prices."""
        revenue, selling, royalty = self.sales(prices)
        return revenue - selling - royalty

    def target(self, periods: int) -> Floats:
        """By (side, plant, period), the band of feed that is on target. The lower side is infinite
        where there is no target."""
        capacity = self.capacity(periods)
        sides = [each.target.by_period(periods) for each in self.plants.values()]
        given: Floats = np.reshape(sides, (-1, 2, periods))
        lower, upper = given[:, 0], np.minimum(given[:, 1], capacity)
        return np.array([np.where(np.isfinite(lower) & (capacity > 0), lower, upper), upper])

    @property
    def feeds(self) -> Mask:
        """By (stockpile, plant), whether the one feeds the other."""
        rows = [
            [name in (each.plants or self.plants) for name in self.plants]
            for each in self.stockpiles.values()
        ]
        return np.array(rows, bool).reshape(len(rows), len(self.plants))

    @property
    def places(self) -> list[str]:
        """The names of a plan's destinations, in the order of their numbers."""
        return [WASTE, *self.plants, *self.stockpiles]

    @property
    def plants(self) -> dict[str, Destination]:
        """The destinations that take ore. Ready-made values have one, for the blocks that pay."""
        return {"ore": Destination(cost=0, recovery={})} if self.value_column else self.destinations

    @property
    def can_overbreak(self) -> bool:
        """Whether a block of ore feeds more than it weighs."""
        return self.mining_recovery * (1 + self.dilution) > 1 + 1e-12

    def overbreak_costs(self, periods: int) -> Floats:
        """By period, the cost of a tonne of overbreak."""
        return self.overbreak_cost * self.factors(periods).mining

    def limits_feed(self, periods: int) -> bool:
        """Whether there can be more ore than the plants may take."""
        is_capped = any(
            each.sum and each.max is not None and not each.cost for each in self.limits.values()
        )
        return is_capped or bool(np.isfinite(self.capacity(periods)).any())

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
