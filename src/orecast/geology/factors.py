"""Minimum/maximum autocorrelation factors (Desbarats and Dimitrakopoulos 2000)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from orecast.core.arrays import Floats
from orecast.geology.variograms.model import Variogram, covariance, unit_sphere
from orecast.geology.variograms.pairs import Pairs


def loadings(scores: Floats, pairs: Pairs) -> Floats:
    """The (grade, factor) matrix that turns independent factors into correlated scores.

    The first rotation whitens the scores. The second diagonalises their variogram matrix over
    the closest pairs, and puts the most continuous factor first. Scores may be missing.
    """
    # The Gaussian correlation that has the samples' rank correlation.
    correlation = 2 * np.sin(np.pi / 6 * pd.DataFrame(scores).corr("spearman").fillna(0).to_numpy())
    spread, turn = np.linalg.eigh(correlation)
    colouring = turn * np.sqrt(np.maximum(spread, 1e-4))
    colouring /= np.linalg.norm(colouring, axis=1, keepdims=True)
    steps = (scores[pairs.head] - scores[pairs.tail]) @ np.linalg.inv(colouring).T
    complete = np.flatnonzero(~np.isnan(steps).any(axis=1))
    closest = complete[np.argsort(np.linalg.norm(pairs.lag[complete], axis=1))[: 8 * len(scores)]]
    matrix = colouring @ np.linalg.eigh(steps[closest].T @ steps[closest])[1]
    return matrix * np.where(matrix[0] < 0, -1, 1)


def complete_scores(
    points: Floats,
    scores: Floats,
    mixing: Floats,
    models: Sequence[Variogram],
    count: int,
    random: np.random.Generator,
) -> Floats:
    """`count` copies of (sample, grade) scores, in which the missing ones are simulated.

    Samples are visited in random order. Each is cokriged from its own known grades, its nearest
    samples and the nearest complete ones, under the model that the factors imply.
    """
    known = ~np.isnan(scores)
    filled = np.repeat(np.nan_to_num(scores)[:, :, None], count, axis=2)
    visits = random.permutation(np.flatnonzero(~known.all(axis=1)))
    rank = np.full(len(scores), -1)
    rank[visits] = np.arange(len(visits))
    scaled = (points - points[0]) @ unit_sphere(*models[0].ellipsoid).T
    complete, grades = np.flatnonzero(rank < 0), scores.shape[1]
    everywhere, wholly = KDTree(scaled), KDTree(scaled[complete])
    for own in np.array_split(visits, len(visits) // 500 + 1) if len(visits) else []:
        nearest = everywhere.query(scaled[own], 8)[1][:, 1:]
        near = np.column_stack([own, nearest, complete[wholly.query(scaled[own], 5)[1]]])
        lags = np.moveaxis(points[near][:, :, None] - points[near][:, None], -1, 0)
        same = near[:, :, None] == near[:, None]
        by_factor = np.array([covariance(m.packed, lags) + m.packed.nugget * same for m in models])
        full = np.einsum("gf,hf,fnij->nigjh", mixing, mixing, by_factor, optimize=True)
        full = full.reshape(len(own), near.shape[1] * grades, -1)
        usable = (known[near] | (rank[near] < rank[own, None])[:, :, None]).reshape(len(own), -1)
        system = full * (usable[:, :, None] & usable[:, None]) + 1e-6 * np.eye(full.shape[1])
        to_own = full[:, :, :grades] * usable[:, :, None]
        weights = np.linalg.solve(system, to_own).transpose(0, 2, 1)
        spread, turn = np.linalg.eigh(full[:, :grades, :grades] - weights @ to_own)
        noise = (turn * np.sqrt(spread.clip(0))[:, None]) @ random.standard_normal(
            (len(own), grades, count)
        )
        for at, sample in enumerate(own):
            drawn = weights[at] @ filled[near[at]].reshape(-1, count) + noise[at]
            filled[sample, ~known[sample]] = drawn[~known[sample]]
    return filled
