"""Fit a nested variogram model, and its directions, to samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from orecast.core.arrays import Floats, Ints
from orecast.geology.variograms.directions import Ellipsoid, directions, too_slender
from orecast.geology.variograms.experimental import Points, along_axes, by_sector, down_holes
from orecast.geology.variograms.likelihood import Likelihood
from orecast.geology.variograms.model import Shape, Structure, Variogram, axes, rise
from orecast.geology.variograms.pairs import Pairs, Transitions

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
    ellipsoid: tuple[list[float], list[float]] | None = None
    """The radii and angles that those were taken along."""


class Fitter:
    """Fits variables that were measured at the same points."""

    def __init__(
        self,
        points: Floats,
        weights: Floats,
        holes: Ints | None = None,
        plane: Floats | None = None,
        pairs: Pairs | None = None,
    ) -> None:
        """`plane` holds the axes of a lens that the points lie in, with its normal last."""
        self._points, self._weights, self._holes, self._plane = points, weights, holes, plane
        self.pairs = pairs or Pairs.among(points, weights)
        self._flat = not np.ptp(points[:, 2])
        self._extent = (
            float(np.linalg.norm(np.diff(np.quantile(points, [0.01, 0.99], axis=0), axis=0))) or 1.0
        )

    def fit(
        self,
        values: Floats,
        given: Variogram,
        sill: float | None = None,
        ellipsoid: tuple[list[float], list[float]] | None = None,
        candidates: Sequence[tuple[Shape, ...]] = CANDIDATES,
    ) -> Fit:
        """Fill in what `given` leaves open. The total is `sill`, by default the variance.

        Directions are sought unless an `ellipsoid` gives them.
        """
        known = ~np.isnan(values)
        mean = np.average(values[known], weights=self._weights[known])
        variance = float(np.average((values[known] - mean) ** 2, weights=self._weights[known]))
        sill = sill or variance or 1.0
        if given.structures:
            radii, angles = given.ellipsoid
        else:
            scaled = values / np.sqrt(sill)

            def confirms(level: Ellipsoid, tilted: Ellipsoid) -> bool:
                """Pairs share their samples, so a few rich holes in a row can feign a plane."""
                own = (
                    self._points[known],
                    (values[known] - mean) / np.sqrt(variance or 1),
                    self._weights[known],
                )
                return isinstance(self.pairs, Transitions) or Likelihood(*own).favours(
                    level, tilted
                )

            radii, angles = ellipsoid or directions(
                self.pairs, scaled, self._extent, given, self._plane, confirms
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
        model = _Nested(points, sill, angles, radii, nugget, self._extent, self._flat).best(
            candidates
        )
        hints = given.hints.model_dump(exclude_defaults=True)
        return Fit(model.model_copy(update=hints), experimental, (radii, angles))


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
        is_flat: bool,
    ) -> None:
        self._is_flat = is_flat
        self._sill, self._angles, self._nugget = sill, angles, nugget
        self._lags = np.vstack([each.lag for each in points]) @ axes(angles).T
        self._target = np.concatenate([each.value for each in points]) / sill
        self._trust = np.sqrt(
            np.minimum(np.concatenate([each.pairs for each in points]), 400) / 400
        )
        # No range is trusted beyond the extent of the samples.
        self._radii, self._span = np.log(radii), np.log([extent / 5000, extent])
        along = np.abs(self._lags / radii).argmax(axis=1) == np.arange(3)[:, None]
        nearest = np.where(along, np.abs(self._lags.T), np.inf).min(axis=1)
        self._sight = np.where(along.any(axis=1), np.log(SIGHT * nearest), -np.inf)

    def best(self, candidates: Sequence[tuple[Shape, ...]]) -> Variogram:
        _, shapes, x = min((self._fit(shapes) for shapes in candidates), key=lambda fit: fit[0])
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
            pull = np.append(pull, 3 * too_slender(np.log(ranges), self._is_flat))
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
