"""Schedules and designs that were made elsewhere."""

import numpy as np
import pandas as pd
import pytest
from random_studies import cave_study, changed, pit_study, seeds
from studies import copper_blocks, cube, run_copper, section_study

import orecast

pytestmark = pytest.mark.usefixtures("no_report")
GRADES = [[0, 1, 2, 0.6], [0, 3, 1, 0]]


def section_rows(**columns):
    """Columns are given as the grades are, in rows from the top."""
    table = pd.DataFrame({"x": [5, 15, 25, 35] * 2, "y": 5, "z": [15] * 4 + [5] * 4})
    return table.assign(**{name: np.ravel(each) for name, each in columns.items()})


def judged(folder, given, grades=GRADES, realizations=(), **settings):
    own = {"schedule__plans": [], "schedule__given": {"mine": given}, "economics__discount_rate": 1}
    return orecast.run(section_study(grades, realizations, **own | settings), folder)


def npv(results, name="mine"):
    return results.summary["plans"][name]["promised_npv"]


def test_the_plant_is_filled_from_the_best_block_down(tmp_path):
    rows = section_rows(period=[[1, 1, 1, 1], [0, 2, 2, 0]])
    results = judged(tmp_path, {"file": rows}, destinations__mill__capacity=1500)
    assert npv(results) == pytest.approx((80e3 + 15e3 - 8e3) / 2 + (130e3 + 15e3 - 4e3) / 4)
    assert results.summary["plans"]["mine"]["breaches"] == 0


def test_a_full_plant_passes_ore_on_to_another(tmp_path):
    leach = {"cost": 5, "recovery": {"cu": 0.5}}
    rows = section_rows(period=[[1] * 4, [0] * 4])
    results = judged(
        tmp_path,
        {"file": rows},
        [[1] * 4] * 2,
        destinations__mill__capacity=1000,
        destinations__leach=leach,
    )
    assert npv(results) == pytest.approx((30e3 + 3 * 20e3 - 8e3) / 2)


def test_a_stockpile_holds_the_rest_until_the_plant_has_room(tmp_path):
    rows = section_rows(period=[[1] * 4, [0] * 4])
    results = judged(
        tmp_path,
        {"file": rows},
        destinations__mill__capacity=1000,
        stockpiles__low__rehandling_cost=1,
    )
    assert npv(results) == pytest.approx((80e3 - 8e3) / 2 + (20e3 - 1e3) / 4)
    assert results.summary["plans"]["mine"]["last_period"] == 2


def test_fractions_in_rows_in_columns_and_from_surfaces_agree(tmp_path):
    first, second = np.array([[1, 1, 0.5, 0], [0] * 4]), np.array([[0, 0, 0.5, 0], [0, 0.25, 0, 0]])
    long = pd.concat(
        [section_rows(period=np.full(8, at), fraction=own) for at, own in ((1, first), (2, second))]
    )
    floors = [
        pd.DataFrame(
            [(x, y, z) for x, z in zip((5, 15, 25, 35), own, strict=True) for y in (0, 10)],
            columns=[*"xyz"],
        )
        for own in ((10, 10, 15, 20), (10, 7.5, 10, 20))
    ]
    forms = (
        {"file": long},
        {"file": section_rows(y1=first, y2=second), "fractions": "y?"},
        {"surfaces": floors},
    )
    for given in forms:
        assert npv(judged(tmp_path, given)) == pytest.approx(
            (-2e3 + 28e3 + 39e3) / 2 + (39e3 + 32e3) / 4
        )


def test_breaches_are_listed_and_not_refused(tmp_path):
    rows = section_rows(period=[[1, 1, 2, 0], [0, 1, 0, 0]], destination=["mill"] * 8)
    results = judged(
        tmp_path, {"file": rows}, schedule__mining_capacity=2500, destinations__mill__capacity=2000
    )
    assert results.table("breaches").breach.tolist() == [
        "1 block is mined in period 1 before rock within the slope cone, as at (15, 5, 5)",
        "the tonnage mined is 3,000 in period 1, outside its limits (at most 2,500)",
        "the feed of mill is 3,000 in period 1, outside its limits (at most 2,000)",
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x": np.arange(8) * 10 + 5}, "row 5.*outside the grid"),
        ({"z": [10] * 8}, "row 1.*not the centroid"),
        ({"z": [15] * 8}, "mined 2 times"),
        ({"period": [3] * 8}, "until period 3"),
        ({"period": [1.5] * 8}, "whole number"),
        ({"fraction": [50] * 8}, "per cents"),
        ({"destination": ["mil"] * 8}, 'Did you mean "mill"'),
    ],
)
def test_a_file_that_does_not_fit_is_refused_before_any_work(change, words, tmp_path):
    with pytest.raises(orecast.InputError, match=words):
        judged(tmp_path, {"file": section_rows(period=[1] * 8).assign(**change)})
    assert not (tmp_path / ".orecast/stages").exists()


