"""Keep the realizations' metal.

Grades are no straight line in their scores. So a wider spread, a spike of zeros, or grades that are
not jointly Gaussian all make or lose metal, and the more so the more skewed they are.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Mask
from orecast.core.geometry.subpoints import even_steps
from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.core.threads import by_rows
from orecast.geology.checks.spacing import holes_of
from orecast.geology.deposit import Deposit
from orecast.geology.gaussian import Factor, GaussianModel
from orecast.geology.nearest import near_distance, places_in
from orecast.geology.simulation.fields import redundancy
from orecast.geology.variograms.model import covariances_within, unit_sphere

PLACES, DRAWS, NEIGHBOURS, MOST_LEAN = 2000, 100, 40, 0.6
MOST_HELD = 0.3
"""No greater share of the places counts as held by samples. The lean acts on the others alone, and
would otherwise be stretched to mend the nodes that it cannot move."""
LEEWAY = 0.02
"""The mean is that of kriging the grades themselves, but within this share of the declustered
one."""


def with_its_metal(
    model: GaussianModel, deposit: Deposit, code: int, doubts_the_mean: bool
) -> GaussianModel:
    """With each calibrated factor leaning so that, over the drilled part of a domain, the
    realizations average to its mean grades."""
    labels = [label for label, each in model.factors.items() if each.calibration]
    places, declustered = _places(deposit, code) if labels else (np.zeros((0, 3)), {})
    if not len(places):
        return model
    flat, random = deposit.ground.flatten(places), np.random.default_rng(0)
    kriged = [
        _kriged(model, factor, values, flat, doubts_the_mean)
        for factor, values in zip(model.factors.values(), model.variables.values(), strict=True)
    ]
    for (estimate, sd, _), values in zip(kriged, model.variables.values(), strict=True):
        is_held, held = _on_a_samples_node(deposit.ground.fine, flat, model.samples.points, values)
        estimate[is_held], sd[is_held] = held, 0
    ways = [sd[:, None] * random.standard_normal((len(sd), DRAWS // 2)) for _, sd, _ in kriged]
    drifts = {name: each.at(places)[:, None] for name, each in model.drifts.items()}
    locals_ = {
        label: own.local_at(flat)
        for label, each in model.factors.items()
        if (own := each.calibration)
    }

    def leaning(leans: Floats) -> GaussianModel:
        factors = dict(model.factors)
        for label, lean in zip(labels, leans, strict=True):
            own = factors[label].calibration
            factors[label] = replace(factors[label], calibration=own and replace(own, lean=lean))
        return replace(model, factors=factors)

    def means(leans: Floats) -> Floats:
        drawn = []
        for (label, factor), (estimate, *_), way in zip(
            leaning(leans).factors.items(), kriged, ways, strict=True
        ):
            drawn.append((estimate[:, None] + np.hstack([way, -way])).astype(np.float32))
            if factor.calibration:
                factor.calibration.apply(drawn[-1], estimate.astype(np.float32), locals_[label])
        scores = drawn if model.mixing is None else np.tensordot(model.mixing, drawn, 1)
        pairs = zip(model.transforms.items(), scores, strict=True)
        return np.array(
            [own.back(each + drifts.get(name, 0)).mean(dtype=float) for (name, own), each in pairs]
        )

    wanted, scales = [], []
    for at, (name, transform) in enumerate(model.transforms.items()):
        grades, influence = model.samples.grades[name], kriged[at][2] * model.samples.lengths
        known, mean = ~np.isnan(grades), declustered[name]
        linear = np.average(grades[known], weights=influence[known])
        if len(deposit.domains[code].borrowed):  # a soft boundary is meant to move the mean
            wanted.append(linear)
        else:
            wanted.append(np.clip(linear, mean - LEEWAY * abs(mean), mean + LEEWAY * abs(mean)))
        scales.append(
            min(abs(mean), np.nanstd(grades)) if transform.table[0] >= 0 else np.nanstd(grades)
        )
    leans, scale = np.zeros(len(labels)), np.maximum(np.array(scales), 1e-30)
    for _ in range(3):
        found = means(leans)
        slopes = (
            np.column_stack(
                [(means(leans + step) - found) / scale for step in 0.05 * np.eye(len(leans))]
            )
            / 0.05
        )
        step = np.linalg.solve(
            slopes.T @ slopes + 1e-4 * np.eye(len(leans)), slopes.T @ ((wanted - found) / scale)
        )
        leans = (leans + step).clip(-MOST_LEAN, MOST_LEAN)
    return leaning(leans)


def _on_a_samples_node(
    nodes: Grid, places: Floats, points: Floats, values: Floats
) -> tuple[Mask, Floats]:
    """The places that share a node with a sample, and its value. The whole node takes that, however
    short the sample, which counts where nodes are coarse beside a thin vein."""
    known = np.flatnonzero(~np.isnan(values))
    held, first = np.unique(nodes.locate(points[known]), return_index=True)
    own = nodes.locate(places)
    at = np.isin(own, held) & (own >= 0)
    at &= even_steps(np.arange(len(at)))[:, 0] * at.mean() < MOST_HELD
    return at, values[known[first[np.searchsorted(held, own[at])]]]


def _places(deposit: Deposit, code: int) -> tuple[Floats, dict[str, float]]:
    """Spread through a domain's volume among the holes, and the declustered mean grades there."""
    ground, volume = deposit.ground, np.cumsum(deposit.volumes[code], dtype=float)
    if not volume[-1]:
        return np.zeros((0, 3)), {}
    cells = np.searchsorted(volume, volume[-1] * np.sort(even_steps(np.arange(8 * PLACES))[:, 3]))
    places = places_in(ground, cells, len(cells))
    # A place in a mixed block counts by its chance of being of this rock.
    share = deposit.shares.share[code, ground.grid.locate(places)]
    chance = (
        deposit.chances(places)[code] / np.maximum(share, 0.02)
        if len(deposit.shares.mixed)
        else np.ones(len(places))
    )
    own = deposit.merged.take(deposit.members(code))
    apart = KDTree(own.points).query(places)[0]
    near = chance * (apart <= near_distance(own, apart))
    amid = near * ~_is_past_an_end(deposit.merged, places)
    if not amid.any():
        return np.zeros((0, 3)), {}
    means = {}
    for name in deposit.domains[code].known:
        known = ~np.isnan(own.grades[name])
        grades = own.grades[name][known][KDTree(own.points[known]).query(places)[1]]
        means[name] = (
            deposit.domains[code].mean(name)
            + np.average(grades, weights=amid)
            - np.average(grades, weights=near)
        )
    total = np.cumsum(amid)
    return places[np.searchsorted(total, total[-1] * (np.arange(PLACES) + 0.5) / PLACES)], means


