"""Stockpiles, on columns that can be worked by hand.

A block of 1% earns 50,000, and costs 20,000 to feed and 2,000 to mine.
"""

import numpy as np
import pandas as pd
import pytest
from random_studies import changed
from studies import copper_blocks, run_copper, section_study

import orecast

BASE = {
    "economics.discount_rate": 0.25,
    "economics.cash_timing": "start",
    "destinations.mill.capacity": 1000,
    "schedule.periods": 6,
    "stockpiles.low.rehandling_cost": 0,
}
LEAN_OVER_RICH = [[0.6]] * 4 + [[4.4]]


def study_of(grades, realizations=(), **settings):
    own = {key.replace("__", "."): value for key, value in settings.items()}
    return changed(changed(section_study(grades, realizations), BASE), own)


def plan_of(study, folder):
    return next(iter(orecast.run(study, folder, workers=1).summary["plans"].values()))


@pytest.mark.parametrize(
    ("pile", "later"),
    [
        ({}, [10e3] * 4),
        ({"rehandling_cost": 3}, [7e3] * 4),
        ({"capacity": 2500}, [10e3, 10e3, 5e3]),
        ({"recovery_loss": 0.15}, [30e3 * 0.85 - 20e3, 30e3 * 0.85**2 - 20e3]),
        ({"grades": {"cu": {"min": 0.7}}}, []),
    ],
)
def test_lean_ore_waits_until_the_rich_is_fed(pile, later, tmp_path):
    plan = plan_of(study_of(LEAN_OVER_RICH, stockpiles__low=pile), tmp_path)
    right = np.polyval([*later[::-1], 190e3], 0.8)
    assert (plan["promised_npv"], plan["bound"]) == pytest.approx((right, right))


def test_a_pile_mixes_and_two_need_not(tmp_path):
    """All is dug at once. One pile gives 1.0% twice, and two give 1.4% before 0.6%."""
    study = study_of([[0.6], [1.4], [4.4]], schedule__mining_capacity=[3000, 0])
    one = plan_of(study, tmp_path)
    assert one["promised_npv"] == pytest.approx(194e3 + 30e3 * (0.8 + 0.64))
    two = plan_of(changed(study, {"stockpiles.high.rehandling_cost": 0}), tmp_path)
    assert two["promised_npv"] == pytest.approx(194e3 + 50e3 * 0.8 + 10e3 * 0.64) == one["bound"]
    assert orecast.open_results(tmp_path).blocks.destination_estimate.tolist() == [
        "mill",
        "high",
        "low",
    ]


def test_opening_stock_serves_a_blend(tmp_path):
    """The block's 2% must be thinned to 1.5% by as much stock of 1%, so half of it waits."""
    opening = {"tonnes": 1000, "grades": {"cu": 1}}
    study = study_of(
        [[2]], destinations__mill__blend={"cu": {"max": 1.5}}, stockpiles__old={"opening": opening}
    )
    assert plan_of(study, tmp_path)["promised_npv"] == pytest.approx(55e3 * 1.8 - 2000)
    balance = orecast.open_results(tmp_path).table("mass_balance")
    assert balance[["opening_stock", "fed"]].to_numpy().tolist() == [
        pytest.approx(each) for each in ([1000, 2000], [10, 30])
    ]


def test_stock_is_fed_where_nothing_is_worth_mining(tmp_path):
    opening = {"tonnes": 1500, "grades": {"cu": 1}}
    study = study_of([[0]], stockpiles__low__opening=opening, economics__fixed_cost=20e3)
    assert plan_of(study, tmp_path)["promised_npv"] == pytest.approx(10e3)


def test_each_realization_has_its_own_pile(tmp_path):
    """Two of the lean blocks are richer than was planned, and a third does not pay."""
    truth = [[0.8], [1.0], [0.2], [0.6], [4.4]]
    study = study_of(
        LEAN_OVER_RICH,
        [truth] * 2,
        blocks__held_out=0,
        schedule__plans=["estimate"],
        schedule__destinations="fixed",
    )
    flows = orecast.run(study, tmp_path).table("flows").query("realizations == 'planning'")
    assert flows.query("source == 'low'").cu_grade.tolist() == pytest.approx([0.65] * 8)


