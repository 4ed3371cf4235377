"""Run plans of any kind on models and scenarios, and check them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np
import pandas as pd

from orecast.core.economics import Economics
from orecast.core.errors import VerificationError
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.core.threads import thread_count, thread_map, using_threads
from orecast.risk.evaluate import (
    Outcome,
    Outcomes,
    Parcels,
    Policy,
    RoutedOre,
    evaluate,
)
from orecast.risk.scenarios import Scenarios
from orecast.risk.statistics import downside, rounded_off
from orecast.risk.verify import (
    destination_faults,
    faults_on_model,
    limit_faults,
    objective_faults,
    optimised_value,
)
from orecast.study.context import Context
from orecast.study.findings import Findings

Trial = tuple[Plan, Policy]
FEW_PARCELS = 30_000
"""Smaller plans take milliseconds, mostly under the interpreter lock, and threads slow them."""


def study_policy(context: Context) -> Policy:
    """The policy that the study assumes."""
    schedule, risk = context.study.schedule, context.study.risk
    return Policy(schedule.destinations if schedule else "face", risk.surplus, risk.rehandling_cost)


@dataclass(frozen=True)
class _Trials:
    trials: Sequence[Trial]
    economics: Economics
    scenarios: Scenarios

    def __call__(self, index: int) -> list[list[Outcome]]:
        """For each scenario of one realization, the outcome of each trial."""
        model, own = self.scenarios.realizations[index], self.scenarios.on(index)
        outcomes: list[list[Outcome]] = [[] for _ in own]
        for _, alike in groupby(self.trials, lambda trial: (id(trial[0]), trial[1].destinations)):
            plans, policies = zip(*alike, strict=True)
            parcels = Parcels(plans[0], model, self.economics)
            for scenario, found in zip(own, outcomes, strict=True):
                prices = None if self.scenarios.prices is None else self.scenarios.prices[scenario]
                ore = RoutedOre(parcels, policies[0].destinations, prices)
                found += [ore.handled(policy) for policy in policies]
        return outcomes


def on_scenarios(context: Context, trials: Sequence[Trial], scenarios: Scenarios) -> list[Outcomes]:
    """The outcomes of each trial. Each realization is read once for all of them."""
    task = _Trials(trials, context.economics, scenarios)
    is_small = all(len(plan.cell) < FEW_PARCELS for plan, _ in trials)
    with using_threads(1 if is_small else thread_count()):
        results = context.workers.map("Evaluating", task, range(len(scenarios.realizations)))
        return [
            Outcomes.stack(each, scenarios.weight, scenarios.realization)
            for each in zip(*chain.from_iterable(results), strict=True)
        ]


def on_model(context: Context, plan: Plan, model: BlockModel, as_planned: bool = False) -> Outcomes:
    """A stack of one outcome, under the study's policy or with destinations `as_planned`."""
    policy = study_policy(context)
    policy = replace(policy, destinations="fixed") if as_planned else policy
    return Outcomes.stack([evaluate(plan, model, context.economics, policy)])


def basis_of(context: Context, name: str) -> BlockModel:
    """The model that a plan of this name is made on. A stochastic plan's is the mean."""
    return context.etype if name in ("etype", "stochastic") else context.estimate


def promise_of(context: Context, name: str, plan: Plan) -> Outcomes:
    """What a plan delivers on the model, or the scenarios, that it was made on."""
    if name == "stochastic":
        return on_scenarios(context, [(plan, study_policy(context))], context.planning_scenarios)[0]
    return on_model(context, plan, basis_of(context, name), as_planned=True)


def verified_terms(
    context: Context, name: str, plan: Plan, faults: Iterator[str], aversion: float | None = None
) -> pd.DataFrame:
    """The terms that lead from a plan's promised NPV to its objective.

    Raises `VerificationError` if the evaluator finds another objective, if the plan breaks a limit
    on tonnes or grades where it was made, or if it has other `faults`.
    """
    economics, settings, model = context.economics, context.study.schedule, basis_of(context, name)
    assert settings is not None
    if name == "stochastic":
        aversion = settings.risk_aversion if aversion is None else aversion
        policies = study_policy(context), replace(study_policy(context), surplus="process")
        trials = [(plan, each) for each in policies]
        promise, all_fed = on_scenarios(context, trials, context.planning_scenarios)
        own = chain(
            destination_faults(plan, model, economics),
            limit_faults(all_fed, economics, settings.mining),
            objective_faults(plan, all_fed, economics, aversion),
        )
    else:
        aversion, floor = 0.0, settings.variance.min_feed if name == "variance" else None
        promise = all_fed = promise_of(context, name, plan)
        own = chain(
            faults_on_model(
                plan, model, economics, settings.mining, per_period(floor, plan.periods)
            )
        )
    if listed := [*faults, *own]:
        raise VerificationError(listed)
    npv, value = float(promise.mean(promise.npv)), optimised_value(promise, economics)
    fed, averse = (optimised_value(all_fed, economics, each) for each in (0, aversion))
    terms = {
        "promised NPV": npv,
        "fixed costs and capital": value - npv,
        "surplus ore counted as fed": fed - value,
        "risk aversion": averse - fed,
        "penalties": 0 - plan.penalty,
        "objective": plan.objective,
    }
    amounts = rounded_off(np.array(list(terms.values())), abs(npv))
    return pd.DataFrame({"term": list(terms), "amount": amounts})


def left_out_by_objective(context: Context, name: str) -> Iterator[str]:
    """What a plan's bound cannot cover, since its objective does not count it."""
    economics, surplus = context.economics, context.study.risk.surplus
    assert context.study.schedule is not None
    has_limit = np.isfinite(economics.capacity(context.study.schedule.periods)).any()
    if np.any(economics.fixed_cost):
        yield "the fixed costs that a shorter life would save"
    if has_limit and surplus == "stockpile":
        yield "what a stockpile could add"
    elif has_limit and surplus == "dump" and name == "stochastic":
        yield "the loss on surplus ore, which its objective counts as fed"


def frontier(
    context: Context, make: Callable[[float], Plan], chosen: Plan, found: Findings
) -> None:
    """The mean and the downside of the plans that `make` gives at the study's other risk
    aversions."""
    settings = context.study.schedule
    assert settings is not None
    others = sorted(set(settings.frontier) - {settings.risk_aversion})
    plans = dict(
        sorted(
            [(settings.risk_aversion, chosen), *zip(others, thread_map(make, others), strict=True)]
        )
    )
    trials = [(plan, study_policy(context)) for plan in plans.values()]
    for label, scenarios in context.scenario_sets.items():
        rows = [
            (aversion, float(each.mean(each.npv)), downside(each.npv, each.weight))
            for aversion, each in zip(plans, on_scenarios(context, trials, scenarios), strict=True)
        ]
        found.append(
            "frontier",
            pd.DataFrame(rows, columns=["risk_aversion", "mean_npv", "downside"]),
            realizations=label,
        )
