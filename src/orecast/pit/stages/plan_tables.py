"""What a pit plan mines and feeds, and what its bound covers."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.messages import assume, warn
from orecast.core.plan import Plan
from orecast.economics.finance import life_costs
from orecast.economics.valuation import Valuation
from orecast.pipeline.stage import Shown
from orecast.pit.mine import Mine
from orecast.pit.scheduling.cutoffs import cutoff_table
from orecast.pit.scheduling.formulation import Formulation
from orecast.pit.scheduling.planner import PitPlan
from orecast.risk.parcels_shown import show_parcels


def describe_plan(
    name: str, made: PitPlan, ultimate: Mask, left_out: Iterable[str], shown: Shown
) -> None:
    """What its bound covers, its units, and remarks."""
    plan, formulation = made.plan, made.formulation
    mine, layout = formulation.mine, formulation.layout
    rock = int(np.count_nonzero(mine.model.tonnes[layout.cells]))
    units = "" if layout.of_blocks else f", as {layout.units.of_block.max() + 1:,} units"
    within = "its pushbacks" if mine.follows_pushbacks else "a shell"
    extent = f"{within} of {rock:,} blocks{units}"
    shown.summary.setdefault("plans", {})[name] = {
        "bound_covers": f"every schedule under these rules within {extent}",
        "bound_leaves_out": [*_left_out(formulation, rock), *left_out],
    }
    mined = _mined(plan, mine)
    _remark_on(name, plan, formulation, float(mined.tonnes.sum()), ultimate)
    if not layout.of_blocks and len(plan.cell):
        mined["unit"] = layout.groups[np.searchsorted(layout.cells, plan.cell)] + 1
        shares = mined.groupby(["unit", "elevation", "period"], as_index=False).tonnes.sum()
        whole = np.bincount(layout.groups, formulation.basis.model.tonnes)
        shown.append(
            "unit_fractions",
            shares.assign(fraction=shares.tonnes / whole[shares.unit - 1]),
            plan=name,
        )


def _mined(plan: Plan, mine: Mine) -> pd.DataFrame:
    grid = mine.model.grid
    columns = {
        "pushback": mine.pushback[plan.cell],
        "elevation": grid.axis(2)[grid.indices(plan.cell)[2]],
        "period": plan.period,
        "tonnes": mine.model.tonnes[plan.cell] * plan.shares,
    }
    return pd.DataFrame(columns)


def describe_digging(name: str, plan: Plan, mine: Mine, prices: Floats, shown: Shown) -> None:
    """Any plan's block columns, benches, and cut-offs at (period, product) prices."""
    show_parcels(name, plan, mine.model.grid, mine.economics, shown)
    mined, parcels = _mined(plan, mine), Valuation(mine.economics, mine.model.take(plan.cell))
    for table, keys in (
        ("pushback_periods", ["period", "pushback"]),
        ("benches", ["pushback", "elevation", "period"]),
    ):
        shown.append(table, mined.groupby(keys, as_index=False).tonnes.sum(), plan=name)
    shown.append("cutoffs", cutoff_table(plan, parcels, prices), plan=name)


def _left_out(formulation: Formulation, rock: int) -> Iterator[str]:
    """The plans that the study allows, and the formulation does not."""
    layout, mine, economics = formulation.layout, formulation.mine, formulation.mine.economics
    if mine.follows_pushbacks:
        others = "other pushbacks, and " * (not mine.pushbacks.are_designed)
        yield f"{others}other ways to divide {'their' if others else 'the'} benches"
        return
    if not formulation.candidates.is_sure:
        yield f"rock beyond a shell of {rock:,} blocks"
    if not layout.of_blocks:
        kind = "benches" if mine.settings.unit == "benches" else "cuts"
        yield f"other ways to divide the pit than its {layout.groups.max() + 1:,} {kind}"
    # Without any limit on the feed, no cut-off beats the marginal one.
    is_limited = economics.limits_feed(mine.settings.periods) or bool(economics.limits)
    is_limited |= formulation.counts_overbreak or not layout.of_blocks
    is_limited |= any(each.min_feed or each.blend for each in economics.plants.values())
    if is_limited and not formulation.picks_plants and not economics.stockpiles:
        yield "other cut-offs than the few that it chooses among"


def _remark_on(
    name: str, plan: Plan, formulation: Formulation, tonnes: float, ultimate: Mask
) -> None:
    mine = formulation.mine
    if fixed := mine.economics.least_life:
        if not plan.life:
            assume(
                f"The {name} plan ends with the {fixed} fixed periods: nothing more was found "
                "to pay."
            )
    elif not plan.life and ultimate.any() and np.ptp(life_costs(mine.economics, plan.periods)):
        warn(
            f"The {name} plan mines nothing: no plan was found that pays its fixed and closure "
            "costs."
        )
    elif not plan.life and ultimate.any() and mine.follows_pushbacks:
        warn(
            f"The {name} plan mines nothing: no pushback was found that keeps the widths and pays."
        )
    pit = mine.pushback if mine.has_final_pit and mine.pushbacks.basis != "npv" else ultimate
    if (
        plan.period.max(initial=0) == plan.periods
        and mine.model.tonnes[pit > 0].sum() > 1.15 * tonnes
    ):
        assume(
            f"The {name} plan is still mining in the last period, and leaves part of the pit. "
            "More schedule.periods may add value."
        )
    for at, (pile, settings) in enumerate(() if fixed else mine.economics.stockpiles.items()):
        if not formulation.basis.stockable[at].any() and not settings.opening:
            warn(
                f"No block fits stockpiles.{pile}: a block must lie within its grades, and within "
                "the cutoff and max_grade of every plant that it feeds."
            )
        elif plan.stocking and not plan.stocking.stock[at].any() and not settings.opening:
            assume(f"The {name} plan has no use for the stockpile {pile}.")
