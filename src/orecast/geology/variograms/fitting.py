"""Fit a nested variogram model, and its directions, to samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from orecast.core.arrays import Floats, Ints
from orecast.geology.variograms.experimental import Points, along_axes, by_sector, down_holes
from orecast.geology.variograms.model import Shape, Structure, Variogram, axes, rise
from orecast.geology.variograms.pairs import Pairs

CANDIDATES: tuple[tuple[Shape, ...], ...] = (
    ("spherical",),
    ("exponential",),
    ("gaussian",),
    ("spherical", "spherical"),
    ("exponential", "spherical"),
    ("exponential", "gaussian"),
    ("exponential", "spherical", "spherical"),
)
SIGHT, UNSEEN = 2.5, 0.3
"""A range within SIGHT times the shortest lag on its axis is one that the pairs hardly test, and is
drawn this firmly towards the structure's longest. Left free, a fit explains noise by ranges shorter
than the hole spacing. Blocks then vary too little, and P10 to P90 is too narrow."""


@dataclass(frozen=True)
class Fit:
    """A model beside the experimental variograms that it should pass through."""

    model: Variogram
    experimental: dict[str, Points]


class Fitter:
    """Fits variables that were measured at the same points."""

    def __init__(self, points: Floats, weights: Floats, holes: Ints | None = None) -> None:
        self._points, self._weights, self._holes = points, weights, holes
        self.pairs = Pairs.among(points, weights)
        self._flat = not np.ptp(points[:, 2])
        self._extent = float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0

    def fit(
        self,
        values: Floats,
        given: Variogram,
        sill: float | None = None,
        guide: Floats | None = None,
    ) -> Fit:
        """Fill in what `given` leaves open. The total is `sill`, by default the variance.

        Directions are sought on `guide`, a variable of unit variance, if there is one.
        """
        known = ~np.isnan(values)
        mean = np.average(values[known], weights=self._weights[known])
        variance = float(np.average((values[known] - mean) ** 2, weights=self._weights[known]))
        sill = sill or variance or 1.0
        if given.structures:
            radii, angles = given.ellipsoid
        else:
            radii, angles = self._directions(
                values / np.sqrt(sill) if guide is None else guide, given
            )
        experimental = along_axes(self.pairs, values, angles, np.array(radii))
        if self._holes is not None and len(
            (hole := down_holes(self._points, self._holes, values)).value
        ):
            experimental["down hole"] = hole
        if given.structures:
            return Fit(given, experimental)
        points = [
            *experimental.values(),
            *([] if len(experimental) > 1 else [by_sector(self.pairs, values)]),
        ]
        nugget = None if given.nugget is None else min(given.nugget / sill, 0.99)
        model = _Nested(points, sill, angles, radii, nugget, self._extent).best()
        return Fit(
            model.model_copy(update={"azimuth": given.azimuth, "dip": given.dip}), experimental
        )

    def _directions(self, values: Floats, given: Variogram) -> tuple[list[float], list[float]]:
        """The radii and angles of one structure fitted in all directions at once.

        The axes leave the horizontal only if that clearly fits better.
        """
        points = by_sector(self.pairs, values)
        if len(points.value) < 6:
            return [self._extent / 4] * 3, [given.azimuth or 0.0, given.dip or 0.0, 0.0]
        target, trust = points.value, np.minimum(points.pairs, 300) ** 0.5
        size, span = np.log(self._extent / 6), np.log([self._extent / 2000, 3 * self._extent])

        def fitted(start: Sequence[float], free: int) -> tuple[float, Floats, Floats]:
            def turned(x: Floats) -> Floats:
                return np.append(100 * x[5:], start[free:])

            def misfit(x: Floats) -> Floats:
                distance = np.linalg.norm(points.lag @ axes(turned(x)).T / np.exp(x[:3]), axis=1)
                model = x[3] + x[4] * rise("exponential", distance)
                pull = 0.1 * (x[1:3] - x[0])  # keeps a range that no pair sees near the others
                return np.append(trust * (model - target) / (0.3 + model), pull)

            first = [size, size - 0.3, size - 1, 0.1, 0.9, *np.divide(start[:free], 100)]
            lower = [*[span[0]] * 3, 0, 0.1, *[-9] * free]
            upper = [*[span[1]] * 3, 1, 2, *[9] * free]
            found = least_squares(misfit, first, bounds=(lower, upper), loss="soft_l1", ftol=1e-4)
            return found.cost, np.exp(found.x[:3]), turned(found.x)

        if given.azimuth is not None:
            _, radii, angles = fitted([given.azimuth, given.dip or 0.0, 0.0], 0)
            return radii.tolist(), angles.tolist()
        cost, radii, angles = min((fitted([az, given.dip or 0, 0], 1) for az in (0, 45)), key=_cost)
        if not self._flat and given.dip is None:
            starts = ([az, dip, 0] for az in (20, 110) for dip in (-35, 35))
            tilted = min((fitted(start, 3) for start in starts), key=_cost)
            if tilted[0] < 0.87 * cost:
                return _longest_first(tilted[1], axes(tilted[2]))
        if radii[1] > radii[0] and not given.dip:
            radii, angles = radii[[1, 0, 2]], angles + np.array([90, 0, 0])
        return radii.tolist(), [round(float(angles[0]) % 180, 1), float(angles[1]), 0.0]


def _cost(fit: tuple[float, Floats, Floats]) -> float:
    return fit[0]


def _longest_first(radii: Floats, frame: Floats) -> tuple[list[float], list[float]]:
    """The same ellipsoid, described with its axes in falling order."""
    order = np.argsort(-radii)
    major, minor = frame[order[0]] * (-1 if frame[order[0], 2] > 0 else 1), frame[order[1]]
    angles = np.degrees([np.arctan2(major[0], major[1]) % (2 * np.pi), np.arcsin(major[2])])
    _, level, steep = axes(angles.tolist())
    rake = (np.degrees(np.arctan2(minor @ steep, minor @ level)) + 90) % 180 - 90
    return radii[order].tolist(), np.round([*angles, rake], 1).tolist()


class _Nested:
    """Weighted least squares over the candidates. A further structure must earn its place."""

    def __init__(
        self,
        points: Sequence[Points],
        sill: float,
        angles: list[float],
        radii: list[float],
        nugget: float | None,
        extent: float,
    ) -> None:
        self._sill, self._angles, self._nugget = sill, angles, nugget
        self._lags = np.vstack([each.lag for each in points]) @ axes(angles).T
        self._target = np.concatenate([each.value for each in points]) / sill
        self._trust = np.sqrt(
            np.minimum(np.concatenate([each.pairs for each in points]), 400) / 400
        )
        self._radii, self._span = np.log(radii), np.log([extent / 5000, 4 * extent])
        along = np.abs(self._lags / radii).argmax(axis=1) == np.arange(3)[:, None]
        nearest = np.where(along, np.abs(self._lags.T), np.inf).min(axis=1)
        self._sight = np.where(along.any(axis=1), np.log(SIGHT * nearest), -np.inf)

    def best(self) -> Variogram:
        _, shapes, x = min((self._fit(shapes) for shapes in CANDIDATES), key=lambda fit: fit[0])
        nugget, sills, ranges = self._unpack(x, len(shapes))
        structures = [
            Structure(
                model=shape,
                sill=_rounded(sill * self._sill),
                ranges=[_rounded(each) for each in radii],
                angles=self._angles,
            )
            for shape, sill, radii in zip(shapes, sills, ranges, strict=True)
        ]
        return Variogram(nugget=_rounded(round(nugget, 4) * self._sill), structures=structures)

    def _unpack(self, x: Floats, count: int) -> tuple[float, Floats, Floats]:
        nugget = x[0] if self._nugget is None else self._nugget
        shares = x[1 : 1 + count]
        return nugget, (1 - nugget) * shares / shares.sum(), np.exp(x[1 + count :]).reshape(-1, 3)

    def _fit(self, shapes: tuple[Shape, ...]) -> tuple[float, tuple[Shape, ...], Floats]:
        count = len(shapes)

        def misfit(x: Floats) -> Floats:
            model, sills, ranges = self._unpack(x, count)
            for shape, sill, radii in zip(shapes, sills, ranges, strict=True):
                model = model + sill * rise(shape, np.linalg.norm(self._lags / radii, axis=1))
            # Where the pairs say little, each structure keeps the overall anisotropy.
            drift = np.log(ranges) - self._radii
            pull = 0.03 * (drift - drift.mean(axis=1, keepdims=True)) + 0.005 * drift
            unseen = np.minimum(self._sight, np.log(ranges).max(axis=1, keepdims=True))
            pull = np.append(pull, UNSEEN * np.maximum(unseen - np.log(ranges), 0))
            error = self._trust * (model - self._target) / (0.3 + 0.5 * (model + self._target))
            return np.concatenate([error, pull, [0.01 * (x[1 : 1 + count].sum() - 1)]])

        sizes = np.linspace(-1.2, 0.6, count) if count > 1 else np.zeros(1)
        ranges = np.clip(self._radii + sizes[:, None], *(self._span + np.array([0.01, -0.01])))
        least_nugget = 0.01 if shapes[0] == "gaussian" else 0.0
        lower = [least_nugget, *[0.02] * count, *[self._span[0]] * 3 * count]
        upper = [0.95, *[1] * count, *[self._span[1]] * 3 * count]
        start = [0.1, *[0.9 / count] * count, *ranges.ravel()]
        found = least_squares(misfit, start, bounds=(lower, upper), ftol=1e-5, max_nfev=60)
        floor = 1e-4 * len(self._target)
        handicap = 1.15**count * (1.2 if shapes[0] == "gaussian" else 1)
        return (found.cost + floor) * handicap, shapes, found.x


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
