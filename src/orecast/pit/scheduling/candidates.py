"""The pit within which a schedule is sought, and whether a better one could leave it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.economics.valuation import Valuation
from orecast.pit.mine import Mine
from orecast.risk.scenarios import Planning
from orecast.risk.targets import LimitUse, limit_rows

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
    economics, periods = mine.economics, mine.settings.periods
    if np.any(mine.settings.min_mining) or any(
        np.any(each.min_feed) or each.blend for each in economics.plants.values()
    ):
        return True
    if not (rows := limit_rows(economics, periods)):
        return False
    use = LimitUse(Valuation(economics, mine.model), rows, periods)
    has_least = any(each.may_need_rock for each in economics.limits.values())
    return has_least or bool((use.mined < 0).any() or (use.mined + use.fed(periods - 1) < 0).any())


def candidates(mine: Mine, scenarios: Planning | None, any_rock_helps: bool) -> Candidates:
    """The sure shell, unless that is too large.

    Value each block at the most that it could add in any period, before discounting. What a
    schedule mines beyond the ultimate pit on those values is worth nothing by any period's end, so
    it can be left out. That fails only where `any_rock_helps`, as under a lower limit.
    """
    walls, rock = mine.walls, mine.model.tonnes > 0
    if mine.first_schedule is not None:
        return Candidates(mine.pushback > 0, True)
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
    if mine.wide_periods is not None:
        pit = pit | (mine.wide_periods > 0)
    return Candidates(pit, found.is_sure)


def _valuations(
    mine: Mine, scenarios: Planning | None
) -> Iterator[tuple[Valuation, Floats, Floats]]:
    """Each model, with the weights of its scenarios and the (period, product) prices of each."""
    economics = mine.economics
    prices, basis = economics.prices(mine.settings.periods), Valuation(economics, mine.model)
    if scenarios is None:
        yield basis, np.ones(1), prices[None]
        return
    paths = scenarios.prices_or(prices)
    for index, model in enumerate(scenarios.realizations):
        blocks, own = Valuation(economics, model), scenarios.on(index)
        if mine.settings.destinations == "fixed":
            blocks.accepted = basis.accepted
        yield blocks, scenarios.weight[own], paths[own]


def _best_margin(blocks: Valuation, prices: Floats) -> Floats:
    """By (plant, block), with each term at its best in any period. A penalty may fade in stock."""
    economics = blocks.economics
    factors = economics.factors(len(prices))
    rates = factors.recovery * economics.net_prices(prices).T
    margin = -blocks.processing_cost * factors.processing.min(axis=1)[:, None]
    fades = any(each.recovery_loss for each in economics.stockpiles.values())
    for product, rate in zip(blocks.product.swapaxes(0, 1), rates.swapaxes(0, 1), strict=True):
        best = np.maximum(product * rate.max(axis=1)[:, None], product * rate.min(axis=1)[:, None])
        margin += best.clip(0) if fades else best
    return np.where(blocks.accepted, margin, -np.inf)


def _block_values(mine: Mine, scenarios: Planning | None) -> tuple[Floats, Floats]:
    """The most that each block could add to the objective, and its value at WIDER prices."""
    economics, settings = mine.economics, mine.settings
    urgency = economics.discount(settings.periods, settings.risk_discount_rate)
    urgency = urgency / economics.discount(settings.periods)
    has_target = np.isfinite(economics.target(settings.periods)[0])
    shortfall = [each.shortfall_cost or 0 for each in economics.plants.values()]
    saves = shortfall * (has_target * urgency).max(axis=1)
    aversion = 0 if scenarios is None else max([settings.risk_aversion, *settings.frontier])
    mean, usual = np.zeros((2, len(mine.model)))
    richest, heaviest = np.full(len(mean), -np.inf), np.zeros(len(mean))
    for blocks, weights, paths in _valuations(mine, scenarios):
        peaks = paths.max(axis=1)
        credit, heaviest = saves[:, None] * blocks.feed, np.maximum(heaviest, blocks.feed)
        least_cost = blocks.mining_cost * economics.factors(settings.periods).mining.min()
        for weight, prices in zip(weights, paths, strict=True):
            most = (_best_margin(blocks, prices) + credit).max(axis=0, initial=0) - least_cost
            mean += weight * most
            np.maximum(richest, most, out=richest)
        wider = blocks.margin(WIDER * weights @ peaks / weights.sum()).max(axis=0, initial=0)
        wider *= WIDER if economics.value_column else 1
        usual += weights.sum() * (wider - blocks.mining_cost)
    # Any scenario could be among the worst tenth, to which aversion moves its share of the weight.
    # The shortfall that feed saves keeps its own weights, so it may count in both parts.
    moved = richest - mean + saves.max() * heaviest
    return mean + aversion * moved, usual
