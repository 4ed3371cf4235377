"""How far a plan could be dug: its narrow strips, patches and benches, and its idle periods."""

import numpy as np
import pandas as pd
from scipy import ndimage

from orecast.core.arrays import Ints
from orecast.core.plan import Plan
from orecast.pit.mine import Mine
from orecast.pit.width import Width

_ON_A_BENCH = np.pad([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], ((1, 1), (0, 0), (0, 0)))


def periods_of(plan: Plan, size: int) -> Ints:
    """For each cell its period, or 0."""
    period = np.zeros(size, np.int16)
    period[plan.cell] = plan.period
    return period


def narrow_width(mine: Mine) -> float:
    """What a strip is held against: the study's mining width, or else two blocks."""
    return (
        mine.settings.min_width
        or mine.pushbacks.min_width
        or 2 * min(mine.model.grid.block_size[:2])
    )


def mineability(mine: Mine, plan: Plan, length: float) -> pd.DataFrame:
    """For each period that mines: its tonnes, those in no square of this width that it mines, its
    patches, and the benches and pushbacks that it works. A patch joins side to side on one
    bench."""
    grid, tonnes, period = mine.model.grid, mine.model.tonnes, periods_of(plan, len(mine.model))
    narrow = Width(grid, tonnes > 0, length).narrow_parts(period)
    cube, rows = period.reshape(grid.shape), []
    pushback = mine.pushback.reshape(grid.shape)
    for number, box in enumerate(ndimage.find_objects(cube), 1):
        if box is not None:
            own = cube[box] == number
            worked = np.unique(np.column_stack([pushback[box][own], np.nonzero(own)[0]]), axis=0)
            counts = np.bincount(worked[:, 0])
            rows.append(
                (
                    number,
                    ndimage.label(own, _ON_A_BENCH)[1],
                    own.any(axis=(1, 2)).sum(),
                    np.count_nonzero(counts),
                    counts.max(),
                )
            )
    table = pd.DataFrame(
        rows, columns=["period", "patches", "benches", "pushbacks", "vertical_advance"]
    )
    for place, (name, weights) in enumerate(
        (("tonnes", tonnes), ("narrow_tonnes", tonnes * narrow)), 1
    ):
        table.insert(place, name, np.bincount(period, weights)[table.period.to_numpy(int)])
    return table


def narrow_share(table: pd.DataFrame) -> float:
    """Over the life of a plan with this `mineability`."""
    return float(table.narrow_tonnes.sum() / (table.tonnes.sum() or 1))


def shape_summary(table: pd.DataFrame, length: float) -> dict[str, float]:
    """A plan's `mineability` in a few numbers."""
    return {
        "narrow_share": narrow_share(table),
        "narrow_width": length,
        "patches_a_period": float(table.patches.mean()) if len(table) else 0.0,
        "benches_a_period": float(table.benches.mean()) if len(table) else 0.0,
    }
