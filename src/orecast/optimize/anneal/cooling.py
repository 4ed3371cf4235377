"""The two courses that a chain runs: cooling under soft limits, and settling under rigid ones."""

from collections.abc import Iterator

import numpy as np

from orecast.optimize.anneal.chain import Chain, Conditions
from orecast.optimize.budget import Budget

FROZEN = 0.02
"""The temperature below which single shifts no longer change the value."""
FIRMNESS_WITH_WIDTH = 16.0
"""Wide patches would push the loads far past softer limits, and settling would then break them."""


def _course(budget: Budget) -> Iterator[float]:
    """The progress at each step of a budget. The last step, at 1, is always taken."""
    while (progress := budget.progress) < 1:
        yield progress
    yield 1.0


def cool(chain: Chain, temperature: float, budget: Budget) -> None:
    """Cool from `temperature`. Loads end near their limits, on either side."""
    width_penalty, rounds, before = chain.scaled.problem.width_penalty, 1, 0.0
    firmness = 1.0 if width_penalty is None else FIRMNESS_WITH_WIDTH
    for progress in _course(budget):
        now = temperature * (FROZEN / temperature) ** progress
        if width_penalty is not None:
            # Raise its cost until the narrow share keeps ahead of a falling goal.
            goal = width_penalty.allowance * (0.7 + 6 * max(1 - 1.5 * progress, 0) ** 2)
            change = 25 * min(progress - before, 0.02) * (1 if chain.narrow() > goal else -0.3)
            chain.narrow_cost = min(max(chain.narrow_cost, 0.2 * now) * np.exp(change), 30.0)
        budget.spent += chain.shift(Conditions(now, firmness), rounds)
        rounds += progress - before < 0.004
        before = progress


def settle(chain: Chain, first: int, budget: Budget, temperature: float = 0.06) -> None:
    """Make the limits rigid one period at a time, from `first` on, filling each as well as may be.

    The later periods stay soft meanwhile, so each takes up what the one before leaves over.
    """
    periods, worth = chain.scaled.problem.periods, chain.scaled.worth
    stiffest = 3 / chain.scaled.least_stiffness
    effort = np.sqrt(worth[:periods])
    for period in range(first, periods):
        chain.confine(period, min(period + 2, periods))
        part = budget.rest(0.95 * effort[period] / effort[period:].sum())
        firmness = np.ones((periods, len(stiffest)))
        for progress in _course(part):
            if progress < 0.6:
                firmness[period] = stiffest ** (progress / 0.6)
                conditions = Conditions(temperature, firmness)
            else:
                firmness[period] = np.inf
                conditions = Conditions(
                    2 * temperature * 0.02 ** ((progress - 0.6) / 0.4), firmness, 0.0
                )
            part.spent += chain.exchange(conditions, 2)
        budget.spent += part.spent
    chain.confine(max(first - 1, 0), periods)
    still = Conditions(0.0, np.inf, 0.0)
    budget.spent += chain.exchange(still, 1) + chain.shift(still, 2 * (periods - first), sweeps=1)
