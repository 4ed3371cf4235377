"""The spread of the realizations, scaled to the errors that left-out holes show."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from orecast.core.arrays import Floats
from orecast.core.compiled import tight_kernel
from orecast.core.grid import Grid
from orecast.geology.checks.left_out import LeftOut, ranks

LEVELS = np.linspace(-3, 3, 25)
"""The estimated scores at which the spread is given."""
DOUBT, MARGIN = 0.2, 0.07
"""How far, beforehand, a model's spread may be off; and the excess that is let stand."""
FITTED_TO = 4
"""The model was fitted to the very holes that are left out, which hides about this many holes'
worth of error."""
NEAREST, STRETCH, COARSE = 12, 4, 4
"""So many stretches of hole, of so many places, give the local factor, for every so many nodes."""
_MEAN_SIZE = np.sqrt(2 / np.pi)


@dataclass(frozen=True)
class Calibration:
    """The factors on a realization's way from the estimate: by the estimate's level, and by place.
    They do nothing at a sample, where there is no way to go."""

    spread: Floats
    """At each of the `LEVELS`."""
    points: Floats
    local: Floats
    """At those points, what the errors there add to a factor of one."""
    left_out_local: Floats
    """By (hole, place), the local factor as the other holes give it."""
    lean: float = 0.0
    """The share by which the way up is longer, and the way down shorter."""

    @classmethod
    def of(cls, left_out: LeftOut, as_grades: Callable[[Floats], Floats]) -> "Calibration":
        """Samples and the mean grades of whole holes count alike, since blocks and panels lie
        between them. Close holes count as much as others, though they stand for less ground: the
        ore is there.
        """
        estimate, along, random = left_out.estimate, left_out.along, np.random.default_rng(0)
        sizes = np.minimum(np.abs(left_out.value - estimate) / left_out.sd, 5) / _MEAN_SIZE
        if sizes.shape[1] > 1:
            means = np.einsum("hp,hpd->hd", along, as_grades(left_out.draws(random)))
            rank = ranks((along * as_grades(left_out.value)).sum(axis=1), means, random)
            sizes = (sizes + np.abs(ndtri(rank.clip(1e-3, 1 - 1e-3)))[:, None] / _MEAN_SIZE) / 2
        spread = _by_level(estimate, sizes, along / len(along))
        local = _by_place(left_out, sizes / np.interp(estimate, LEVELS, spread) - 1)
        # Too narrow a band costs more than one too wide, so it narrows only beyond a margin.
        spread = np.maximum(spread, np.minimum(spread + MARGIN, 1)) * _unseen(left_out)
        return cls(spread, *local)

    def turned(self, grid: Grid) -> "Calibration":
        """In the axes of a grid."""
        return replace(self, points=grid.to_world(self.points, -1))

    def local_at(self, places: Floats) -> Floats:
        """The local factor at each."""
        near = KDTree(self.points).query(places, min(NEAREST, len(self.points)))[1]
        return _bounded(self.local[near].mean(axis=1))

    def local_on(self, grid: Grid) -> Floats:
        """The local factor at each node."""
        if not self.local.any():
            return np.ones(grid.size, np.float32)
        counts = (-(-np.array(grid.count) // COARSE)).tolist()
        sizes = np.multiply(grid.block_size, np.minimum(grid.count, COARSE)).tolist()
        coarse = Grid(grid.corner, sizes, counts)
        found = self.local_at(coarse.centroids()).reshape(coarse.shape)
        return found[np.ix_(*(np.arange(n) // COARSE for n in grid.shape))].ravel()

    def of_draws(self, left_out: LeftOut, draws: Floats) -> Floats:
        """A scaled copy of (hole, place, draw) values, without the allowance for errors that these
        holes cannot show."""
        scaled, estimate = np.array(draws, np.float32), left_out.estimate.astype(np.float32)
        self.apply(
            scaled.reshape(-1, draws.shape[2]),
            estimate.ravel(),
            self.left_out_local.ravel() / _unseen(left_out),
        )
        return scaled

    def apply(self, fields: Floats, estimate: Floats, local: Floats) -> None:
        """Scale (node, realization) fields about the estimate of each node, in place."""
        _scale(fields, estimate, local, self.spread, float(self.lean))


def _unseen(left_out: LeftOut) -> float:
    return 1 + FITTED_TO / max(len(left_out.value), 25)


def _bounded(excess: Floats) -> Floats:
    return (1 + excess).clip(0.5, 2.5).astype(np.float32)


def _by_level(estimate: Floats, sizes: Floats, weight: Floats) -> Floats:
    """The mean size of the errors, drawn towards one as far as the holes are few or disagree."""
    middle = (weight * estimate).sum()
    width = max(0.6 * np.sqrt((weight * (estimate - middle) ** 2).sum()), 0.05)
    levels = LEVELS.clip(*np.quantile(estimate[weight > 0], [0.02, 0.98]))
    near = weight * (np.exp(-(((estimate - levels[:, None, None]) / width) ** 2) / 2) + 1e-9)
    near /= near.sum(axis=(1, 2), keepdims=True)
    mean = (near * sizes).sum(axis=(1, 2))
    by_hole = (near * (sizes - mean[:, None, None])).sum(axis=2)
    variance = (by_hole**2).sum(axis=1) + 0.1 * (near.sum(axis=2) ** 2).sum(axis=1)
    return (1 + (mean - 1) * DOUBT**2 / (DOUBT**2 + variance)).clip(0.3, 3)


def _by_place(left_out: LeftOut, excess: Floats) -> tuple[Floats, Floats, Floats]:
    """Stretches of hole with the excess size of their errors, so far as that foretells the excess
    in the holes beside them. Also the factors that this gives the left-out places."""
    hole, place = np.nonzero(left_out.weight)
    stretch = np.unique(hole * excess.shape[1] + place // STRETCH, return_inverse=True)[1]
    columns = (*left_out.points[hole, place].T, excess[hole, place], hole)
    *middles, own, holes = (np.bincount(stretch, each) / np.bincount(stretch) for each in columns)
    points = np.column_stack(middles)
    near = KDTree(points).query(points, min(NEAREST + STRETCH, len(points)))[1]
    is_other = holes[near] != holes[:, None]
    is_other &= is_other.cumsum(axis=1) <= NEAREST
    told = (own[near] * is_other).sum(axis=1) / is_other.sum(axis=1)
    trust = np.clip((told - told.mean()) @ own / (len(told) * told.var() + 1e-9), 0, 1)
    factors = np.ones(excess.shape, np.float32)
    factors[hole, place] = _bounded(trust * told[stretch])
    return points, trust * own, factors


@tight_kernel
def _scale(fields: Floats, estimate: Floats, local: Floats, spread: Floats, lean: float) -> None:
    last = len(spread) - 1
    for node, middle in enumerate(estimate):
        place = min(max((middle + 3) / 6 * last, 0.0), last - 1e-6)
        at = int(place)
        factor = local[node] * (spread[at] + (place - at) * (spread[at + 1] - spread[at]))
        for realization in range(fields.shape[1]):
            way = fields[node, realization] - middle
            fields[node, realization] = middle + factor * (way + lean * abs(way))
