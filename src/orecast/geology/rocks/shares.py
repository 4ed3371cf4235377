"""The share of each rock type in each block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.geometry.subpoints import subpoints
from orecast.geology.ground import Ground

_POINTS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Shares:
    """Of the part of each block that lies in the formation. The rest is of no rock type."""

    share: Floats
    """By (rock type, cell)."""
    mixed: Ints
    """The cells that may hold several."""
    offsets: Floats
    """By (rock type, mixed cell, axis), the middle of that rock from the middle of all of it."""

    @classmethod
    def whole(cls, codes: Ints, count: int) -> "Shares":
        """Each block is of one of so many rock types, or with -1 of none."""
        share = (codes == np.arange(count)[:, None]).astype(np.float32)
        return cls(share, np.zeros(0, int), np.zeros((count, 0, 3), np.float32))

    def measured(
        self,
        ground: Ground,
        cells: Ints,
        parts: Sequence[int],
        chances: Callable[[Floats], Floats],
        wander: bool = False,
    ) -> "Shares":
        """With some cells measured on their points, whose `chances` are by (rock type, point)."""
        share, offsets = self.share.copy(), [self.offsets[:, :0]]
        for own in np.array_split(cells, len(cells) * int(np.prod(parts)) // _POINTS_AT_ONCE + 1):
            points = subpoints(ground.grid, own, parts, wander)
            weight = ground.holds(points.reshape(-1, 3)).reshape(points.shape[:2]) + np.float32(
                1e-6
            )
            weight /= weight.sum(axis=1, keepdims=True)
            found = chances(points.reshape(-1, 3)).reshape(len(share), *weight.shape) * weight
            share[:, own] = found.sum(axis=2).round(5)
            points -= (
                np.einsum("cp,cpa->ca", weight, points - points[:, :1])[:, None] + points[:, :1]
            )
            middles = np.einsum("kcp,cpa->kca", found, points.astype(np.float32))
            offsets.append(middles / np.maximum(found.sum(axis=2), 1e-12)[:, :, None])
        is_mixed = ((share[:, cells] > 0) & (share[:, cells] < 1)).any(axis=0)
        return Shares(share, cells[is_mixed], np.hstack(offsets)[:, is_mixed].astype(np.float32))

    def offset(self, code: int, cells: Ints) -> Floats:
        """That of one rock type in any cells."""
        row = np.full(self.share.shape[1], -1)
        row[self.mixed] = np.arange(len(self.mixed))
        return np.vstack([self.offsets[code], np.zeros(3)])[row[cells]]
