from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from studies import copper_blocks, run_copper

from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.risk.evaluate import evaluate
from orecast.risk.feeding import Policy
from orecast.risk.measures import feed_deviation
from orecast.risk.outcome import Outcomes

# Each block is 100 t, and a tonne of ore earns 10 x its grade - 5.
MODEL = BlockModel(
    Grid((0, 0), (1, 1), (6, 1)), np.full(6, 100.0), {"cu": np.array([3, 1, 2, 0.2, 2, 4])}
)
ECONOMICS = Economics(
    units={"cu": "%"},
    products={"cu": {"price": 1000, "per": "t"}},
    destinations={"mill": {"cost": 5, "recovery": {"cu": 1}, "capacity": 150}},
    mining_cost=1,
    fixed_cost=7,
    capital=[40, 0],
)
PLAN = Plan(
    4, np.arange(6), np.array([1, 1, 1, 2, 2, 3]), np.ones(6, int), margin_cutoff=np.zeros((1, 6))
)


@pytest.mark.parametrize(
    ("surplus", "fed", "margin"),
    [
        ("process", [300, 100, 100, 0], [4500, 1500, 3500, 0]),
        ("dump", [150, 100, 100, 0], [3250, 1500, 3500, 0]),
        (
            "stockpile",
            [150, 150, 150, 50],
            [3250, 1500 + 1250 / 3 - 100, 3500 + 1250 / 3 - 100, 1250 / 3 - 100],
        ),
    ],
)
def test_surplus_ore_as_worked_by_hand(surplus, fed, margin):
    outcome = evaluate(PLAN, MODEL, ECONOMICS, Policy("face", surplus, rehandling_cost=2))
    cash = np.array(margin) - [300, 200, 100, 0] - [47, 7, 7, 7 * (surplus == "stockpile")]
    assert outcome.fed[0, 0] == pytest.approx(fed) and outcome.cash == pytest.approx(cash)
    assert outcome.npv == pytest.approx(cash @ 1.1 ** -np.arange(1.0, 5))
    assert outcome.delivered.cumsum(-1) == pytest.approx(
        (outcome.fed + outcome.dumped).cumsum(-1) + outcome.stock
    )


def test_fixed_destinations_feed_a_poor_block_and_the_face_follows_the_cut_off():
    assert evaluate(PLAN, MODEL, ECONOMICS, Policy("fixed")).delivered[0, 0].tolist() == [
        300,
        200,
        100,
        0,
    ]
    choosy = replace(PLAN, margin_cutoff=np.full((1, 6), 20.0))
    assert evaluate(choosy, MODEL, ECONOMICS, Policy("face")).delivered[0, 0].tolist() == [
        100,
        0,
        100,
        0,
    ]


def test_feed_deviation_is_before_surplus_and_leaves_out_the_last_producing_period():
    outcomes = Outcomes.stack([evaluate(PLAN, MODEL, ECONOMICS, Policy())])
    assert feed_deviation(outcomes, ECONOMICS) == pytest.approx([(1 + 1 / 3) / 2])


def test_the_summary_and_the_recommendation_follow_from_the_held_out_outcomes(tmp_path):
    results = run_copper(tmp_path, blocks=copper_blocks(realizations=30))
    held_out = results.table("outcomes").query("realizations == 'held_out'")
    npv = held_out.pivot(index="realization", columns="plan", values="npv")
    choice = results.summary["recommendation"]
    assert npv.index.tolist() == list(range(21, 31))
    assert results.summary["plans"]["estimate"]["held_out"]["npv"]["p10"] == pytest.approx(
        np.percentile(npv.estimate, 10)
    )
    test = stats.ttest_rel(npv[choice["plan"]], npv[choice["against"]])
    assert (choice["low"], choice["high"]) == pytest.approx(tuple(test.confidence_interval()))
    assert choice["is_noise"] == (test.pvalue > 0.05) == ("noise" in repr(results))


def test_held_out_realizations_do_not_change_the_plans(tmp_path):
    blocks = copper_blocks()
    first = run_copper(tmp_path, blocks=blocks).blocks
    assert first.equals(run_copper(tmp_path, blocks=blocks.assign(cu_12=3 * blocks.cu)).blocks)
