"""Method 2: every plan on every realization, and which plan that recommends."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from orecast.core.messages import assume, warn
from orecast.core.plan import Plan
from orecast.risk.evaluate import Outcome, Surplus, grades_of
from orecast.risk.measures import downside, feed_deviation, paired_difference, spread, verdict
from orecast.risk.tables import Tables, describe
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import on_model, on_realizations, promise_of, study_policy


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
        name: _promised(plan, tables.totals(promises[name])) for name, plan in plans.items()
    }
    if not context.is_uncertain:
        for name, promise in promises.items():
            found.append(
                "periods", tables.by_period(promise, promise), plan=name, realizations="none"
            )
            found.append("outcomes", tables.totals(promise), plan=name, realizations="estimate")
        return

    for name, plan in plans.items():
        for label, model in (("estimate", context.estimate), ("etype", context.etype)):
            outcome = on_model(context, plan, model)
            found.append("outcomes", tables.totals(outcome), plan=name, realizations=label)
            found.append(
                "periods", tables.by_period(outcome, promises[name]), plan=name, realizations=label
            )
    judged = _judge(context, plans, promises, tables, found)
    if "hindsight" in context.found and "outcomes" in context.found["hindsight"].tables:
        known = context.found["hindsight"].tables["outcomes"]
        best = max(judged["planning"], key=lambda name: judged["planning"][name].npv.mean())
        worth, low, high = paired_difference(
            known.npv.to_numpy(), judged["planning"][best].npv[known.realization - 1]
        )
        information = {"value": worth, "low": low, "high": high, "against": best}
        found.summary["hindsight"] = {
            "npv": spread(known.npv.to_numpy()),
            "value_of_information": information,
        }
    where = "held_out" if "held_out" in judged else "planning"
    found.append("comparison", tables.comparison(judged[where]), realizations=where)
    found.summary["recommendation"] = _recommend(context, judged[where]) | {"realizations": where}
    if where == "planning" and "stochastic" in plans:
        warn(
            "No realizations are held out, so the stochastic plan is judged on those it was made "
            "on, which flatters it."
        )
    if len(judged[where][next(iter(plans))].cash) < 20:
        warn("Fewer than 20 realizations judge the plans, so P10 and P90 are rough.")


def _promised(plan: Plan, totals: pd.DataFrame) -> dict[str, Any]:
    return {
        **{key: getattr(plan, key) for key in ("objective", "bound", "gap", "penalty")},
        "promised_npv": totals.npv.mean(),
        "irr": totals.irr.median() if totals.irr.notna().any() else None,
        "payback": totals.payback.median() if totals.payback.notna().any() else None,
        "last_period": int(plan.period.max(initial=0)),
        "npv": None,
        "held_out": None,
    }


def _judge(
    context: Context,
    plans: dict[str, Plan],
    promises: dict[str, Outcome],
    tables: Tables,
    found: Findings,
) -> dict[str, dict[str, Outcome]]:
    """By set of realizations and by plan, the outcomes under the study's own policy."""
    policy, judged = study_policy(context), dict[str, dict[str, Outcome]]()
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
    for label, realizations in (("planning", context.planning), ("held_out", context.held_out)):
        for (name, surplus), outcomes in zip(
            keys, on_realizations(context, trials, realizations), strict=False
        ):
            labels, totals = {"plan": name, "realizations": label}, tables.totals(outcomes)
            if has_limit:
                row = {f"npv_{key}": value for key, value in spread(outcomes.npv).items()}
                found.append("surplus", pd.DataFrame([row]), **labels, surplus=surplus)
                found.append("balance", tables.balance(outcomes), **labels, surplus=surplus)
                found.append("statistics", describe(totals), **labels, surplus=surplus)
                cash = pd.DataFrame(outcomes.discounted.cumsum(axis=1)).rename(
                    columns=lambda at: f"period_{at + 1}"
                )
                found.append(
                    "cumulative_cash_statistics", describe(cash), **labels, surplus=surplus
                )
            if surplus != policy.surplus:
                continue
            judged.setdefault(label, {})[name], promised = outcomes, promises[name].npv.mean()
            found.append(
                "outcomes", totals.assign(realization=np.array(realizations.numbers) + 1), **labels
            )
            found.append("periods", tables.by_period(outcomes, promises[name]), **labels)
            summary = {
                "npv": spread(outcomes.npv),
                "feed_deviation": totals.feed_deviation.mean(),
                "downside": downside(outcomes.npv),
                "chance_of_promise": float(
                    (outcomes.npv >= promised - 1e-9 * abs(promised)).mean()
                ),
                "chance_of_loss": float((outcomes.npv < 0).mean()),
            }
            found.summary["plans"][name] |= (
                summary if label == "planning" else {"held_out": summary}
            )
    return judged


def _recommend(context: Context, outcomes: dict[str, Outcome]) -> dict[str, Any]:
    """The plan of highest mean NPV, unless one that is level with it feeds the plant more steadily.

    With risk aversion, plans are ranked on the same blend of mean and downside that it asks for.
    """
    aversion = context.study.schedule.risk_aversion if context.study.schedule else 0
    # Of plans that came out the same, the last stands for all.
    distinct = {each.discounted.round(2).tobytes(): name for name, each in outcomes.items()}
    ranked = sorted(
        distinct.values(),
        key=lambda n: (
            -(1 - aversion) * outcomes[n].npv.mean() - aversion * downside(outcomes[n].npv)
        ),
    )
    if len(ranked) == 1:
        return {"plan": ranked[0]}
    deviation = {name: feed_deviation(each, context.economics) for name, each in outcomes.items()}
    plan, against, steadier = ranked[0], ranked[1], False
    for other in ranked[1:]:
        level = paired_difference(outcomes[ranked[0]].npv, outcomes[other].npv)[1] <= 0
        if level and paired_difference(deviation[other], deviation[plan])[2] < 0:
            plan, against, steadier = other, ranked[0], True
    chosen = {"plan": plan, "against": against, "for_steadier_feed": steadier}
    return chosen | verdict(outcomes[plan].npv, outcomes[against].npv)
