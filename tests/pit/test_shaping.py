"""Shaped pushbacks and the rules of mining, checked on blocks.csv."""

import ezdxf
import numpy as np
import pytest
from scipy import ndimage
from studies import copper_blocks, cube, run_copper, section_study

import orecast
from orecast.core.grid import Grid
from orecast.optimize.budget import Budget
from orecast.pit.shaping import pushbacks
from orecast.pit.shaping.chain import Chain
from orecast.pit.shaping.site import Frame

pytestmark = pytest.mark.usefixtures("no_report")
GRID = Grid((0, 0, 0), (10, 10, 10), (22, 20, 6))
SHAPED = {"pushbacks.basis": "npv", "pushbacks.count": 3, "pushbacks.min_width": 30}
SHAPED |= {"schedule.periods": 14, "schedule.effort": 0.03, "schedule.vertical_advance": 3}
SHAPED |= {"schedule.mining_capacity": 500e3, "destinations.mill.capacity": 200e3}


def narrow_cells(number, width, with_earlier=False):
    count = 0
    for each in range(1, int(number.max()) + 1):
        room = (number > 0) & (number <= each) if with_earlier else number == each
        count += (
            (number == each) & ~ndimage.binary_opening(room, np.ones((1, width, width)))
        ).sum()
    return count


def check_the_rules(results, name):
    number, period = (cube(results, f"{each}_{name}") for each in ("pushback", "period"))
    assert 0 < number.max() <= 3 and ((number > 0) == (period > 0)).all()
    assert narrow_cells(number, 3) <= 0.02 * (number > 0).sum()
    assert np.unique(period[period > 0]).tolist() == list(range(1, int(period.max()) + 1))
    for each in range(1, int(number.max()) + 1):
        own = np.where(number == each, period, 0)
        assert ndimage.label(own)[1] == 1
        assert max((own == at).any(axis=(1, 2)).sum() for at in np.unique(own[own > 0])) <= 3
    return number, period


def test_every_rule_holds_and_shaping_beats_shells(tmp_path):
    blocks = copper_blocks(GRID, 0)
    rules = SHAPED | {
        "pushbacks.floor_width": 50,
        "schedule.max_active": 2,
        "schedule.max_change": 100e3,
        "schedule.effort": 0.2,
    }
    results = run_copper(tmp_path, rules, blocks)
    number, period = check_the_rules(results, "estimate")
    assert narrow_cells(number, 5, with_earlier=True) <= 0.02 * (number > 0).sum()
    periods = range(1, int(period.max()) + 1)
    assert max(len(np.unique(number[period == at])) for at in periods) <= 2
    assert np.abs(np.diff([2500 * (period == at).sum() for at in periods][:-1])).max() <= 100e3
    plan = results.summary["plans"]["estimate"]
    assert not plan["is_ceiling"] and plan["promised_npv"] <= plan["ceiling_npv"]
    shells = run_copper(
        tmp_path, rules | {"pushbacks.basis": "revenue", "pushbacks.connected": True}, blocks
    )
    check_the_rules(shells, "estimate")
    assert plan["promised_npv"] > shells.summary["plans"]["estimate"]["promised_npv"]


def test_with_realizations_a_pile_a_blend_two_plants_and_zones(tmp_path):
    more = {"stockpiles.low.rehandling_cost": 0.5, "destinations.mill.blend.ars.max": 72}
    more |= {"destinations.leach": {"cost": 5, "recovery": {"cu": 0.4}, "capacity": 80e3}}
    more |= {"pit.slope": {"oxide": 38, "fresh": 50}, "schedule.plans": ["stochastic"]}
    results = run_copper(tmp_path, SHAPED | more, copper_blocks(realizations=3))
    check_the_rules(results, "stochastic")
    assert results.summary["plans"]["stochastic"]["promised_npv"] > 0


def test_two_pits_share_no_pushback(tmp_path):
    grades = np.zeros((2, 14))
    grades[:, 2:5], grades[:, 9:12] = 2, 3
    study = section_study(
        grades, pushbacks={"basis": "npv", "count": 2}, schedule__mining_capacity=8000
    )
    results = orecast.run(study, tmp_path)
    assert results.summary["plans"]["estimate"]["promised_npv"] == pytest.approx(
        6 * 78e3 + 6 * 128e3 - 8e3
    )
    mined = results.blocks.dropna(subset="pushback_estimate")
    assert mined.groupby(mined.x > 70).pushback_estimate.nunique().tolist() == [1, 1]


def test_a_pushback_that_moves_into_another_pit_waits_for_those_there(tmp_path, monkeypatch):
    grades, given, shape = np.zeros((2, 14)), [], pushbacks.shape_pushbacks
    grades[:, 2:5], grades[:, 9:12] = 2, 3
    monkeypatch.setattr(pushbacks, "shape_pushbacks", lambda *own: given.extend(own) or shape(*own))
    rules = {"pushbacks": {"basis": "npv", "count": 2}, "schedule__mining_capacity": 8000}
    orecast.run(section_study(grades, **rules), tmp_path)
    site, worth, x = *given[:2], np.tile(np.arange(14), 2)
    frame, top = Frame(site, 2), np.arange(28) >= 14
    chain = Chain(frame, worth, site.free * np.where(x < 7, 1, 2), False, (0,))
    assert chain._pace.before.tolist() == [-1, -1]
    chain.shape, sums = frame.shape(site.free * (x > 7) * np.where(top, 1, 2), (0,))
    chain.plan = chain.plan._replace(sums=sums)
    chain._wait_in_its_own_pits(Budget(1))
    by_period = chain.dug()
    assert by_period[-1, 1, 0] == 1 and (by_period[by_period[:, 1, 0] > 0, 0, 1] == 1).all()


