"""A whole bench schedule in a microsecond or two: the measure by which shapes are compared.

A slice is one bench of one pushback, and benches count from the top. Slices are dug in an order,
each period up to its tonnage, and the plant is filled from the best class of ore down.
"""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel

CLASSES = 15
TONNES, DUMPED, ORE, MARGIN, FIELDS = 0, 1, 2, 2 + CLASSES, 2 + 2 * CLASSES
"""The fields of a block or a slice: its tonnes, its value if none is fed, and for each class from
the best down its use of the plant and what feeding it adds."""
NO_LIMIT = 1 << 14


class Pace(NamedTuple):
    """The limits and the rules. Arrays are by period, or else by pushback."""

    discount: Floats
    least_mined: Floats
    most_mined: Floats
    least_fed: Floats
    most_fed: Floats
    life_cost: Floats  # by life, from none
    before: Ints  # the pushback that must keep ahead, or -1
    after: Ints  # the one that must keep up, or -1
    lead_min: int
    lead_max: int
    advance: int
    active: int
    change: float
    stock: float  # the most that stockpiles hold
    rehandling: float
    breach_cost: float  # a tonne


class Sequence(NamedTuple):
    """A schedule of slices, and room to work it out in."""

    sums: Floats  # by (pushback, bench, field), with a last pushback for what stays in the ground
    order: Ints  # rows of a pushback and a bench
    tonnage: Floats  # by period
    dug: Floats  # by (period, pushback): the benches done by its end, with a fraction
    done: Ints  # by pushback: whole benches
    part: Floats  # by pushback: the share dug of its next bench
    worked: Ints  # by pushback: the benches of this period
    mined: Floats  # by field, in this period
    stock: Floats  # by field


@step
def waits_for(pace: Pace, benches: int, pushback: int, bench: int, other: int, its: int) -> bool:
    """Whether a slice cannot start before another is done."""
    if other == pushback:
        return its < bench
    if other == pace.before[pushback]:
        return its <= min(bench + pace.lead_min, benches - 1)
    return other == pace.after[pushback] and its < bench - pace.lead_max


@step
def _dig(pace: Pace, plan: Sequence, first: int, tonnage: float) -> None:
    """One period's slices, from place `first` in the order. Those that a rule holds up wait."""
    benches, active = plan.sums.shape[1], 0
    for place in range(first, len(plan.order)):
        pushback, bench = plan.order[place, 0], plan.order[place, 1]
        before, after = pace.before[pushback], pace.after[pushback]
        if (
            plan.done[pushback] != bench
            or (before >= 0 and plan.done[before] <= min(bench + pace.lead_min, benches - 1))
            or (after >= 0 and plan.done[after] < bench - pace.lead_max)
        ):
            continue
        tonnes = plan.sums[pushback, bench, TONNES]
        if tonnes > 1e-3:
            is_new = plan.worked[pushback] == 0
            if plan.worked[pushback] >= pace.advance or (is_new and active >= pace.active):
                continue
            left, room = 1 - plan.part[pushback], (tonnage - plan.mined[TONNES]) / tonnes
            if room <= 1e-9:
                return
            share = min(left, room)
            for field in range(FIELDS):
                plan.mined[field] += share * plan.sums[pushback, bench, field]
            active += is_new
            plan.worked[pushback] += 1
            if room < left:
                plan.part[pushback] += share
                return
        plan.done[pushback], plan.part[pushback] = bench + 1, 0


@step
def _feed(pace: Pace, plan: Sequence, room: float) -> tuple[float, float]:
    """What the plant earns and takes. Ore that is left is stockpiled by class, the best first."""
    earned, fed, space = 0.0, 0.0, pace.stock
    for ore in range(ORE, MARGIN):
        margin = ore + CLASSES
        if pace.stock == 0 and fed + plan.mined[ore] <= room:
            earned, fed = earned + plan.mined[margin], fed + plan.mined[ore]
            continue
        fresh = min(max(room - fed, 0) / max(plan.mined[ore], 1e-9), 1.0)
        earned, fed = earned + fresh * plan.mined[margin], fed + fresh * plan.mined[ore]
        if pace.stock == 0:
            break
        old = min(max(room - fed, 0) / max(plan.stock[ore], 1e-9), 1.0)
        gain = plan.stock[margin] - pace.rehandling * plan.stock[ore]
        old *= gain > 0
        earned, fed = earned + old * gain, fed + old * plan.stock[ore]
        held = (1 - old) * plan.stock[ore] + (1 - fresh) * plan.mined[ore]
        kept = min(space / max(held, 1e-9), 1.0)
        plan.stock[margin] = kept * (
            (1 - old) * plan.stock[margin] + (1 - fresh) * plan.mined[margin]
        )
        plan.stock[ore], space = kept * held, max(space - held, 0.0)
    return earned, fed


