"""The pit within which a schedule is sought, and whether a better one could leave it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.economics.valuation import Valuation
from orecast.pit.scheduling.layout import Mine
from orecast.risk.scenarios import Planning

WIDER = 1.25
"""The revenue factor of the shell that stands in where a sure one would be too large."""
FEW_BLOCKS, LARGER = 2000, 1.5
"""A sure shell is used if it has this few blocks, or at most this many times those of the other."""


@dataclass(frozen=True)
class Candidates:
    """The cells that a schedule may mine."""

    cells: Mask
    is_sure: bool
    """It is proven that no schedule gains by mining any others."""


def has_lower_limits(mine: Mine) -> bool:
    """Whether some limit could call for rock at any price."""
    plants = mine.economics.plants.values()
    return bool(np.any(mine.settings.min_mining)) or any(
        np.any(each.min_feed) or each.blend for each in plants
    )


def candidates(mine: Mine, scenarios: Planning | None, any_rock_helps: bool) -> Candidates:
    """The sure shell, unless that is too large.

    Value each block at the most that it could add in any period, before discounting. What a
    schedule mines beyond the ultimate pit on those values is worth nothing by any period's end, so
    it can be left out. That fails only where `any_rock_helps`, as under a lower limit.
    """
    walls, rock = mine.walls, mine.model.tonnes > 0
    most, usual = _block_values(mine, scenarios)
    found = Candidates(walls.open_cells if any_rock_helps else walls.best_pit(most), True)
    count = np.count_nonzero(found.cells & rock)
    if count > FEW_BLOCKS and (any_rock_helps or (most > usual).any()):
        shell = walls.best_pit(usual)
        if count > LARGER * np.count_nonzero(shell & rock):
            found = Candidates(shell, False)
    pit = found.cells
    if mine.settings.lead or mine.settings.unit == "benches":
        pit = pit | (mine.pushback > 0)
    if mine.width:  # a narrow floor or wall may be opened out
        pit = walls.with_cover(mine.width.widened(pit, walls.open_cells))
    return Candidates(pit, found.is_sure)


def _valuations(
    mine: Mine, scenarios: Planning | None
) -> Iterator[tuple[Valuation, Floats, Floats]]:
    """Each model, with the weights of its scenarios and the highest prices of each."""
    economics = mine.economics
    prices, basis = economics.prices(mine.settings.periods), Valuation(economics, mine.model)
    if scenarios is None:
        yield basis, np.ones(1), prices.max(axis=0)[None]
        return
    peaks = scenarios.prices_or(prices).max(axis=1)
    for index, model in enumerate(scenarios.realizations):
        blocks, own = Valuation(economics, model), scenarios.on(index)
        if mine.settings.destinations == "fixed":
            blocks.accepted = basis.accepted
        yield blocks, scenarios.weight[own], peaks[own]


def _block_values(mine: Mine, scenarios: Planning | None) -> tuple[Floats, Floats]:
    """The most that each block could add to the objective, and its value at WIDER prices."""
    economics, settings = mine.economics, mine.settings
    urgency = economics.discount(settings.periods, settings.risk_discount_rate)
    urgency = urgency / economics.discount(settings.periods)
    has_target = np.isfinite(economics.capacity(settings.periods))
    shortfall = [each.shortfall_cost or 0 for each in economics.plants.values()]
    saves = shortfall * (has_target * urgency).max(axis=1)
    aversion = 0 if scenarios is None else max([settings.risk_aversion, *settings.frontier])
    mean, usual = np.zeros((2, len(mine.model)))
    richest, heaviest = np.full(len(mean), -np.inf), np.zeros(len(mean))
    for blocks, weights, peaks in _valuations(mine, scenarios):
        credit, heaviest = saves[:, None] * blocks.feed, np.maximum(heaviest, blocks.feed)
        for weight, peak in zip(weights, peaks, strict=True):
            most = (blocks.margin(peak) + credit).max(axis=0, initial=0) - blocks.mining_cost
            mean += weight * most
            np.maximum(richest, most, out=richest)
        wider = blocks.margin(WIDER * weights @ peaks / weights.sum()).max(axis=0, initial=0)
        wider *= WIDER if economics.value_column else 1
        usual += weights.sum() * (wider - blocks.mining_cost)
    # Any scenario could be among the worst tenth, to which aversion moves its share of the weight.
    # The shortfall that feed saves keeps its own weights, so it may count in both parts.
    moved = richest - mean + saves.max() * heaviest
    return mean + aversion * moved, usual
