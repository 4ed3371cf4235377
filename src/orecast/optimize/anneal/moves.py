"""The compiled moves of the annealing: shift one unit or a cone of them, or exchange two.

Every move keeps the precedence. Each has a `spare`: what it gains, plus the loss that the
temperature allows. It is made if that is not negative. The last period stands for "never".
"""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel
from orecast.optimize.anneal.rng import Bits, allowed_loss, draw, read
from orecast.optimize.anneal.state import (
    AnnealParams,
    Model,
    Rows,
    State,
    count_tight_arcs,
    extra_cost,
    gain_of,
    may_go,
    move_in_windows,
    move_load,
    update_multipliers,
)

# The fields of the draw for a unit, for a cone, and for the partner in an exchange.
PERIOD, OPTION = Bits(12, 14), Bits(26, 8)
CONE_GOES_EARLIER, CONE_HALVINGS = Bits(20, 1), Bits(21, 2)
PARTNER, SWAPS, PARTNER_PERIOD, PARTNER_OPTION = Bits(23, 24), Bits(21, 2), Bits(7, 14), Bits(0, 8)
# Those within a choice of period, and within a choice of option.
GOES_EARLIER, LEAVES, GOES_NEXT_DOOR, DISTANCE = Bits(0, 1), Bits(1, 2), Bits(3, 3), Bits(6, 8)
TAKES_PREFERRED, KEEPS_OPTION, ANY_OPTION = Bits(0, 1), Bits(1, 1), Bits(2, 6)

MOST_TIGHT_ARCS = 6
"""A unit that more arcs hold is not worth gathering a cone for."""
PARTNERS_TRIED = 4


@step
def _pick_option(model: Model, state: State, unit: int, to: int, bits: int) -> int:
    """Within its period, another option. Else the preferred one half the time, or else the present
    one or any."""
    options, never = model.use.shape[2], model.preferred.shape[1]
    if options == 1 or to == never:
        return state.option[unit]
    if to == state.period[unit]:
        return (state.option[unit] + 1 + bits % (options - 1)) % options
    if read(bits, TAKES_PREFERRED) or not model.flexible[unit]:
        return model.preferred[unit, to]
    return state.option[unit] if read(bits, KEEPS_OPTION) else read(bits, ANY_OPTION) % options


@step
def _pick_period(model: Model, state: State, unit: int, bits: int) -> int:
    """A period that the arcs allow: mostly the next or the last, now and then a farther one."""
    at, first, last = state.period[unit], state.reach[0], state.reach[1]
    earlier = state.held_by_needs[unit] == 0 and at > first
    later = state.held_by_dependants[unit] == 0 and at < last
    if not (earlier or later) or (not read(bits, LEAVES) and model.flexible[unit]):
        return at
    direction = -1 if earlier and (read(bits, GOES_EARLIER) or not later) else 1
    if read(bits, GOES_NEXT_DOOR):
        return at + direction
    far = at + direction * (1 + read(bits, DISTANCE) % (at - first if direction < 0 else last - at))
    return far if may_go(model, state, unit, far) else at + direction


@step
def _tight_arcs(state: State, unit: int, at: int, to: int) -> int:
    """How many arcs keep a unit from leaving its period that way."""
    return state.held_by_needs[unit] if to < at else state.held_by_dependants[unit]


@tight_kernel
def list_movable(model: Model, state: State, units: Ints, flexible: bool, out: Ints) -> int:
    """Write down which of the units are free to shift, or are `flexible`. Returns their count."""
    count, never = 0, len(state.load) - 1
    for unit in units:
        at = state.period[unit]
        out[count] = unit
        count += (
            ((state.held_by_needs[unit] == 0) & (at > state.reach[0]))
            | ((state.held_by_dependants[unit] == 0) & (at < state.reach[1]))
            | (flexible & (model.flexible[unit] != 0) & (at < never))
        )
    return count


@tight_kernel
def shift(
    model: Model, rows: Rows, state: State, params: AnnealParams, lists: Ints, sweeps: int
) -> None:
    """Offer one move to each movable unit of `lists[0]`, `sweeps` times. `lists[1]` is scratch."""
    has_width = len(model.members.other) > 0
    for sweep in range(sweeps):
        for unit in lists[1, : list_movable(model, state, lists[0], sweep % 4 == 0, lists[1])]:
            bits, at = draw(state.rng), state.period[unit]
            to = _pick_period(model, state, unit, read(bits, PERIOD))
            option = _pick_option(model, state, unit, to, read(bits, OPTION))
            if to == at and option == state.option[unit]:
                continue
            spare = gain_of(model, rows, state, unit, to, option)
            spare += allowed_loss(params.temperature[min(at, to)], bits)
            if has_width and to != at and spare > -np.inf:
                spare -= move_in_windows(model, state, params, unit, at, to)
                if spare < 0:
                    move_in_windows(model, state, params, unit, to, at)
            if spare >= 0:
                move_load(model, state, unit, to, option)
                if to != at:
                    count_tight_arcs(model, state, unit, at)
        update_multipliers(rows, state, params.learning)


