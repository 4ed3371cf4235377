"""Check a cave plan against the rules of drawing, from their definitions rather than from the
programme."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from orecast.cave.problem import DrawProblem
from orecast.cave.rules import draw_breaches
from orecast.cave.scheduling import CavePlan


def cave_faults(problem: DrawProblem, found: CavePlan) -> Iterator[str]:
    """A sentence for each rule that the plan breaks."""
    settings, footprint, periods, slack = problem.settings, problem.footprint, problem.periods, 1e-5
    start, tonnes = np.where(found.start > 0, found.start, periods + 1), found.tonnes(problem)
    so_far, is_rock = found.drawn.cumsum(axis=2), np.diff(problem.marks)[..., None] > 0
    below = np.minimum.accumulate(np.where(is_rock, so_far, 1), axis=1)[:, :-1]
    listed = np.bincount(found.plan.cell, found.plan.share, footprint.cells.max(initial=0) + 1)
    by_floor = np.einsum("cs,csf->cf", so_far[..., -1], footprint.mix)[..., None]
    lowest = footprint.thickness.cumsum(axis=1)[np.arange(len(start)), footprint.least_slices - 1]
    is_shut = tonnes.sum(axis=1) >= problem.least_tonnes * (1 - slack)
    rules = {
        "the blocks drawn are not those of the columns": (
            np.abs(listed[footprint.cells] - by_floor) > slack
        ),
        "a column is too high or too low": (lowest < settings.min_height * (1 - slack))
        | (footprint.thickness.sum(axis=1) > (settings.max_height or np.inf) * (1 + slack)),
        "a column is drawn more than once": so_far > 1 + slack,
        "a slice is drawn before one below it": (so_far[:, 1:] > slack) & (below < 1 - slack),
        "a column is not drawn wholly": ~is_shut & settings.extract_all,
        "a column stops too low": ~is_shut & (found.start > 0) & settings.must_reach_its_height,
    }
    yield from (rule for rule, broken in rules.items() if broken.any())
    lengths = problem.economics.lengths(periods)
    yield from draw_breaches(settings, lengths, footprint.place, tonnes, found.start, is_shut)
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