def test_the_risk_is_found_where_the_doubt_is(tmp_path):
    realizations = [np.add(GRADES, [[0] * 4, [0, 0, each, 0]]) for each in (-0.5, 0, 0.2, 0.5)]
    rows = section_rows(period=[[1, 1, 1, 1], [0, 2, 2, 0]])
    results = judged(
        tmp_path,
        {"file": rows},
        GRADES,
        realizations,
        blocks__held_out=0,
        schedule__plans=["estimate"],
    )
    plan = results.summary["plans"]["mine"]
    assert plan["chance_of_promise"] == 0.75
    assert plan["riskiest_periods"] == [{"period": 2, "share_of_variance": pytest.approx(1)}]
    assert results.table("risk_by_place").iloc[0][
        ["x", "lowest", "share_of_variance"]
    ].tolist() == pytest.approx([25, 5, 1])
    assert plan["gain"]["difference"] == pytest.approx(
        results.summary["plans"]["estimate"]["npv"]["mean"] - plan["npv"]["mean"]
    )


def by_realization(results, name):
    rows = results.table("outcomes").query("realizations in ('planning', 'held_out')")
    return rows[rows.plan == name].npv.to_numpy()


STUDIES = {
    "pit": pit_study,
    "piles": lambda seed: changed(pit_study(seed), {"stockpiles.low.rehandling_cost": 1}),
    "cave": cave_study,
}


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.parametrize("seed", seeds(1))
def test_an_exported_plan_is_worth_the_same_in_every_realization(kind, seed, tmp_path):
    study = STUDIES[kind](seed)
    try:
        results = orecast.run(study, tmp_path / "out")
    except orecast.InfeasibleError:
        pytest.skip("no plan")
    paths, given = orecast.export(results, "plan", tmp_path), {}
    for name in (
        name for name in results.summary["plans"] if results.blocks[f"period_{name}"].any()
    ):
        more = tmp_path / f"plan_{name}_by_period.csv"
        given[f"{name}_again"] = {"file": tmp_path / f"plan_{name}.csv"} | (
            {"by_period": more} if more in paths else {}
        )
        if kind == "pit":
            given[f"{name}_blocks"] = {"file": results.blocks, "period": f"period_{name}"}
    again = orecast.run(changed(study, {"schedule.given": given}), tmp_path / "out")
    for name in given:
        assert by_realization(again, name) == pytest.approx(
            by_realization(results, name.split("_")[0]), rel=1e-9
        )


@pytest.mark.parametrize("piles", [{}, {"stockpiles__low__rehandling_cost": 1}])
def test_fixed_periods_are_followed_and_the_rest_is_the_best(piles, tmp_path):
    rows = section_rows(period=[[0, 0, 1, 1], [0] * 4], fraction=[[0, 0, 0.5, 1], [0] * 4])
    results = judged(
        tmp_path,
        {"file": rows, "fixed_periods": 1},
        schedule__plans=["estimate"],
        economics__fixed_cost=1e3,
        **piles,
    )
    rest = -2e3 + 28e3 + 39e3 + 128e3 + 28e3
    assert npv(results, "estimate") == pytest.approx((39e3 + 8e3 - 1e3) / 2 + (rest - 1e3) / 4)
    assert results.summary["plans"]["estimate"]["objective"] == pytest.approx(
        npv(results, "estimate")
    )


def test_a_cave_follows_fixed_periods(tmp_path):
    study = changed(cave_study(2), {"schedule.plans": ["estimate"], "schedule.risk_aversion": 0})
    first = orecast.run(study, tmp_path / "out")
    (path, _), draw = orecast.export(first, "plan", tmp_path), first.table("draw")
    fixed = {
        "schedule.given.old": {"file": path, "fixed_periods": 2},
        "economics.discount_rate": 0.01,
    }
    again = orecast.run(changed(study, fixed), tmp_path / "out").table("draw")
    assert len(draw.query("period <= 2"))
    assert again.query("period <= 2").tonnes.to_numpy() == pytest.approx(
        draw.query("period <= 2").tonnes.to_numpy()
    )


