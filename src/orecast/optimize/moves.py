"""The compiled moves of the annealing: shift one unit or a cone of them, or exchange two."""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel
from orecast.optimize.luck import LUCK, draw
from orecast.optimize.state import (
    Climate,
    Model,
    Rows,
    State,
    carry,
    extra_cost,
    gain_of,
    learn,
    may_go,
    recount,
    regroup,
)


@step
def _pick_option(model: Model, state: State, unit: int, to: int, bits: int) -> int:
    """Half the time the preferred option, else the present one or any."""
    options = model.use.shape[2]
    if options == 1 or to == model.preferred.shape[1]:
        return state.option[unit]
    if to == state.period[unit]:
        return (state.option[unit] + 1 + (bits & 255) % (options - 1)) % options
    if bits & 1 or not model.flexible[unit]:
        return model.preferred[unit, to]
    return state.option[unit] if bits & 2 else (bits >> 2 & 63) % options


@step
def _pick_period(model: Model, state: State, unit: int, bits: int) -> int:
    """A period that the arcs allow: mostly the next or the last, now and then a farther one."""
    at, first, last = state.period[unit], state.reach[0], state.reach[1]
    earlier = state.held_back[unit] == 0 and at > first
    later = state.held_up[unit] == 0 and at < last
    if not (earlier or later) or (bits & 6 == 0 and model.flexible[unit]):
        return at
    direction = -1 if earlier and (bits & 1 or not later) else 1
    if bits & 56:
        return at + direction
    far = at + direction * (1 + (bits >> 6 & 255) % (at - first if direction < 0 else last - at))
    return far if may_go(model, state, unit, far) else at + direction


@tight_kernel
def list_movable(model: Model, state: State, units: Ints, flexible: bool, out: Ints) -> int:
    """Write down which of the units are free to shift, or are `flexible`. Returns their count."""
    count, never = 0, len(state.load) - 1
    for unit in units:
        at = state.period[unit]
        out[count] = unit
        count += (
            ((state.held_back[unit] == 0) & (at > state.reach[0]))
            | ((state.held_up[unit] == 0) & (at < state.reach[1]))
            | (flexible & (model.flexible[unit] != 0) & (at < never))
        )
    return count


@tight_kernel
def shift(
    model: Model, rows: Rows, state: State, climate: Climate, lists: Ints, sweeps: int
) -> None:
    """Offer one move to each movable unit of `lists[0]`, `sweeps` times. `lists[1]` is scratch."""
    cohesive = len(model.members.other) > 0
    for sweep in range(sweeps):
        for unit in lists[1, : list_movable(model, state, lists[0], sweep % 4 == 0, lists[1])]:
            bits, at = draw(state.random), state.period[unit]
            to = _pick_period(model, state, unit, bits >> 12)
            option = _pick_option(model, state, unit, to, bits >> 26)
            if to == at and option == state.option[unit]:
                continue
            spare = gain_of(model, rows, state, unit, to, option)
            spare += climate.heat[min(at, to)] * LUCK[bits >> 35]
            if cohesive and to != at and spare > -np.inf:
                spare -= regroup(model, state, climate, unit, at, to)
                if spare < 0:
                    regroup(model, state, climate, unit, to, at)
            if spare >= 0:
                carry(model, state, unit, to, option)
                if to != at:
                    recount(model, state, unit, at)
        learn(rows, state, climate.learning)


@step
def _gather(model: Model, state: State, unit: int, to: int, cone: Ints) -> int:
    """List in `cone` the unit and all that must shift with it. Returns the count, or 0 if too
    many."""
    at, never = state.period[unit], len(state.load) - 1
    arcs = model.needs if to < at else model.needed_by
    held = state.held_back if to < at else state.held_up
    cone[0], state.period[unit] = unit, to  # the new period marks those already listed
    count, done, fits = 1, 0, True
    while fits and done < count:
        member = cone[done]
        done += 1
        for arc in range(arcs.start[member], arcs.start[member + 1] if held[member] else 0):
            other = arcs.other[arc]
            period = state.period[other]
            if period + arcs.lag[arc] > to if to < at else period < min(to + arcs.lag[arc], never):
                fits = period == at and count < len(cone) and arcs.lag[arc] == 0
                if not fits:
                    break
                cone[count], state.period[other] = other, to
                count += 1
    for member in cone[:count]:
        state.period[member] = at
    return count if fits else 0


