"""Samples gathered onto the nodes of a simulation grid."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.grid import Grid


@dataclass(frozen=True)
class NodeData:
    """The samples within a grid, by the node that they fall on."""

    nodes: Ints
    count: Ints
    """How many samples each of the nodes holds."""
    nearest: Ints
    """The sample nearest to each of the nodes."""
    by_node: Ints
    """The samples within the grid, in the order of the nodes."""

    @classmethod
    def gather(cls, grid: Grid, points: Floats) -> "NodeData":
        """Samples outside the grid are left out."""
        node = grid.locate(points)
        inside = np.flatnonzero(node >= 0)
        distance = np.linalg.norm(
            (points[inside] - grid.centroids(node[inside])) / grid.block_size, axis=1
        )
        by_node = inside[np.lexsort((distance, node[inside]))]
        nodes, first, count = np.unique(node[by_node], return_index=True, return_counts=True)
        return cls(nodes, count, by_node[first], by_node)

    def mean(self, values: Floats) -> Floats:
        """From (sample, realization) values, the mean at each of the nodes."""
        if not len(self.nodes):
            return values[:0]
        starts = np.cumsum(self.count) - self.count
        return np.add.reduceat(values[self.by_node], starts) / self.count[:, None]
