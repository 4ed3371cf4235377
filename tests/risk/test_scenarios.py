"""Every price scenario counts with its weight, and statistics keep what never happens."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from studies import section_study

import orecast
from orecast.core import statistics
from orecast.core.grid import Grid
from orecast.core.model import BlockModel, Realizations
from orecast.economics.prices import PricePaths
from orecast.risk.scenarios import Planning, Scenarios

ONE_BLOCK = [[1.0]]


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 5)), max_size=12))
def test_weights_count_as_repeats(pairs):
    values, weights = np.array([(7, 1), *pairs], float).T
    repeated = np.repeat(values, weights.astype(int))
    wanted = [repeated.mean(), *np.percentile(repeated, [10, 50, 90])]
    assert list(statistics.spread(values, weights / 7).values()) == pytest.approx(wanted, abs=1e-6)
    assert statistics.downside(values, weights) == pytest.approx(statistics.downside(repeated))


def test_a_table_of_equal_weights_is_described_as_by_pandas():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3))).mask(lambda each: each > 1)
    found = statistics.describe(table).drop(columns="statistic").to_numpy()
    assert found == pytest.approx(table.describe().to_numpy()[1:])


def test_more_price_paths_do_not_narrow_the_interval():
    first, second = np.random.default_rng(0).normal(size=(2, 6))
    found = statistics.paired_difference(
        first.repeat(9), second.repeat(9), None, np.arange(6).repeat(9)
    )
    assert found[1:] == pytest.approx(tuple(stats.ttest_rel(first, second).confidence_interval()))


@given(st.integers(1, 60), st.integers(1, 400), st.sampled_from([24, 200]))
def test_any_pairing_keeps_the_weight_of_each_path_and_realization(count, paths, most):
    random, model = (
        np.random.default_rng(paths),
        BlockModel(Grid((0, 0), (1, 1), (1, 1)), np.ones(1)),
    )
    prices, weight = random.uniform(1, 9, (paths, 2, 1)), random.uniform(0.01, 1, paths)
    given = PricePaths.ranked(np.arange(paths), prices, weight, np.ones(2))
    realizations = Realizations(model, {"cu": np.zeros((count, 1))})
    judged, planned = (f(realizations, given, most) for f in (Scenarios.of, Planning.to_optimise))
    assert np.bincount(judged.price_names, judged.weight) == pytest.approx(weight / weight.sum())
    assert len(planned) <= max(most, most // 2 + count)
    for each in (judged, planned):
        assert np.bincount(each.realization, each.weight) == pytest.approx(
            np.full(count, 1 / count)
        )
        assert np.tensordot(each.weight, each.prices, 1) == pytest.approx(
            np.average(prices, 0, weight)
        )


def prices_study(table, **settings):
    table = pd.DataFrame(table).assign(period=1, scenario=lambda rows: rows.index)
    return section_study(ONE_BLOCK, [ONE_BLOCK] * 5, risk__prices=table, **settings)


@pytest.mark.parametrize("count", [3, 150])
def test_every_price_counts_in_any_order(count, tmp_path):
    prices = np.linspace(3000, 9000, count)
    npv, plans = prices * 10 - 22_000, []
    for order in (prices, prices[::-1]):
        results = orecast.run(prices_study({"cu": order}), tmp_path)
        plans.append(results.summary["plans"])
    assert plans[0] == plans[1]
    for plan in plans[0].values():
        wanted = [npv.mean(), *np.percentile(npv, [10, 50, 90])]
        assert list(plan["held_out"]["npv"].values()) == pytest.approx(wanted)
        assert plan["npv"]["mean"] == pytest.approx(npv.mean())


def test_weights_and_routing_at_each_scenarios_own_price(tmp_path):
    """At 1,500 the block is dug and dumped, since it is planned before the price is known."""
    results = orecast.run(prices_study({"cu": [1500, 8000], "Probability": [0.2, 0.8]}), tmp_path)
    plan = results.summary["plans"]["stochastic"]
    assert plan["objective"] == pytest.approx(0.2 * -2000 + 0.8 * 58_000) == plan["promised_npv"]
    assert plan["held_out"]["chance_of_loss"] == pytest.approx(0.2)
    assert results.table("outcomes").query(
        "realizations == 'held_out'"
    ).weight.sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("weights", "words"),
    [([1, -1], "cannot be negative"), ([0, 0], "is zero"), ([1, None], "needs a weight")],
)
def test_bad_weights_are_refused(weights, words):
    with pytest.raises(orecast.InputError, match=words):
        orecast.check(prices_study({"cu": [1, 2], "weight": weights}))


def test_the_headline_says_what_the_optimiser_saw(tmp_path):
    study = prices_study({"cu": [2000, 9000]}, products__cu__price=2100)
    words = repr(orecast.run(study, tmp_path))
    assert "no optimiser saw" not in words and "the same 2 price scenarios" in words
    assert "picked and scored on the same set" in words


@pytest.mark.parametrize(("lean", "payback", "irr"), [(1, 1.5, 1.0), (3, None, None)])
def test_a_payback_that_never_comes_counts_in_the_median(lean, payback, irr, tmp_path):
    """A rich realization earns 48,000 after an outlay of 24,000, and a lean one earns nothing."""
    study = section_study(
        ONE_BLOCK,
        [[[0.1]]] * lean + [[[1.4]]] * (5 - lean),
        blocks__held_out=0,
        economics__capital=[24e3, 0],
        economics__discount_rate=0.1,
        destinations__mill__capacity=[0, 1000],
        schedule__plans=["stochastic"],
    )
    results = orecast.run(study, tmp_path)
    plan = results.summary["plans"]["stochastic"]
    assert (plan["payback"], plan["irr"]) == pytest.approx((payback, irr))
    assert plan["chance_of_payback"] == pytest.approx(1 - lean / 5)
    found = results.table("statistics").query("surplus == 'dump'").set_index("statistic").payback
    assert found["min"] == pytest.approx(1.5) and found[["mean", "max"]].isna().all()
    assert ("<td>never</td>" in (tmp_path / "report.html").read_text("utf-8")) == (payback is None)


def test_hindsight_that_earns_less_is_not_sold_as_a_limit_on_drilling(tmp_path):
    """With hindsight one whole block is fed. The plan digs two, and feeds one and a half."""
    realizations = [[[2, 1]], [[1.9, 1]], [[2, 1]]]
    settings = {"destinations__mill__capacity": 1500, "schedule__plans": ["estimate"]}
    study = section_study([[2, 0]], realizations, risk__hindsight=True, **settings)
    settings = {"schedule.periods": 1, "schedule.min_mining": 2000}
    results = orecast.run(study, tmp_path, settings=settings)
    assert results.summary["hindsight"]["value_of_information"]["value"] == pytest.approx(-15_000)
    assert "less than the" in (tmp_path / "report.html").read_text("utf-8")
