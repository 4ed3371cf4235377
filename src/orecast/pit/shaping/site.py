"""A mine as the shaping sees it: on its own blocks, or on coarser ones."""

from collections.abc import Sequence as Each
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.grid import Grid
from orecast.pit.shaping.pace import DUMPED, FIELDS, MARGIN, TONNES
from orecast.pit.shaping.shape import BARRED, FREE, NOTHING, Ground, Shape, renumber
from orecast.pit.slopes.walls import Walls
from orecast.pit.width import Width

LARGEST_MOVE = 2500


@dataclass(frozen=True)
class Site:
    """Arrays are by cell of the grid. Outside this module, pushbacks count from 1, and 0 stays."""

    walls: Each[Walls]
    """Of each pushback, if ramps make them differ; else one for all. None is steeper than a later
    one."""
    solid: Mask
    free: Mask
    """A pit within which all must lie."""
    table: Floats
    """By (free cell of rock, field)."""
    min_width: float
    floor_width: float

    @property
    def grid(self) -> Grid:
        """Its blocks."""
        return self.walls[0].grid

    def walls_of(self, pushback: int) -> Walls:
        """The slopes of one."""
        return self.walls[min(pushback, len(self.walls)) - 1]

    def on_grid(self, values: Floats) -> Floats:
        """Values by row of the table, on the whole grid."""
        cells = np.zeros(self.grid.size)
        cells[self.free & self.solid] = values
        return cells

    @cached_property
    def tonnes(self) -> Floats:
        """Of the free rock."""
        return self.on_grid(self.table[:, TONNES])

    @property
    def values(self) -> Floats:
        """By row of the table, with all its ore fed."""
        return self.table[:, MARGIN:].sum(axis=1) + self.table[:, DUMPED]

    @property
    def width(self) -> Width:
        """That of mining."""
        return Width(self.grid, self.solid, self.min_width)

    @property
    def floor(self) -> Width | None:
        """That of the floors, if it is wider."""
        floor = Width(self.grid, self.solid, max(self.floor_width, self.min_width))
        return floor if floor.size != self.width.size else None

    def narrow(self, number: Ints) -> Mask:
        """The rock in a strip or a floor that is too narrow."""
        return self.width.narrow_pushbacks(number, self.floor)

    def coarsened(self, factors: tuple[int, int, int]) -> "Site":
        """With so many blocks along x, y and z joined into one."""
        grid, parent = self.grid, self.parents(factors)
        count = tuple(-(-n // f) for n, f in zip(grid.count, factors, strict=True))
        coarse = replace(
            grid, block_size=tuple(np.multiply(grid.block_size, factors).tolist()), count=count
        )

        def total(values: Floats) -> Floats:
            return np.bincount(parent, values, coarse.size)

        zone = None
        if self.walls[0].zone is not None:
            zone = np.zeros(coarse.size, np.uint8)
            zone[parent] = self.walls[0].zone
        walls = [
            Walls(coarse, each.slopes, max(each.benches // factors[2], 6), zone)
            for each in self.walls
        ]
        rock = total(self.solid)
        solid, is_barred = (
            rock > 0.2 * np.prod(factors),
            total(self.solid & ~self.walls[0].open_cells) > 0,
        )
        free = walls[0].with_cover(solid & (total(self.free & self.solid) > 0.5 * rock))
        free &= ~walls[-1].with_covered(is_barred)
        own = parent[self.free & self.solid]
        table = np.column_stack(
            [np.bincount(own, each, coarse.size)[free & solid] for each in self.table.T]
        )
        # Rock of a coarse block that lies beyond the free pit is waste like the rest.
        known = total(self.free & self.solid)[free & solid]
        waste = self.table[self.table[:, 2:].sum(axis=1) == 0, :2]
        table[:, :2] += np.outer(
            rock[free & solid] - known,
            waste.mean(axis=0) if len(waste) else [self.table[:, TONNES].mean(), 0],
        )
        return Site(walls, solid, free, table.astype(np.float32), self.min_width, self.floor_width)

    def parents(self, factors: tuple[int, int, int]) -> Ints:
        """For each cell, that of the coarser grid."""
        z, y, x = (
            np.arange(n, dtype=np.int32) // f
            for n, f in zip(self.grid.shape, factors[::-1], strict=True)
        )
        return ((z[:, None, None] * (y[-1] + 1) + y[:, None]) * (x[-1] + 1) + x).ravel()


class Frame:
    """The padded box around a site's free pit, on which the kernels work."""

    def __init__(self, site: Site, count: int) -> None:
        self.site, self.count, grid = site, count, site.grid
        patterns = [each.patterns for each in site.walls]
        reach = np.abs(np.vstack([(1, 1, 1), *(own for each in patterns for own in each)])).max(
            axis=0
        )[::-1]
        wide = np.array((site.floor or site.width).size)
        (box,) = ndimage.find_objects((site.free & site.solid).reshape(grid.shape).astype(np.int8))
        self._box = tuple(
            slice(max(s.start - w + 1, 0), s.stop + w - 1) for s, w in zip(box, wide, strict=True)
        )
        self._pad = np.maximum(reach, 2 * wide)
        is_free, solid = self.padded(site.free, False), self.padded(site.solid, True)
        self._shape = np.add(site.free.reshape(grid.shape)[self._box].shape, 2 * self._pad)
        _, ny, nx = self._shape
        rock = np.flatnonzero(is_free & solid).astype(np.int32)
        row, weight = (
            np.full(len(solid), -1, np.int32),
            self.padded(site.solid, False).astype(np.float32),
        )
        row[rock], weight[rock] = (
            np.arange(len(rock)),
            site.table[:, TONNES] / site.table[:, TONNES].mean(),
        )
        self.benches, self.top = box[0].stop - box[0].start, box[0].stop - 1
        bench = np.repeat(self._pad[0] + self.benches - 1 - np.arange(self._shape[0]), ny * nx)
        steps = np.zeros(
            (
                len(patterns),
                len(patterns[0]),
                1 + max(len(own) for each in patterns for own in each),
            ),
            np.int32,
        )
        for pushback, each in enumerate(patterns):
            for zone, offsets in enumerate(each):
                steps[pushback, zone, : len(offsets)] = offsets @ (1, nx, nx * ny)

        def square(width: Width | None) -> Ints:
            _, rows, columns = width.size if width else (0, 0, 0)
            return (np.arange(rows)[:, None] * nx + np.arange(columns)).ravel().astype(np.int32)

        zones = site.walls[0].zone
        self._solid = solid
        self.ground = Ground(
            self._access(is_free),
            row,
            bench.astype(np.int16),
            self.padded(np.zeros(grid.size, np.uint8) if zones is None else zones, 0),
            weight,
            np.ascontiguousarray(site.table, np.float32),
            rock,
            steps,
            np.array([1, -1, nx, -nx, nx * ny, -nx * ny], np.int32),
            square(site.width),
            square(site.floor),
            self._rock_in(square(site.width)),
            np.array((site.floor or site.width).size[:0:-1]),
        )

    def padded(self, values: Floats, outside: float) -> Floats:
        """Values of the grid, by cell of the frame."""
        own = values.reshape(self.site.grid.shape)[self._box]
        return np.pad(own, np.column_stack([self._pad, self._pad]), constant_values=outside).ravel()

    def _access(self, is_free: Mask) -> Ints:
        site = self.site
        barred = (site.walls[0].with_covered(site.solid) & ~site.free).reshape(site.grid.shape)
        barred = np.pad(barred, np.column_stack([self._pad, self._pad]))
        around = tuple(
            slice(own.start, own.start + size)
            for own, size in zip(self._box, self._shape, strict=True)
        )
        return np.where(is_free, FREE, np.where(barred[around].ravel(), BARRED, NOTHING)).astype(
            np.int8
        )

    def _rock_in(self, square: Ints) -> Ints:
        return sum(
            (np.roll(self._solid, -offset).astype(np.int16) for offset in square),
            np.zeros(len(self._solid), np.int16),
        )

    def shape(self, number: Ints, seed: tuple[int, ...]) -> tuple[Shape, Floats]:
        """A design as the kernels take it, and the sums of its slices."""
        ground, count, size = self.ground, self.count, len(self._solid)
        floors = size if len(ground.floor) else 0
        shape = Shape(
            np.full(size, count, np.int8),
            np.append(np.zeros(count, np.int64), len(ground.rock)),
            np.zeros((size, count + 1), np.int16),
            np.zeros(size, np.int16),
            np.zeros((floors, count + 1), np.int16),
            np.zeros(floors, np.int16),
            np.zeros(1),
            np.zeros((max(LARGEST_MOVE, 4 * int(np.prod(ground.across))), 2), np.int32),
            np.zeros(size, np.int64),
            np.zeros(len(ground.rock) + 1, np.int32),
            np.zeros(2, np.int64),
            np.random.SeedSequence(seed).generate_state(1, np.uint64),
        )
        shape.floor_filled[:, count] = self._rock_in(ground.floor)[:floors]
        wanted = np.full(self.site.grid.size, count, np.int8)
        for pushback in range(count, 0, -1):  # air takes the number of the first rock that needs it
            wanted[
                self.site.walls_of(pushback).with_cover(
                    (number > 0) & (number <= pushback) & self.site.solid
                )
            ] = pushback - 1
        wanted = self.padded(wanted, count)
        for pushback in range(count):
            cells = np.flatnonzero(wanted == pushback)
            changed = np.column_stack([cells, np.full(len(cells), count)]).astype(np.int32)
            renumber(ground, shape._replace(changed=changed), len(cells), pushback, False)
        return shape, self.sums(shape)

    def sums(self, shape: Shape) -> Floats:
        """By (pushback, bench, field)."""
        rock, size = self.ground.rock, (self.count + 1) * self.benches
        own = shape.number[rock].astype(int) * self.benches + self.ground.bench[rock]
        sums = np.column_stack([np.bincount(own, each, size) for each in self.ground.table.T])
        return sums.reshape(self.count + 1, self.benches, FIELDS)

    def number(self, shape: Shape) -> Ints:
        """The design on the grid."""
        return self.site.on_grid((shape.number[self.ground.rock] + 1) % (self.count + 1)).astype(
            np.int16
        )