@step
def _gather(model: Model, state: State, unit: int, to: int, cone: Ints) -> int:
    """List in `cone` the unit and all that must shift with it. Returns the count, or 0 if too
    many."""
    at, never = state.period[unit], len(state.load) - 1
    arcs = model.needs if to < at else model.needed_by
    held = state.held_by_needs if to < at else state.held_by_dependants
    cone[0], state.period[unit] = unit, to  # the new period marks those already listed
    count, done, fits = 1, 0, True
    while fits and done < count:
        member = cone[done]
        done += 1
        for arc in range(arcs.start[member], arcs.start[member + 1] if held[member] else 0):
            other = arcs.other[arc]
            period = state.period[other]
            lag = arcs.lag[arc]
            in_the_way = period + lag > to if to < at else period < min(to + lag, never)
            if in_the_way:
                fits = period == at and count < len(cone) and lag == 0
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
    params: AnnealParams,
    units: Ints,
    cone: Ints,
    change: Floats,
) -> None:
    """Offer units that would gain by a shift, but are held, to shift with all that holds them.

    `cone` is scratch for the units, and `change` for the loads of the two periods.
    """
    never, has_width = len(rows.low), len(model.members.other) > 0
    for unit in units:
        bits, at = draw(state.rng), state.period[unit]
        to = at - 1 if read(bits, CONE_GOES_EARLIER) else at + 1
        held = _tight_arcs(state, unit, at, to)
        if not (0 < held <= MOST_TIGHT_ARCS and state.reach[0] <= to <= state.reach[1]):
            continue
        option = _option_on_arrival(model, state, unit, to)
        if not gain_of(model, rows, state, unit, to, option) > 0:
            continue
        count = _gather(model, state, unit, to, cone[: len(cone) >> read(bits, CONE_HALVINGS)])
        spare = allowed_loss(params.temperature[min(at, to)], bits)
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
        if has_width and spare > -np.inf:
            for member in cone[:count]:
                spare -= move_in_windows(model, state, params, member, at, to)
            if spare < 0:  # undo
                for member in cone[:count]:
                    move_in_windows(model, state, params, member, to, at)
        if spare >= 0:
            for member in cone[:count]:
                move_load(model, state, member, to, _option_on_arrival(model, state, member, to))
                count_tight_arcs(model, state, member, at)


@tight_kernel
def exchange(
    model: Model, rows: Rows, state: State, params: AnnealParams, movable: Ints, starts: Ints
) -> None:
    """Offer each movable unit a move together with a unit of the period that it would crowd.

    `movable` is sorted by period, and period t begins at `starts[t]`.
    """
    has_width = len(model.members.other) > 0
    for unit in movable:
        bits, at, old = draw(state.rng), state.period[unit], state.option[unit]
        to = _pick_period(model, state, unit, read(bits, PERIOD))
        option = _pick_option(model, state, unit, to, read(bits, OPTION))
        spare = gain_of(model, rows, state, unit, to, option)
        if starts[to] == starts[to + 1] or spare == -np.inf or (to == at and option == old):
            continue
        spare += allowed_loss(params.temperature[min(at, to)], bits)
        move_load(model, state, unit, to, option)  # on trial, until a partner makes it pay
        done = False
        for _ in range(PARTNERS_TRIED):
            bits = draw(state.rng)
            partner = movable[starts[to] + read(bits, PARTNER) % (starts[to + 1] - starts[to])]
            back = at
            if not read(bits, SWAPS):
                back = _pick_period(model, state, partner, read(bits, PARTNER_PERIOD))
            other = _pick_option(model, state, partner, back, read(bits, PARTNER_OPTION))
            if partner == unit or state.period[partner] != to:
                continue
            if back != to and _tight_arcs(state, partner, to, back):
                continue
            left = spare + gain_of(model, rows, state, partner, back, other)
            if not left >= 0 or not may_go(model, state, partner, back):
                continue
            if has_width and to != at:
                left -= move_in_windows(model, state, params, unit, at, to)
            if has_width and back != to:
                left -= move_in_windows(model, state, params, partner, to, back)
            done = left >= 0
            if done:
                count_tight_arcs(model, state, unit, at)
                move_load(model, state, partner, back, other)
                count_tight_arcs(model, state, partner, to)
                break
            if has_width and back != to:  # undo
                move_in_windows(model, state, params, partner, back, to)
            if has_width and to != at:
                move_in_windows(model, state, params, unit, to, at)
        if not done:
            move_load(model, state, unit, at, old)
