"""A bound covers every plan that the study allows, or says what it leaves out."""

from dataclasses import replace

import numpy as np
import pytest
from studies import section_study

import orecast
from orecast.core.errors import VerificationError
from orecast.pit.scheduling import candidates, planner

LEAN_FLANKS = [[0.38, 1, 0.38, 0, 0.38]]


def only_plan(study, folder):
    (plan,) = orecast.run(study, folder).summary["plans"].values()
    return plan


def first_screen(folder):
    return (folder / "report.html").read_text("utf-8").split('id="section-1"')[0]


def test_a_shortfall_cost_draws_the_plan_beyond_the_ultimate_pit(tmp_path):
    """Each lean block loses 3,000 and saves a shortfall of 10,000."""
    mill = {"destinations__mill__capacity": 2000, "destinations__mill__shortfall_cost": 10}
    plan = only_plan(section_study(LEAN_FLANKS, **mill), tmp_path)
    assert plan["objective"] == plan["bound"] == pytest.approx(28_000 - 3 * 3000)
    assert plan["bound_leaves_out"] == [] and "<td>optimal</td>" in first_screen(tmp_path)


def test_a_high_price_in_one_scenario_or_period_does_too(tmp_path):
    plan = only_plan(section_study(LEAN_FLANKS, products__cu__price=[10_000, 0]), tmp_path)
    assert plan["objective"] == pytest.approx(78_000 + 3 * 16_000)


def test_a_shell_that_is_not_sure_is_named_and_proves_nothing_impossible(tmp_path, monkeypatch):
    monkeypatch.setattr(candidates, "FEW_BLOCKS", 0)
    grades = [[0, 1, 0, 0, 0]]
    plan = only_plan(section_study(grades, schedule__min_mining=[1000, 0]), tmp_path)
    assert plan["bound_leaves_out"] == ["rock beyond a shell of 1 blocks"]
    assert "leaves out rock beyond" in first_screen(tmp_path) and "optimal" not in first_screen(
        tmp_path
    )
    plan = only_plan(section_study(grades, schedule__min_mining=2000), tmp_path)
    assert plan["objective"] == pytest.approx(28_000 - 3 * 2000) and not plan["bound_leaves_out"]
    with pytest.raises(orecast.InfeasibleError, match="proven impossible"):
        orecast.run(section_study(grades, schedule__min_mining=3000), tmp_path)


def test_what_benches_cannot_do_is_not_called_impossible(tmp_path):
    """Only the second block meets the blend, and a cut-off cannot refuse the richer one."""
    study = section_study(
        [[2, 1]],
        destinations__mill__blend={"cu": {"max": 1}},
        destinations__mill__min_feed=[1000, 0],
        schedule__fractions=False,
        pushbacks={"count": 1},
    )
    assert only_plan(study, tmp_path)["objective"] == pytest.approx(28_000)
    with pytest.raises(orecast.InfeasibleError, match=r'one may exist.*unit = "blocks"') as caught:
        orecast.run(study, tmp_path, settings={"schedule.unit": "benches"})
    assert not caught.value.proven


def test_what_a_stockpile_could_do_is_not_called_impossible(tmp_path):
    limits = {"schedule__mining_capacity": [2000, 0], "destinations__mill__min_feed": 1000}
    study = section_study([[1, 1]], [[[1, 1]]] * 3, destinations__mill__capacity=1000, **limits)
    for surplus, words in ("dump", "proven impossible"), ("stockpile", "may exist.*stockpile"):
        with pytest.raises(orecast.InfeasibleError, match=words):
            orecast.run(study, tmp_path, settings={"risk.surplus": surplus})


def test_a_proof_names_the_final_pit_that_it_rests_on(tmp_path):
    study = section_study([[1, 0]], schedule__min_mining=1000, pushbacks={"shells": [15]})
    with pytest.raises(orecast.InfeasibleError, match=r"impossible\. The final pit"):
        orecast.run(study, tmp_path)


def test_the_proof_is_of_the_npv_after_fixed_costs_and_capital(tmp_path):
    study = section_study(LEAN_FLANKS, economics__fixed_cost=100, economics__capital=[700, 0])
    plan = only_plan(study, tmp_path)
    assert plan["bound"] == pytest.approx(plan["promised_npv"])
    assert "optimal" in first_screen(tmp_path)


@pytest.mark.parametrize("unit", ["blocks", "benches", "cuts"])
def test_no_plan_leaves_the_final_pit(unit, tmp_path):
    grades = [[3, 0.6, 0.6]]
    settings = {
        "pit__revenue_factors": [0.3, 1],
        "pushbacks": {"shells": [1]},
        "schedule__unit": unit,
    }
    results = orecast.run(
        section_study(grades, [grades] * 3, risk__hindsight=1, **settings), tmp_path
    )
    for column in ("period_estimate", "period_stochastic", "likeliest_period"):
        assert results.blocks[column].notna().tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda plan: {"objective": plan.objective - 100}, "where the evaluator finds"),
        (lambda plan: {"bound": plan.objective - 100}, "beats its bound"),
        (
            lambda plan: {"destination": np.ones_like(plan.destination)},
            "does not take their grades",
        ),
        (lambda plan: {"period": np.ones_like(plan.period)}, "the tonnage mined"),
    ],
)
def test_a_faulty_plan_is_never_written(fault, words, tmp_path, monkeypatch):
    def spoilt(*arguments, as_plan=planner._as_plan):
        made = as_plan(*arguments)
        return replace(made, plan=replace(made.plan, **fault(made.plan)))

    monkeypatch.setattr(planner, "_as_plan", spoilt)
    limits = {"destinations__mill__cutoff": {"cu": 0.5}, "schedule__mining_capacity": 1000}
    with pytest.raises(VerificationError, match=words):
        orecast.run(section_study([[0], [1]], **limits), tmp_path)
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.parametrize("piles", [{}, {"stockpiles__low": {"rehandling_cost": 1}}])
@pytest.mark.parametrize(
    ("limit", "named"),
    [
        ({"destinations__mill__blend": {"cu": {"min": 0.9}}}, "blend.cu"),
        ({"schedule__mining_capacity": 1000}, "mining_capacity"),
        ({"limits__high": {"mean": "z", "max": 1}}, "limits.high"),
    ],
)
def test_a_conflict_is_named_on_both_sides(limit, named, piles, tmp_path):
    loose = {"schedule__mining_capacity": 9000, "destinations__mill__min_feed": 2000}
    with pytest.raises(orecast.InfeasibleError, match="min_feed") as caught:
        orecast.run(section_study([[0.8] * 6], **loose | limit | piles), tmp_path)
    assert named in str(caught.value)
    assert ("mining_capacity" in str(caught.value)) == (named == "mining_capacity")


def test_a_stochastic_plan_says_that_it_misses_its_blend(tmp_path):
    rows, limits = [[0.8, 0.5]], {"min_feed": 1000, "capacity": 1000, "blend": {"cu": {"min": 1}}}
    study = section_study(
        rows, [rows, rows], schedule__plans=["stochastic"], economics__discount_rate=0.1
    )
    study["destinations"]["mill"] |= limits
    results = orecast.run(study, tmp_path)
    assert any("periods 1 and 2: 0.5 against 1 at" in each for each in results.summary["warnings"])
    assert "the worst is period 2" in first_screen(tmp_path)
