"""Method 2: every plan on every realization, and which plan that recommends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.messages import assume, warn
from orecast.core.model import Realizations
from orecast.core.plan import Plan
from orecast.core.statistics import (
    downside,
    finite,
    paired_difference,
    quantile,
    spread,
)
from orecast.economics.contents import grades_of
from orecast.economics.prices import PricePaths
from orecast.economics.settings import Economics
from orecast.geology.orebody import Orebody
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.report.words import ranges
from orecast.risk.early_shutting import early_shutting
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.feed_by_class import feed_by_class
from orecast.risk.given.plans import GivenPlans
from orecast.risk.given.verdict import gains, place_the_risk
from orecast.risk.hindsight import Hindsight
from orecast.risk.life_of_mine import flows, life_of_mine
from orecast.risk.measures import target_periods
from orecast.risk.misrouting import misrouting
from orecast.risk.outcome import Outcomes
from orecast.risk.plan_kinds import Basis, Schedules
from orecast.risk.recommendation import recommend
from orecast.risk.revaluing import most_factors
from orecast.risk.scenarios import PLANNED, HeldOut, Planning, Scenarios
from orecast.risk.scoring import scored_on
from orecast.risk.sensitivity import SAME_PLAN, tornado
from orecast.risk.settings import SensitivitySettings
from orecast.risk.tables import Tables
from orecast.risk.uncertainty import Uncertainty, UncertaintySettings, variance_split

MISSED = 0.05
"""The share by which a mean grade may pass its limit without a warning."""
STARVED = 0.7
"""A plant with less than this share of its target is starved."""


@dataclass(frozen=True)
class Questions:
    """What is asked of the plans."""

    tolerance: float
    aversion: float
    sensitivity: SensitivitySettings
    uncertainty: UncertaintySettings | None
    seed: int


@stage("risk")
def score_plans(
    schedules: Schedules,
    given: GivenPlans,
    orebody: Orebody,
    planning: Planning | None,
    held_out: HeldOut | None,
    hindsight: tuple[Hindsight, Planning] | None,
    prices: PricePaths | None,
    evaluator: Evaluator,
    asked: Questions,
) -> Staged[None]:
    """Value each plan where it was made, and then on the scenarios."""
    economics, plans, shown = evaluator.economics, schedules.plans | given.plans, Shown()
    most, tolerance = most_factors(economics, orebody.estimate), asked.tolerance
    doubts = asked.uncertainty
    uncertainty = Uncertainty(doubts, economics, most, asked.seed) if doubts else None
    tables = Tables(economics, grades_of(economics, orebody.estimate), tolerance)
    bases = {name: Basis.of(name, orebody, planning) for name in plans}
    promises = {name: evaluator.promise(plan, bases[name]) for name, plan in plans.items()}
    shown.summary["plans"] = {
        name: _promised(plan, promises[name], tables) for name, plan in plans.items()
    }
    for name, promise in promises.items():
        shown.append(
            "mass_balance", tables.mass_balance(promise), plan=name, realizations="promise"
        )
        _over_the_life(promise, tables, shown, plan=name, realizations="promise")
        if "class measured" in orebody.estimate.columns:
            shown.append(
                "feed_by_class", feed_by_class(plans[name], bases[name], evaluator), plan=name
            )
        _warn_of_starving(name, promise, economics)
        if bases[name].scenarios:
            _warn_of_missed_blends(name, tables.by_period(promise, promise))
        if overbreak := float(promise.mean(promise.overbreak.sum(axis=1))):
            assume(
                f"The {name} plan has no waste to supply {overbreak:,.0f} {economics.mass_unit} of "
                f"its dilution. They are overbreak, mined at "
                f"{economics.overbreak_cost:,.6g} a "
                "tonne."
            )
    if uncertainty and planning is None:
        planning = Planning.of(Realizations(orebody.estimate, {}, range(1)))
    if planning is None:
        best = max(schedules.plans, key=lambda name: promises[name].npv[0], default=None)
        for name, gain in gains(given, promises, best).items():
            shown.summary["plans"][name]["gain"] = gain
        for name, promise in promises.items():
            shown.append(
                "sensitivity",
                tornado(promise, economics, asked.sensitivity, most),
                kind=SAME_PLAN,
                plan=name,
            )
            shown.append(
                "periods", tables.by_period(promise, promise), plan=name, realizations="none"
            )
            shown.append(
                "outcomes", finite(tables.totals(promise)), plan=name, realizations="estimate"
            )
        return Staged(None, shown)

    for name, plan in plans.items():
        etype = {"etype": orebody.etype} if orebody.realizations else {}
        for label, model in ({"estimate": orebody.estimate} | etype).items():
            outcome = evaluator.on_model(plan, model)
            shown.append("outcomes", finite(tables.totals(outcome)), plan=name, realizations=label)
            shown.append(
                "periods", tables.by_period(outcome, promises[name]), plan=name, realizations=label
            )
    sets: dict[str, Scenarios] = {
        "planning": planning,
        **({"held_out": held_out} if held_out else {}),
    }
    scored = {
        label: scored_on(plans, promises, label, each, evaluator, uncertainty, tables, shown)
        for label, each in sets.items()
    }
    for label, scenarios in sets.items() if schedules.frontier else ():
        every = evaluator.on_scenarios(schedules.frontier.values(), scenarios)
        rows = pd.DataFrame({"risk_aversion": list(schedules.frontier)}).assign(
            mean_npv=[float(each.mean(each.npv)) for each in every],
            downside=[downside(each.npv, each.weight) for each in every],
        )
        shown.append("frontier", rows, realizations=label)
    if hindsight and len(hindsight[0].solved):
        means = {
            name: float(each.mean(each.npv))
            for name, each in scored["planning"].items()
            if name in schedules.plans
        }
        best = max(means, key=means.__getitem__)
        shown.summary["hindsight"] = _value_of_information(*hindsight, best, plans[best], evaluator)
    is_stochastic, where = any(each.scenarios for each in bases.values()), list(sets)[-1]
    if prices is not None:
        shown.summary["price_scenarios"] = _price_scenarios(len(prices), is_stochastic)
    if sets[where].realizations.errors and evaluator.policy.destinations == "face":
        for name, outcomes in scored[where].items():
            rows = misrouting(plans[name], outcomes, sets[where], evaluator)
            shown.append("ore_control", rows, plan=name, realizations=where)
    for name, outcomes in scored[where].items():
        if plans[name].shut_off:
            rows = early_shutting(plans[name], outcomes, sets[where], evaluator)
            shown.append("shut_off", rows, plan=name, realizations=where)
    judged = {
        name: uncertainty.applied(each) if uncertainty else each
        for name, each in scored[where].items()
    }
    for name, outcomes in judged.items():
        _over_the_life(outcomes, tables, shown, plan=name, realizations=where)
        rows = tornado(scored[where][name], economics, asked.sensitivity, most)
        shown.append("sensitivity", rows, kind=SAME_PLAN, plan=name)
        shown.append("variance_split", variance_split(scored[where][name], uncertainty), plan=name)
    shown.append("comparison", tables.comparison(judged), realizations=where)
    # A plan that breaks the study's limits is not recommended over one that keeps them.
    sound = {name: each for name, each in judged.items() if not given.breaches.get(name)}
    choice = recommend(sound or judged, economics, asked.aversion)
    shown.summary["recommendation"] = choice | {"realizations": where}
    ours = {name: judged[name] for name in schedules.plans}
    best = recommend(ours, economics, asked.aversion)["plan"] if ours else None
    for name, gain in gains(given, judged, best).items():
        shown.summary["plans"][name]["gain"] = gain
    place_the_risk(given, judged, promises, orebody.estimate, sets[where], evaluator, shown)
    if uncertainty:
        shown.summary["uncertain"] = [key for key, _ in uncertainty.settings.doubts()]
    if is_stochastic and not held_out:
        warn(
            "No realizations are held out, so the stochastic plan is judged on those it was made "
            "on, which flatters it."
        )
    if orebody.realizations and len(sets[where].realizations) < 20:
        warn("Fewer than 20 realizations judge the plans, so P10 and P90 are rough.")
    return Staged(None, shown)


def _warn_of_starving(name: str, promise: Outcomes, economics: Economics) -> None:
    """Before a plant's last period, in which it may run down."""
    feed, judged = promise.mean(promise.fed[:, :, 0]), target_periods(promise, economics)
    target = np.where(judged, economics.target(feed.shape[1])[0], 0)
    is_starved = feed < STARVED * target
    for plant, own, fed, wanted in zip(economics.plants, is_starved, feed, target, strict=True):
        if own.any():
            warn(
                f"The {name} plan starves the {plant} in period{'s' * int(own.sum() > 1)} "
                f"{ranges(np.flatnonzero(own) + 1)}, "
                f"down to {(fed[own] / wanted[own]).min():.0%} of its target. Faster mining, "
                "looser rules, a stockpile or a shortfall_cost may fill it. A capacity of 0 allows "
                "for pre-stripping."
            )


