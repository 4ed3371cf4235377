import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from studies import section_study

import orecast

COUNT = 20


def one_bench(grades, **settings):
    """Blocks that cost nothing to mine. One of 0.4% just pays its way."""
    row = [np.repeat(grades, 150)]
    return section_study(
        row,
        [row] * COUNT,
        blocks__held_out=10,
        economics__mining_cost=0,
        schedule__periods=1,
        **settings,
    )


def test_ore_lost_and_waste_fed_are_those_of_the_lognormal_error(tmp_path):
    results = orecast.run(
        one_bench([0.5, 0.35], risk__ore_control_error=0.3, schedule__plans=["stochastic"]),
        tmp_path,
    )
    mined = results.blocks.dropna(subset="period_stochastic")
    sd, (ore, waste) = (
        np.sqrt(np.log(1.09)),
        (1000 * (mined.cu == each).sum() for each in (0.5, 0.35)),
    )
    lost, fed = (
        ore * norm.cdf(np.log(0.4 / 0.5) / sd + sd / 2),
        waste * norm.sf(np.log(0.4 / 0.35) / sd + sd / 2),
    )
    found = results.table("ore_control").set_index("measure")["mean"]
    assert (
        ore == 150_000 and waste == 0
    )  # it plans for the error: waste left in the ground is never fed
    assert found[["ore lost", "waste fed"]].tolist() == pytest.approx([lost, fed], rel=0.12)
    assert found["npv lost"] == pytest.approx(5 * found["ore lost"])
    assert results.summary["plans"]["stochastic"]["held_out"]["npv"]["mean"] == pytest.approx(
        5 * (ore - found["ore lost"])
    )


def test_waste_that_must_be_dug_is_sometimes_fed(tmp_path):
    study = one_bench(
        [2.0, 0.35],
        risk__ore_control_error={"cu": 0.3},
        schedule__plans=["estimate"],
        schedule__min_mining=300e3,
    )
    found = orecast.run(study, tmp_path).table("ore_control").set_index("measure")["mean"]
    sd = np.sqrt(np.log(1.09))
    assert found["waste fed"] == pytest.approx(
        150e3 * norm.sf(np.log(0.4 / 0.35) / sd + sd / 2), rel=0.12
    )
    assert found["npv lost"] == pytest.approx(2.5 * found["waste fed"])


def test_the_error_is_learned_from_blastholes_whatever_the_skew_or_an_outlier(tmp_path):
    random = np.random.default_rng(0)
    exploration = pd.DataFrame({"x": np.arange(2000.0) * 5, "y": 0, "z": 0})
    exploration["cu"] = random.lognormal(-2, 1.3, 2000)
    blastholes = exploration.assign(
        cu=exploration.cu * random.lognormal(0, np.sqrt(np.log(1.09)), 2000)
    )
    blastholes.loc[5, "cu"] = 40
    control = {"file": blastholes, "exploration": exploration, "nodes_per_block": [2, 2]}
    results = orecast.run(
        one_bench([0.5], ore_control=control, schedule__plans=["estimate"]), tmp_path
    )
    learned = tomllib.loads((results.folder / "study.toml").read_text())["risk"][
        "ore_control_error"
    ]
    assert learned["cu"] == pytest.approx(0.3 / 2, rel=0.08)
    with pytest.raises(orecast.InputError, match="has 3 pairs of cu"):
        orecast.check(one_bench([0.5], ore_control=control | {"file": blastholes[:3]}))
