"""The model of normal scores, with a trend if left-out holes are the better predicted for it.

A trend is a smooth structure of long range, with axes of its own. Since it is simulated like the
others, the doubt in it reaches the realizations. The short structures are fitted to what it leaves.
"""

from functools import partial

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.threads import thread_map
from orecast.geology.checks.left_out import LeftOut
from orecast.geology.variograms.likelihood import Likelihood
from orecast.geology.variograms.model import Structure, Variogram


def likeliest(
    points: Floats,
    holes: Ints,
    values: Floats,
    weights: Floats,
    first: Variogram,
    trend: bool | None,
    keeps_axes: bool = False,
) -> tuple[Variogram, dict[str, float | bool]]:
    """From a `first` model, fitted to the experimental variogram. `trend` asks for one or forbids
    it. Also returns the mean loss on left-out holes of each that was tried, and the choice."""
    likelihood = Likelihood(points, values, weights)
    starts = {False: _nested(first), True: _with_trend(first, points)}
    kinds = [False, True] if trend is None else [trend]
    refined = thread_map(lambda has: likelihood.refined(starts[has], keeps_axes), kinds)
    models = dict(zip(kinds, refined, strict=True))
    if trend is not None or len(np.unique(holes)) < 8:
        return models[bool(trend)], {"trend": bool(trend)}
    left_out = thread_map(partial(LeftOut.of, points, holes, values, weights), refined)
    weight, (plain, trending) = left_out[0].weight.sum(axis=1), (each.losses() for each in left_out)
    gain = weight @ (plain - trending)
    helps = bool(gain > 0)
    return models[helps], {
        "trend": helps,
        "loss_without": weight @ plain,
        "loss_with": weight @ trending,
    }


def _scaled(structure: Structure, sill: float, size: float) -> Structure:
    ranges = [size * each for each in structure.ranges]
    return structure.model_copy(update={"sill": sill * structure.sill, "ranges": ranges})


def _nested(first: Variogram) -> Variogram:
    """With at least two structures."""
    if len(first.structures) > 1:
        return first
    short = _scaled(first.structures[0], 0.3, 0.35).model_copy(update={"model": "exponential"})
    return first.model_copy(update={"structures": [short, _scaled(first.structures[0], 0.7, 1.2)]})


def _with_trend(first: Variogram, points: Floats) -> Variogram:
    """The trend takes the longest continuity, and the rest start shorter and rounder."""
    (radii, angles), free = first.ellipsoid, max(1 - (first.nugget or 0), 0.3)
    extent = float(np.linalg.norm(np.ptp(points, axis=0)))
    long = np.array(radii) * max(1, extent / 2.5 / max(radii))
    rounded = np.sqrt(np.array(radii) * np.prod(radii) ** (1 / 3)) * min(1, extent / 4 / max(radii))
    structures = [
        Structure(model=shape, sill=sill * free, ranges=ranges.tolist(), angles=angles)  # type: ignore[arg-type]
        for shape, sill, ranges in (
            ("exponential", 0.3, 0.4 * rounded),
            ("spherical", 0.35, 0.7 * np.sqrt(rounded * radii)),
            ("gaussian", 0.35, long),
        )
    ]
    return Variogram(nugget=min(first.nugget or 0, 0.7), structures=structures)
