"""What shutting columns on their grades does to a cave plan."""

from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.plan import Plan
from orecast.core.statistics import bands
from orecast.economics.valuation import Valuation
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.outcome import Outcomes
from orecast.risk.scenarios import Scenarios
from orecast.risk.shutting import shut_before


def early_shutting(
    plan: Plan, outcomes: Outcomes, scenarios: Scenarios, evaluator: Evaluator
) -> pd.DataFrame:
    """Over the life of a plan with these outcomes, against drawing every column as planned."""
    assert plan.shut_off is not None
    column, counts = plan.shut_off.column, []
    for model in scenarios.realizations:
        blocks = Valuation(evaluator.economics, model.take(plan.cell))
        is_left = shut_before(plan, blocks, slice(None))[column, plan.period - 1]
        counts.append(len(np.unique(column[is_left])))
    (whole,) = evaluator.on_scenarios([replace(plan, shut_off=None)], scenarios)
    found = {
        "columns shut early": np.array(counts)[scenarios.realization],
        "tonnes left": (whole.mined - outcomes.mined).sum(axis=1),
        "npv gained": outcomes.npv - whole.npv,
    }
    values = np.column_stack(list(found.values()))
    return pd.DataFrame({"measure": list(found), **bands(values, scenarios.weight)})
