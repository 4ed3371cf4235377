"""A study's prices, costs, recoveries and capacities, gathered as arrays."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from orecast.core.arrays import Floats, Mask
from orecast.core.calendar import with_rates
from orecast.core.errors import suggest
from orecast.core.settings import NonNegative, per_period
from orecast.core.units import GradeUnit, RockUnit
from orecast.economics.limits import Limit
from orecast.economics.stockpiles import Stockpile
from orecast.economics.tax import Tax
from orecast.economics.terms import Destination, Product, Terms

WASTE, MINE = "waste", "mine"


class Factors(NamedTuple):
    """Multiples of the long-term costs and recoveries. The last axis is the period."""

    mining: Floats
    processing: Floats
    """By (plant, period)."""
    recovery: Floats
    """By (plant, product, period)."""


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
    period_lengths: list[float] | None = None
    """In years. Without them, the discount rate is for a period."""
    recovery_multiples: dict[str, dict[str, float]] = {}
    """By plant and product, for a sensitivity."""
    least_life: int = 0
    """The periods for which the mine is open whatever a plan does, since they are fixed."""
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
        for name in self.stockpiles.keys() & {*self.plants, WASTE, MINE}:
            raise ValueError(f"stockpiles.{name} has the name of another place. Rename it.")
        for name, pile in self.stockpiles.items():
            pile.check(f"stockpiles.{name}", self.plants, self.units)
        for name, limit in self.limits.items():
            limit.check(f"limits.{name}", self.plants)
        return self

    @model_validator(mode="after")
    def _feeds_fit(self) -> Self:
        rows = zip(self.plants, self.capacity(999), *self.target(999), strict=True)
        for name, most, lower, upper in rows:
            if (over := self.by_period(name, "min_feed", 999) > most).any():
                raise ValueError(
                    f"destinations.{name}.min_feed is above its capacity in period "
                    f"{over.argmax() + 1}. Give a list by period, with 0 while the plant is closed."
                )
            if (over := (lower > upper) & np.isfinite(lower)).any():
                raise ValueError(
                    f"destinations.{name}.target.min is above its capacity in period "
                    f"{over.argmax() + 1}."
                )
        return self

    @model_validator(mode="after")
    def _lists_last(self) -> Self:
        lists = {k: v for k, v in self.by_block_settings.items() if isinstance(v, list) and any(v)}
        for key, values in (lists | self._factor_settings).items():
            if not np.ravel(values)[-1]:
                raise ValueError(
                    f"{key} ends with 0, which would hold for ever after. End it with the "
                    "long-term value."
                )
        return self

    def texts(self) -> Iterator[tuple[str, str, bool]]:
        """Each key that holds a formula, its text, and whether that may be a column's name."""
        for key, setting in self.by_block_settings.items():
            if isinstance(setting, str):
                yield key, setting, True
            for rock, text in setting.items() if isinstance(setting, dict) else ():
                if isinstance(text, str):
                    yield f"{key}.{rock}", text, False
        for name, product in self.products.items():
            if product.value is not None:
                yield f"products.{name}.value", product.value, False
        for name, limit in self.limits.items():
            for part in ("sum", "mean", "where"):
                if (text := getattr(limit, part)) is not None:
                    yield f"limits.{name}.{part}", text, False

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
        if self.value_column and not self.destinations:
            return {"ore": Destination(cost=0, recovery={})}
        return self.destinations

    @property
    def can_overbreak(self) -> bool:
        """Whether a block of ore feeds more than it weighs."""
        return self.mining_recovery * (1 + self.dilution) > 1 + 1e-12

    def overbreak_costs(self, periods: int) -> Floats:
        """By period, the cost of a tonne of overbreak."""
        return self.overbreak_cost * self.factors(periods).mining

    def limits_feed(self, periods: int) -> bool:
        """Whether there can be more ore than the plants may take."""
        is_capped = any(each.is_cap for each in self.limits.values())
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
        return (1 + (self.discount_rate if rate is None else rate)) ** -self.cash_times(periods)

    def lengths(self, periods: int) -> Floats:
        """Of each period."""
        return per_period(self.period_lengths, periods, 1)

    def cash_times(self, periods: int) -> Floats:
        """When each period's cash counts."""
        lengths = self.lengths(periods)
        return lengths.cumsum() - lengths * (self.cash_timing == "start")

    def over(self, lengths: list[float] | None) -> Self:
        """With periods of these lengths, for which its amounts a year are scaled."""
        if lengths is None:
            return self
        plants = {
            name: with_rates(each, lengths, "capacity", "min_feed", "target")
            for name, each in self.destinations.items()
        }
        limits = {
            name: with_rates(each, lengths, "min", "max") if each.sum else each
            for name, each in self.limits.items()
        }
        scaled: Self = with_rates(self, lengths, "fixed_cost", "sustaining_capital")
        return scaled.model_copy(
            update={"destinations": plants, "limits": limits, "period_lengths": lengths}
        )
