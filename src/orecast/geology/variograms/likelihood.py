"""Variograms of normal scores by likelihood, and the others that the samples would also allow.

An experimental variogram is misled where holes were added beside rich ones: its close pairs then
start from samples that were picked for being high. A likelihood is not, since what they were picked
on is among its data. It is summed over overlapping groups of samples at every scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import kernel
from orecast.core.threads import by_rows
from orecast.geology.variograms.directions import LONGEST_CIGAR, Ellipsoid
from orecast.geology.variograms.model import (
    Packed,
    Structure,
    Variogram,
    angles_of,
    covariances_within,
)

ALL_AT_ONCE, GROUP, MOST_GROUPS = 450, 96, 48
"""Up to so many samples are one group. Of more, groups of a size are drawn, up to a count."""
CLEARLY = 5.0
"""A gain in the logarithm that further angles would seldom make by chance."""
MEAN_VARIANCE, LEAST_NUGGET = 0.1, 1e-3
_ROWS, _COLUMNS = np.triu_indices(3)
_SPREADS = {"nugget": 1.5, "sill": 1.0, "size": 0.8, "shape": 0.5}
"""How far, beforehand, the logarithms of these may lie from those of the first model."""


@dataclass(frozen=True)
class _Family:
    """The models near a first one. Their parameters are the logarithm of the nugget's ratio and,
    for each structure, that of its sill and the upper triangle of a stretch of its lags."""

    first: Packed

    @property
    def precision(self) -> Floats:
        """Of the parameters, before the samples are seen."""
        is_scale = (_ROWS == _COLUMNS) / np.sqrt(3)
        own = np.diag([_SPREADS["sill"] ** 2, *[_SPREADS["shape"] ** 2] * 6])
        own[1:, 1:] += 3 * _SPREADS["size"] ** 2 * np.outer(is_scale, is_scale)
        spread = np.pad(np.kron(np.eye(len(self.first.sills)), own), (1, 0))
        spread[0, 0] = _SPREADS["nugget"] ** 2
        return np.linalg.inv(spread)

    def _stretches(self, x: Floats) -> Floats:
        found = np.zeros((len(self.first.sills), 3, 3))
        found[:, _ROWS, _COLUMNS] = x[1:].reshape(-1, 7)[:, 1:]
        scales = np.exp(np.diagonal(found, axis1=1, axis2=2))
        return scales[:, :, None] * (np.eye(3) + np.triu(found, 1))

    def model(self, x: Floats) -> Packed:
        first = self.first
        nugget = LEAST_NUGGET + max(first.nugget - LEAST_NUGGET, 1e-4) * float(np.exp(x[0]))
        sills, matrices = first.sills * np.exp(x[1::7]), self._stretches(x) @ first.matrices
        return Packed(first.shapes, sills, matrices, nugget)

    def slopes(self, x: Floats) -> Floats:
        """By (term, parameter). The terms are the nugget and, for each structure, its logarithmic
        sill and the upper triangle of the form that gives its squared distance."""

        def terms(at: Floats) -> Floats:
            model = self.model(at)
            forms = (model.matrices.transpose(0, 2, 1) @ model.matrices)[:, _ROWS, _COLUMNS]
            forms *= np.where(_ROWS == _COLUMNS, 1, 2)
            return np.append(model.nugget, np.column_stack([np.log(model.sills), forms]))

        return (
            np.column_stack([terms(x + step) - terms(x) for step in 1e-6 * np.eye(len(x))]) / 1e-6
        )


class Likelihood:
    """Of one variable with a mean near zero, and a variance near one."""

    def __init__(self, points: Floats, values: Floats, weights: Floats) -> None:
        order = np.lexsort(points.T)
        points, values, groups = (
            points[order],
            values[order],
            _groups(points[order], weights[order]),
        )
        own = points[groups] - points[groups[:, :1]]
        self._points, self._values = own, values[groups]
        self._share = min(len(points) / groups.size, 1.0)
        self._extent = float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0
        self._is_flat = not np.ptp(points[:, 2])

    def _cost(self, model: Packed) -> tuple[float, Floats]:
        """Minus the logarithm, and the covariances of each group."""
        matrices = covariances_within(model, self._points) + MEAN_VARIANCE
        matrices += model.nugget * np.eye(matrices.shape[1])
        try:
            bordered = np.pad(matrices, ((0, 0), (0, 1), (0, 1)), constant_values=1e12)
            bordered[:, -1, :-1] = bordered[:, :-1, -1] = self._values
            lower = by_rows(np.linalg.cholesky, bordered)
        except np.linalg.LinAlgError:
            return np.inf, matrices
        volume = np.log(np.diagonal(lower, axis1=1, axis2=2)[:, :-1]).sum()
        return self._share * float(volume + (lower[:, -1, :-1] ** 2).sum() / 2), matrices

    def _derivatives(self, family: _Family, x: Floats, matrices: Floats) -> tuple[Floats, Floats]:
        """The gradient of the cost, and the average information (Gilmour and others 1995)."""
        inverse = by_rows(np.linalg.inv, matrices)
        dual = (inverse @ self._values[:, :, None])[:, :, 0]
        gradient, moved = _terms(family.model(x), self._points, inverse, dual)
        slopes = family.slopes(x)
        moved = moved @ slopes
        information = (moved.transpose(0, 2, 1) @ inverse @ moved).sum(axis=0) / 2
        return self._share * gradient @ slopes, self._share * information

    def refined(self, start: Variogram, keeps_axes: bool = False) -> Variogram:
        """The likeliest model with the same shapes. Each structure gets its own axes, unless it
        keeps those that it has."""
        family = _Family(start.model_copy(update={"nugget": max(start.nugget or 0, 0.03)}).packed)
        precision, damping = family.precision, 1.0
        x = np.zeros(len(precision))
        precision += np.diag(
            1e9
            * keeps_axes
            * np.append(0, np.tile([0, *(_ROWS != _COLUMNS)], len(start.structures)))
        )
        cost, matrices = self._cost(family.model(x))
        for _ in range(16):
            gradient, information = self._derivatives(family, x, matrices)
            gradient += precision @ x
            for _ in range(6):
                step = -np.linalg.solve(
                    information + precision + damping * np.eye(len(x)), gradient
                )
                trial = x + step / max(np.abs(step).max(), 1)
                found, own = self._cost(family.model(trial))
                if (gain := cost - (found := found + trial @ precision @ trial / 2)) > 0:
                    x, cost, matrices, damping = trial, found, own, damping / 3
                    break
                damping = 5 * damping + 1
            if not gain > 0.05:
                break
        return self._as_variogram(family.model(x), start, keeps_axes)

    def favours(self, first: Ellipsoid, second: Ellipsoid) -> bool:
        """Whether the second's axes are clearly the likelier, each with its best ranges."""
        costs = []
        for each in (first, second):
            own = Structure(
                model="exponential",
                sill=0.85,
                ranges=each.radii.tolist(),
                angles=each.angles.tolist(),
            )
            best = self.refined(Variogram(nugget=0.15, structures=[own]), keeps_axes=True)
            costs.append(self._cost(best.packed)[0])
        return costs[1] < costs[0] - CLEARLY

    def alternatives(self, model: Variogram, count: int) -> list[Variogram]:
        """Models drawn from the normal approximation to what the samples allow, in opposite
        pairs."""
        family = _Family(model.packed)
        x = np.zeros(len(family.precision))
        cost, matrices = self._cost(family.model(x))
        information = self._derivatives(family, x, matrices)[1] if np.isfinite(cost) else 0
        spread = np.linalg.cholesky(np.linalg.inv(information + family.precision))
        steps = np.random.default_rng(0).standard_normal((-(-count // 2), len(x))) @ spread.T
        steps = np.stack([steps, -steps], axis=1).reshape(-1, len(x))[:count]
        return [self._as_variogram(family.model(each), model) for each in steps]

    def _as_variogram(self, model: Packed, like: Variogram, keeps_axes: bool = False) -> Variogram:
        structures = []
        for each, sill, matrix in zip(like.structures, model.sills, model.matrices, strict=True):
            across = 2 if self._is_flat else 3
            squares, frame = np.linalg.eigh((matrix.T @ matrix)[:across, :across])
            ranges, rows = np.minimum(np.maximum(squares, 1e-30) ** -0.5, self._extent), np.eye(3)
            ranges[0], rows[:across, :across] = min(ranges[0], LONGEST_CIGAR * ranges[1]), frame.T
            ranges = [float(f"{length:.4g}") for length in ranges]
            own = {"sill": float(f"{sill:.4g}"), "ranges": ranges, "angles": angles_of(rows)}
            if keeps_axes:
                lengths = np.minimum(1 / np.linalg.norm(matrix, axis=1), self._extent)
                own |= {
                    "ranges": [float(f"{length:.4g}") for length in lengths],
                    "angles": each.angles,
                }
            structures.append(Structure(model=each.model, **own))  # type: ignore[arg-type]
        return Variogram(nugget=float(f"{model.nugget:.3g}"), structures=structures, uncertain=True)


def _groups(points: Floats, weights: Floats) -> Ints:
    """By (group, member). Each is drawn from the samples nearest to a centre: from few of them,
    which shows the nugget, up to all."""
    if len(points) <= ALL_AT_ONCE:
        return np.arange(len(points))[None]
    random, count = np.random.default_rng(0), min(3 * len(points) // GROUP, MOST_GROUPS)
    centres = np.searchsorted(np.cumsum(weights / weights.sum()), (np.arange(count) + 0.5) / count)
    pools = random.permutation(GROUP * (len(points) / GROUP) ** (np.linspace(0, 1, count) ** 1.3))
    tree, groups = KDTree(points, balanced_tree=False), []
    for centre, pool in zip(centres.clip(max=len(points) - 1), pools, strict=True):
        near = tree.query(points[centre], int(np.clip(pool, GROUP, len(points))))[1]
        groups.append(random.choice(near, GROUP, replace=False))
    return np.array(groups)


@kernel
def _terms(model: Packed, points: Floats, inverse: Floats, dual: Floats) -> tuple[Floats, Floats]:
    """For each term of `_Family.slopes`, whose slope of the covariances is D: the gradient of the
    cost, and by (group, member, term) D times the dual weights."""
    groups, members, count = points.shape[0], points.shape[1], 1 + 7 * len(model.sills)
    gradient, moved, slope = np.zeros(count), np.zeros((groups, members, count)), np.zeros(count)
    for group in range(groups):
        own, weights = points[group], dual[group]
        for row in range(members):
            for column in range(row + 1):
                x, y = own[row, 0] - own[column, 0], own[row, 1] - own[column, 1]
                z, slope[0] = own[row, 2] - own[column, 2], row == column
                for at in range(len(model.sills)):
                    m, square = model.matrices[at], 1e-18
                    for axis in range(3):
                        square += (m[axis, 0] * x + m[axis, 1] * y + m[axis, 2] * z) ** 2
                    distance = np.sqrt(square)
                    if model.shapes[at] == 0:
                        distance = min(distance, 1.0)
                        value = 1 - distance * (1.5 - 0.5 * distance * distance)
                        fall = 0.75 * (distance - 1 / distance)
                    elif model.shapes[at] == 1:
                        value = np.exp(-3 * distance)
                        fall = -1.5 * value / distance
                    else:
                        value = np.exp(-3 * square)
                        fall = -3 * value
                    first, fall = 1 + 7 * at, fall * model.sills[at]
                    slope[first] = value * model.sills[at]
                    slope[first + 1], slope[first + 2] = fall * x * x, fall * x * y
                    slope[first + 3], slope[first + 4] = fall * x * z, fall * y * y
                    slope[first + 5], slope[first + 6] = fall * y * z, fall * z * z
                half = 0.5 if row == column else 1.0
                excess = half * (inverse[group, row, column] - weights[row] * weights[column])
                for term in range(count):
                    gradient[term] += excess * slope[term]
                    moved[group, row, term] += half * slope[term] * weights[column]
                    moved[group, column, term] += half * slope[term] * weights[row]
    return gradient, moved
