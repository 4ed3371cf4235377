"""The study's keys for products, plants and the money of the whole mine."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orecast.core.settings import NonNegative, PerPeriod, Range, Settings, Share
from orecast.core.units import MassUnit

CostByBlock = PerPeriod | str | dict[str, NonNegative | str]
ShareByBlock = Share | Annotated[list[Share], Field(min_length=1)] | str | dict[str, Share | str]
Rate = Annotated[float, Field(ge=0, le=1)]


class Product(Settings):
    """Something sold. It is named after its grade, unless it has a `value`."""

    price: PerPeriod = 1
    """Per unit sold, by period. Pits and shells use the last, as the long-term price. Only with
    `value` may it be left out: it is then a multiple of that."""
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
