"""From a model to a pit plan, and from a plan to its risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.plan import Plan
from orecast.core.statistics import finite, spread
from orecast.core.threads import single_threaded_algebra
from orecast.economics.settings import WASTE
from orecast.economics.valuation import with_overbreak_cost
from orecast.geology.orebody import Orebody
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.report.words import amount, number, percent
from orecast.results.publish import block_table
from orecast.risk.evaluate import Outcomes, Policy, grades_of
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.scenarios import Scenarios
from orecast.risk.tables import Tables
from orecast.steps.models import Model, read_model
from orecast.steps.realizations import Realizations
from orecast.study.file import as_raw
from orecast.study.schema import Study
from orecast.study.stages import Geology, long_term_stages


@dataclass(frozen=True, repr=False, eq=False)
class Schedule:
    """An open pit plan, as in the example of `schedule`. Money is in the prices' currency.

    Attributes
    ----------
    blocks : pandas.DataFrame
        Each block of rock: x, y, z, tonnes, pushback, period and destination, empty if unmined.
        They are in the grid's order. `evaluate` refuses a plan whose blocks have been edited.
    periods : pandas.DataFrame
        By period, the promised tonnes, grades, products and cash, and each plant's cut-off grade.
    npv : float
        On the model that it was made on, or the mean over the realizations.
    objective, bound, gap : float
        What was maximised, a proven ceiling on it, and the fraction between them.
    bound_leaves_out : list of str
        What that proof does not cover.
    """

    blocks: pd.DataFrame
    periods: pd.DataFrame
    npv: float
    objective: float
    bound: float
    gap: float
    bound_leaves_out: list[str]
    _plan: Plan
    _study: Study
    _grid: Grid
    _as_made: pd.DataFrame

    def __repr__(self) -> str:
        mined = self.blocks.tonnes[self.blocks.period.notna()].sum()
        proof = f", leaving out {'; '.join(self.bound_leaves_out)}" * bool(self.bound_leaves_out)
        return (
            f"A plan that mines {amount(mined, 't')} by period {self._plan.period.max(initial=0)}, "
            f"for an NPV of {amount(self.npv, self._study.economics.currency)}.\n"
            "It is proven within "
            f"{percent(self.gap, 2)} of the best{proof}."
        )

    def _repr_html_(self) -> str:
        return _as_html(self, self.periods)


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation:
    """What a plan earns and delivers, as `evaluate` returns it; see its example.

    Attributes
    ----------
    outcomes : pandas.DataFrame
        For each realization: npv, irr, payback in periods, tonnes mined and fed, grades, products.
    periods : pandas.DataFrame
        For each measure and period: the mean, p10, p50 and p90, and the chance of missing a target.
    """

    outcomes: pd.DataFrame
    periods: pd.DataFrame
    _currency: str

    @property
    def npv(self) -> pd.Series:
        """For each realization, in the prices' currency."""
        return self.outcomes.npv

    def __repr__(self) -> str:
        npv = {
            key: amount(each, self._currency) for key, each in spread(self.npv.to_numpy()).items()
        }
        if len(self.npv) == 1:
            return f"An NPV of {npv['mean']}."
        return (
            f"On {len(self.npv)} realizations, an NPV of {npv['p50']} (P50), and from "
            f"{npv['p10']} to {npv['p90']} eight times in ten."
        )

    def _repr_html_(self) -> str:
        summary = self.outcomes.describe([0.1, 0.5, 0.9]).drop("count")
        return _as_html(self, summary if len(self.outcomes) > 1 else self.outcomes)


def _as_html(result: object, table: pd.DataFrame) -> str:
    return f"<p>{escape(repr(result))}</p>{table.to_html(float_format=number, na_rep='')}"


