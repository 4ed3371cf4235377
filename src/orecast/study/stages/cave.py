"""A cave: the scan of its levels, and its plans."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave, Footprint, block_profits
from orecast.cave.programme import DrawProblem, column_contents
from orecast.cave.scheduling import CavePlan, direction_bounds, plan_cave
from orecast.cave.verify import cave_faults
from orecast.core.arrays import Floats
from orecast.core.economics import Economics
from orecast.core.errors import VerificationError
from orecast.core.messages import assume, progress, warn
from orecast.core.model import BlockModel, Realizations
from orecast.core.plan import Plan
from orecast.core.settings import Range
from orecast.optimize.solve import Effort
from orecast.pit.settings import ScheduleSettings
from orecast.risk.tables import bands
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.judge import basis_of, frontier, limit_faults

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

    def problem(
        self,
        footprint: Footprint,
        models: list[BlockModel] | Realizations,
        prices: Floats | None = None,
    ) -> DrawProblem:
        """What drawing a footprint is worth on each of the models."""
        periods, economics = self.schedule.periods, self.economics
        prices = (
            np.tile(economics.prices(periods), (len(models), 1, 1)) if prices is None else prices
        )
        mining = Range(min=self.schedule.min_mining, max=self.schedule.mining_capacity)
        return DrawProblem(
            footprint,
            self.cave.settings,
            economics,
            mining,
            *column_contents(footprint, economics, models, prices),
        )

    def plan(self, problem: DrawProblem, azimuth: float, effort: Effort) -> CavePlan:
        """The verified plan. An empty footprint has an empty one."""
        if not len(problem.tonnes):
            none = np.zeros(0, int)
            nothing = Plan(problem.periods, none, none, none, objective=0.0, bound=0.0)
            return CavePlan(nothing, azimuth, np.zeros((0, problem.periods)), np.zeros(0, int))
        found = plan_cave(problem, azimuth, effort)
        if faults := list(cave_faults(problem, found)):
            raise VerificationError(faults)
        return found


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


def _make(context: Context, planner: CavePlanner, name: str, found: Findings) -> None:
    grid, settings, schedule = planner.cave.grid, planner.cave.settings, planner.schedule
    if settings.level is not None:
        level = int(
            np.clip(
                round((settings.level - grid.corner[2]) / grid.block_size[2]), 0, grid.count[2] - 1
            )
        )
    else:
        # Whatever the rock turns out to be, the same columns are drawn, so their mean worth
        # decides.
        level = int(
            context.found["levels"]
            .arrays["etype" if name in ("etype", "stochastic") else "estimate"]
            .argmax()
        )
    models = _models_of(context, name)
    footprint = planner.footprint(level, models)
    if name == "stochastic":
        problem = planner.problem(footprint, models, context.prices(context.planning))
        weights = context.economics.discount(schedule.periods, schedule.risk_discount_rate)
        problem = replace(problem, risk_weights=weights, aversion=schedule.risk_aversion)
    else:
        problem = planner.problem(footprint, models)
    azimuth = 0.0 if settings.advance == "best" else settings.advance
    if settings.advance == "best" and len(problem.tonnes):
        bounds = direction_bounds(problem)
        azimuth = max(bounds, key=bounds.__getitem__)
        found.append(
            "directions",
            pd.DataFrame({"azimuth": bounds.keys(), "bound": bounds.values()}).replace(
                -np.inf, np.nan
            ),
            plan=name,
        )
    made = planner.plan(problem, azimuth, context.effort())
    if faults := limit_faults(context, name, made.plan):
        raise VerificationError(faults)
    found.put_plan(name, made.plan)
    _describe(context, name, problem, made, found)
    if name == "stochastic" and schedule.frontier:
        frontier(
            context,
            lambda aversion: (
                planner.plan(replace(problem, aversion=aversion), azimuth, context.effort()).plan
            ),
            made.plan,
            found,
        )


def _describe(
    context: Context, name: str, problem: DrawProblem, made: CavePlan, found: Findings
) -> None:
    footprint, grid, plan = problem.footprint, context.inputs.grid, made.plan
    elevation, opened = grid.corner[2] + footprint.level * grid.block_size[2], made.start > 0
    found.summary.setdefault("plans", {})[name] = {
        **{"level": elevation, "advance": made.azimuth, "columns": int(opened.sum())},
        "bound_covers": (
            f"every draw of these {len(opened)} columns, on this level and with this advance"
        ),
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
    if plan.gap > problem.settings.gap + 1e-9:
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
        planner = replace(self.planner, economics=economics)
        return planner.plan(
            planner.problem(self.footprint, [model]), self.azimuth, self.effort
        ).plan
