"""Fitting by likelihood, trends and calibration, on fields whose model is known."""

import numpy as np
import pandas as pd
import pytest
from drilling import drill, modelled, noise

import orecast
from orecast.geology.checks.left_out import LeftOut
from orecast.geology.simulation.calibration import LEVELS, Calibration
from orecast.geology.variograms.likelihood import Likelihood
from orecast.geology.variograms.model import Variogram
from orecast.geology.variograms.trend import likeliest
from orecast.study.demo.deposits import random_field


def exponential(nugget, reach):
    return Variogram(
        nugget=nugget, structures=[{"model": "exponential", "sill": 1 - nugget, "ranges": [reach]}]
    )


def drawn(points, model, random):
    """Exactly, by the Cholesky factor."""
    covariance = model.sill - model(points[:, None] - points)
    return np.linalg.cholesky(covariance + 1e-9 * np.eye(len(points))) @ random.normal(
        size=len(points)
    )


def scattered(random, count, size=300):
    return random.uniform(0, size, (count, 3)) * (1, 1, 0)


def test_infill_on_highs_does_not_inflate_the_nugget_and_the_alternatives_hold_the_truth():
    truth, lag, found, inside = exponential(0.1, 60), np.array([[3.0, 0, 0]]), [], []
    for seed in range(8):
        random = np.random.default_rng(seed)
        first = scattered(random, 200)
        points = np.vstack(
            [first, first.repeat(3, axis=0) + random.uniform(-4, 4, (600, 3)) * (1, 1, 0)]
        )
        values = drawn(points, truth, random)
        kept = np.append(np.ones(200, bool), (values[:200] > 0.8).repeat(3))
        likelihood = Likelihood(points[kept], values[kept], np.ones(kept.sum()))
        model = likelihood.refined(exponential(0.4, 100))
        others = [each(lag)[0] for each in likelihood.alternatives(model, 40)]
        found.append(model(lag)[0])
        inside.append(np.quantile(others, 0.1) < truth(lag)[0] < np.quantile(others, 0.9))
    assert np.mean(found) == pytest.approx(truth(lag)[0], rel=0.1) and sum(inside) >= 5


def test_left_out_holes_are_those_of_a_direct_solve():
    random, model = np.random.default_rng(0), exponential(0.2, 80)
    points = 30.0 * np.indices((3, 3, 4)).reshape(3, -1).T * (1, 1, 0.1)
    holes, values = np.arange(36) // 4, random.normal(size=36)
    found = LeftOut.of(points, holes, values, np.ones(36), model)
    precision = np.linalg.inv(1 - model(points[:, None] - points))
    for own, estimate, covariance in zip(
        found.sample, found.estimate, found.covariance, strict=True
    ):
        assert covariance == pytest.approx(np.linalg.inv(precision[np.ix_(own, own)]))
        assert estimate == pytest.approx(values[own] - covariance @ precision[own] @ values)


def test_the_spread_is_widened_only_at_the_levels_and_places_of_large_errors():
    random, even = np.random.default_rng(0), np.full((3000, 1), 1 / 3000)
    estimate, points = random.normal(size=(3000, 1)), scattered(random, 3000)[:, None]
    spread = np.where(estimate > 0, 1.5, 1) * np.where(points[..., 0] > 150, 1.4, 0.6)
    values = estimate + 0.5 * random.normal(size=(3000, 1)) * spread
    arrays = even, points, values, estimate, np.full((3000, 1, 1), 0.25)
    found = Calibration.of(LeftOut(np.arange(3000)[:, None], *arrays), np.asarray)
    assert np.interp([-1.5, 1.5], LEVELS, found.spread) == pytest.approx([1, 1.5], abs=0.1)
    local = found.local_on(orecast.Grid((0, 0), (3, 3), (100, 100))).reshape(100, 2, 50)
    assert local.mean(axis=(0, 2)) == pytest.approx([0.6, 1.4], abs=0.15)


