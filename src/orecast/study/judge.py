"""Run plans of any kind on models and realizations, and check their limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.economics import Economics
from orecast.core.model import BlockModel, Realizations
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.core.threads import thread_count, thread_map, using_threads
from orecast.core.valuation import NOTHING
from orecast.risk.evaluate import Delivered, Outcome, Policy, evaluate, grades_of
from orecast.risk.measures import downside
from orecast.risk.verify import feed_faults, outside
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
    realizations: Realizations
    prices: Floats | None

    def __call__(self, index: int) -> list[Outcome]:
        model = self.realizations[index]
        prices = None if self.prices is None else self.prices[index]
        outcomes = []
        for _, alike in groupby(self.trials, lambda trial: (id(trial[0]), trial[1].destinations)):
            plans, policies = zip(*alike, strict=True)
            ore = Delivered(plans[0], model, self.economics, policies[0].destinations, prices)
            outcomes += [ore.handled(policy) for policy in policies]
        return outcomes


def on_realizations(
    context: Context, trials: Sequence[Trial], realizations: Realizations
) -> list[Outcome]:
    """The stacked outcomes of each trial. Each realization is read once for all of them."""
    task = _Trials(trials, context.economics, realizations, context.prices(realizations))
    is_small = all(len(plan.cell) < FEW_PARCELS for plan, _ in trials)
    with using_threads(1 if is_small else thread_count()):
        results = context.workers.map("Evaluating", task, range(len(realizations)))
        return [Outcome.stack(each) for each in zip(*results, strict=True)]


def on_model(context: Context, plan: Plan, model: BlockModel, as_planned: bool = False) -> Outcome:
    """A stack of one outcome, under the study's policy or with destinations `as_planned`."""
    policy = (
        replace(study_policy(context), destinations="fixed")
        if as_planned
        else study_policy(context)
    )
    return Outcome.stack([evaluate(plan, model, context.economics, policy)])


def basis_of(context: Context, name: str) -> BlockModel:
    """The model that a plan of this name is made on. A stochastic plan's is the mean."""
    return context.etype if name in ("etype", "stochastic") else context.estimate


def promise_of(context: Context, name: str, plan: Plan) -> Outcome:
    """What a plan delivers on the model, or the realizations, that it was made on."""
    if name == "stochastic":
        return on_realizations(context, [(plan, study_policy(context))], context.planning)[0]
    return on_model(context, plan, basis_of(context, name), as_planned=True)


def limit_faults(context: Context, name: str, plan: Plan) -> list[str]:
    """The hard limits on tonnes and grades that a plan breaks, where it was made."""
    economics, settings, periods = context.economics, context.study.schedule, plan.periods
    assert settings is not None
    is_stochastic, model = name == "stochastic", basis_of(context, name)
    if plan.hurdle is not None:  # ore met while a plant is closed is not sent there
        plan = replace(
            plan,
            hurdle=np.where(
                economics.capacity(periods)[:, plan.period - 1] == 0, NOTHING, plan.hurdle
            ),
        )
    policy = Policy(settings.destinations if is_stochastic else "fixed")
    steady = np.tile(economics.long_term_prices, (periods, 1))
    outcomes = Outcome.stack(
        [
            evaluate(plan, each, economics, policy, steady)
            for each in (context.planning if is_stochastic else [model])
        ]
    )
    mining = (
        per_period(settings.min_mining, periods),
        per_period(settings.mining_capacity, periods, np.inf),
    )
    least_feed = per_period(settings.variance.min_feed if name == "variance" else None, periods)
    return [
        *outside("the tonnage mined", outcomes.mined.mean(axis=0), *mining),
        *outside("the feed", outcomes.delivered[0, :, 0].sum(axis=0), least_feed, np.inf),
        *feed_faults(outcomes, economics, None if is_stochastic else grades_of(economics, model)),
    ]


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
    for label, realizations in (("planning", context.planning), ("held_out", context.held_out)):
        outcomes = on_realizations(context, trials, realizations)
        rows = [
            (aversion, each.npv.mean(), downside(each.npv))
            for aversion, each in zip(plans, outcomes, strict=False)
        ]
        found.append(
            "frontier",
            pd.DataFrame(rows, columns=["risk_aversion", "mean_npv", "downside"]),
            realizations=label,
        )