def test_given_plans_alone_are_judged_under_rules_of_mining(tmp_path):
    blocks = copper_blocks(GRID, 0).eval("year = 6 - z // 10")
    settings = SHAPED | {"schedule.plans": [], "schedule.given.own.period": "year"}
    assert list(run_copper(tmp_path, settings, blocks).summary["plans"]) == ["own"]


def test_rules_that_cannot_be_met(tmp_path):
    rules = {"schedule__vertical_advance": 1, "schedule__min_mining": 3000, "schedule__periods": 2}
    with pytest.raises(orecast.InfeasibleError, match="min_mining"):
        orecast.run(section_study([[2, 2]] * 4, pushbacks__count=1, **rules), tmp_path)


def test_a_plan_without_rules_is_a_ceiling(tmp_path):
    results = run_copper(tmp_path, blocks=copper_blocks(realizations=0))
    plan, period = results.summary["plans"]["estimate"], cube(results, "period_estimate")
    assert plan["narrow_share"] == pytest.approx(narrow_cells(period, 2) / (period > 0).sum())
    patches = sum(ndimage.label(bench == at)[1] for bench in period for at in range(1, 7))
    assert plan["patches_a_period"] == pytest.approx(patches / period.max())
    assert plan["is_ceiling"] and "its NPV is a ceiling" in str(results)


def test_a_ramp_flattens_the_walls_and_faces_have_their_angle(tmp_path):
    design = {"face_angle": 65, "berm_width": 4, "ramp_width": 8}
    results = run_copper(tmp_path, SHAPED | {"design": design}, copper_blocks(GRID, 0))
    slopes = results.table("plan_pushbacks").overall_slope
    assert slopes.is_monotonic_increasing and slopes.max() < 42
    assert (
        results.table("design")[["tonnes_difference", "value_difference"]].abs().max(axis=None)
        < 0.03
    )
    orecast.export(results, "dxf")
    drawing = ezdxf.readfile(tmp_path / "out/export/design_estimate.dxf").modelspace()
    toes, crests = (
        np.vstack(
            [list(line.points()) for line in drawing.query(f'POLYLINE[layer=="PUSHBACK_1_{name}"]')]
        )
        for name in ("TOE", "CREST")
    )
    floor = toes[:, 2].min()

    def apart(first, second):
        return np.linalg.norm(first[:, None, :2] - second[:, :2], axis=2).min(axis=1)

    crest = crests[crests[:, 2] == floor + 10]
    assert np.median(apart(toes[toes[:, 2] == floor], crest)) == pytest.approx(
        10 / np.tan(np.radians(65)), rel=0.2
    )
    assert apart(crest, toes[toes[:, 2] == floor + 10]).min() > 0.9 * 4
    assert len(drawing.query('3DFACE[layer=="PUSHBACK_1_SURFACE"]')) > 100
    assert [path.name for path in orecast.export(results, "dxf", shell=20)] == [
        "shell_20.dxf",
        "shell_20.csv",
    ]


@pytest.mark.parametrize("seed", [0, 1])
def test_blocks_under_a_width_come_near_the_shaped_plan_and_never_idle(data, seed, tmp_path):
    study = data.parent / "cases/plans/idle-years/study.toml"
    results = orecast.run(study, tmp_path, settings={"seed": seed})
    plan, period = results.summary["plans"]["estimate"], results.blocks.period_estimate.dropna()
    assert plan["promised_npv"] > 69_256_102
    assert sorted(set(period)) == list(range(1, plan["last_period"] + 1))


def test_a_separate_pit_that_is_left_out_is_warned_of(tmp_path):
    grades = np.zeros((2, 14))
    grades[:, 2:5], grades[:, 9:12] = 2, 3
    results = orecast.run(section_study(grades, pushbacks={"basis": "npv", "count": 1}), tmp_path)
    assert any("1 separate pit, with 38%" in each for each in results.summary["warnings"])


@pytest.mark.parametrize(
    "more",
    [
        {"schedule.mining_capacity": [500e3, 0, 500e3]},
        {"limits.west": {"sum": "tonnes", "where": "x < 1070", "max": 60e3}},
    ],
)
def test_a_steady_plan_is_found_under_other_limits(more, tmp_path):
    rules = SHAPED | more | {"schedule.max_change": 80e3}
    period = cube(run_copper(tmp_path, rules, copper_blocks(realizations=0)), "period_estimate")
    mined = np.trim_zeros(2500 * np.bincount(period.astype(int).ravel())[1:])
    assert mined.sum() > 500e3 and np.abs(np.diff(mined[:-1])).max() <= 80e3