def test_a_trend_is_taken_where_it_helps_unless_it_is_forbidden():
    random = np.random.default_rng(0)
    points = scattered(random, 300)
    values = 0.5 * drawn(points, exponential(0.1, 25), random) + 1.3 * np.sin(points[:, 0] / 60)
    data = points, np.arange(300), values - values.mean(), np.ones(300), exponential(0.2, 100)
    model, about = likeliest(*data, None)
    assert about["trend"] and about["loss_with"] < about["loss_without"]
    assert sum(each.sill for each in model.structures[:-1]) + model.nugget == pytest.approx(
        0.25, abs=0.1
    )
    assert "gaussian" not in [each.model for each in likeliest(*data, False)[0].structures]


def test_a_given_trend_reaches_beyond_the_holes(tmp_path):
    holes = drill(lambda x, y, z: {"zn": (1 + 2 * np.abs(z - 30) / 30) * noise(x, 0.2)})
    simulation = {"realizations": 10, "nodes_per_block": [1, 1, 2], "trend": {"zn": "abs(z - 30)"}}
    far = modelled(tmp_path, holes, simulation=simulation, grid__count=[6, 30, 6]).blocks.query(
        "y > 400"
    )
    by_level = far.groupby("z").zn_mean.mean()
    assert by_level.to_numpy() == pytest.approx(1 + 2 * np.abs(by_level.index - 30) / 30, rel=0.12)


def test_bands_that_are_too_narrow_are_said_to_be_until_they_are_calibrated(tmp_path):
    field = random_field(np.random.default_rng(0), (40, 40, 40))
    holes = drill(
        lambda *place: {"zn": np.exp(0.5 * field(np.column_stack(place)))}, spacing=12, step=5
    )
    given = exponential(0.01, 200).model_dump(exclude_none=True)
    simulation = {"realizations": 12, "nodes_per_block": [3, 3, 2], "variograms": {"zn": given}}
    results = modelled(tmp_path, holes, simulation=simulation)
    assert results.table("bands").verdict.tolist() == ["too narrow"] * 2
    assert "bands are too narrow" in " ".join(results.summary["warnings"])
    assert (
        results.table("variogram_models").query("variable == 'normal scores of zn'").major.max()
        == 200
    )
    narrow = results.blocks
    results = modelled(tmp_path, holes, simulation=simulation | {"calibrate": True})
    assert results.table("bands").share_inside.to_numpy() == pytest.approx(0.8, abs=0.08)
    assert results.blocks.zn_sd.mean() > 1.5 * narrow.zn_sd.mean()
    assert results.blocks.zn_mean.mean() == pytest.approx(holes["assays"].zn.mean(), rel=0.03)


@pytest.mark.parametrize("method", ["fft", "sgs"])
def test_fitted_realizations_honour_the_samples_and_their_study_repeats_them(tmp_path, method):
    grid = orecast.Grid((0, 0), (10, 10), (24, 24))
    cells = np.random.default_rng(0).permutation(grid.size)[:150]
    samples = pd.DataFrame(grid.centroids(cells)[:, :2], columns=["x", "y"])
    samples["v"] = np.exp(
        random_field(np.random.default_rng(1), (80, 80, 80))(grid.centroids(cells))
    )
    study = {"samples": {"file": samples}, "grades": {"v": {}}}
    study["grid"] = {"corner": [0, 0], "block_size": [10, 10], "count": [24, 24]}
    study["simulation"] = {"realizations": 14, "nodes_per_block": [1, 1], "method": method}
    results = orecast.run(study, tmp_path / "a")
    values = results.realizations.v.to_numpy().reshape(14, -1)
    assert values[:, cells] == pytest.approx(np.tile(samples.v, (14, 1)), rel=2e-3)
    again = orecast.run(results.folder / "study.toml", tmp_path / "b")
    assert (again.realizations.v.to_numpy().reshape(14, -1) == values).all()
