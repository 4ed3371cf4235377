"""The short-term problem of Matamoros and Dimitrakopoulos: blocks, targets and fleet."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import get_args

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError, suggest
from orecast.core.model import BlockModel, Realizations
from orecast.economics.routing import HAIR
from orecast.optimize.closure.precedence import Precedence
from orecast.shortterm.fleet import FleetScenarios
from orecast.shortterm.settings import Direction, ShortTermSettings, Target

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
USUAL_COST = 10.0
BEYOND_TOLERANCE = 9.0
"""Past its tolerance, a miss costs this many times its cost on top."""
RAMP = 0.1


@dataclass(frozen=True)
class Face:
    """The blocks to be mined, in their sectors."""

    blocks: BlockModel
    sector: Ints
    sectors: Sequence[str]

    def _pairs(
        self, offsets: Sequence[tuple[int, int, int]], among: Ints | None = None
    ) -> tuple[Ints, Ints]:
        """Each block, of all or `among` some, and the block at each offset from it."""
        grid = self.blocks.grid
        index = np.column_stack(grid.indices(self.blocks.cells))
        own = np.arange(len(self.blocks)) if among is None else among
        there = (index[own, None] + np.reshape(offsets, (-1, 3))).reshape(-1, 3)
        cell = there @ np.cumprod([1, *grid.count[:2]])
        at = np.searchsorted(self.blocks.cells, cell).clip(max=len(index) - 1)
        found = (index[at] == there).all(axis=1)
        return np.repeat(own, len(offsets))[found], at[found]

    def precedence(self, directions: Sequence[Direction], above: int) -> Precedence:
        """A block waits for those above it, and for those right behind it in its sector."""
        around = [
            (x, y, 1)
            for x, y in product((-1, 0, 1), repeat=2)
            if abs(x) + abs(y) <= {1: 0, 5: 1, 9: 2}[above]
        ]
        arcs = [self._pairs(around)]
        for number, direction in enumerate(directions):
            steps = [
                {"N": (0, -1, 0), "S": (0, 1, 0), "E": (-1, 0, 0), "W": (1, 0, 0)}[letter]
                for letter in direction
            ]
            block, behind = self._pairs(steps, np.flatnonzero(self.sector == number))
            arcs.append(
                (block[self.sector[behind] == number], behind[self.sector[behind] == number])
            )
        return Precedence.from_arcs(len(self.blocks), *map(np.concatenate, zip(*arcs, strict=True)))

    def neighbours(self, reach: int) -> Precedence:
        """Each block's neighbours on its bench. The lag of an arc holds its points: 2 if they
        touch, else 1."""
        block, other = self._pairs(
            [(x, y, 0) for x, y in product(range(-reach, reach + 1), repeat=2)]
        )
        index = np.column_stack(self.blocks.grid.indices(self.blocks.cells))
        return Precedence.from_arcs(
            len(index), block, other, 1 + (np.abs(index[block] - index[other]).max(axis=1) == 1)
        )

    @property
    def distances(self) -> Floats:
        """The way between the middles of each two sectors."""
        points = self.blocks.grid.centroids(self.blocks.cells)
        middles = np.array(
            [points[self.sector == at].mean(axis=0) for at in range(len(self.sectors))]
        )
        apart = np.abs(middles[:, None] - middles)
        return np.maximum(np.hypot(apart[..., 0], apart[..., 1]), apart[..., 2] / RAMP)

    def number_of(self, sector: str, key: str) -> int:
        """The place of a sector that a study key names."""
        if sector not in self.sectors:
            raise InputError(
                f'{key}: there is no sector "{sector}". {suggest(sector, self.sectors)}'
            )
        return list(self.sectors).index(sector)


@dataclass(frozen=True)
class Side:
    """One side of a target, or of its tolerance. A miss is sign x (value - level), if that is
    positive."""

    sign: int
    level: Floats
    """By period; infinite where there is none."""
    cost: float
    is_tolerance: bool


def sides(target: Target, periods: int, is_grade: bool = False) -> Iterator[Side]:
    """The sides that a target has."""
    for sign, level, cost in zip(
        (-1, 1), target.by_period(periods), (target.under_cost, target.over_cost), strict=True
    ):
        if np.isfinite(level).all():
            if cost is None:
                cost = USUAL_COST / (0.1 * (level.mean() or 1)) if is_grade else USUAL_COST
            yield Side(sign, level, cost, False)
            if target.tolerance is not None:
                yield Side(
                    sign, level * (1 + sign * target.tolerance), BEYOND_TOLERANCE * cost, True
                )


@dataclass(frozen=True)
class ShortTermProblem:
    """Everything that a schedule is made on, or judged on."""

    face: Face
    settings: ShortTermSettings
    grades: Mapping[str, Floats]
    """By (realization, block)."""
    fleet: FleetScenarios

    @property
    def ore(self) -> Floats:
        """By (realization, block), the tonnes that pass the cut-offs."""
        tonnes = np.tile(self.face.blocks.tonnes, (len(next(iter(self.grades.values()))), 1))
        for name, least in self.settings.cutoff.items():
            tonnes *= self.grades[name] >= least * (1 - HAIR)
        return tonnes

    @property
    def unhauled_cost(self) -> float:
        """Per tonne that is planned, but that the fleet cannot move in a scenario.

        It is the cost of a tonne short, and always more than hauling would have cost.
        """
        short, fleet = self.settings.mined.under_cost, self.settings.fleet
        return max(
            USUAL_COST if short is None else short,
            2 * fleet.truck_cost * (self.fleet.cycle / self.fleet.payload[:, None]).max(),
        )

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


@dataclass(frozen=True)
class FaceGrades:
    """By (realization, block of the face), each grade. The first so many are for `planning`."""

    grades: dict[str, Floats]
    planning: int

    @classmethod
    def of(
        cls, face: Face, names: Iterable[str], planning: Realizations, held_out: Realizations
    ) -> "FaceGrades":
        """From realizations of the whole grid."""
        models = [model for each in (planning, held_out) for model in each.take(face.blocks.cells)]
        grades = {
            name: np.nan_to_num([each[name] for each in models]).astype(float) for name in names
        }
        return cls(grades, len(planning))

    def part(self, rows: slice) -> dict[str, Floats]:
        """Some of the realizations."""
        return {name: each[rows] for name, each in self.grades.items()}
