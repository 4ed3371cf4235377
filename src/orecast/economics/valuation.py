"""What each block costs and earns at each plant."""

from copy import copy
from typing import Any

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.by_block import by_block, refuse_blocks
from orecast.core.model import NOT_ORE, BlockModel
from orecast.core.units import MASS_FRACTION, TONNES
from orecast.economics.settings import Economics


class Valuation:
    """The economics applied to one block model. Arrays end in the block axis.

    Costs and recoveries are the long-term ones, but for those that `at` returns.
    """

    def __init__(self, economics: Economics, model: BlockModel) -> None:
        self.economics, self.model = economics, model
        self.ore = np.asarray(model.tonnes, float) * economics.mining_recovery
        """The tonnes in place that would reach a plant."""
        self.feed = self.ore * (1 + economics.dilution)
        plants = economics.plants
        self.processing_cost = np.zeros((len(plants), len(model)))
        self.product = np.zeros((len(plants), len(economics.products), len(model)))
        """By (plant, product, block), what is recovered, in the units that it is sold in."""
        self.accepted = np.tile(model.tonnes > 0, (len(plants), 1))
        seen = model.as_seen()
        self._seen = None if seen is None else Valuation(economics, seen)
        if NOT_ORE in model.columns and economics.sorts_rock:
            self.accepted &= ~model[NOT_ORE]
        if economics.value_column:
            value = np.nan_to_num(np.asarray(model[economics.value_column], float))
            self.mining_cost, self.processing_cost[0] = np.maximum(-value, 0), -np.maximum(value, 0)
            return
        self.mining_cost = model.tonnes * self._mining_rate() * _last(economics.mining_cost_factor)
        contained = [self.contained(name) for name in economics.products]
        for index, (name, plant) in enumerate(plants.items()):
            cost = self._by_block(plant.cost, f"destinations.{name}.cost")
            self.processing_cost[index] = self.feed * cost * _last(plant.cost_factor)
            for at, product in enumerate(economics.products):
                self.product[index, at] = contained[at] * self.recovery(name, product)
            for grade, least in plant.cutoff.items():
                self.accepted[index] &= model[grade] >= least
            for grade, most in plant.max_grade.items():
                self.accepted[index] &= model[grade] <= most

        self.accepted = self.seen.accepted

    def _by_block(self, setting: Any, key: str, most: float = np.inf) -> Floats:
        values = by_block(_last(setting), self.model, key, self.economics.formulas)
        if isinstance(setting, str | dict):
            wrong = ((values < -1e-9) | (values > most + 1e-9)) & (self.model.tonnes > 0)
            refuse_blocks(
                self.model,
                wrong,
                f"{key} is {'below zero' if np.isinf(most) else 'outside 0 to 1'}",
                f"It is {values[wrong][0]:.4g} in the first. Bound it with max and min."
                if wrong.any()
                else "",
            )
        return values

    def recovery(self, plant: str, product: str) -> Floats:
        """Each block's long-term recovery."""
        own, key = self.economics.plants[plant], f"destinations.{plant}.recovery.{product}"
        multiple = self.economics.recovery_multiples.get(plant, {}).get(product, 1)
        recovery = self._by_block(own.recovery.get(product, 0), key, 1)
        return recovery * (_last(own.recovery_factor) * multiple)

    def contained(self, name: str) -> Floats:
        """A product as it would reach a plant, in the units that it is sold in."""
        economics, product = self.economics, self.economics.products[name]
        if product.value is not None:
            value = by_block(
                product.value, self.model, f"products.{name}.value", economics.formulas
            )
            return self.ore * value * (~self.model[NOT_ORE] if NOT_ORE in self.model.columns else 1)
        assert product.per is not None
        units = MASS_FRACTION[economics.units[name]] / TONNES[product.per]
        return self.metal(name) * (units * TONNES[economics.mass_unit])

    def at(self, period: Ints | int) -> "Valuation":
        """With the costs and recoveries of a period, counted from zero, or of each block's own."""
        if not self.economics.varies_by_period:
            return self
        period, then = np.atleast_1d(period), copy(self)
        factors = self.economics.factors(int(period.max(initial=0)) + 1)
        then.mining_cost = self.mining_cost * factors.mining[period]
        then.processing_cost = self.processing_cost * factors.processing[:, period]
        then.product = self.product * factors.recovery[:, :, period]
        then._seen = self._seen and self._seen.at(period)
        return then

    @property
    def stockable(self) -> Mask:
        """By (stockpile, block), whether it takes the block, on the grades that ore control
        sees."""
        model, feeds = self.seen.model, self.economics.feeds
        takes = np.zeros((len(feeds), len(model)), bool)
        for at, pile in enumerate(self.economics.stockpiles.values()):
            takes[at] = self.accepted[feeds[at]].all(axis=0)
            for name, allowed in pile.grades.items():
                grade = np.nan_to_num(model[name])
                takes[at] &= (grade >= allowed.min) & (allowed.max is None or grade <= allowed.max)
        return takes

    @property
    def seen(self) -> "Valuation":
        """The same blocks as ore control takes them to be. It decides where they go."""
        return self._seen or self

    def _mining_rate(self) -> Floats:
        economics, grid = self.economics, self.model.grid
        rate = self._by_block(economics.mining_cost, "economics.mining_cost")
        if not economics.depth_cost:
            return rate
        top = grid.far_corner[2] if economics.depth_from is None else economics.depth_from
        depth = top - grid.axis(2)[self.model.cells // (grid.count[0] * grid.count[1])]
        return rate + economics.depth_cost * np.maximum(depth, 0)

    def metal(self, grade: str) -> Floats:
        """Grade times tonnes, as it would reach a plant. A barred class holds no product."""
        metal = self.ore * np.fmax(self.model[grade], 0)
        is_barred = NOT_ORE in self.model.columns and grade in self.economics.products
        return metal * ~self.model[NOT_ORE] if is_barred else metal

    def margin(self, prices: Floats, blocks: Ints | slice = slice(None)) -> Floats:
        """By (plant, block): what feeding earns over dumping; -inf where the plant refuses.

        The prices are by product, or by (block, product).
        """
        margin, net = -self.processing_cost[:, blocks], self.economics.net_prices(prices)
        for product in range(net.shape[-1]):
            margin += net[..., product] * self.product[:, product, blocks]
        return np.where(self.accepted[:, blocks], margin, -np.inf)

    def values(self, factor: float = 1.0, blocks: Ints | slice = slice(None)) -> Floats:
        """Each block's value at its best destination, at the long-term prices times `factor`."""
        best = self.margin(factor * self.economics.long_term_prices, blocks).max(axis=0, initial=0)
        return best * (factor if self.economics.value_column else 1) - self.mining_cost[blocks]

    @property
    def drawn_tonnes(self) -> Floats:
        """What drawing each block moves. A cave has no waste, so all diluting rock is overbreak."""
        return np.maximum(self.model.tonnes, self.feed)

    @property
    def drawing_cost(self) -> Floats:
        """The cost of drawing each block from a cave, and feeding it."""
        overbreak = self.economics.overbreak_cost * (self.drawn_tonnes - self.model.tonnes)
        return self.mining_cost + overbreak + self.processing_cost[0]

    def dilution_lacking(self, blocks: Ints | slice = slice(None)) -> Floats:
        """Each block's feed, if it pays at the long-term prices, less its tonnes. A sum above zero
        is overbreak."""
        pays = self.margin(self.economics.long_term_prices, blocks).max(axis=0, initial=0) > 0
        return pays * self.feed[blocks] - self.model.tonnes[blocks]

    def pit_value(self, blocks: Ints) -> float:
        """The value of some blocks that are mined together, with any overbreak paid for."""
        value = self.values(1.0, blocks).sum()
        if self.economics.can_overbreak:
            value -= self.economics.overbreak_cost * max(self.dilution_lacking(blocks).sum(), 0)
        return float(value)


def _last(setting: Any) -> Any:
    """The long-term value of a setting that may be a list by period."""
    return setting[-1] if isinstance(setting, list) else setting


def with_overbreak_cost(economics: Economics, model: BlockModel) -> Economics:
    """The economics with overbreak at the mean mining cost of the ore, or else of all rock."""
    if not economics.can_overbreak or economics.value_column:
        return economics
    blocks = Valuation(economics, model)
    ore = blocks.dilution_lacking() > 0
    own = ore if ore.any() else model.tonnes > 0
    cost = float(blocks.mining_cost[own].sum() / model.tonnes[own].sum())
    return economics.model_copy(update={"overbreak_cost": cost})
