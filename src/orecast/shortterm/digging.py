"""What the fleet really digs, period by period, in each of its scenarios.

Each sector's blocks wait in the order of the schedule. What the fleet cannot move stays in the
ground, with all that lies behind or below it, and goes first in the next period. A shovel stays to
finish a sector in which no other is at work. No block is dug early.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.statistics import ratio
from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.lp.highs import Solver
from orecast.optimize.lp.programme import Programme
from orecast.shortterm.problem import Schedule, ShortTermProblem

URGENCY = np.array([16.0, 8, 4, 2, 1])
"""Of a late tonne, and of each quarter of a period's own, so that all sectors fall behind alike."""
TRIES = 4


@dataclass(frozen=True)
class Dug:
    """One period's work. Arrays are by (row of `Routes.haul`, fleet scenario), and then as each
    says."""

    blocks: Ints
    """Those that were due."""
    share: Floats
    """By block of those."""
    hauled: Floats
    """By (truck, sector), the tonnes."""
    hours: Floats
    """By truck."""
    loaded: Floats
    """By (shovel, sector), the tonnes."""


def dig_order(problem: ShortTermProblem, schedule: Schedule, needs: Precedence) -> Ints:
    """By period, with the sectors in step: each from the top down, and along its advance."""
    face = problem.face
    blocks = pd.DataFrame({"period": schedule.period, "sector": face.sector})
    along, level = face.along(schedule.directions), face.blocks.grid.indices(face.blocks.cells)[2]
    blocks["place"] = np.argsort(np.lexsort((along.round(6), -level)))
    step = blocks.groupby(["period", "sector"]).place.rank(pct=True).to_numpy()
    return needs.order(schedule.period + step / 2)


def digging(problem: ShortTermProblem, schedule: Schedule) -> Iterator[Dug]:
    """The work of each period."""
    face, fleet, haul = problem.face, problem.fleet, problem.routes.haul
    needs = face.precedence(schedule.directions, problem.settings.blocks_above)
    order, sectors = dig_order(problem, schedule, needs), np.arange(len(face.sectors))
    left = np.ones((len(haul), len(fleet.hours), len(order)))
    has_worked = np.zeros((fleet.digging.shape[2], len(sectors)), bool)
    for period, (place, working) in enumerate(zip(schedule.place, schedule.working, strict=True)):
        works = (place[:, None] == sectors) & (working[:, None] > 0)
        has_worked |= works
        may_dig = works | (has_worked & ~works.any(axis=0))
        due = order[(schedule.period[order] <= period) & (left.max(axis=(0, 1))[order] > 0)]
        tonnes = face.blocks.tonnes[due, None] * (face.sector[due, None] == sectors)
        share, is_late = left[..., due], schedule.period[due] < period
        wanted, late = share @ tonnes, (share * is_late) @ tonnes
        for _ in range(TRIES):
            added = np.nan_to_num(ratio((share * haul[:, None, due]) @ tonnes, share @ tonnes))
            hauled, loaded = _haulage(problem, period, may_dig, wanted, late, added)
            moved = hauled.sum(axis=2)
            is_all = (moved >= left[..., due] @ tonnes * (1 - 1e-7)).all()
            before, share = (
                share,
                left[..., due] if is_all else _walk(problem, needs, due, left, moved),
            )
            is_held_up = share @ tonnes < moved * (1 - 1e-6)
            wanted = np.where(is_held_up, share @ tonnes, wanted)
            if not is_held_up.any() and (not haul.any() or np.allclose(before, share, atol=1e-3)):
                break
        done = np.nan_to_num(ratio(share @ tonnes, moved))[:, :, None]
        added = np.nan_to_num(ratio((share * haul[:, None, due]) @ tonnes, share @ tonnes))
        hours = (
            hauled * done * (fleet.cycle[:, period] + added[:, :, None]) / fleet.payload[:, None]
        )
        left[..., due] -= share
        yield Dug(due, share, hauled * done, hours.sum(axis=3), loaded * done)


def _walk(
    problem: ShortTermProblem, needs: Precedence, due: Ints, left: Floats, allowed: Floats
) -> Floats:
    """The shares of the blocks that are dug in turn, within each sector's `allowed` tonnes. One
    that is not yet clear is passed over."""
    face, after, room = problem.face, left.copy(), allowed.copy()
    for block, sector, tonnes in zip(due, face.sector[due], face.blocks.tonnes[due], strict=True):
        if room[..., sector].any():
            above = after[..., needs.needed[needs.start[block] : needs.start[block + 1]]]
            hair, own = 1e-7 * allowed[..., sector], after[..., block]
            share = np.where(
                room[..., sector] + hair >= own * tonnes, own, room[..., sector] / tonnes
            )
            share *= ~above.any(axis=2)
            after[..., block] -= share
            room[..., sector] -= share * tonnes
            room[..., sector] *= room[..., sector] > hair
    return (left - after)[..., due]


def _haulage(
    problem: ShortTermProblem,
    period: int,
    may_dig: Mask,
    wanted: Floats,
    late: Floats,
    added: Floats,
) -> tuple[Floats, Floats]:
    """The cheapest way to move as much as can be moved of the tonnes `wanted` from each sector,
    with some hours `added` to each trip. Trips may be fractional."""
    fleet, programme = problem.fleet, Programme(problem.unit)
    hours = (fleet.cycle[:, period] + added[:, :, None]) / fleet.payload[:, None]
    # The fleet moves all that it can, even where leaving rock would cost nothing.
    worth, late = problem.unhauled_cost or problem.unit, np.minimum(late, wanted)
    parts = np.stack([late, *[(wanted - late) / 4] * 4], axis=2)
    moved = programme.variables(worth * np.broadcast_to(URGENCY[:, None], parts.shape), parts)
    cost = problem.settings.fleet.truck_cost or 1e-3 * worth / hours.max()
    hauled = programme.variables(-cost * hours, np.inf)
    dug = np.broadcast_to(fleet.digging[:, period], (*wanted.shape[:2], len(may_dig)))
    loaded = programme.variables(
        np.zeros(dug.shape + wanted.shape[2:]), np.where(may_dig, np.inf, 0)
    )
    for each in (hauled, loaded):
        rows = programme.rows(np.zeros(wanted.shape), 0)[:, :, None]
        programme.put(rows, moved, -1.0)
        programme.put(rows, each, 1.0)
    programme.put(programme.rows(-np.inf, dug)[..., None], loaded, 1.0)
    running = np.broadcast_to(fleet.hours[:, period], hours.shape[:3])
    programme.put(programme.rows(-np.inf, running)[..., None], hauled, hours)
    found = Solver(programme).optimum()[0].clip(0)
    # The shovels in a sector share its tonnes by what they can dig, unless that overloads one.
    able = dug[..., None] * may_dig
    even = np.nan_to_num(ratio(able, able.sum(axis=2, keepdims=True)))
    even = even * found[hauled].sum(axis=2, keepdims=True)
    fits = (even.sum(axis=3) <= dug * (1 + 1e-6)).all(axis=2)[..., None, None]
    return found[hauled], np.where(fits, even, found[loaded])
