"""Check a pit plan against its slopes and rules, from their definitions rather than from any
arcs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import kernel
from orecast.core.plan import Plan
from orecast.pit.mine import Mine
from orecast.pit.settings import NARROW_ALLOWANCE, Lead
from orecast.pit.slopes.pattern import Slope
from orecast.pit.slopes.walls import Walls
from orecast.pit.width import Width
from orecast.results.labels import periods_named


def pit_faults(mine: Mine, plan: Plan) -> Iterator[str]:
    """A sentence for each rule that the plan breaks."""
    grid, walls, never = mine.model.grid, mine.walls, plan.periods + 1
    first, last = np.full(grid.size, never), np.zeros(grid.size, int)
    np.minimum.at(first, plan.cell, plan.period)
    np.maximum.at(last, plan.cell, plan.period)
    if (
        not np.allclose(np.bincount(plan.cell, plan.share)[plan.cell], 1)
        or (first < last).any()
        or ((plan.period < 1) | (plan.period >= never)).any()
    ):
        yield "a block is mined twice, or outside the periods"
    if mine.has_final_pit and (mine.pushback[plan.cell] == 0).any():
        yield "a block is mined beyond the final pit"
    elif walls.barred is not None and walls.barred[plan.cell].any():
        yield "a block is mined outside the lease or within an exclusion"
    period = np.where(mine.model.tonnes > 0, never, 0).astype(
        np.int32
    )  # air is gone from the start
    period[plan.cell] = plan.period
    period = period.reshape(grid.shape)
    if count := len(too_steep(walls, period, never)):
        yield f"{count:,} blocks are mined before rock within their slope cone"
    if mine.designed_walls and (count := _out_of_turn(mine, mine.designed_walls, period, never)):
        yield f"{count:,} blocks are mined before rock of an earlier pushback above them"
    yield from rule_faults(mine, period)
    if mine.follows_pushbacks and not mine.pushbacks.are_designed:
        yield from shape_faults(mine)


def _out_of_turn(mine: Mine, walls: Walls, period: Ints, never: int) -> int:
    """A designed pushback answers for its own walls, but waits for those before it."""
    number, count = mine.pushback.reshape(period.shape), 0
    for each in range(2, int(number.max()) + 1):
        early = too_steep(walls, period * ((number > 0) & (number <= each)), never)
        count += int(np.count_nonzero(mine.pushback[early] == each))
    return count


def rule_faults(mine: Mine, period: Ints) -> Iterator[str]:
    """Of the pace of mining. `period` is a (z, y, x) array, with 0 for air and one more than the
    last for rock that stays."""
    grid, settings, never = mine.model.grid, mine.settings, mine.settings.periods + 1
    if settings.sinking_rate:
        below, above = period[: -settings.sinking_rate], period[settings.sinking_rate :]
        if len(late := below[(below == above) & (below > 0) & (below < never)]):
            yield (
                "more than schedule.sinking_rate benches are mined at one place in "
                f"{periods_named({}, np.unique(late))}"
            )
    if settings.lead:
        yield from _lead_faults(period, mine.pushback.reshape(grid.shape), settings.lead, never)
    if mine.follows_pushbacks:
        yield from _pace_faults(mine, period)


def shape_faults(mine: Mine) -> Iterator[str]:
    """Of the pushbacks themselves."""
    grid, tonnes, number, rules = mine.model.grid, mine.model.tonnes, mine.pushback, mine.pushbacks
    solid, walls = tonnes > 0, mine.walls_by_pushback()
    for each in range(1, int(number.max()) + 1):
        own = ((number == each) & solid).reshape(grid.shape)
        if rules.is_connected and ndimage.label(own)[1] > 1:
            yield f"pushback {each} is not one body"
        stage = np.where(solid, np.where((number > 0) & (number <= each), 1, 2), 0).astype(np.int32)
        if len(too_steep(walls[min(each, len(walls)) - 1], stage.reshape(grid.shape), 2)):
            yield f"the walls of pushback {each} are too steep"
    floor = Width(grid, solid, rules.floor_width) if rules.floor_width else None
    narrow = Width(grid, solid, mine.pushback_width).narrow_pushbacks(number, floor)
    if tonnes[narrow].sum() > NARROW_ALLOWANCE * tonnes[number > 0].sum():
        yield f"over {NARROW_ALLOWANCE:.0%} of the pushbacks' tonnes are narrower than their widths"


def _pace_faults(mine: Mine, period: Ints) -> Iterator[str]:
    """Of the schedule of their benches."""
    settings, never, number = (
        mine.settings,
        mine.settings.periods + 1,
        mine.pushback.reshape(period.shape),
    )
    rock = (number > 0) & (period > 0)
    worked = np.zeros((number.max() + 1, len(period), never + 1), bool)
    worked[number[rock], np.nonzero(rock)[0], period[rock]] = True
    for each, benches in enumerate(worked):
        spans = [np.flatnonzero(bench)[[0, -1]] for bench in benches[::-1] if bench.any()]
        if any(above[1] > below[0] for above, below in pairwise(spans)):
            yield f"pushback {each} starts a bench before the one above is finished"
    counts = worked[:, :, :never].sum(axis=1)
    for each, at in np.argwhere(counts > (settings.vertical_advance or np.inf)):
        yield (
            f"pushback {each} works {counts[each, at]} benches in period {at}, over "
            "schedule.vertical_advance"
        )
    active = np.count_nonzero(counts, axis=0)
    for at in np.flatnonzero(active > (settings.max_active or np.inf)):
        yield f"{active[at]} pushbacks are worked in period {at}, over schedule.max_active"
    mined = np.bincount(period.ravel(), mine.model.tonnes, never + 1)[1:never]
    changes, first = np.diff(np.trim_zeros(mined)), int((mined > 0).argmax()) + 2
    changes[-1:] = changes[-1:].clip(0)
    for at in np.flatnonzero(np.abs(changes) > (settings.max_change or np.inf) * (1 + 1e-6)):
        yield (
            f"the tonnes mined change by {changes[at]:+,.0f} into period {first + at}, over "
            "schedule.max_change"
        )


def too_steep(walls: Walls, period: Ints, never: int) -> Ints:
    """The cells that are mined before rock in their cone. A block is held to its zone's cone where
    only that zone is near, else to the steepest of all."""
    mined, early = (period > 0) & (period < never), np.zeros(period.shape, bool)
    _mark_early(period, np.argwhere(mined), _cone(walls, walls.slopes), early)
    for number, slope in enumerate(walls.slopes if walls.zone is not None else ()):
        offsets, zone = _cone(walls, [slope]), np.asarray(walls.zone).reshape(period.shape)
        around = 2 * np.abs(offsets).max(axis=0, initial=0) + 1
        alone = ndimage.minimum_filter(zone == number, around, mode="nearest")
        _mark_early(period, np.argwhere(mined & alone), offsets, early)
    return np.flatnonzero(early)


def _cone(walls: Walls, slopes: Sequence[Slope]) -> Ints:
    """Every (z, y, x) offset, up to the pattern's height, that is steeper than all the slopes."""
    size, flattest = walls.grid.block_size, min(min(slope.angles) for slope in slopes)
    run = walls.benches * size[2] / np.tan(np.radians(flattest))
    half = [min(int(run / size[axis]) + 1, walls.grid.count[axis] - 1) for axis in (1, 0)]
    z, y, x = np.mgrid[1 : walls.benches + 1, -half[0] : half[0] + 1, -half[1] : half[1] + 1]
    dip: Floats = np.degrees(np.arctan2(z * size[2], np.hypot(x * size[0], y * size[1])))
    azimuth = np.degrees(np.arctan2(x * size[0], y * size[1])) + walls.grid.rotation
    within = np.all([dip >= slope.towards(azimuth) - 1e-9 for slope in slopes], axis=0)
    return np.column_stack([z[within], y[within], x[within]])


