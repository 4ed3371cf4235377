"""From a footprint to a cave plan."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from orecast.cave.problem import DrawProblem
from orecast.cave.programme import DrawModel
from orecast.cave.rounding import rounded
from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, Interrupted, Miss
from orecast.core.plan import Plan
from orecast.core.proof import checked_bound, relative_gap
from orecast.core.stop import Stop
from orecast.core.threads import thread_map
from orecast.optimize.lp.diving import Root
from orecast.optimize.lp.highs import LpResult
from orecast.optimize.solve import Effort
from orecast.risk.targets import limit_rows

NODES = 100
LARGE = 2000
"""Past this many columns times periods, a rounded plan is kept unless the effort is raised."""


@dataclass(frozen=True)
class CavePlan:
    """A plan, and the same in terms of its columns."""

    plan: Plan
    azimuth: float
    drawn: Floats
    """By (column, period), the share drawn."""
    start: Ints
    """The period in which each column starts, from 1, or 0 for never."""
    open: int = 0
    """The periods for which the programme kept the mine open."""


def direction_bounds(problem: DrawProblem) -> dict[float, float]:
    """For each azimuth, the value of the relaxation; -inf where the limits cannot be met.

    Between two points of the compass a column has the predecessors of both, so no azimuth
    there can do better than they.
    """
    azimuths = (np.arange(8) * 45.0).tolist()
    bounds = thread_map(
        lambda azimuth: Root(DrawModel(problem, azimuth).programme, Stop()).relaxed.bound, azimuths
    )
    return dict(zip(azimuths, bounds, strict=True))


def _solve(problem: DrawProblem, model: DrawModel, azimuth: float, effort: Effort) -> LpResult:
    """Ever slower methods, until one proves the gap that is asked for."""
    began, root, gap = time.perf_counter(), Root(model.programme, effort.stop), problem.settings.gap
    best, is_large = rounded(problem, model, root, azimuth), model.drawn.size > LARGE * effort.work
    is_settled = root.relaxed.values is None or relative_gap(best.objective, best.bound) <= gap
    if is_settled or (is_large and best.values is not None):
        return best
    best = max(best, root.dive(model.decisions), key=lambda each: each.objective)
    seconds = effort.seconds and effort.seconds - (time.perf_counter() - began)
    found = root.finish(best, gap, int(np.ceil(NODES * effort.work)), seconds)
    if found.values is None or found.values is best.values:
        return found
    # Branch and bound may leave its flags a little off, and its draws short of their best.
    flags = np.concatenate(model.decisions)
    exact = root.with_fixed(flags, np.rint(found.values[flags]))
    return found if exact.values is None else replace(exact, bound=found.bound)


def plan_cave(
    problem: DrawProblem, advance: float | Mapping[float, float], effort: Effort
) -> CavePlan:
    """The best draw found, towards one azimuth or the best of several with their bounds.

    The bound covers them all. Raises `InfeasibleError`, naming the conflict, if there is no plan.
    """
    made, costs = _plan_within_life(problem, advance, effort), problem.life_costs
    # A mine does not stand idle to put off its closure cost, so it is planned again without that.
    while (costs[made.plan.life : made.open + 1] < costs[made.plan.life] * (1 - 1e-12)).any():
        problem = replace(problem, longest=made.plan.life)
        advance = direction_bounds(problem) if isinstance(advance, Mapping) else advance
        made = _plan_within_life(problem, advance, effort)
    return made


def _plan_within_life(
    problem: DrawProblem, advance: float | Mapping[float, float], effort: Effort
) -> CavePlan:
    bounds = dict(advance) if isinstance(advance, Mapping) else {advance: np.inf}
    ranked = sorted(bounds, key=lambda azimuth: -round(bounds[azimuth] / problem.stake, 7))
    if not len(problem.tonnes):
        return _nothing_drawn(problem, ranked[0])
    best, gap = None, problem.settings.gap + 1e-6
    with effort.stop.at_ctrl_c():
        for azimuth in ranked:
            if bounds[azimuth] == -np.inf or effort.stop.is_set():
                break
            if best and relative_gap(best.plan.objective, bounds[azimuth]) <= gap:
                break
            model = DrawModel(problem, azimuth)
            found = _solve(problem, model, azimuth, effort)
            bounds[azimuth] = min(bounds[azimuth], found.bound)
            if found.values is not None:
                checked_bound(found.objective, bounds[azimuth], problem.stake)
                if best is None or found.objective > best.plan.objective:
                    best = _as_plan(problem, model, found.values, found.objective, azimuth)
            if best and relative_gap(best.plan.objective, bounds[azimuth]) > gap:
                break  # no other advance could close a gap that this one leaves open
        stopped = effort.stop.is_set()
    bound = max(bounds.values())
    if best is None:
        raise KeyboardInterrupt if stopped else _conflict(problem, ranked[0], bound == -np.inf)
    bound = checked_bound(best.plan.objective, bound, problem.stake + problem.life_costs.max())
    best = replace(best, plan=replace(best.plan, bound=bound))
    if stopped:
        raise Interrupted(best)
    return best


def _as_plan(
    problem: DrawProblem, model: DrawModel, values: Floats, objective: float, azimuth: float
) -> CavePlan:
    started = values[model.started] > 0.5
    drawn = np.where(started & (values[model.drawn] > 1e-9), values[model.drawn], 0)
    start = np.where(started[:, -1], started.argmax(axis=1) + 1, 0)
    column, period = np.nonzero(drawn)
    parcels = problem.footprint.drawn[column].tocoo()
    of_parcel, cell = parcels.coords
    starts = np.bincount(start, minlength=problem.periods + 1)[1:]
    plan = Plan(
        *(problem.periods, cell, period[of_parcel] + 1, np.ones(parcels.nnz, np.int8)),
        share=parcels.data * drawn[column, period][of_parcel],
        development=problem.settings.development_cost * starts,
        objective=objective,
        penalty=model.penalty(values),
    )
    paid_for, costs = round(values[model.open].sum()), problem.life_costs
    plan = replace(plan, objective=objective + costs[paid_for] - costs[plan.life])
    return CavePlan(plan, azimuth, drawn, start, paid_for)


def _nothing_drawn(problem: DrawProblem, azimuth: float) -> CavePlan:
    """The one plan of a footprint without columns."""
    if misses := list(_lower_limits(problem)):
        raise InfeasibleError(misses, proven=True)
    none, (plant,) = np.zeros(0, int), problem.economics.plants.values()
    target = np.nan_to_num(problem.economics.target(problem.periods)[0, 0], posinf=0)
    penalty = (plant.shortfall_cost or 0) * float(target @ problem.target_discount)
    for row in limit_rows(problem.economics, problem.periods):
        penalty += (row.cost or 0) * float(
            np.abs(np.clip(0, *row.limits)) @ problem.target_discount
        )
    value = 0 - penalty - problem.life_costs[0]
    plan = Plan(problem.periods, none, none, none, objective=value, bound=value, penalty=penalty)
    return CavePlan(plan, azimuth, np.zeros((0, problem.periods)), none)


def _lower_limits(problem: DrawProblem) -> Iterator[Miss]:
    plant, periods = next(iter(problem.economics.plants)), problem.periods
    for name, least in (
        ("schedule.min_mining", problem.mining.by_period(periods)[0]),
        (f"destinations.{plant}.min_feed", problem.economics.by_period(plant, "min_feed", periods)),
        ("cave.new_columns", problem.settings.new_columns.by_period(periods)[0]),
        *(
            (row.name, row.limits[0])
            for row in limit_rows(problem.economics, periods)
            if not row.cost
        ),
    ):
        for at in np.flatnonzero(least > 0).tolist():
            yield Miss(f"{name}, with no column to draw", at + 1, -least[at], least[at])


def _conflict(problem: DrawProblem, azimuth: float, proven: bool) -> InfeasibleError:
    model = DrawModel(problem, azimuth, elastic=True)
    root = Root(model.programme, Stop())
    nearest = root.relaxed
    if nearest.objective > -1e-6:  # only whole columns are in conflict
        nearest = root.finish(root.dive(model.decisions), 0.5, 20, None)
    return InfeasibleError(
        [] if nearest.values is None else list(model.misses(nearest.values)), proven
    )
