"""The fewest block offsets that enforce a slope."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.grid import Grid


@dataclass(frozen=True)
class Slope:
    """Wall angles in degrees above the horizontal, by the azimuth from the floor to the wall.

    The angle is interpolated linearly between the azimuths.

    >>> float(Slope((0, 180), (40, 50)).towards(270))
    45.0
    """

    azimuths: Sequence[float]
    angles: Sequence[float]

    def towards(self, azimuth: Floats | float) -> Floats:
        """The angle of the wall that stands in that direction."""
        return np.asarray(np.interp(azimuth, self.azimuths, self.angles, period=360))


def cone(grid: Grid, slope: Slope, benches: int) -> Mask:
    """The blocks whose centroids lie in the cone above a block, as a centred (z, y, x) mask."""
    height = min(benches, grid.count[2] - 1)
    reach = height * grid.block_size[2] / np.tan(np.radians(min(slope.angles)))
    half = [min(int(reach / grid.block_size[a] + 1e-9), grid.count[a] - 1) for a in (0, 1)]
    east = np.arange(-half[0], half[0] + 1)[None, :] * grid.block_size[0]
    north = np.arange(-half[1], half[1] + 1)[:, None] * grid.block_size[1]
    angle = slope.towards(np.degrees(np.arctan2(east, north)) + grid.rotation)
    rise = np.hypot(east, north) * np.tan(np.radians(angle))
    inside = rise <= np.arange(height + 1)[:, None, None] * grid.block_size[2] * (1 + 1e-9)
    inside[0] = False
    return inside


def search_pattern(inside: Mask) -> Ints:
    """The (x, y, z) offsets of a cone that lower offsets do not already imply.

    Only chains that stay within one quadrant count, since another chain could leave the grid.
    """
    half_y, half_x = inside.shape[1] // 2, inside.shape[2] // 2
    offsets: set[tuple[int, int, int]] = set()
    for east, north in product((1, -1), repeat=2):
        quadrant = inside[:, half_y::north, half_x::east]
        implied = np.zeros_like(quadrant)
        own: list[tuple[int, int, int]] = []
        for level in range(1, len(quadrant)):
            for x, y, z in own:
                implied[level, y:, x:] |= implied[level - z, : half_y + 1 - y, : half_x + 1 - x]
            own += [(x, y, level) for y, x in np.argwhere(quadrant[level] & ~implied[level])]
            implied[level] |= quadrant[level]
        offsets.update((x * east, y * north, z) for x, y, z in own)
    return np.array(sorted(offsets, key=lambda at: at[::-1]), np.int64).reshape(-1, 3)


def enough_benches(grid: Grid, slopes: Sequence[Slope]) -> int:
    """A pattern at least 8 benches high, and high enough for the cone to be 4 blocks in radius."""
    steepest = np.tan(np.radians(min(max(max(slope.angles) for slope in slopes), 80)))
    return int(
        np.clip(np.ceil(4 * max(grid.block_size[:2]) * steepest / grid.block_size[2]), 8, 32)
    )
