"""How well the ore of many scenarios meets the plants' targets."""

from collections.abc import Sequence

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.core.statistics import ratio
from orecast.economics.contents import Contents
from orecast.economics.settings import Economics
from orecast.risk.outcome import Outcomes
from orecast.risk.targets import PenaltyCosts, blend_limits, limit_rows


def target_periods(outcomes: Outcomes, economics: Economics) -> Mask:
    """By (plant, period): has a target, and comes before that plant's last producing period."""
    feed = outcomes.delivered[:, :, 0].max(axis=0)
    target, later = economics.target(feed.shape[1])[0], np.cumsum(feed[:, ::-1], axis=1)[:, ::-1]
    return (target > 0) & np.isfinite(target) & (np.pad(later[:, 1:], ((0, 0), (0, 1))) > 0)


def feed_deviation(outcomes: Outcomes, economics: Economics) -> Floats:
    """For each scenario, the mean of abs(feed - target) / target before surplus is handled. The
    target is the nearest point of its band."""
    judged = target_periods(outcomes, economics)
    if not judged.any():
        return np.full(len(outcomes.cash), np.nan)
    (lower, upper), feed = (
        economics.target(judged.shape[1])[:, judged],
        outcomes.delivered[:, :, 0][:, judged],
    )
    target = np.clip(feed, lower, upper)
    return (np.abs(feed - target) / target).mean(axis=1)


def target_cost(
    outcomes: Outcomes, economics: Economics, costs: Sequence[PenaltyCosts], rate: float | None
) -> float:
    """The mean cost of ore under and over target, discounted at `rate`."""
    periods = outcomes.cash.shape[1]
    (lower, upper), feed = economics.target(periods), outcomes.delivered[:, :, 0]
    excess = np.where(upper > 0, feed - np.clip(feed, np.nan_to_num(lower, posinf=0), upper), 0)
    rates = np.reshape([(each.shortfall, each.surplus) for each in costs], (-1, 2))
    under, over = rates.T[:, :, None]
    by_period = np.maximum(over * excess, -under * excess).sum(axis=1)
    return float(outcomes.mean(by_period @ economics.discount(periods, rate)))


def limit_values(outcomes: Outcomes, economics: Economics) -> dict[str, Floats]:
    """By (scenario, period), the sum or the mean of each of [limits]."""
    pairs = outcomes.counted[:, ::2].swapaxes(0, 1), outcomes.counted[:, 1::2].swapaxes(0, 1)
    return {
        name: amount if limit.sum else ratio(amount, tonnes)
        for (name, limit), amount, tonnes in zip(economics.limits.items(), *pairs, strict=True)
    }


def steering_costs(
    outcomes: Outcomes, contents: Contents, costs: Sequence[PenaltyCosts], rate: float | None
) -> float:
    """The mean cost of all the targets that are missed: of tonnes, blends and [limits]."""
    economics, periods = contents.economics, outcomes.cash.shape[1]
    missed = np.zeros(outcomes.cash.shape)
    for blend in blend_limits(economics, periods):
        excess = blend.excess(contents)[: contents.carried] @ outcomes.fed[:, blend.plant]
        missed += costs[blend.plant].blend_rate(blend) * np.abs(excess - excess.clip(*blend.limits))
    for row in limit_rows(economics, periods):
        amount = row.weights @ outcomes.counted
        missed += (row.cost or 0) * np.abs(amount - amount.clip(*row.limits))
    others = float(outcomes.mean(missed @ economics.discount(periods, rate)))
    return target_cost(outcomes, economics, costs, rate) + others
