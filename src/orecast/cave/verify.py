"""Check a cave plan against the rules of drawing, from their definitions rather than from the
programme."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from orecast.cave.problem import DrawProblem
from orecast.cave.scheduling import CavePlan
from orecast.risk.verify import outside


def cave_faults(problem: DrawProblem, found: CavePlan) -> Iterator[str]:
    """A sentence for each rule that the plan breaks."""
    settings, footprint, periods, slack = problem.settings, problem.footprint, problem.periods, 1e-5
    so_far, start = found.drawn.cumsum(axis=1), np.where(found.start > 0, found.start, periods + 1)
    begun = np.arange(1, periods + 1) >= start[:, None]
    tonnes = found.drawn * problem.tonnes[:, None]
    least, most = settings.draw.by_period(periods)
    listed = np.bincount(found.plan.cell, found.plan.share, footprint.drawn.shape[1])
    rules = {
        "the blocks drawn are not those of the columns": np.abs(
            listed - so_far[:, -1] @ footprint.drawn
        )
        > slack,
        "a column is too high or too low": (footprint.height < settings.min_height * (1 - slack))
        | (footprint.height > (settings.max_height or np.inf) * (1 + slack)),
        "a column is drawn more than once": so_far > 1 + slack,
        "a column is not drawn wholly": (so_far[:, -1] < 1 - slack) & settings.extract_all,
        "a column is drawn before its start": (found.drawn > 0) & ~begun,
        "a column is drawn too fast": tonnes > most + slack * problem.tonnes[:, None],
        "a column pauses, or is drawn too slowly": begun
        & (so_far < 1 - slack)
        & (tonnes < least - slack * problem.tonnes[:, None]),
    }
    yield from (rule for rule, broken in rules.items() if broken.any())
    yield from outside(
        "the number of new columns",
        np.bincount(found.start, minlength=periods + 1)[1:],
        *settings.new_columns.by_period(periods),
    )
    ahead = footprint.centre @ (
        np.sin(np.radians(found.azimuth)),
        np.cos(np.radians(found.azimuth)),
    )
    touching = np.abs(footprint.place[:, None] - footprint.place).max(axis=2) == 1
    if (
        touching & (ahead < ahead[:, None] - 1e-4 * settings.footprint) & (start > start[:, None])
    ).any():
        yield "a column starts before one behind it"
    opened = np.zeros(footprint.place.max(axis=0, initial=0) + 1, bool)
    opened[tuple(footprint.place[found.start > 0].T)] = True
    if settings.connected and ndimage.label(opened)[1] > 1:
        yield "the footprint is not connected"
