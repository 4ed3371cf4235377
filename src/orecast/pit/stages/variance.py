"""The plan that penalises variation, and the sweep that picks its cost."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.messages import assume
from orecast.core.statistics import spread
from orecast.core.threads import thread_map
from orecast.geology.kriging.blocks import MultiGaussian
from orecast.geology.orebody import Orebody
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown
from orecast.pit.scheduling.cutoffs import ore_margins
from orecast.pit.scheduling.planner import PitPlan, PitPlanner
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.measures import feed_deviation, target_cost
from orecast.risk.outcome import Outcomes
from orecast.risk.scenarios import Planning


def variation_of(orebody: Orebody, grade: str, kriging: MultiGaussian | None) -> Floats:
    """sd / mean of a grade for each cell, by that kriging if it is given."""
    if kriging:
        mean, sd = kriging.mean_and_sd(grade)
    else:
        mean, sd = np.nan_to_num(orebody.estimate[grade]), orebody.sd[grade]
    return np.divide(sd, mean, out=np.zeros(len(mean)), where=mean > 0)


def _npv_statistics(outcomes: Outcomes) -> dict[str, float]:
    found = spread(outcomes.npv, outcomes.weight)
    return found | {"sd": float(np.sqrt(outcomes.mean((outcomes.npv - found["mean"]) ** 2)))}


def variance_plan(
    planner: PitPlanner,
    variation: Floats,
    planning: Planning | None,
    evaluator: Evaluator,
    effort: Effort,
    shown: Shown,
) -> PitPlan:
    """Try each unit cost in a short search, pick the best on the planning realizations, and search
    it fully."""
    formulation = planner.formulation()
    given, model = formulation.mine.settings.variance.cost, formulation.mine.model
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
            lambda each: planner.plan_with_variation(variation, each, effort.lesser(0.25)).plan,
            costs,
        )
        ore = [each.destination > 0 for each in plans]
        rows = pd.DataFrame(
            {
                "cost": costs,
                "promised_npv": [evaluator.on_model(each, model, True).npv[0] for each in plans],
            }
        )
        discount = evaluator.economics.discount(plans[0].periods)
        weights = [
            model.tonnes[p.cell[o]] * discount[p.period[o] - 1]
            for p, o in zip(plans, ore, strict=True)
        ]
        rows["variation"] = [
            variation[p.cell[o]] @ w / (w.sum() or 1)
            for p, o, w in zip(plans, ore, weights, strict=True)
        ]
        if planning:
            outcomes = evaluator.on_scenarios(plans, planning)
            rows = rows.join(
                pd.DataFrame([_npv_statistics(each) for each in outcomes]).add_prefix("npv_")
            )
            rows["feed_deviation"] = [
                float(each.mean(feed_deviation(each, evaluator.economics))) for each in outcomes
            ]
            rate = formulation.mine.settings.risk_discount_rate
            merit = rows.npv_mean - [
                target_cost(each, evaluator.economics, formulation.penalty_costs, rate)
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
        shown.tables["variance_sweep"] = rows.assign(picked=rows.cost == cost)
        assume(f"The variance plan uses a cost of {cost:g} a tonne: {rule}.")
    return planner.plan_with_variation(variation, cost, effort)
