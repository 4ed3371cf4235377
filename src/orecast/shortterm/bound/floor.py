"""The least of each part of the cost, added up."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.shortterm.bound.fleet_floor import fleet_floor
from orecast.shortterm.bound.haulage import added_hours
from orecast.shortterm.bound.width_floor import size_limit, width_floor
from orecast.shortterm.problem import ShortTermProblem, Side, sides

TO_THE_WIDTH = 0.1
"""The share of the price of tonnes over the most that keeps the width's pieces small."""


@dataclass(frozen=True)
class Floor:
    """Without `fixed_cost`. It is infinite if no schedule can keep the hard limits."""

    fleet_and_width: float
    quality: float

    @property
    def total(self) -> float:
        """No cost is negative, whatever has been proven so far."""
        return max(self.fleet_and_width + self.quality, 0.0)


def floor_of(problem: ShortTermProblem, like: Floor | None = None) -> Floor:
    """One that it is `like` has the same face, fleet and hauls, on other grades."""
    quality = 0.0
    for side, missed in _misses_of_the_whole(problem):
        is_impossible = side.is_hard and problem.settings.fleet.hard and missed.max() > 1e-6
        quality += np.inf if is_impossible else side.cost * missed.mean()
    return Floor(like.fleet_and_width if like else _fleet_and_width(problem), float(quality))


def _fleet_and_width(problem: ShortTermProblem) -> float:
    share = TO_THE_WIDTH * bool(size_limit(problem))
    farther = added_hours(problem)[1] @ problem.face.blocks.tonnes
    return float(fleet_floor(problem, 1 - share) + width_floor(problem, share) + farther)


def _misses_of_the_whole(problem: ShortTermProblem) -> Iterator[tuple[Side, Floats]]:
    """The periods together miss a target by no less than all the blocks as one would, unless a
    stockpile helps. Each miss is by realization."""
    settings, routes = problem.settings, problem.routes
    for at, plant in enumerate(routes.plants.values()):
        if routes.has_pile(at):
            continue
        ore, *metals = routes.sent(1 + at).sum(axis=2).T
        for side in sides(plant.ore, settings.periods):
            if settings.mine_all or side.sign < 0:
                yield side, np.maximum(side.sign * (ore - side.level.sum()), 0)
        for name, metal in zip(problem.grades, metals, strict=False):
            if name in plant.grades and settings.mine_all:
                for side in sides(plant.grades[name], settings.periods, True):
                    easiest = side.sign * (side.sign * side.level).max()
                    yield side, np.maximum(side.sign * (metal - easiest * ore), 0)
