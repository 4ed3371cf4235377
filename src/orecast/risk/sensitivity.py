"""The same plan under other numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.risk.evaluate import Parcels, evaluate
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.outcome import Outcomes
from orecast.risk.revaluing import labels, revalued
from orecast.risk.scenarios import Scenarios
from orecast.risk.settings import SensitivitySettings

SAME_PLAN, PLANNED_AGAIN = "same plan", "planned again"
DISCOUNT_RATE = "economics.discount_rate"


def swings(
    economics: Economics, settings: SensitivitySettings, most: Mapping[str, float]
) -> Iterator[tuple[str, str, float, float]]:
    """Each key and its label, with its low and its high factor; for the discount rate, its values.
    Recoveries are the keys that have a `most`."""
    for key, label in labels(economics).items():
        change = settings.recovery if key in most else settings.change
        yield key, label, 1 - change, min(1 + change, most.get(key, np.inf))
    rate, change = economics.discount_rate, settings.discount_rate
    yield DISCOUNT_RATE, "discount rate", max(rate - change, 0), min(rate + change, 1)


def tornado(
    outcomes: Outcomes,
    economics: Economics,
    settings: SensitivitySettings,
    most: Mapping[str, float],
) -> pd.DataFrame:
    """The mean NPV at both ends of each swing."""

    def npv(key: str, level: float) -> float:
        if key == DISCOUNT_RATE:
            return float(
                outcomes.mean(outcomes.cash @ economics.discount(outcomes.cash.shape[1], level))
            )
        return float(outcomes.mean(revalued(outcomes, economics, {key: level}).npv))

    rows = [
        (label, key, low, high, float(outcomes.mean(outcomes.npv)), npv(key, low), npv(key, high))
        for key, label, low, high in swings(economics, settings, most)
    ]
    return pd.DataFrame(rows, columns=["input", "key", "low", "high", "npv", "npv_low", "npv_high"])


def under_other_numbers(
    plan: Plan,
    scenarios: Scenarios,
    evaluator: Evaluator,
    others: list[Evaluator],
    as_planned: bool,
) -> list[float]:
    """The mean NPV under each other evaluator, with every block sent where the first sends it. The
    prices of a scenario stand in for all their prices."""
    economics, found = evaluator.economics, np.zeros(len(others))
    decided = "fixed" if as_planned else evaluator.policy.destinations
    for index, model in enumerate(scenarios.realizations):
        parcels = Parcels(plan, model, economics)
        for scenario in scenarios.on(index):
            path = None if scenarios.prices is None else scenarios.prices[scenario]
            prices = economics.prices(plan.periods) if path is None else path
            sent = parcels.as_listed(parcels.destinations(decided, prices))
            held = replace(plan, destination=sent, margin_cutoff=None)
            for at, other in enumerate(others):
                policy = replace(other.policy, destinations=decided)
                outcome = evaluate(held, model, other.economics, policy, path)
                found[at] += scenarios.weight[scenario] * outcome.npv
    return found.tolist()
