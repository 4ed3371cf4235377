import os
import signal
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from reference import best_value, random_problem

from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.threads import using_threads
from orecast.optimize import solve as engine
from orecast.optimize.bound.relaxation import relax
from orecast.optimize.budget import Budget
from orecast.optimize.closure.closure_branching import ClosureBrancher
from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.problem import Limits, Problem
from orecast.optimize.reduce import without_dominated_options
from orecast.optimize.solve import Effort, solve

KINDS = [
    ("upper",),
    ("lower",),
    ("blend",),
    ("soft",),
    ("lag",),
    ("forbidden",),
    ("soft", "regimes"),
    ("lower", "blend", "soft", "lag", "forbidden"),
]


def keeps_precedence(problem, period):
    arcs = problem.precedence
    return (
        (period[arcs.needed] + arcs.lag <= period[arcs.unit])
        | (period[arcs.unit] == problem.periods)
    ).all()


@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("options", [1, 3])
@pytest.mark.parametrize("large", [0, np.inf])
def test_the_bound_is_the_full_lp(kinds, options, large, monkeypatch):
    monkeypatch.setattr("orecast.optimize.bound.relaxation.LARGE", large)
    for seed in range(3):
        problem = random_problem(seed, 30, 4, options, kinds)
        wanted, relaxation = best_value(problem, whole=False), relax(problem)
        assert (
            relaxation.impossible
            if wanted is None
            else relaxation.bound == pytest.approx(wanted, rel=1e-5)
        )


@pytest.mark.parametrize("kinds", KINDS)
def test_the_search_alone_comes_near_the_exact_optimum(kinds, monkeypatch):
    for size in ("TINY", "FEW", "SMALL"):
        monkeypatch.setattr(engine, size, 0)
    for seed in range(2):  # with only 20 units, one of them is a twentieth of the value
        problem = random_problem(seed, 20, 3, 2, kinds)
        wanted, found = best_value(problem), solve(problem, Effort(4))
        assert found.feasible and keeps_precedence(problem, found.period)
        assert wanted - 0.06 * abs(wanted) <= found.value <= wanted + 1e-6 <= found.bound + 2e-6


@pytest.mark.parametrize("kinds", KINDS)
def test_a_tiny_problem_is_solved_to_proven_optimality(kinds):
    problem = random_problem(7, 12, 3, 2, kinds)
    found = solve(without_dominated_options(problem), Effort(0.1))
    assert found.value == pytest.approx(best_value(problem)) and found.gap < 1e-6


@pytest.mark.parametrize("size", [12, 200])
def test_a_plan_above_its_bound_is_an_error(size):
    problem = random_problem(7, size, 3)
    relaxation = relax(problem)
    with pytest.raises(VerificationError, match="beats its bound"):
        solve(problem, Effort(0.1), replace(relaxation, bound=0.5 * relaxation.bound))


def test_of_two_equal_options_the_first_stays():
    problem = random_problem(0, 5, 2, 1)
    twice = replace(problem, value=problem.value.repeat(2, 2), use=problem.use.repeat(2, 2))
    assert np.isfinite(without_dominated_options(twice).value).all(axis=(0, 1)).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("gaps", "effort", "passes"),
    [
        ([0.007, 0.006], 1, 1),  # near enough, and little gained
        ([0.009, 0.004, 0.003], 1, 2),  # the first pass paid
        ([0.05, 0.049, 0.048], 1, 2),  # the gap is wide, so all the work is done
        ([0.05] * 4, 100, 3),  # nothing more is found
    ],
)
def test_a_large_search_stops_once_it_no_longer_pays(gaps, effort, passes, monkeypatch):
    problem = random_problem(0, 30, 3)
    relaxation, left = relax(problem), list(gaps)

    def improve(_, start, budget):
        return replace(start, value=relaxation.bound * (1 - left.pop(0)))

    monkeypatch.setattr(engine.Search, "improve", improve)
    monkeypatch.setattr(engine.Search, "polish", lambda _, best, budget: best)
    found = engine.while_it_pays(problem, relaxation, Budget(1e4), 1, 0, effort)
    assert not left and found.value == pytest.approx(relaxation.bound * (1 - gaps[passes]))


