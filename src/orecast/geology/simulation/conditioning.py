"""Make unconditional fields pass through the samples, by kriging what they miss."""

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import tight_kernel
from orecast.core.grid import Grid
from orecast.core.threads import thread_map
from orecast.geology.simulation.deviates import add_noise
from orecast.geology.simulation.lattice import NodeData
from orecast.geology.variograms.model import Packed, Variogram, correlation, unit_sphere

_TILES = 16
"""How many tiles are solved in one call."""


class Conditioner:
    """Simple kriging in tiles of nodes that share one large neighbourhood.

    A sample is taken as the smooth field at its node plus nugget noise, so that several samples
    on one node all count, and no system is singular.
    """

    def __init__(
        self, grid: Grid, wanted: Mask, data: NodeData, model: Variogram, most: int
    ) -> None:
        self._grid, self._data, self._model = grid, data, model.packed
        self._points = grid.centroids(data.nodes) - grid.corner
        self._noise = max(self._model.nugget, 1e-6 * model.sill) / data.count
        self._matrix = unit_sphere(*model.ellipsoid)
        self._tree, self._most = KDTree(self._points @ self._matrix.T), min(most, len(data.nodes))
        # A tile holds few enough samples for its neighbourhood to reach well beyond it.
        room = np.clip(0.08 * most * grid.size / max(len(data.nodes), 1), 1, 216)
        spacing = np.linalg.norm(self._matrix * grid.block_size, axis=0)
        self._tile = np.ones(3, int)
        while (
            1.25 * self._tile.prod() < room
            and (grows := self._tile < np.minimum(grid.count, 12)).any()
        ):
            self._tile[np.where(grows, spacing * self._tile, np.inf).argmin()] += 1
        any_wanted = wanted.reshape(grid.shape)
        for axis, size in enumerate(self._tile[::-1]):
            any_wanted = np.logical_or.reduceat(
                any_wanted, np.arange(0, grid.shape[axis], size), axis
            )
        self._corners = np.argwhere(any_wanted)[:, ::-1] * self._tile

    def apply(
        self, fields: Floats, scores: Floats, nuggets: Floats, random: np.random.Generator
    ) -> None:
        """Condition smooth (node, realization) fields on the scores, and add the nugget of each, in
        place. A field of another model than the kriging's keeps the errors that kriging makes on
        it."""
        data = self._data
        if len(data.nodes):
            noise = random.standard_normal((len(data.nodes), fields.shape[1]))
            missed = (
                data.mean(scores)
                - fields[data.nodes]
                - noise * np.sqrt(nuggets / data.count[:, None])
            )
            batches = np.array_split(self._corners, len(self._corners) // _TILES + 1)
            thread_map(lambda corners: self._correct(fields, missed, corners), batches)
        for start in range(0, len(fields) if nuggets.any() else 0, 1 << 16):
            add_noise(fields[start : start + (1 << 16)], np.sqrt(nuggets), random)
        fields[data.touched] = scores[data.touching]

    def errors(self, fields: Floats, random: np.random.Generator) -> None:
        """Turn smooth fields into what kriging would miss of them, at unit variance, in place."""
        if len(nodes := self._data.nodes):
            noise = (
                random.standard_normal((len(nodes), fields.shape[1]))
                * np.sqrt(self._noise)[:, None]
            )
            missed = noise - fields[nodes]
            batches = np.array_split(self._corners, len(self._corners) // _TILES + 1)
            thread_map(lambda corners: self._correct(fields, missed, corners, True), batches)
        else:
            fields /= np.sqrt(self._model.sills.sum())

    def _correct(self, fields: Floats, missed: Floats, corners: Ints, scaled: bool = False) -> None:
        grid, size = self._grid, np.array(self._grid.block_size)
        centres = (corners + self._tile / 2) * size
        near = self._tree.query(centres @ self._matrix.T, self._most)[1].reshape(
            len(corners), self._most
        )
        samples = self._points[near]
        between = _cross(self._model, samples, samples)
        between[:, np.arange(self._most), np.arange(self._most)] += self._noise[near]
        index = corners[:, None] + np.indices(self._tile[::-1].tolist()).reshape(3, -1)[::-1].T
        cross = _cross(self._model, (index + 0.5) * size, samples)
        nodes = np.where(
            (index < grid.count).all(axis=2), index @ np.cumprod([1, *grid.count[:2]]), -1
        )
        if scaled:
            weights = cross @ np.linalg.inv(between)
            variance = self._model.sills.sum() - (weights * cross).sum(axis=2)[nodes >= 0]
            _add_at(fields, nodes, weights @ missed[near])
            fields[nodes[nodes >= 0]] /= np.sqrt(np.maximum(variance, 1e-12))[:, None]
        else:
            _add_at(fields, nodes, cross @ np.linalg.solve(between, missed[near]))


def _cross(model: Packed, first: Floats, second: Floats) -> Floats:
    """For each tile, the covariance between two lists of points."""
    out = np.zeros((*first.shape[:2], second.shape[1]))
    for shape, sill, matrix in zip(model.shapes, model.sills, model.matrices, strict=True):
        _add_structure(shape, sill, first @ matrix.T, matrix @ second.transpose(0, 2, 1), out)
    return out


@tight_kernel
def _add_structure(shape: int, sill: float, first: Floats, second: Floats, out: Floats) -> None:
    """The points are in units of its range: the first by (tile, point, axis), and the second by
    (tile, axis, point)."""
    for tile in range(len(out)):
        east, north, up = second[tile, 0], second[tile, 1], second[tile, 2]
        for row in range(out.shape[1]):
            x, y, z = first[tile, row, 0], first[tile, row, 1], first[tile, row, 2]
            line = out[tile, row]
            for at in range(len(line)):
                square = (east[at] - x) ** 2 + (north[at] - y) ** 2 + (up[at] - z) ** 2
                line[at] += sill * correlation(shape, square)


@tight_kernel
def _add_at(fields: Floats, nodes: Ints, changes: Floats) -> None:
    """Both are by (tile, place). A node of -1 lies off the grid."""
    for tile in range(len(nodes)):
        for place, node in enumerate(nodes[tile]):
            for column in range(fields.shape[1] if node >= 0 else 0):
                fields[node, column] += changes[tile, place, column]
