"""Simple and ordinary kriging of points and blocks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import kernel, step
from orecast.core.threads import thread_map
from orecast.geology.kriging.search import NONE, POINT, Neighbourhood, Search
from orecast.geology.kriging.systems import LANES, factor
from orecast.geology.variograms.model import Packed, Variogram, add_covariance, covariance

_CHUNK = 4096, 40_000
"""The fewest and the most targets at a time. More of them share more searches."""


@dataclass(frozen=True)
class Estimate:
    """Kriged values and variances, NaN where the search found too little, and each search pass."""

    value: Floats
    variance: Floats
    search_pass: Ints

    @classmethod
    def unknown(cls, count: int) -> "Estimate":
        """For so many targets, none of which is estimated yet."""
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, np.int8))


@dataclass(frozen=True)
class Kriging:
    """An estimator from some samples. With a `mean` it is simple kriging, without, ordinary."""

    points: Floats
    values: Floats
    model: Variogram
    search: Search
    mean: float | None = None
    holes: Ints | None = None
    lengths: Floats | None = None
    """Where they differ, each sample's weight is also in proportion to its length."""

    def at(
        self, targets: Floats, support: Floats = POINT, done: Callable[[float], None] | None = None
    ) -> Estimate:
        """Estimate the mean over each target's `support`: offsets that discretise a block. `done`
        hears of each share of the targets that is finished."""
        model = self.model.packed
        neighbourhood = Neighbourhood(self.points, self.holes, self.search, self.model, support)
        within = covariance(model, (support[:, None] - support).T).mean()
        prior = float(within + model.nugget * (len(support) == 1))
        kriged = [self.values - (self.mean or 0.0)]
        if self.lengths is not None and np.ptp(self.lengths) > 1e-3 * self.lengths.mean():
            lengths = self.lengths / self.lengths.mean()
            kriged += [kriged[0] * lengths, lengths - 1]
        samples = np.column_stack([self.points, *kriged])
        estimate = Estimate.unknown(len(targets))

        size = int(np.clip(len(targets) // 12 + 1, *_CHUNK))

        def chunk(start: int) -> None:
            part = slice(start, start + size)
            near, passes = neighbourhood.around(targets[part])
            own = np.ascontiguousarray(targets[part], float)
            products = _products(model, samples, near, own, np.ascontiguousarray(support))
            (cc, uc, *zc), (_, uu, *uz) = products
            found, variance = np.array(zc), prior - cc
            if (
                self.mean is None
            ):  # the weight that simple kriging gives the mean goes to its estimate
                uu[passes == 0] = 1
                found, variance = (
                    found + (1 - uc) * np.array(uz) / uu,
                    variance + (1 - uc) ** 2 / uu,
                )
            value = found[0] + (self.mean or 0.0)
            if len(found) > 1:  # grade times length over length, whatever the negative weights
                floor = 0.5 * (1 + samples[near, -1]).mean(
                    axis=1, where=(near != NONE) | (passes == 0)[:, None]
                )
                value += (found[1] - found[0] * (1 + found[2])) / np.maximum(1 + found[2], floor)
            estimate.value[part] = np.where(passes > 0, value, np.nan)
            estimate.variance[part] = np.where(passes > 0, np.maximum(variance, 0), np.nan)
            estimate.search_pass[part] = passes
            if done:
                done(len(own) / len(targets))

        thread_map(chunk, range(0, len(targets), size))
        return estimate


@step
def _set_lags(lags: Floats, head: Floats, tail: Floats) -> None:
    for axis in range(3):
        for lane in range(LANES):
            lags[axis, lane] = head[axis, lane] - tail[axis, lane]


@kernel
def _products(
    model: Packed, samples: Floats, near: Ints, targets: Floats, support: Floats
) -> Floats:
    """For each target, the products of Kc, and then of Ku, with c, u and each z.

    K is the inverse of its samples' covariance, c their covariance with the target, z their
    values and u a vector of ones. `samples` has rows of x, y, z and one or more values.
    """
    most = near.shape[1]
    sides = samples.shape[1] - 1
    products = np.zeros((2, sides, len(targets)))
    system, work = np.empty((most + sides, most, LANES)), np.empty(LANES)
    places, lags, spot = np.empty((most, 3, LANES)), np.empty((3, LANES)), np.empty((3, LANES))
    c, u = system[most], system[most + 1]
    sill = model.sills.sum() + model.nugget
    for first in range(0, len(targets), LANES):
        for row in range(most):
            for lane in range(LANES):
                target = min(first + lane, len(targets) - 1)
                sample = near[target, row]
                for axis in range(3):  # an absent sample is put out of everything's range
                    offset = samples[sample, axis] - targets[target, axis]
                    places[row, axis, lane] = offset if sample != NONE else 1e15 * (row + 1)
                u[row, lane] = sample != NONE
                for side in range(2, sides):
                    system[most + side, row, lane] = samples[sample, side + 1] * u[row, lane]
                on_target = (
                    places[row, 0, lane] == places[row, 1, lane] == places[row, 2, lane] == 0
                )
                c[row, lane] = model.nugget * (on_target and len(support) == 1)
                system[row, row, lane] = sill
            for column in range(row):
                _set_lags(lags, places[row], places[column])
                for lane in range(LANES):
                    system[row, column, lane] = 0.0
                add_covariance(model, lags, 1.0, system[row, column])
        for point in range(len(support)):
            for axis in range(3):
                for lane in range(LANES):
                    spot[axis, lane] = support[point, axis]
            for row in range(most):
                _set_lags(lags, places[row], spot)
                add_covariance(model, lags, 1 / len(support), c[row])
        factor(system, work)
        for side in range(sides):
            for row in range(most):
                own = system[most + side, row]
                for lane in range(min(LANES, len(targets) - first)):
                    products[0, side, first + lane] += own[lane] * c[row, lane]
                    products[1, side, first + lane] += own[lane] * u[row, lane]
    return products
