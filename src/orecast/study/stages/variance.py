"""The plan that penalises variation, and the sweep that picks its cost."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.messages import assume
from orecast.core.threads import thread_map
from orecast.geology.estimation import Estimator
from orecast.geology.settings import KrigingSettings
from orecast.geology.variogram import Variogram
from orecast.pit.cutoffs import ore_margins
from orecast.pit.scheduling import PitPlan, PitPlanner
from orecast.risk.evaluate import Outcomes
from orecast.risk.measures import feed_deviation, target_cost
from orecast.risk.statistics import spread
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import (
    on_model,
    on_scenarios,
    study_policy,
)


def _variation(context: Context) -> Floats:
    """sd / mean of the first product, for each cell."""
    assert context.study.schedule is not None
    grade = next(iter(context.economics.products))
    if context.study.schedule.variance.sd == "multigaussian":
        fitted = context.found["statistics"].summary["score_variograms"]
        estimator = Estimator(context.deposit, context.study.kriging or KrigingSettings())
        mean, sd = estimator.multi_gaussian(
            grade, {label: Variogram(**each) for label, each in fitted.items()}
        )
    else:
        mean, sd = np.nan_to_num(context.estimate[grade]), np.asarray(context.sd(grade))
    return np.divide(sd, mean, out=np.zeros(len(mean)), where=mean > 0)


def _npv_statistics(outcomes: Outcomes) -> dict[str, float]:
    found = spread(outcomes.npv, outcomes.weight)
    return found | {"sd": float(np.sqrt(outcomes.mean((outcomes.npv - found["mean"]) ** 2)))}


def variance_plan(context: Context, planner: PitPlanner, found: Findings) -> PitPlan:
    """Try each unit cost in a short search, pick the best on the planning realizations, and search
    it fully."""
    formulation = planner.formulation()
    given, variation = formulation.mine.settings.variance.cost, _variation(context)
    margins = np.concatenate(ore_margins(planner.ore))
    usual = float(np.median(margins)) if len(margins) else 0.0
    costs = (
        [float(f"{usual * share:.2g}") for share in (0, 0.1, 0.25, 0.5, 1)]
        if given is None
        else np.ravel(given).tolist()
    )
    cost = costs[0]
    if len(costs) > 1:
        plans = thread_map(
            lambda each: planner.plan_with_variation(variation, each, context.effort(1, 0.25)).plan,
            costs,
        )
        ore = [each.destination > 0 for each in plans]
        rows = pd.DataFrame(
            {
                "cost": costs,
                "promised_npv": [
                    on_model(context, each, context.estimate, True).npv[0] for each in plans
                ],
            }
        )
        discount = context.economics.discount(plans[0].periods)
        weights = [
            context.estimate.tonnes[p.cell[o]] * discount[p.period[o] - 1]
            for p, o in zip(plans, ore, strict=True)
        ]
        rows["variation"] = [
            variation[p.cell[o]] @ w / (w.sum() or 1)
            for p, o, w in zip(plans, ore, weights, strict=True)
        ]
        if context.is_uncertain:
            outcomes = on_scenarios(
                context,
                [(each, study_policy(context)) for each in plans],
                context.planning_scenarios,
            )
            rows = rows.join(
                pd.DataFrame([_npv_statistics(each) for each in outcomes]).add_prefix("npv_")
            )
            rows["feed_deviation"] = [
                float(each.mean(feed_deviation(each, context.economics))) for each in outcomes
            ]
            rate = formulation.mine.settings.risk_discount_rate
            merit = rows.npv_mean - [
                target_cost(each, context.economics, formulation.steering, rate)
                for each in outcomes
            ]
            rule = (
                "the highest mean NPV, less the costs of missing feed targets, on the planning "
                "realizations"
            )
        else:
            merit = -rows.variation.where(
                rows.promised_npv >= rows.promised_npv.max() - 0.01 * abs(rows.promised_npv.max())
            )
            rule = "the least variation among those within 1% of the best promised NPV"
        cost = costs[int(merit.argmax())]
        found.tables["variance_sweep"] = rows.assign(picked=rows.cost == cost)
        assume(f"The variance plan uses a cost of {cost:g} a tonne: {rule}.")
    return planner.plan_with_variation(variation, cost, context.effort())
