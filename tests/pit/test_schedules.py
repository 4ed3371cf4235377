from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from studies import copper_blocks, cube, run_copper

from orecast.core.errors import InfeasibleError
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.pit.mine import Mine
from orecast.pit.settings import ScheduleSettings
from orecast.pit.slopes.pattern import Slope
from orecast.pit.slopes.walls import Walls
from orecast.pit.verify import pit_faults

ONE_MODEL = copper_blocks(realizations=0)


def fed(results, plan="estimate"):
    return results.blocks[results.blocks[f"destination_{plan}"] == "mill"].groupby(f"period_{plan}")


def test_the_promise_is_the_cash_of_the_blocks_and_the_cut_off_falls(tmp_path):
    results = run_copper(tmp_path, blocks=ONE_MODEL)
    mined = results.blocks.dropna(subset="period_estimate")
    plan = results.summary["plans"]["estimate"]
    cash = mined.tonnes * ((mined.destination_estimate == "mill") * (mined.cu * 54 - 15) - 2)
    assert (
        plan["promised_npv"]
        == pytest.approx((cash / 1.1**mined.period_estimate).sum())
        == plan["objective"]
    )
    assert plan["gap"] == pytest.approx(1 - plan["objective"] / plan["bound"])
    assert 0 < plan["gap"] < 0.03 and fed(results).tonnes.sum().max() <= 120e3
    cutoff = results.table("cutoffs").cutoff
    assert cutoff.iloc[0] > cutoff.iloc[-1] + 0.03 and cutoff.to_numpy() == pytest.approx(
        fed(results).cu.min().to_numpy(), abs=0.06
    )


def test_minimum_mining_and_feed_blending_and_pre_stripping(tmp_path):
    mill = {
        "capacity": [0, 100e3],
        "min_feed": [0, 80e3],
        "blend": {"ars": {"max": 62}, "cu": {"min": [0, 0.55, 0.4]}},
    }
    results = run_copper(
        tmp_path,
        {f"destinations.mill.{k}": v for k, v in mill.items()} | {"schedule.min_mining": 150e3},
        ONE_MODEL,
    )
    assert (
        fed(results).tonnes.sum().index.tolist() == [2, 3, 4, 5, 6]
        and fed(results).tonnes.sum().between(80e3, 100e3).all()
    )
    assert (
        fed(results).ars.mean().max() <= 62 + 1e-6
        and (fed(results).cu.mean() >= np.array([0.55, 0.4, 0.4, 0.4, 0.4]) - 1e-9).all()
    )
    assert results.blocks.groupby("period_estimate").tonnes.sum().between(150e3, 300e3).all()


def test_an_impossible_limit_is_named(tmp_path):
    with pytest.raises(
        InfeasibleError,
        match=r"(?s)proven impossible.*destinations.mill.min_feed.*period \d: [\d,]+ under",
    ):
        run_copper(
            tmp_path, {"destinations.mill.min_feed": 120e3, "schedule.periods": 30}, ONE_MODEL
        )


@pytest.mark.parametrize("unit", ["blocks", "benches", "cuts"])
def test_leads_and_sinking_rate_hold_for_every_unit_and_plan(tmp_path, unit):
    rules = {"unit": unit, "lead": {"min": 1, "max": 2}, "sinking_rate": 2, "cut_size": 6}
    results = run_copper(
        tmp_path, {f"schedule.{key}": value for key, value in rules.items()}, pushbacks={"count": 2}
    )
    pushback = cube(results, "pushback")
    for plan in ("estimate", "stochastic"):
        period = cube(results, f"period_{plan}", 99)
        assert (period < 99).sum() > 200 and not (
            (period[:-2] == period[2:]) & (period[2:] < 99)
        ).any()
        for end in range(1, 7):
            started = [
                np.nonzero((pushback == each) & (period <= end))[0].min(initial=9)
                for each in (1, 2)
            ]
            unfinished = [
                np.nonzero((pushback == each) & (period > end))[0].max(initial=-9)
                for each in (1, 2)
            ]
            assert started[1] - 1 > unfinished[0] and unfinished[1] - started[0] <= 2
    cost = results.table("rules").promised_npv
    assert cost[0] < cost[1] if unit == "blocks" else cost[0] <= cost[1]
    if unit != "blocks":
        shares = (
            results.table("unit_fractions").query("plan == 'estimate'").groupby("unit").fraction
        )
        assert shares.sum().max() == pytest.approx(1) and shares.count().max() > 1


