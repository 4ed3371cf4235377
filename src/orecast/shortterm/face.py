"""The blocks to be mined: their sectors, their order and their grades."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import get_args

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError, suggest
from orecast.core.model import BlockModel, Realizations
from orecast.optimize.closure.precedence import Precedence
from orecast.shortterm.settings import Direction

DIRECTIONS: tuple[Direction, ...] = get_args(Direction)
RAMP = 0.1


@dataclass(frozen=True)
class Face:
    """The blocks to be mined, in their sectors."""

    blocks: BlockModel
    sector: Ints
    sectors: Sequence[str]
    distances: Floats
    """The way between the middles of each two sectors."""

    @classmethod
    def of(cls, blocks: BlockModel, sector: Ints, sectors: Sequence[str]) -> "Face":
        """Each sector has some of the blocks."""
        points = blocks.grid.centroids(blocks.cells)
        middles = np.array([points[sector == at].mean(axis=0) for at in range(len(sectors))])
        apart = np.abs(middles[:, None] - middles)
        level = np.hypot(apart[..., 0], apart[..., 1])
        return cls(blocks, sector, sectors, np.maximum(level, apart[..., 2] / RAMP))

    def depleted(self, left: Floats) -> "Face":
        """With this share of each block standing. A sector that is dug out keeps its place."""
        stands = np.flatnonzero(left > 0)
        blocks = self.blocks.with_columns({"tonnes": self.blocks.tonnes * left}).take(stands)
        return replace(self, blocks=blocks, sector=self.sector[stands])

    def by_sector(self, values: Floats, period: Ints, periods: int) -> Floats:
        """From (..., block) values to their sums by (..., period, sector)."""
        sectors = len(self.sectors)
        place = period * sectors + self.sector
        rows = values.reshape(-1, len(place))
        sums = np.array([np.bincount(place, row, (periods + 1) * sectors) for row in rows])
        return sums.reshape(*values.shape[:-1], -1, sectors)[..., :periods, :]

    def pairs(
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
        arcs = [self.pairs(around)]
        for number, direction in enumerate(directions):
            steps = [
                {"N": (0, -1, 0), "S": (0, 1, 0), "E": (-1, 0, 0), "W": (1, 0, 0)}[letter]
                for letter in direction
            ]
            block, behind = self.pairs(steps, np.flatnonzero(self.sector == number))
            arcs.append(
                (block[self.sector[behind] == number], behind[self.sector[behind] == number])
            )
        return Precedence.from_arcs(len(self.blocks), *map(np.concatenate, zip(*arcs, strict=True)))

    def turned(self, direction: Direction, sign: int) -> Direction:
        """From the compass to the nearest direction of the grid with a sign of -1, and back with 1.
        All other directions here are the grid's."""
        steps = sign * round(self.blocks.grid.rotation / 45)
        return DIRECTIONS[(DIRECTIONS.index(direction) + steps) % 8]

    def along(self, directions: Sequence[Direction]) -> Floats:
        """How far each block lies along its sector's advance, in blocks."""
        x, y, _ = self.blocks.grid.indices(self.blocks.cells)
        turn = np.radians([45 * DIRECTIONS.index(each) for each in directions])[self.sector]
        return x * np.sin(turn) + y * np.cos(turn)

    def neighbours(self, reach: int) -> Precedence:
        """Each block's neighbours on its bench. The lag of an arc holds its points: 2 if they
        touch, else 1."""
        block, other = self.pairs(
            [(x, y, 0) for x, y in product(range(-reach, reach + 1), repeat=2)]
        )
        index = np.column_stack(self.blocks.grid.indices(self.blocks.cells))
        return Precedence.from_arcs(
            len(index), block, other, 1 + (np.abs(index[block] - index[other]).max(axis=1) == 1)
        )

    def number_of(self, sector: str, key: str) -> int:
        """The place of a sector that a study key names."""
        if sector not in self.sectors:
            raise InputError(
                f'{key}: there is no sector "{sector}". {suggest(sector, self.sectors)}'
            )
        return list(self.sectors).index(sector)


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

    def take(self, blocks: Mask) -> "FaceGrades":
        """On some of the blocks."""
        return replace(self, grades={name: each[:, blocks] for name, each in self.grades.items()})

    def part(self, rows: slice) -> dict[str, Floats]:
        """Some of the realizations."""
        return {name: each[rows] for name, each in self.grades.items()}
