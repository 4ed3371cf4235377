"""The grid on which fields are simulated, and the way from its nodes to the blocks."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.geometry.subpoints import subpoints
from orecast.core.geometry.surface import share_between
from orecast.core.grid import Grid
from orecast.geology.ground import Ground


@dataclass(frozen=True)
class Nodes:
    """A grid in flattened coordinates, wide enough to take in the samples around the blocks. Its
    axes are those of the blocks, with any rotation undone."""

    grid: Grid
    averaging: sparse.csr_array
    """By (block, node), the share of the block's volume that the node stands for."""

    def used_by(self, blocks: Mask) -> Mask:
        """The nodes of some blocks."""
        used = np.zeros(self.grid.size, bool)
        used[self.averaging.indices[np.repeat(blocks, np.diff(self.averaging.indptr))]] = True
        return used

    def within(self, ground: Ground, cells: Ints) -> tuple[Ints, Floats]:
        """The nodes of some blocks, each with one place in the ground that it stands for."""
        places = subpoints(ground.grid, cells, ground.nodes_per_block, wander=True).reshape(-1, 3)
        block = Grid(
            np.divide(ground.grid.block_size, -2).tolist(), ground.grid.block_size, (1, 1, 1)
        )
        middles = block.refined(ground.nodes_per_block).centroids() @ ground.grid.axes
        middles = (ground.grid.centroids(cells)[:, None] + middles).reshape(-1, 3)
        nodes = self.grid.locate(ground.grid.to_world(ground.flatten(middles), -1))
        nodes, first = np.unique(nodes, return_index=True)
        return nodes[nodes >= 0], places[first[nodes >= 0]]

    @classmethod
    def around(cls, ground: Ground, points: Floats, margin: Floats) -> "Nodes":
        """The nodes of the formation, and up to `margin` beyond it where there are samples."""
        fine, size = ground.fine, np.array(ground.fine.block_size)
        (base, top, _), (nx, ny, nz) = ground.bounds, fine.count
        columns = fine.centroids(np.arange(nx * ny))
        zero, scale = ground.datum(columns)
        floor = np.maximum(base.ravel(), fine.corner[2])
        roof = np.minimum(top.ravel(), fine.far_corner[2])
        used = np.array(ground.grid.indices(np.flatnonzero(ground.formation)))
        low, high = (
            fine.corner + np.multiply(index, ground.grid.block_size)
            for index in (used.min(axis=1), used.max(axis=1) + 1)
        )
        if ground.flattening != "none" and (roof > floor).any():
            low[2] = ((floor - zero) * scale)[roof > floor].min()
            high[2] = ((roof - zero) * scale)[roof > floor].max()
        if bend := ground.unfolding:
            shifts = np.outer([bend.heights.min(), bend.heights.max()], -fine.axes @ bend.frame[2])
            low += np.floor(shifts.min(axis=0) / size) * size
            high += np.ceil(shifts.max(axis=0) / size) * size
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
        offset = np.rint(np.subtract(fine.corner, grid.corner) / size).astype(int)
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
            index = [
                column[at] + offset[0],
                row[at] + offset[1],
                (height - grid.corner[2]) / size[2],
            ]
            if bend:
                shift = bend.shift(np.column_stack([columns[at, :2], height])) @ fine.axes.T / size
                index = list((shift + np.array([0.5, 0.5, 0])).T + index)
            node = np.ravel_multi_index(
                [each.astype(int) for each in index[::-1]], grid.shape, "clip"
            )
            entries = block[at].astype(np.int32), node.astype(np.int32)
            weights = (share[level, at] / np.prod(parts)).astype(np.float32)
            benches.append(sparse.csr_array((weights, entries), (block[-1] + 1, grid.size)))
        return cls(grid, sparse.vstack(benches, "csr"))
