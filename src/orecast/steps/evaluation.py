"""From a plan to its risk."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.statistics import finite, spread
from orecast.core.threads import single_threaded_algebra
from orecast.report.words import amount
from orecast.steps.models import Model, read_model
from orecast.steps.planning import Schedule, as_html, outcomes_of
from orecast.study.file import as_raw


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
        return as_html(self, summary if len(self.outcomes) > 1 else self.outcomes)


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
    ore_control_error: float | Mapping[str, float] | None = None,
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
    ore_control_error : float or dict, optional
        On realizations, the relative error of the grades on which blocks are routed.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from orecast import Grid, schedule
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
    sections: dict[str, Any] = {"pit": {"slope": 45}, "schedule": made["schedule"]}
    sections["risk"] = {"surplus": surplus, "rehandling_cost": rehandling_cost}
    sections["risk"]["ore_control_error"] = ore_control_error
    with single_threaded_algebra:
        study, _, orebody = read_model("evaluate", model, economics, plan._grid, sections)
        _require_same_rock(plan, orebody.estimate.tonnes)
        if list(study.destinations) != list(made["destinations"]):
            raise InputError(
                f"evaluate: the plan's destinations are {', '.join(made['destinations'])}, in "
                "that order."
            )
        if list(study.stockpiles) != list(made["stockpiles"]):
            raise InputError(
                f"evaluate: the plan's stockpiles are {', '.join(made['stockpiles']) or 'none'}."
            )
        outcomes, tables = outcomes_of(plan._plan, study, orebody)
    index = pd.Index(
        np.asarray(model["realization"]) if orebody.realizations else [1], name="realization"
    )
    periods = tables.by_period(outcomes, outcomes).drop(columns=["promised", "chance_of_promise"])
    return Evaluation(
        finite(tables.totals(outcomes)).set_index(index), periods, study.economics.currency
    )
