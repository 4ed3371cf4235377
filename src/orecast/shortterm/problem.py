"""The short-term problem of Matamoros and Dimitrakopoulos: blocks, targets and fleet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.shortterm.face import Face
from orecast.shortterm.fleet import FleetScenarios
from orecast.shortterm.routes import Money, Routes, routes_of
from orecast.shortterm.settings import Direction, ShortTermSettings, Target

USUAL_COST = 10.0
BEYOND_TOLERANCE = 9.0
"""Past its tolerance, a miss costs this many times its cost on top."""


@dataclass(frozen=True)
class Side:
    """One side of a target, or of its tolerance. A miss is sign x (value - level), if that is
    positive."""

    sign: int
    level: Floats
    """By period; infinite where there is none."""
    cost: float
    is_tolerance: bool
    is_hard: bool = False


def sides(target: Target, periods: int, is_grade: bool = False) -> Iterator[Side]:
    """The sides that a target has. Each tolerance follows its limit."""
    for sign, level, cost in zip(
        (-1, 1), target.by_period(periods), (target.under_cost, target.over_cost), strict=True
    ):
        if np.isfinite(level).all():
            if cost is None:
                cost = USUAL_COST / (0.1 * (level.mean() or 1)) if is_grade else USUAL_COST
            yield Side(sign, level, cost, False)
            if target.tolerance is not None or target.hard:
                outer = level * (1 + sign * (target.tolerance or 0))
                yield Side(sign, outer, BEYOND_TOLERANCE * cost, True, target.hard)


@dataclass(frozen=True)
class ShortTermProblem:
    """Everything that a schedule is made on, or judged on."""

    face: Face
    settings: ShortTermSettings
    grades: Mapping[str, Floats]
    """By (realization, block)."""
    fleet: FleetScenarios
    money: Money | None = None
    """What routes the blocks, if the cut-offs do not."""

    @cached_property
    def routes(self) -> Routes:
        """Where each block goes in each realization, and what it holds."""
        return routes_of(self.face, self.settings, self.grades, self.money)

    @property
    def is_hard(self) -> bool:
        """Whether any limit is."""
        plants = self.routes.plants.values()
        targets = [each for plant in plants for each in (plant.ore, *plant.grades.values())]
        return self.settings.fleet.hard or any(
            each.hard for each in (self.settings.mined, *targets)
        )

    @property
    def fixed_cost(self) -> float:
        """The mining cost that no schedule can change: of all the blocks, if all must be mined."""
        settings = self.settings
        return settings.mining_cost * float(self.face.blocks.tonnes.sum()) * settings.mine_all

    @property
    def unhauled_cost(self) -> float:
        """Per tonne that is planned, for each period that the fleet is late with it in a scenario.

        It is the cost of a tonne short, and always more than hauling would have cost.
        """
        short, fleet = self.settings.mined.under_cost, self.settings.fleet
        longest = (self.fleet.cycle + self.routes.haul.max()) / self.fleet.payload[:, None]
        return max(USUAL_COST if short is None else short, 2 * fleet.truck_cost * longest.max())

    @property
    def unit(self) -> float:
        """An amount of money that suits a solver's tolerances, in any currency."""
        return (self.unhauled_cost + self.settings.fleet.idle_cost) / 100 or 1.0

    @property
    def starts(self) -> list[int | None]:
        """The sector in which each shovel stands at first."""
        shovels = self.settings.fleet.shovels.items()
        return [
            None
            if each.start is None
            else self.face.number_of(each.start, f"short_term.fleet.shovels.{name}.start")
            for name, each in shovels
        ]


@dataclass(frozen=True)
class Schedule:
    """When each block is dug, and where each shovel is."""

    period: Ints
    """From zero; the number of periods means never."""
    place: Ints
    """By (period, shovel), the sector in which it stands."""
    working: Ints
    """By (period, shovel), whether it works or is parked."""
    directions: Sequence[Direction]
