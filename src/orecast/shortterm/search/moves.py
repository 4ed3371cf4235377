"""The compiled annealing of blocks among periods, under a given roster of shovels.

A period's cost depends on its load alone, which is the sum of its blocks' rows.
"""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel
from orecast.optimize.anneal.rng import Bits, allowed_loss, draw, read
from orecast.optimize.anneal.state import Arcs

UNSERVED = 10.0
"""Rock in a sector without a shovel costs this many times what unhauled rock does."""
SIGN, COST, AMOUNT, PER, IS_TOLERANCE, LEVELS = range(6)
"""The columns of a target's side: where in a load its amounts begin, and the tonnes that a grade is
of, or -1. Its level in period t is in column LEVELS + t."""
LEAST, MOST, SPARE, ROOM, REHANDLING, PILE_FIELDS = range(6)
"""Of a plant: its limits on feed, what its stockpiles can give and take, and their cost a tonne."""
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

    mined: Floats
    quality: Floats  # the ore and the grades of every plant
    realizations: int
    tonne: Floats  # by (period, sector): mining and hauling, less the idling that it saves
    digging: Floats  # by (period, sector, scenario), under the roster
    haul_time: Floats  # likewise, the share of the fleet's time that a tonne takes
    hauls: int  # how many sums of added hours follow the sectors in a load
    haul_cost: float  # of one unit of any of them
    longer_haul_time: Floats  # by (period, scenario), the share of the fleet's time that it takes
    unhauled: float
    firmness: float  # from 0 to 1, how fully rock that is left counts as not delivered
    spans: Ints  # by plant, where it begins and ends in a load; empty without stockpiles
    piles: Floats  # by (period, plant, realization, field)
    stock: Floats  # by period, the load of one tonne that is reclaimed


@step
def _fleet_cost(prices: Prices, load: Floats, period: int) -> tuple[float, float]:
    """That of mining and hauling, of what the fleet leaves in each scenario, and of the total
    tonnes. Then the share that is moved."""
    if period == len(prices.tonne):
        return 0.0, 1.0
    sectors, scenarios = prices.tonne.shape[1], prices.digging.shape[2]
    cost, total, unhauled, longest = 0.0, 0.0, 0.0, 0.0
    for sector in range(sectors):
        total += load[sector]
        cost += load[sector] * prices.tonne[period, sector]
        if prices.digging[period, sector, 0] == 0:
            cost += load[sector] * prices.unhauled * UNSERVED
    for at in range(sectors, sectors + prices.hauls):
        cost, longest = cost + prices.haul_cost * load[at], max(longest, load[at])
    for scenario in range(scenarios):
        dug, time = 0.0, longest * prices.longer_haul_time[period, scenario]
        for sector in range(sectors):
            own = min(load[sector], prices.digging[period, sector, scenario])
            dug, time = dug + own, time + own * prices.haul_time[period, sector, scenario]
        unhauled += total - (dug if time <= 1 else dug / time)
    cost += prices.unhauled * unhauled / scenarios
    # Lower limits see only the share that is moved, on average over the scenarios.
    moved = 1 - prices.firmness * unhauled / scenarios / max(total, 1e-9)
    for at in range(len(prices.mined)):
        sign, level = prices.mined[at, SIGN], prices.mined[at, LEVELS + period]
        share = moved if prices.mined[at, IS_TOLERANCE] and sign < 0 else 1.0
        cost += prices.mined[at, COST] * max(sign * (total * share - level), 0.0)
    return cost, moved


@step
def _through_piles(prices: Prices, load: Floats, period: int, fed: Floats) -> float:
    """Write what the plants are fed. Returns the cost of rehandling."""
    cost, count = 0.0, prices.realizations
    for plant in range(len(prices.spans)):
        first, end = prices.spans[plant, 0], prices.spans[plant, 1]
        for realization in range(count):
            pile, ore = prices.piles[period, plant, realization], load[first + realization]
            reclaimed = min(max(pile[LEAST] - ore, 0.0), pile[SPARE])
            kept = 1 - min(max(ore - pile[MOST], 0.0), pile[ROOM]) / max(ore, 1e-9)
            cost += reclaimed * pile[REHANDLING]
            for at in range(first + realization, end, count):
                fed[at] = load[at] * kept + reclaimed * prices.stock[period, at]
    return cost