@kernel
def _mark_early(period: Ints, blocks: Ints, offsets: Ints, early: Mask) -> None:
    for block in range(len(blocks)):
        level, row, column = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        own, found = period[level, row, column], False
        for at in range(len(offsets)):
            z, y, x = level + offsets[at, 0], row + offsets[at, 1], column + offsets[at, 2]
            if z < period.shape[0] and 0 <= y < period.shape[1] and 0 <= x < period.shape[2]:
                found |= period[z, y, x] > own
        early[level, row, column] |= found


def _lead_faults(period: Ints, pushback: Ints, lead: Lead, never: int) -> Iterator[str]:
    def starts_and_ends(number: int) -> tuple[Ints, Ints]:
        """By level: when the pushback first mines there, and when it is finished down to there."""
        own = (pushback == number) & (period > 0)
        ends = np.where(own, period, 0).max(axis=(1, 2))
        return np.where(own, period, never).min(axis=(1, 2)), np.maximum.accumulate(ends[::-1])[
            ::-1
        ]

    levels, last = np.arange(len(period)), int(pushback.max())
    beyond = starts_and_ends(0)[0]
    if last and (beyond < starts_and_ends(last)[1][np.maximum(levels - lead.min, 0)]).any():
        yield f"rock beyond the pushbacks comes within {lead.min} benches of the last"
    for number in range(1, last):
        (starts, ends) = starts_and_ends(number)
        (next_starts, next_ends) = starts_and_ends(number + 1)
        if (next_starts < ends[np.maximum(levels - lead.min, 0)]).any():
            yield f"pushback {number + 1} comes within {lead.min} benches of pushback {number}"
        if lead.max is not None and (starts[: -lead.max - 1] < next_ends[lead.max + 1 :]).any():
            yield f"pushback {number} gets more than {lead.max} benches ahead of the next"
