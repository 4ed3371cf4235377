"""A first draw schedule, from the relaxation's order of starts."""

from collections.abc import Iterator

import numpy as np

from orecast.cave.columns import how_far_ahead, predecessors
from orecast.cave.problem import DrawProblem
from orecast.cave.programme import DrawModel
from orecast.core.arrays import Floats, Mask
from orecast.optimize.lp.diving import Root
from orecast.optimize.lp.highs import LpResult


def _starts(problem: DrawProblem, shares: Floats, azimuth: float) -> Iterator[Mask]:
    """Ways to round the (column, period) shares started. Each keeps the order of the advance."""
    ahead, shares = how_far_ahead(problem.footprint.centre, azimuth), shares.round(5)
    # Among columns that the relaxation treats alike, the richest go first, with those behind them.
    appeal = problem.mean_worth[:, 0] / np.maximum(problem.tonnes, 1e-9)
    arcs = np.column_stack(
        predecessors(problem.footprint.centre, problem.settings.footprint, azimuth)
    )
    for column, behind in arcs[np.argsort(-ahead[arcs[:, 0]])]:
        if (shares[column] == shares[behind]).all():
            appeal[behind] = max(appeal[behind], appeal[column])
    ranks = [
        np.argsort(np.lexsort((ahead, tie, *-shares.T[::-1])))[:, None] for tie in (ahead, -appeal)
    ]
    yield from (rank < np.floor(shares.sum(axis=0) + 0.5) for rank in ranks)
    least, most = problem.settings.new_columns.by_period(problem.periods)
    for threshold in (0.05, 0.25):
        counts = [0.0]
        for wanted, low, high in zip((shares > threshold).sum(axis=0), least, most, strict=True):
            counts.append(np.clip(wanted, counts[-1] + np.ceil(low), counts[-1] + np.floor(high)))
        yield from (rank < counts[1:] for rank in ranks)


def rounded(problem: DrawProblem, model: DrawModel, root: Root, azimuth: float) -> LpResult:
    """A schedule under the relaxation's bound. It has no values if rounding breaks the limits."""
    if root.relaxed.values is None:
        return root.relaxed
    life, periods = root.relaxed.values[model.open].sum(), np.arange(len(model.open))
    lives = [
        periods < each
        for each in np.unique((np.floor(life + 1e-6) + np.arange(3)).clip(max=len(periods)))
    ]
    every = (_within_life(problem, model, root, azimuth, is_open) for is_open in lives)
    return max(every, key=lambda each: each.objective)


def _within_life(
    problem: DrawProblem, model: DrawModel, root: Root, azimuth: float, is_open: Mask
) -> LpResult:
    relaxed = root.with_fixed(model.open, is_open) if len(is_open) else root.relaxed
    if relaxed.values is None:
        return relaxed
    flags = np.append(model.open, model.started)
    found, started = max(
        (
            (root.with_fixed(flags, np.append(is_open, each)), np.append(is_open, each))
            for each in _starts(problem, relaxed.values[model.started], azimuth)
        ),
        key=lambda pair: pair[0].objective,
    )
    # A column that is only partly finished owes its whole least draw, which may delay others.
    owing = np.zeros(model.started.shape, bool)
    while found.values is not None:
        finished = found.values[model.finished]
        partly = np.abs(finished - np.rint(finished)) > 1e-6
        if not partly.any():
            break
        early = found.values[model.drawn].cumsum(axis=1) < 1 - 1e-7
        owing |= early if (early & ~owing).any() else partly
        variables = np.append(flags, model.finished[owing])
        found = root.with_fixed(variables, np.append(started, np.zeros(owing.sum())))
    return found
