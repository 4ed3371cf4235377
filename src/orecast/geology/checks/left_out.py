"""What a Gaussian model predicts of each hole, from the other holes alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.threads import by_rows
from orecast.geology.variograms.model import Variogram, covariances_within, unit_sphere

MOST_HOLES, MOST_POINTS, OF_A_HOLE, NEIGHBOURS, DRAWS = 400, 800, 16, 80, 200


@dataclass(frozen=True)
class LeftOut:
    """Arrays by (hole, place), for up to `OF_A_HOLE` samples that are spread along each hole."""

    sample: Ints
    weight: Floats
    """Declustering weights that sum to one, and are zero where a hole has no more samples."""
    points: Floats
    value: Floats
    estimate: Floats
    covariance: Floats
    """By (hole, place, place), of the errors."""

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
        index = _neighbours(points, members, picks, model)
        used, own_points = index >= 0, points[index] - points[index[:, :1]]

        def covariances(models: Sequence[Variogram]) -> Floats:
            whole = sum(covariances_within(each.packed, own_points) for each in models) * (
                used[:, :, None] & used[:, None]
            )
            nugget = max(sum(each.packed.nugget for each in models), 1e-6)
            return (whole + np.where(used, nugget, 1)[:, :, None] * np.eye(index.shape[1])) / len(
                models
            )

        whole = covariances([model])
        kriging = by_rows(np.linalg.solve, whole[:, places:, places:], whole[:, places:, :places])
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
        sample = np.where(sample >= 0, sample, sample[:, :1])
        return cls(
            sample,
            weight,
            points[sample],
            values[sample],
            estimate,
            errors,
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


def _neighbours(points: Floats, members: list[Ints], picks: list[Ints], model: Variogram) -> Ints:
    """For each hole, its picked samples and then those of other holes that inform them, each padded
    with -1. Every pick gets its nearest before any gets its second."""
    places, scaled = max(map(len, picks)), (points - points[0]) @ unit_sphere(*model.ellipsoid).T
    tree, most = KDTree(scaled, balanced_tree=False), NEIGHBOURS if places > 1 else NEIGHBOURS // 2
    index = np.full((len(members), places + most), -1)
    for row, own, picked in zip(index, members, picks, strict=True):
        fetch = min(len(own) + (most if len(own) < 4 else most // 2), len(points))
        near = tree.query(scaled[picked], fetch)[1].reshape(len(picked), -1)
        is_other = ~np.isin(near, own)
        near = near[is_other][np.argsort(is_other.cumsum(axis=1)[is_other], kind="stable")]
        near = near[np.sort(np.unique(near, return_index=True)[1])][:most]
        row[: len(picked)], row[places : places + len(near)] = picked, near
    return index


def ranks(true: Floats, draws: Floats, random: np.random.Generator) -> Floats:
    """From 0 to 1, among draws on the last axis. Ties are parted by chance."""
    below = (draws < true[..., None] - 1e-6 * np.abs(true[..., None])).sum(axis=-1)
    level = (draws <= true[..., None] + 1e-6 * np.abs(true[..., None])).sum(axis=-1) - below
    return (below + (level + 1) * random.random(true.shape)) / (draws.shape[-1] + 1)
