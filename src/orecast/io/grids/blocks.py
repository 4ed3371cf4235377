"""Find the grid of a block model file: by centroids, by indices, or by the order of its rows."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.io.coordinates import refuse_degrees
from orecast.io.grids.placement import Placement, by_index, by_overlap, infer_grid, refuse_unplaced
from orecast.io.grids.vendors import stated_geometry
from orecast.io.table import Table


def place_blocks(
    table: Table,
    grid: Grid | None,
    named: Mapping[str, str | None],
    first_index: Literal[0, 1] | None = None,
    rotation: float | None = None,
) -> Placement:
    """Place the rows on `grid`, or on the grid that the file states or implies.

    `named` may give the columns of the roles x, y and z, and `rotation` that of an implied grid.
    """

    def triple(roles: str, absent: float) -> Floats | None:
        found = [table.find(role, named.get(role), f"blocks.{role}") for role in roles.split()]
        if found[0] is None or found[1] is None:
            return None
        read = table.lengths if "x" in roles else lambda name: table.numbers(name, complete=True)
        return np.column_stack([read(n) if n else np.full(len(table), absent) for n in found])

    stated, is_given = stated_geometry(table), grid is not None
    grid, centres = grid or stated.grid, triple("x y z", 0.0)
    if centres is None:
        return _without_coordinates(table, grid, triple("i j k", np.nan), first_index)
    if grid is None:
        refuse_degrees(table, centres)
    # Single precision keeps a northing in UTM to half a metre.
    error = np.spacing(np.abs(centres).max(axis=0).astype(np.float32)) * table.header.get(
        "single", 0
    )
    centres, sizes = stated.to_world(centres), triple("dx dy dz", 1.0)
    if sizes is not None and (sizes <= 0).any():
        raise table.error((sizes <= 0).any(axis=1).argmax(), "a block's size must be above zero.")
    if grid is None:
        rotation = rotation if stated.rotation is None else stated.rotation
        grid = infer_grid(table, centres, sizes, rotation)
        turned = f", rotated by {grid.rotation:g} degrees" if grid.rotation else ""
        assume(
            f"{table.name}: the grid is taken as {' x '.join(map(str, grid.count))} blocks of "
            f"{' x '.join(f'{each:g}' for each in grid.block_size)}{turned}."
        )
    local = grid.to_world(centres, -1)
    if error.any() or sizes is not None:  # undo the rounding of the coordinates
        own = np.array(grid.block_size) if sizes is None else sizes
        exact = grid.corner + (np.floor((local - grid.corner) / own) + 0.5) * own
        local = np.where(np.abs(exact - local) <= np.maximum(error, 0.005 * own), exact, local)
    if sizes is not None and not np.allclose(sizes, grid.block_size, rtol=1e-3):
        return by_overlap(table, grid, local, sizes)
    placement = by_index(table, grid, (local - grid.corner) / grid.block_size - 0.5)
    if sizes is None:
        _require_touching(table, placement, is_given or stated.grid is not None)
    return placement


def _require_touching(table: Table, placement: Placement, is_given: bool) -> None:
    """Blocks with air on every side are larger than they are taken to be."""
    filled = np.zeros(placement.grid.size, bool)
    filled[placement.cell] = True
    filled = np.pad(filled.reshape(placement.grid.shape), 1)
    beside = [np.roll(filled, step, axis) for axis in range(3) for step in (-1, 1)]
    alone = int((filled & ~np.logical_or.reduce(beside)).sum())
    if alone >= max(4, 0.1 * filled.sum()):
        size = " x ".join(f"{each:g}" for each in placement.grid.block_size)
        text = (
            f"{table.name}: in a grid of {size}, {alone:,} of {filled.sum():,} blocks have air on "
            "every side. If the model is sub-blocked, name the columns of sizes as dx, dy and dz "
            f"in {table.key('columns')}. Otherwise give the true [grid]."
        )
        if not is_given:
            raise InputError(text)
        warn(text)


def _without_coordinates(
    table: Table, grid: Grid | None, index: Floats | None, first_index: int | None
) -> Placement:
    if grid is None:
        raise refuse_unplaced(table)
    if index is None:
        said = tuple(table.header.get("count") or grid.count)
        if said != tuple(grid.count) and np.prod(said) <= len(table):
            raise InputError(
                f"{table.name} says that its grid is {' x '.join(map(str, said))}, but the study's "
                f"is {' x '.join(map(str, grid.count))}. Correct grid.count, or the file's header."
            )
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