def test_no_period_looks_ahead(tmp_path):
    """Scenarios that differ only from period 4 on do the same until then."""
    prices = pd.DataFrame({"scenario": np.repeat(["boom", "bust"], 4), "period": [1, 2, 3, 4] * 2})
    prices["cu"] = [6000, 6000, 6000, 12_000, 6000, 6000, 6000, 2000]
    settings = {"stockpiles.low.rehandling_cost": 0.5, "risk.prices": prices, "blocks.held_out": 1}
    table = run_copper(tmp_path, settings, copper_blocks(realizations=4)).table("life_of_mine")
    table = table.query("realizations == 'held_out' and group in ('stockpiles', 'processing')")
    low, high = (
        table[table.statistic == each].filter(like="period_").to_numpy() for each in ("p10", "p90")
    )
    assert np.nansum(low[table[table.statistic == "p10"].line == "to stockpile low"]) > 0
    np.testing.assert_allclose(low[:, :3], high[:, :3])
    assert not np.allclose(np.nan_to_num(low[:, 3:]), np.nan_to_num(high[:, 3:]))


def test_every_kind_of_plan_gains_by_a_pile(tmp_path):
    plans = {"schedule.plans": ["estimate", "variance", "stochastic"], "schedule.variance.cost": 1}
    plans |= {"risk.hindsight": 2, "risk.ore_control_error": 0.1, "schedule.unit": "cuts"}
    without = run_copper(tmp_path, plans).summary["plans"]
    for name, plan in (
        run_copper(tmp_path, plans | {"stockpiles.low.rehandling_cost": 0.5})
        .summary["plans"]
        .items()
    ):
        assert plan["held_out"]["npv"]["mean"] > without[name]["held_out"]["npv"]["mean"]
        assert plan["held_out"]["feed_deviation"] < without[name]["held_out"]["feed_deviation"]


def test_the_steps_take_stockpiles_and_tax():
    study = study_of(LEAN_OVER_RICH)
    economics = study["economics"] | {
        key: study[key] for key in ("products", "destinations", "stockpiles")
    }
    economics |= {"units": {"cu": "%"}, "tax": {"rate": 0.5}}
    blocks, grid = (
        study["blocks"]["file"].assign(tonnes=1000),
        orecast.Grid((0, 0, 0), (10, 10, 10), (1, 1, 5)),
    )
    plan = orecast.schedule(blocks, economics, slope=45, periods=6, grid=grid)
    outcomes = orecast.evaluate(plan, blocks, economics).outcomes
    assert (plan.npv, outcomes.npv.item(), 2 * outcomes.npv_after_tax.item()) == pytest.approx(
        [213_616] * 3
    )


def test_a_pile_does_not_make_the_face_dump_ore_that_pays(tmp_path):
    """Every block is planned at about 1%, and pays in the realization, where half are poorer."""
    planned, truth = [[1.0], [1.02], [1.04], [1.06]], [[0.6], [1.4], [0.6], [1.4]]
    study = study_of(
        planned,
        [truth] * 2,
        blocks__held_out=0,
        schedule__plans=["estimate"],
        schedule__mining_capacity=[4000, 0],
    )
    balance = orecast.run(study, tmp_path).table("mass_balance").query("realizations == 'planning'")
    assert balance.fed.tolist() == pytest.approx([4000, 40])


def test_a_stochastic_plan_holds_a_blend_that_no_cutoff_can(tmp_path):
    """With no doubt about the grades, it does as well as the plan on the estimate."""
    grades = [[0.6, 2.4, 0.8], [2.0, 0.7, 1.1]]
    study = study_of(grades, [grades] * 2, blocks__held_out=0, destinations__mill__capacity=2000)
    mill = {"destinations.mill.blend.cu.max": 1.3, "destinations.mill.blend_cost": 1000}
    plans = orecast.run(changed(study, mill), tmp_path).summary["plans"]
    assert plans["stochastic"]["objective"] == pytest.approx(plans["estimate"]["objective"])


def test_opening_stock_has_the_place_that_it_is_given(tmp_path):
    study = study_of(
        [[0]],
        destinations__mill__cost="10 + z / 10",
        stockpiles__low__opening={"tonnes": 1000, "grades": {"cu": 1}},
    )
    with pytest.raises(orecast.InputError, match=r"opening\.grades\.z is missing"):
        orecast.check(study)
    study["stockpiles"]["low"]["opening"]["grades"] |= {"z": 100, "cuu": 1}
    assert plan_of(study, tmp_path)["promised_npv"] == pytest.approx(30e3)
    assert "cuu is no grade" in str(orecast.open_results(tmp_path).summary["warnings"])
