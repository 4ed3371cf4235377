"""Where the mine stands: what is dug, the last plan, and new blastholes."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError, suggest
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.geology.reading.data import GeologyData
from orecast.geology.reading.samples import read_samples
from orecast.geology.sections import Grade, SamplesFile
from orecast.io.designs import PitSurfaces, cells_of, whole_numbers
from orecast.io.table import Table
from orecast.results.stored import model_of, open_results, stored_study
from orecast.shortterm.settings import Progress

KEY, DUG = "short_term.progress", "dug"
"""The second is the block column of the share that was gone before a plan began."""


@dataclass(frozen=True)
class LastPlan:
    """Arrays are by cell."""

    period: Ints
    """From 1, or 0 where it digs nothing."""
    dug_before: Floats
    passed: int
    """How many of its periods have passed."""
    passed_in_all: int
    """With those that had passed when it was made."""
    places: dict[str, str]
    """The sector in which it leaves each shovel."""
    sectors: str | None
    """Its `short_term.sectors`."""
    stock: dict[str, float]
    """The tonnes that it expected on each stockpile by now."""


@dataclass(frozen=True)
class Standing:
    """What is gone, as the share of each cell."""

    gone: Floats
    by_period: Mapping[int, Floats] = field(default_factory=dict)
    """The same by the end of those of the last plan's periods for which it is known."""
    last: LastPlan | None = None
    blastholes: Samples | None = None


def read_standing(spec: Progress, grades: Mapping[str, Grade], data: GeologyData) -> Standing:
    """From the files that the study names."""
    grid, last = data.grid, _last_plan(spec, data.grid)
    passed, before = (last.passed, last.dug_before) if last else (1, np.zeros(grid.size))
    if spec.dug:
        found = _dug(data.files.table(spec.dug), spec.fraction, grid, last)
    elif spec.as_mined:
        ground = (
            np.full(grid.shape[1:], np.inf)
            if data.topography is None
            else data.topography.over(grid)
        )
        surfaces = PitSurfaces(grid, data.files, ground)
        found = {
            passed: surfaces.share_above(surfaces.floors(spec.as_mined, f"{KEY}.as_mined")[-1])
        }
    elif last:
        assume(f"Without {KEY}.dug, the last plan is taken to have been dug as it was made.")
        found = {passed: 1.0 * ((last.period > 0) & (last.period <= passed))}
    else:
        found = {passed: before}
    found = {period: np.maximum(share, before) for period, share in found.items()}
    is_surveyed = bool(last and (spec.dug or spec.as_mined))
    return Standing(
        found[passed], found if is_surveyed else {}, last, _blastholes(spec, grades, data)
    )


def _last_plan(spec: Progress, grid: Grid) -> LastPlan | None:
    if spec.results is None or spec.periods is None:
        return None
    results = open_results(spec.results)
    if "short_term" not in (summary := results.summary):
        raise InputError(f"{KEY}.results: {spec.results} holds no short-term plan.")
    if (name := spec.plan or summary["recommendation"]["plan"]) not in summary["plans"]:
        raise InputError(f'{KEY}.plan: there is no "{name}". {suggest(name, summary["plans"])}')
    if not spec.plan and len(summary["plans"]) > 1:
        assume(f'The last plan is taken to be "{name}", the recommended one. Or set {KEY}.plan.')
    same = [np.allclose(each, vars(results.grid)[key]) for key, each in vars(grid).items()]
    if not all(same):
        raise InputError(f"{KEY}.results has another grid. Give this study the same one.")
    roster = results.table("shovel_roster").query("plan == @name")
    if spec.periods > roster.period.max():
        raise InputError(f"{KEY}.periods is more than the {roster.period.max()} of the last plan.")
    model, roster = model_of(results), roster[roster.period == spec.periods]
    if "blastholes" in results.table_names and not spec.blastholes:
        warn(
            "The last plan had new blastholes, and this one has none. Give them in "
            f"{KEY}.blastholes."
        )
    stock = results.table("short_term_periods").query("plan == @name and measure == 'stock'")
    stock = stock[stock.period == spec.periods]
    return LastPlan(
        np.nan_to_num(model[f"period_{name}"]).astype(int),
        np.nan_to_num(model.columns.get(DUG, np.zeros(grid.size))).astype(float),
        spec.periods,
        spec.periods + summary["short_term"].get("periods_passed", 0),
        dict(zip(roster.shovel.astype(str), roster.sector.astype(str), strict=True)),
        tomllib.loads(stored_study(results))["short_term"].get("sectors"),
        dict(zip(stock.get("place", []), stock["mean"], strict=True)),
    )


def _dug(
    table: Table, fraction: str | None, grid: Grid, last: LastPlan | None
) -> dict[int, Floats]:
    """The share of each cell that is gone by the end of each period, or else by now."""
    cells, share, passed = (
        cells_of(table, grid, f"{KEY}.dug"),
        np.ones(len(table)),
        last.passed if last else 1,
    )
    names = {name.casefold(): name for name in table.names}
    column = table.column(fraction, f"{KEY}.fraction") if fraction else names.get("fraction")
    if not column and len(names) > 3 + ("period" in names):
        warn(
            f"{table.name} has no column of fractions, so each of its blocks is wholly dug. If "
            "one of "
            f"its columns is the share that is dug, name it in {KEY}.fraction."
        )
    if column:
        share = table.numbers(column, complete=True)
        why = "but a fraction is from 0 to 1. Divide per cents by 100."
        table.refuse((share < 0) | (share > 1), column, why)
    if (twice := np.bincount(cells, share)[cells] > 1.001).any():
        raise table.error(
            int(np.flatnonzero(twice)[-1]),
            "that block is dug more than once. Give it one row, or fractions that add up to 1.",
        )
    if last and (less := np.bincount(cells, share)[cells] < last.dug_before[cells] - 1e-3).any():
        raise table.error(
            row := int(less.argmax()),
            f"{last.dug_before[cells[row]]:.3g} of that block was gone before the last plan. Its "
            "fractions must add up to all that is gone by now.",
        )
    period = np.full(len(table), passed)
    if last and (column := names.get("period")):
        period = whole_numbers(table, column)
        table.refuse(
            period > passed, column, f"but {KEY}.periods says that only {passed} have passed."
        )
    known = range(1 if last and "period" in names else passed, passed + 1)
    found = {at: np.bincount(cells, share * (period <= at), grid.size) for at in known}
    return {at: np.where(each > 0.999, 1, each) for at, each in found.items()}


def _blastholes(spec: Progress, grades: Mapping[str, Grade], data: GeologyData) -> Samples | None:
    """Capped as the study's samples are, where one cap holds for all rock."""
    if not spec.blastholes:
        return None
    table, file = data.files.table(spec.blastholes), SamplesFile(file=spec.blastholes)
    found = data.in_grid_dimensions(read_samples(table, file, grades, None, f"{KEY}.blastholes"))
    caps = {
        name: each.cap if isinstance(each.cap, float) else np.inf for name, each in grades.items()
    }
    return Samples(
        found.points, {name: np.minimum(found.grades[name], caps[name]) for name in grades}
    )
