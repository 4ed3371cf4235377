"""The grid on which fields are simulated, and the way from its nodes to the blocks."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orecast.core.arrays import Floats, Mask
from orecast.core.geometry.surface import share_between
from orecast.core.grid import Grid
from orecast.geology.ground import Ground


@dataclass(frozen=True)
class Nodes:
    """A grid in flattened coordinates, wide enough to take in the samples around the blocks."""

    grid: Grid
    averaging: sparse.csr_array
    """By (block, node), the share of the block's volume that the node stands for."""
    wanted: Mask
    """The nodes that some block uses."""

    @classmethod
    def around(cls, ground: Ground, points: Floats, margin: Floats) -> "Nodes":
        """The nodes of the formation, and up to `margin` beyond it where there are samples."""
        fine, size = ground.fine, np.array(ground.fine.block_size)
        (base, top, _), (nx, ny, nz) = ground.bounds, fine.count
        zero, scale = ground.datum(fine.centroids(np.arange(nx * ny)))
        floor = np.maximum(base.ravel(), fine.corner[2])
        roof = np.minimum(top.ravel(), fine.far_corner[2])
        low, high = np.array(fine.corner), fine.far_corner
        if ground.flattening != "none" and (roof > floor).any():
            low[2] = ((floor - zero) * scale)[roof > floor].min()
            high[2] = ((roof - zero) * scale)[roof > floor].max()
        near = points[((points >= low - margin) & (points <= high + margin)).all(axis=1)]
        before = np.ceil((low - near.min(axis=0, initial=np.inf)).clip(0) / size).astype(int)
        extent = np.maximum(
            (high - low) / size - 1e-6, (near.max(axis=0, initial=-np.inf) - low) / size
        )
        grid = Grid(
            (low - before * size).tolist(),
            fine.block_size,
            (before + extent.astype(int) + 1).tolist(),
        )

        parts = (*ground.nodes_per_block, 1)[:3]
        row, column = np.divmod(np.arange(nx * ny), nx)
        in_plan = column + before[0] + grid.count[0] * (row + before[1])
        block = column // parts[0] + ground.grid.count[0] * (row // parts[1])
        benches = []
        for bench in range(0, nz, parts[2]):
            levels = range(bench, bench + parts[2])
            share = np.array([share_between(fine, base, top, level).ravel() for level in levels])
            holds_grade = (
                ground.formation.reshape(ground.grid.count[2], -1)[bench // parts[2], block] > 0
            )
            level, at = np.nonzero((share > 1e-9) & holds_grade)
            height = (fine.axis(2)[bench + level].clip(floor[at], roof[at]) - zero[at]) * scale[at]
            layer = ((height - grid.corner[2]) // size[2]).clip(0, grid.count[2] - 1).astype(int)
            entries = (
                block[at].astype(np.int32),
                (in_plan[at] + grid.count[0] * grid.count[1] * layer).astype(np.int32),
            )
            weights = (share[level, at] / np.prod(parts)).astype(np.float32)
            benches.append(sparse.csr_array((weights, entries), (block[-1] + 1, grid.size)))
        averaging, wanted = sparse.vstack(benches, "csr"), np.zeros(grid.size, bool)
        wanted[averaging.indices] = True
        return cls(grid, averaging, wanted)