def schedule(
    model: Model,
    economics: Mapping[str, Any],
    *,
    slope: Any,
    periods: int,
    grid: Grid | None = None,
    pushbacks: int = 4,
    seed: int = 0,
    **settings: Any,
) -> Schedule:
    """Plan an open pit for the greatest NPV: on one model, or on all realizations at once.

    Parameters
    ----------
    model : Realizations, xarray.Dataset or pandas.DataFrame
        As from `simulate` or `krige`, or one row for each block with x, y, z, tonnes or density
        (t/m3), and the grades. Lengths are in metres. Held-out realizations are refused.
    economics : dict
        The keys of a study's [economics], such as `mining_cost` a tonne and `discount_rate` a
        period; `products` and `destinations` as in a study; and `units` by grade, unless the model
        carries them.
    slope : float, list or dict
        Degrees above the horizontal, as `pit.slope` in a study.
    periods : int
        How many there are.
    grid : Grid, optional
        For a data frame whose centroids do not imply it.
    pushbacks : int
        How many, for `lead` and `unit="benches"` to follow.
    seed : int
        The same arguments and seed give the same plan.
    **settings
        Other keys of a study's [schedule], such as `mining_capacity` in tonnes a period,
        `sinking_rate`, `min_width`, `risk_aversion` and `effort`.

    Returns
    -------
    Schedule
        Verified against every limit. `InfeasibleError` is raised if none is found.

    Examples
    --------
    >>> grid = Grid((0, 0, 0), (10, 10, 10), (3, 1, 2))
    >>> blocks = pd.DataFrame(grid.centroids(), columns=["x", "y", "z"])
    >>> blocks = blocks.assign(tonnes=1000, cu=[0, 2, 0, 0, 0, 0])
    >>> economics = {
    ...     "units": {"cu": "%"},
    ...     "mining_cost": 2,
    ...     "discount_rate": 0,
    ...     "products": {"cu": {"price": 5000, "per": "t"}},
    ...     "destinations": {"mill": {"cost": 20, "recovery": {"cu": 1}}},
    ... }
    >>> schedule(blocks, economics, slope=45, periods=2, mining_capacity=2000, grid=grid)
    A plan that mines 4,000 t by period 2, for an NPV of 72.0 k $.
    It is proven within 0.00% of the best.
    """
    if isinstance(model, xr.Dataset) and "realization" in model.dims:
        model = Realizations(model)
    if isinstance(model, Realizations) and (held_out := int(model["held_out"].sum())):
        raise InputError(
            f"schedule: {held_out} of these realizations are held out, and no plan may be made on "
            "them. Take the others, as with split."
        )
    for key in settings.keys() & {"plans", "frontier", "variance"}:
        raise InputError(
            f"schedule makes one plan, and takes no `{key}`. A study compares several."
        )
    is_uncertain = isinstance(model, Realizations)
    if settings.get("risk_aversion") and not is_uncertain:
        raise InputError("schedule: risk_aversion needs realizations.")
    name, runner = "stochastic" if is_uncertain else "estimate", Runner()
    sections = {
        "seed": seed,
        "pit": {"slope": slope, "each_realization": False},
        "pushbacks": {"count": pushbacks},
        "schedule": {"periods": periods, "plans": [name], **settings},
    }
    with single_threaded_algebra:
        study, inputs, orebody = read_model("schedule", model, economics, grid, sections)
        made = long_term_stages(
            study, inputs, Geology(orebody=orebody), ["pit", "schedule"], runner, Workers()
        )
        assert made is not None
        plan, shown = made.plans[name], runner.shown["schedule"]
        outcomes, tables = _outcomes(plan, study, orebody, as_planned=True)
    columns = (
        {"pushback": np.zeros(len(orebody.estimate), int)}
        | runner.shown["pit"].blocks
        | shown.blocks
    )
    wanted = {key: columns[key] for key in ("pushback", *shown.blocks)}
    blocks = block_table(orebody.estimate, (), wanted, [WASTE, *study.destinations])
    by_period = tables.by_period(outcomes, outcomes)
    by_period["measure"] = (by_period.plant + " " + by_period.measure).str.strip()
    promised = by_period.pivot_table("mean", "period", "measure", sort=False)
    for plant, own in shown.tables["cutoffs"].groupby("plant"):
        promised[f"{plant} cut-off"] = own.set_index("period").cutoff
    blocks = blocks.rename(columns=lambda column: column.removesuffix(f"_{name}"))
    return Schedule(
        blocks.copy(),
        promised.rename_axis(columns=None),
        float(outcomes.mean(outcomes.npv)),
        plan.objective,
        plan.bound,
        plan.gap,
        shown.summary["plans"][name]["bound_leaves_out"],
        plan,
        study,
        orebody.estimate.grid,
        blocks,
    )


