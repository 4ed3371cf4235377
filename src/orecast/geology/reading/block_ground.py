"""Where a block model meets the ground: rock above it, and air below it."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.geometry.surface import Surface, block_shares
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.geology.sections import BlocksFile, GridSettings
from orecast.io.grids.placement import Placement


@dataclass(frozen=True)
class UnderGround:
    """What is left of a file's rock, and what is added to it."""

    kept: Floats
    """The share of each piece."""
    waste: Floats
    """The tonnes added to each cell."""


def share_below(grid: Grid, ground: Surface | None) -> Floats:
    """Of each block."""
    fine = grid.refined((3, 3, 1))
    return block_shares(grid, fine, -np.inf, ground.over(fine)) if ground else np.ones(grid.size)


def under_the_ground(
    placed: Placement,
    joined: Placement,
    tonnes: Floats,
    ground: Surface | None,
    spec: BlocksFile,
    settings: GridSettings,
) -> UnderGround:
    """The pieces of these `tonnes` are cut as the file `placed` them, before they are `joined`."""
    cells = share_below(placed.grid, ground)
    below = _pieces_below(placed, cells, ground)
    cuts = spec.cut_by_topography
    if cuts is None and ground:
        cuts = not _allow_for_air(tonnes / placed.of_cell, below)
    kept = below if cuts else 1.0 * (below > 0)
    if lost := tonnes @ (1 - kept):
        assume(
            f"grid.topography removes {lost:,.0f} {settings.mass} of the block model. If its "
            "tonnes already allow for the ground, set blocks.cut_by_topography = false."
        )
    # Waste is added to the joined blocks, which may reach beyond those of the file.
    held = joined if spec.absent == "waste" else placed
    grid, room = held.grid, cells if held is placed else share_below(held.grid, ground)
    filled = held.total(held.of_cell * below * (tonnes > 0))
    # Where the ground crosses a block, its share and that of its pieces differ a little.
    air = np.where(room - filled > 0.1 * ((filled > 0) & (room < 1)) + 1e-3, room - filled, 0)
    if spec.absent == "waste":
        return UnderGround(kept, _waste(air * settings.block_mass(grid), spec, settings))
    rock = (filled > 0).reshape(grid.shape)
    over, under = (np.roll(np.maximum.accumulate(rock[::s]), 1, 0) for s in (-1, 1))
    over[0] = under[0] = False
    # Air under all the rock of its column lies outside the model, and no pit digs through it.
    voids = air * (room > 0.999 if ground else over[::-1].ravel()) * under.ravel()
    if voids.sum() > 0.002 * filled.sum():
        warn(
            f"{np.count_nonzero(voids):,} blocks between rock and "
            f"{'the ground' if ground else 'other rock'} are absent, in whole or in part, so about "
            f"{voids.sum() * (tonnes @ kept) / filled.sum():,.0f} {settings.mass} count as air and "
            'cost nothing to mine. If they are rock, set blocks.absent = "waste".'
        )
    return UnderGround(kept, np.zeros(joined.grid.size))


def _pieces_below(placed: Placement, cells: Floats, ground: Surface | None) -> Floats:
    """A whole block takes its cell's share, and a sub-block that under its own middle."""
    below, grid = cells[placed.cell], placed.grid
    if ground is None or placed.edges is None:
        return below
    own = np.flatnonzero((below > 0) & (below < 1) & (placed.of_cell < 1 - 1e-6))
    index, rows = np.column_stack(grid.indices(placed.cell[own])), np.asarray(placed.row)[own]
    low, high = (
        grid.corner + edge[rows].clip(index, index + 1) * grid.block_size for edge in placed.edges
    )
    if len(own):
        level = ground.at(grid.to_world((low + high) / 2))
        below[own] = ((level - low[:, 2]) / (high - low)[:, 2]).clip(0, 1)
    return below


def _allow_for_air(density: Floats, below: Floats) -> bool:
    """Whether the blocks at the surface weigh in step with their share below it."""
    partly, full = (density > 0) & (below > 0) & (below < 0.9), (density > 0) & (below == 1)
    if not partly.any():
        return False
    own, share = density[partly], below[partly]
    if share.std() > 0.1:
        allows = np.ptp(np.quantile(np.log(own / share), [0.25, 0.75])) < np.ptp(
            np.quantile(np.log(own), [0.25, 0.75])
        )
    else:
        relative = np.median(own) / np.median(density[full]) if full.any() else 1.0
        allows = abs(relative / np.median(share) - 1) < 0.1
        if not allows and relative < 0.9:
            warn(
                f"The blocks at the surface weigh {relative:.0%} of the others, and are cut by the "
                "ground too. Set blocks.cut_by_topography to false if they already allow for it, "
                "or else to true."
            )
    if allows:
        assume(
            "The tonnes of the blocks at the surface seem to allow for the air in them, and are "
            "not cut again. blocks.cut_by_topography decides."
        )
    return bool(allows)


def _waste(at_unit_density: Floats, spec: BlocksFile, settings: GridSettings) -> Floats:
    density = settings.waste_density or settings.fixed_density
    density = density.get("rest") if isinstance(density, dict) else density
    if density is None or spec.value:
        raise InputError(
            'blocks.absent = "waste" needs grid.waste_density or grid.density, and grades in '
            "place of blocks.value."
        )
    waste = density * at_unit_density
    assume(f"The blocks that the file leaves out add {waste.sum():,.0f} {settings.mass} of waste.")
    return waste