def test_a_minimum_width_leaves_few_narrow_patches(tmp_path):
    blocks = copper_blocks(Grid((0, 0, 0), (10, 10, 10), (30, 26, 4)), 0)
    settings = {
        "schedule.min_width": 30,
        "schedule.mining_capacity": 1.2e6,
        "destinations.mill.capacity": 7e5,
        "schedule.effort": 0.3,
    }
    results = run_copper(tmp_path, settings, blocks)
    period = cube(results, "period_estimate")
    covered = period == 0
    for z, y, x in np.ndindex(4, 24, 28):
        covered[z, y : y + 3, x : x + 3] |= np.ptp(period[z, y : y + 3, x : x + 3]) == 0
    ruled, free = results.table("rules").narrow_share
    assert ruled == pytest.approx((~covered).sum() / (period > 0).sum()) and ruled < 0.05 < free


def test_identical_realizations_give_the_deterministic_plan(tmp_path):
    blocks = ONE_MODEL.assign(cu_1=ONE_MODEL.cu, cu_2=ONE_MODEL.cu, cu_3=ONE_MODEL.cu)
    plans = run_copper(
        tmp_path, {"destinations.mill.shortfall_cost": 1, "schedule.effort": 0.3}, blocks
    ).summary["plans"]
    assert plans["stochastic"]["bound"] == pytest.approx(plans["estimate"]["bound"], rel=1e-3)
    assert plans["stochastic"]["npv"]["mean"] == pytest.approx(
        plans["estimate"]["promised_npv"], rel=5e-3
    )
    assert plans["estimate"]["npv"]["mean"] == pytest.approx(
        plans["estimate"]["promised_npv"], rel=2e-3
    )


@pytest.mark.parametrize("aversion", [0, 0.5])
def test_the_stochastic_plan_against_its_exact_milp(tmp_path, aversion):
    """Fixed destinations, so that the model can be written down without the choice of cut-offs."""
    grid = Grid((0, 0, 0), (10, 10, 10), (6, 1, 2))
    grade = np.random.default_rng(3).lognormal(-0.5, 0.6, (10, 12)).round(3)
    blocks = copper_blocks(grid, 0).assign(**{f"cu_{at + 1}": row for at, row in enumerate(grade)})
    mill = {
        "cost": 15,
        "recovery": {"cu": 0.9},
        "capacity": 7500,
        "shortfall_cost": 2,
        "blend": {"cu": {"min": 0.7}},
        "blend_cost": 1.4,
    }
    schedule = {
        "periods": 2,
        "mining_capacity": 12500,
        "plans": ["stochastic"],
        "destinations": "fixed",
        "risk_discount_rate": 0.3,
        "risk_aversion": aversion,
    }
    plan = run_copper(
        tmp_path, {"blocks.held_out": 0}, blocks, destinations={"mill": mill}, schedule=schedule
    ).summary["plans"]["stochastic"]

    names = {"mined": (2, 12), "fed": (2, 12), "short": (2,), "lean": (10, 2), "worst": ()}
    ends = np.cumsum([int(np.prod(shape)) for shape in names.values()])
    mined, feed, short, lean, worst = (
        np.eye(ends[-1])[end - int(np.prod(s)) : end].reshape(*s, -1)
        for s, end in zip(names.values(), ends, strict=True)
    )
    npv = 2500 * (
        np.einsum("sb,t,tbv->sv", grade * 54 - 15, [1 / 1.1, 1 / 1.21], feed)
        - 2 * np.einsum("t,tbv->v", [1 / 1.1, 1 / 1.21], mined)
    )
    by = mined.cumsum(axis=0)
    at_most = [
        (mined.sum(0), 1),
        (feed - mined, 0),
        (mined.sum(1), 5),
        (feed.sum(1), 3),
        (-2500 * feed.sum(1) - short, -7500),
        (worst - npv, 0),
    ]
    at_most += [
        (by[:, b] - by[:, 6 + a], 0) for b in range(6) for a in range(max(b - 1, 0), min(b + 2, 6))
    ]
    at_most.append((2500 * np.einsum("sb,tbv->stv", 0.7 - grade, feed) - lean, 0))
    gain = (
        (1 - aversion) * npv.mean(axis=0)
        + aversion * worst
        - np.array([1 / 1.3, 1 / 1.69]) @ (2 * short + 1.4 / 0.07 * lean.mean(axis=0))
    )
    rows = [LinearConstraint(matrix.reshape(-1, ends[-1]), ub=most) for matrix, most in at_most]
    best = -milp(
        -gain,
        constraints=rows,
        integrality=np.arange(ends[-1]) < 48,
        bounds=Bounds(-1e9 * worst, np.inf),
        options={"mip_rel_gap": 0},
    ).fun
    assert (
        best * (1 - 0.03 * bool(aversion)) - 0.1
        <= plan["objective"]
        <= best + 0.1
        <= plan["bound"] + 0.2
    )


