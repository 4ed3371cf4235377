"""Samples gathered onto the nodes of a simulation grid."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.grid import Grid
from orecast.core.samples import Samples


@dataclass(frozen=True)
class NodeData:
    """The samples within a grid, by the node that they fall on."""

    nodes: Ints
    count: Ints
    """How many samples each of the nodes holds."""
    by_node: Ints
    """The samples within the grid, in the order of the nodes."""
    touched: Ints
    """The nodes that hold a sample's middle or one of its ends."""
    touching: Ints
    """The sample that each of those is most of."""

    @classmethod
    def gather(cls, grid: Grid, samples: Samples) -> "NodeData":
        """Samples outside the grid are left out."""
        nodes, first, count, by_node = _by_node(grid, samples.points)
        tips, owner = samples.tips()
        ends, at, _, order = _by_node(grid, 0.8 * tips + 0.2 * samples.points[owner])
        more = ~np.isin(ends, nodes)
        touching = np.append(by_node[first], owner[order[at[more]]])
        return cls(nodes, count, by_node, np.append(nodes, ends[more]), touching)

    def mean(self, values: Floats) -> Floats:
        """From (sample, realization) values, the mean at each of the nodes."""
        if not len(self.nodes):
            return values[:0]
        starts = np.cumsum(self.count) - self.count
        return np.add.reduceat(values[self.by_node], starts) / self.count[:, None]


def _by_node(grid: Grid, points: Floats) -> tuple[Ints, Ints, Ints, Ints]:
    """The nodes, where each starts and how many it has, and the points by node, nearest first."""
    node = grid.locate(points)
    inside = np.flatnonzero(node >= 0)
    distance = np.linalg.norm(
        (points[inside] - grid.centroids(node[inside])) / grid.block_size, axis=1
    )
    by_node = inside[np.lexsort((distance, node[inside]))]
    return *np.unique(node[by_node], return_index=True, return_counts=True), by_node
