"""What ore holds, as numbers that add up when it is mixed, and what a plant makes of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.by_block import formula_values
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.model import BlockModel
from orecast.economics.limits import FEED, MADE, Limit, region_column
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation


def grades_of(economics: Economics, model: BlockModel) -> list[str]:
    """The grades that flows carry, in order."""
    return [name for name in economics.units if name in model.columns]


def limit_formula(name: str, economics: Economics) -> Formula:
    """That of a limit's sum or mean."""
    limit = economics.limits[name]
    kind = "mean" if limit.sum is None else "sum"
    return Formula(getattr(limit, kind), f"limits.{name}.{kind}", economics.formulas)


@dataclass(frozen=True)
class _Part:
    """What feeding a plant adds to a quantity: whatever is recovered, or through one product."""

    quantity: int
    plant: int
    product: int | None


class Contents:
    """The rows of a (content, block) array: the tonnes as fed, grade times tonnes for each grade,
    and for each plant the processing cost, the products and what the limits count.

    Limit n has two quantities: 2n is its sum, and 2n + 1 the tonnes that a mean is over.
    """

    def __init__(self, economics: Economics, grades: list[str]) -> None:
        self.economics, self.grades, self.carried = economics, grades, 1 + len(grades)
        plants, products = len(economics.plants), len(economics.products)
        own = self.carried + np.arange(plants * (1 + products)).reshape(plants, 1 + products)
        self.cost, self.product = own[:, 0], own[:, 1:]
        self._parts: list[_Part] = []
        for at, (name, limit) in enumerate(economics.limits.items()):
            names = limit_formula(name, economics).names
            made = [p for p, each in enumerate(economics.products) if each + MADE in names]
            for plant, own_name in enumerate(economics.plants):
                if own_name in limit.plants or (not limit.plants and (made or FEED in names)):
                    self._parts += [_Part(2 * at, plant, each) for each in (None, *made)]
                if own_name in limit.plants and limit.mean:
                    self._parts.append(_Part(2 * at + 1, plant, None))
        self._first_part = self.carried + own.size
        self.count, self.quantities = self._first_part + len(self._parts), 2 * len(economics.limits)

    def of(self, blocks: Valuation) -> tuple[Floats, Floats]:
        """The contents of blocks if they are fed, and by (quantity, block) what mining them
        counts."""
        contents = np.empty((self.count, len(blocks.model)))
        contents[: self.carried] = [blocks.feed, *map(blocks.metal, self.grades)]
        contents[self.cost], contents[self.product] = blocks.processing_cost, blocks.product
        mined = np.zeros((self.quantities, len(blocks.model)))
        for at, (name, limit) in enumerate(self.economics.limits.items()):
            mined[2 * at : 2 * at + 2] = self._count(at, name, limit, blocks, contents)
        return contents, mined

    def _count(
        self, at: int, name: str, limit: Limit, blocks: Valuation, contents: Floats
    ) -> Floats:
        """Fill in one limit's parts. Returns its two quantities in the rock mined."""
        economics, model, formula = (
            self.economics,
            blocks.model,
            limit_formula(name, self.economics),
        )
        counts = model.tonnes > 0
        if limit.where:
            where = Formula(limit.where, f"limits.{name}.where", economics.formulas)
            counts &= formula_values(where, model) != 0
        if limit.region:
            counts &= model[region_column(name)]
        weight = counts * (blocks.feed if limit.plants else model.tonnes)
        names = [each + MADE for each in economics.products]

        def amount(feed: Floats, made: Any) -> Floats:
            more = {FEED: feed, **dict(zip(names, made, strict=True))}
            return formula_values(formula, model, more, counts) * (weight if limit.mean else 1)

        nothing = np.zeros((len(names), len(model)))
        mined = np.zeros((2, len(model)))
        if not limit.plants:
            mined[:] = amount(0 * blocks.feed, nothing), weight
        for plant in {each.plant for each in self._parts if each.quantity == 2 * at}:
            plain, total = amount(blocks.feed, nothing), 0.0
            for row, part in enumerate(self._parts, self._first_part):
                if part.plant == plant and part.quantity == 2 * at + 1:
                    contents[row] = weight
                elif part.plant == plant and part.quantity == 2 * at:
                    alone = blocks.product[plant] * (np.arange(len(names)) == part.product)[:, None]
                    is_plain = part.product is None
                    contents[row] = (
                        plain - mined[0] if is_plain else amount(blocks.feed, alone) - plain
                    )
                    total = total + contents[row]
            if set(names) & formula.names:
                twice = amount(blocks.feed, 2 * blocks.product[plant]) - plain
                if not np.allclose(
                    twice, 2 * (total + mined[0] - plain), 1e-6, 1e-9 * np.abs(twice).max(initial=0)
                ):
                    raise InputError(
                        f"{formula.key} must be in proportion to each product that it reads. "
                        "Multiply products by numbers or columns, and add them."
                    )
        return mined

    def counts_feed(self, limit: int) -> bool:
        """Whether feeding adds to a limit."""
        return any(part.quantity == 2 * limit for part in self._parts)

    def kept(self) -> Floats:
        """By (stockpile, content), the share that is left after a period there."""
        fades = np.zeros(self.count)
        fades[self.product] = 1
        fades[self._first_part :] = [each.product is not None for each in self._parts]
        return 1 - np.outer(
            [each.recovery_loss for each in self.economics.stockpiles.values()], fades
        )

    def products(self, periods: int) -> Floats:
        """By (period, plant, product, content), what one unit of a content yields."""
        recovery = self.economics.factors(periods).recovery
        return recovery.transpose(2, 0, 1)[..., None] * np.eye(self.count)[self.product]

    def costs(self, periods: int) -> Floats:
        """By (period, plant, content), what it costs to process."""
        return (
            self.economics.factors(periods).processing.T[..., None] * np.eye(self.count)[self.cost]
        )

    def earnings(self, prices: Floats) -> Floats:
        """By (period, plant, content), what it earns at (period, product) prices."""
        net = self.economics.net_prices(prices)
        return np.einsum("tdpc,tp->tdc", self.products(len(net)), net) - self.costs(len(net))

    def counted(self, periods: int) -> Floats:
        """By (period, plant, quantity, content), what it adds to the limits' quantities."""
        recovery = self.economics.factors(periods).recovery
        found = np.zeros((periods, len(self.cost), self.quantities, self.count))
        for row, part in enumerate(self._parts, self._first_part):
            factor = 1 if part.product is None else recovery[part.plant, part.product]
            found[:, part.plant, part.quantity, row] = factor
        return found
