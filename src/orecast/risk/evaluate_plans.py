"""Run plans of any kind on models and scenarios, and check them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import warn
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.settings import Range
from orecast.core.statistics import rounded_off
from orecast.core.threads import thread_count, using_threads
from orecast.economics.finance import life_costs
from orecast.economics.settings import Economics
from orecast.pipeline.workers import Workers
from orecast.risk.evaluate import Parcels, RoutedOre, evaluate
from orecast.risk.feeding import Policy
from orecast.risk.outcome import Outcome, Outcomes
from orecast.risk.plan_kinds import Basis
from orecast.risk.scenarios import Scenarios
from orecast.risk.verify import (
    destination_faults,
    faults_on_model,
    limit_faults,
    objective_faults,
    optimised_value,
    outside,
)

Trial = tuple[Plan, Policy]
FEW_PARCELS = 30_000
"""Smaller plans take milliseconds, mostly under the interpreter lock, and threads slow them."""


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


@dataclass(frozen=True)
class Evaluator:
    """The economics and the policy under which a study's plans are run."""

    economics: Economics
    policy: Policy
    workers: Workers

    def tried(self, trials: Sequence[Trial], scenarios: Scenarios) -> list[Outcomes]:
        """The outcomes of each trial. Each realization is read once for all of them."""
        task = _Trials(trials, self.economics, scenarios)
        is_small = all(len(plan.cell) < FEW_PARCELS for plan, _ in trials)
        with using_threads(1 if is_small else thread_count()):
            results = self.workers.map("Evaluating", task, range(len(scenarios.realizations)))
            return [
                Outcomes.stack(each, scenarios.weight, scenarios.realization)
                for each in zip(*chain.from_iterable(results), strict=True)
            ]

    def qualified(self, error: InfeasibleError, note: str) -> InfeasibleError:
        """The error with a note on how far its proof reaches. A stockpile might get round one."""
        if not error.proven:
            return error
        plants = self.economics.plants.values()
        if self.policy.surplus == "stockpile" and any(p.min_feed or p.capacity for p in plants):
            note = "It would have to rely on the stockpile, which plans do only with [stockpiles]."
            return error.restated(False, note)
        return error.restated(True, note)

    def on_scenarios(self, plans: Iterable[Plan], scenarios: Scenarios) -> list[Outcomes]:
        """The outcomes of each plan."""
        return self.tried([(plan, self.policy) for plan in plans], scenarios)

    def on_model(self, plan: Plan, model: BlockModel, as_planned: bool = False) -> Outcomes:
        """A stack of one outcome, under the policy or with destinations `as_planned`."""
        policy = replace(self.policy, destinations="fixed") if as_planned else self.policy
        return Outcomes.stack([evaluate(plan, model, self.economics, policy)])

    def promise(self, plan: Plan, basis: Basis) -> Outcomes:
        """What a plan delivers on the model, or the scenarios, that it was made on."""
        if basis.scenarios:
            return self.on_scenarios([plan], basis.scenarios)[0]
        return self.on_model(plan, basis.model, as_planned=True)

    def verified_terms(
        self,
        plan: Plan,
        basis: Basis,
        faults: Iterable[str],
        mining: Range,
        aversion: float = 0.0,
        least_feed: Floats | float = 0.0,
    ) -> pd.DataFrame:
        """The terms that lead from a plan's promised NPV to its objective.

        Raises `VerificationError` if the evaluator finds another objective, if the plan breaks a
        limit on tonnes or grades where it was made, or if it has other `faults`.
        """
        economics, faults = self.economics, list(faults)
        shut = {"columns left open": self.promise(plan, basis)} if plan.shut_off else {}
        plan = replace(plan, shut_off=None)
        if basis.scenarios:
            counted = replace(self.policy, surplus="dump" if plan.stocking else "process")
            trials = [(plan, self.policy), (plan, counted)]
            promise, all_fed = self.tried(trials, basis.scenarios)
            faults += destination_faults(plan, basis.model, economics)
            faults += objective_faults(plan, all_fed, aversion)
            if plan.stocking:
                faults += self._stocking_faults(all_fed, mining, basis.name)
            else:
                faults += limit_faults(all_fed, economics, mining)
        else:
            aversion, promise = 0.0, self.promise(plan, basis)
            all_fed = promise
            faults += faults_on_model(plan, basis.model, economics, mining, least_feed)
        if faults:
            raise VerificationError(faults)
        npv = optimised_value(promise)
        fed, averse = (optimised_value(all_fed, each) for each in (0, aversion))
        terms = {
            "promised NPV": optimised_value(next(iter(shut.values()), promise)),
            **{term: npv - optimised_value(each) for term, each in shut.items()},
            "surplus ore counted as " + ("dumped" if plan.stocking else "fed"): fed - npv,
            "risk aversion": averse - fed,
            "penalties": 0 - plan.penalty,
            "objective": plan.objective,
        }
        amounts = rounded_off(np.array(list(terms.values())), abs(npv))
        return pd.DataFrame({"term": list(terms), "amount": amounts})

    def _stocking_faults(self, outcomes: Outcomes, mining: Range, name: str) -> Iterator[str]:
        """Stockpiles are planned on the mean of the scenarios, and each then runs its own way. So
        only the digging is sure to keep its limits."""
        periods = outcomes.cash.shape[1]
        yield from outside(
            "the tonnage mined", outcomes.mean(outcomes.rock[:, 0]), *mining.by_period(periods)
        )
        if missed := list(
            limit_faults(replace(outcomes, delivered=outcomes.fed), self.economics, mining)
        ):
            warn(
                f"The {name} plan keeps its limits on the mean of the ore, but the ore runs "
                f"otherwise in each realization. On average, {'; '.join(missed[:3])}."
            )

    def left_out(self, basis: Basis, plan: Plan) -> Iterator[str]:
        """What a plan's bound cannot cover, since its objective does not count it."""
        economics, costs = self.economics, life_costs(self.economics, plan.periods)
        if (costs[plan.life :] < costs[plan.life] * (1 - 1e-12)).any():
            yield "a longer life, which would put off the closure cost"
        if economics.stockpiles or not economics.limits_feed(plan.periods):
            return
        if self.policy.surplus == "stockpile":
            yield "what a stockpile could add"
        elif self.policy.surplus == "dump" and basis.scenarios and not plan.stocking:
            yield "the loss on surplus ore, which its objective counts as fed"
