"""From a mine to the pushbacks of one plan, and a first schedule of them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, Interrupted, Miss
from orecast.core.messages import Listener, assume, listening
from orecast.optimize.solve import Effort
from orecast.pit.designed import within_designed
from orecast.pit.mine import Mine
from orecast.pit.mineability import periods_of
from orecast.pit.scheduling.planner import PitPlanner
from orecast.pit.settings import PushbackSettings
from orecast.pit.shaping.search import schedule_slices, shape_pushbacks
from orecast.pit.shaping.site import Site
from orecast.pit.shaping.start import first_design, mended, within_slopes
from orecast.pit.shaping.worth import Worth
from orecast.pit.slopes.ramps import ramp_run
from orecast.pit.stockpiling.terms import OreTerms
from orecast.risk.scenarios import Planning

MOST_PUSHBACKS, WIDE_START_PUSHBACKS = 30, 6


def with_own_pushbacks(
    mine: Mine, scenarios: Planning | None, least_feed: Floats | None, effort: Effort
) -> Mine:
    """The mine within pushbacks that keep all their rules: shaped ones, or those of the shells."""
    mine = within_designed(mine) if mine.pushbacks.are_designed else mine
    rules, solid, is_shaped = mine.pushbacks, mine.model.tonnes > 0, mine.pushbacks.basis == "npv"
    floor = max(rules.floor_width or 0, mine.pushback_width)
    # Cuts are few, so they give the limits their prices quickly.
    loose = mine.settings.without_rules().model_copy(
        update={"min_width": floor if is_shaped else None, "unit": "cuts"}
    )
    with listening(Listener(), alone=True):
        planner = PitPlanner(
            replace(mine if is_shaped else mine.within_pushbacks(), settings=loose),
            scenarios,
            least_feed,
        )
        formulation = planner.formulation(all_rock=not is_shaped)
    free = np.zeros(len(solid), bool)
    free[formulation.layout.cells] = True
    if not (free & solid).any():
        return replace(mine, pushback=np.zeros(len(solid), np.int16)).within_pushbacks()
    worth = Worth(OreTerms(formulation, least_feed, None), mine.settings)
    site = Site([mine.walls], solid, free, worth.table, mine.pushback_width, floor)
    count = int(mine.pushback.max())
    if is_shaped:
        count = rules.count or max(round(site.tonnes.sum() / (rules.tonnes or np.inf)), 1)
        if count > MOST_PUSHBACKS:
            assume(f"At most {MOST_PUSHBACKS} pushbacks are shaped, of the {count} allowed.")
        count = min(count, MOST_PUSHBACKS)
    if mine.design and mine.design.ramp_width and not rules.are_designed:
        runs = _further_runs(
            mine, first_design(site, count, None) if is_shaped else mine.pushback, count
        )
        mine = replace(mine, further_runs=runs)
        site = replace(site, walls=mine.walls_by_pushback())
    if is_shaped:
        number = shape_pushbacks(
            site, worth, count, rules.is_connected, mine.pushback, mine.rival, effort
        )
    elif rules.are_designed:
        number = mine.pushback
    else:
        number = mended(site, within_slopes(site, mine.pushback), count, rules.is_connected)
    used = np.arange(1, count + 1) if rules.are_designed else np.unique(number[number > 0])
    number = np.where(number > 0, np.searchsorted(used, number) + 1, 0).astype(np.int16)
    runs = tuple(mine.further_runs[each - 1] for each in used) if mine.further_runs else ()
    mine = replace(mine, pushback=number, further_runs=runs).within_pushbacks()
    if not len(used):
        return mine
    dug = schedule_slices(replace(site, walls=mine.walls_by_pushback()), worth, number, effort)
    _require_steady(mine, dug)
    return replace(mine, first_schedule=dug)


def with_wide_start(
    mine: Mine, scenarios: Planning | None, least_feed: Floats | None, effort: Effort
) -> Mine:
    """For a schedule of blocks under a mining width. Single blocks seldom find their way into wide
    shapes, so the schedule of shaped pushbacks is a start for them."""
    settings = mine.settings
    shaped = replace(
        mine,
        settings=settings.model_copy(update={"unit": "benches"}),
        pushbacks=PushbackSettings(basis="npv", count=WIDE_START_PUSHBACKS, connected=False),
        design=None,
    )
    with listening(Listener(), alone=True), suppress(InfeasibleError, Interrupted):
        shaped = with_own_pushbacks(shaped, scenarios, least_feed, effort)
        if not effort.stop.is_set():
            plan = PitPlanner(shaped, scenarios, least_feed).plan(effort).plan
            return replace(mine, wide_periods=periods_of(plan, len(mine.model)))
    return mine


def _further_runs(mine: Mine, number: Ints, count: int) -> tuple[float, ...]:
    """A smaller pit's ramp turns more often. None is steeper than a later one, or the last."""
    runs = [
        ramp_run(mine.model.grid, (number > 0) & (number <= each), mine.design)
        for each in range(1, count)
    ]
    further = np.maximum.accumulate(np.append(runs, 0)[::-1] - mine.ramp_run)[::-1].clip(0)
    return tuple(further.round(3).tolist())


def first_tonnes(mine: Mine, dug: Floats) -> Floats:
    """By period, under a first schedule."""
    slices = mine.pushback.astype(int) * dug.shape[2] + mine.model.grid.indices(mine.model.cells)[2]
    tonnes = np.bincount(slices, mine.model.tonnes, dug[0].size + dug.shape[2])[dug.shape[2] :]
    return np.diff(dug.reshape(len(dug), -1) @ tonnes, prepend=0)


def _require_steady(mine: Mine, dug: Floats) -> None:
    """Other rules can force the tonnes mined to fall faster than they may."""
    if not (most := mine.settings.max_change):
        return
    mined = first_tonnes(mine, dug)
    working = np.flatnonzero(mined > 0)
    misses = [
        Miss("the change in tonnes mined (schedule.max_change)", at + 1, change - most, most)
        for at in range(working.min(initial=len(mined)) + 1, working.max(initial=0))
        if (change := abs(mined[at] - mined[at - 1])) > most * (1 + 1e-9)
    ]
    if misses:
        raise InfeasibleError(misses, proven=False)
