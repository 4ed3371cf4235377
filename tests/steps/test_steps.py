"""The steps give a study's numbers, without a study file or a results folder."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import orecast
from orecast.study.demo.deposits import random_field, vertical_holes

GRID = orecast.Grid((0, 0, 0), (20, 20, 10), (10, 9, 4))
VARIOGRAM = {
    "nugget": 0.01,
    "structures": [{"model": "spherical", "sill": 0.1, "ranges": [90, 70, 30]}],
}
ECONOMICS = {
    "mining_cost": 2,
    "dilution": 0.05,
    "products": {"cu": {"price": [7000, 6000], "per": "t"}},
    "destinations": {"mill": {"cost": 22, "recovery": {"cu": 0.9}, "capacity": 4e5}},
}
SCHEDULE = {"periods": 4, "mining_capacity": 9e5, "effort": 0.03}
GROUND = {"units": {"cu": "%"}, "density": 2.6}


@pytest.fixture(scope="module")
def samples():
    random = np.random.default_rng(0)
    table = vertical_holes(random, (200, 180), 35, np.arange(35.0, 0, -10))
    return table.assign(
        cu=0.45 * np.exp(0.6 * random_field(random, (90, 70, 30))(table[list("xyz")].to_numpy()))
    )


@pytest.fixture(scope="module")
def results(samples, tmp_path_factory):
    own = ("products", "destinations")
    study = {key: ECONOMICS[key] for key in own} | {
        "samples": {"file": samples},
        "grades": {"cu": {"unit": "%", "variogram": VARIOGRAM}},
        "grid": {
            "corner": GRID.corner,
            "block_size": GRID.block_size,
            "count": GRID.count,
            "density": 2.6,
        },
        **{"kriging": {}, "simulation": {"realizations": 6, "held_out": 4}, "pit": {"slope": 45}},
        "economics": {key: each for key, each in ECONOMICS.items() if key not in own},
        "schedule": SCHEDULE,
    }
    return orecast.run(study, tmp_path_factory.mktemp("results"))


@pytest.fixture(scope="module")
def sets(samples):
    return orecast.simulate(samples, GRID, {"cu": VARIOGRAM}, 6, held_out=4, **GROUND).split(6)


@pytest.fixture(scope="module")
def model(samples):
    return orecast.krige(samples, GRID, {"cu": VARIOGRAM}, **GROUND)


@pytest.fixture(scope="module")
def plan(model):
    return orecast.schedule(model, ECONOMICS, slope=45, **SCHEDULE)


def test_the_steps_give_the_numbers_of_a_study(model, sets, plan, results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    planning, held_out = sets
    assert np.array_equal(model["cu"].to_numpy().ravel(), results.blocks.cu_kriged)
    assert np.array_equal(held_out["cu"], results.realizations["cu"][6:])
    plans = {
        "kriged": plan,
        "stochastic": orecast.schedule(planning, ECONOMICS, slope=45, **SCHEDULE),
    }
    for name, own in plans.items():
        wanted = results.summary["plans"][name]
        assert (own.npv, own.bound) == pytest.approx(
            (wanted["promised_npv"], wanted["bound"]), rel=1e-9
        )
        assert (
            own.blocks.period.fillna(0).tolist()
            == results.blocks[f"period_{name}"].fillna(0).tolist()
        )
        assert own.periods["cash"] @ 1.1 ** -own.periods.index.to_numpy(float) == pytest.approx(
            own.npv
        )
        outcomes = results.table("outcomes").query("plan == @name and realizations == 'held_out'")
        npv = orecast.evaluate(own, held_out, ECONOMICS).npv
        assert npv.to_numpy() == pytest.approx(outcomes.npv.to_numpy(), rel=1e-9)
        assert npv.index.tolist() == [7, 8, 9, 10]
    assert not list(tmp_path.iterdir())


def test_kriging_against_a_direct_solve():
    points = np.array([[1.0, 2], [9, 3], [4, 8], [7, 7]])
    variogram = {"structures": [{"model": "exponential", "sill": 2, "ranges": [30]}]}
    samples = pd.DataFrame(points, columns=["East", "North"]).assign(au=[1, 3, 2, 5])
    found = orecast.krige(
        samples, orecast.Grid((0, 0), (10, 10), (1, 1)), {"au": variogram}, points_per_block=[1, 1]
    )
    every = np.vstack([points, [5, 5]])
    gamma = 2 * (1 - np.exp(-np.linalg.norm(every[:, None] - every, axis=2) / 10))
    system = np.block([[gamma[:4, :4], np.ones((4, 1))], [np.ones(4), 0]])
    weights = np.linalg.solve(system, np.append(gamma[4, :4], 1))
    assert found["au"].item() == pytest.approx(weights[:4] @ samples.au)
    assert found["au_variance"].item() == pytest.approx(weights @ np.append(gamma[4, :4], 1))


def test_a_fitted_variogram_is_the_one_that_kriging_fits(samples):
    given, fitted = ({"cu": each} for each in (orecast.fit_variogram(samples, "cu"), None))
    xr.testing.assert_allclose(
        orecast.krige(samples, GRID, given), orecast.krige(samples, GRID, fitted)
    )


def test_a_model_may_come_in_any_order_or_as_a_data_frame(model, plan):
    frame = model.to_dataframe().reset_index().sample(frac=1, random_state=0)
    turned = model.transpose("x", "z", "y").isel(z=slice(None, None, -1))
    turned.attrs = {}
    for each in (frame, turned):
        found = orecast.evaluate(plan, each, ECONOMICS | {"units": {"cu": "%"}})
        assert found.npv.item() == pytest.approx(
            orecast.evaluate(plan, model, ECONOMICS).npv.item()
        )


def test_a_window_of_a_rotated_model_keeps_its_place(sets):
    data = sets[0].data.assign_attrs(rotation=30).isel(x=slice(2, 5), y=slice(1, 3))
    whole = (
        orecast.Grid(GRID.corner, GRID.block_size, GRID.count, 30).centroids().reshape(4, 9, 10, 3)
    )
    assert orecast.Realizations(data).grid.centroids() == pytest.approx(
        whole[:, 1:3, 2:5].reshape(-1, 3)
    )


def test_a_model_without_tonnes_is_warned_of(model, plan):
    with pytest.warns(UserWarning, match="density is taken as 2.7"):
        mined = orecast.evaluate(plan, model.drop_vars("tonnes"), ECONOMICS).outcomes.mined.item()
    assert mined == pytest.approx(plan.blocks.dropna().tonnes.sum() * 2.7 / 2.6, rel=0.01)


def test_results_show_in_a_notebook_and_text_stays_text(model, sets):
    economics = ECONOMICS | {
        "destinations": {"<b>": ECONOMICS["destinations"]["mill"]},
        "currency": "<i>",
    }
    plan = orecast.schedule(model, economics, slope=45, periods=1, effort=0.01)
    for each in (plan, orecast.evaluate(plan, sets[1], economics)):
        assert "<table" in each._repr_html_() and "NPV" in repr(each)
        assert "<b>" not in each._repr_html_() and "<i>" not in each._repr_html_()
    assert "4 held-out realizations" in sets[1]._repr_html_()


def test_bad_arguments_are_named(samples, model, sets, plan):
    def schedule(given=model, economics=ECONOMICS, **settings):
        return orecast.schedule(given, economics, slope=45, periods=2, **settings)

    for attempt, words in (
        (lambda: schedule(sets[1]), "held out"),
        (lambda: schedule(sets[1].split(2)[0]), "held out"),
        (lambda: schedule(mining_capcity=1), 'Did you mean "mining_capacity"'),
        (lambda: schedule(model.to_dataframe().reset_index()), '"cu" has no unit'),
        (lambda: schedule(model.isel(x=[0, 1, 3])), "evenly spaced"),
        (
            lambda: schedule(
                sets[0].data.assign(cu=sets[0]["cu"].where(sets[0]["cu"] > 0.2, -1e-3))
            ),
            "below zero",
        ),
        (lambda: sets[0].split(6), "below 6"),
        (
            lambda: orecast.evaluate(plan, model.isel(x=slice(1, None)), ECONOMICS),
            "and not on",
        ),
        (lambda: orecast.evaluate(plan, model, ECONOMICS, surplus="sell"), "risk.surplus"),
        (lambda: orecast.krige(samples, GRID, VARIOGRAM), "must name each grade"),
        (lambda: orecast.krige(samples, GRID, ["zn"]), 'no column "zn"'),
        (
            lambda: orecast.krige(
                samples.assign(cu=samples.cu.mask(samples.index == 3, -2)), GRID, ["cu"]
            ),
            "index 3",
        ),
        (lambda: orecast.simulate(samples, (1, 2, 3), ["cu"]), "must be an orecast.Grid"),
    ):
        with pytest.raises(orecast.InputError, match=words):
            attempt()


ONE_COLUMN = {"z": [5.0, 15.0], "y": [5.0], "x": [5.0]}
PLAIN = {
    "units": {"cu": "%"},
    "discount_rate": 0,
    "mining_cost": 2,
    "products": {"cu": {"price": 5000, "per": "t"}},
    "destinations": {"mill": {"cost": 20, "recovery": {"cu": 1}}},
}


def column(**variables):
    """Two blocks, one above the other, with a value for each in each realization."""
    dims = ("realization", "z", "y", "x")
    own = {name: (dims, np.array(each, float)[..., None, None]) for name, each in variables.items()}
    return xr.Dataset(own, ONE_COLUMN, {"block_size": [10, 10, 10]})


def test_a_density_counts_in_its_own_realization():
    model = column(cu=[[1, 1]] * 2, density=[[2, 2], [4, 4]])
    plan = orecast.schedule(model, PLAIN, slope=45, periods=1)
    assert orecast.evaluate(plan, model, PLAIN).npv.tolist() == pytest.approx([112_000, 224_000])
    assert plan.periods["mill cut-off"].item() == 1


def test_a_plan_is_run_only_as_made_and_on_its_own_ground():
    whole, lower = (column(cu=[[1, 1]], tonnes=[[1000, top]]) for top in (1000, 0))
    for made_on, run_on, words in (whole, lower, "lacks 1 of"), (lower, whole, "has 1 more"):
        plan = orecast.schedule(made_on, PLAIN, slope=45, periods=2)
        with pytest.raises(orecast.InputError, match=words):
            orecast.evaluate(plan, run_on, PLAIN)
    plan.blocks["period"] = 3
    with pytest.raises(orecast.InputError, match="edited"):
        orecast.evaluate(plan, lower, PLAIN)


def test_held_out_realizations_stay_so_however_they_are_taken(samples, results):
    made = orecast.simulate(samples, GRID, {"cu": VARIOGRAM}, 2, held_out=2, **GROUND)
    taken = made.split(1)[1].data.isel(realization=[0])
    for model in (made, made.split(3)[0], taken, results.realizations):
        with pytest.raises(orecast.InputError, match="held out"):
            orecast.schedule(model, ECONOMICS, slope=45, periods=1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: orecast.krige(s, GRID, "cu", topography=14), "needs a density"),
        (lambda s: orecast.krige(s, GRID, "cu", units="%"), "must be a dict"),
        (lambda s: orecast.krige(s, GRID, "cu", units={"Cu": "%"}), 'Did you mean "cu"'),
        (lambda s: orecast.krige(s, GRID, [VARIOGRAM]), "must name each grade"),
        (lambda s: orecast.fit_variogram(s.assign(cu=1), "cu"), "does not vary"),
        (
            lambda s: orecast.schedule(s.assign(realization=1), PLAIN, slope=45, periods=1),
            "one row",
        ),
        (
            lambda s: orecast.schedule(
                orecast.krige(s, GRID, {"cu": VARIOGRAM}, units={"cu": "ppm"}),
                PLAIN,
                slope=45,
                periods=1,
            ),
            "cu in ppm",
        ),
    ],
)
def test_no_argument_is_dropped_in_silence(call, words, samples):
    with pytest.raises(orecast.InputError, match=words):
        call(samples)
