"""Statistics of weighted scenarios. Without weights, all weigh the same.

NaN marks a value that has no meaning, such as the grade of no feed, and is passed over. An outcome
that never happens, such as a payback, is infinite instead, and keeps its place in the ranking.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from orecast.core.arrays import Floats, Ints

TAIL = 0.1
"""The worst share of the scenarios, whose mean is the downside (CVaR)."""


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def rounded_off(difference: Floats, size: Floats | float) -> Floats:
    """A difference of two sums of that size, or zero where only rounding parts them."""
    return np.where(np.abs(difference) > 1e-9 * size, difference, 0.0)


def _weights(values: Floats, weight: Floats | None) -> Floats:
    """Shaped as the (scenario, ...) values, and zero for NaN."""
    return ((1.0 if weight is None else weight / weight.max()) * ~np.isnan(values).T).T


def mean(values: Floats, weight: Floats | None = None) -> Floats:
    """Over the first axis."""
    values = np.asarray(values, float)
    weights = _weights(values, weight)
    counts = weights > 0
    with np.errstate(invalid="ignore"):
        found = ratio(np.where(counts, weights * values, 0).sum(axis=0), weights.sum(axis=0))
    # The mean of equal values is that value, whatever the rounding.
    lowest = values.min(axis=0, where=counts, initial=np.inf)
    return np.where(lowest == values.max(axis=0, where=counts, initial=-np.inf), lowest, found)


def quantile(values: Floats, share: float, weight: Floats | None = None) -> Floats:
    """Over the first axis, as numpy's would be if each value were repeated by its weight.

    >>> float(quantile(np.array([0.0, 10.0]), 0.75, np.array([2.0, 1.0])))
    5.0
    """
    values = np.asarray(values, float)
    order = np.argsort(values, axis=0, kind="stable")
    ranked, weights = (np.take_along_axis(x, order, 0) for x in (values, _weights(values, weight)))
    ends, least = weights.cumsum(axis=0), weights.min(axis=0, where=weights > 0, initial=1)
    # A window as wide as the least weight covers two values at most, and the answer is their mean.
    start = share * (ends[-1] - least)
    below, above = ((ends > start + part * least).argmax(axis=0)[None] for part in (1e-9, 1 - 1e-9))
    low, high, edge = (
        np.take_along_axis(*pair, 0)[0]
        for pair in ((ranked, below), (ranked, above), (ends, below))
    )
    with np.errstate(invalid="ignore"):
        between = low + (high - low) * (start + least - edge) / least
    return np.where((low == high) | np.isinf(low), low, between)


def bands(values: Floats, weight: Floats | None = None) -> dict[str, Floats]:
    """The mean and the 10th, 50th and 90th percentile, over the first axis."""
    percentiles = {f"p{p}": quantile(values, p / 100, weight) for p in (10, 50, 90)}
    return {"mean": mean(values, weight), **percentiles}


def spread(values: Floats, weight: Floats | None = None) -> dict[str, float]:
    """The `bands` of one number for each scenario."""
    return {name: float(each) for name, each in bands(values, weight).items()}


def describe(table: pd.DataFrame, weight: Floats | None = None) -> pd.DataFrame:
    """The mean, sd, extremes and quartiles of each column. One that is infinite is left empty."""
    values = table.to_numpy(float)
    weights, middle = _weights(values, weight), mean(values, weight)
    effective = ratio(weights.sum(axis=0) ** 2, (weights**2).sum(axis=0))
    with np.errstate(invalid="ignore"):
        variance = mean((values - middle) ** 2, weight) * ratio(effective, effective - 1 - 1e-12)
    rows = {"mean": middle, "sd": np.where(np.isfinite(middle), np.sqrt(variance), np.nan)}
    for name, share in {"min": 0, "p25": 0.25, "p50": 0.5, "p75": 0.75, "max": 1}.items():
        rows[name] = quantile(values, share, weight)
    summary = pd.DataFrame(rows.values(), pd.Index(rows, name="statistic"), table.columns)
    return finite(summary).reset_index()


def finite(table: pd.DataFrame) -> pd.DataFrame:
    """The table as it is written, with an empty cell for what never happens."""
    return table.replace([np.inf, -np.inf], np.nan)


def tail_weights(values: Floats, weight: Floats | None = None) -> Floats:
    """Weights that average the lowest tenth of the values.

    >>> tail_weights(np.arange(15.0))[:3].round(3).tolist()
    [0.667, 0.333, 0.0]
    """
    order, weights = np.argsort(values, kind="stable"), _weights(values, weight)
    own, tail = weights[order] / (TAIL * weights.sum()), np.empty(len(values))
    tail[order] = np.clip(1 - (np.cumsum(own) - own), 0, own)
    return tail


def downside(values: Floats, weight: Floats | None = None) -> float:
    """The mean of the lowest tenth."""
    return float(tail_weights(values, weight) @ values)


def paired_difference(
    first: Floats, second: Floats, weight: Floats | None = None, realization: Ints | None = None
) -> tuple[float, float, float]:
    """The mean of first - second over the same scenarios, and its 95% confidence interval.

    Scenarios of one `realization` are one observation: more price paths add no evidence on grades.
    """
    difference = first - second
    middle, weights = float(mean(difference, weight)), _weights(np.zeros(len(first)), weight)
    if realization is not None:
        own = np.unique(realization, return_inverse=True)[1]
        difference = np.bincount(own, weights * difference) / np.bincount(own, weights)
    if len(difference) < 2:
        return middle, -np.inf, np.inf
    error = np.std(difference, ddof=1) / np.sqrt(len(difference))
    half = float(stdtrit(len(difference) - 1, 0.975) * error)
    return middle, middle - half, middle + half


def crossed_difference(first: Floats, second: Floats) -> tuple[float, float, float]:
    """The same for tables whose rows and columns are two independent samples, such as grades and
    fleets. The errors of the two add as squares."""
    middle = float((first - second).mean())
    halves = [
        paired_difference(first.mean(axis), second.mean(axis))[2] - middle
        for axis in (0, 1)
        if first.shape[1 - axis] > 1
    ]
    half = float(np.linalg.norm(halves)) if halves else np.inf
    return middle, middle - half, middle + half


def verdict(difference: float, low: float, high: float) -> dict[str, float]:
    """A difference with its interval, and whether it could be noise."""
    return {"difference": difference, "low": low, "high": high, "is_noise": low <= 0 <= high}
