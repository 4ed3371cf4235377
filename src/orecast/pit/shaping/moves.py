"""The moves of the annealing: reshape a pushback, reorder a slice, or change a period's tonnage."""

import numpy as np

from orecast.core.compiled import step, tight_kernel
from orecast.optimize.anneal.rng import Bits, allowed_loss, draw, read
from orecast.pit.shaping.pace import Pace, Sequence, value_of, waits_for
from orecast.pit.shaping.shape import (
    Ground,
    Shape,
    holds_together,
    move_sums,
    note,
    renumber,
    spread,
)

KIND, PICK, SIDE, AMOUNT = Bits(0, 4), Bits(4, 30), Bits(34, 8), Bits(20, 12)
PERIOD = Bits(4, 12)
LONG, WIDE, EAST, NORTH = Bits(4, 7), Bits(11, 7), Bits(18, 7), Bits(25, 7)
SCHEDULE_WORK = 40
"""What working out a schedule costs, in changes of one cell."""


@step
def _seed(ground: Ground, shape: Shape, bits: int) -> tuple[int, int, bool]:
    """At some boundary, a rectangle up to a little over the width takes the number beyond it.
    Returns the count of the changed cells, that number, and whether it is an earlier one."""
    number, cell, to = shape.number, 0, -1
    for _ in range(200):
        place = draw(shape.rng)
        cell = ground.rock[read(place, PICK) % len(ground.rock)]
        other = cell + ground.sides[read(place, SIDE) % 6]
        if number[other] != number[cell] and ground.weight[other] > 0:
            to = number[other]
            break
    if to < 0:
        return 0, 0, False
    digs, count = to < number[cell], 0
    long, wide = (
        1 + read(bits, LONG) % (ground.across[0] + 1),
        1 + read(bits, WIDE) % (ground.across[1] + 1),
    )
    corner = cell - read(bits, EAST) % long - read(bits, NORTH) % wide * ground.sides[2]
    for y in range(wide):
        for own in range(corner + y * ground.sides[2], corner + y * ground.sides[2] + long):
            if ground.row[own] >= 0 and (number[own] > to if digs else number[own] < to):
                count = note(shape, count, own, to)
    return count, to, digs


@step
def _stay_whole(ground: Ground, shape: Shape, count: int, to: int) -> bool:
    gained, stays = 0, len(shape.size) - 1
    for at in range(count):
        gained += ground.row[shape.changed[at, 0]] >= 0
    for pushback in range(stays):
        if not holds_together(ground, shape, count, pushback, gained * (pushback == to)):
            return False
    return True


@step
def _reshape(
    ground: Ground,
    shape: Shape,
    pace: Pace,
    plan: Sequence,
    floor: float,
    narrow_cost: float,
    connected: bool,
) -> float:
    """Returns the new value if, less the cost of what turns narrow, it reaches `floor`; else
    NaN."""
    count, to, digs = _seed(ground, shape, draw(shape.rng))
    count = spread(ground, shape, count, to, digs)
    relief = 1.0
    for at in range(abs(count)):
        cell, was = shape.changed[at, 0], shape.changed[at, 1]
        shape.number[cell] = was
        is_narrow = shape.covered[cell] == 0 or (
            len(ground.floor) > 0 and shape.floor_covered[cell] == 0
        )
        relief += 2 * ground.weight[cell] * (is_narrow and was < len(shape.size) - 1)
    shape.clock[1] += abs(count)
    if count <= 0:
        return np.nan
    move_sums(ground, shape, plan.sums, count, to, 1.0)
    value = value_of(pace, plan, False)
    # Few moves widen more than twice the narrow rock that they touch, so the rest need no count.
    if value + narrow_cost * relief >= floor:
        added = renumber(ground, shape, count, to, False)
        if value - narrow_cost * added >= floor and (
            not connected or _stay_whole(ground, shape, count, to)
        ):
            return value
        renumber(ground, shape, count, to, True)
    move_sums(ground, shape, plan.sums, count, to, -1.0)
    return np.nan


@step
def _slide(plan: Sequence, start: int, end: int) -> None:
    way = 1 if end > start else -1
    for place in range(start, end, way):
        for column in range(2):
            order = plan.order
            order[place, column], order[place + way, column] = (
                order[place + way, column],
                order[place, column],
            )


@step
def _reorder(pace: Pace, plan: Sequence, bits: int, floor: float) -> float:
    """Shift one slice past some that it neither waits for nor holds up."""
    order, benches = plan.order, plan.sums.shape[1]
    start = read(bits, PICK) % len(order)
    end = start
    way = 2 * (read(bits, SIDE) % 2) - 1
    pushback, bench = order[start, 0], order[start, 1]
    for _ in range(1 + read(bits, SIDE) // 2 % 12):
        if not 0 <= end + way < len(order):
            break
        other, its = order[end + way, 0], order[end + way, 1]
        if waits_for(pace, benches, pushback, bench, other, its) or waits_for(
            pace, benches, other, its, pushback, bench
        ):
            break
        end += way
    if end == start:
        return np.nan
    _slide(plan, start, end)
    value = value_of(pace, plan, False)
    if value >= floor:
        return value
    _slide(plan, end, start)
    return np.nan


@step
def _repace(pace: Pace, plan: Sequence, bits: int, floor: float) -> float:
    """Change one period's tonnage, and half the time make up for it in the next."""
    periods = len(plan.tonnage)
    period = read(bits, PERIOD) % periods
    following = min(period + 1, periods - 1)
    old, next_old = plan.tonnage[period], plan.tonnage[following]
    change = 0.4 * pace.most_mined[period] * (read(bits, AMOUNT) / 2048 - 1) ** 3
    if read(bits, SIDE) % 2:
        plan.tonnage[following] = min(
            max(next_old - change, 0.02 * pace.most_mined[following]), pace.most_mined[following]
        )
    plan.tonnage[period] = min(
        max(old + change, 0.02 * pace.most_mined[period]), pace.most_mined[period]
    )
    value = value_of(pace, plan, False)
    if value >= floor:
        return value
    plan.tonnage[following], plan.tonnage[period] = next_old, old
    return np.nan


@tight_kernel
def anneal(
    ground: Ground,
    shape: Shape,
    pace: Pace,
    plan: Sequence,
    work: int,
    temperature: float,
    narrow_cost: float,
    reshapes: bool,
    connected: bool,
) -> float:
    """Make moves until the work is done, and return the schedule's value."""
    value, end = value_of(pace, plan, False), shape.clock[1] + work
    each = SCHEDULE_WORK * (1 + len(plan.order) // 150)
    while shape.clock[1] < end:
        bits = draw(shape.rng)
        kind, floor = read(bits, KIND), value - allowed_loss(temperature, draw(shape.rng))
        if reshapes and kind >= 4:
            found = _reshape(ground, shape, pace, plan, floor, narrow_cost, connected)
        elif kind % 2:
            found = _reorder(pace, plan, bits, floor)
        else:
            found = _repace(pace, plan, bits, floor)
        value = value if np.isnan(found) else found
        shape.clock[1] += each
    return value_of(pace, plan, True)