def test_the_variance_plan_pays_for_doubtful_ore_and_delays_it(tmp_path):
    settings = {
        "schedule.plans": ["estimate", "variance"],
        "schedule.variance": {"cost": 20, "discount_rate": 0.5, "min_feed": [100e3, 0]},
    }
    results = run_copper(tmp_path, settings)
    ore = results.blocks.query("destination_variance == 'mill'")
    plan = results.summary["plans"]["variance"]
    assert plan["penalty"] == pytest.approx(
        (20 * ore.tonnes * 0.9 * ore.cu_sd / ore.cu / 1.5**ore.period_variance).sum(), rel=1e-5
    )
    assert (
        plan["objective"] == pytest.approx(plan["promised_npv"] - plan["penalty"])
        and fed(results, "variance").tonnes.sum()[1] >= 100e3
    )
    assert fed(results, "variance").cu_sd.mean()[1] < fed(results).cu_sd.mean()[1]


def test_sweep_frontier_hindsight_and_price_scenarios(tmp_path):
    pd.DataFrame(
        {"scenario": ["low", "low", "high"], "period": [1, 2, 1], "cu": [6000, 4000, 8000]}
    ).to_csv(tmp_path / "prices.csv", index=False)
    schedule = {
        "periods": 5,
        "mining_capacity": 3e5,
        "effort": 0.1,
        "plans": ["etype", "variance", "stochastic"],
        "frontier": [0.9],
        "destinations": "fixed",
    }
    results = run_copper(
        tmp_path,
        schedule=schedule,
        risk={"prices": "prices.csv", "hindsight": True, "surplus": "process"},
    )
    assert results.table("variance_sweep").picked.sum() == 1
    bold, wary = results.table("frontier").query("realizations == 'planning'").itertuples()
    assert wary.downside > bold.downside and wary.mean_npv < bold.mean_npv
    mined, outcomes = results.blocks.dropna(subset="period_etype"), results.table("outcomes")
    price = np.where(mined.period_etype == 1, 6000, 4000)
    cash = 2500 * (
        (mined.destination_etype == "mill")
        * (copper_blocks().cu_9[mined.index] * 0.009 * price - 15)
        - 2
    )
    low = outcomes.query("plan == 'etype' and realization == 9 and price_scenario == 'low'")
    assert low.npv.item() == pytest.approx((cash / 1.1**mined.period_etype).sum(), rel=1e-6)
    known, planned = (
        outcomes.query("plan == @name and realizations == 'planning'").npv.to_numpy()
        for name in ("hindsight", "stochastic")
    )
    assert (known > planned).all() and results.summary["hindsight"]["value_of_information"][
        "value"
    ] > 0
    chances = results.table("block_probabilities")
    assert chances.mined.sum() * 2500 == pytest.approx(
        outcomes.query("plan == 'hindsight'").mined.mean(), rel=1e-4
    )
    assert (chances.ore + chances.waste).to_numpy() == pytest.approx(
        chances.mined.to_numpy(), abs=1e-5
    )


def test_the_verifier_catches_each_broken_rule():
    grid = Grid((0, 0, 0), (1, 1, 1), (3, 1, 2))
    walls = Walls(grid, [Slope([0], [45])], 8)
    mine = Mine(
        BlockModel(grid, np.ones(6)),
        walls,
        Economics(),
        ScheduleSettings(periods=2),
        np.array([0, 1, 0, 1, 1, 2]),
    )

    def faults(periods, **changes):
        plan = Plan(2, np.array([1, 3, 4, 5]), np.array(periods), np.zeros(4, int))
        return " ".join(pit_faults(replace(mine, **changes), plan))

    assert faults([2, 1, 1, 2]) == ""
    assert "slope cone" in faults([1, 1, 1, 2])
    assert "lease" in faults([2, 1, 1, 2], walls=replace(walls, barred=np.arange(6) == 5))
    assert "beyond the final pit" in faults(
        [2, 1, 1, 2], pushback=np.array([0, 1, 0, 1, 1, 0]), has_final_pit=True
    )
    assert "beyond the pushbacks" in faults(
        [2, 1, 1, 1],
        pushback=np.array([0, 1, 0, 1, 1, 0]),
        settings=ScheduleSettings(periods=2, lead={"min": 1}),
    )
    assert "at one place" in faults(
        [1, 1, 1, 1], settings=ScheduleSettings(periods=2, sinking_rate=1)
    )
    assert "within 1 benches" in faults(
        [2, 1, 1, 1], settings=ScheduleSettings(periods=2, lead={"min": 1})
    )


def test_the_mine_closes_when_a_period_earns_less_than_its_fixed_cost(tmp_path):
    free = run_copper(tmp_path, blocks=ONE_MODEL)
    cash = free.table("periods").query("measure == 'cash'").promised.to_numpy()
    last = free.summary["plans"]["estimate"]["last_period"]
    fixed = 1.01 * cash[last - 1]
    found = run_copper(tmp_path, {"economics.fixed_cost": fixed}, ONE_MODEL)
    by_life = np.cumsum((cash[:last] - fixed) / 1.1 ** np.arange(1, last + 1))
    plan = found.summary["plans"]["estimate"]
    assert plan["last_period"] < last
    assert by_life.max() < plan["promised_npv"] <= plan["bound"]
