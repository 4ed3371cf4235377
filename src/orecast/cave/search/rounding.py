"""Whole starts, from the relaxation's order of starts."""

from collections.abc import Iterator

import numpy as np

from orecast.cave.search.advance import Advance
from orecast.core.arrays import Floats, Ints


def rounded_starts(advance: Advance, shares: Floats) -> Iterator[Ints]:
    """Ways to round the (column, period) shares started. Each keeps the order of the advance."""
    problem, ahead, shares = advance.problem, advance.ahead, shares.round(5)
    # Among columns that the relaxation treats alike, the richest go first, with those behind them.
    appeal = problem.worth[..., 0].cumsum(axis=1).max(axis=1) / problem.tonnes.clip(1e-9)
    arcs = np.column_stack([advance.column, advance.behind])
    for column, behind in arcs[np.argsort(-ahead[arcs[:, 0]])]:
        if (shares[column] == shares[behind]).all():
            appeal[behind] = max(appeal[behind], appeal[column])
    ranks = [np.argsort(np.lexsort((ahead, tie, *-shares.T[::-1]))) for tie in (-appeal, ahead)]
    counts = [np.floor(shares.sum(axis=0) + 0.5)]
    least, most = problem.settings.new_columns.by_period(problem.periods)
    for threshold in (0.05, 0.25):
        own = [0.0]
        for wanted, low, high in zip((shares > threshold).sum(axis=0), least, most, strict=True):
            own.append(np.clip(wanted, own[-1] + np.ceil(low), own[-1] + np.floor(high)))
        counts.append(np.array(own[1:]))
    return ((rank[:, None] >= count).sum(axis=1) for count in counts for rank in ranks)
