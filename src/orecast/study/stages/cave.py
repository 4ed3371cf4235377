"""A cave: the scan of its levels, and its plans."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave, Footprint, block_profits
from orecast.cave.programme import DrawProblem, column_contents
from orecast.cave.scheduling import CavePlan, direction_bounds, plan_cave
from orecast.cave.verify import cave_faults
from orecast.core.arrays import Floats
from orecast.core.economics import Economics
from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import Listener, assume, listening, progress, warn
from orecast.core.model import BlockModel, Realizations
from orecast.core.plan import Plan
from orecast.optimize.solve import Effort
from orecast.pit.settings import ScheduleSettings
from orecast.risk.scenarios import Scenarios
from orecast.risk.statistics import bands
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import basis_of, frontier, left_out_by_objective, verified_terms

_MEASURES = ("ore_profit", "ore_tonnes", "net_profit", "net_tonnes")


def cave_of(context: Context) -> Cave:
    """The study's cave."""
    settings, model = context.study.cave, context.estimate
    assert settings is not None
    cave, rise = Cave(model.grid, settings, 1.0), settings.rise_rate
    if rise is None and settings.draw.max is not None:
        slice_tonnes = np.median(model.tonnes[model.tonnes > 0]) * np.prod(cave.side)
        rise = float(np.max(settings.draw.max) / slice_tonnes * model.grid.block_size[2])
        assume(
            f"The level scan is discounted at a rise of {rise:.3g} a period, from cave.draw.max."
        )
    return replace(
        cave,
        slice_discount=(1 + context.economics.discount_rate)
        ** (-model.grid.block_size[2] / (rise or np.inf)),
    )


def _scan(cave: Cave, economics: Economics, model: BlockModel) -> Floats:
    profit, tonnes = block_profits(economics, model), model.tonnes.reshape(model.grid.shape)
    return np.vstack([cave.ore_scan(profit, tonnes), cave.net_scan(profit, tonnes)])


@dataclass(frozen=True)
class _ScanOfRealization:
    cave: Cave
    economics: Economics
    realizations: Realizations

    def __call__(self, index: int) -> Floats:
        return _scan(self.cave, self.economics, self.realizations[index])


def scan_levels(context: Context, found: Findings) -> None:
    """The worth of every level, on each model."""
    cave, grid = cave_of(context), context.inputs.grid
    floors = grid.axis(2) - grid.block_size[2] / 2
    by = _MEASURES.index(f"{cave.settings.level_by}_profit")
    scans, simulated = {"estimate": _scan(cave, context.economics, context.estimate)}, None
    if context.is_uncertain:
        task = _ScanOfRealization(cave, context.economics, context.planning)
        simulated = np.array(
            list(context.workers.map("Scanning the levels", task, range(len(context.planning))))
        )
        scans["etype"] = _scan(cave, context.economics, context.etype)
        best = {
            "realization": np.arange(1, len(simulated) + 1),
            "elevation": floors[simulated[:, by].argmax(axis=1)],
        }
        found.tables["best_levels"] = pd.DataFrame(best | {"profit": simulated[:, by].max(axis=1)})
    for at, measure in enumerate(_MEASURES):
        columns = {"elevation": floors} | {name: scan[at] for name, scan in scans.items()}
        found.append(
            "levels",
            pd.DataFrame(columns | ({} if simulated is None else bands(simulated[:, at]))),
            measure=measure,
        )
    found.arrays = {name: scan[by] for name, scan in scans.items()}
    found.summary["cave"] = {
        "best_level": {name: floors[scan[by].argmax()] for name, scan in scans.items()}
    }


