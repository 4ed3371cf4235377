"""The plans of a cave."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave, Footprint, block_profits
from orecast.cave.problem import DrawProblem, column_contents, column_counts
from orecast.cave.scheduling import CavePlan, direction_bounds, plan_cave
from orecast.cave.settings import CaveSettings
from orecast.cave.stages.given import Draws
from orecast.cave.stages.levels import Levels
from orecast.cave.verify import cave_faults
from orecast.core.errors import InfeasibleError
from orecast.core.grid import Grid
from orecast.core.messages import assume, progress, warn
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.geology.orebody import Orebody
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.interruption import PlanInHand
from orecast.risk.parcels_shown import show_parcels
from orecast.risk.plan_kinds import Basis, Schedules
from orecast.risk.scenarios import Planning
from orecast.risk.settings import LongTermSettings


@dataclass(frozen=True)
class CaveSchedules(Schedules):
    """The plans, and the level and the azimuth of each."""

    layouts: dict[str, tuple[int, float]] = field(default_factory=dict)


def footprint_on(cave: Cave, level: int, basis: Basis, economics: Economics) -> Footprint:
    """The columns of a level, laid out on the mean profit of the basis."""
    models = basis.scenarios.realizations if basis.scenarios else [basis.model]
    total = np.asarray(sum(block_profits(economics, each) for each in models))
    return cave.footprint(total / len(models), level)


def draw_problem(
    footprint: Footprint,
    cave: CaveSettings,
    economics: Economics,
    settings: LongTermSettings,
    basis: Basis,
) -> DrawProblem:
    """What drawing a footprint is worth on one model, or in each of some scenarios."""
    prices, own = economics.prices(settings.periods), basis.scenarios

    def models() -> Iterable[BlockModel]:
        if own is None:
            return [basis.model]
        return (model for at, model in enumerate(own.realizations) for _ in own.on(at))

    paths, weight = (own.prices_or(prices), own.weight) if own else (prices[None], np.ones(1))
    contents = column_contents(footprint, economics, models(), paths, weight)
    counted = column_counts(footprint, economics, models(), settings.periods)
    risk = settings.risk_discount_rate, own is not None, settings.risk_aversion if own else 0.0
    return DrawProblem(footprint, cave, economics, settings.mining, *contents, *risk, counted)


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
    assume(
        "Each column is drawn at its mean grade: the order of its slices counts in the height of "
        "draw, and not in the schedule."
    )
    with PlanInHand(cave.grid, economics) as in_hand:
        for name in settings.plans or []:
            basis = Basis.of(name, orebody, planning)
            with progress(f"Scheduling the {name} cave"):
                level = fixed.level if fixed else _level_of(levels, basis)
                footprint = footprint_on(cave, level, basis, economics)
                problem = draw_problem(footprint, cave.settings, economics, settings, basis)
                if fixed:
                    in_place = footprint.drawn @ basis.model.tonnes
                    problem = replace(problem, fixed=fixed.shares_of(footprint, in_place))
                verify = partial(_verified, evaluator, basis)
                with in_hand.searching(name, partial(verify, problem)):
                    made = _search(name, problem, cave.grid, effort, evaluator, shown)
            shown.append("objective", verify(problem, made), plan=name)
            in_hand.hold(name, made.plan)
            schedules.plans[name], schedules.layouts[name] = (
                made.plan,
                (footprint.level, made.azimuth),
            )
            _describe(name, problem, made, cave.grid, evaluator.left_out(basis, made.plan), shown)
            if basis.scenarios and settings.frontier:
                make = partial(_on_the_frontier, problem, made.azimuth, effort, verify)
                schedules.add_frontier(settings, made.plan, make)
    return Staged(schedules, shown)


def _level_of(levels: Levels, basis: Basis) -> int:
    grid, asked = levels.cave.grid, levels.cave.settings.level
    if asked is None:  # the same columns are drawn whatever the rock, so their mean worth decides
        return levels.best["etype" if basis.is_mean else "estimate"]
    level = min(round((asked - grid.corner[2]) / grid.block_size[2]), grid.count[2] - 1)
    if not np.isclose(floor := grid.corner[2] + level * grid.block_size[2], asked):
        warn(f"cave.level = {asked:g} is no floor of a block, and the nearest is used: {floor:g}.")
    return level


def _search(
    name: str, problem: DrawProblem, grid: Grid, effort: Effort, evaluator: Evaluator, shown: Shown
) -> CavePlan:
    asked = problem.settings.advance
    advance: float | dict[float, float] = 0.0 if asked == "best" else asked
    if asked == "best" and len(problem.tonnes):
        advance = direction_bounds(problem)
        bounds = pd.DataFrame({"azimuth": advance.keys(), "bound": advance.values()})
        shown.append("directions", bounds.replace(-np.inf, np.nan), plan=name)
    try:
        return plan_cave(problem, advance, effort)
    except InfeasibleError as error:
        floor = grid.corner[2] + problem.footprint.level * grid.block_size[2]
        note = f"The proof is for the {len(problem.tonnes)} columns on the level at {floor:g}."
        raise evaluator.qualified(error, note) from None


def _verified(
    evaluator: Evaluator, basis: Basis, problem: DrawProblem, made: CavePlan
) -> pd.DataFrame:
    faults = cave_faults(problem, made)
    return evaluator.verified_terms(made.plan, basis, faults, problem.mining, problem.aversion)


def _on_the_frontier(
    problem: DrawProblem,
    azimuth: float,
    effort: Effort,
    verify: Callable[..., object],
    aversion: float,
) -> Plan:
    problem = replace(problem, aversion=aversion)
    verify(problem, made := plan_cave(problem, azimuth, effort))
    return made.plan


def _left_out(problem: DrawProblem, levels: int) -> Iterator[str]:
    """The caves that the study allows, and the programme does not."""
    settings = problem.settings
    if levels > 1:
        yield (
            "other levels and heights of draw"
            if settings.level is None
            else "other heights of draw"
        )
    if problem.fixed is not None:
        yield "other draws in the fixed periods"
    if problem.footprint.left_out:
        yield "other groups of columns"
    if settings.connected and not settings.extract_all and len(problem.tonnes) > 1:
        yield "connected footprints that do not grow outwards from the rearmost column"


def _describe(
    name: str,
    problem: DrawProblem,
    made: CavePlan,
    grid: Grid,
    left_out: Iterable[str],
    shown: Shown,
) -> None:
    footprint, plan = problem.footprint, made.plan
    elevation, opened = grid.corner[2] + footprint.level * grid.block_size[2], made.start > 0
    shown.summary.setdefault("plans", {})[name] = {
        **{"level": elevation, "advance": made.azimuth, "columns": int(opened.sum())},
        "bound_covers": (
            f"every draw of these {len(opened)} columns, on this level and with "
            + ("any advance" if problem.settings.advance == "best" else "this advance")
        ),
        "bound_leaves_out": [
            *_left_out(problem, grid.count[2]),
            *left_out,
        ],
    }
    shown.summary["cave"] = {"footprint": problem.settings.footprint}
    _remark_on(name, problem, made, grid.count[2])
    columns = pd.DataFrame(footprint.centre, columns=["x", "y"]).assign(
        height=footprint.height, tonnes=problem.tonnes
    )
    shown.append(
        "columns",
        columns.assign(start=np.where(opened, made.start, np.nan), drawn=made.drawn.sum(axis=1)),
        plan=name,
    )
    column, period = np.nonzero(made.drawn)
    shown.append(
        "draw",
        columns.loc[column, ["x", "y"]].assign(
            period=period + 1, tonnes=made.drawn[column, period] * problem.tonnes[column]
        ),
        plan=name,
    )
    counts = {
        "active": (made.drawn > 0).sum(axis=0),
        "new": np.bincount(made.start, minlength=plan.periods + 1)[1:],
    }
    shown.append(
        "active_columns",
        pd.DataFrame({"period": np.arange(1, plan.periods + 1), **counts}),
        plan=name,
    )
    show_parcels(name, plan, grid, problem.economics, shown)


def _remark_on(name: str, problem: DrawProblem, made: CavePlan, levels: int) -> None:
    footprint, plan, opened = problem.footprint, made.plan, made.start > 0
    if not opened.any() and len(opened) and np.ptp(problem.life_costs):
        warn(f"The {name} cave is empty: no draw was found that pays its fixed and closure costs.")
    elif not opened.any():
        warn(
            f"The {name} cave is empty: no column has enough ore blocks and pays. Check the "
            "prices, costs and cave.min_blocks."
        )
    if footprint.left_out:
        assume(
            f"The {name} cave leaves out {footprint.left_out} columns that do not join its "
            "footprint. cave.connected = false admits them."
        )
    if plan.gap > problem.settings.gap + 1e-6:
        warn(
            f"The {name} cave is proven only within {plan.gap:.1%} of the best. More "
            "schedule.effort may narrow that."
        )
    if footprint.level == 0 and levels > 1 and opened.any():
        warn(
            f"The {name} cave lies on the floor of the grid. A deeper grid may hold a better level."
        )
    if made.drawn[:, -1].any() and (
        unfinished := (opened & (made.drawn.sum(axis=1) < 0.999)).sum()
    ):
        assume(f"{unfinished} columns of the {name} cave are not empty after the last period.")