@step
def _feed_cost(prices: Prices, load: Floats, period: int, moved: float, scratch: Floats) -> float:
    """That of the ore and the grades that each plant misses. It is never below zero."""
    if period == len(prices.tonne):
        return 0.0
    sides, missed, cost = prices.quality, 0.0, _through_piles(prices, load, period, scratch)
    fed = scratch if len(prices.spans) else load
    for at in range(len(sides)):
        if sides[at, IS_TOLERANCE] and missed == 0:
            continue
        sign, level, missed = sides[at, SIGN], sides[at, LEVELS + period], 0.0
        amount = fed[int(sides[at, AMOUNT]) :]
        if sides[at, PER] < 0:
            share = moved if sign < 0 else 1.0
            for realization in range(prices.realizations):
                missed += max(sign * (share * amount[realization] - level), 0.0)
        else:
            ore = fed[int(sides[at, PER]) :]
            for realization in range(prices.realizations):
                missed += max(sign * (amount[realization] - level * ore[realization]), 0.0)
        cost += sides[at, COST] * missed
    return cost


@tight_kernel
def period_cost(prices: Prices, load: Floats, period: int, scratch: Floats) -> float:
    """The cost of one period's load."""
    cost, moved = _fleet_cost(prices, load, period)
    return cost + _feed_cost(prices, load, period, moved, scratch)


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
def _move(blocks: Blocks, period: Ints, block: int, to: int) -> float:
    """Give a block another period, and return what that adds to the width penalty."""
    at, points = period[block], 0
    for arc in range(blocks.neighbours.start[block], blocks.neighbours.start[block + 1]):
        other = period[blocks.neighbours.other[arc]]
        points += blocks.neighbours.lag[arc] * (np.int64(other == at) - np.int64(other == to))
    period[block] = to
    return points * blocks.point_cost


@step
def _shifted(
    load: Floats, trial: Floats, at: int, to: int, goes: Floats, comes: Floats, end: int
) -> None:
    """The first entries of two loads, once one row goes from the first and another comes."""
    for index in range(end):
        change = goes[index] - comes[index]
        trial[0, index], trial[1, index] = load[at, index] - change, load[to, index] + change


@tight_kernel
def sweep(
    blocks: Blocks,
    prices: Prices,
    state: tuple[Ints, Floats, Floats, Floats, Ints, Ints],
    temperature: float,
    sweeps: int,
) -> None:
    """Offer each block a shift, or an exchange with the last block that wanted the opposite.

    `state` is the periods, the loads, their costs, four rows of scratch of which the last is zero,
    that last block by (from, to), and the generator.
    """
    period, load, paid, trial, waiting, rng = state
    for at in range(len(load)):
        paid[at] = period_cost(prices, load[at], at, trial[2])
    for _ in range(sweeps):
        for block in range(len(period)):
            first, last = _window(blocks, period, block)
            if first == last:
                continue
            bits, at = draw(rng), period[block]
            to = first + read(bits, NEW_PERIOD) % (last - first)
            to += to >= at  # any period of the window but its own
            partner, waiting[at, to] = waiting[to, at], block
            spare = allowed_loss(temperature, bits) + paid[at] + paid[to]
            spare -= _move(blocks, period, block, to)
            exchanges = (
                read(bits, TRIES_EXCHANGE) == 1 and partner != block and period[partner] == to
            )
            if exchanges:
                first, last = _window(blocks, period, partner)
                exchanges = first <= at <= last
            if exchanges:
                spare -= _move(blocks, period, partner, at)
            goes, comes = (
                blocks.contents[block],
                blocks.contents[partner] if exchanges else trial[3],
            )
            # Most moves lose too much on their width and tonnes for any grades to make it up.
            _shifted(load, trial, at, to, goes, comes, prices.tonne.shape[1] + prices.hauls)
            source, moved_there = _fleet_cost(prices, trial[0], at)
            target, moved_here = _fleet_cost(prices, trial[1], to)
            if source + target <= spare:
                _shifted(load, trial, at, to, goes, comes, len(goes))
                source += _feed_cost(prices, trial[0], at, moved_there, trial[2])
                target += _feed_cost(prices, trial[1], to, moved_here, trial[2])
            if source + target <= spare:
                paid[at], paid[to] = source, target
                for index in range(len(goes)):
                    load[at, index], load[to, index] = trial[0, index], trial[1, index]
                continue
            period[block] = at
            if exchanges:
                period[partner] = to
