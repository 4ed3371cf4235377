"""The ore that ore control loses, and the waste that it feeds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.plan import Plan
from orecast.core.statistics import bands
from orecast.risk.evaluate import Parcels
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.outcome import Outcomes
from orecast.risk.scenarios import Scenarios


def misrouting(
    plan: Plan, outcomes: Outcomes, scenarios: Scenarios, evaluator: Evaluator
) -> pd.DataFrame:
    """Over the life of a plan with these outcomes, against routing on the true grades by the same
    cut-offs. Tonnes are in place, and before any surplus is handled."""
    economics, found = evaluator.economics, []
    prices = scenarios.prices_or(economics.prices(plan.periods))
    for index, model in enumerate(scenarios.realizations):
        seen, true = (Parcels(plan, each, economics) for each in (model, model.truly()))
        tonnes = true.blocks.model.tonnes * true.share
        for scenario in scenarios.on(index):
            sent, due = (each.destinations("face", prices[scenario]) for each in (seen, true))
            plants = len(economics.plants)
            is_astray = (
                (sent != due) & (np.minimum(sent, due) > 0) & (np.maximum(sent, due) <= plants)
            )
            found.append(
                [
                    tonnes @ own
                    for own in (
                        due > 0,
                        (due > 0) & (sent == 0),
                        (sent > 0) & (due == 0),
                        is_astray,
                    )
                ]
            )
    perfect = replace(scenarios, realizations=replace(scenarios.realizations, errors={}))
    cost = evaluator.on_scenarios([plan], perfect)[0].npv - outcomes.npv
    measures = ["true ore", "ore lost", "waste fed", "ore at the wrong plant", "npv lost"]
    return pd.DataFrame(
        {"measure": measures, **bands(np.column_stack([found, cost]), scenarios.weight)}
    )
