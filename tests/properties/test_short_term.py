"""Short-term schedules against brute force and a second evaluator, on random studies."""

from itertools import product

import numpy as np
import pytest
from common import arguments_of
from random_studies import HELD_OUT, attempt, seeds, short_term_study

import orecast
from orecast.shortterm.evaluate import evaluate, schedule_faults
from orecast.shortterm.problem import Schedule
from orecast.shortterm.stages.schedule import problems_of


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


@pytest.mark.parametrize("seed", seeds(6))
def test_a_short_term_schedule(seed, tmp_path):
    study = short_term_study(seed)
    found = attempt(study, tmp_path)
    problem = problems_of(**arguments_of("short_term", study, tmp_path))[0]["deterministic"]
    best = min(
        (evaluate(problem, each).objective for each in every_schedule(problem)), default=None
    )
    if isinstance(found, orecast.InfeasibleError):
        assert best is None or not found.proven
        return
    plan = found.summary["plans"]["deterministic"]
    assert plan["bound"] + plan["fixed_cost"] - 1e-3 <= best <= plan["promised_cost"] + 1e-3

    # Each sector delivers the same share of its ore as of its rock.
    blocks = study["blocks"]["file"]
    grades = blocks[[f"cu_{number}" for number in HELD_OUT]]
    blocks = blocks.assign(ore=(grades >= 0.6).mean(axis=1) * blocks.tonnes)
    for name, dug in found.table("dig_list").groupby("plan"):
        dug = (
            dug.merge(blocks[["x", "z", "ore"]])
            .groupby(["period", "sector"])[["tonnes", "ore"]]
            .sum()
        )
        roster = found.table("shovel_roster").query("plan == @name")
        moved = roster.groupby(["period", "sector"]).tonnes.sum().reindex(dug.index)
        assert (moved <= dug.tonnes + 1e-6).all()
        ore = (dug.ore * moved / dug.tonnes).groupby("period").sum().reindex([1, 2], fill_value=0)
        periods = found.table("short_term_periods").query("plan == @name").set_index("measure")
        assert periods["mean"]["ore"].to_numpy() == pytest.approx(ore.to_numpy())
        terms = found.table("cost_terms").query("plan == @name")
        held_out = found.summary["plans"][name]["held_out"]
        assert terms.cost.sum() == pytest.approx(held_out["cost"]["mean"])
        assert terms.cost[terms.is_cash].sum() == pytest.approx(held_out["cash_cost"]["mean"])
        assert moved.sum() == pytest.approx(held_out["moved"])
