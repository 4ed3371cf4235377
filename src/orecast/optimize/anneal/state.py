"""The arrays of a schedule in motion, and the compiled steps that keep them true.

An arc is tight when its unit is as early as the unit it needs allows. Each unit's tight arcs
are counted in both directions, so a shift by one period is tested in constant time.

A limit costs nothing within [low, high]; outside, its price per unit rises with `stiffness`
until it reaches the limit's own cost. `low` and `high` are the true limits, shifted by the
multiplier of an augmented Lagrangian.
"""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel


class Arcs(NamedTuple):
    """The arrays of a `Precedence`."""

    start: Ints
    other: Ints
    lag: Ints


class Model(NamedTuple):
    """What the moves never change."""

    needs: Arcs
    needed_by: Arcs
    value: Floats  # by (unit, period, option), with a last period of zeros for "never"
    use: Floats  # by (unit, regime, option, resource)
    regime: Ints  # by period
    span: Ints  # by (unit, option): resources from this one on are not used
    preferred: Ints  # by (unit, period): the option to try most often
    flexible: Ints  # whether the unit has a choice of options
    members: Arcs  # the units of each window
    windows: Arcs  # the windows of each unit
    weight: Floats


class Rows(NamedTuple):
    """The limits, by (period, resource)."""

    lower: Floats
    upper: Floats
    under_cost: Floats
    over_cost: Floats
    stiffness: Floats
    half_give: Floats  # 0.5 / stiffness
    multiplier: Floats
    low: Floats
    high: Floats


class State(NamedTuple):
    """A schedule, and the counts that follow from it."""

    period: Ints
    option: Ints
    held_by_needs: Ints
    held_by_dependants: Ints
    load: Floats
    filled: Ints  # by (window, period): how many of its units are in that period
    covered: Ints  # how many of the unit's windows lie wholly in one period
    rng: Ints  # one word of generator state
    reach: Ints  # the first and last period between which units may move


class AnnealParams(NamedTuple):
    """How freely the schedule may move. Arrays are by period, with a last one for "never"."""

    temperature: Floats
    tension: Floats  # the cost of a boundary between periods
    narrowness: Floats  # the cost of a unit of weight that no window covers
    learning: float  # the share of the way that multipliers move in one sweep


@step
def _excess_and_price(rows: Rows, at: int, resource: int, load: float) -> tuple[float, float]:
    excess = load - min(max(load, rows.low[at, resource]), rows.high[at, resource])
    price = max(excess * rows.stiffness[at, resource], -rows.under_cost[at, resource])
    return excess, min(price, rows.over_cost[at, resource])


@step
def extra_cost(rows: Rows, at: int, resource: int, load: float, change: float) -> float:
    """What a change of load adds to the cost of one limit."""
    excess, price = _excess_and_price(rows, at, resource, load)
    new_excess, new_price = _excess_and_price(rows, at, resource, load + change)
    curve = (new_price * new_price - price * price) * rows.half_give[at, resource]
    return new_price * new_excess - price * excess - curve


@step
def gain_of(model: Model, rows: Rows, state: State, unit: int, to: int, option: int) -> float:
    """The change in value, less the cost of limits, if the unit moved."""
    at, old, never = state.period[unit], state.option[unit], len(rows.low)
    gain = model.value[unit, to, option] - model.value[unit, at, old]
    now, then = model.regime[at], model.regime[to]
    if to == at:
        for resource in range(max(model.span[unit, old], model.span[unit, option]) * (at < never)):
            change = model.use[unit, now, option, resource] - model.use[unit, now, old, resource]
            gain -= extra_cost(rows, at, resource, state.load[at, resource], change)
        return gain
    for resource in range(model.span[unit, old] if at < never else 0):
        change = -model.use[unit, now, old, resource]
        gain -= extra_cost(rows, at, resource, state.load[at, resource], change)
    for resource in range(model.span[unit, option] if to < never else 0):
        change = model.use[unit, then, option, resource]
        gain -= extra_cost(rows, to, resource, state.load[to, resource], change)
    return gain


