"""Nested pits: by revenue factor, by risk, and on the value expected over realizations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import tight_kernel
from orecast.core.messages import searched
from orecast.core.model import BlockModel, Realizations
from orecast.core.threads import thread_count, thread_map
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.pit.slopes.walls import Walls


@dataclass(frozen=True)
class Shells:
    """Nested pits, from the smallest."""

    factors: Floats
    number: Ints
    """For each cell, the first shell that holds it, from 1, or 0 for none."""
    ultimate: int
    """The shell that is the ultimate pit."""

    def pit(self, shell: int | None = None) -> Mask:
        """The cells of one shell, by default the ultimate pit."""
        return (self.number > 0) & (self.number <= (shell or self.ultimate))


def revenue_shells(walls: Walls, valuation: Valuation, factors: Floats) -> Shells:
    """The best pit at each multiple of the prices. The factors rise, and include 1."""
    number = walls.nested_pits(lambda k, cells: valuation.values(factors[k], cells), len(factors))
    return Shells(factors, number, int(np.searchsorted(factors, 1)) + 1)


def risk_shells(
    walls: Walls, valuation: Valuation, sd: Mapping[str, Floats], factors: Floats, within: Mask
) -> Shells:
    """The best pit on grade - n x sd, floored at zero (Gholamnejad and Osanloo 2007).

    The factors n fall to zero, whose shell is the ultimate pit that they all lie `within`.
    """

    def values(k: int, cells: Ints) -> Floats:
        model = valuation.model.take(cells)
        lowered = {
            name: np.maximum(model[name] - factors[k] * each[cells], 0) for name, each in sd.items()
        }
        return Valuation(valuation.economics, model.with_columns(lowered)).values()

    return Shells(factors, walls.nested_pits(values, len(factors), within), len(factors))


@tight_kernel
def _add_margins(
    margins: Floats, rows: Ints, base: Floats, rise: Floats, factors: Floats, best: Floats
) -> None:
    """Add each block's best margin at each factor, which is `base + factor * rise` by (plant,
    block), to its row. `best` is scratch, by factor."""
    for block, row in enumerate(rows):
        for at in range(len(best)):
            best[at] = 0.0
        for plant in range(len(base)):
            start, slope = base[plant, block], rise[plant, block]
            for at in range(len(best)):
                best[at] = max(best[at], start + factors[at] * slope)
        own = margins[row]
        for at in range(len(best)):
            own[at] += best[at]


def _ore_of(
    economics: Economics, model: BlockModel, most: float
) -> tuple[Floats, Ints, Floats, Floats]:
    """The cost of mining each block, those that are ore at the `most` factor, and their margins as
    `_add_margins` takes them."""
    blocks, prices = Valuation(economics, model), economics.long_term_prices
    ore = np.flatnonzero(blocks.margin(most * prices).max(axis=0, initial=0) > 0)
    base, whole = (blocks.margin(each * prices).take(ore, axis=1) for each in (0, 1))
    if economics.value_column:
        base = np.zeros_like(whole)
    rise = np.subtract(whole, base, out=np.zeros_like(base), where=np.isfinite(base))
    return blocks.mining_cost, ore, base, rise


def expected_shells(
    walls: Walls, economics: Economics, models: Realizations | Sequence[BlockModel], factors: Floats
) -> Shells:
    """Revenue shells on the mean of each block's value, which is not the value of its mean grade.

    Only the blocks that are ore somewhere keep a margin for each factor.
    """
    cost, row = np.zeros(walls.grid.size), np.zeros(walls.grid.size, np.int32)
    margins, used = np.zeros((1, len(factors)), np.float32), 1  # row 0 serves all other blocks
    first, factors = 0, np.asarray(factors, float)
    while first < len(models):
        some = range(first, first := min(first + thread_count(), len(models)))
        for mining, ore, base, rise in thread_map(
            lambda at: _ore_of(economics, models[at], factors[-1]), some
        ):
            cost += mining
            new = ore[row[ore] == 0]
            row[new], used = used + np.arange(len(new)), used + len(new)
            if used > len(margins):
                # Rows of zeros take no memory until they are written.
                before, margins = (
                    margins,
                    np.zeros((min(3 * used, len(row) + 1), len(factors)), np.float32),
                )
                margins[: len(before)] = before
                del before
            _add_margins(margins, row[ore], base, rise, factors, np.empty_like(factors))
        searched(0.8 * first / len(models))
    number = walls.nested_pits(lambda k, cells: margins[row[cells], k] - cost[cells], len(factors))
    return Shells(factors, number, int(np.searchsorted(factors, 1)) + 1)
