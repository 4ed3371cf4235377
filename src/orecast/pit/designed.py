"""A user's own designs: the pit as it stands, the final pit, and pushbacks."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.io.designs import PitSurfaces, by_cell, cells_of
from orecast.io.table import Table
from orecast.pit.mine import Mine
from orecast.pit.settings import PushbackSettings, as_slope
from orecast.pit.slopes.walls import Walls
from orecast.pit.verify import shape_faults

MOST_DESIGNED = 100


def read_pushbacks(settings: PushbackSettings, surfaces: PitSurfaces, table: Table | None) -> Ints:
    """For each cell its pushback, numbered in order from 1, or 0."""
    grid = surfaces.grid
    if table is not None:
        column = table.column(settings.column or "", "pushbacks.column")
        number = by_cell(table, column, cells_of(table, grid, "pushbacks.file"), grid.size)
    else:
        number = np.zeros(grid.size, np.int64)
        for at, floor in enumerate(surfaces.floors(settings.surfaces or "", "pushbacks.surfaces")):
            number[(number == 0) & (surfaces.share_above(floor) >= 0.5)] = at + 1
    used = np.unique(number[number > 0])
    if not 0 < len(used) <= MOST_DESIGNED:
        raise InputError(
            f"[pushbacks] gives {len(used):,} pushbacks. Number them from 1, to "
            f"{MOST_DESIGNED} at most."
        )
    if used[-1] != len(used):
        assume(f"The pushbacks {', '.join(map(str, used))} are numbered again, from 1.")
    return np.searchsorted(used, number, "right").astype(np.int16)


def within_designed(mine: Mine) -> Mine:
    """The mine within its designed pushbacks. What is wrong with them is told, and not mended, but
    for rock that would hang in the air."""
    assert mine.designed is not None
    solid, last = mine.model.tonnes > 0, int(mine.designed.max()) + 1
    upright = Walls(mine.model.grid, [as_slope(90)], 1)
    given = mine.designed * solid
    if mine.walls.barred is not None:
        is_barred = upright.with_covered(mine.walls.barred)
        if count := np.count_nonzero(given * is_barred):
            warn(f"{count:,} blocks of the pushbacks are off limits, and are not mined.")
        given = given * ~is_barred
    number = (last - upright.with_cover(np.where(given > 0, last - given, 0))) % last * solid
    if count := np.count_nonzero(number != given):
        warn(f"{count:,} blocks lie straight above an earlier pushback, and are mined with it.")
    mine = replace(mine, pushback=number.astype(np.int16))
    if faults := list(shape_faults(mine)):
        warn(f"The designed pushbacks are scheduled as they are, though {'; '.join(faults)}.")
    return replace(mine, walls=upright, designed_walls=mine.walls)


def remark_on_final_pit(walls: Walls, tonnes: Floats) -> None:
    """A design that is steeper than the slopes cannot be reached to its walls."""
    assert walls.barred is not None
    within, reached = tonnes[~walls.barred].sum(), tonnes[walls.open_cells].sum()
    if within > reached:
        (warn if reached < 0.97 * within else assume)(
            f"{1 - reached / within:.1%} of the rock within pit.final cannot be reached at "
            "pit.slope, and is left. Designed [pushbacks] are mined as they are."
        )
