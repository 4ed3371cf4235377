"""Fixed costs, formulas, limits and tax, on sections that can be worked by hand.

A block of 1% earns 50,000, and costs 20,000 to feed and 2,000 to mine.
"""

import numpy as np
import openpyxl
import pytest
from random_studies import changed
from studies import section_study

import orecast

ROW = [[2, 2, 2]]


def run(tmp_path, grades=ROW, realizations=(), columns=None, **settings):
    study = section_study(grades, realizations, **settings)
    study["blocks"]["file"] = study["blocks"]["file"].assign(**columns or {})
    if len(realizations):
        study = changed(study, {"blocks.held_out": 0, "schedule.plans": ["estimate"]})
    return orecast.run(study, tmp_path, workers=1)


def line(results, name, statistic="promised"):
    rows = results.table("life_of_mine").query("line == @name and statistic == @statistic")
    return rows.filter(like="period_").iloc[0].tolist()


def npv(results):
    return results.summary["plans"]["estimate"]["promised_npv"]


@pytest.mark.parametrize(("rate", "right"), [(0, 28_000), (0.1, 28_000 / 1.1)])
def test_a_fixed_cost_raises_the_cutoff(rate, right, tmp_path):
    """Four lean blocks earn 10,000 each, and a period for each would cost 15,000."""
    terms = {"fixed_cost": 15e3, "discount_rate": rate, "mining_cost": 1.4}
    results = run(
        tmp_path,
        [[0.6]] * 4 + [[1.4]],
        economics=terms,
        schedule__periods=6,
        destinations__mill__capacity=1000,
    )
    plan = results.summary["plans"]["estimate"]
    assert (plan["promised_npv"], plan["bound"], plan["last_period"]) == pytest.approx(
        (right, right, 1)
    )


def test_a_mine_that_cannot_pay_its_fixed_costs_stays_shut(tmp_path):
    results = run(tmp_path, economics__fixed_cost=300e3)
    assert npv(results) == 0 and "mines nothing" in str(results.summary["warnings"])


def test_what_stops_with_the_mine_and_what_does_not(tmp_path):
    terms = {"capital": 100, "sustaining_capital": 10, "closure_cost": 1000, "mining_cost": 2}
    results = run(tmp_path, economics=terms, schedule__periods=5, destinations__mill__capacity=2000)
    assert line(results, "capital") == [100] * 5
    assert line(results, "sustaining capital") == [10, 10, 0, 0, 0]
    assert line(results, "closure cost") == [0, 1000, 0, 0, 0]
    assert "even after the mine closes" in str(results.summary["warnings"])
    assert "closure cost" in results.summary["plans"]["estimate"]["bound_leaves_out"][0]


def test_tax_and_the_table_match_a_case_worked_by_hand(tmp_path):
    """A block a period holds 20 t, of which 18 are paid for: 90,000, less 1,800 to sell, 4,500 of
    royalty and 22,000 of costs, is 61,700. Capital of 160,000 is deducted over four periods, the
    last quarter at closure. Income is then 21,700, 21,700 and -18,300, after losses of 30,000."""
    results = run(
        tmp_path,
        economics={"mining_cost": 2, "capital": [160e3, 0], "royalty": 0.05},
        products__cu={"price": 5000, "per": "t", "payable": 0.9, "selling_cost": 100},
        tax={"rate": 0.3, "depreciation_periods": 4, "opening_losses": 30e3},
        schedule__periods=4,
        destinations__mill__capacity=1000,
        name="=1+1",
    )
    before = np.array([-98_300, 61_700, 61_700, 0])
    after, discount = before - [0, 0.3 * 13_400, 0, 0], 1.1 ** -np.arange(1.0, 5)
    assert line(results, "royalty") == pytest.approx([4500] * 3 + [0])
    assert line(results, "cu payable") == pytest.approx([18] * 3 + [0])
    assert line(results, "depreciation") == pytest.approx([40e3, 40e3, 80e3, 0])
    assert line(results, "cash after tax") == pytest.approx(after)
    plan = results.summary["plans"]["estimate"]
    assert (plan["promised_npv"], plan["promised_npv_after_tax"]) == pytest.approx(
        (before @ discount, after @ discount)
    )
    assert after @ (1 + plan["irr_after_tax"]) ** -np.arange(4.0) == pytest.approx(0, abs=1e-3)
    table = results.table("life_of_mine")
    costs = table[table.group == "costs"].filter(like="period_").sum()
    assert (line(results, "revenue") - costs).tolist() == pytest.approx(before)
    sheet = openpyxl.load_workbook(tmp_path / "life_of_mine.xlsx", data_only=True).active
    totals = {row[0].value: row[2].value for row in sheet.iter_rows()}
    assert totals["Discounted cash before tax"] == pytest.approx(plan["promised_npv"])
    assert sheet["A1"].value.startswith("=1+1") and sheet["A1"].data_type == "s"


