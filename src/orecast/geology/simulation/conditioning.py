"""Make unconditional fields pass through the samples, by kriging what they miss."""

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import kernel
from orecast.core.grid import Grid
from orecast.core.threads import thread_map
from orecast.geology.simulation.lattice import NodeData
from orecast.geology.variograms.model import Packed, Variogram, add_covariance, unit_sphere

_TILES = 64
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
            part = fields[start : start + (1 << 16)]
            part += random.standard_normal(part.shape, np.float32) * np.sqrt(
                nuggets, dtype=np.float32
            )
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
        cross, inside = (
            _cross(self._model, (index + 0.5) * size, samples),
            (index < grid.count).all(axis=2),
        )
        nodes = index[inside] @ np.cumprod([1, *grid.count[:2]])
        if scaled:
            weights = cross @ np.linalg.inv(between)
            variance = self._model.sills.sum() - (weights * cross).sum(axis=2)[inside]
            fields[nodes] += (weights @ missed[near])[inside]
            fields[nodes] /= np.sqrt(np.maximum(variance, 1e-12))[:, None]
        else:
            fields[nodes] += (cross @ np.linalg.solve(between, missed[near]))[inside]


@kernel
def _cross(model: Packed, first: Floats, second: Floats) -> Floats:
    """For each tile, the covariance between two lists of points."""
    tiles, rows, columns = len(first), first.shape[1], second.shape[1]
    out, lags = np.zeros((tiles, rows * columns)), np.empty((3, rows * columns))
    for tile in range(tiles):
        for axis in range(3):
            others = second[tile, :, axis].copy()
            for row in range(rows):
                own, line = first[tile, row, axis], lags[axis, row * columns : (row + 1) * columns]
                for column in range(columns):
                    line[column] = own - others[column]
        add_covariance(model, lags, 1.0, out[tile])
    return out.reshape(tiles, rows, columns)
