"""From a model to a pit plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.plan import Plan
from orecast.core.threads import single_threaded_algebra
from orecast.economics.contents import grades_of
from orecast.geology.orebody import Orebody
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.report.words import amount, number, percent
from orecast.results.publish import block_table
from orecast.risk.outcome import Outcomes
from orecast.risk.scenarios import Scenarios
from orecast.risk.tables import Tables
from orecast.steps.models import Model, read_model
from orecast.steps.realizations import Realizations
from orecast.study.geology_stages import Geology
from orecast.study.long_term import LongTerm, evaluator_of, under_ore_control
from orecast.study.schema import Study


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
            f"It is proven within {percent(self.gap, 2)} of the best{proof}."
        )

    def _repr_html_(self) -> str:
        return as_html(self, self.periods)


def as_html(result: object, table: pd.DataFrame) -> str:
    """A result in words, above a table."""
    return f"<p>{escape(repr(result))}</p>{table.to_html(float_format=number, na_rep='')}"


def schedule(
    model: Model,
    economics: Mapping[str, Any],
    *,
    slope: Any,
    periods: int,
    grid: Grid | None = None,
    pushbacks: int | Mapping[str, Any] = 4,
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
        period; `products`, `destinations` and any `stockpiles`, `limits`, `tax` and
        `formulas` as in a study; and `units` by grade, unless the model
        carries them.
    slope : float, list or dict
        Degrees above the horizontal, as `pit.slope` in a study.
    periods : int
        How many there are.
    grid : Grid, optional
        For a data frame whose centroids do not imply it.
    pushbacks : int or dict
        How many, for `lead` and `unit="benches"` to follow; or the keys of a study's [pushbacks],
        such as `{"basis": "npv", "count": 5, "min_width": 80}` for a plan that can be dug.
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
    for key in settings.keys() & {"plans", "frontier", "variance", "given"}:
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
        "pushbacks": dict(pushbacks) if isinstance(pushbacks, Mapping) else {"count": pushbacks},
        "schedule": {"periods": periods, "plans": [name], **settings},
    }
    with single_threaded_algebra:
        study, inputs, orebody = read_model("schedule", model, economics, grid, sections)
        made = LongTerm(study, inputs, Geology(orebody=orebody), Workers())
        made.run(["pit", "schedule"], runner)
        plan, shown = made.schedules.plans[name], runner.shown["schedule"]
        outcomes, tables = outcomes_of(plan, study, orebody, as_planned=True)
    columns = (
        {"pushback": np.zeros(len(orebody.estimate), int)}
        | runner.shown["pit"].blocks
        | shown.blocks
    )
    wanted = {key: columns[key] for key in ("pushback", f"period_{name}", f"destination_{name}")}
    blocks = block_table(orebody.estimate, (), wanted, study.full_economics.places)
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


def outcomes_of(
    plan: Plan, study: Study, orebody: Orebody, as_planned: bool = False
) -> tuple[Outcomes, Tables]:
    """On each realization, or else on the model, with the means to tabulate them."""
    evaluator = evaluator_of(study, orebody.estimate, Workers())
    tables = Tables(evaluator.economics, grades_of(evaluator.economics, orebody.estimate))
    if orebody.realizations:
        return evaluator.on_scenarios(
            [plan], Scenarios.of(under_ore_control(study, orebody.realizations))
        )[0], tables
    return evaluator.on_model(plan, orebody.estimate, as_planned), tables
