"""What other programs have designed, on a study's grid: rows of blocks, and surfaces of a pit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.io.files import matching_files, natural
from orecast.io.shapes import read_surface
from orecast.io.study_files import StudyFiles
from orecast.io.table import Table

OFF_CENTRE = 0.1
"""The share of a block by which a row may miss its centroid, as rounded coordinates do."""
SKIN = 0.02
"""A cut or a remnant thinner than this share of a block is taken as none."""


def cells_of(table: Table, grid: Grid, key: str) -> Ints:
    """The block whose centroid each row gives."""
    points = np.zeros((len(table), 3))
    for at, axis in enumerate("xy" if grid.is_flat else "xyz"):
        points[:, at] = table.lengths(table.require(axis))
    cells = grid.locate(points)
    place = (grid.to_world(points, -1) - grid.corner) / grid.block_size
    for wrong, what in (
        (cells < 0, "lies outside the grid"),
        ((np.abs(place % 1 - 0.5) > OFF_CENTRE).any(axis=1), "is not the centroid of a block"),
    ):
        if wrong.any():
            point, size, first = (
                ", ".join(f"{each:.10g}" for each in values)
                for values in (
                    points[wrong.argmax()],
                    grid.block_size,
                    grid.centroids(np.zeros(1, int))[0],
                )
            )
            raise table.error(
                wrong.argmax(),
                f"({point}) {what}, as for {wrong.sum():,} of {len(table):,} rows. {key} needs the "
                f"study's own blocks, of size ({size}), the first of them at ({first}).",
            )
    return cells


def whole_numbers(table: Table, column: str) -> Ints:
    """Of periods or pushbacks. An empty cell, or a number below 1, is none."""
    values = np.nan_to_num(table.numbers(column)).clip(0)
    table.refuse(values % 1 != 0, column, "but must be a whole number.")
    return values.astype(np.int64)


def by_cell(table: Table, column: str, cells: Ints, size: int) -> Ints:
    """A column of whole numbers for each cell, on which all rows of a block must agree."""
    values, found = whole_numbers(table, column), np.zeros(size, np.int64)
    np.maximum.at(found, cells, values)
    table.refuse(
        (values > 0) & (values != found[cells]), column, "but another row of that block differs."
    )
    return found


@dataclass(frozen=True)
class PitSurfaces:
    """Reads surfaces at the middle of each column of blocks. Beyond its edge, a surface mines
    nothing."""

    grid: Grid
    files: StudyFiles
    ground: Floats
    """By (y, x), the elevation of the ground, or infinity where the blocks alone tell it."""

    def floors(self, names: str | list[str], key: str) -> list[Floats]:
        """By (y, x), the lowest elevation so far after each file, or each layer of a single one."""
        return self.named_floors(names, key)[1]

    def named_floors(self, names: str | list[str], key: str) -> tuple[list[str], list[Floats]]:
        """The same, after the name of each."""
        paths = matching_files(names)
        tables = [(each.stem, self.files.table(each, surface=True)) for each in paths]
        tables = tables if tables[1:] else list(_by_layer(*tables[0], key))
        floors: list[Floats] = []
        for _, table in tables:
            floor, before = self.floor(table, key), floors[-1] if floors else np.inf
            if (rises := np.isfinite(floor) & (floor > before + self.grid.block_size[2])).any():
                warn(
                    f"{key}: surface {len(floors) + 1} lies above the one before it over "
                    f"{rises.sum():,} columns of blocks, which stay mined. Check their order."
                )
            floors.append(np.minimum(floor, before))
        return [name for name, _ in tables], floors

    def floor(self, table: Table, key: str) -> Floats:
        """By (y, x), the elevation of one surface."""
        grid, surface = self.grid, read_surface(table, key)
        places = grid.centroids(np.arange(grid.count[0] * grid.count[1]))
        floor = surface.within_its_edge(places).reshape(grid.shape[1:])
        if not (floor < grid.far_corner[2]).any() or (floor < grid.corner[2]).all():
            raise InputError(
                f"{key}: {table.name} does not pass through the grid. Check its coordinates."
            )
        return floor

    def share_above(self, floor: Floats) -> Floats:
        """For each cell, the share of its rock that lies above a floor."""
        height = self.grid.block_size[2]
        bottom = (self.grid.axis(2) - height / 2)[:, None, None]
        rock = (self.ground - bottom).clip(1e-6 * height, height)
        share = 1 - ((floor - bottom) / rock).clip(0, 1)
        share = np.where(share > 1 - SKIN, 1, share * (share > SKIN))
        return (share * (floor < self.ground - SKIN * height)).ravel()


def _by_layer(file: str, table: Table, key: str) -> Iterator[tuple[str, Table]]:
    """One table for each layer that is a surface, unless the study picks a single layer."""
    wanted = table.dialect.layer
    column = None if isinstance(wanted, str) else table.find("layer")
    if column is None:
        yield file, table
        return
    layers, triangles = table.text(column), table.header.get("triangles", ())
    own = layers[triangles[:, 0]] if len(triangles) else layers
    names = wanted or sorted(own.dropna().unique(), key=natural)
    if names[1:]:
        assume(f"{key}: the layers of {table.name} are taken in the order {', '.join(names)}.")
    for name in names:
        yield name, replace(table, dialect=table.dialect.model_copy(update={"layer": name}))
