"""The plans of a cave."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave, Footprint, block_profits
from orecast.cave.problem import DrawProblem
from orecast.cave.scheduling import COMPASS, CavePlan, plan_cave
from orecast.cave.shut_off import with_shut_off
from orecast.cave.stages.given import Draws
from orecast.cave.stages.levels import Levels
from orecast.cave.stages.tables import describe_cave
from orecast.cave.verify import cave_faults
from orecast.core.arrays import Floats
from orecast.core.errors import InfeasibleError
from orecast.core.grid import Grid
from orecast.core.messages import assume, progress, warn
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.geology.orebody import Orebody
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.interruption import PlanInHand
from orecast.risk.plan_kinds import Basis, Schedules, frontier_of, naming_the_plan, planned_together
from orecast.risk.scenarios import Planning
from orecast.risk.settings import LongTermSettings


@dataclass(frozen=True)
class CaveSchedules(Schedules):
    """The plans, and the level, the azimuth and the prices of each."""

    layouts: dict[str, tuple[int, float, Floats | None]] = field(default_factory=dict)


def footprint_on(cave: Cave, level: int, basis: Basis, economics: Economics) -> Footprint:
    """The columns of a level, laid out on the mean profit of the basis."""
    models = basis.scenarios.realizations if basis.scenarios else [basis.model]
    total = np.asarray(sum(block_profits(economics, each) for each in models))
    return cave.footprint(total / len(models), level)


@stage("schedule")
def cave_schedule(
    levels: Levels,
    orebody: Orebody,
    planning: Planning | None,
    settings: LongTermSettings,
    fixed: Draws | None,
    evaluator: Evaluator,
    seed: int,
) -> Staged[CaveSchedules]:
    """Make, verify and describe each plan."""
    cave, economics, schedules, shown = levels.cave, evaluator.economics, CaveSchedules(), Shown()
    effort = settings.search(seed, evaluator.workers.stop)
    if cave.settings.column_grade == "mean":
        assume(
            "Each column is drawn at its mean grade: the order of its slices counts in the height "
            "of draw, and not in the schedule."
        )
    in_hand, names = PlanInHand(cave.grid, economics), settings.plans or []

    def planned(name: str) -> tuple[CaveSchedules, Shown]:
        basis, shown, frontier = Basis.of(name, orebody, planning), Shown(), {}
        with progress(f"Scheduling the {name} cave"):
            level = fixed.level if fixed else _level_of(levels, basis)
            footprint = footprint_on(cave, level, basis, economics)
            problem = DrawProblem.of(footprint, cave.settings, economics, settings, basis)
            if fixed:
                in_place = footprint.by_slice(basis.model.tonnes[footprint.cells.ravel()])
                shares = fixed.shares_of(footprint, in_place.sum(axis=1))
                problem = replace(problem, fixed=shares * problem.tonnes[:, None])
            verify = partial(_verified, evaluator, basis)
            with naming_the_plan(name, settings), in_hand.searching(name, partial(verify, problem)):
                made = _search(problem, cave.grid, effort, evaluator)
        made = replace(made, plan=with_shut_off(made.plan, cave, basis.model, economics))
        shown.append("objective", verify(problem, made), plan=name)
        in_hand.hold(name, made.plan)
        describe_cave(name, problem, made, cave.grid, evaluator.left_out(basis, made.plan), shown)
        if basis.scenarios and settings.frontier:
            problem = replace(problem, hint=made.prices)
            make = partial(_on_the_frontier, cave, basis, problem, made.azimuth, effort, verify)
            frontier = frontier_of(settings, made.plan, make)
        layout = footprint.level, made.azimuth, made.prices
        return CaveSchedules({name: made.plan}, frontier, {name: layout}), shown

    with in_hand:
        jobs = [partial(planned, name) for name in names]
        for own, more in planned_together(jobs, settings, evaluator.workers):
            schedules.absorb(own)
            shown.absorb(more)
    return Staged(schedules, shown)


def _level_of(levels: Levels, basis: Basis) -> int:
    grid, asked = levels.cave.grid, levels.cave.settings.level
    if asked is None:  # the same columns are drawn whatever the rock, so their mean worth decides
        return levels.best["etype" if basis.is_mean else "estimate"]
    level = min(round((asked - grid.corner[2]) / grid.block_size[2]), grid.count[2] - 1)
    if not np.isclose(floor := grid.corner[2] + level * grid.block_size[2], asked):
        warn(f"cave.level = {asked:g} is no floor of a block, and the nearest is used: {floor:g}.")
    return level


def _search(problem: DrawProblem, grid: Grid, effort: Effort, evaluator: Evaluator) -> CavePlan:
    asked = problem.settings.advance
    try:
        return plan_cave(problem, COMPASS if asked == "best" else [asked], effort)
    except InfeasibleError as error:
        floor = grid.corner[2] + problem.footprint.level * grid.block_size[2]
        note = f"The proof is for the {len(problem.tonnes)} columns on the level at {floor:g}."
        if (span := problem.settings.span) > 1:
            note += (
                f" cave.min_span needs {span**2} columns, and all behind them, to start at once."
            )
        raise evaluator.qualified(error, note) from None


def _verified(
    evaluator: Evaluator, basis: Basis, problem: DrawProblem, made: CavePlan
) -> pd.DataFrame:
    faults = cave_faults(problem, made)
    return evaluator.verified_terms(made.plan, basis, faults, problem.mining, problem.aversion)


def _on_the_frontier(
    cave: Cave,
    basis: Basis,
    problem: DrawProblem,
    azimuth: float,
    effort: Effort,
    verify: Callable[..., object],
    aversion: float,
) -> Plan:
    problem = replace(problem, aversion=aversion)
    verify(problem, made := plan_cave(problem, [azimuth], effort))
    return with_shut_off(made.plan, cave, basis.model, problem.economics)