@pytest.mark.parametrize("many", [0, np.inf])
def test_the_thread_count_changes_nothing(many, monkeypatch):
    monkeypatch.setattr(engine, "MANY", many)
    problem, periods = random_problem(1, 200, 5, 2, ("soft",)), []
    for count in (1, 3):
        with using_threads(count):
            periods.append(solve(problem, Effort(0.2)).period)
    assert (periods[0] == periods[1]).all()


def test_impossible_limits_are_named_with_their_period_and_amount():
    problem = random_problem(0, 200, 3)
    lower, upper = problem.limits.lower.copy(), problem.limits.upper.copy()
    lower[1, 0], upper[1, 0] = problem.use[:, 0, 0, 0].sum() + 500, np.inf
    with pytest.raises(
        InfeasibleError, match=r"(?s)proven impossible.*row 0, period 2: 500 under"
    ) as caught:
        solve(replace(problem, limits=replace(problem.limits, lower=lower, upper=upper)), Effort())
    assert caught.value.proven and caught.value.exit_code == 3


@pytest.mark.parametrize(("size", "words"), [(10, "proven impossible"), (1500, "None found")])
def test_limits_that_only_fractions_can_meet(size, words):
    problem = random_problem(0, size, 3)
    window = np.full((3, 2), 0.5), np.full((3, 2), 0.6)
    limits = replace(problem.limits, lower=window[0] * (1, -1), upper=window[1])
    with pytest.raises(InfeasibleError, match=words):
        solve(replace(problem, limits=limits), Effort(0.02))


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    problem, search = random_problem(0, 400, 5), engine.Search

    def search_and_interrupt(*arguments):
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        return search(*arguments)

    monkeypatch.setattr(engine, "Search", search_and_interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    found = solve(problem, Effort(seconds=600))
    signal.signal(signal.SIGINT, before)
    assert found.interrupted and found.feasible and found.value > 0
    assert found.bound == pytest.approx(best_value(problem, whole=False), rel=1e-5)


def cone_problem(periods):
    """Ore under waste in a section, with room for a small part of the pit in each period."""
    random, (rows, columns) = np.random.default_rng(3), (9, 30)
    cell = np.arange(rows * columns).reshape(rows, columns)
    unit = np.tile(cell[1:, 1:-1].ravel(), 3)
    needed = np.concatenate([cell[:-1, shift : shift + columns - 2].ravel() for shift in range(3)])
    value = random.lognormal(0, 0.5, cell.shape) * np.arange(rows)[:, None] - 2
    value[:, [0, -1]] = -2
    limits = Limits.hard(["tonnes"], np.full((periods, 1), -np.inf), np.full((periods, 1), 30.0))
    discounted = value.reshape(-1, 1, 1) * 0.9 ** np.arange(periods)[:, None]
    arcs = Precedence.from_arcs(cell.size, unit, needed)
    return Problem(arcs, discounted, np.ones((cell.size, 1, 1, 1)), limits)


@pytest.mark.parametrize("seed", range(5))
def test_carving_finds_the_best_closure_that_fits(seed):
    problem = random_problem(seed, 40, 1, 1, ("upper",))
    size, room = problem.use[:, 0, 0, 0], problem.use[:, 0, 0, 0].sum() / 4
    limits = Limits.hard(["size"], np.full((1, 1), -np.inf), np.full((1, 1), room))
    wanted = best_value(replace(problem, use=problem.use[..., :1], limits=limits))
    brancher = ClosureBrancher(problem.precedence, problem.value[:, 0, 0], size, room)
    best = brancher.best_branch(0, Budget(np.inf))
    assert problem.value[best.whole].sum() == pytest.approx(wanted)
    assert -brancher.best_branch(0, Budget(3000)).less_bound >= wanted
    assert size[brancher.descend(0, Budget(0)).whole].sum() <= room


@pytest.mark.parametrize("periods", [1, 2])
def test_a_horizon_far_shorter_than_the_pit(periods, monkeypatch):
    monkeypatch.setattr(engine, "_checked_exactly", lambda problem, found, budget: found)
    problem = cone_problem(periods)
    assert solve(problem, Effort(1)).value >= 0.99 * best_value(problem) > 0
