"""What a Gaussian model predicts of each hole, from the other holes alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from orecast.core.arrays import Floats, Ints
from orecast.geology.checks.measures import weighted_quantiles
from orecast.geology.variograms.model import Variogram, covariance, unit_sphere

MOST_HOLES, MOST_POINTS, OF_A_HOLE, NEIGHBOURS, DRAWS = 300, 800, 16, 80, 200
BUFFER, CROWD = 0.8, 12
"""Samples within this share of the usual gap between holes are left out with a hole. Infill stands
there because the hole was rich, and would give its grade away. Where a crowd of holes stands close,
the gap is theirs."""


@dataclass(frozen=True)
class LeftOut:
    """Arrays by (hole, place), for up to `OF_A_HOLE` samples that are spread along each hole."""

    sample: Ints
    weight: Floats
    """Declustering weights that sum to one, and are zero where a hole has no more samples."""
    value: Floats
    estimate: Floats
    covariance: Floats
    """By (hole, place, place), of the errors."""
    influence: Floats
    """For each of all the samples, its weight in the mean of the estimates."""

    @classmethod
    def of(
        cls,
        points: Floats,
        holes: Ints,
        values: Floats,
        weights: Floats,
        model: Variogram,
        alternatives: Sequence[Variogram] = (),
    ) -> "LeftOut":
        """For an even choice of the holes that have any weight. The errors are those that the
        model's kriging makes, if the truth follows any of the `alternatives`."""
        order = np.lexsort((*points.T, holes))
        members = np.split(order, np.flatnonzero(np.diff(holes[order])) + 1)
        members = sorted(
            (own for own in members if weights[own].any()), key=lambda own: tuple(points[own[0]])
        )
        places = min(max(map(len, members)), OF_A_HOLE)
        members = members[:: len(members) // (MOST_HOLES if places > 1 else MOST_POINTS) + 1]
        # One outlying hole may stand for much ground, but is no surer a guide than the others.
        totals, represented = (
            np.array([weights[own].sum() for own in members]),
            np.zeros(len(points)),
        )
        weight, picks = np.zeros((len(members), places)), []
        for at, own in enumerate(members):
            represented[own] = weights[own] * min(3 * totals.mean() / totals[at], 1)
            starts = np.linspace(0, len(own), min(len(own), places) + 1).astype(int)
            weight[at, : len(starts) - 1] = np.add.reduceat(represented[own], starts[:-1])
            picks.append(own[(starts[1:] + starts[:-1]) // 2])
        index = _neighbours(points, holes, members, picks, weight, model)
        used, own_points = index >= 0, points[index] - points[index[:, :1]]
        lags = np.ascontiguousarray(
            np.moveaxis(own_points[:, :, None] - own_points[:, None], -1, 0)
        )

        def covariances(models: Sequence[Variogram]) -> Floats:
            whole = sum(covariance(each.packed, lags) for each in models) * (
                used[:, :, None] & used[:, None]
            )
            nugget = max(sum(each.packed.nugget for each in models), 1e-6)
            return (whole + np.where(used, nugget, 1)[:, :, None] * np.eye(index.shape[1])) / len(
                models
            )

        whole = covariances([model])
        kriging = np.linalg.solve(whole[:, places:, places:], whole[:, places:, :places])
        error = np.concatenate(
            [np.broadcast_to(np.eye(places), (len(index), places, places)), -kriging], axis=1
        )
        errors = (
            error.transpose(0, 2, 1)
            @ (covariances(alternatives) if alternatives else whole)
            @ error
        )
        estimate, sample = (values[index[:, None, places:]] @ kriging)[:, 0], index[:, :places]
        weight /= weight.sum()
        given = (kriging @ weight[:, :, None])[:, :, 0]
        influence = np.bincount(index[:, places:].ravel() + 1, given.ravel(), len(points) + 1)[1:]
        influence += (1 - influence.sum()) * weights / weights.sum()
        sample = np.where(sample >= 0, sample, sample[:, :1])
        return cls(
            sample,
            weight,
            values[sample],
            estimate,
            errors,
            influence,
        )

    @property
    def sd(self) -> Floats:
        """Of each error."""
        return np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))

    @property
    def along(self) -> Floats:
        """The weights within each hole, which sum to one."""
        return self.weight / self.weight.sum(axis=1, keepdims=True)

    def draws(self, random: np.random.Generator) -> Floats:
        """By (hole, place, draw), values that the model would expect."""
        lower = np.linalg.cholesky(self.covariance + 1e-7 * np.eye(self.value.shape[1]))
        ways = lower @ random.standard_normal((*self.value.shape, DRAWS // 2))
        return self.estimate[:, :, None] + np.concatenate([ways, -ways], axis=2)

    def losses(self) -> Floats:
        """For each hole, minus the logarithm of the predicted density: half for its samples one by
        one, and half for their mean."""
        error, along = self.value - self.estimate, self.along
        single = (along * (np.log(self.sd) + (error / self.sd) ** 2 / 2)).sum(axis=1)
        variance = np.einsum("hp,hpq,hq->h", along, self.covariance, along)
        return (single + np.log(variance) / 2 + (along * error).sum(axis=1) ** 2 / variance / 2) / 2


def _neighbours(
    points: Floats,
    holes: Ints,
    members: list[Ints],
    picks: list[Ints],
    weight: Floats,
    model: Variogram,
) -> Ints:
    """For each hole, its picked samples and then those of other holes that inform them, each padded
    with -1. Every pick gets its nearest before any gets its second."""
    places, plain = weight.shape[1], KDTree(points, balanced_tree=False)
    scaled = (points - points[0]) @ unit_sphere(*model.ellipsoid).T
    tree, most = KDTree(scaled, balanced_tree=False), NEIGHBOURS if places > 1 else NEIGHBOURS // 2
    order, index = np.argsort(holes, kind="stable"), np.full((len(members), places + most), -1)
    starts, gaps = np.unique(holes[order], return_index=True)[1], []
    for picked in picks:
        apart = np.minimum.reduceat(
            cdist(points[picked[[len(picked) // 2]]], points)[0, order], starts
        )
        ranked = [1, min(CROWD, len(apart) - 1)]
        gaps.append(np.partition(apart, ranked)[ranked])
    nearest, crowd = np.transpose(gaps)
    usual = weighted_quantiles(nearest, weight.sum(axis=1), np.array([0.6]))[0]
    for row, own, picked, buffer in zip(
        index, members, picks, BUFFER * np.minimum(usual, 0.7 * crowd), strict=True
    ):
        is_hidden = np.zeros(len(points), bool)
        is_hidden[np.concatenate([own, *plain.query_ball_point(points[picked], buffer)])] = True
        fetch = min(int(is_hidden.sum()) + (most if len(own) < 4 else most // 2), len(points))
        near = tree.query(scaled[picked], fetch)[1].reshape(len(picked), -1)
        is_other = ~is_hidden[near]
        near = near[is_other][np.argsort(is_other.cumsum(axis=1)[is_other], kind="stable")]
        near = near[np.sort(np.unique(near, return_index=True)[1])][:most]
        row[: len(picked)], row[places : places + len(near)] = picked, near
    return index


def ranks(true: Floats, draws: Floats, random: np.random.Generator) -> Floats:
    """From 0 to 1, among draws on the last axis. Ties are parted by chance."""
    below = (draws < true[..., None] - 1e-6 * np.abs(true[..., None])).sum(axis=-1)
    level = (draws <= true[..., None] + 1e-6 * np.abs(true[..., None])).sum(axis=-1) - below
    return (below + (level + 1) * random.random(true.shape)) / (draws.shape[-1] + 1)
