import numpy as np
import pytest

import orecast
from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.geology.gaussian import Factor
from orecast.geology.kriging.points import Kriging
from orecast.geology.kriging.search import Search
from orecast.geology.normal_scores import NormalScores
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.fields import Field
from orecast.geology.simulation.probe import Probe
from orecast.geology.variograms.fitting import Fitter
from orecast.geology.variograms.model import Variogram, covariance
from orecast.geology.variograms.pairs import Pairs
from orecast.study.demo.deposits import pit_deposit, random_field, vertical_holes


def model(shape="spherical", ranges=(24, 12, 6), nugget=0.1):
    return Variogram(
        nugget=nugget,
        structures=[{"model": shape, "sill": 1 - nugget, "ranges": ranges, "angles": [30]}],
    )


def draw(grid, variogram, method, count, points=None, scores=None):
    points, scores = (np.zeros((0, 3)), np.zeros(0)) if points is None else (points, scores)
    settings, every = (
        SimulationSettings(method=method, histogram_uncertainty=False),
        np.ones(grid.size, bool),
    )
    field = Field(grid, every, Samples(points, {}), Factor(variogram), settings)
    scores = np.repeat(scores[:, None], count, axis=1)
    return field.draw(scores, np.ones(len(points)), np.random.default_rng(1), Probe(grid, ~every))[
        0
    ]


@pytest.mark.parametrize(
    ("method", "variogram"),
    [("fft", model()), ("fft", model("exponential")), ("fft", model("gaussian")), ("sgs", model())]
    + [("fft", model(shape, (400, 150, 6))) for shape in ("spherical", "exponential", "gaussian")],
)
def test_the_mean_variogram_is_within_5_percent_of_the_sill_at_every_lag(method, variogram):
    grid = Grid((0, 0, 0), (1, 1, 1), (40, 40, 26))
    fields = draw(grid, variogram, method, 300 if method == "sgs" else 500).reshape(*grid.shape, -1)
    for axis in range(3):
        along = np.moveaxis(fields, 2 - axis, 0)
        for gap in (1, 2, 3, 5, 8, 12, 17):
            assert 0.5 * ((along[gap:] - along[:-gap]) ** 2).mean() == pytest.approx(
                variogram(gap * np.eye(3)[axis]), abs=0.05
            )


@pytest.mark.parametrize("method", ["fft", "sgs"])
def test_realizations_honour_the_data_and_spread_as_simple_kriging_says(method):
    grid, random = Grid((0, 0), (1, 1), (30, 30)), np.random.default_rng(2)
    cells = random.choice(900, 25, replace=False)
    points, scores = grid.centroids(cells), random.normal(size=25)
    fields = draw(grid, model(), method, 1500, points, scores)
    wanted = Kriging(points, scores, model(), Search(radii=[1e3]), 0.0).at(grid.centroids())
    assert fields[cells] == pytest.approx(np.repeat(scores[:, None], 1500, axis=1), abs=1e-6)
    assert (
        np.abs(fields.mean(axis=1) - wanted.value).mean() < 0.04
        and np.abs(fields.var(axis=1) - wanted.variance).mean() < 0.035
    )


def test_the_bootstrap_matches_redrawing_the_samples():
    grid, random = Grid((0, 0), (1, 1), (60, 60)), np.random.default_rng(3)
    points, weights = random.uniform(0, 60, (150, 3)) * (1, 1, 0), np.full(150, 1 / 150)
    redrawn = random.multivariate_normal(
        np.zeros(150),
        covariance(model().packed, (points[:, None] - points).T) + 0.1 * np.eye(150),
        4000,
    )
    means, sds = Field(
        grid, np.ones(3600, bool), Samples(points, {}), Factor(model()), SimulationSettings()
    ).bootstrap(weights, 4000, random)
    assert means.std() == pytest.approx(redrawn.mean(axis=1).std(), rel=0.08)
    assert sds.std() == pytest.approx(np.sqrt((redrawn**2).mean(axis=1)).std(), rel=0.1)


