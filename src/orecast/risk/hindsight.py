"""Method 1: a plan for each realization, as if it were known to be the truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import warn
from orecast.core.model import BlockModel, Realizations
from orecast.core.plan import Plan
from orecast.core.settings import Range
from orecast.core.statistics import finite
from orecast.economics.contents import grades_of
from orecast.economics.prices import PricePaths
from orecast.economics.settings import Economics
from orecast.pipeline.stage import Shown
from orecast.risk.evaluate import evaluate
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.feeding import Policy
from orecast.risk.outcome import Outcome, Outcomes
from orecast.risk.scenarios import Planning
from orecast.risk.tables import Tables
from orecast.risk.verify import faults_on_model


@dataclass(frozen=True)
class Hindsight:
    """The scenarios that got a plan, and the NPV of each."""

    solved: Ints
    npv: Floats


def hindsight_scenarios(
    planning: Realizations, wanted: bool | int, paths: PricePaths | None
) -> Planning:
    """All the planning realizations, or the first so many. Each pair is planned, so few serve."""
    realizations = planning.part(0, None if wanted is True else wanted)
    return Planning.to_optimise(realizations, paths, max(2 * len(realizations), 24))


@dataclass(frozen=True)
class _WithHindsight:
    planner: Callable[[BlockModel, Economics], Plan]
    economics: Economics
    mining: Range
    scenarios: Planning

    def __call__(self, index: int) -> tuple[Plan, Outcome] | InfeasibleError:
        scenarios, economics = self.scenarios, self.economics
        model = scenarios.realizations[scenarios.realization[index]]
        if scenarios.prices is not None:
            economics = economics.with_prices(scenarios.prices[index])
        try:
            plan = self.planner(model, economics)
        except InfeasibleError as error:
            return error.with_traceback(None)
        if faults := list(faults_on_model(plan, model, economics, self.mining)):
            raise VerificationError(faults)
        return plan, evaluate(plan, model, economics, Policy("fixed"))


def plan_with_hindsight(
    planner: Callable[[BlockModel, Economics], Plan],
    scenarios: Planning,
    evaluator: Evaluator,
    mining: Range,
    promise: Outcomes,
    tolerance: float,
    shown: Shown,
) -> tuple[Hindsight, sparse.csr_array]:
    """Plan on each scenario. One that gets no plan is counted and explained.

    Also returns each cell's chance, by period, of being mined as waste and then as ore.
    """
    economics = evaluator.economics
    task = _WithHindsight(planner, economics, mining, scenarios)
    model, labels = scenarios.realizations.base, pd.DataFrame(scenarios.labels)
    counts = sparse.csr_array((len(model), 2 * promise.cash.shape[1]))
    outcomes, gaps, failures = {}, [], {}
    results = evaluator.workers.map("Planning on each realization", task, range(len(scenarios)))
    for index, result in enumerate(results):
        if isinstance(result, InfeasibleError):
            failures[index] = result
            continue
        plan, outcomes[index] = result
        gaps.append(plan.gap)
        places = plan.cell, 2 * (plan.period - 1) + (plan.destination > 0)
        shares = np.ones(len(plan.cell)) if plan.share is None else plan.share
        counts += sparse.csr_array((scenarios.weight[index] * shares, places), counts.shape)
    _explain(failures, labels, shown)
    solved, npv = np.array(list(outcomes), int), np.zeros(0)
    if outcomes:
        stacked = Outcomes.stack(list(outcomes.values()), scenarios.weight[solved])
        tables, npv = Tables(economics, grades_of(economics, model), tolerance), stacked.npv
        own = {name: column[solved] for name, column in scenarios.labels.items()}
        where = {"plan": "hindsight", "realizations": "planning"}
        shown.append("outcomes", finite(tables.totals(stacked)).assign(**own, gap=gaps), **where)
        shown.append("periods", tables.by_period(stacked, promise), **where)
        counts = counts / scenarios.weight[solved].sum()
    return Hindsight(solved, npv), counts


def _explain(failures: dict[int, InfeasibleError], labels: pd.DataFrame, shown: Shown) -> None:
    rows = labels.loc[list(failures)].reset_index(drop=True)
    count, failed = labels.realization.nunique(), rows.realization.nunique()
    shown.summary["hindsight"] = {"realizations": count, "without_plan": failed}
    if failures:
        reasons = [" ".join(str(each).split()) for each in failures.values()]
        shown.tables["hindsight_failures"] = rows.assign(why=reasons)
        proven = all(each.proven for each in failures.values())
        warn(
            f"{failed} of {count} realizations {'allow' if proven else 'were given'} no plan "
            "within the limits, even with hindsight, and its figures leave them out. The report "
            "says why."
        )
