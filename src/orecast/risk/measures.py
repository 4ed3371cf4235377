"""How well the ore of many scenarios meets the plants' targets."""

from collections.abc import Sequence

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.economics.settings import Economics
from orecast.risk.evaluate import Outcomes
from orecast.risk.targets import PenaltyCosts


def target_periods(outcomes: Outcomes, economics: Economics) -> Mask:
    """By (plant, period): has a target, and comes before that plant's last producing period."""
    feed = outcomes.delivered[:, :, 0].max(axis=0)
    target, later = economics.capacity(feed.shape[1]), np.cumsum(feed[:, ::-1], axis=1)[:, ::-1]
    return (target > 0) & np.isfinite(target) & (np.pad(later[:, 1:], ((0, 0), (0, 1))) > 0)


def feed_deviation(outcomes: Outcomes, economics: Economics) -> Floats:
    """For each scenario, the mean of abs(feed - target) / target before surplus is handled."""
    judged = target_periods(outcomes, economics)
    if not judged.any():
        return np.full(len(outcomes.cash), np.nan)
    target = economics.capacity(judged.shape[1])[judged]
    return (np.abs(outcomes.delivered[:, :, 0][:, judged] - target) / target).mean(axis=1)


def target_cost(
    outcomes: Outcomes, economics: Economics, costs: Sequence[PenaltyCosts], rate: float | None
) -> float:
    """The mean cost of ore under and over target, discounted at `rate`."""
    periods = outcomes.cash.shape[1]
    target = economics.capacity(periods)
    excess = np.where((target > 0) & np.isfinite(target), outcomes.delivered[:, :, 0] - target, 0)
    rates = np.reshape([(each.shortfall, each.surplus) for each in costs], (-1, 2))
    under, over = rates.T[:, :, None]
    by_period = np.maximum(over * excess, -under * excess).sum(axis=1)
    return float(outcomes.mean(by_period @ economics.discount(periods, rate)))
