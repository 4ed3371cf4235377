"""Short-term schedules against brute force and a second evaluator, on random studies."""

from itertools import product

import numpy as np
import pytest
from common import short_term_problems
from random_studies import HELD_OUT, attempt, seeds, short_term_study

import orecast
from orecast.shortterm.evaluate import evaluate
from orecast.shortterm.problem import Schedule
from orecast.shortterm.verify import schedule_faults


def every_schedule(problem):
    """Every one that keeps the rules. Shovels that would dig nothing are parked."""
    settings, sector = problem.settings, problem.face.sector
    shovels = len(settings.fleet.shovels)
    for period in map(np.array, product(range(3 - settings.mine_all), repeat=len(sector))):
        dug = np.array([[((period == t) & (sector == s)).any() for s in (0, 1)] for t in (0, 1)])
        parked = np.zeros((2, shovels), int)
        if any(
            schedule_faults(problem, Schedule(period, parked, parked, [settings.direction] * 2))
        ):
            continue
        for posts in product(product((0, 1), (0, 1)), repeat=2 * shovels):
            place, working = np.transpose(posts).reshape(2, 2, shovels)
            served = np.array(
                [[(working[t] & (place[t] == s)).any() for s in (0, 1)] for t in (0, 1)]
            )
            schedule = Schedule(period, place, working, [settings.direction] * 2)
            if (served == dug).all() and not any(schedule_faults(problem, schedule)):
                yield schedule


@pytest.mark.parametrize("seed", seeds(4))
def test_a_short_term_schedule(seed, tmp_path):
    study = short_term_study(seed)
    found = attempt(study, tmp_path)
    problem = short_term_problems(study, tmp_path)["deterministic"]
    best = min(
        (evaluate(problem, each).objective for each in every_schedule(problem)), default=None
    )
    if isinstance(found, orecast.InfeasibleError):
        assert best is None or not found.proven
        return
    plan = found.summary["plans"]["deterministic"]
    assert plan["bound"] + plan["fixed_cost"] - 1e-3 <= best <= plan["promised_cost"] + 1e-3

    blocks = study["blocks"]["file"]
    grades = blocks[[f"cu_{number}" for number in HELD_OUT]]
    blocks = blocks.assign(ore=(grades >= 0.6).mean(axis=1) * blocks.tonnes)
    for name, dug in found.table("dig_list").groupby("plan"):
        dug = dug.merge(blocks[["x", "z", "ore"]]).groupby("period")[["tonnes", "ore"]].sum()
        due = dug.reindex([1, 2], fill_value=0).cumsum()
        roster = found.table("shovel_roster").query("plan == @name")
        moved = (roster.tonnes + roster.tonnes_elsewhere).groupby(roster.period).sum()
        periods = found.table("short_term_periods").query("plan == @name").set_index("measure")
        late, ore = periods["mean"]["late"].to_numpy(), periods["mean"]["ore"].cumsum().to_numpy()
        assert moved.cumsum().to_numpy() + late == pytest.approx(due.tonnes.to_numpy(), abs=0.01)
        assert (ore <= due.ore + 1e-3).all() and (ore >= due.ore - late - 1e-3).all()
        terms = found.table("cost_terms").query("plan == @name")
        held_out = found.summary["plans"][name]["held_out"]
        assert terms.cost.sum() == pytest.approx(held_out["cost"]["mean"])
        assert terms.cost[terms.is_cash].sum() == pytest.approx(held_out["cash_cost"]["mean"])
        assert moved.sum() == pytest.approx(held_out["moved"], abs=0.01)