@tight_kernel
def value_of(pace: Pace, plan: Sequence, notes: bool) -> float:
    """The NPV, less the price of any broken limit. If it `notes`, it fills in `dug`."""
    for pushback in range(len(plan.done)):
        plan.done[pushback], plan.part[pushback] = 0, 0
    for field in range(FIELDS):
        plan.stock[field] = 0
    value, first, life, last, drop, used = 0.0, 0, 0, 0.0, 0.0, 1.0
    for period in range(len(pace.discount)):
        if first == len(plan.order) and life < period and not notes:
            value -= pace.breach_cost * (pace.least_mined[period] + pace.least_fed[period])
            continue
        for field in range(FIELDS):
            plan.mined[field] = 0
        for pushback in range(len(plan.done)):
            plan.worked[pushback] = 0
        tonnage = max(plan.tonnage[period], pace.least_mined[period])
        if life > 0:
            tonnage = min(max(tonnage, last - pace.change), last + pace.change)
        _dig(pace, plan, first, min(tonnage, pace.most_mined[period]))
        while first < len(plan.order) and plan.done[plan.order[first, 0]] > plan.order[first, 1]:
            first += 1
        tonnes, earned, fed = plan.mined[TONNES], 0.0, 0.0
        if tonnes > 0 or (pace.stock > 0 and life == period):
            earned, fed = _feed(pace, plan, pace.most_fed[period])
            cost = pace.life_cost[period + 1] - pace.life_cost[period]
            if tonnes > 0 or earned * pace.discount[period] > max(cost, 0):
                value += pace.discount[period] * (earned + plan.mined[DUMPED])
                used = max(
                    tonnes / max(pace.most_mined[period], 1e-9),
                    fed / max(pace.most_fed[period], 1e-9),
                )
                life = period + 1
        broken = max(pace.least_mined[period] - tonnes, 0) + max(pace.least_fed[period] - fed, 0)
        value -= pace.breach_cost * (broken + drop * (tonnes > 0))  # only the last period may drop
        drop, last = max(last - pace.change - tonnes, 0), tonnes
        for pushback in range(len(plan.done) * notes):
            plan.dug[period, pushback] = plan.done[pushback] + plan.part[pushback]
    # A last period that is little used costs a little less, which leads the search to be rid of it.
    saved = (pace.life_cost[life] - pace.life_cost[max(life - 1, 0)]) * 0.4 * (1 - min(used, 1.0))
    return value - pace.life_cost[life] + saved


def first_sequence(pace: Pace, sums: Floats, tonnage: Floats) -> Sequence:
    """Each pushback goes as far as the leads allow, before the next."""
    count, benches = len(sums) - 1, sums.shape[1]
    done, order = np.zeros(count, np.int64), []
    while (done < benches).any():
        is_led = (pace.before < 0) | (
            done[pace.before] > np.minimum(done + pace.lead_min, benches - 1)
        )
        is_followed = (pace.after < 0) | (done[pace.after] >= done - pace.lead_max)
        free = (done < benches) & is_led & is_followed
        pushback = int((free if free.any() else done < benches).argmax())
        order.append((pushback, done[pushback]))
        done[pushback] += 1
    return Sequence(
        sums,
        np.array(order, np.int64),
        tonnage.astype(float),
        np.zeros((len(tonnage), count)),
        done,
        np.zeros(count),
        done.copy(),
        np.zeros(FIELDS),
        np.zeros(FIELDS),
    )
