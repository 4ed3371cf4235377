"""One last period for each column, from a mixture of draws that end in several."""

from copy import copy

import numpy as np

from orecast.cave.search.best_draws import NEVER
from orecast.cave.search.mixture import Mixture
from orecast.cave.search.pricing import Pricing
from orecast.core.arrays import Ints, Mask
from orecast.core.proof import relative_gap

REDRAWS = 4


def end_together(mixture: Mixture, start: Ints, life: int, tolerance: float) -> Mixture:
    """Columns take their likeliest end, the clearest first, and the others are drawn anew around
    them. Where that passes a limit, fewer are settled at once; and one alone gives that end up."""
    mixture.firmness = 1.0
    mixture.solve(life)
    may_end, many = np.ones((len(start), mixture.draws.drawn.shape[1] + 1), bool), len(start)
    while True:
        ends = mixture.by_period(mixture.draws.end)
        mixed = np.flatnonzero(ends.max(axis=1) < 1 - 1e-7)
        if not len(mixed):
            return mixture
        held = mixture.limits.holds(mixture.values)
        own = mixed[np.argsort(-ends[mixed].max(axis=1), kind="stable")][: many if held else None]
        tried = may_end.copy()
        tried[own] = np.arange(ends.shape[1]) == ends[own].argmax(axis=1)[:, None]
        found = _within(mixture, start, life, tried, tolerance)
        if not held or found.limits.holds(found.values):
            mixture, may_end, many = found, tried, 2 * len(own)
        elif len(own) > 1:
            many = len(own) // 2
        else:
            may_end[own] &= ~tried[own]
            mixture = _within(mixture, start, life, may_end, tolerance)


def _within(before: Mixture, start: Ints, life: int, may_end: Mask, tolerance: float) -> Mixture:
    mixture, wanted = copy(before), start[:, None] == np.arange(may_end.shape[1] - 1)
    for turn in range(REDRAWS + 1):
        if turn:
            pricing = Pricing(mixture.limits, mixture.prices, wanted, life, may_end)
            mixture.add(
                pricing.draws(start).take(
                    pricing.ceiling.start[np.arange(len(start)), start] > NEVER / 2
                )
            )
        mixture.keep(may_end[mixture.draws.column, mixture.draws.end])
        mixture.solve(life)
        if relative_gap(mixture.value, before.value) <= tolerance:
            break
    return mixture
