"""What each block costs and earns at each plant."""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.model import NOT_ORE, BlockModel, by_block
from orecast.core.units import MASS_FRACTION, TONNES
from orecast.economics.settings import Economics


class Valuation:
    """The economics applied to one block model. Arrays end in the block axis."""

    def __init__(self, economics: Economics, model: BlockModel) -> None:
        self.economics, self.model = economics, model
        self.ore = np.asarray(model.tonnes, float) * economics.mining_recovery
        """The tonnes in place that would reach a plant."""
        self.feed = self.ore * (1 + economics.dilution)
        plants = economics.plants
        self.processing_cost = np.zeros((len(plants), len(model)))
        self.product = np.zeros((len(plants), len(economics.products), len(model)))
        """By (plant, product, block), in the units that it is sold in."""
        self.accepted = np.tile(model.tonnes > 0, (len(plants), 1))
        seen = model.as_seen()
        self._seen = None if seen is None else Valuation(economics, seen)
        if NOT_ORE in model.columns and economics.sorts_rock:
            self.accepted &= ~model[NOT_ORE]
        if economics.value_column:
            value = np.nan_to_num(np.asarray(model[economics.value_column], float))
            self.mining_cost, self.processing_cost[0] = np.maximum(-value, 0), -np.maximum(value, 0)
            return
        self.mining_cost = model.tonnes * self._mining_rate()
        for index, (name, plant) in enumerate(plants.items()):
            key = f"destinations.{name}"
            self.processing_cost[index] = self.feed * by_block(plant.cost, model, f"{key}.cost")
            for at, (grade, product) in enumerate(economics.products.items()):
                recovery = by_block(plant.recovery.get(grade, 0), model, f"{key}.recovery.{grade}")
                units = MASS_FRACTION[economics.units[grade]] / TONNES[product.per]
                units *= TONNES[economics.mass_unit]
                self.product[index, at] = self.metal(grade) * recovery * units
            for grade, least in plant.cutoff.items():
                self.accepted[index] &= model[grade] >= least
            for grade, most in plant.max_grade.items():
                self.accepted[index] &= model[grade] <= most

        self.accepted = self.seen.accepted

    @property
    def seen(self) -> "Valuation":
        """The same blocks as ore control takes them to be. It decides where they go."""
        return self._seen or self

    def _mining_rate(self) -> Floats:
        economics, grid = self.economics, self.model.grid
        rate = by_block(economics.mining_cost, self.model, "economics.mining_cost")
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

    def net_prices(self, prices: Floats) -> Floats:
        """Prices, with products on the last axis, less the selling costs."""
        return prices - [product.selling_cost for product in self.economics.products.values()]

    def margin(self, prices: Floats, blocks: Ints | slice = slice(None)) -> Floats:
        """By (plant, block): what feeding earns over dumping; -inf where the plant refuses.

        The prices are by product, or by (block, product).
        """
        margin, net = -self.processing_cost[:, blocks], self.net_prices(prices)
        for product in range(net.shape[-1]):
            margin += net[..., product] * self.product[:, product, blocks]
        return np.where(self.accepted[:, blocks], margin, -np.inf)

    def values(self, factor: float = 1.0, blocks: Ints | slice = slice(None)) -> Floats:
        """Each block's value at its best destination, at the long-term prices times `factor`."""
        best = self.margin(factor * self.economics.long_term_prices, blocks).max(axis=0, initial=0)
        return best * (factor if self.economics.value_column else 1) - self.mining_cost[blocks]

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


def with_overbreak_cost(economics: Economics, model: BlockModel) -> Economics:
    """The economics with overbreak at the mean mining cost of the ore, or else of all rock."""
    if not economics.can_overbreak or economics.value_column:
        return economics
    blocks = Valuation(economics, model)
    ore = blocks.dilution_lacking() > 0
    own = ore if ore.any() else model.tonnes > 0
    cost = float(blocks.mining_cost[own].sum() / model.tonnes[own].sum())
    return economics.model_copy(update={"overbreak_cost": cost})
