"""What a given plan risks, and what another would gain on it."""

from collections.abc import Mapping
from typing import Any

from orecast.core.model import BlockModel
from orecast.core.statistics import verdict
from orecast.pipeline.stage import Shown
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.given import places
from orecast.risk.given.plans import GivenPlans
from orecast.risk.outcome import Outcomes
from orecast.risk.scenarios import Scenarios

NAMED = 3
"""The periods and places that the summary names."""


def gains(given: GivenPlans, outcomes: Mapping[str, Outcomes], best: str | None) -> dict[str, Any]:
    """For each given plan, what the `best` of the study's own earns more, on the same scenarios."""
    found = {}
    for name in given.plans if best else ():
        ours = outcomes[str(best)]
        gain = verdict(*ours.difference(ours.npv, outcomes[name].npv))
        found[name] = {"plan": best, **gain}
    return found


def place_the_risk(
    given: GivenPlans,
    outcomes: Mapping[str, Outcomes],
    promises: Mapping[str, Outcomes],
    model: BlockModel,
    scenarios: Scenarios,
    evaluator: Evaluator,
    shown: Shown,
) -> None:
    """Tables by period and by place, with the largest of each in the summary."""
    for name, plan in given.plans.items():
        tables = {"period": places.by_period(outcomes[name], promises[name])}
        if len(scenarios.realizations) > 1:
            where = given.pushbacks.get(name), model, scenarios.realizations
            tables["place"] = places.by_place(plan, *where, evaluator)
        for kind, rows in tables.items():
            shown.append(f"risk_by_{kind}", rows, plan=name)
            most = rows[rows.share_of_variance > 0].nlargest(NAMED, "share_of_variance")
            shown.summary["plans"][name][f"riskiest_{kind}s"] = [
                {kind: label, "share_of_variance": share}
                for label, share in zip(most[kind], most.share_of_variance, strict=True)
            ]
