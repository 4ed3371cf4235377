"""Checks of a geological model: cross-validation by whole holes, and swaths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.messages import warn
from orecast.geology.kriging.points import Estimate, Kriging
from orecast.pipeline.stage import Shown

FOLDS = 20
MOST_CHECKED = 20_000


def cross_validate(kriging: Kriging) -> Estimate:
    """Estimate samples without their own hole: a twentieth of the holes is left out at a time.

    Samples that belong to no hole are left out singly in the same way. NaN marks those not checked.
    """
    count, random = len(kriging.values), np.random.default_rng(0)
    holes = (
        np.arange(count)
        if kriging.holes is None
        else np.unique(kriging.holes, return_inverse=True)[1]
    )
    fold = (random.permutation(holes.max() + 1) % FOLDS)[holes]
    checked = random.random(count) < MOST_CHECKED / count
    result = Estimate.unknown(count)
    for number in np.unique(fold) if holes.max() else []:
        kept, own = fold != number, (fold == number) & checked
        rest = replace(
            kriging,
            points=kriging.points[kept],
            values=kriging.values[kept],
            holes=holes[kept],
            lengths=None if kriging.lengths is None else kriging.lengths[kept],
        )
        found = rest.at(kriging.points[own])
        result.value[own], result.variance[own] = found.value, found.variance
    return result


def weighted_quantiles(values: Floats, weights: Floats, probabilities: Floats) -> Floats:
    """The quantiles of a declustered histogram."""
    order = np.argsort(values)
    below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp(probabilities, below, values[order])


def swath(edges: Floats, places: Floats, values: Floats, weights: Floats) -> Floats:
    """The weighted mean of the known values in each slice between `edges`."""
    weights = np.where(np.isnan(values), 0, weights)
    total = np.histogram(places, edges, weights=weights)[0]
    return np.histogram(places, edges, weights=np.nan_to_num(values) * weights)[0] / np.where(
        total > 0, total, np.nan
    )


def record_check(
    shown: Shown, check: str, error: float, allowed: float, unit: str, mend: str
) -> None:
    """Record one check. If it fails, a warning says what to try."""
    passed = not abs(error) > allowed
    row = {"error": error, "allowed": allowed, "measured_as": unit, "passed": passed}
    shown.append("checks", pd.DataFrame([row | {"try": "" if passed else mend}]), check=check)
    if not passed:
        warn(
            f"Check failed. {check}: off by {error:+.1%} {unit}, where {allowed:.0%} is allowed. "
            + mend
        )
