"""Given schedules of a pit: as plans, with all that they breach."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Ints
from orecast.core.messages import assume
from orecast.core.plan import Plan
from orecast.economics.valuation import Valuation
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pit.mine import Mine
from orecast.pit.mineability import mineability, narrow_share, narrow_width, shape_summary
from orecast.pit.scheduling.cutoffs import period_cutoffs
from orecast.pit.stages.digging import TOO_NARROW
from orecast.pit.stages.plan_tables import describe_digging
from orecast.pit.verify import rule_faults, shape_faults, too_steep
from orecast.risk.given.filling import with_destinations
from orecast.risk.given.plans import (
    GivenPlans,
    in_rock,
    limit_breaches,
    stock_breaches,
    with_stocking,
)
from orecast.risk.given.reading import Given


def given_plan(name: str, given: Given, mine: Mine) -> Plan:
    """Where it has no cut-offs, it gets those that feed the same tonnes, as any plan does."""
    model, economics, periods = mine.model, mine.economics, mine.settings.periods
    own = given = in_rock(name, given, model)
    if own.destination is None:
        own = with_destinations(own, Valuation(economics, model.take(own.cell)), periods)
    assert own.destination is not None
    if own.margin_cutoff is None:
        parcels = Valuation(economics, model.take(own.cell))
        cutoffs = period_cutoffs(parcels, own.period, own.destination, periods, own.share)
    else:
        cutoffs = own.margin_cutoff[: len(economics.plants)]
    plan = Plan(periods, own.cell, own.period, own.destination, own.share, cutoffs)
    return with_stocking(given, plan, model, economics) if economics.stockpiles else plan


@stage("given")
def pit_given(given: dict[str, Given], mine: Mine) -> Staged[GivenPlans]:
    """Check and describe each, on the estimate."""
    found, shown, length = GivenPlans(), Shown(), narrow_width(mine)
    for name, each in given.items():
        plan = given_plan(name, each, mine)
        number = mine.designed if each.pushback is None else each.pushback
        if number is not None:
            used, number = np.unique(np.append(0, number), return_inverse=True)
            number = found.pushbacks[name] = number[1:].astype(np.int16)
            shown.blocks[f"pushback_{name}"] = number
            if used[-1] != len(used) - 1:
                assume(f"The pushbacks of the {name} plan are numbered again, from 1.")
        own = replace(mine, pushback=np.zeros_like(mine.pushback) if number is None else number)
        describe_digging(name, plan, own, mine.economics.prices(plan.periods), shown)
        whole = _in_whole_blocks(plan, len(mine.model))
        table = mineability(own, whole, length)
        shown.append("mineability", table, plan=name)
        breaches = [
            *_shape_breaches(own, whole, narrow_share(table)),
            *limit_breaches(
                plan, mine.model, mine.economics, mine.settings.mining, each.destination is None
            ),
            *stock_breaches(each, plan, mine.model, mine.economics),
        ]
        found.add(name, plan, breaches, shown)
        shown.summary["plans"][name] |= shape_summary(table, length) | {"is_ceiling": False}
    return Staged(found, shown)


def _in_whole_blocks(plan: Plan, size: int) -> Plan:
    """Each block in the period by which half of it is mined."""
    gone, period = np.zeros(size), np.zeros(size, np.int32)
    for at in np.unique(plan.period):
        own = plan.period == at
        np.add.at(gone, cells := plan.cell[own], plan.shares[own])
        period[cells[(gone[cells] >= 0.5) & (period[cells] == 0)]] = at
    cells = np.flatnonzero(period)
    return Plan(plan.periods, cells, period[cells], 0 * cells)


def _shape_breaches(mine: Mine, plan: Plan, narrow: float) -> Iterator[str]:
    grid, never = mine.model.grid, plan.periods + 1
    period = np.where(mine.model.tonnes > 0, never, 0).astype(np.int32)
    period[plan.cell] = plan.period
    steep = too_steep(mine.walls, period.reshape(grid.shape), never)
    yield from _by_period(mine, period, steep, "before rock within the slope cone")
    if mine.walls.barred is not None:
        barred = plan.cell[mine.walls.barred[plan.cell]]
        yield from _by_period(
            mine, period, barred, "beyond the lease or final pit, or in an exclusion"
        )
    # A plan that names no pushbacks has only its periods to be held to their width.
    has_width = mine.settings.min_width or (mine.pushbacks.min_width and not mine.pushback.any())
    if has_width and narrow > TOO_NARROW:
        yield f"{narrow:.0%} of the tonnes lie in patches narrower than {narrow_width(mine):g}"
    if mine.pushback.any():
        # The slopes are listed above, and rules that the study leaves unsaid are no breach.
        if mine.pushbacks.min_width or mine.pushbacks.floor_width or mine.pushbacks.connected:
            rules = mine.pushbacks.model_copy(update={"basis": "revenue"})
            yield from (
                each for each in shape_faults(replace(mine, pushbacks=rules)) if "steep" not in each
            )
    else:
        unchecked = dict.fromkeys(("lead", "vertical_advance", "max_active"))
        if any(getattr(mine.settings, key) for key in unchecked):
            assume("A given plan without pushbacks is not checked for the rules about them.")
        mine = replace(mine, settings=mine.settings.model_copy(update=unchecked))
    yield from rule_faults(mine, period.reshape(grid.shape))


def _by_period(mine: Mine, period: Ints, cells: Ints, what: str) -> Iterator[str]:
    for at in np.unique(period[cells]):
        own = cells[period[cells] == at]
        place = ", ".join(f"{each:.10g}" for each in mine.model.grid.centroids(own[:1])[0])
        count = "1 block is" if len(own) == 1 else f"{len(own):,} blocks are"
        yield f"{count} mined in period {at} {what}, as at ({place})"
