from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from short_term_milp import full_model
from studies import copper_blocks, run_copper, section_study

import orecast
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.core.samples import Samples
from orecast.optimize.lp.highs import Solver
from orecast.shortterm.bound.floor import floor_of
from orecast.shortterm.evaluate import evaluate
from orecast.shortterm.face import DIRECTIONS
from orecast.shortterm.fleet import draw_scenarios
from orecast.shortterm.ore_control import control_errors
from orecast.shortterm.problem import Schedule, ShortTermProblem
from orecast.shortterm.reading import face_of
from orecast.shortterm.search.tournament import search
from orecast.shortterm.settings import ShortTermSettings
from orecast.shortterm.verify import schedule_faults
from orecast.study.demo.deposits import random_field

FLEET = {
    "hours": 10,
    "truck_cost": 50,
    "move_cost": 1,
    "idle_cost": 0.3,
    "scenarios": 3,
    "shovels": {
        "big": {"rate": 45, "availability": {"mean": 0.85, "sd": 0.05}, "start": "1"},
        "small": {"rate": 30},
    },
    "trucks": {
        "t": {
            "count": 2,
            "payload": 20,
            "cycle": {"1": {"mean": 20, "sd": 2}, "2": {"mean": 26, "sd": 2}},
        }
    },
}


def small_problem(seed=0, **changes):
    random, grid = np.random.default_rng(seed), Grid((0, 0, 0), (10, 10, 5), (4, 2, 2))
    settings = {
        "periods": 3,
        "direction": "E",
        "mining_cost": 2,
        "cutoff": {"fe": 55},
        "width": {"cost": 8},
        "mined": {"min": 450, "max": 600, "under_cost": 12, "over_cost": 12},
        "ore": {"min": 400, "max": 520, "under_cost": 2, "over_cost": 3, "tolerance": 0.2},
        "grades": {"fe": {"min": 58, "max": 59, "under_cost": 1, "over_cost": 1}},
        "fleet": FLEET,
        "effort": 0.2,
    }
    settings = ShortTermSettings(**settings | changes)
    face = face_of(BlockModel(grid, random.uniform(80, 120, 16)), settings, None)
    grades = {"fe": random.normal(58, 2.5, 16) + random.normal(0, 1, (4, 16))}
    return ShortTermProblem(
        face, settings, grades, draw_scenarios(settings.fleet, face.sectors, {}, 3, random)
    )


@pytest.mark.parametrize(
    ("seed", "changes"),
    [
        (0, {}),
        (1, {"direction": "SW"}),
        (2, {"mine_all": False}),
        (3, {"fleet": FLEET | {"shovels_per_sector": 1}, "blocks_above": 1}),
    ],
)
def test_the_search_and_the_bound_against_the_exact_milp(seed, changes):
    problem = small_problem(seed, **changes)
    solver = Solver(full_model(problem, [problem.settings.direction] * 2), mip_rel_gap=1e-6)
    schedule, best = search(problem, 0), -solver.optimum()[1]
    assert not list(schedule_faults(problem, schedule))
    assert (
        floor_of(problem).total
        <= best + 1e-3
        <= evaluate(problem, schedule).objective - problem.fixed_cost + 2e-3
        <= 1.03 * best
    )


def test_each_cost_term_as_worked_by_hand():
    problem = small_problem(
        fleet=FLEET
        | {
            "scenarios": 1,
            "shovels": {"a": {"rate": 90, "start": "2"}},
            "trucks": {"t": {"payload": 20, "cycle": {"mean": 16}}},
        }
    )
    problem = replace(
        problem,
        grades={"fe": np.array([[54.0] + [60] * 7 + [57] * 8])},
        face=replace(problem.face, blocks=replace(problem.face.blocks, tonnes=np.full(16, 100.0))),
    )
    schedule = Schedule(
        np.array([1, 1, 2, 2] * 2 + [0] * 8),
        np.array([[0], [1], [1]]),
        np.ones((3, 1), int),
        ["E", "E"],
    )
    costs = {name: each.sum() for name, each in evaluate(problem, schedule).costs.items()}
    hauled = 750 + 450 + 400  # the truck makes 37.5 trips a period, so 50 t are a period late
    wanted = {
        "mining": 2 * hauled,
        "hauling": hauled / 75 * 50,
        "shovel moves": 100,
        "idle shovels": 0.3 * (2700 - hauled),
        "mining width": 8 * 2 * 4,
    }
    wanted |= {
        "grades": 800 + 300 + 400,
        "ore tonnes": 3 * 280 + 2 * 100,
        "total tonnes": 12 * (200 + 50 + 50 + 50),
        "tolerances": 9 * (3 * 176 + 2 * 20),
    }
    assert costs == pytest.approx(wanted)
    assert "above it" in next(
        schedule_faults(problem, replace(schedule, period=schedule.period[::-1]))
    )
    assert "behind it" in next(schedule_faults(problem, replace(schedule, directions=["W", "W"])))


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_faces_advance_in_each_of_eight_directions(direction):
    face = small_problem().face
    arcs, points = face.precedence([direction] * 2, 1), face.blocks.grid.centroids()
    step = points[arcs.unit] - points[arcs.needed]
    turn = np.radians(45 * DIRECTIONS.index(direction))
    assert (step[step[:, 2] == 0, :2] @ (np.sin(turn), np.cos(turn)) > 7).all() and (
        step[:, 2] == 0
    ).sum() >= 8


