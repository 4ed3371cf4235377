import numpy as np
import pytest
from drilling import drill, drilled_study
from studies import GRID, copper_blocks, cube, run_copper

import orecast
from orecast.core.grid import Grid
from orecast.pit.settings import PushbackSettings
from orecast.pit.shells import indicator
from orecast.pit.shells.nested import Shells
from orecast.pit.shells.pushbacks import choose_pushbacks, numbered, widen_pushbacks
from orecast.pit.slopes.pattern import Slope
from orecast.pit.slopes.walls import Walls
from orecast.pit.width import Width

WALLS = Walls(GRID, [Slope([0], [45])], 8)
GRADES = copper_blocks().filter(like="cu_").to_numpy().T[:8]


def values(grade, factor=1.0):
    return 2500 * (np.maximum(grade / 100 * 0.9 * 6000 * factor - 15, 0) - 2)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    pit = {
        "slope": 45,
        "revenue_factors": {"first": 0.1, "last": 2.5, "count": 49},
        "risk_factors": [0, 1, 1.96],
    }
    return run_copper(tmp_path_factory.mktemp("shells"), {"schedule.plans": ["estimate"]}, pit=pit)


def shell(results, column, number):
    own = cube(results, column).ravel()
    return (own > 0) & (own <= number)


def test_every_kind_of_shell_is_the_best_pit_on_its_own_values(results):
    cu = copper_blocks().cu.to_numpy()
    assert len(results.table("shells").query("basis == 'revenue'")) == 49
    for number, factor in ((8, 0.45), (19, 1.0), (49, 2.5)):
        assert (shell(results, "shell", number) == WALLS.best_pit(values(cu, factor))).all()
        assert (
            shell(results, "shell_expected", number)
            == WALLS.best_pit(values(GRADES, factor).mean(axis=0))
        ).all()
    for number, n in ((1, 1.96), (2, 1), (3, 0)):
        assert (
            shell(results, "shell_risk", number)
            == WALLS.best_pit(values(cu - n * GRADES.std(axis=0)))
        ).all()
    assert (
        shell(results, "shell_expected", 19) != WALLS.best_pit(values(GRADES.mean(axis=0)))
    ).any()


def test_pit_probabilities_count_the_pits_of_the_realizations(results):
    pits = np.array([WALLS.best_pit(values(each)) for each in GRADES])
    assert results.blocks.pit_probability.to_numpy() == pytest.approx(pits.mean(axis=0))
    assert results.table("realization_pits").tonnes.to_numpy() == pytest.approx(
        2500 * pits.sum(axis=1)
    )
    assert results.table("probability_pits").tonnes[1] == 2500 * (pits.mean(axis=0) >= 0.5).sum()


def test_best_and_worst_case_against_mining_in_tiny_steps(results):
    blocks = results.blocks.query("in_pit > 0").assign(
        value=lambda b: values(b.cu), ore=lambda b: 2500 * (b.cu * 54 > 15), depth=lambda b: -b.z
    )
    row = results.table("shells").query("basis == 'revenue' and factor == 1").iloc[0]
    for keys, npv in ((["shell", "depth"], row.best_case_npv), (["depth"], row.worst_case_npv)):
        period, mined, fed, total = 1, 0, 0, 0
        for tonnes, ore, value in np.repeat(
            blocks.groupby(keys)[["tonnes", "ore", "value"]].sum().to_numpy() / 2000, 2000, axis=0
        ):
            if mined + tonnes > 300e3 or fed + ore > 120e3:
                period, mined, fed = period + 1, 0, 0
            mined, fed, total = mined + tonnes, fed + ore, total + value / 1.1**period
        assert npv == pytest.approx(total, rel=2e-3)
    assert row.best_case_npv > row.worst_case_npv


def test_the_risk_indicator_with_and_without_covariances(results):
    first = results.blocks.pushback.to_numpy() == 1
    row = results.table("pushbacks").query("basis == 'revenue'").iloc[0]
    covariance = np.cov(GRADES[:, first].T, ddof=0)
    assert (row.risk, row.risk_with_covariances) == pytest.approx(
        (np.trace(covariance), covariance.sum()), rel=1e-5
    )


def test_table_1_of_gholamnejad_and_osanloo():
    life = [6.8, 1.2, 1.6, 4.4, 2.2, 1.8, 1.4, 1.6, 1.6]
    risk = np.array([30.388, 3.478, 18.706, 27.773, 15.117, 9.878, 12.96, 4.644, 3.889])
    assert indicator.discounted(risk, np.cumsum(life), 0.12).sum() == pytest.approx(
        33.314, abs=1e-3
    )


