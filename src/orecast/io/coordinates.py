"""Whether coordinates can be lengths."""

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.io.table import PROJECT, Table


def refuse_degrees(table: Table, points: Floats, depth: float = 0.0) -> None:
    """Longitudes and latitudes span a degree or two, while elevations and `depth` span far more."""
    if max(np.abs(points[0, :2])) > 360:
        return
    most, span = np.abs(points[:, :2]).max(axis=0), np.ptp(points, axis=0)
    across = span[:2].max()
    is_tall = 0 < across < 3 and max(span[2], depth) > max(20 * across, 5)
    if is_tall and most.min() <= 90 and (points[:, :2] % 0.5).any():
        raise InputError(
            f"{table.name}: the coordinates look like degrees, since all lie within {across:.2g} "
            f"of each other, near {points[0, 0]:.6g}, {points[0, 1]:.6g}. {PROJECT}"
        )
