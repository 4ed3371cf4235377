"""Which of several plans to take."""

from typing import Any

import numpy as np

from orecast.core.statistics import downside, verdict
from orecast.economics.settings import Economics
from orecast.risk.measures import feed_deviation
from orecast.risk.outcome import Outcomes


def recommend(
    outcomes: dict[str, Outcomes], economics: Economics, aversion: float
) -> dict[str, Any]:
    """The plan of highest mean NPV, unless one that is level with it feeds the plant more steadily.

    With risk aversion, plans are ranked on the same blend of mean and downside that it asks for.
    """
    # Of plans that came out the same, the last stands for all.
    size = max(float(np.abs(each.discounted).max()) for each in outcomes.values())
    distinct = {
        name: each
        for at, (name, each) in enumerate(outcomes.items(), 1)
        if not any(
            np.allclose(each.discounted, later.discounted, 0, 1e-9 * size)
            for later in list(outcomes.values())[at:]
        )
    }
    merit = {
        name: (1 - aversion) * float(each.mean(each.npv))
        + aversion * downside(each.npv, each.weight)
        for name, each in distinct.items()
    }
    ranked = sorted(merit, key=lambda name: -merit[name])
    if len(ranked) == 1:
        return {"plan": ranked[0]}
    deviation = {name: feed_deviation(each, economics) for name, each in outcomes.items()}
    plan, against, steadier, difference = (
        ranked[0],
        ranked[1],
        False,
        outcomes[ranked[0]].difference,
    )
    for other in ranked[1:]:
        level = difference(outcomes[ranked[0]].npv, outcomes[other].npv)[1] <= 0
        if level and difference(deviation[other], deviation[plan])[2] < 0:
            plan, against, steadier = other, ranked[0], True
    chosen = {"plan": plan, "against": against, "for_steadier_feed": steadier}
    return chosen | verdict(*difference(outcomes[plan].npv, outcomes[against].npv))
