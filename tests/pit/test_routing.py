"""Ore is routed at each period's own prices, and its mass balances, in cases worked by hand."""

import pandas as pd
import pytest
from studies import section_study

import orecast

LEACH = {"cost": 5, "recovery": {"cu": 0.4}}


@pytest.mark.parametrize("unit", ["blocks", "benches", "cuts"])
def test_a_block_that_pays_only_at_the_early_price_is_fed_then(unit, tmp_path):
    grades = [[0.3, 1]]
    study = section_study(
        grades, [grades] * 3, products__cu__price=[10_000, 5000], schedule__unit=unit
    )
    results = orecast.run(study, tmp_path)
    for name, plan in results.summary["plans"].items():
        assert plan["objective"] == plan["promised_npv"] == pytest.approx(8000 + 78_000)
        assert (results.blocks[f"destination_{name}"] == "mill").all()
    assert results.table("cutoffs").cutoff.to_numpy() == pytest.approx([0.3, 0.3])


def test_a_closed_plant_does_not_draw_ore_from_an_open_one(tmp_path):
    plants = {"destinations__mill__capacity": [0, 1000], "destinations__leach": LEACH}
    study = section_study([[1]], [[[1]]] * 3, schedule__periods=1, **plants)
    for plan in orecast.run(study, tmp_path).summary["plans"].values():
        assert plan["held_out"]["npv"]["mean"] == pytest.approx(20_000 - 5000 - 2000)


def test_a_cut_off_among_equal_grades_does_not_dump_them_all(tmp_path):
    grades = [[0.6], [0.6], [3]]
    study = section_study(
        grades, [grades] * 3, schedule__periods=1, destinations__mill__capacity=2000
    )
    plan = orecast.run(study, tmp_path).summary["plans"]["estimate"]
    assert plan["held_out"]["npv"]["mean"] == pytest.approx(134_000) == plan["promised_npv"]


def test_the_face_shares_close_grades_between_two_plants_as_planned(tmp_path):
    grades = [[2, 1.9, 0.5]]
    leach = {"cost": 5, "recovery": {"cu": 0.5}, "capacity": 2000}
    plants = {"destinations__mill__capacity": 1000, "destinations__leach": leach}
    study = section_study(grades, [grades] * 3, schedule__periods=1, **plants)
    plan = orecast.run(study, tmp_path).summary["plans"]["estimate"]
    assert plan["held_out"]["npv"]["mean"] == pytest.approx(80_000 + 42_500 + 7_500 - 6_000)


def test_costs_that_ready_made_values_ignore_are_named(tmp_path):
    study = section_study([[9]], blocks__value="cu", products=None, destinations=None)
    del study["grades"]
    summary = orecast.run(study, tmp_path).summary
    assert summary["pit"]["value"] == 9 and "mining_cost does not change" in summary["warnings"][0]


def test_waste_among_ready_made_values_is_not_called_ore(tmp_path):
    study = section_study([[-5], [9]], blocks__value="cu", products=None, destinations=None)
    del study["grades"]
    assert orecast.run(study, tmp_path).blocks.destination_estimate.tolist() == ["ore", "waste"]


@pytest.mark.parametrize(
    ("grades", "mined", "dumped"), [([[1], [1]], 2160, 0), ([[0], [1]], 2000, 920)]
)
def test_dilution_comes_from_the_waste_or_else_is_mined_and_paid_for(
    grades, mined, dumped, tmp_path
):
    losses = {"economics__dilution": 0.2, "economics__mining_recovery": 0.9}
    results = orecast.run(section_study(grades, schedule__periods=1, **losses), tmp_path)
    ore = sum(each[0] for each in grades)
    value = ore * (45_000 - 1080 * 20) - 2 * mined
    assert results.summary["plans"]["estimate"]["objective"] == pytest.approx(value)
    assert results.summary["pit"]["value"] == pytest.approx(value)
    shell = results.table("shells").query("factor == 1").iloc[0]
    assert shell[["tonnes", "waste", "value"]].tolist() == pytest.approx([mined, dumped, value])
    assert results.table("outcomes").strip_ratio.item() == pytest.approx(dumped / (1080 * ore))
    rock, copper = results.table("mass_balance").select_dtypes("number").to_numpy()
    outside, waste = (0, 820) if dumped else (360, 0)
    assert rock == pytest.approx(
        [2000, outside, 100 * ore, waste, 0, 1080 * ore, 9 * ore, 1071 * ore]
    )
    assert copper == pytest.approx([10 * ore, 0, ore, 0, 0, 9 * ore, 9 * ore, 0])


def test_overbreak_takes_up_mining_capacity(tmp_path):
    study = section_study([[1] * 6], economics__dilution=0.2, schedule__mining_capacity=3000)
    periods = orecast.run(study, tmp_path).table("periods").set_index("measure").promised
    assert periods["mined"].tolist() == [2400] * 2 and periods["overbreak"].tolist() == [400] * 2


FLEET = {"shovels": {"a": {"rate": 20}}, "trucks": {"t": {"payload": 50, "cycle": {"mean": 20}}}}


def detail(folder, **sections):
    source = {"results": str(folder / "long"), "period": 1}
    study = {"short_term": {"periods": 1, "effort": 0.02, "fleet": FLEET, "long_term": source}}
    return orecast.run(study | sections, folder / "short")


@pytest.mark.parametrize(("unit", "factor"), [("%", 1), ("ppm", 1e4)])
def test_limits_on_diluted_feed_are_handed_on_as_limits_in_place(unit, factor, tmp_path):
    blend = {"cu": {"min": 0.6, "max": 0.8}}
    study = section_study(
        [[0.7, 1.1, 0]], economics__dilution=0.25, destinations__mill__blend=blend
    )
    orecast.run(study, tmp_path / "long", settings={"schedule.periods": 1})
    own = {
        "blocks": {"file": study["blocks"]["file"].eval(f"cu = cu * {factor}")},
        "grid": study["grid"],
    }
    results = detail(tmp_path, **(own | {"grades": {"cu": {"unit": unit}}} if factor > 1 else {}))
    rows = results.table("short_term_periods").query("plan == 'stochastic'").set_index("measure")
    grade = rows.loc["cu grade", ["min", "mean", "max"]] / factor
    assert grade.tolist() == pytest.approx([0.75, 0.9, 1.0]) and rows["mean"]["ore"] == 2000


def test_one_plants_blend_is_not_put_on_the_ore_of_two(tmp_path):
    plants = {"destinations__mill__blend": {"cu": {"min": 0.9}}, "destinations__leach": LEACH}
    orecast.run(section_study([[1, 0.4]], schedule__periods=1, **plants), tmp_path / "long")
    results = detail(tmp_path)
    assert pd.isna(results.table("short_term_periods").query("measure == 'cu grade'")["min"]).all()
    assert any("are not handed on" in each for each in results.summary["warnings"])
