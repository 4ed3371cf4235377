"""The axes of a variogram, in three dimensions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from orecast.core.arrays import Floats
from orecast.geology.variograms.experimental import Points, by_sector, distance_bins
from orecast.geology.variograms.model import Variogram, angles_of, axes, frame_across, rise
from orecast.geology.variograms.pairs import Pairs

LONGEST_CIGAR = 4.0
"""The most that a longest range may be of the second. More draws stripes along the holes' lines."""
TO_TILT, TO_LEAVE_A_LENS = 0.88, 0.6
"""The axes leave the horizontal, or a lens's plane, if that cuts the misfit to this share."""


class Ellipsoid(NamedTuple):
    """One structure, and how badly it fits."""

    cost: float
    radii: Floats
    angles: Floats


def too_slender(log_ranges: Floats, is_flat: bool) -> Floats:
    """In logarithms, by how much the longest of each row of ranges passes its limit, and then the
    longer of the first two."""
    ranges = np.atleast_2d(log_ranges)
    ranked = np.sort(ranges[:, : 3 - is_flat])
    ratios = np.append(ranked[:, -1] - ranked[:, -2], np.abs(ranges[:, 0] - ranges[:, 1]))
    return np.maximum(ratios - np.log(LONGEST_CIGAR), 0)


def directions(
    pairs: Pairs,
    values: Floats,
    extent: float,
    given: Variogram,
    plane: Floats | None = None,
    confirms: Callable[[Ellipsoid, Ellipsoid], bool] | None = None,
) -> tuple[list[float], list[float]]:
    """The radii and angles of one structure that is fitted in all directions at once, to values of
    unit variance. `plane` holds the axes of a lens that they lie in, with its normal last. A tilt
    must also pass `confirms`, which is given the level axes and the tilted."""
    is_flat, in_lens = not pairs.lag[:, 2].any(), plane is not None and given.dip is None
    base = plane if plane is not None and in_lens else np.eye(3)
    if given.azimuth is not None:
        angles = [given.azimuth, given.dip or 0.0, given.rake or 0.0]
        base = axes(angles) if angles[1] or angles[2] else np.eye(3)
    points = [by_sector(pairs, values, base)]
    if len(points[0].value) < 6:
        unfitted = [given.azimuth or 0.0, given.dip or 0.0, given.rake or 0.0]
        return [extent / 4] * 3, angles_of(base) if in_lens else unfitted

    def fitted(start: Sequence[float], free: int, frame: Floats, thin: float = 1.0) -> Ellipsoid:
        return _fitted(points, start, free, frame, extent, thin, is_flat)

    def in_the_base() -> Ellipsoid:
        return min((fitted([az, given.dip or 0, 0], 1, base) for az in (0, 45)), key=_cost)

    if given.azimuth is not None:
        return fitted(angles, 0, np.eye(3)).radii.tolist(), angles
    if is_flat or given.dip is not None:
        best = in_the_base()
    else:
        scanned = frame_across(_smoothest_plane(pairs, values))
        points.append(by_sector(pairs, values, scanned))
        tilts = [fitted([az, 0, 0], 3, scanned, 2.0) for az in (0, 60)]
        tilts += [fitted([az, dip, 0], 3, base) for az, dip in ((20, -35), (110, 35))]
        best, tilted = in_the_base(), min(tilts, key=_cost)
        if tilted.cost < (TO_LEAVE_A_LENS if in_lens else TO_TILT) * best.cost and (
            not confirms or confirms(best, tilted)
        ):
            # Sectors are finest near their own plane, so they are drawn again around this one.
            order = np.argsort(-tilted.radii)
            frame = axes(tilted.angles)[order]
            points[:] = [by_sector(pairs, values, frame)]
            best = fitted([90, 0, 0], 3, frame, 2.0) if len(points[0].value) > 12 else tilted
            order = np.argsort(-best.radii)
            return best.radii[order].tolist(), angles_of(axes(best.angles)[order])
    if given.dip:
        return best.radii.tolist(), [round(float(best.angles[0]), 1), given.dip, 0.0]
    order = np.array([0, 1, 2] if best.radii[0] >= best.radii[1] else [1, 0, 2])
    angles = angles_of(axes(best.angles)[order])
    return best.radii[order].tolist(), angles if in_lens else [round(angles[0] % 180, 1), 0.0, 0.0]