@step
def _option_on_arrival(model: Model, state: State, unit: int, to: int) -> int:
    """The unit's present option, unless it has none yet or may not keep it."""
    option = state.option[unit]
    if state.period[unit] == len(state.load) - 1 or model.value[unit, to, option] == -np.inf:
        return model.preferred[unit, min(to, model.preferred.shape[1] - 1)]
    return option


@tight_kernel
def shift_cones(
    model: Model,
    rows: Rows,
    state: State,
    climate: Climate,
    units: Ints,
    cone: Ints,
    change: Floats,
) -> None:
    """Offer units that would gain by a shift, but are held, to shift with all that holds them."""
    never, cohesive = len(rows.low), len(model.members.other) > 0
    for unit in units:
        bits, at = draw(state.random), state.period[unit]
        to = at - 1 if bits & 1 << 20 else at + 1
        held = state.held_back[unit] if to < at else state.held_up[unit]
        if not (0 < held <= 6 and state.reach[0] <= to <= state.reach[1]):
            continue
        if (
            not gain_of(model, rows, state, unit, to, _option_on_arrival(model, state, unit, to))
            > 0
        ):
            continue
        count = _gather(model, state, unit, to, cone[: len(cone) >> (bits >> 21 & 3)])
        spare = climate.heat[min(at, to)] * LUCK[bits >> 35]
        change[:] = 0
        for member in cone[:count]:
            old, option = state.option[member], _option_on_arrival(model, state, member, to)
            spare += model.value[member, to, option] - model.value[member, at, old]
            for resource in range(max(model.span[member, old], model.span[member, option])):
                change[0, resource] -= model.use[member, model.regime[at], old, resource]
                change[1, resource] += model.use[member, model.regime[to], option, resource]
        for side, period in enumerate((np.int64(at), np.int64(to))):
            for resource in range(change.shape[1] if count and period < never else 0):
                load = state.load[period, resource]
                spare -= extra_cost(rows, period, resource, load, change[side, resource])  # type: ignore[arg-type]
        if cohesive and spare > -np.inf:
            for member in cone[:count]:
                spare -= regroup(model, state, climate, member, at, to)
            for member in cone[: count * (spare < 0)]:
                regroup(model, state, climate, member, to, at)
        for member in cone[: count * (spare >= 0)]:
            carry(model, state, member, to, _option_on_arrival(model, state, member, to))
            recount(model, state, member, at)


@tight_kernel
def exchange(
    model: Model, rows: Rows, state: State, climate: Climate, movable: Ints, starts: Ints
) -> None:
    """Offer each movable unit a move together with a unit of the period that it would crowd.

    `movable` is sorted by period, and period t begins at `starts[t]`.
    """
    cohesive = len(model.members.other) > 0
    for unit in movable:
        bits, at, old = draw(state.random), state.period[unit], state.option[unit]
        to = _pick_period(model, state, unit, bits >> 12)
        option = _pick_option(model, state, unit, to, bits >> 26)
        spare = gain_of(model, rows, state, unit, to, option)
        if starts[to] == starts[to + 1] or spare == -np.inf or (to == at and option == old):
            continue
        spare += climate.heat[min(at, to)] * LUCK[bits >> 35]
        carry(model, state, unit, to, option)
        done = False
        for _ in range(4):
            bits = draw(state.random)
            partner = movable[starts[to] + (bits >> 23) % (starts[to + 1] - starts[to])]
            back = at if bits & 3 << 21 else _pick_period(model, state, partner, bits >> 7)
            other = _pick_option(model, state, partner, back, bits)
            if partner == unit or state.period[partner] != to:
                continue
            if (state.held_back[partner] if back < to else state.held_up[partner]) * (back != to):
                continue
            left = spare + gain_of(model, rows, state, partner, back, other)
            if not left >= 0 or not may_go(model, state, partner, back):
                continue
            if cohesive and to != at:
                left -= regroup(model, state, climate, unit, at, to)
            if cohesive and back != to:
                left -= regroup(model, state, climate, partner, to, back)
            done = left >= 0
            if done:
                recount(model, state, unit, at)
                carry(model, state, partner, back, other)
                recount(model, state, partner, to)
                break
            if cohesive and back != to:
                regroup(model, state, climate, partner, back, to)
            if cohesive and to != at:
                regroup(model, state, climate, unit, to, at)
        if not done:
            carry(model, state, unit, at, old)
