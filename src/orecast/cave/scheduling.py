"""From a footprint to a cave plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orecast.cave.problem import DrawProblem
from orecast.cave.search.limits import DrawLimits
from orecast.cave.search.polish import Solution
from orecast.cave.search.steps import SMALL, DrawSearch
from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, Interrupted, Miss
from orecast.core.plan import Plan
from orecast.core.proof import checked_bound
from orecast.optimize.solve import Effort
from orecast.risk.targets import limit_rows

COMPASS = [45.0 * point for point in range(8)]
"""Between two of these a column has the predecessors of both, so no azimuth there does better."""


@dataclass(frozen=True)
class CavePlan:
    """A plan, and the same in terms of its columns."""

    plan: Plan
    azimuth: float
    drawn: Floats
    """By (column, slice, period), the share drawn."""
    start: Ints
    """The period in which each column starts, from 1, or 0 for never."""
    open: int = 0
    """The periods for which the programme kept the mine open."""
    bounds: dict[float, float] = field(default_factory=dict)
    """By azimuth; -inf where the limits cannot be met."""
    prices: Floats | None = None
    """A `DrawProblem.hint`."""

    def tonnes(self, problem: DrawProblem) -> Floats:
        """By (column, period)."""
        return np.einsum("cst,cs->ct", self.drawn, np.diff(problem.marks))


def plan_cave(problem: DrawProblem, azimuths: Sequence[float], effort: Effort) -> CavePlan:
    """The best draw found, towards the best of the azimuths. The bound covers them all.

    Raises `InfeasibleError`, naming the conflict, if there is no plan.
    """
    made, costs = _plan_within_life(problem, azimuths, effort), problem.life_costs
    # A mine does not stand idle to put off its closure cost, so it is planned again without that.
    while (costs[made.plan.life : made.open + 1] < costs[made.plan.life] * (1 - 1e-12)).any():
        made = _plan_within_life(replace(problem, longest=made.plan.life), azimuths, effort)
    return made


def _plan_within_life(problem: DrawProblem, azimuths: Sequence[float], effort: Effort) -> CavePlan:
    if not problem.columns:
        return _nothing_drawn(problem, azimuths[0])
    search = DrawSearch(problem, azimuths, effort)
    with effort.stop.at_ctrl_c():
        search.run()
        stopped = effort.stop.is_set()
    if search.best is None:
        raise KeyboardInterrupt if stopped else _conflict(problem, search, effort)
    made = _as_plan(search.limits, *search.best)
    stake = problem.stake + problem.life_costs.max()
    bound = checked_bound(made.plan.objective, max(search.bounds.values()), stake)
    plan, prices = replace(made.plan, bound=bound), search.prices(made.azimuth)
    made = replace(made, plan=plan, bounds=search.bounds, prices=prices)
    if stopped:
        raise Interrupted(made)
    return made


def _as_plan(limits: DrawLimits, found: Solution, azimuth: float) -> CavePlan:
    problem, draws, footprint = limits.problem, found.draws, limits.problem.footprint
    drawn = np.diff(problem.slices_drawn(draws.column, draws.drawn), prepend=0)
    drawn[drawn < 1e-9] = 0
    start = (draws.start + 1) % (problem.periods + 1)
    shares = footprint.mix.transpose(0, 2, 1) @ drawn
    column, floor, period = where = np.nonzero(shares > 1e-12)
    cell, across = footprint.cells[column, floor].ravel(), footprint.cells.shape[2]
    starts = np.bincount(start, minlength=problem.periods + 1)[1:]
    plan = Plan(
        *(problem.periods, cell, np.repeat(period + 1, across), np.ones(len(cell), np.int8)),
        share=np.repeat(shares[where], across),
        development=problem.settings.development_cost * starts,
        penalty=limits.penalty(found.values),
    )
    paid_for, costs = round(found.values[limits.open].sum()), problem.life_costs
    plan = replace(plan, objective=found.objective + costs[paid_for] - costs[plan.life])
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
    return CavePlan(plan, azimuth, np.zeros(problem.worth.shape), none)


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


def _conflict(problem: DrawProblem, failed: DrawSearch, effort: Effort) -> InfeasibleError:
    """It is proven if even a mixture of draws must pass some limit, whatever the advance."""
    search = DrawSearch(problem, list(failed.bounds), effort, elastic=True)
    search.relax()
    proven = all(
        search.bounds[each] < -1e-5 or own == -np.inf for each, own in failed.bounds.items()
    )
    limits, nearest, binding = search.limits, search.nearest, search.binding() * proven
    if nearest is None or limits.holds(nearest):  # only whole columns are in conflict
        if problem.worth.size <= SMALL:
            search.solve_exactly(max(search.bounds, key=search.bounds.__getitem__))
            nearest = search.nearest
        else:
            limits, nearest = failed.limits, failed.nearest
    misses = [] if nearest is None else list(limits.misses(nearest))
    missed = {each.name for each in misses}
    return InfeasibleError(misses, proven, "", [each for each in binding if each not in missed])