def _is_past_an_end(samples: Samples, places: Floats) -> Mask:
    """Of its nearest hole. There the nearest sample is no guide, and would mislead the lean."""
    holes, points = holes_of(samples), samples.points
    order = np.lexsort((points[:, 2] if samples.spans is None else np.arange(len(holes)), holes))
    _, first, count = np.unique(holes[order], return_index=True, return_counts=True)
    first, last, outward = first[count > 2], (first + count - 1)[count > 2], np.zeros_like(points)
    for end, inner in ((first, first + 1), (last, last - 1)):
        outward[order[end]] = points[order[end]] - points[order[inner]]
    at = KDTree(points).query(places)[1]
    return np.asarray(((places - points[at] - outward[at]) * outward[at]).sum(axis=1) > 0)


def _kriged(
    model: GaussianModel, factor: Factor, values: Floats, places: Floats, doubts_the_mean: bool
) -> tuple[Floats, Floats, Floats]:
    """A factor's estimate and the sd of its error at each place, and each sample's weight in the
    mean of those estimates."""
    rows, variogram = np.flatnonzero(~np.isnan(values)), factor.model
    points, matrix, most = (
        model.samples.points[rows],
        unit_sphere(*variogram.ellipsoid),
        min(NEIGHBOURS, len(rows)),
    )
    near = KDTree(points @ matrix.T).query(places @ matrix.T, most)[1].reshape(len(places), most)
    own = np.concatenate([np.zeros((len(places), 1, 3)), points[near] - places[:, None]], axis=1)
    unit = np.eye(most + 1)
    whole = covariances_within(variogram.packed, own) + max(variogram.packed.nugget, 1e-6) * unit
    weights = by_rows(np.linalg.solve, whole[:, 1:, 1:], whole[:, 1:, :1])[:, :, 0]
    error, variance = np.column_stack([np.ones(len(places)), -weights]), np.zeros(len(places))
    others = factor.alternatives or (variogram,)
    for at, other in enumerate(others):  # each serves some of the places
        part = slice(at, None, len(others))
        whole = covariances_within(other.packed, own[part]) + other.packed.nugget * unit
        variance[part] = np.einsum("pi,pij,pj->p", error[part], whole, error[part])
    if doubts_the_mean:
        variance += error.sum(axis=1) ** 2 * redundancy(points, model.weights[rows], variogram)[0]
    influence = np.bincount(rows[near].ravel(), weights.ravel(), len(values)) / len(places)
    influence += (1 - influence.sum()) * model.weights / model.weights.sum()
    return (weights * values[rows[near]]).sum(axis=1), np.sqrt(np.maximum(variance, 0)), influence
