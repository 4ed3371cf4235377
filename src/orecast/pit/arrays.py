"""An ultimate pit straight from an array."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from orecast.core.arrays import Mask
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.pit.slopes.pattern import Slope, enough_benches
from orecast.pit.slopes.walls import Walls


def ultimate_pit(
    values: ArrayLike,
    block_size: Sequence[float] = (1, 1, 1),
    slope: float | Mapping[float, float] = 45,
    benches: int | None = None,
) -> Mask:
    """The smallest pit of greatest value, as a mask shaped like `values`.

    Parameters
    ----------
    values : array
        Block values by [z, y, x], from the lowest bench up, with zero or NaN for air.
    block_size : three numbers
        Along x, y and z, in any one unit.
    slope : float or dict
        Degrees above the horizontal, or those by azimuth in degrees.
    benches : int, optional
        The height of the precedence pattern. By default 8, or more for wide, flat blocks.

    Examples
    --------
    >>> ultimate_pit([[[0, 5, 0]], [[-1, -1, -1]]]).astype(int).tolist()
    [[[0, 1, 0]], [[1, 1, 1]]]
    """
    cube = np.asarray(values)
    if cube.ndim != 3 or cube.dtype.kind not in "iuf" or np.isinf(cube).any():
        raise InputError(
            "values must be a three-dimensional array of finite numbers, indexed [z, y, x]."
        )
    angles = dict(slope) if isinstance(slope, Mapping) else {0.0: slope}
    if (
        not angles
        or not all(5 <= angle <= 90 for angle in angles.values())
        or (benches is not None and benches < 1)
    ):
        raise InputError("slope must be from 5 to 90 degrees, and benches at least 1.")
    grid = Grid((0, 0, 0), block_size, cube.shape[::-1])
    slopes = [Slope(list(angles), list(angles.values()))]
    flat = np.nan_to_num(cube.ravel()) if cube.dtype.kind == "f" else cube.ravel()
    return (
        Walls(grid, slopes, benches or enough_benches(grid, slopes))
        .best_pit(flat)
        .reshape(cube.shape)
    )
