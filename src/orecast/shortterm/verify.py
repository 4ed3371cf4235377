"""Check a short-term schedule against its rules, from their definitions."""

from collections.abc import Iterator

import numpy as np

from orecast.core.errors import Miss
from orecast.shortterm.evaluate import Delivery
from orecast.shortterm.problem import Schedule, ShortTermProblem


def schedule_faults(problem: ShortTermProblem, schedule: Schedule) -> Iterator[str]:
    """A sentence for each rule of order or of the roster that a schedule breaks, other than an
    unserved sector."""
    face, settings = problem.face, problem.settings
    period, sector = np.full((2, face.blocks.grid.size), -1)
    period[face.blocks.cells], sector[face.blocks.cells] = schedule.period, face.sector
    period, sector = (
        np.pad(each.reshape(face.blocks.grid.shape), 1, constant_values=-1)
        for each in (period, sector)
    )
    x, y, z = np.add(face.blocks.grid.indices(face.blocks.cells), 1)
    above = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)][
        : settings.blocks_above
    ]
    if any((period[z + 1, y + north, x + east] > schedule.period).any() for east, north in above):
        yield "a block is dug before one above it"
    for letter, east, north in (("E", 1, 0), ("W", -1, 0), ("N", 0, 1), ("S", 0, -1)):
        advances = np.array([letter in each for each in schedule.directions])[face.sector]
        behind = z, y - north, x - east
        if (advances & (sector[behind] == face.sector) & (period[behind] > schedule.period)).any():
            yield "a block is dug before the one behind it"
    if settings.mine_all and (schedule.period >= settings.periods).any():
        yield "a block is not dug"
    crowd = max(
        np.bincount(place, working).max()
        for place, working in zip(schedule.place, schedule.working, strict=True)
    )
    if crowd > (settings.fleet.shovels_per_sector or np.inf):
        yield "too many shovels work in one sector"


def hard_misses(problem: ShortTermProblem, schedule: Schedule, made: Delivery) -> Iterator[Miss]:
    """Rock without a shovel, and the hard limits that are passed where the plan was made."""
    face, periods = problem.face, problem.settings.periods
    works = (schedule.place[..., None] == np.arange(len(face.sectors))) * schedule.working[
        ..., None
    ]
    unserved = face.by_sector(face.blocks.tonnes, schedule.period, periods) * ~works.any(axis=1)
    for period, sector in np.argwhere(unserved).tolist():
        name = f"tonnes dug without a shovel in sector {face.sectors[sector]}"
        yield Miss(name, period + 1, unserved[period, sector], 0)
    late = made.late.max(axis=(0, 1)) * (problem.settings.fleet.hard and not unserved.any())
    for period in np.flatnonzero(late).tolist():
        yield Miss("tonnes not moved on time (short_term.fleet.hard)", period + 1, late[period], 0)
    yield from made.misses
