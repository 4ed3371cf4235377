"""How much of a plan's feed is in each resource class."""

from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.model import CLASSES
from orecast.core.plan import Plan
from orecast.core.statistics import ratio
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.plan_kinds import Basis


def feed_by_class(plan: Plan, basis: Basis, evaluator: Evaluator) -> pd.DataFrame:
    """By period, where the plan was made. Each class is followed to the plants as if it were a
    grade, and dilution has the class of the ore that it joins."""
    economics = evaluator.economics
    units = economics.units | {f"class {name}": "%" for name in CLASSES}
    following = replace(evaluator, economics=economics.model_copy(update={"units": units}))
    outcomes = following.promise(plan, basis)
    fed = outcomes.mean(outcomes.fed.sum(axis=1))[-len(CLASSES) :] * (1 + economics.dilution)
    rows = {
        "class": np.repeat(CLASSES, plan.periods),
        "period": np.tile(np.arange(1, plan.periods + 1), len(CLASSES)),
    }
    return pd.DataFrame(rows | {"feed": fed.ravel(), "share": ratio(fed, fed.sum(axis=0)).ravel()})