def _cost(fit: Ellipsoid) -> float:
    return fit.cost


def _fitted(
    points: list[Points],
    start: Sequence[float],
    free: int,
    frame: Floats,
    extent: float,
    thin: float,
    is_flat: bool,
) -> Ellipsoid:
    """From angles within a frame, of which the first so many are `free`. The third radius starts
    shorter than the first by the logarithm `thin`."""
    lags = np.vstack([each.lag for each in points]) @ frame.T
    target = np.concatenate([each.value for each in points])
    trust = np.minimum(np.concatenate([each.pairs for each in points]), 300) ** 0.5
    size, span = np.log(extent / 6), np.log([extent / 2000, 2 * extent])

    def turned(x: Floats) -> Floats:
        return np.append(100 * x[5:], start[free:])

    def misfit(x: Floats) -> Floats:
        distance = np.linalg.norm(lags @ axes(turned(x)).T / np.exp(x[:3]), axis=1)
        model = x[3] + x[4] * rise("exponential", distance)
        pull = 0.1 * (x[1:3] - x[0])  # keeps a range that no pair sees near the others
        error = trust * (model - target) / (0.3 + model)
        return np.concatenate([error, pull, 30 * too_slender(x[:3], is_flat)])

    first = [size, size - 0.3, size - thin, 0.1, 0.9, *np.divide(start[:free], 100)]
    lower, upper = [*[span[0]] * 3, 0, 0.1, *[-9] * free], [*[span[1]] * 3, 1, 2, *[9] * free]
    found = least_squares(
        misfit, first, bounds=(lower, upper), loss="soft_l1", ftol=1e-3, max_nfev=40
    )
    is_level = np.array_equal(frame, np.eye(3))
    angles = turned(found.x) if is_level else np.array(angles_of(axes(turned(found.x)) @ frame))
    return Ellipsoid(found.cost, np.exp(found.x[:3]), angles)


def _smoothest_plane(pairs: Pairs, values: Floats) -> Floats:
    """The normal of the plane within which pairs differ least, for their distance.

    A thin lens shows only within a few degrees of its plane, where a fit would not come upon it.
    """
    halves, distance = pairs.semivariance(values), np.linalg.norm(pairs.lag, axis=1)
    kept = np.flatnonzero(~np.isnan(halves))
    kept = kept[:: len(kept) // 60_000 + 1]
    halves, bins = halves[kept], distance_bins(distance[kept], 1.5)
    count = np.maximum(np.bincount(bins), 1)
    excess = (halves - (np.bincount(bins, halves) / count)[bins]) / np.sqrt(count[bins])
    rows = np.array([excess, 1 / np.sqrt(count[bins])], np.float32)
    pointing = (pairs.lag[kept] / distance[kept, None]).astype(np.float32)
    turn, up = np.pi * (3 - np.sqrt(5)) * np.arange(400), (np.arange(400) + 0.5) / 400
    spiral = np.column_stack(
        [np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn), up]
    )
    best = np.zeros(3)
    for normals, spread, width in ((spiral, 1.0, 0.08), (spiral[::5] * (1, 1, 0), 0.12, 0.04)):
        tried = spread * normals @ (frame_across(best) if best.any() else np.eye(3)) + best
        tried /= np.linalg.norm(tried, axis=1, keepdims=True)
        total, weight = rows @ (np.abs(pointing @ tried.T.astype(np.float32)) < width)
        best = tried[(total / (weight + 0.3 * weight.mean() + 1e-9)).argmin()]
    return best
