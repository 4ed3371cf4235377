"""Single numbers that sum up outcomes on many realizations."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from orecast.core.arrays import Floats, Mask
from orecast.core.economics import Economics
from orecast.risk.evaluate import Outcome
from orecast.risk.targets import Steering

TAIL = 0.1
"""The worst share of the realizations, whose mean is the downside (CVaR)."""


def spread(values: Floats) -> dict[str, float]:
    """The mean and the 10th, 50th and 90th percentile."""
    p10, p50, p90 = np.percentile(values, [10, 50, 90]).tolist()
    return {"mean": float(np.mean(values)), "p10": p10, "p50": p50, "p90": p90}


def tail_weights(values: Floats) -> Floats:
    """Weights that average the lowest tenth of the values.

    >>> tail_weights(np.arange(15.0))[:3].round(3).tolist()
    [0.667, 0.333, 0.0]
    """
    count, rank = TAIL * len(values), np.argsort(np.argsort(values, kind="stable"))
    return np.clip(count - rank, 0, 1) / count


def downside(values: Floats) -> float:
    """The mean of the lowest tenth."""
    return float(tail_weights(values) @ values)


def judged_periods(outcomes: Outcome, economics: Economics) -> Mask:
    """By (plant, period): has a target, and comes before that plant's last producing period."""
    feed = outcomes.delivered[:, :, 0].mean(axis=0)
    target, later = economics.capacity(feed.shape[1]), np.cumsum(feed[:, ::-1], axis=1)[:, ::-1]
    return (target > 0) & np.isfinite(target) & (np.pad(later[:, 1:], ((0, 0), (0, 1))) > 0)


def feed_deviation(outcomes: Outcome, economics: Economics) -> Floats:
    """For each realization, the mean of abs(feed - target) / target before surplus is handled."""
    judged = judged_periods(outcomes, economics)
    if not judged.any():
        return np.full(len(outcomes.cash), np.nan)
    target = economics.capacity(judged.shape[1])[judged]
    return (np.abs(outcomes.delivered[:, :, 0][:, judged] - target) / target).mean(axis=1)


def target_cost(
    outcomes: Outcome, economics: Economics, costs: Sequence[Steering], rate: float | None
) -> float:
    """The mean cost of ore under and over target, discounted at `rate`."""
    periods = outcomes.cash.shape[1]
    target = economics.capacity(periods)
    excess = np.where((target > 0) & np.isfinite(target), outcomes.delivered[:, :, 0] - target, 0)
    under, over = np.reshape([(each.shortfall, each.surplus) for each in costs], (-1, 2)).T[
        :, :, None
    ]
    return float(
        (
            np.maximum(over * excess, -under * excess).sum(axis=1)
            @ economics.discount(periods, rate)
        ).mean()
    )


def paired_difference(first: Floats, second: Floats) -> tuple[float, float, float]:
    """The mean of first - second over the same realizations, and its 95% confidence interval."""
    difference = first - second
    mean = float(difference.mean())
    if len(difference) < 2:
        return mean, -np.inf, np.inf
    half = float(stats.t.ppf(0.975, len(difference) - 1) * stats.sem(difference))
    return mean, mean - half, mean + half


def verdict(first: Floats, second: Floats) -> dict[str, float]:
    """The paired difference, and whether it could be noise."""
    difference, low, high = paired_difference(first, second)
    return {"difference": difference, "low": low, "high": high, "is_noise": low <= 0 <= high}