def _warn_of_missed_blends(name: str, periods: pd.DataFrame) -> None:
    """A plan on many realizations pays for a miss, and may choose to."""
    rows = periods.reindex(columns=["measure", "plant", "period", "promised", "min", "max"])
    limit = rows.promised.clip(rows["min"], rows["max"])
    rows = rows.assign(limit=limit, miss=(rows.promised / limit - 1).abs())
    missed = rows[rows.measure.str.endswith(" grade") & (rows.miss > MISSED)]
    for (measure, plant), own in missed.groupby(["measure", "plant"], sort=False):
        worst = own.loc[own.miss.idxmax()]
        warn(
            f"The {name} plan misses the {measure} of the {plant} even on average, in "
            f"period{'s' * (len(own) > 1)} {ranges(own.period.to_numpy())}: {worst.promised:.3g} "
            f"against {worst.limit:.3g} at worst. It takes a blend as a target. A higher "
            f"destinations.{plant}.blend_cost may hold it, if the rock allows."
        )


def _over_the_life(outcomes: Outcomes, tables: Tables, shown: Shown, **labels: str) -> None:
    terms, is_promise = (
        (outcomes, tables.economics, tables.grades),
        labels["realizations"] == "promise",
    )
    shown.append("life_of_mine", life_of_mine(*terms, is_promise), **labels)
    shown.append("flows", flows(*terms), **labels)


def _promised_after_tax(promise: Outcomes, totals: pd.DataFrame) -> dict[str, Any]:
    if "npv_after_tax" not in totals:
        return {}
    return {
        "promised_npv_after_tax": float(promise.mean(totals.npv_after_tax.to_numpy())),
        "irr_after_tax": float(quantile(totals.irr_after_tax, 0.5, promise.weight)),
        "optimised": "npv before tax",
    }


def _value_of_information(
    known: Hindsight, scenarios: Planning, name: str, plan: Plan, evaluator: Evaluator
) -> dict[str, Any]:
    """The plans with hindsight against one plan, on the same scenarios."""
    planned = evaluator.on_scenarios([plan], scenarios)[0].npv[known.solved]
    weight, realization = scenarios.weight[known.solved], scenarios.realization[known.solved]
    worth, low, high = paired_difference(known.npv, planned, weight, realization)
    information = {"value": worth, "low": low, "high": high, "against": name}
    return {"npv": spread(known.npv, weight), "value_of_information": information}


def _price_scenarios(count: int, planned_on: bool) -> dict[str, Any]:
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
        "last_period": plan.life,
        **_promised_after_tax(promise, totals),
        "npv": None,
        "held_out": None,
    }