def test_a_declining_balance():
    tax = orecast.economics.tax.Tax(rate=0.3, declining_balance=0.5, opening_assets=20)
    assert tax.depreciation(np.array([80.0, 40, 0, 9]), 3).tolist() == [50, 45, 45, 0]


def test_formulas_are_worked_out_on_each_realization(tmp_path):
    """At 1% a block weighs 1,500 t and recovers 0.6; at 3%, 2,500 t and 0.8."""
    results = run(
        tmp_path,
        [[2]],
        [[[1]], [[3]]],
        {"Base SG": 1.0},
        grid__density=None,
        blocks__density="`Base SG` + cu / 2",
        formulas={"curve": "0.5 + cu / 10"},
        destinations__mill__recovery={"cu": "curve"},
    )
    outcomes = results.table("outcomes").query("realizations == 'planning'")
    assert outcomes.npv.tolist() == pytest.approx([1500 * (30 - 22), 2500 * (120 - 22)])
    assert npv(results) == pytest.approx(2000 * (70 - 22))


def test_a_value_a_tonne_is_a_product(tmp_path):
    results = run(
        tmp_path,
        columns={"nsr": [50, 10, 70], "ore": ["fresh", "fresh", "oxide"]},
        grades=[[0, 0, 0]],
        products={"smelter": {"value": "nsr - 30 * (ore == 'oxide')"}},
        destinations__mill__recovery={"smelter": 1},
    )
    assert npv(results) == pytest.approx(1000 * (50 - 22 + 40 - 22))


def test_block_values_and_zones_may_be_formulas(tmp_path):
    study = section_study(ROW, products=None, destinations=None, blocks__value="earns - costs")
    study["blocks"]["file"] = study["blocks"]["file"].assign(earns=[9, 1, 5], costs=2)
    study["pit"] = {"slope": {"1": 45, "0": 30}, "zones": "x > 10"}
    results = orecast.run(study, tmp_path)
    assert npv(results) == 10 and sum(line(results, "revenue")) == 10


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"destinations.mill.cost": "20 / (x - 15)"}, r"divides by zero.* block at \(15, 5, 5\)"),
        ({"destinations.mill.recovery.cu": "cu - 0.5"}, "outside 0 to 1 in 3 blocks"),
        (
            {"destinations.mill.cost": "2 * cuu"},
            r'no "cuu". Did you mean "cu".*\n  2 . cuu\n {6}\^',
        ),
        ({"destinations.mill.cost": "2 * CU"}, 'Call that grade "cu"'),
        ({"formulas": {"a": "b + 1", "b": "a"}}, "a uses b uses a"),
        ({"destinations.mill.cost": [20, 0]}, "ends with 0"),
        ({"limits.a": {"sum": "cu_product ^ 2", "max": 1}}, "in proportion"),
        ({"limits.a": {"sum": "feed", "plant": "mil", "max": 1}}, 'Did you mean "mill"'),
        ({"stockpiles.a.opening.tonnes": 5}, "opening.grades.cu is missing"),
        ({"products.other.value": "1"}, "No plant earns"),
    ],
)
def test_check_refuses(settings, words):
    with pytest.raises(orecast.InputError, match=words):
        orecast.check(changed(section_study(ROW), settings))


def test_mill_hours_turn_away_the_ore_that_earns_least_an_hour(tmp_path):
    """In the realization the first block is rich and takes three of the three hours. The other two
    take one each and earn 80,000 each, so a third of it is fed, for 180,000 / 3."""
    hours = {"sum": "where(cu > 3, 3, 1) * feed / 1000", "plant": "mill", "max": 3}
    results = run(tmp_path, ROW, [[[4, 2, 2]]] * 2, limits__hours=hours, schedule__periods=1)
    assert line(results, "cash", "mean") == pytest.approx([160e3 + 60e3 - 6000])
    assert results.table("periods").query("measure == 'limit'").p90.tolist() == pytest.approx(
        [3] * 3
    )


def test_a_limit_within_an_outline(tmp_path):
    west = {"sum": "tonnes", "region": [[0, 0], [20, 0], [20, 10], [0, 10]], "max": 1000}
    results = run(tmp_path, ROW, [ROW] * 2, limits__west=west, economics__discount_rate=0.1)
    assert line(results, "total mined") == [2000, 1000]