def test_designed_pushbacks_are_mined_as_they_are_and_in_turn(tmp_path):
    blocks = copper_blocks(realizations=0)
    across = np.maximum(abs(blocks.x - 1070), abs(blocks.y - 2060)) + 0.6 * (145 - blocks.z)
    blocks["stage"] = np.select([across < 30, across < 55], [10, 20], 0)
    results = run_copper(tmp_path, {"pushbacks.column": "stage", "schedule.periods": 12}, blocks)
    number, period = (cube(results, f"{each}_estimate") for each in ("pushback", "period"))
    assert (number.ravel() == blocks.stage // 10).all()
    assert (period[number == 0] == 0).all() and (period[number == 1] > 0).all()
    for level in range(4):
        assert (
            period[level][number[level] == 2].min()
            >= period[level + 1][number[level + 1] == 1].max()
        )
    assert any("too steep" in each for each in results.summary["warnings"])


def test_a_final_pit_and_an_as_mined_surface(tmp_path):
    def surface(*heights):
        points = [(x, y, z) for x, z in zip((5, 15, 25, 35), heights, strict=True) for y in (0, 10)]
        return pd.DataFrame(points, columns=[*"xyz"])

    own = {"pit__final": surface(10, 0, 10, 20), "pit__as_mined": surface(10, 15, 20, 20)}
    results = orecast.run(section_study(GRADES, [GRADES] * 2, **own), tmp_path)
    for plan in results.summary["plans"].values():
        assert plan["npv"]["mean"] == pytest.approx(14e3 + 78e3 + 128e3)


def test_periods_of_unequal_length_by_the_calendar(tmp_path):
    rows = section_rows(period=[["2027 H2"] * 4, ["", "2028", "2028", ""]])
    results = judged(
        tmp_path,
        {"file": rows},
        schedule__start_year=2027.5,
        schedule__period_lengths=[0.5, 1],
        destinations__mill__capacity=2000,
        economics__fixed_cost=10e3,
        economics__capital=[100e3, 0],
    )
    cash = 80e3 - 8e3 - 5e3 - 100e3, 160e3 - 4e3 - 10e3
    assert npv(results) == pytest.approx(cash[0] / 2**0.5 + cash[1] / 2**1.5)
    assert results.summary["plans"]["mine"]["irr"] == pytest.approx(-cash[1] / cash[0] - 1)
    assert results.table("periods").period_name.unique().tolist() == ["2027 H2", "2028"]


def test_marvins_budget(data, tmp_path):
    study = data.parent / "studies/marvin-given.toml"
    results = orecast.run(study, tmp_path, settings={"schedule.plans": [], "cases": {}})
    assert npv(results, "budget") == pytest.approx(850_299_846, abs=1)


@pytest.mark.parametrize(
    ("names", "more", "first"),
    [
        (("f_Mar", "f_Apr"), {}, 1),
        (("f_2028", "f_2029"), {"schedule__start_year": 2027}, 2),
        (("f_2", "f_3"), {}, 2),
    ],
)
def test_columns_of_fractions_keep_their_order_and_their_numbers(names, more, first, tmp_path):
    rows = section_rows(**dict(zip(names, ([0, 1] + [0] * 6, [0, 0, 1] + [0] * 5), strict=True)))
    results = judged(tmp_path, {"file": rows, "fractions": "f_*"}, schedule__periods=3, **more)
    assert npv(results) == pytest.approx((28e3 + 78e3 / 2) / 2**first)


def test_a_full_stockpile_and_an_empty_one_are_breaches(tmp_path):
    rows = section_rows(period=[[1] * 4, [0] * 4], destination=["waste", "low", "low", "mill"] * 2)
    given = {"file": rows, "by_period": pd.DataFrame({"period": [2], "low_to_mill": [5000]})}
    first, second = judged(tmp_path, given, stockpiles__low__capacity=1500).table("breaches").breach
    assert "no room for 500 in period 1" in first and "only 1,500 of 5,000" in second


def test_a_table_of_periods_alone_is_refused(tmp_path):
    given = {
        "file": section_rows(period=[[1] * 4, [0] * 4]),
        "by_period": pd.DataFrame({"period": [2]}),
    }
    with pytest.raises(orecast.InputError, match="has only periods"):
        judged(tmp_path, given, stockpiles__low__capacity=1500)


def test_a_cave_is_not_drawn_from_the_top(tmp_path):
    study = changed(cave_study(2), {"schedule.plans": [], "schedule.risk_aversion": 0})
    rows = study["blocks"]["file"].eval("period = (25 - z) // 10")
    results = orecast.run(changed(study, {"schedule.given.mine.file": rows}), tmp_path)
    assert "4 of the blocks are drawn ahead of rock below them in period 1" in set(
        results.table("breaches").breach
    )


def test_a_report_shows_a_given_cave(monkeypatch, tmp_path):
    monkeypatch.undo()
    study = cave_study(2)
    rows = study["blocks"]["file"].eval("period = (z + 5) // 10")
    results = orecast.run(changed(study, {"schedule.given.mine.file": rows}), tmp_path)
    assert "The mine plan promises" in (results.folder / "report.html").read_text(encoding="utf-8")
