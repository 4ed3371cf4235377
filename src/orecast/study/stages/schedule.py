"""The plans of a pit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.core.errors import VerificationError
from orecast.core.messages import Listener, assume, listening, progress, warn
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.core.valuation import Valuation
from orecast.pit.cutoffs import cutoff_table
from orecast.pit.formulation import Formulation
from orecast.pit.geometry import build_walls
from orecast.pit.layout import Mine
from orecast.pit.scheduling import PitPlan, PitPlanner
from orecast.pit.verify import pit_faults
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import (
    basis_of,
    frontier,
    left_out_by_objective,
    verified_terms,
)
from orecast.study.stages.variance import variance_plan

_RULES = ("lead", "sinking_rate", "min_width")
TOO_NARROW = 0.05
"""The share of the tonnes in narrow patches past which a plan does not keep the mining width."""


def mine_of(context: Context) -> Mine:
    """The pit that the study schedules."""
    study, model = context.study, context.estimate
    assert study.pit is not None and study.schedule is not None
    pushback = context.found["pit"].blocks.get("pushback", np.zeros(len(model), np.int16))
    walls = build_walls(model, study.pit, context.inputs.barred)
    mine = Mine(model, walls, context.economics, study.schedule, pushback)
    return mine.within_pushbacks() if study.pushbacks and study.pushbacks.shells else mine


def run(context: Context, found: Findings) -> None:
    """Make, verify and describe each plan."""
    mine = mine_of(context)
    for name in mine.settings.plans or []:
        planner = _planner(context, mine, name)
        with (
            progress(f"Scheduling the {name} plan"),
            context.in_hand.searching(name, partial(_verify_unfinished, context, name)),
        ):
            made = _make(context, planner, name, found)
        terms = _verified(context, name, made)
        context.in_hand.hold(name, made.plan)
        found.put_plan(name, made.plan)
        found.append("objective", terms, plan=name)
        _describe(context, name, made.plan, made.formulation, found)
        if name == "stochastic" and mine.settings.frontier:
            frontier(context, partial(_on_the_frontier, context, planner), made.plan, found)
        if any(getattr(mine.settings, rule) for rule in _RULES) and "rules" not in found.tables:
            found.append("rules", _cost_of_rules(context, mine, name, made, terms), plan=name)


def _planner(context: Context, mine: Mine, name: str) -> PitPlanner:
    settings = mine.settings
    return PitPlanner(
        replace(mine, model=basis_of(context, name)),
        context.planning_scenarios if name == "stochastic" else None,
        per_period(settings.variance.min_feed, settings.periods) if name == "variance" else None,
    )


def _make(context: Context, planner: PitPlanner, name: str, found: Findings) -> PitPlan:
    if name == "variance":
        return variance_plan(context, planner, found)
    assert context.study.schedule is not None
    aversion = context.study.schedule.risk_aversion if name == "stochastic" else 0
    return planner.plan(context.effort(), aversion)


def _verified(
    context: Context, name: str, made: PitPlan, aversion: float | None = None
) -> pd.DataFrame:
    faults = pit_faults(made.formulation.mine, made.plan)
    return verified_terms(context, name, made.plan, faults, aversion)


def _verify_unfinished(context: Context, name: str, made: PitPlan) -> None:
    _verified(context, name, made)
    if _narrow_share(made.formulation.mine, made.plan) > TOO_NARROW:
        raise VerificationError(["the search had yet to reach the mining width"])


def _on_the_frontier(context: Context, planner: PitPlanner, aversion: float) -> Plan:
    made = planner.plan(context.effort(1), aversion)
    with listening(Listener(), alone=True):
        _verified(context, "stochastic", made, aversion)
    return made.plan


def _cost_of_rules(
    context: Context, mine: Mine, name: str, ruled: PitPlan, terms: pd.DataFrame
) -> pd.DataFrame:
    free = replace(mine, settings=mine.settings.model_copy(update=dict.fromkeys(_RULES)))
    with progress("Scheduling without the rules, for their cost"):
        made = _make(context, _planner(context, free, name), name, Findings())
    both = [(ruled.plan, terms), (made.plan, _verified(context, name, made))]
    # A plan under the rules is a plan without them too.
    both[1] = max(both[::-1], key=lambda each: each[0].objective)
    return pd.DataFrame(
        {
            "schedule": ["with the rules", "without them"],
            "promised_npv": [own.amount[0] for _, own in both],
            "narrow_share": [_narrow_share(mine, plan) for plan, _ in both],
        }
    )


def _left_out(formulation: Formulation, rock: int) -> Iterator[str]:
    """The plans that the study allows, and the formulation does not."""
    layout, economics = formulation.layout, formulation.mine.economics
    plants, periods = economics.plants.values(), formulation.mine.settings.periods
    if not formulation.candidates.is_sure:
        yield f"rock beyond a shell of {rock:,} blocks"
    if not layout.of_blocks:
        kind = "benches" if formulation.mine.settings.unit == "benches" else "cuts"
        yield f"other ways to divide the pit than its {layout.groups.max() + 1:,} {kind}"
    # Without any limit on the feed, no cut-off beats the marginal one.
    is_limited = np.isfinite(economics.capacity(periods)).any() or formulation.counts_overbreak
    is_limited |= not layout.of_blocks or any(each.min_feed or each.blend for each in plants)
    if is_limited and not formulation.picks_plants:
        yield "other cut-offs than the few that it chooses among"


def _narrow_share(mine: Mine, plan: Plan) -> float:
    if mine.width is None:
        return float("nan")
    period = np.zeros(len(mine.model), np.int32)
    period[plan.cell] = plan.period
    return float(
        mine.model.tonnes[mine.width.narrow_parts(period)].sum()
        / (mine.model.tonnes[plan.cell].sum() or 1)
    )


def _describe(
    context: Context, name: str, plan: Plan, formulation: Formulation, found: Findings
) -> None:
    mine = formulation.mine
    layout = formulation.layout
    parcels = basis_of(context, name).take(plan.cell)
    for column, values in (("period", plan.period), ("destination", plan.destination + 1)):
        found.blocks[f"{column}_{name}"] = np.zeros(len(mine.model), np.int16)
        found.blocks[f"{column}_{name}"][plan.cell] = values
    rock = int(np.count_nonzero(mine.model.tonnes[layout.cells]))
    units = "" if layout.of_blocks else f", as {layout.units.of_block.max() + 1:,} units"
    found.summary.setdefault("plans", {})[name] = {
        "bound_covers": (
            f"every schedule under these rules within a shell of {rock:,} blocks{units}"
        ),
        "bound_leaves_out": [*_left_out(formulation, rock), *left_out_by_objective(context, name)],
        "narrow_share": _narrow_share(mine, plan),
    }
    if (share := _narrow_share(mine, plan)) > TOO_NARROW:
        warn(
            f"{share:.0%} of the {name} plan's tonnes lie in patches narrower than "
            "schedule.min_width."
        )
    pit = mine.pushback if mine.has_final_pit else context.found["pit"].blocks["in_pit"]
    left = mine.model.tonnes[pit > 0].sum() - parcels.tonnes.sum()
    if plan.period.max(initial=0) == plan.periods and left > 0.15 * parcels.tonnes.sum():
        assume(
            f"The {name} plan is still mining in the last period, and leaves part of the pit. "
            "More schedule.periods may add value."
        )
    mined = pd.DataFrame(
        {"period": plan.period, "pushback": mine.pushback[plan.cell], "tonnes": parcels.tonnes}
    )
    found.append(
        "pushback_periods", mined.groupby(["period", "pushback"], as_index=False).sum(), plan=name
    )
    cutoffs = cutoff_table(plan, Valuation(context.economics, parcels), formulation.mean_prices)
    found.append("cutoffs", cutoffs, plan=name)
    if not layout.of_blocks and len(plan.cell):
        unit = layout.groups[np.searchsorted(layout.cells, plan.cell)]
        mined = mined.assign(unit=unit + 1, elevation=parcels.grid.centroids(plan.cell)[:, 2])
        shares = mined.groupby(["unit", "elevation", "period"], as_index=False).tonnes.sum()
        shares["fraction"] = (
            shares.tonnes
            / np.bincount(layout.groups, formulation.basis.model.tonnes)[shares.unit - 1]
        )
        found.append("unit_fractions", shares, plan=name)
