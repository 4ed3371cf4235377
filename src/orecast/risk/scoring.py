"""Every plan on one set of scenarios."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from orecast.core.messages import assume
from orecast.core.plan import Plan
from orecast.core.statistics import (
    describe,
    downside,
    finite,
    spread,
)
from orecast.pipeline.stage import Shown
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.feeding import Surplus
from orecast.risk.outcome import Outcomes
from orecast.risk.scenarios import Scenarios
from orecast.risk.tables import Tables
from orecast.risk.uncertainty import Uncertainty


def scored_on(
    plans: dict[str, Plan],
    promises: dict[str, Outcomes],
    label: str,
    scenarios: Scenarios,
    evaluator: Evaluator,
    uncertainty: Uncertainty | None,
    tables: Tables,
    shown: Shown,
) -> dict[str, Outcomes]:
    """Each plan's outcomes on one set of scenarios, under the study's own policy. What is shown
    has the draws of any `uncertainty`, and what is returned has not."""
    named = scenarios.labels
    if uncertainty:
        draws = uncertainty.draws(len(scenarios))
        named = {key: np.repeat(each, draws) for key, each in named.items()}
        named["draw"] = np.tile(np.arange(1, draws + 1), len(scenarios))
        named["weight"] = np.repeat(scenarios.weight / draws, draws)
    policy, scored = evaluator.policy, {}
    has_limit = evaluator.economics.limits_feed(999)
    ways = (
        get_args(Surplus)[: 2 if evaluator.economics.stockpiles else 3]
        if has_limit
        else [policy.surplus]
    )
    keys = [(name, surplus) for name in plans for surplus in ways]
    trials = [(plans[name], replace(policy, surplus=surplus)) for name, surplus in keys]
    errors = ", ".join(
        f"{each:.0%} in {name}" for name, each in scenarios.realizations.errors.items()
    )
    seen = (
        f"Ore control errs by {errors}."
        if errors
        else "Ore control is taken as perfect (risk.ore_control_error)."
    )
    if any(plan.margin_cutoff is not None for plan in plans.values()):
        assume(
            "Destinations are decided at the face, on each realization's grades and the plan's "
            f"cut-off. {seen}"
            if policy.destinations == "face"
            else "Destinations are fixed by the plan, whatever grade a realization has."
        )
    for (name, surplus), found in zip(keys, evaluator.tried(trials, scenarios), strict=True):
        outcomes = uncertainty.applied(found) if uncertainty else found
        labels, totals = {"plan": name, "realizations": label}, tables.totals(outcomes)
        for table, rows in _surplus_tables(outcomes, totals, tables).items() if has_limit else ():
            shown.append(table, rows, **labels, surplus=surplus)
        if surplus == policy.surplus:
            scored[name], own = found, shown.summary["plans"][name]
            shown.append("outcomes", finite(totals).assign(**named), **labels)
            shown.append("periods", tables.by_period(outcomes, promises[name]), **labels)
            shown.append("mass_balance", tables.mass_balance(outcomes), **labels)
            summary = _summary(outcomes, totals, own["promised_npv"])
            own |= summary if label == "planning" else {"held_out": summary}
    return scored


def _surplus_tables(
    outcomes: Outcomes, totals: pd.DataFrame, tables: Tables
) -> dict[str, pd.DataFrame]:
    npv, cash = spread(outcomes.npv, outcomes.weight), outcomes.discounted.cumsum(axis=1)
    by_period = pd.DataFrame(cash).rename(columns=lambda at: f"period_{at + 1}")
    return {
        "surplus": pd.DataFrame([npv]).add_prefix("npv_"),
        "balance": tables.balance(outcomes),
        "statistics": describe(
            totals.assign(pays_back=np.isfinite(totals.payback)), outcomes.weight
        ),
        "cumulative_cash_statistics": describe(by_period, outcomes.weight),
    }


def _summary(outcomes: Outcomes, totals: pd.DataFrame, promised: float) -> dict[str, Any]:
    means = {
        "feed_deviation": totals.feed_deviation,
        "chance_of_promise": outcomes.npv >= promised - 1e-9 * abs(promised),
        "chance_of_loss": outcomes.npv < 0,
        "chance_of_payback": np.isfinite(totals.payback),
    }
    return {
        "npv": spread(outcomes.npv, outcomes.weight),
        "downside": downside(outcomes.npv, outcomes.weight),
        **{name: float(outcomes.mean(each)) for name, each in means.items()},
        **(
            {"npv_after_tax": spread(totals.npv_after_tax, outcomes.weight)}
            if "npv_after_tax" in totals
            else {}
        ),
    }
