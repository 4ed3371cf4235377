"""Method 2: every plan on every realization, and which plan that recommends."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from orecast.core.messages import assume, warn
from orecast.core.plan import Plan
from orecast.risk.evaluate import Outcomes, Surplus, grades_of
from orecast.risk.measures import feed_deviation
from orecast.risk.scenarios import PLANNED
from orecast.risk.statistics import (
    describe,
    downside,
    finite,
    paired_difference,
    quantile,
    spread,
    verdict,
)
from orecast.risk.tables import Tables
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import on_model, on_scenarios, promise_of, study_policy


def run(context: Context, found: Findings) -> None:
    """Value each plan where it was made, and then on the realizations."""
    study, economics = context.study, context.economics
    assert study.schedule is not None
    plans: dict[str, Plan] = {
        name: context.found["schedule"].plan(name) for name in study.schedule.plans or []
    }
    tables = Tables(economics, grades_of(economics, context.estimate), study.risk.tolerance)
    promises = {name: promise_of(context, name, plan) for name, plan in plans.items()}
    found.summary["plans"] = {
        name: _promised(plan, promises[name], tables) for name, plan in plans.items()
    }
    for name, promise in promises.items():
        found.append(
            "mass_balance", tables.mass_balance(promise), plan=name, realizations="promise"
        )
        if overbreak := float(promise.mean(promise.overbreak.sum(axis=1))):
            assume(
                f"The {name} plan digs too little waste for its dilution. The other "
                f"{overbreak:,.0f} t are overbreak, mined at {economics.overbreak_cost:,.6g} a "
                "tonne."
            )
    if not context.is_uncertain:
        for name, promise in promises.items():
            found.append(
                "periods", tables.by_period(promise, promise), plan=name, realizations="none"
            )
            found.append(
                "outcomes", finite(tables.totals(promise)), plan=name, realizations="estimate"
            )
        return

    for name, plan in plans.items():
        for label, model in (("estimate", context.estimate), ("etype", context.etype)):
            outcome = on_model(context, plan, model)
            found.append("outcomes", finite(tables.totals(outcome)), plan=name, realizations=label)
            found.append(
                "periods", tables.by_period(outcome, promises[name]), plan=name, realizations=label
            )
    judged = _judge(context, plans, promises, tables, found)
    if "hindsight" in context.found and "outcomes" in context.found["hindsight"].tables:
        means = {name: each.mean(each.npv) for name, each in judged["planning"].items()}
        best = max(means, key=lambda name: float(means[name]))
        found.summary["hindsight"] = _value_of_information(context, best, plans[best])
    if context.inputs.prices is not None:
        found.summary["price_scenarios"] = _price_scenarios(context, "stochastic" in plans)
    where = "held_out" if "held_out" in judged else "planning"
    found.append("comparison", tables.comparison(judged[where]), realizations=where)
    found.summary["recommendation"] = _recommend(context, judged[where]) | {"realizations": where}
    if where == "planning" and "stochastic" in plans:
        warn(
            "No realizations are held out, so the stochastic plan is judged on those it was made "
            "on, which flatters it."
        )
    if len(context.scenario_sets[where].realizations) < 20:
        warn("Fewer than 20 realizations judge the plans, so P10 and P90 are rough.")


def _value_of_information(context: Context, name: str, plan: Plan) -> dict[str, Any]:
    """The plans with hindsight against one plan, on the same scenarios."""
    hindsight, scenarios = context.found["hindsight"], context.hindsight_scenarios
    known, solved = hindsight.tables["outcomes"].npv.to_numpy(), hindsight.arrays["solved"]
    planned = on_scenarios(context, [(plan, study_policy(context))], scenarios)[0].npv[solved]
    weight = scenarios.weight[solved]
    worth, low, high = paired_difference(known, planned, weight, scenarios.realization[solved])
    information = {"value": worth, "low": low, "high": high, "against": name}
    return {"npv": spread(known, weight), "value_of_information": information}


def _price_scenarios(context: Context, planned_on: bool) -> dict[str, Any]:
    count = len(context.inputs.prices or ())
    assume(
        f"Each of the {count:,} price scenarios counts with its weight, on planning and held-out "
        "realizations alike, and apart from the grades."
        + " The stochastic plan is made on them too: only grades are held out."
        * planned_on
    )
    if planned_on and count > PLANNED // 2:
        assume(
            "For the stochastic plan and the planning realizations, the price scenarios are "
            f"merged into {PLANNED // 2} weighted means."
        )
    return {"count": count, "planned_on": planned_on}


def _promised(plan: Plan, promise: Outcomes, tables: Tables) -> dict[str, Any]:
    """A median that never happens is infinite here, and null in the summary."""
    totals = tables.totals(promise)
    return {
        **{key: getattr(plan, key) for key in ("objective", "bound", "gap", "penalty")},
        "promised_npv": float(promise.mean(promise.npv)),
        **{key: float(quantile(totals[key], 0.5, promise.weight)) for key in ("irr", "payback")},
        "chance_of_payback": float(promise.mean(np.isfinite(totals.payback))),
        "last_period": int(plan.period.max(initial=0)),
        "npv": None,
        "held_out": None,
    }


def _judge(
    context: Context,
    plans: dict[str, Plan],
    promises: dict[str, Outcomes],
    tables: Tables,
    found: Findings,
) -> dict[str, dict[str, Outcomes]]:
    """By set of realizations and by plan, the outcomes under the study's own policy."""
    policy, judged = study_policy(context), dict[str, dict[str, Outcomes]]()
    has_limit = np.isfinite(context.economics.capacity(999)).any()
    keys = [
        (name, surplus)
        for name in plans
        for surplus in (get_args(Surplus) if has_limit else [policy.surplus])
    ]
    trials = [(plans[name], replace(policy, surplus=surplus)) for name, surplus in keys]
    if context.study.pit:
        assume(
            "Destinations are decided at the face, on each realization's grades and the plan's "
            "cut-off."
            if policy.destinations == "face"
            else "Destinations are fixed by the plan, whatever grade a realization has."
        )
    for label, scenarios in context.scenario_sets.items():
        every = on_scenarios(context, trials, scenarios)
        for (name, surplus), outcomes in zip(keys, every, strict=True):
            labels, totals = {"plan": name, "realizations": label}, tables.totals(outcomes)
            if has_limit:
                for table, rows in _surplus_tables(outcomes, totals, tables).items():
                    found.append(table, rows, **labels, surplus=surplus)
            if surplus != policy.surplus:
                continue
            judged.setdefault(label, {})[name] = outcomes
            found.append("outcomes", finite(totals).assign(**scenarios.labels), **labels)
            found.append("periods", tables.by_period(outcomes, promises[name]), **labels)
            found.append("mass_balance", tables.mass_balance(outcomes), **labels)
            summary = _summary(outcomes, totals, found.summary["plans"][name]["promised_npv"])
            found.summary["plans"][name] |= (
                summary if label == "planning" else {"held_out": summary}
            )
    return judged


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
    }


