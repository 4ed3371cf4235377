"""Pits and caves against their exact programmes and a second evaluator, on random studies."""

import numpy as np
import pytest
from exact import best_cave, best_pit
from plain import Rules, scenarios, worst_tenth
from random_studies import (
    HELD_OUT,
    PLANNING,
    attempt,
    cave_study,
    changed,
    pit_study,
    plan_of,
    seeds,
    with_real_money,
)

import orecast

pytestmark = pytest.mark.usefixtures("no_report")
PLANS = ["estimate", "stochastic"]
CLOSE = {"rel": 2e-6, "abs": 0.05}


def only(study, name):
    aversion = study["schedule"].get("risk_aversion") if name == "stochastic" else None
    return changed(study, {"schedule.plans": [name], "schedule.risk_aversion": aversion})


def parcels_of(study, plan, blocks, prices, as_planned):
    rules, rows, parcels = Rules(study), list(blocks.itertuples()), []
    at_face = not as_planned and rules.schedule.get("destinations", "face") == "face"
    for at, (cell, period) in enumerate(zip(plan.cell, plan.period - 1, strict=True)):
        plant = [None, *rules.plants][plan.destination[at]]
        if at_face and plan.margin_cutoff is not None:
            plant = rules.route(rows[cell], prices, period, plan.margin_cutoff[:, at])
        parcels.append((rows[cell], 1 if plan.share is None else plan.share[at], period, plant))
    return parcels


def check_the_money(study, results, name):
    """The objective, the promise and the held-out mean, each worked out again."""
    rules, plan, found = Rules(study), plan_of(results, name), results.summary["plans"][name]
    stochastic, overheads = name == "stochastic", rules.overheads(found["last_period"] - 1)

    development = 0
    if "cave" in study:
        starts = results.table("columns").start.dropna() - 1
        development = study["cave"]["development_cost"] * sum(map(rules.discount, starts))

    def on(realizations, measure, as_planned=False):
        every = scenarios(study, realizations)
        values = [measure(parcels_of(study, plan, b, p, as_planned), p) for _, b, p in every]
        return np.array(values), np.array([weight for weight, *_ in every])

    def npv(parcels, prices):
        return rules.value(parcels, prices, study["risk"]["surplus"]) - overheads - development

    made_on = PLANNING if stochastic else None
    values, weights = on(made_on, rules.value, not stochastic)
    penalty = (
        on(made_on, lambda own, _: rules.penalty(own, stochastic), not stochastic)[0] @ weights
    )
    aversion = rules.schedule.get("risk_aversion", 0)
    value = (1 - aversion) * values @ weights + aversion * worst_tenth(values, weights)
    assert found["penalty"] == pytest.approx(penalty, **CLOSE)
    assert found["objective"] == pytest.approx(value - overheads - development - penalty, **CLOSE)
    terms = results.table("objective").amount
    assert terms[:-1].sum() == pytest.approx(found["objective"], **CLOSE)
    table = results.table("life_of_mine").query("line == 'discounted cash'").set_index("statistic")
    assert table.filter(like="period_").sum(axis=1)[["promised", "mean"]].tolist() == pytest.approx(
        [found["promised_npv"], found["held_out"]["npv"]["mean"]], **CLOSE
    )
    if any("sum" in each and "cost" not in each for each in study.get("limits", {}).values()):
        return  # such a limit turns surplus ore away, as test_limits.py checks
    assert found["promised_npv"] == pytest.approx(
        np.dot(*on(made_on, npv, not stochastic)), **CLOSE
    )
    values, weights = on(HELD_OUT, npv)
    assert found["held_out"]["npv"]["mean"] == pytest.approx(values @ weights, **CLOSE)
    assert found["held_out"]["downside"] == pytest.approx(worst_tenth(values, weights), **CLOSE)


def check_the_mass(study, results, name):
    """Nothing is fed that was not mined, and the metal is that of the blocks."""
    blocks, mined = results.blocks, results.table("periods").query("measure == 'mined'")
    ore = results.table("periods").query("measure == 'ore'").groupby(["realizations", "period"])
    assert (
        ore["mean"].sum() <= mined.set_index(["realizations", "period"])["mean"].sort_index() + 1e-6
    ).all()
    assert not (results.table("outcomes").strip_ratio < 0).any()
    for table in {"shells", "pushbacks"} & set(results.table_names):
        assert (results.table(table).waste >= 0).all()
    balance = results.table("mass_balance")
    assert (balance.select_dtypes("number") >= 0).all(axis=None)
    share = blocks.get(f"drawn_{name}", blocks[f"period_{name}"].notna())
    given = study["blocks"]["file"]
    grade = given[[f"cu_{number}" for number in HELD_OUT]].mean(axis=1)
    rock, copper, *_ = balance.query("realizations == 'held_out'").in_place
    assert (rock, copper) == pytest.approx(
        (share @ given.tonnes, share @ (given.tonnes * grade / 100)), **CLOSE
    )


def check_against(best, found, covers_it=True, is_among_them=True):
    """`best` is the optimum over some plans, or None if there are none."""
    if isinstance(found, orecast.InfeasibleError):
        assert best is None or not found.proven
        return
    (plan,) = found.summary["plans"].values()
    slack = 1e-6 * abs(plan["objective"]) + 0.05
    if is_among_them:
        assert best is not None and plan["objective"] <= best + slack
    if covers_it and best is not None:
        assert best <= plan["bound"] + slack


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.parametrize("seed", seeds(5))
def test_a_pit(seed, name, tmp_path):
    study = only(with_real_money(pit_study(seed), seed) if seed % 2 else pit_study(seed), name)
    shells = orecast.run(study, tmp_path, until="pit").blocks
    pushback = shells.get("pushback", 0 * shells.x).fillna(0).to_numpy()
    found, schedule = attempt(study, tmp_path), study["schedule"]
    routing = "plan" if name == "estimate" else schedule.get("destinations", "marginal")
    best = best_pit(
        study, scenarios(study, PLANNING if routing != "plan" else None), pushback, routing
    )
    check_against(best, found, "unit" not in schedule, routing != "marginal")
    if isinstance(found, orecast.Results):
        check_the_money(study, found, name)
        check_the_mass(study, found, name)
        plan = found.summary["plans"][name]
        assert "unit" not in schedule or plan["bound_leaves_out"] or not plan["last_period"]


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.parametrize("seed", seeds(6))
def test_a_cave(seed, name, tmp_path, monkeypatch):
    study = only(with_real_money(cave_study(seed), seed) if seed % 2 else cave_study(seed), name)
    is_whole = study["cave"]["extract_all"] or "column_grade" in study["cave"]
    study["cave"]["min_height"] = 20 if is_whole or seed % 4 == 1 else 0
    if is_large := seed % 3 == 2:  # as for a large cave, without the exact programme
        monkeypatch.setattr("orecast.cave.search.steps.SMALL", 0)
    every = scenarios(study, PLANNING if name == "stochastic" else None)
    columns, advance = [[c, c + 4] for c in range(4)], study["cave"]["advance"]
    orders = {90: [columns], 270: [columns[::-1]], "best": [columns, columns[::-1]]}[advance]
    optima = [best_cave(study, every, order, name == "stochastic") for order in orders]
    best = max((each for each in optima if each is not None), default=None)
    found = attempt(study, tmp_path)
    # Across its row, an advance puts no column behind another, which allows still more plans.
    check_against(best, found, is_among_them=advance != "best")
    if isinstance(found, orecast.Results):
        assert is_large or found.summary["plans"][name]["gap"] < 1e-5
        check_the_money(study, found, name)
        check_the_mass(study, found, name)
