"""Find the grid of a block model file: by centroids, by indices, or by the order of its rows."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume
from orecast.io.grids.placement import Placement, by_index, by_overlap, infer_grid, refuse_unplaced
from orecast.io.grids.vendors import stated_geometry
from orecast.io.table import Table


def place_blocks(
    table: Table,
    grid: Grid | None,
    named: Mapping[str, str | None],
    first_index: Literal[0, 1] | None = None,
) -> Placement:
    """Place the rows on `grid`, or on the grid that the file states or implies.

    `named` may give the columns of the roles x, y, z, dx, dy and dz.
    """

    def triple(roles: str, absent: float) -> Floats | None:
        found = [table.find(role, named.get(role), f"blocks.{role}") for role in roles.split()]
        if found[0] is None or found[1] is None:
            return None
        columns = [
            np.full(len(table), absent) if n is None else table.numbers(n, complete=True)
            for n in found
        ]
        return np.column_stack(columns)

    stated = stated_geometry(table)
    grid, centres = grid or stated.grid, triple("x y z", 0.0)
    if centres is None:
        return _without_coordinates(table, grid, triple("i j k", np.nan), first_index)
    centres, sizes = stated.to_world(centres), triple("dx dy dz", 1.0)
    if sizes is not None and (sizes <= 0).any():
        raise table.error((sizes <= 0).any(axis=1).argmax(), "a block's size must be above zero.")
    if grid is None:
        grid = infer_grid(table, centres, sizes, stated.rotation)
        turned = f", rotated by {grid.rotation:g} degrees" if grid.rotation else ""
        assume(
            f"{table.name}: the grid is taken as {' x '.join(map(str, grid.count))} blocks of "
            f"{' x '.join(f'{each:g}' for each in grid.block_size)}{turned}. Absent blocks are air."
        )
    local = grid.to_world(centres, -1)
    if sizes is not None and not np.allclose(sizes, grid.block_size, rtol=1e-3):
        return by_overlap(table, grid, local, sizes)
    return by_index(table, grid, (local - grid.corner) / grid.block_size - 0.5)


def _without_coordinates(
    table: Table, grid: Grid | None, index: Floats | None, first_index: int | None
) -> Placement:
    if grid is None:
        raise refuse_unplaced(table)
    if index is None:
        if len(table) % grid.size:
            raise InputError(
                f"{table.name} has {len(table):,} rows and no coordinates, but the grid has "
                f"{grid.size:,} blocks. Correct grid.count, or name the columns in blocks.x, y "
                "and z."
            )
        return Placement(grid, np.tile(np.arange(grid.size), len(table) // grid.size))
    if first_index is None:
        from_zero, from_one = np.nanmin(index) == 0, (index == grid.count).any()
        if not from_zero and not from_one:
            raise InputError(
                f"{table.name}: indices could count from 0 or 1. Say which in blocks.first_index."
            )
        first_index = int(not from_zero)
        assume(f"{table.name}: block indices count from {first_index}, with z upwards.")
    return by_index(table, grid, np.nan_to_num(index - first_index))