def test_too_few_pairs_fall_back_on_the_estimate_and_say_so():
    random = np.random.default_rng(0)
    points, others = random.uniform(0, 100, (2, 200, 3)) * (1, 1, 0)
    truth = random_field(random, (300, 300, 300))
    exploration = Samples(points, {"fe": truth(points)})
    paired = control_errors(exploration, Samples(points + 0.001, {"fe": truth(points) + 2}), 0.01)
    assert paired.grades["fe"] == pytest.approx(np.full(200, 2))
    with pytest.warns(UserWarning, match="against the kriged estimate"):
        assert control_errors(exploration, Samples(others, {"fe": truth(others) + 2}), 0.01).grades[
            "fe"
        ].mean() == pytest.approx(2, abs=0.1)


def test_a_period_of_a_long_term_plan_with_fleet_records(tmp_path):
    long_term = run_copper(tmp_path, blocks=copper_blocks())
    pd.DataFrame(
        {
            "unit": ["s", "t", "t"],
            "availability": [0.5, 1, 1],
            "sector": ["", "oxide", "fresh"],
            "cycle": [None, 30, 30],
        }
    ).to_csv(tmp_path / "past.csv", index=False)
    fleet = {
        "hours": 100,
        "truck_cost": 10,
        "shovels": {"s": {"rate": 3000}, "r": {"rate": 1500}},
        "trucks": {"t": {"count": 12, "payload": 100}},
        "records": str(tmp_path / "past.csv"),
    }
    short_term = {
        "periods": 3,
        "sectors": "rock_type",
        "long_term": {"results": str(long_term.folder), "plan": "estimate", "period": 2},
        "fleet": fleet,
        "effort": 0.05,
    }
    results = orecast.run(
        {"short_term": short_term | {"grades": {"cu": {"min": 5, "tolerance": 0.1}}}},
        tmp_path / "short",
    )
    wanted = long_term.blocks.query("period_estimate == 2")
    dug = results.table("dig_list").query("plan == 'stochastic'")
    assert sorted(dug[["x", "y", "z"]].to_numpy().tolist()) == sorted(
        wanted[["x", "y", "z"]].to_numpy().tolist()
    )
    ore = results.table("short_term_periods").query("plan == 'stochastic' and measure == 'ore'")
    assert (ore["min"] + ore["max"]).sum() / 2 == pytest.approx(
        wanted.tonnes[wanted.destination_estimate == "mill"].sum()
    )
    assert 100 * results.table("truck_roster").query(
        "plan == 'stochastic'"
    ).trips.sum() == pytest.approx(wanted.tonnes.sum(), rel=1e-3)
    assert results.table("cost_terms").query("term == 'hauling'").cost.iloc[0] == pytest.approx(
        wanted.tonnes.sum() / 100 * 0.5 * 10
    )
    assert any(
        "tolerance of short_term.grades.cu.min" in each for each in results.summary["warnings"]
    )


def test_ore_that_the_fleet_cannot_move_is_not_delivered(tmp_path):
    """The shovel digs 1,440 t of each period's 2,000."""
    study = section_study([[1] * 4], pit=None, schedule=None, products=None, destinations=None)
    target = {"min": 1950, "max": 2050, "tolerance": 0.05}
    fleet = {"shovels": {"a": {"rate": 2}}, "trucks": {"t": {"payload": 9, "cycle": {"mean": 20}}}}
    study["short_term"] = {"periods": 2, "mined": target, "ore": target, "fleet": fleet}
    results = orecast.run(study, tmp_path, settings={"short_term.mining_cost": 3})
    held_out = results.summary["plans"]["stochastic"]["held_out"]
    ore = results.table("short_term_periods").query("measure == 'ore'")
    assert ore["mean"].to_numpy() == pytest.approx(1440) and (ore.chance_of_miss == 1).all()
    assert held_out["feed_deviation"] == pytest.approx(1 - 1440 / 1950)
    assert held_out["cash_cost"]["mean"] == pytest.approx(3 * 2880)
    assert set(results.table("tolerances").limit) == {"short_term.mined.min", "short_term.ore.min"}
    assert "the fleet moves 2,880 t" in repr(results) and "held-out grades" not in repr(results)


@pytest.mark.parametrize("owned", [1, 2, 9])
def test_the_trucks_needed_do_not_depend_on_those_owned(owned, tmp_path):
    """A truck hauls 600 t of each period's 2,000."""
    study = section_study([[1] * 4], pit=None, schedule=None, products=None, destinations=None)
    trucks = {"t": {"count": owned, "payload": 2, "cycle": {"mean": 20}}}
    fleet = {"hours": 100, "shovels": {"a": {"rate": 90}}, "trucks": trucks}
    study["short_term"] = {"periods": 2, "fleet": fleet}
    periods = orecast.run(study, tmp_path).table("short_term_periods")
    assert set(periods.query("measure == 'trucks needed'")["mean"]) == {4}


def test_windarling_east_wing_falls_in_the_predicted_intervals(data, tmp_path):
    from windarling import coverage

    found = coverage(data, tmp_path, 30)
    assert found.future.between(0.7, 0.98).all() and (found.future > found.exploration).all()
