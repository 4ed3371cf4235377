"""Experimental variograms: by direction, down the holes, and as a map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.geology.variograms.model import axes
from orecast.geology.variograms.pairs import Pairs

DIRECTIONS = ("major", "minor", "third")
FEWEST_PAIRS = 8


@dataclass(frozen=True)
class Points:
    """The points of an experimental variogram."""

    lag: Floats
    """For each point, the typical (x, y, z) lag of its pairs."""
    value: Floats
    pairs: Ints
    distance: Floats
    """The length of each lag or, in a directional variogram, its part along that direction."""


def binned(pairs: Pairs, values: Floats, bins: Ints, lags: Floats) -> Points:
    """The weighted mean semivariance and the mean of `lags` in each well-filled bin."""
    halves = pairs.semivariance(values)
    known = ~np.isnan(halves)
    bins, weight = bins[known], pairs.weight[known]
    count = np.bincount(bins)
    full = count >= min(FEWEST_PAIRS, max(len(bins) // 30, 1))
    means = [np.bincount(bins, weight * each)[full] for each in (halves[known], *lags[known].T)]
    value, *lag = np.array(means) / np.bincount(bins, weight)[full]
    return Points(np.column_stack(lag), value, count[full], np.linalg.norm(lag, axis=0))


def distance_bins(distance: Floats, growth: float = 1.35) -> Ints:
    """Bins that widen with distance, since the short lags matter most."""
    if not len(distance):
        return np.zeros(0, np.int64)
    shortest = np.partition(distance, min(30, len(distance) - 1))[min(30, len(distance) - 1)]
    return (np.log(np.maximum(distance / shortest, 1) * np.sqrt(growth)) / np.log(growth)).astype(
        int
    )


def along_axes(
    pairs: Pairs, values: Floats, angles: Sequence[float], radii: Floats
) -> dict[str, Points]:
    """Variograms along three axes, within 25 degrees of each once distances are in `radii`."""
    frame = axes(angles)
    turned = np.abs(pairs.lag @ frame.T)
    scaled = (turned / radii) ** 2
    within = scaled >= np.cos(np.radians(25)) ** 2 * scaled.sum(axis=1, keepdims=True)
    found = {}
    for axis, name in enumerate(DIRECTIONS):
        near = within[:, axis] & (turned[:, axis] <= 0.9 * turned[:, axis].max(initial=0))
        points = binned(pairs.take(near), values, distance_bins(turned[near, axis]), turned[near])
        if len(points.value):
            found[name] = replace(points, lag=points.lag @ frame, distance=points.lag[:, axis])
    return found


def down_holes(points: Floats, holes: Ints, values: Floats) -> Points:
    """The variogram between samples of one hole that are up to six apart, which shows the
    nugget."""
    order = np.argsort(holes, kind="stable")
    tail = np.concatenate([order[:-gap] for gap in range(1, 7)])
    head = np.concatenate([order[gap:] for gap in range(1, 7)])
    lag = points[head] - points[tail]
    distance = np.linalg.norm(lag, axis=1)
    same = (holes[tail] == holes[head]) & (distance > 0)
    if same.any():
        same &= distance <= 2 * np.median(distance[same])
    pairs = Pairs(tail, head, lag, np.ones(len(tail))).take(same)
    # The mean of the lags would be too short where holes point different ways.
    found = binned(pairs, values, distance_bins(distance[same]), distance[same, None] * [0, 0, 1])
    typical = np.linalg.eigh(pairs.lag.T @ pairs.lag)[1][:, -1]
    return replace(found, lag=found.distance[:, None] * typical)


def by_sector(pairs: Pairs, values: Floats, frame: Floats | None = None) -> Points:
    """The variogram in all directions: by distance, azimuth, and dip with fine steps near level,
    or near the plane of the first two rows of a `frame`."""
    frame, pairs = np.eye(3) if frame is None else frame, pairs.thinned
    lag = pairs.lag @ frame.T
    lag *= np.where(lag[:, :1] < 0, -1, 1)
    distance = np.linalg.norm(lag, axis=1)
    slope = np.digitize(np.abs(lag[:, 2]) / distance, np.sin(np.radians([1.5, 5, 15, 35, 60, 80])))
    sector = np.minimum(np.arctan2(np.abs(lag[:, 0]), lag[:, 1]) // (np.pi / 8), 7).astype(int)
    dip = 6 + slope * np.where(lag[:, 2] < 0, -1, 1)
    return binned(
        pairs, values, (distance_bins(distance, 1.5) * 13 + dip) * 8 + sector, lag @ frame
    )


def variogram_map(pairs: Pairs, values: Floats, reach: float, thickness: float) -> Points:
    """The variogram on a grid of level lags, from pairs at most `thickness` apart in height."""
    near = pairs.take(np.flatnonzero((np.abs(pairs.lag) <= (reach, reach, thickness)).all(axis=1)))
    both = Pairs(
        np.append(near.tail, near.head),
        np.append(near.head, near.tail),
        np.vstack([near.lag, -near.lag]),
        np.tile(near.weight, 2),
    )
    cell = np.rint(both.lag * (10 / reach, 10 / reach, 0)).astype(int)
    return binned(both, values, (cell[:, 0] + 10) * 21 + cell[:, 1] + 10, cell * (reach / 10))
