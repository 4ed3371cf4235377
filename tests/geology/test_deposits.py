"""Whole geological studies on made-up deposits whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from orecast.core.grid import Grid
from orecast.geology.factors import loadings
from orecast.geology.kriging.blocks import Estimator
from orecast.geology.rocks.modelling import with_nearest_neighbours
from orecast.geology.variograms.pairs import Pairs
from orecast.study.demo.deposits import random_field, vertical_holes
from orecast.study.file import load_study
from orecast.study.inputs import Inputs
from orecast.study.run import run

GRID = {"corner": [0, 0, 0], "block_size": [20, 20, 10], "count": [15, 15, 4], "density": 2.5}
CENTROIDS = Grid(GRID["corner"], GRID["block_size"], GRID["count"]).centroids()


def drilled(seed=0):
    random = np.random.default_rng(seed)
    samples = vertical_holes(random, (300, 300), 30, np.arange(38.0, 0, -4))
    return random, samples, samples[["x", "y", "z"]].to_numpy()


def model(folder, samples, **sections):
    samples.to_csv(folder / "samples.csv", index=False)
    study = {
        "samples": {"file": str(folder / "samples.csv")},
        "grades": {"a": {"unit": "%"}},
        "grid": GRID,
        "kriging": {},
    }
    return run(
        study | {"simulation": {"realizations": 12, "nodes_per_block": [2, 2, 2]}} | sections,
        folder / "out",
    )


@pytest.mark.parametrize("method", ["fft", "sgs"])
def test_rock_types_are_simulated_with_their_own_grades_and_densities(tmp_path, method):
    random, samples, points = drilled()
    rock = random_field(random, (250, 250, 100))
    samples["rock"] = np.where(
        rock(points) > 0.3, "Vein", np.where(samples.x < 100, "granite", "gneiss")
    )
    samples["a"] = np.where(samples.rock == "Vein", 5, 0.5) * random.uniform(0.8, 1.2, len(samples))
    rock_types = {"column": "rock", "groups": {"ore": ["vein"], "host": "rest"}}
    simulation = {"realizations": 12, "nodes_per_block": [2, 2, 2], "method": method}
    results = model(
        tmp_path,
        samples,
        rock_types=rock_types,
        grid=GRID | {"density": {"ore": 4, "rest": 2}},
        simulation=simulation,
    )
    blocks, stored = results.blocks, results.realizations
    assert ((blocks.rock_type == "ore") == (rock(CENTROIDS) > 0.3)).mean() > 0.75
    ore_share = stored.tonnes.to_numpy() / 8000 - 1
    assert ore_share.mean() == pytest.approx((samples.rock == "Vein").mean(), abs=0.05)
    assert stored.a.to_numpy() == pytest.approx(
        (ore_share * 4 * 5 + (1 - ore_share) * 2 * 0.5) / (2 + 2 * ore_share), rel=0.2
    )
    assert blocks.tonnes @ blocks.a_kriged == pytest.approx(
        float((stored.tonnes * stored.a).sum() / 12), rel=0.08
    )


def test_fixed_domains_keep_a_hard_boundary(tmp_path):
    random, samples, _ = drilled()
    samples["a"] = np.where(samples.x < 140, 5, 0.5) * random.uniform(0.8, 1.2, len(samples))
    pd.DataFrame(CENTROIDS, columns=list("xyz")).assign(
        zone=lambda b: np.where(b.x < 140, "W", "E")
    ).to_csv(tmp_path / "zones.csv", index=False)
    blocks = model(
        tmp_path, samples, blocks={"file": str(tmp_path / "zones.csv"), "rock_type": "zone"}
    ).blocks
    for column in ("a_kriged", "a_p10", "a_p90"):
        assert blocks[column].to_numpy() == pytest.approx(np.where(blocks.x < 140, 5, 0.5), rel=0.2)


def test_a_folded_seam_is_flattened_and_blocks_hold_just_their_share_of_it(tmp_path):
    random, samples, _ = drilled()
    samples = samples[samples.z > 20].copy()
    samples["a"] = (samples.z - 18) * random.uniform(0.95, 1.05, len(samples))
    samples["z"] -= 10 + 9 * np.sin(samples.x / 40)
    results = model(
        tmp_path,
        samples,
        formation={"top": "holes", "base": "holes"},
        grid=GRID | {"waste_density": 2},
    )
    continuity = results.table("flattening").set_index("flatten")
    assert (
        not continuity.used["none"]
        and continuity.variogram_between_holes["top"]
        < 0.3 * continuity.variogram_between_holes["none"]
    )
    blocks = results.blocks
    assert blocks.tonnes.sum() == pytest.approx(300 * 300 * 20 * (2.5 + 2), rel=1e-3)
    for column in ("a_kriged", "a_mean"):
        assert blocks.tonnes @ blocks[column] == pytest.approx(300 * 300 * 20 * 2.5 * 12, rel=0.03)


def test_a_sample_that_lacks_a_grade_still_informs_it_through_the_other(tmp_path):
    random, samples, points = drilled()
    common, own = random_field(random, (120, 120, 60)), random_field(random, (40, 40, 20))
    samples["a"] = np.exp(0.5 * common(points))
    samples["b"] = np.exp(-0.48 * common(points) + 0.12 * own(points))
    samples.loc[samples.x > 150, "b"] = np.nan
    truth, east, skill = np.exp(-0.48 * common(CENTROIDS)), CENTROIDS[:, 0] > 200, {}
    for joint in (True, False):
        results = model(
            tmp_path,
            samples,
            grades={"a": {}, "b": {}},
            simulation={"realizations": 12, "nodes_per_block": [2, 2, 2], "joint": joint},
        )
        skill[joint] = np.corrcoef(results.blocks.b_mean[east], truth[east])[0, 1]
        assert results.table("checks").set_index("check").passed["Rank correlations"] == joint
    assert skill[True] > 0.6 > skill[False]


def test_rock_beyond_the_greatest_distance_from_any_sample_is_barren(tmp_path):
    random, samples, _ = drilled()
    samples = samples.assign(a=random.uniform(1, 2, len(samples))).query("x < 150")
    blocks = model(tmp_path, samples, formation={"max_distance": 45}).blocks
    apart = blocks[list("xyz")].to_numpy()[:, None] - samples[list("xyz")].to_numpy()
    near = np.linalg.norm(apart, axis=2).min(axis=1) < 45
    assert 0.4 < near.mean() < 0.8 and (blocks.tonnes == 20 * 20 * 10 * 2.5).all()
    for column in ("a_kriged", "a_mean"):
        assert (blocks[column][near] > 0.9).all() and not blocks[column][~near].fillna(0).any()


def test_factors_undo_a_known_mixing():
    random, _, points = drilled()
    sources = np.column_stack(
        [random_field(random, (100, 100, 100))(points), random.normal(size=len(points))]
    )
    scores = sources @ [[0.8, 0.6], [0.6, -0.8]] @ [[1, 0.6], [0, 0.8]]
    factors = scores @ np.linalg.inv(loadings(scores, Pairs.among(points))).T
    assert np.abs(np.corrcoef(factors.T, sources.T)[[0, 1], [2, 3]]).min() > 0.98


def test_multi_gaussian_sd_is_near_that_of_the_realizations(tmp_path):
    random, samples, points = drilled()
    samples["a"] = np.exp(0.4 * random_field(random, (150, 150, 80))(points))
    results = model(
        tmp_path,
        samples[samples.x < 150],
        simulation={"realizations": 100, "histogram_uncertainty": False},
    )
    study = load_study(results.folder / "study.toml")
    deposit = with_nearest_neighbours(Inputs(study).geology.deposit(study))
    mean, sd = Estimator(deposit, study.kriging).multi_gaussian("a", study.simulation.variograms)
    assert mean.mean() == pytest.approx(results.blocks.a_mean.mean(), rel=0.05)
    assert (
        sd.mean() == pytest.approx(results.blocks.a_sd.mean(), rel=0.15)
        and np.corrcoef(sd, results.blocks.a_sd)[0, 1] > 0.8
    )


@pytest.mark.parametrize("joint", [True, False])
def test_a_variogram_of_scores_that_factors_pass_over_is_warned_of(joint, tmp_path):
    random, samples, points = drilled()
    field = random_field(random, (120, 120, 60))(points)
    samples = samples.assign(a=np.exp(field), b=np.exp(field + random.normal(0, 0.5, len(field))))
    given = {"a": {"structures": [{"model": "spherical", "sill": 1, "ranges": [30]}]}}
    simulation = {
        "realizations": 2,
        "nodes_per_block": [1, 1, 1],
        "joint": joint,
        "variograms": given,
    }
    results = model(tmp_path, samples, grades={"a": {}, "b": {}}, simulation=simulation)
    assert any("of a does not shape" in each for each in results.summary["warnings"]) == joint
