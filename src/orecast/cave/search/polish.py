"""The best tonnes for given starts and ends. Within its slice, a column's draw is linear."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from orecast.cave.search.limits import DrawLimits, Effect
from orecast.cave.search.pricing import Draws
from orecast.cave.search.restricted import Restricted
from orecast.core.arrays import Floats, Ints, Mask

MOST_STEPS = 40


@dataclass(frozen=True)
class Solution:
    """One draw for each column, with the values of the limits' own variables."""

    draws: Draws
    values: Floats
    objective: float
    holds: bool
    """Whether it keeps the hard limits."""


def polished(
    limits: DrawLimits, draws: Draws, life: int, rows: Mask, tolerance: float
) -> Solution | None:
    """Each linear programme moves the tonnes within their slices. Those that reach the edge of one
    go on into the next."""
    problem, period = limits.problem, np.arange(limits.problem.periods)
    column, at = np.nonzero((period >= draws.start[:, None]) & (period <= draws.end[:, None]))
    marks, rows, best = problem.marks[column], rows.copy(), None
    hair = 1e-7 * marks[:, -1:]
    top = (marks < marks[:, -1:]).sum(axis=1).clip(1) - 1
    within, idle = np.full(len(column), -1), 0
    for _ in range(MOST_STEPS):
        tonnes = draws.drawn[column, at][:, None]
        above = np.minimum((marks <= tonnes + hair).sum(axis=1) - 1, top)
        below = np.minimum(((marks < tonnes - hair).sum(axis=1) - 1).clip(0), above)
        before, within = within, np.where(within == above, below, above)
        if (before == within).all():
            break
        found = _within_slices(limits, draws, (column, at, within), life, rows)
        if found is None:
            break
        gain = found.objective - (best.objective if best else -np.inf)
        best, draws = found, found.draws
        idle = 0 if gain > tolerance * abs(found.objective) else idle + 1
        if idle == 2:
            break
    return best or (
        _within_slices(limits, draws, (column,) * 3, life, rows) if not len(at) else None
    )


def _within_slices(
    limits: DrawLimits, draws: Draws, places: tuple[Ints, Ints, Ints], life: int, rows: Mask
) -> Solution | None:
    """`places` are the column, the period and the slice of each draw. `rows` gains any that
    matter."""
    problem, (column, at, within) = limits.problem, places
    floor, roof = problem.marks[column, within], problem.marks[column, within + 1]
    is_last, period = at == draws.end[column], np.arange(problem.periods)
    lasts = (period == at[:, None]) | (is_last[:, None] & (period > at[:, None]))
    lowest = limits.of_draws(column, floor[:, None] * lasts)
    effect = limits.of_draws(column, roof[:, None] * lasts) - lowest
    settled = lowest.joined(limits.of_lives(draws.column, draws.start, draws.end))
    given = Effect(
        settled.gain.sum(keepdims=True), sparse.csc_array(settled.use.sum(axis=1)[:, None])
    )
    least, most = (each[draws.start[column], at] for each in problem.rates)
    goes_on, unit = np.flatnonzero(at > draws.start[column]), problem.tonnes[column].clip(1e-9)
    taken, size = floor.copy(), (roof - floor) / unit
    taken[goes_on] -= floor[goes_on - 1]
    while True:
        model = Restricted(limits, rows, effect, 1.0, given)
        rates = model.programme.rows((least * ~is_last - taken) / unit, (most - taken) / unit)
        model.programme.put(rates, model.new, size)
        model.programme.put(rates[goes_on], model.new[goes_on - 1], -size[goes_on - 1])
        enough = model.programme.rows(
            ((problem.least_tonnes[column] - floor) / unit)[is_last], np.inf
        )
        model.programme.put(enough, model.new[is_last], size[is_last])
        model.programme.variables(np.zeros(1), 1)  # HiGHS takes no programme without any
        found, _, passed = model.relaxed(life)
        if found.values is None:
            return None
        if not passed.any():
            break
        rows |= passed
    drawn, values = np.zeros_like(draws.drawn), model.values_of(found.values)
    drawn[column, at] = floor + (roof - floor) * found.values[model.new].clip(0, 1)
    draws = replace(draws, drawn=np.maximum.accumulate(drawn, axis=1))
    return Solution(draws, values, found.objective + model.constant, limits.holds(values))