@pytest.mark.parametrize("dip", [0, -40])
def test_fitting_recovers_a_known_model_and_its_direction_at_utm_coordinates(dip):
    from orecast.geology.variograms.model import axes

    random = np.random.default_rng(4)
    points = random.uniform(0, 1, (5000, 3)) * (900, 900, 400)
    values = 0.9 * random_field(random, (300, 100, 60))(points @ axes([60, dip]).T) + np.sqrt(
        0.19
    ) * random.normal(size=5000)
    truth = Variogram(
        nugget=0.19,
        structures=[
            {"model": "exponential", "sill": 0.81, "ranges": [300, 100, 60], "angles": [60, dip]}
        ],
    )
    fitted = (
        Fitter(points + np.array([5e5, 7e6, 0]), np.ones(5000))
        .fit(values / values.std(), Variogram(), 1.0)
        .model
    )
    lags = random.normal(size=(500, 3)) * 50
    assert np.abs(fitted(lags) - truth(lags)).mean() < 0.04
    assert abs(axes(fitted.structures[0].angles)[0] @ axes([60, dip])[0]) > np.cos(np.radians(15))


def test_fitting_invents_no_short_range_between_holes_70_apart():
    for seed in range(6):
        random = np.random.default_rng(seed)
        holes = vertical_holes(random, (480, 480), 70, np.arange(72.5, 0, -5))
        points = holes[["x", "y", "z"]].to_numpy()
        values = random_field(random, (160, 130, 55))(points) + 0.3 * random.normal(size=735)
        fitter = Fitter(points, np.ones(735), np.repeat(np.arange(49), 15))
        for each in fitter.fit(values, Variogram()).model.structures:
            assert min(each.ranges[:2]) > 0.8 * min(max(each.ranges), 70)


def test_a_few_rich_holes_in_a_row_feign_no_dipping_plane():
    samples = pit_deposit()["samples.csv"]
    for each in orecast.fit_variogram(samples, "cu")["structures"]:
        assert each["angles"][1:] == [0, 0]


def test_thinned_pairs_stand_for_all_pairs_and_do_not_grow_quadratically():
    from scipy.spatial.distance import pdist

    random = np.random.default_rng(5)
    points, edges = random.uniform(0, 100, (3000, 3)), [0, 5, 10, 20, 40, 80]
    pairs = Pairs.among(points)
    counted = np.histogram(np.linalg.norm(pairs.lag, axis=1), edges, weights=pairs.weight)[0]
    assert counted == pytest.approx(np.histogram(pdist(points), edges)[0], rel=0.15)
    assert len(Pairs.among(random.uniform(0, 100, (100_000, 3))).lag) < 2e6


def test_normal_scores_go_back_to_the_grades_and_their_tails_are_bounded():
    random = np.random.default_rng(6)
    values, weights = np.maximum(random.lognormal(0, 1, 400) - 0.5, 0), random.uniform(1, 2, 400)
    transform = NormalScores.fit(random.random((400, 3)), values, weights, (0, values.max()))
    assert transform.back(transform.scores) == pytest.approx(values, abs=0.02)
    assert np.average(transform.scores, weights=weights) == pytest.approx(0, abs=0.01)
    assert transform.back(np.array([-50.0, 50.0])) == pytest.approx([0, values.max()])


def test_a_variogram_of_scores_goes_back_to_that_of_a_lognormal_grade():
    from scipy.special import ndtri

    from orecast.geology.normal_scores import NormalScores
    from orecast.geology.variograms.back_transform import in_grade_units
    from orecast.geology.variograms.fitting import Fit
    from orecast.geology.variograms.model import Structure, Variogram

    grades = np.exp(0.8 * ndtri((np.arange(20_000) + 0.5) / 20_000))
    points = np.random.default_rng(0).random((len(grades), 3))
    transform = NormalScores.fit(points, grades, np.ones(len(grades)), (0, np.inf))
    structures = [Structure(model="spherical", sill=0.4, ranges=[r]) for r in (30, 100)]
    model = Variogram(nugget=0.2, structures=structures)
    lags = np.outer([1, 10, 25, 50, 90, 200], [1, 0, 0])
    exact = np.exp(2 * 0.64) * (1 - np.exp(-0.64 * model(lags)))
    assert transform.grade_variogram(model(lags)) == pytest.approx(exact, rel=0.02)
    assert in_grade_units(Fit(model, {}), transform).model(lags) == pytest.approx(exact, rel=0.05)