def _recommend(context: Context, outcomes: dict[str, Outcomes]) -> dict[str, Any]:
    """The plan of highest mean NPV, unless one that is level with it feeds the plant more steadily.

    With risk aversion, plans are ranked on the same blend of mean and downside that it asks for.
    """
    aversion = context.study.schedule.risk_aversion if context.study.schedule else 0
    # Of plans that came out the same, the last stands for all.
    size = max(float(np.abs(each.discounted).max()) for each in outcomes.values())
    distinct = {
        name: each
        for at, (name, each) in enumerate(outcomes.items(), 1)
        if not any(
            np.allclose(each.discounted, later.discounted, 0, 1e-9 * size)
            for later in list(outcomes.values())[at:]
        )
    }
    merit = {
        name: (1 - aversion) * float(each.mean(each.npv))
        + aversion * downside(each.npv, each.weight)
        for name, each in distinct.items()
    }
    ranked = sorted(merit, key=lambda name: -merit[name])
    if len(ranked) == 1:
        return {"plan": ranked[0]}
    deviation = {name: feed_deviation(each, context.economics) for name, each in outcomes.items()}
    plan, against, steadier, difference = (
        ranked[0],
        ranked[1],
        False,
        outcomes[ranked[0]].difference,
    )
    for other in ranked[1:]:
        level = difference(outcomes[ranked[0]].npv, outcomes[other].npv)[1] <= 0
        if level and difference(deviation[other], deviation[plan])[2] < 0:
            plan, against, steadier = other, ranked[0], True
    chosen = {"plan": plan, "against": against, "for_steadier_feed": steadier}
    return chosen | verdict(*difference(outcomes[plan].npv, outcomes[against].npv))
