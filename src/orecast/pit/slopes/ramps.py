"""The flatter overall slope of a pit with a ramp in its walls."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from orecast.core.arrays import Mask
from orecast.core.grid import Grid
from orecast.pit.settings import DesignSettings
from orecast.pit.slopes.pattern import Slope
from orecast.pit.slopes.walls import Walls


def ramp_run(grid: Grid, rock: Mask, design: DesignSettings | None) -> float:
    """What a ramp adds to a wall's run for each unit of its height, in a pit that mines this rock.

    One turn of the spiral falls by the gradient times the perimeter, and sets every wall back by
    the ramp's width. The perimeter is the mean over the benches of a circle of the same area, in
    the largest pit, and at least that of a turn two ramps in radius.
    """
    if design is None or design.ramp_width is None or not rock.any():
        return 0.0
    body = ndimage.label(rock.reshape(grid.shape))[0]
    cells = (body == 1 + np.bincount(body.ravel())[1:].argmax()).sum(axis=(1, 2))
    areas = cells[cells > 0] * grid.block_size[0] * grid.block_size[1]
    perimeter = max(float(2 * np.sqrt(np.pi * areas).mean()), 4 * np.pi * design.ramp_width)
    return design.ramp_width / (design.ramp_gradient * perimeter)


def with_run(walls: Walls, run: float) -> Walls:
    """Every wall flatter by that run for each unit of height."""
    if not run:
        return walls
    flatter = [
        Slope(
            each.azimuths,
            np.degrees(np.arctan2(1, 1 / np.tan(np.radians(each.angles)) + run)).tolist(),
        )
        for each in walls.slopes
    ]
    return replace(walls, slopes=flatter)