@pytest.mark.parametrize("length", [20, 30, 40])
def test_one_big_shell_is_split_into_wide_pushbacks_that_keep_their_slopes(length):
    grid = Grid((0, 0, 0), (10, 10, 10), (44, 36, 8))
    walls = Walls(grid, [Slope([0], [45])], 8)
    worth = values(copper_blocks(grid, 0).cu.to_numpy())
    tonnes = np.ones(grid.size)
    whole = walls.best_pit(worth)
    pits, splits = choose_pushbacks(
        walls, Shells(np.ones(1), whole.astype(int), 1), tonnes, worth, PushbackSettings(count=3)
    )
    assert splits == 2 and [pit.sum() / whole.sum() for pit in pits] == pytest.approx(
        [1 / 3, 2 / 3, 1], abs=0.01
    )
    wide = widen_pushbacks(walls, Width(grid, tonnes > 0, length), pits, tonnes, worth)
    assert all((walls.with_cover(pit) == pit).all() for pit in pits + wide)
    assert [pit.sum() / whole.sum() for pit in wide] == pytest.approx(
        [1 / 3, 2 / 3, 1], abs=length / 200
    )
    number, side = numbered(wide, tonnes > 0).reshape(grid.shape), length // 10
    covered = number == 0
    for z, y, x in np.ndindex(8, 37 - side, 45 - side):
        covered[z, y : y + side, x : x + side] |= np.ptp(number[z, y : y + side, x : x + side]) == 0
    assert covered.all() and 0.98 * worth[whole].sum() < worth[wide[-1]].sum() <= worth[whole].sum()


def test_pushbacks_by_the_users_shells_and_by_tonnage(tmp_path):
    blocks = run_copper(tmp_path, pushbacks={"shells": [9, 19]}, schedule=None).blocks
    assert ((blocks.pushback == 1) == (blocks.shell <= 9)).all() and (
        blocks.pushback.notna() == blocks.in_pit
    ).all()
    results = run_copper(
        tmp_path,
        pushbacks={"tonnes": blocks.tonnes @ blocks.in_pit / 2, "min_width": 20},
        schedule=None,
    )
    assert (
        results.blocks.pushback.max() == 2
        and results.table("pushback_width").narrow_share.iloc[-1] == 0
    )


def test_an_empty_pit_is_a_result_and_is_explained(tmp_path):
    results = run_copper(tmp_path, {"products.cu.price": 100})
    assert results.summary["pit"]["blocks"] == 0 and "no block earns more than it costs" in repr(
        results
    )
    assert results.summary["plans"]["estimate"]["promised_npv"] == 0


@pytest.mark.parametrize("simulation", [None, {"realizations": 3}])
def test_risk_shells_and_their_indicator_from_kriging_alone(simulation, tmp_path):
    holes = drill(lambda x, y, z: {"zn": np.exp(np.sin(x / 17) + np.cos(y / 13 + z / 9))})
    mine = {
        "economics": {"mining_cost": 1},
        "products": {"zn": {"price": 1000, "per": "t"}},
        "destinations": {"mill": {"cost": 12, "recovery": {"zn": 1}}},
        "pit": {"slope": 45, "risk_factors": [0, 2]}
        | ({"risk_sd": "kriging"} if simulation else {}),
        "pushbacks": {"basis": "risk", "count": 2},
    }
    study = (
        drilled_study(holes, kriging={}) | mine | ({"simulation": simulation} if simulation else {})
    )
    results = orecast.run(study, tmp_path)
    blocks = results.blocks
    assert results.table("pushbacks").query("basis == 'risk'").risk.tolist() == pytest.approx(
        blocks.groupby("pushback").zn_kriging_variance.sum().tolist(), rel=1e-5
    )
    lowered = blocks[[*"xyz", "tonnes"]].assign(
        zn=(blocks.zn_kriged - 2 * np.sqrt(blocks.zn_kriging_variance)).clip(0)
    )
    plain = {"blocks": {"file": lowered, "tonnes": "tonnes"}, "grades": {"zn": {"unit": "%"}}}
    pit = orecast.run(
        mine | plain | {"pit": {"slope": 45}, "pushbacks": {}}, tmp_path / "low"
    ).blocks
    assert ((blocks.shell_risk == 1) == (pit.in_pit == 1)).all()
    assert 0 < pit.in_pit.sum() < blocks.in_pit.sum()
    assert any("rich ground varies more" in each for each in results.summary["assumptions"])


def test_picked_shells_that_the_width_changes_are_warned_of(tmp_path):
    results = run_copper(
        tmp_path, pushbacks={"shells": [9, 12, 19], "min_width": 40}, schedule=None
    )
    sizes = ", ".join(f"{each:,.0f}" for each in results.blocks.groupby("pushback").tonnes.sum())
    assert any(f"into ones of {sizes} tonnes" in each for each in results.summary["warnings"])
