"""Whether a pit plan can be dug, what that costs, and its pushbacks as a designer would draw
them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from orecast.core.arrays import Mask
from orecast.core.messages import assume, progress, warn
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.economics.valuation import Valuation
from orecast.pipeline.stage import Shown
from orecast.pit.design.benches import against_the_blocks, designed_pits
from orecast.pit.mine import Mine
from orecast.pit.mineability import (
    mineability,
    narrow_share,
    narrow_width,
    periods_of,
    shape_summary,
)
from orecast.pit.settings import DesignSettings
from orecast.pit.shells.sequence import Phases
from orecast.pit.verify import shape_faults
from orecast.pit.width import Width
from orecast.report.words import counted, ranges

TOO_NARROW = 0.05
"""The share of the tonnes in narrow patches past which a plan does not keep the mining width."""
DESIGN_TOLERANCE = 0.03


def describe_mineability(
    name: str, mine: Mine, plans: list[tuple[Plan, float]], barred: Mask | None, shown: Shown
) -> None:
    """`plans` are the plan with its promised NPV and then, if it has rules, the same without
    them."""
    (plan, npv), length, settings = plans[0], narrow_width(mine), mine.settings
    table = mineability(mine, plan, length)
    shown.append("mineability", table, plan=name)
    summary = shown.summary["plans"][name]
    summary |= shape_summary(table, length) | {"is_ceiling": len(plans) == 1}
    # A plan under the rules is a plan without them too.
    unruled, ceiling = max(plans[::-1], key=lambda each: each[0].objective)
    summary |= {"ceiling_npv": ceiling, "cost_of_rules": ceiling - npv}
    if len(plans) > 1:
        shares = narrow_share(table), narrow_share(mineability(mine, unruled, length))
        rows = {"schedule": ["with the rules", "without them"], "promised_npv": [npv, ceiling]}
        shown.append("rules", pd.DataFrame(rows).assign(narrow_share=shares), plan=name)
    follows = mine.follows_pushbacks or settings.unit == "benches" or settings.lead
    if (settings.min_width or (follows and mine.pushbacks.min_width)) and summary[
        "narrow_share"
    ] > TOO_NARROW:
        key = "schedule" if settings.min_width else "pushbacks"
        warn(
            f"{summary['narrow_share']:.0%} of the {name} plan's tonnes lie in patches narrower "
            f"than {key}.min_width."
        )
    if mine.pushbacks.min_width and not follows:
        warn(
            "The schedule does not follow the pushbacks, so pushbacks.min_width does nothing for "
            "it. "
            'Set pushbacks.basis = "npv", or schedule.unit = "benches".'
        )
    may_mine = per_period(settings.mining_capacity, plan.periods, np.inf) > 0
    between = range(table.period.min(), table.period.max()) if len(table) else ()
    if idle := [at for at in between if may_mine[at - 1] and at not in table.period.values]:
        warn(
            f"The {name} plan mines nothing in period{'s' * (len(idle) > 1)} {ranges(idle)}, and "
            "then starts again. Mining sooner would pass a limit or earn less."
        )
    if mine.follows_pushbacks or mine.design:
        _describe_pushbacks(name, mine, plan, barred, shown)


def warn_of_pits_left(name: str, mine: Mine, plan: Plan, ultimate: Mask) -> None:
    """Connected pushbacks may be too few to reach every separate pit."""
    if not mine.pushbacks.is_connected or mine.pushbacks.are_designed or not len(plan.cell):
        return
    model = mine.model
    pit = ndimage.label((ultimate & (model.tonnes > 0)).reshape(model.grid.shape))[0].ravel()
    values = np.bincount(pit, Valuation(mine.economics, model).values() * (pit > 0))
    is_left = (np.bincount(pit[plan.cell], minlength=len(values)) == 0) & (values > 0)
    if values[is_left].sum() > 0.02 * values.clip(0).sum():
        warn(
            f"The {name} plan leaves out {counted(is_left.sum(), 'separate pit')}, with "
            f"{values[is_left].sum() / values.sum():.0%} of the ultimate pit's value. Each needs a "
            "pushback of its own: raise pushbacks.count, or set pushbacks.connected = false."
        )


def _describe_pushbacks(
    name: str, mine: Mine, plan: Plan, barred: Mask | None, shown: Shown
) -> None:
    model, number = mine.model, mine.pushback * (mine.model.tonnes > 0)
    if mine.follows_pushbacks:
        dug = (number * (periods_of(plan, len(model)) > 0)).astype(np.int16)
        if mine.pushbacks.are_designed:
            number = number.astype(np.int16)
        elif any(shape_faults(replace(mine, pushback=dug))):
            assume(f"The {name} plan ends within a pushback, which is shown and drawn whole.")
        else:
            number = dug
        shown.blocks[f"pushback_{name}"] = number
        shown.blocks.setdefault("pushback", number)
    if not (count := int(number.max())):
        return
    valuation = Valuation(mine.economics, model)
    if mine.follows_pushbacks:
        narrow = Width(model.grid, model.tonnes > 0, mine.pushback_width).narrow_parts(number)
        share = float(model.tonnes[narrow].sum() / model.tonnes[number > 0].sum())
        shown.summary["plans"][name] |= {"pushbacks": count, "pushback_narrow_share": share}
        shown.summary["plans"][name] |= (
            {"further_runs": list(mine.further_runs)} if mine.further_runs else {}
        )
        table, own = (
            Phases(valuation, number, count, None).table(cumulative=False),
            number[plan.cell],
        )
        table.insert(0, "pushback", np.arange(1, count + 1))
        periods = pd.Series(plan.period).groupby(own).agg(["min", "max"]).reindex(table.pushback)
        slopes = [each.flattest for each in mine.walls_by_pushback()]
        table = table.assign(
            first_period=periods["min"].to_numpy(),
            last_period=periods["max"].to_numpy(),
            overall_slope=[slopes[min(at, len(slopes) - 1)] for at in range(count)],
        )
        shown.append("plan_pushbacks", table, plan=name)
        if mine.pushbacks.basis == "npv" and count < (mine.pushbacks.count or 0):
            assume(
                f"The {name} plan uses {count} of the {mine.pushbacks.count} pushbacks that it may."
            )
    if mine.pushbacks.are_designed:
        return
    with progress("Drawing the benches"):
        design = mine.design or DesignSettings()
        pits = list(designed_pits(model, number, mine.walls_by_pushback(), design))
        rows = against_the_blocks(pits, number, model.tonnes, valuation.values())
    shown.append("design", rows, plan=name)
    if barred is not None and mine.design and (pits[-1].shares(at_crest=True)[barred] > 0.1).any():
        warn(
            f"The {name} plan's drawn pits are smoothed, and reach up to a block past the "
            "lease, an "
            "exclusion or the final pit. Trim their strings there."
        )
    # An early pit may be worth next to nothing, so its value is held against the largest.
    values = (rows.design_value - rows.block_value) / (rows.block_value.abs().max() or 1)
    if (worst := max(rows.tonnes_difference.abs().max(), values.abs().max())) > DESIGN_TOLERANCE:
        (warn if mine.design else assume)(
            f"The {name} plan's drawn pits differ from their blocks by up to {worst:.0%} in "
            "tonnes or value (tables/design.csv). Smaller blocks would be drawn more closely."
        )