def _outcomes(
    plan: Plan, study: Study, orebody: Orebody, as_planned: bool = False
) -> tuple[Outcomes, Tables]:
    assert study.schedule is not None
    economics = with_overbreak_cost(study.full_economics, orebody.estimate)
    policy = Policy(study.schedule.destinations, study.risk.surplus, study.risk.rehandling_cost)
    evaluator, tables = (
        Evaluator(economics, policy, Workers()),
        Tables(economics, grades_of(economics, orebody.estimate)),
    )
    if orebody.realizations:
        return evaluator.on_scenarios([plan], Scenarios.of(orebody.realizations))[0], tables
    return evaluator.on_model(plan, orebody.estimate, as_planned), tables


def _require_same_rock(plan: Schedule, tonnes: Floats) -> None:
    """From the plan's floor upwards, a model must have rock just where the plan's own had."""
    grid, (dug, rock) = plan._grid, np.zeros((2, len(tonnes)), bool)
    rock[grid.locate(plan._as_made[["x", "y", "z"]].to_numpy())], dug[plan._plan.cell] = True, True
    opened = np.maximum.accumulate(dug.reshape(grid.shape)).ravel()
    lacking, more = (dug & (tonnes == 0)).sum(), (opened & ~rock & (tonnes > 0)).sum()
    if lacking or more:
        raise InputError(
            f"evaluate: the model lacks {lacking:,} of the plan's blocks, and has {more:,} more "
            "above them. Give it the grid and the ground that the plan was made on."
        )


def evaluate(
    plan: Schedule,
    model: Model,
    economics: Mapping[str, Any],
    *,
    surplus: str = "dump",
    rehandling_cost: float = 0,
) -> Evaluation:
    """Run a plan on each realization, or on one model.

    Parameters
    ----------
    plan : Schedule
        From `schedule`. Each block keeps its period, and goes where the grade found and the plan's
        cut-off on margin a tonne send it, unless the plan was made with `destinations="fixed"`.
        So even on its own model, it can earn a little more or less than `plan.npv`.
    model, economics
        As for `schedule`, on the plan's grid and with its destinations. Prices and costs may
        differ.
    surplus : str
        Ore beyond a plant's capacity: "dump", "process" or "stockpile".
    rehandling_cost : float
        Per tonne reclaimed from the stockpile.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> grid = Grid((0, 0, 0), (10, 10, 10), (1, 1, 1))
    >>> block = pd.DataFrame({"x": [5], "y": 5, "z": 5, "tonnes": 1000, "cu": 2})
    >>> economics = {
    ...     "units": {"cu": "%"},
    ...     "mining_cost": 2,
    ...     "discount_rate": 0,
    ...     "products": {"cu": {"price": 5000, "per": "t"}},
    ...     "destinations": {"mill": {"cost": 20, "recovery": {"cu": 1}}},
    ... }
    >>> plan = schedule(block, economics, slope=45, periods=1, grid=grid)
    >>> evaluate(plan, block.assign(cu=1), economics).npv.tolist()
    [28000.0]
    """
    if not isinstance(plan, Schedule):
        raise InputError("evaluate: plan must be what orecast.schedule returned.")
    if not plan.blocks.reindex(columns=plan._as_made.columns).sort_index().equals(plan._as_made):
        raise InputError(
            "evaluate: plan.blocks has been edited, and only the plan as made can be run."
        )
    made = as_raw(plan._study)
    sections = {"pit": {"slope": 45}, "schedule": made["schedule"]}
    sections["risk"] = {"surplus": surplus, "rehandling_cost": rehandling_cost}
    with single_threaded_algebra:
        study, _, orebody = read_model("evaluate", model, economics, plan._grid, sections)
        _require_same_rock(plan, orebody.estimate.tonnes)
        if list(study.destinations) != list(made["destinations"]):
            raise InputError(
                f"evaluate: the plan's destinations are {', '.join(made['destinations'])}, in "
                "that order."
            )
        outcomes, tables = _outcomes(plan._plan, study, orebody)
    index = pd.Index(
        np.asarray(model["realization"]) if orebody.realizations else [1], name="realization"
    )
    periods = tables.by_period(outcomes, outcomes).drop(columns=["promised", "chance_of_promise"])
    return Evaluation(
        finite(tables.totals(outcomes)).set_index(index), periods, study.economics.currency
    )
