"""A solve is optimal, stopped at a limit or infeasible, and anything else raises."""

import subprocess
import sys

import highspy
import numpy as np
import pytest
from random_studies import cave_study, pit_study, short_term_study

import orecast
from orecast.core.errors import SolverError
from orecast.optimize.lp.highs import Solver, Status
from orecast.optimize.lp.programme import Programme


def knapsack(gains, sizes, room, least=-np.inf, unit=1.0):
    programme = Programme(unit)
    items = programme.variables(np.asarray(gains, float), 1, whole=True)
    programme.put(programme.rows(least, room), items, np.asarray(sizes, float))
    return programme


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_an_optimum_and_its_price_in_any_currency(unit):
    programme = knapsack(np.array([6, 5, 4]) * unit, [4, 3, 3], 6, unit=unit)
    found, relaxed = Solver(programme).solve(), Solver(programme, whole=False)
    assert found.status is Status.OPTIMAL and found.values.round().tolist() == [0, 1, 1]
    assert (found.objective / unit, found.bound / unit) == pytest.approx((9, 9))
    assert relaxed.optimum()[1] / unit == pytest.approx(9.5)
    assert relaxed.duals / unit == pytest.approx([1.5])


def test_only_infeasibility_has_a_bound_of_minus_infinity():
    found = Solver(knapsack([1, 1], [2, 2], 3.5, least=2.5)).solve()
    assert (found.status, found.values, found.bound) == (Status.INFEASIBLE, None, -np.inf)
    sizes = np.random.default_rng(0).uniform(1, 2, 200)
    stopped = Solver(knapsack(sizes + 1, sizes, 50), time_limit=0.0).solve()
    assert stopped.status is Status.LIMIT and stopped.bound > 50
    with pytest.raises(SolverError, match="ended as infeasible"):
        Solver(knapsack([1], [1], 3, least=2)).optimum()


def test_all_else_raises():
    unbounded = Programme()
    unbounded.put(unbounded.rows(0.0, np.inf), unbounded.variables(np.ones(1), np.inf), 1.0)
    for attempt, words in (
        (lambda: Solver(unbounded).solve(), "kUnbounded"),
        (lambda: Solver(knapsack([np.nan], [1], 1)), "not finite"),
        (lambda: Solver(knapsack([1], [1e18], 1)), "passModel"),
        (lambda: Solver(knapsack([1], [1], 1), no_such_option=1), "setOptionValue"),
    ):
        with pytest.raises(SolverError, match=words):
            attempt()


@pytest.mark.parametrize("study", [pit_study(3), cave_study(0), short_term_study(0)])
def test_a_failure_is_neither_a_proof_nor_kept(study, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
        with pytest.raises(SolverError, match="says nothing of whether one exists"):
            orecast.run(study, tmp_path)
    seconds = orecast.run(study, tmp_path).summary["seconds"]
    assert seconds["simulation"] == 0 < seconds.get("schedule", seconds.get("short_term"))


def test_other_uses_of_highspy_in_the_process_go_on_working():
    code = """
import highspy, numpy as np
from orecast.optimize.lp.highs import Solver
from orecast.optimize.lp.programme import Programme

def theirs():
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    return other.run().name

programme = Programme()
programme.put(programme.rows(0.0, 1.5), programme.variables(np.array([1.0, 2.0]), 1, True), 1.0)
print(*(each for _ in range(2) for each in (Solver(programme).optimum()[1], theirs())))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == ["2.0", "kOk"] * 2
