"""Nested pits: by revenue factor, by risk, and on the value expected over realizations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.model import BlockModel
from orecast.core.threads import thread_map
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


def _add_margins(margins: Floats, rows: Ints, valuation: Valuation, factors: Floats) -> None:
    def add(at: int) -> None:
        margins[at, rows] += valuation.values(factors[at]) + valuation.mining_cost

    thread_map(add, range(len(factors)))


def expected_shells(
    walls: Walls, economics: Economics, models: Iterable[BlockModel], factors: Floats
) -> Shells:
    """Revenue shells on the mean of each block's value, which is not the value of its mean grade.

    Only the blocks that are ore somewhere keep a margin for each factor.
    """
    cost, row = np.zeros(walls.grid.size), np.zeros(walls.grid.size, np.int32)
    margins, used = np.zeros((len(factors), 1), np.float32), 1  # row 0 serves all other blocks
    for model in models:
        valuation = Valuation(economics, model)
        cost += valuation.mining_cost
        ore = np.flatnonzero(valuation.values(factors[-1]) > -valuation.mining_cost)
        new = ore[row[ore] == 0]
        row[new], used = used + np.arange(len(new)), used + len(new)
        if used > margins.shape[1]:
            margins = np.pad(margins, ((0, 0), (0, used + used // 8 - margins.shape[1])))
        _add_margins(margins, row[ore], Valuation(economics, model.take(ore)), factors)
    number = walls.nested_pits(lambda k, cells: margins[k, row[cells]] - cost[cells], len(factors))
    return Shells(factors, number, int(np.searchsorted(factors, 1)) + 1)
