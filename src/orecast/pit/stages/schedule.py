"""The plans of a pit."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import assume, progress, warn
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.economics.finance import life_costs
from orecast.economics.valuation import Valuation
from orecast.geology.kriging.blocks import MultiGaussian
from orecast.geology.orebody import Orebody
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pit.scheduling.cutoffs import cutoff_table
from orecast.pit.scheduling.formulation import Formulation
from orecast.pit.scheduling.layout import Mine
from orecast.pit.scheduling.planner import PitPlan, PitPlanner
from orecast.pit.stages.variance import variance_plan, variation_of
from orecast.pit.verify import pit_faults
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.interruption import PlanInHand
from orecast.risk.plan_kinds import Basis, Schedules
from orecast.risk.scenarios import Planning

_RULES = ("lead", "sinking_rate", "min_width")
TOO_NARROW = 0.05
"""The share of the tonnes in narrow patches past which a plan does not keep the mining width."""


@stage("schedule")
def pit_schedule(
    mine: Mine,
    ultimate: Mask,
    orebody: Orebody,
    planning: Planning | None,
    multi_gaussian: MultiGaussian | None,
    evaluator: Evaluator,
    seed: int,
) -> Staged[Schedules]:
    """Make, verify and describe each plan."""
    settings, schedules, shown = mine.settings, Schedules(), Shown()
    effort = settings.search(seed, evaluator.workers.stop)

    def search(planner: PitPlanner, basis: Basis, shown: Shown) -> PitPlan:
        try:
            if not basis.charges_variation:
                return planner.plan(effort, settings.risk_aversion if basis.scenarios else 0)
            variation = variation_of(orebody, mine.economics.graded_products[0], multi_gaussian)
            return variance_plan(planner, variation, planning, evaluator, effort, shown)
        except InfeasibleError as error:
            note = "The final pit of pushbacks.shells is one of the limits." * mine.has_final_pit
            raise evaluator.qualified(error, note) from None

    with PlanInHand(mine.model.grid, mine.economics) as in_hand:
        for name in settings.plans or []:
            basis = Basis.of(name, orebody, planning)
            planner, verify = _planner(mine, basis), partial(_verified, evaluator, basis)
            with (
                progress(f"Scheduling the {name} plan"),
                in_hand.searching(name, partial(_verify_unfinished, verify)),
            ):
                made = search(planner, basis, shown)
            shown.append("objective", terms := verify(made), plan=name)
            in_hand.hold(name, made.plan)
            schedules.plans[name] = made.plan
            _describe(name, made, ultimate, evaluator.left_out(basis, made.plan), shown)
            if basis.scenarios and settings.frontier:
                make = partial(_on_the_frontier, planner, effort.lesser(), verify)
                schedules.add_frontier(settings, made.plan, make)
            if any(getattr(settings, rule) for rule in _RULES) and "rules" not in shown.tables:
                free = replace(mine, settings=settings.model_copy(update=dict.fromkeys(_RULES)))
                with progress("Scheduling without the rules, for their cost"):
                    unruled = search(_planner(free, basis), basis, Shown())
                both = [(made.plan, terms), (unruled.plan, verify(unruled))]
                shown.append("rules", _cost_of_rules(mine, both), plan=name)
    return Staged(schedules, shown)


def _planner(mine: Mine, basis: Basis) -> PitPlanner:
    return PitPlanner(replace(mine, model=basis.model), basis.scenarios, _least_feed(mine, basis))


def _least_feed(mine: Mine, basis: Basis) -> Floats:
    floor = mine.settings.variance.min_feed if basis.charges_variation else None
    return per_period(floor, mine.settings.periods)


def _verified(
    evaluator: Evaluator, basis: Basis, made: PitPlan, aversion: float | None = None
) -> pd.DataFrame:
    mine = made.formulation.mine
    aversion = mine.settings.risk_aversion if aversion is None else aversion
    faults, floor = pit_faults(mine, made.plan), _least_feed(mine, basis)
    return evaluator.verified_terms(made.plan, basis, faults, mine.settings.mining, aversion, floor)


def _verify_unfinished(verify: Callable[..., object], made: PitPlan) -> None:
    verify(made)
    if _narrow_share(made.formulation.mine, made.plan) > TOO_NARROW:
        raise VerificationError(["the search had yet to reach the mining width"])


def _on_the_frontier(
    planner: PitPlanner, effort: Effort, verify: Callable[..., object], aversion: float
) -> Plan:
    verify(made := planner.plan(effort, aversion), aversion)
    return made.plan


def _cost_of_rules(mine: Mine, both: list[tuple[Plan, pd.DataFrame]]) -> pd.DataFrame:
    """From the plans and their terms, with the rules and without."""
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
    is_limited = (
        economics.limits_feed(periods) or bool(economics.limits) or formulation.counts_overbreak
    )
    is_limited |= not layout.of_blocks or any(each.min_feed or each.blend for each in plants)
    if is_limited and not formulation.picks_plants and not economics.stockpiles:
        yield "other cut-offs than the few that it chooses among"


def _narrow_share(mine: Mine, plan: Plan) -> float:
    if mine.width is None:
        return float("nan")
    period = np.zeros(len(mine.model), np.int32)
    period[plan.cell] = plan.period
    return float(
        mine.model.tonnes[mine.width.narrow_parts(period)].sum()
        / (mine.model.tonnes[period > 0].sum() or 1)
    )


def _warn_of_idle_piles(name: str, plan: Plan, formulation: Formulation) -> None:
    assert plan.stocking is not None
    piles = formulation.mine.economics.stockpiles
    for pile, takes, stock in zip(
        piles, formulation.basis.stockable, plan.stocking.stock, strict=True
    ):
        if not takes.any() and not piles[pile].opening:
            warn(
                f"No block fits stockpiles.{pile}: a block must lie within its grades, and within "
                "the "
                "cutoff and max_grade of every plant that it feeds."
            )
        elif not stock.any() and not piles[pile].opening:
            assume(f"The {name} plan has no use for the stockpile {pile}.")


def _describe(
    name: str, made: PitPlan, ultimate: Mask, left_out: Iterable[str], shown: Shown
) -> None:
    plan, formulation = made.plan, made.formulation
    mine, layout = formulation.mine, formulation.layout
    parcels, share = (
        mine.model.take(plan.cell),
        np.ones(len(plan.cell)) if plan.share is None else plan.share,
    )
    tonnes, by_share = parcels.tonnes * share, np.argsort(share, kind="stable")
    for column, values in (("period", plan.period), ("destination", plan.destination + 1)):
        shown.blocks[f"{column}_{name}"] = np.zeros(len(mine.model), np.int16)
        shown.blocks[f"{column}_{name}"][plan.cell[by_share]] = values[
            by_share
        ]  # the largest part stays
    rock = int(np.count_nonzero(mine.model.tonnes[layout.cells]))
    units = "" if layout.of_blocks else f", as {layout.units.of_block.max() + 1:,} units"
    shown.summary.setdefault("plans", {})[name] = {
        "bound_covers": (
            f"every schedule under these rules within a shell of {rock:,} blocks{units}"
        ),
        "bound_leaves_out": [*_left_out(formulation, rock), *left_out],
        "narrow_share": _narrow_share(mine, plan),
    }
    if (narrow := _narrow_share(mine, plan)) > TOO_NARROW:
        warn(
            f"{narrow:.0%} of the {name} plan's tonnes lie in patches narrower than "
            "schedule.min_width."
        )
    if not plan.life and ultimate.any() and np.ptp(life_costs(mine.economics, plan.periods)):
        warn(
            f"The {name} plan mines nothing: no plan was found that pays its fixed and closure "
            "costs."
        )
    pit = mine.pushback if mine.has_final_pit else ultimate
    left = mine.model.tonnes[pit > 0].sum() - tonnes.sum()
    if plan.period.max(initial=0) == plan.periods and left > 0.15 * tonnes.sum():
        assume(
            f"The {name} plan is still mining in the last period, and leaves part of the pit. "
            "More schedule.periods may add value."
        )
    mined = pd.DataFrame(
        {"period": plan.period, "pushback": mine.pushback[plan.cell], "tonnes": tonnes}
    )
    shown.append(
        "pushback_periods", mined.groupby(["period", "pushback"], as_index=False).sum(), plan=name
    )
    if (is_split := share < 1 - 1e-9).any():
        parts = pd.DataFrame(parcels.grid.centroids(plan.cell), columns=["x", "y", "z"]).assign(
            period=plan.period,
            destination=np.array(mine.economics.places)[plan.destination],
            share=share,
        )
        shown.append("split_blocks", parts[is_split], plan=name)
    if plan.stocking:
        _warn_of_idle_piles(name, plan, formulation)
    cutoffs = cutoff_table(plan, Valuation(mine.economics, parcels), formulation.mean_prices)
    shown.append("cutoffs", cutoffs, plan=name)
    if not layout.of_blocks and len(plan.cell):
        unit = layout.groups[np.searchsorted(layout.cells, plan.cell)]
        mined = mined.assign(unit=unit + 1, elevation=parcels.grid.centroids(plan.cell)[:, 2])
        shares = mined.groupby(["unit", "elevation", "period"], as_index=False).tonnes.sum()
        shares["fraction"] = (
            shares.tonnes
            / np.bincount(layout.groups, formulation.basis.model.tonnes)[shares.unit - 1]
        )
        shown.append("unit_fractions", shares, plan=name)