@dataclass(frozen=True)
class CavePlanner:
    """Turns models into draw problems, for one study."""

    cave: Cave
    economics: Economics
    schedule: ScheduleSettings

    def footprint(self, level: int, models: list[BlockModel] | Realizations) -> Footprint:
        """The columns of a level, laid out on the mean profit of the models."""
        total = np.asarray(sum(block_profits(self.economics, each) for each in models))
        return self.cave.footprint(total / len(models), level)

    def problem(self, footprint: Footprint, basis: BlockModel | Scenarios) -> DrawProblem:
        """What drawing a footprint is worth on one model, or in each of some scenarios."""
        schedule, economics = self.schedule, self.economics
        prices = economics.prices(schedule.periods)
        given = footprint, self.cave.settings, economics, schedule.mining
        if isinstance(basis, BlockModel):
            contents = column_contents(footprint, economics, [basis], prices[None], np.ones(1))
            return DrawProblem(*given, *contents, schedule.risk_discount_rate)
        models = (model for at, model in enumerate(basis.realizations) for _ in basis.on(at))
        return DrawProblem(
            *given,
            *column_contents(footprint, economics, models, basis.prices_or(prices), basis.weight),
            schedule.risk_discount_rate,
            stochastic=True,
            aversion=schedule.risk_aversion,
        )


def planner_of(context: Context) -> CavePlanner:
    """The planner of the study's cave."""
    assert context.study.schedule is not None
    return CavePlanner(cave_of(context), context.economics, context.study.schedule)


def run(context: Context, found: Findings) -> None:
    """Make, verify and describe each plan."""
    planner = planner_of(context)
    assume(
        "Each column is drawn at its mean grade: the order of its slices counts in the height of "
        "draw, and not in the schedule."
    )
    for name in planner.schedule.plans or []:
        with progress(f"Scheduling the {name} cave"):
            _make(context, planner, name, found)


def _models_of(context: Context, name: str) -> list[BlockModel] | Realizations:
    return context.planning if name == "stochastic" else [basis_of(context, name)]


def _level_of(context: Context, cave: Cave, name: str) -> int:
    grid, asked = cave.grid, cave.settings.level
    if asked is None:
        # Whatever the rock turns out to be, the same columns are drawn, so their mean worth
        # decides.
        scans = context.found["levels"].arrays
        return int(scans["etype" if name in ("etype", "stochastic") else "estimate"].argmax())
    level = min(round((asked - grid.corner[2]) / grid.block_size[2]), grid.count[2] - 1)
    if not np.isclose(floor := grid.corner[2] + level * grid.block_size[2], asked):
        warn(f"cave.level = {asked:g} is no floor of a block, and the nearest is used: {floor:g}.")
    return level


def _make(context: Context, planner: CavePlanner, name: str, found: Findings) -> None:
    settings, level = planner.cave.settings, _level_of(context, planner.cave, name)
    problem = planner.problem(
        planner.footprint(level, _models_of(context, name)),
        context.planning_scenarios if name == "stochastic" else basis_of(context, name),
    )
    advance: float | dict[float, float] = 0.0 if settings.advance == "best" else settings.advance
    if settings.advance == "best" and len(problem.tonnes):
        advance = direction_bounds(problem)
        bounds = pd.DataFrame({"azimuth": advance.keys(), "bound": advance.values()})
        found.append("directions", bounds.replace(-np.inf, np.nan), plan=name)
    try:
        with context.in_hand.searching(name, partial(_verified, context, name, problem)):
            made = plan_cave(problem, advance, context.effort())
    except InfeasibleError as error:
        floor = planner.cave.grid.corner[2] + level * planner.cave.grid.block_size[2]
        note = f"The proof is for the {len(problem.tonnes)} columns on the level at {floor:g}."
        raise InfeasibleError(error.misses, error.proven, note * error.proven) from None
    found.append("objective", _verified(context, name, problem, made), plan=name)
    context.in_hand.hold(name, made.plan)
    found.put_plan(name, made.plan)
    _describe(context, name, problem, made, found)
    if name == "stochastic" and planner.schedule.frontier:
        frontier(
            context, partial(_on_the_frontier, context, problem, made.azimuth), made.plan, found
        )


def _verified(context: Context, name: str, problem: DrawProblem, made: CavePlan) -> pd.DataFrame:
    return verified_terms(context, name, made.plan, cave_faults(problem, made), problem.aversion)


