"""A cave plan's columns and draws as tables, and what is to be said of it."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from orecast.cave.problem import FEED, DrawProblem
from orecast.cave.scheduling import CavePlan
from orecast.cave.search.advance import Advance
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.settings import per_period
from orecast.core.statistics import ratio
from orecast.pipeline.stage import Shown
from orecast.report.words import counted
from orecast.risk.parcels_shown import show_parcels


def describe_cave(
    name: str,
    problem: DrawProblem,
    made: CavePlan,
    grid: Grid,
    left_out: Iterable[str],
    shown: Shown,
) -> None:
    """`left_out` is what the objective, and so the bound, does not count."""
    footprint, plan, settings = problem.footprint, made.plan, problem.settings
    elevation, opened = grid.corner[2] + footprint.level * grid.block_size[2], made.start > 0
    shown.summary.setdefault("plans", {})[name] = {
        **{"level": elevation, "advance": made.azimuth, "columns": int(opened.sum())},
        "bound_covers": (
            f"every draw of these {len(opened)} columns, on this level and with "
            + ("any advance" if settings.advance == "best" else "this advance")
        ),
        "bound_leaves_out": [*_left_out(problem, grid.count[2]), *left_out],
    }
    shown.summary["cave"] = {"footprint": settings.footprint}
    _remark_on(name, problem, made, grid.count[2])
    if len(made.bounds) > 1:
        bounds = pd.DataFrame({"azimuth": made.bounds.keys(), "bound": made.bounds.values()})
        shown.append("directions", bounds.replace(-np.inf, np.nan), plan=name)
    _tabulate(name, problem, made, shown)
    show_parcels(name, plan, grid, problem.economics, shown)


def _tabulate(name: str, problem: DrawProblem, made: CavePlan, shown: Shown) -> None:
    footprint, tonnes, opened = problem.footprint, made.tonnes(problem), made.start > 0
    reached = np.einsum("cst,cs->ct", made.drawn.cumsum(axis=2), footprint.thickness).round(4)
    height, whole = footprint.thickness.sum(axis=1), problem.tonnes
    if problem.settings.schedules_heights:
        height, whole = reached[:, -1], tonnes.sum(axis=1)
    last = np.where(tonnes > 0, np.arange(1, problem.periods + 1), 0).max(axis=1)
    places = pd.DataFrame(footprint.centre, columns=["x", "y"])
    columns = places.assign(
        height=height,
        tonnes=whole,
        start=np.where(opened, made.start, np.nan),
        drawn=np.nan_to_num(ratio(tonnes.sum(axis=1), whole)),
        end=np.where(last > 0, last, np.nan),
    )
    shown.append("columns", columns, plan=name)
    column, period = where = np.nonzero(tonnes)
    fed = np.einsum("jcs,cst->jct", problem.mean_held[: problem.contents.carried], made.drawn)
    grades = {
        f"{grade}_grade": ratio(metal, fed[FEED])[where]
        for grade, metal in zip(problem.contents.grades, fed[1:], strict=True)
    }
    draw = places.loc[column].assign(period=period + 1, tonnes=tonnes[where], height=reached[where])
    shown.append("draw", draw.assign(**grades), plan=name)
    counts = {
        "period": np.arange(1, problem.periods + 1),
        "active": (tonnes > 0).sum(axis=0),
        "new": np.bincount(made.start, minlength=problem.periods + 1)[1:],
    }
    shown.append("active_columns", pd.DataFrame(counts), plan=name)


def _left_out(problem: DrawProblem, levels: int) -> Iterator[str]:
    """The caves that the study allows, and the programme does not."""
    settings = problem.settings
    others = ["levels"] * (settings.level is None)
    others += ["heights of draw"] * (not settings.schedules_heights)
    if levels > 1 and others:
        yield f"other {' and '.join(others)}"
    if problem.fixed is not None:
        yield "other draws in the fixed periods"
    if problem.footprint.left_out:
        yield "other groups of columns"
    if settings.connected and not settings.extract_all and problem.columns > 1:
        yield "connected footprints that do not grow outwards from the rearmost column"
    if settings.span > 1:
        yield "caves that reach their span elsewhere and grow back towards the rear"
    if settings.shuts_off:
        yield "the shut-off, which its objective does not count"


def _why_empty(problem: DrawProblem, made: CavePlan) -> str:
    settings, periods = problem.settings, problem.periods
    if not problem.columns:
        return (
            "no column has enough ore blocks and pays. Check the prices, costs"
            f"{', cave.min_span' * (settings.span > 1)}"
            f"{', cave.min_height' * bool(settings.min_height)} and cave.min_blocks."
        )
    fewest = min(Advance(problem, each).fewest_at_first for each in made.bounds)
    area = fewest * settings.footprint**2
    too_low = {
        "cave.max_active_area": per_period(settings.max_active_area, periods, np.inf).max() < area,
        "cave.new_columns.max": settings.new_columns.by_period(periods)[1].max() < fewest,
    }
    if keys := " and ".join(key for key, is_so in too_low.items() if is_so):
        why = ", for cave.min_span and the columns behind that square" * (settings.span > 1)
        return (
            f"{counted(fewest, 'column')}, with an area of {area:,.10g}, must start at once{why}. "
            f"Raise {keys}."
        )
    costs = "fixed, closure and development" if np.ptp(problem.life_costs) else "development"
    words = f"no draw was found that keeps the rules and limits, and pays its {costs} costs."
    if made.plan.gap > settings.gap + 1e-6:
        words += " One may exist: try more schedule.effort, or looser rules of drawing."
    return words


def _remark_on(name: str, problem: DrawProblem, made: CavePlan, levels: int) -> None:
    footprint, plan, opened = problem.footprint, made.plan, made.start > 0
    if not opened.any():
        warn(f"The {name} cave is empty: {_why_empty(problem, made)}")
    if footprint.left_out:
        assume(
            f"The {name} cave leaves out {footprint.left_out} columns that do not join its "
            "footprint. cave.connected = false admits them."
        )
    if opened.any() and plan.gap > problem.settings.gap + 1e-6:
        warn(
            f"The {name} cave is proven only within {plan.gap:.1%} of the best. More "
            "schedule.effort may narrow that."
        )
    if footprint.level == 0 and levels > 1 and opened.any():
        warn(
            f"The {name} cave lies on the floor of the grid. A deeper grid may hold a better level."
        )
    left = 1 - made.drawn.sum(axis=2)
    pays = (left * problem.worth[..., -1]).cumsum(axis=1).max(axis=1) > 1e-6 * problem.stake
    if unfinished := (pays & made.drawn[..., -1].any(axis=1)).sum():
        assume(f"{unfinished} columns of the {name} cave still hold ore after the last period.")
