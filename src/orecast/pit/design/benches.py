"""Smooth benches from blocks.

Each bench is a field: the distance outside the middle of its face. Its toe and crest are level
lines of that field, so they are parallel, and a berm is a least difference between two benches'
fields.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage, optimize

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.pit.settings import DesignSettings
from orecast.pit.slopes.walls import Walls

SMOOTHING = 0.7
"""In blocks."""
LEAST_SETBACK = 0.8
"""From one bench to the next, as a share of what the steepest slope asks for."""


@dataclass(frozen=True)
class DesignedPit:
    """The pit at the end of one pushback."""

    grid: Grid
    solid: Mask
    """By (z, y, x)."""
    outside: Floats
    """By (z, y, x), at the middle of each block; far above zero on a bench that is not cut."""
    face_run: float

    def shares(self, at_crest: bool = False) -> Floats:
        """For each cell, the share within the pit, at the middle of its bench or at the top."""
        return _shares(self.outside - at_crest * self.face_run / 2, self.grid).ravel()


def _shares(outside: Floats, grid: Grid) -> Floats:
    return np.clip(0.5 - outside / np.sqrt(grid.block_size[0] * grid.block_size[1]), 0, 1)


def _field(grid: Grid, mined: Mask, solid: Mask) -> Floats:
    """Of one bench. In the air, the wall runs on midway between what is mined and what stands."""
    size, far = grid.block_size[1::-1], _far(grid)
    standing = solid & ~mined
    if not (mined.any() and standing.any()):
        return np.full(mined.shape, -far if mined.any() else far)
    to_mined, to_standing = (_to_the_edge(each, size) for each in (mined, standing))
    field = np.where(
        mined, -to_standing, np.where(standing, to_mined, (to_mined - to_standing) / 2)
    )
    field = ndimage.gaussian_filter(field, SMOOTHING, mode="nearest")
    if min(field.shape) < 2:
        return np.asarray(field)
    # Smoothing flattens the field around a small floor, which would flatten its face too.
    return np.asarray(field / np.hypot(*np.gradient(field, *size)).clip(0.75, 1.25))


def _to_the_edge(blocks: Mask, size: Sequence[float]) -> Floats:
    """The distance to the nearest of some blocks, less its own half width that way."""
    apart, nearest = ndimage.distance_transform_edt(~blocks, size, return_indices=True)
    towards = (nearest - np.indices(blocks.shape)).T * size / apart.T.clip(1e-9)[..., None]
    return apart - np.linalg.norm(towards * size, axis=-1).T / 2


def _far(grid: Grid) -> float:
    return 4 * float(np.dot(grid.count[:2], grid.block_size[:2]))


def _with_berms(field: Floats, solid: Mask, setback: float) -> Floats:
    """Midway between the nearest designs that cut more and that cut less, of those in which each
    bench lies `setback` beyond the one below."""
    rise = setback * np.arange(len(field))[:, None, None]
    more = np.minimum.accumulate(field + rise)
    less = np.maximum.accumulate(np.where(solid, field + rise, more)[::-1])[::-1]
    return (more + less) / 2 - rise


def designed_pits(
    model: BlockModel, number: Ints, walls: Sequence[Walls], design: DesignSettings
) -> Iterator[DesignedPit]:
    """For each pushback, from 1, the pit at its end. Each holds the tonnes of its blocks.

    `walls` are by pushback, and the last stand for any further ones.
    """
    grid, tonnes = model.grid, model.tonnes.reshape(model.grid.shape)
    solid, height, before = tonnes > 0, grid.block_size[2], np.full(grid.shape, _far(grid))
    for last in range(1, int(number.max(initial=0)) + 1):
        steepest = max(max(each.angles) for each in walls[min(last, len(walls)) - 1].slopes)
        run, least = height / np.tan(np.radians([max(design.face_angle, steepest), steepest]))
        mined = ((number > 0) & (number <= last)).reshape(grid.shape) & solid
        if len(levels := np.flatnonzero(mined.any(axis=(1, 2)))):
            cut = slice(levels[0], levels[-1] + 1)
            is_open = np.maximum.accumulate(mined) & (mined | ~solid)
            field = np.array(
                [_field(grid, *each) for each in zip(is_open[cut], solid[cut], strict=True)]
            )
            field = _with_berms(
                field, solid[cut], max(run + design.berm_width, LEAST_SETBACK * least)
            )

            def excess(
                offset: float,
                field: Floats = field,
                cut: slice = cut,
                wanted: float = tonnes[mined].sum(),
            ) -> float:
                return float(
                    (_shares(np.minimum(field + offset, before[cut]), grid) * tonnes[cut]).sum()
                    - wanted
                )

            reach = 3 * max(grid.block_size[:2])
            offset = (
                optimize.brentq(excess, -reach, reach, xtol=1e-4 * reach)
                if excess(-reach) > 0 > excess(reach)
                else 0
            )
            before[cut] = np.minimum(field + offset, before[cut])
        yield DesignedPit(grid, solid, before.astype(np.float32), float(run))


def against_the_blocks(
    pits: Iterable[DesignedPit], number: Ints, tonnes: Floats, values: Floats
) -> pd.DataFrame:
    """The tonnes and the undiscounted value of each whole pit, in blocks and as drawn."""
    rows = []
    for last, pit in enumerate(pits, 1):
        shares = (number > 0) & (number <= last), pit.shares()
        rows.append((last, *(each @ amount for amount in (tonnes, values) for each in shares)))
    table = pd.DataFrame(
        rows, columns=["pushback", "block_tonnes", "design_tonnes", "block_value", "design_value"]
    )
    for name in ("tonnes", "value"):
        blocks = table[f"block_{name}"]
        table[f"{name}_difference"] = (table[f"design_{name}"] - blocks) / blocks.abs().where(
            blocks != 0
        )
    return table


def require_room(design: DesignSettings | None, walls: Walls, height: float) -> None:
    """Refuse faces and berms that cannot make the steepest slope, on benches of this height."""
    steepest = max(max(each.angles) for each in walls.slopes)
    if design is None:
        return
    most = np.degrees(
        np.arctan2(height, height / np.tan(np.radians(design.face_angle)) + design.berm_width)
    )
    if most < steepest - 0.5:
        raise InputError(
            f"On benches of {height:g}, design.face_angle and berm_width make walls of {most:.1f} "
            f"degrees at most, and pit.slope asks for {steepest:g}. Flatten the slope, or narrow "
            "the berm."
        )