def _on_the_frontier(
    context: Context, problem: DrawProblem, azimuth: float, aversion: float
) -> Plan:
    problem = replace(problem, aversion=aversion)
    made = plan_cave(problem, azimuth, context.effort())
    with listening(Listener(), alone=True):
        _verified(context, "stochastic", problem, made)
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
    if problem.footprint.left_out:
        yield "other groups of columns"
    if settings.connected and not settings.extract_all and len(problem.tonnes) > 1:
        yield "connected footprints that do not grow outwards from the rearmost column"


def _describe(
    context: Context, name: str, problem: DrawProblem, made: CavePlan, found: Findings
) -> None:
    footprint, grid, plan = problem.footprint, context.inputs.grid, made.plan
    elevation, opened = grid.corner[2] + footprint.level * grid.block_size[2], made.start > 0
    found.summary.setdefault("plans", {})[name] = {
        **{"level": elevation, "advance": made.azimuth, "columns": int(opened.sum())},
        "bound_covers": (
            f"every draw of these {len(opened)} columns, on this level and with "
            + ("any advance" if problem.settings.advance == "best" else "this advance")
        ),
        "bound_leaves_out": [
            *_left_out(problem, grid.count[2]),
            *left_out_by_objective(context, name),
        ],
    }
    found.summary["cave"] = {"footprint": problem.settings.footprint}
    _remark_on(name, problem, made, grid.count[2])
    columns = pd.DataFrame(footprint.centre, columns=["x", "y"]).assign(
        height=footprint.height, tonnes=problem.tonnes
    )
    found.append(
        "columns",
        columns.assign(start=np.where(opened, made.start, np.nan), drawn=made.drawn.sum(axis=1)),
        plan=name,
    )
    column, period = np.nonzero(made.drawn)
    found.append(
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
    found.append(
        "active_columns",
        pd.DataFrame({"period": np.arange(1, plan.periods + 1), **counts}),
        plan=name,
    )
    first = np.full(grid.size, plan.periods + 1, np.int16)
    np.minimum.at(first, plan.cell, plan.period)
    found.blocks[f"period_{name}"] = first % np.int16(plan.periods + 1)
    found.blocks[f"destination_{name}"] = np.int16(2) * (first <= plan.periods)
    found.blocks[f"drawn_{name}"] = np.bincount(plan.cell, plan.share, grid.size).astype(np.float32)


def _remark_on(name: str, problem: DrawProblem, made: CavePlan, levels: int) -> None:
    footprint, plan, opened = problem.footprint, made.plan, made.start > 0
    if not opened.any():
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


@dataclass(frozen=True)
class CaveWithHindsight:
    """Schedules one model on the footprint and with the advance of an earlier plan."""

    planner: CavePlanner
    footprint: Footprint
    azimuth: float
    effort: Effort

    @classmethod
    def of(cls, context: Context) -> "CaveWithHindsight":
        """Follow the study's last plan. A wider gap is accepted, since there are many to solve."""
        planner, grid = planner_of(context), context.inputs.grid
        name, plan = list(context.found["schedule"].summary["plans"].items())[-1]
        assume(
            "With hindsight, each realization is scheduled on the footprint and with the "
            f"advance of the {name} cave."
        )
        level = round((plan["level"] - grid.corner[2]) / grid.block_size[2])
        footprint = planner.footprint(level, _models_of(context, name))
        settings = planner.cave.settings
        settings = settings.model_copy(update={"gap": max(settings.gap, 0.02)})
        planner = replace(planner, cave=replace(planner.cave, settings=settings))
        return cls(planner, footprint, plan["advance"], context.effort(1, 0.1))

    def __call__(self, model: BlockModel, economics: Economics) -> Plan:
        """Raises `InfeasibleError` if the model allows no plan."""
        problem = replace(self.planner, economics=economics).problem(self.footprint, model)
        made = plan_cave(problem, self.azimuth, self.effort)
        if faults := list(cave_faults(problem, made)):
            raise VerificationError(faults)
        return made.plan
