"""The compiled annealing of blocks among periods, under a given roster of shovels.

A period's load is one row: the tonnes of each sector, then the ore of each realization, then the
metal of each grade in each realization. Its cost depends on that row alone.
"""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel
from orecast.optimize.anneal.rng import Bits, allowed_loss, draw, read
from orecast.optimize.anneal.state import Arcs

UNSERVED = 10.0
"""Rock in a sector without a shovel costs this many times what unhauled rock does."""
SIGN, COST, OFFSET, LEVELS = range(4)
"""The columns of a target's side. Its level in period t is in column LEVELS + t."""
NEW_PERIOD, TRIES_EXCHANGE = Bits(8, 16), Bits(30, 1)
"""The fields of a move's draw."""


class Blocks(NamedTuple):
    """What the moves never change."""

    needs: Arcs
    needed_by: Arcs
    neighbours: Arcs  # with their points in place of lags
    contents: Floats  # each block's row
    point_cost: float
    last: int  # the last period that a block may go to


class Prices(NamedTuple):
    """What a load costs. Each side of a target is a row."""

    mined: Floats  # an offset of one marks a side that sees only what is moved
    ore: Floats
    grades: Floats  # the offset is that of the grade's metal within a load
    realizations: int
    tonne: Floats  # by (period, sector): mining and hauling, less the idling that it saves
    digging: Floats  # by (period, sector, scenario), under the roster
    haul_time: Floats  # likewise, the share of the fleet's time that a tonne takes
    unhauled: float
    firmness: float  # from 0 to 1, how fully rock that is left counts as not delivered


@step
def _cost(prices: Prices, load: Floats, period: int) -> float:
    """Mining and hauling, what the fleet leaves in each scenario, and then each missed target."""
    if period == len(prices.tonne):
        return 0.0
    sectors, scenarios, count = prices.tonne.shape[1], prices.digging.shape[2], prices.realizations
    cost, total, unhauled = 0.0, 0.0, 0.0
    for sector in range(sectors):
        total += load[sector]
        cost += load[sector] * prices.tonne[period, sector]
        if prices.digging[period, sector, 0] == 0:
            cost += load[sector] * prices.unhauled * UNSERVED
    for scenario in range(scenarios):
        dug, time = 0.0, 0.0
        for sector in range(sectors):
            own = min(load[sector], prices.digging[period, sector, scenario])
            dug, time = dug + own, time + own * prices.haul_time[period, sector, scenario]
        unhauled += total - (dug if time <= 1 else dug / time)
    cost += prices.unhauled * unhauled / scenarios
    # Lower limits see only the share that is moved, on average over the scenarios.
    moved = 1 - prices.firmness * unhauled / scenarios / max(total, 1e-9)
    for side in prices.mined:
        cost += side[COST] * max(
            side[SIGN] * (total * (moved if side[OFFSET] else 1) - side[LEVELS + period]), 0.0
        )
    ore = load[sectors : sectors + count]
    for side in prices.ore:
        share = moved if side[SIGN] < 0 else 1.0
        for realization in range(count):
            cost += side[COST] * max(
                side[SIGN] * (share * ore[realization] - side[LEVELS + period]), 0.0
            )
    for side in prices.grades:
        metal, sign, level, missed = (
            load[int(side[OFFSET]) :],
            side[SIGN],
            side[LEVELS + period],
            0.0,
        )
        for realization in range(count):
            missed += max(sign * (metal[realization] - level * ore[realization]), 0.0)
        cost += side[COST] * missed
    return cost


@tight_kernel
def period_cost(prices: Prices, load: Floats, period: int) -> float:
    """The cost of one period's load."""
    return _cost(prices, load, period)


@step
def _window(blocks: Blocks, period: Ints, block: int) -> tuple[int, int]:
    """The first and the last period that the arcs leave to a block."""
    first, last = 0, blocks.last
    for other in blocks.needs.other[blocks.needs.start[block] : blocks.needs.start[block + 1]]:
        first = max(first, period[other])
    for other in blocks.needed_by.other[
        blocks.needed_by.start[block] : blocks.needed_by.start[block + 1]
    ]:
        last = min(last, period[other])
    return first, last


@step
def _move(blocks: Blocks, period: Ints, load: Floats, block: int, to: int) -> float:
    """Move a block, and return what that adds to the width penalty."""
    at, points = period[block], 0
    for arc in range(blocks.neighbours.start[block], blocks.neighbours.start[block + 1]):
        other = period[blocks.neighbours.other[arc]]
        points += blocks.neighbours.lag[arc] * (np.int64(other == at) - np.int64(other == to))
    source, target, contents = load[at], load[to], blocks.contents[block]
    for index in range(len(contents)):
        source[index] -= contents[index]
        target[index] += contents[index]
    period[block] = to
    return points * blocks.point_cost


@tight_kernel
def sweep(
    blocks: Blocks,
    prices: Prices,
    state: tuple[Ints, Floats, Floats, Ints, Ints],
    temperature: float,
    sweeps: int,
) -> None:
    """Offer each block a shift, or an exchange with the last block that wanted the opposite.

    `state` is the periods, the loads, their costs, that last block by (from, to), and the
    generator.
    """
    period, load, paid, waiting, rng = state
    for at in range(len(load)):
        paid[at] = period_cost(prices, load[at], at)
    for _ in range(sweeps):
        for block in range(len(period)):
            first, last = _window(blocks, period, block)
            if first == last:
                continue
            bits, at = draw(rng), period[block]
            to = first + read(bits, NEW_PERIOD) % (last - first)
            to += to >= at  # any period of the window but its own
            partner, waiting[at, to] = waiting[to, at], block
            change = _move(blocks, period, load, block, to)
            exchanges = (
                read(bits, TRIES_EXCHANGE) == 1 and partner != block and period[partner] == to
            )
            if exchanges:
                first, last = _window(blocks, period, partner)
                exchanges = first <= at <= last
            if exchanges:
                change += _move(blocks, period, load, partner, at)
            source, target = _cost(prices, load[at], at), _cost(prices, load[to], to)
            if change + source + target - paid[at] - paid[to] <= allowed_loss(temperature, bits):
                paid[at], paid[to] = source, target
                continue
            if exchanges:  # undo
                _move(blocks, period, load, partner, to)
            _move(blocks, period, load, block, at)
