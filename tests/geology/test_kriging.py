import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from orecast.geology.checks.measures import cross_validate
from orecast.geology.kriging.nearest import nearest
from orecast.geology.kriging.points import Kriging
from orecast.geology.kriging.search import Neighbourhood, Search
from orecast.geology.variograms.model import Variogram, covariance

STRUCTURES = [
    {"model": "spherical", "sill": 0.5, "ranges": [90, 40, 15], "angles": [35, -20, 50]},
    {"model": "exponential", "sill": 0.3, "ranges": [60, 60, 20], "angles": [100, 10, 0]},
    {"model": "gaussian", "sill": 0.1, "ranges": [150, 70, 70], "angles": [0, 0, 30]},
]
MODEL = Variogram(nugget=0.1, structures=STRUCTURES)
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(0, 100, (37, 3)) + np.array([550_000, 7_600_000, 300])
VALUES, TARGETS = RANDOM.normal(5, 1, 37), POINTS.mean(axis=0) + RANDOM.uniform(-40, 40, (70, 3))
EVERYTHING = Search(radii=[1e4], max_samples=37)


def plain_covariance(a, b):
    total = 0
    for each in STRUCTURES:
        azimuth, dip, rake = each["angles"]
        turn = Rotation.from_euler("ZYX", [90 - azimuth, -dip, rake], degrees=True).as_matrix()
        h = np.linalg.norm((a[:, None] - b) @ turn / each["ranges"], axis=-1)
        shapes = {
            "spherical": (h < 1) * (1 - 1.5 * h + 0.5 * h**3),
            "exponential": np.exp(-3 * h),
            "gaussian": np.exp(-3 * h * h),
        }
        total = total + each["sill"] * shapes[each["model"]]
    return total


def test_the_compiled_covariance_and_the_numpy_variogram_agree():
    lags = POINTS - TARGETS[0]
    assert covariance(MODEL.packed, lags.T) == pytest.approx(1 - MODEL(lags), abs=1e-12)


@pytest.mark.parametrize("mean", [None, 4.0])
@pytest.mark.parametrize("support", [np.zeros((1, 3)), RANDOM.uniform(-5, 5, (6, 3))])
def test_kriging_is_the_direct_solve_under_three_rotation_angles(mean, support):
    found = Kriging(POINTS, VALUES, MODEL, EVERYTHING, mean).at(TARGETS, support)
    left = plain_covariance(POINTS, POINTS) + 0.1 * np.eye(37)
    right = np.mean([plain_covariance(POINTS, TARGETS + offset) for offset in support], axis=0)
    if mean is None:
        left = np.pad(left, (0, 1), constant_values=1)
        right = np.pad(right, ((0, 1), (0, 0)), constant_values=1)
        left[-1, -1] = 0
    weights = np.linalg.solve(left, right)
    prior = plain_covariance(support, support).mean() + 0.1 * (len(support) == 1)
    assert found.value == pytest.approx(
        (VALUES - (mean or 0)) @ weights[:37] + (mean or 0), abs=1e-8
    )
    assert found.variance == pytest.approx(prior - (weights * right).sum(axis=0), abs=1e-8)


def test_targets_on_samples_duplicates_and_a_gaussian_without_nugget():
    model = Variogram(structures=[{"model": "gaussian", "sill": 1, "ranges": [500]}])
    found = Kriging(np.vstack([POINTS, POINTS]), np.tile(VALUES, 2), model, Search()).at(POINTS)
    assert np.isfinite(found.value).all() and (found.variance >= 0).all()
    exact = Kriging(POINTS, VALUES, MODEL, EVERYTHING).at(POINTS)
    assert exact.value == pytest.approx(VALUES) and exact.variance == pytest.approx(0, abs=1e-9)


def test_passes_octants_and_holes_against_a_walk_through_all_samples():
    random = np.random.default_rng(1)
    points = random.uniform(0, 100, (600, 3))
    holes = random.integers(12, size=600)
    targets = random.uniform(-60, 160, (150, 3))
    search = Search(
        radii=[30],
        angles=[90],
        min_samples=5,
        max_samples=12,
        max_per_octant=3,
        max_per_hole=2,
        passes=[1, 2],
    )
    near, passes = Neighbourhood(points, holes, search, MODEL).around(targets)
    for target, own, number in zip(targets, near, passes, strict=True):
        distance, octant = np.linalg.norm(points - target, axis=1), (points >= target) @ [4, 2, 1]
        for wanted_pass in (1, 2, 0):
            kept = []
            for at in np.argsort(distance):
                if (
                    distance[at] <= 30 * wanted_pass
                    and len(kept) < 12
                    and (octant[kept] == octant[at]).sum() < 3
                    and (holes[kept] == holes[at]).sum() < 2
                ):
                    kept.append(at)
            if len(kept) >= 5:
                break
        assert number == wanted_pass and own[own >= 0].tolist() == kept
    assert set(passes) == {0, 1, 2}


def test_cross_validation_leaves_out_whole_holes():
    holes = np.arange(37) % 5
    found = cross_validate(Kriging(POINTS, VALUES, MODEL, EVERYTHING, holes=holes))
    wanted = Kriging(POINTS[holes != 2], VALUES[holes != 2], MODEL, EVERYTHING).at(
        POINTS[holes == 2]
    )
    assert found.value[holes == 2] == pytest.approx(wanted.value)


@pytest.mark.parametrize("is_regular", [False, True])
def test_shared_searches_find_the_same_samples_as_the_tree(is_regular):
    random = np.random.default_rng(0)
    points = random.uniform(0, 40, (600, 3)) ** (1, 1.2, 0.8)
    points = np.unique((points / 4).round() * 4, axis=0) if is_regular else points
    tree, targets = KDTree(points), np.indices((40, 30, 12)).reshape(3, -1).T * 1.0
    for radius in (6.5, np.inf):
        wanted = tree.query(targets, 16, distance_upper_bound=radius)[1]
        assert (np.sort(nearest(tree, targets, 16, radius)) == np.sort(wanted)).all()
