"""Method 1: a plan for each realization, as if it were known to be the truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from orecast.core.economics import Economics
from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import warn
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.settings import Range
from orecast.optimize.solve import Effort
from orecast.pit.layout import Mine
from orecast.pit.scheduling import PitPlanner
from orecast.pit.verify import pit_faults
from orecast.risk.evaluate import Outcome, Outcomes, Policy, evaluate, grades_of
from orecast.risk.scenarios import Scenarios
from orecast.risk.statistics import finite
from orecast.risk.tables import Tables
from orecast.risk.verify import faults_on_model
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import promise_of
from orecast.study.stages.cave import CaveWithHindsight
from orecast.study.stages.schedule import mine_of


@dataclass(frozen=True)
class _PitWithHindsight:
    mine: Mine
    effort: Effort

    def __call__(self, model: BlockModel, economics: Economics) -> Plan:
        mine = replace(self.mine, model=model, economics=economics)
        plan = PitPlanner(mine).plan(self.effort).plan
        if faults := list(pit_faults(mine, plan)):
            raise VerificationError(faults)
        return plan


@dataclass(frozen=True)
class _WithHindsight:
    planner: Callable[[BlockModel, Economics], Plan]
    economics: Economics
    mining: Range
    scenarios: Scenarios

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


def run(context: Context, found: Findings) -> None:
    """Plan on each scenario. One that gets no plan is counted and explained."""
    study, scenarios = context.study, context.hindsight_scenarios
    assert study.schedule is not None and study.schedule.plans is not None
    planner = (
        CaveWithHindsight.of(context)
        if study.cave
        else _PitWithHindsight(mine_of(context), context.effort(1, 0.3))
    )
    task = _WithHindsight(planner, context.economics, study.schedule.mining, scenarios)
    model, labels = scenarios.realizations.base, pd.DataFrame(scenarios.labels)
    counts = sparse.csr_array((len(model), 2 * study.schedule.periods))
    outcomes, gaps, failures = {}, [], {}
    results = context.workers.map("Planning on each realization", task, range(len(scenarios)))
    for index, result in enumerate(results):
        if isinstance(result, InfeasibleError):
            failures[index] = result
            continue
        plan, outcomes[index] = result
        gaps.append(plan.gap)
        places = plan.cell, 2 * (plan.period - 1) + (plan.destination > 0)
        shares = np.ones(len(plan.cell)) if plan.share is None else plan.share
        counts += sparse.csr_array((scenarios.weight[index] * shares, places), counts.shape)
    _explain(failures, labels, found)
    if outcomes:
        solved = found.arrays["solved"] = np.array(list(outcomes))
        stacked = Outcomes.stack(list(outcomes.values()), scenarios.weight[solved])
        tables = Tables(
            context.economics, grades_of(context.economics, model), study.risk.tolerance
        )
        own = {name: column[solved] for name, column in scenarios.labels.items()}
        where, first = {"plan": "hindsight", "realizations": "planning"}, study.schedule.plans[0]
        found.append("outcomes", finite(tables.totals(stacked)).assign(**own, gap=gaps), **where)
        promise = promise_of(context, first, context.found["schedule"].plan(first))
        found.append("periods", tables.by_period(stacked, promise), **where)
        if study.pit:
            _probabilities(context, counts / scenarios.weight[solved].sum(), found)


def _explain(failures: dict[int, InfeasibleError], labels: pd.DataFrame, found: Findings) -> None:
    rows = labels.loc[list(failures)].reset_index(drop=True)
    count, failed = labels.realization.nunique(), rows.realization.nunique()
    found.summary["hindsight"] = {"realizations": count, "without_plan": failed}
    if failures:
        reasons = [" ".join(str(each).split()) for each in failures.values()]
        found.tables["hindsight_failures"] = rows.assign(why=reasons)
        proven = all(each.proven for each in failures.values())
        warn(
            f"{failed} of {count} realizations {'allow' if proven else 'were given'} no plan "
            "within the limits, even with hindsight, and its figures leave them out. The report "
            "says why."
        )


def _probabilities(context: Context, chances: sparse.csr_array, found: Findings) -> None:
    """From the chances by (cell, period and destination), each block's chances by period."""
    waste, ore = chances[:, ::2], chances[:, 1::2]
    mined = (waste + ore).tocoo()
    cells, periods = mined.coords
    table = pd.DataFrame(context.inputs.grid.centroids(cells), columns=["x", "y", "z"]).assign(
        period=periods + 1, mined=mined.data
    )
    as_ore = ore[cells, periods] if len(cells) else 0.0
    found.tables["block_probabilities"] = table.assign(
        ore=as_ore, waste=(table.mined - as_ore).clip(0)
    ).round({"mined": 6, "ore": 6, "waste": 6})
    found.blocks["mined_probability"] = chances.sum(axis=1).astype(np.float32)
    found.blocks["ore_probability"] = ore.sum(axis=1).astype(np.float32)
    likeliest = np.asarray(mined.tocsr().argmax(axis=1)).ravel() + 1
    found.blocks["likeliest_period"] = np.where(chances.sum(axis=1) > 0, likeliest, 0).astype(
        np.int16
    )