@step
def move_load(model: Model, state: State, unit: int, to: int, option: int) -> None:
    """Move a unit and its load. `count_tight_arcs` must follow, or the move be undone."""
    at, old = state.period[unit], state.option[unit]
    now, then = model.regime[at], model.regime[to]
    for resource in range(model.span[unit, old]):
        state.load[at, resource] -= model.use[unit, now, old, resource]
    for resource in range(model.span[unit, option]):
        state.load[to, resource] += model.use[unit, then, option, resource]
    state.period[unit], state.option[unit] = to, option


@step
def count_tight_arcs(model: Model, state: State, unit: int, was: int) -> None:
    """Bring the counts of tight arcs up to date after a unit has left period `was`."""
    now, never = state.period[unit], len(state.load) - 1
    tight = 0
    for arc in range(model.needs.start[unit], model.needs.start[unit + 1]):
        other = model.needs.other[arc]
        free_from = state.period[other] + model.needs.lag[arc]
        tight += free_from >= now
        state.held_by_dependants[other] += np.int32((free_from >= now) & (now < never))
        state.held_by_dependants[other] -= np.int32((free_from >= was) & (was < never))
    state.held_by_needs[unit], tight = tight, 0
    for arc in range(model.needed_by.start[unit], model.needed_by.start[unit + 1]):
        other = model.needed_by.other[arc]
        due = state.period[other] - model.needed_by.lag[arc]
        tight += (now >= due) & (state.period[other] < never)
        state.held_by_needs[other] += np.int32(now >= due) - np.int32(was >= due)
    state.held_by_dependants[unit] = tight


@step
def may_go(model: Model, state: State, unit: int, to: int) -> bool:
    """Whether the arcs allow the unit in any given period, without trusting the counts."""
    if to < state.period[unit]:
        for arc in range(model.needs.start[unit], model.needs.start[unit + 1]):
            if state.period[model.needs.other[arc]] + model.needs.lag[arc] > to:
                return False
    elif to > state.period[unit]:
        for arc in range(model.needed_by.start[unit], model.needed_by.start[unit + 1]):
            due = state.period[model.needed_by.other[arc]]
            if due < len(state.load) - 1 and to + model.needed_by.lag[arc] > due:
                return False
    return True


@tight_kernel
def move_in_windows(
    model: Model, state: State, params: AnnealParams, unit: int, at: int, to: int
) -> float:
    """Move a unit within its windows, and return what that costs. The reverse call undoes it."""
    cost = -params.narrowness[at] * model.weight[unit] * (state.covered[unit] == 0)
    for place in range(model.windows.start[unit], model.windows.start[unit + 1]):
        window = model.windows.other[place]
        first, size = model.members.start[window], model.members.start[window + 1]
        size -= first
        left, joined = state.filled[window, at], state.filled[window, to]
        state.filled[window, at], state.filled[window, to] = left - 1, joined + 1
        boundary = params.tension[at] * (2 * left - size - 1)
        cost += (boundary + params.tension[to] * (size - 2 * joined - 1)) / (size * size)
        change = np.int32(joined + 1 == size) - np.int32(left == size)
        for member in model.members.other[first : first + size * (change != 0)]:
            if member != unit and state.covered[member] == (change < 0):
                cost -= change * params.narrowness[to if change > 0 else at] * model.weight[member]
            state.covered[member] += change
    return cost + params.narrowness[to] * model.weight[unit] * (state.covered[unit] == 0)


@step
def update_multipliers(rows: Rows, state: State, rate: float) -> None:
    """Move each multiplier towards the price that its limit now charges.

    The last period within reach keeps its own, since it must take whatever the others leave.
    """
    for at in range(state.reach[0], state.reach[1]):
        for resource in range(rows.low.shape[1]):
            price = _excess_and_price(rows, at, resource, state.load[at, resource])[1]
            rows.multiplier[at, resource] += rate * (price - rows.multiplier[at, resource])
            shift = 2 * rows.multiplier[at, resource] * rows.half_give[at, resource]
            rows.low[at, resource] = rows.lower[at, resource] - shift
            rows.high[at, resource] = rows.upper[at, resource] - shift
