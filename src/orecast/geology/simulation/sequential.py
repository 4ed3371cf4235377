"""Sequential simulation on a grid, along one path that a batch of realizations shares.

Each node's kriging weights are solved once and applied to the whole batch. Values are
(node, realization) arrays, so that applying them vectorises.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import kernel, tight_kernel
from orecast.core.grid import Grid
from orecast.core.threads import thread_count, thread_map
from orecast.geology.kriging.search import NONE
from orecast.geology.kriging.systems import LANES, back_substitute, factor
from orecast.geology.variograms.model import Variogram, covariance_table, unit_sphere

_CHUNK = 16384
_NEVER = np.iinfo(np.int32).max
_SPARSE = 48
"""Until one node in this many is known, neighbours are found by a tree, and then by a template."""


class Path:
    """A random order of the wanted nodes, coarse grids first, and the neighbours along it."""

    def __init__(
        self, grid: Grid, wanted: Mask, known: Ints, model: Variogram, random: np.random.Generator
    ) -> None:
        self.grid, self._matrix = grid, unit_sphere(*model.ellipsoid)
        waiting = wanted.copy()
        waiting[known] = False
        nodes = random.permutation(np.flatnonzero(waiting))
        # Each axis coarsens only as far as keeps the coarse cells round in the variogram's eyes.
        spacing = np.linalg.norm(self._matrix * grid.block_size, axis=0)
        spacing[np.array(grid.count) == 1] = np.inf
        head_start = np.rint(np.log2(spacing / min(spacing.min(), 1e30)).clip(0, 6)).astype(int)
        level = np.full(len(nodes), 6, np.int8)
        for axis, index in enumerate(grid.indices(nodes)):
            own = np.arange(grid.count[axis]) | 64
            level = np.minimum(
                level, (np.log2(own & -own) + head_start[axis]).astype(np.int8)[index]
            )
        self.nodes = np.append(known, nodes[np.argsort(-level, kind="stable")]).astype(np.int32)
        self._known = len(known)
        self._rank = np.full(grid.size, _NEVER, np.int32)
        self._rank[self.nodes] = np.arange(len(self.nodes))

    def steps(self, model: Variogram, most: int) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Stretches of the path: nodes, their neighbours, and (node, neighbour) weights.

        After each node's weights comes its kriging standard deviation.
        """
        grid, template = self.grid, self._template(most)
        lags = [
            np.arange(1 - n, n) * size for n, size in zip(grid.count, grid.block_size, strict=True)
        ]
        table = covariance_table(model.packed, *lags).ravel()
        table[len(table) // 2] += max(model.packed.nugget, 1e-5 * model.sill)
        count = np.array(grid.count)

        def stretch(ends: tuple[int, int]) -> tuple[Ints, Ints, Floats]:
            nodes = self.nodes[ends[0] : ends[1]]
            if ends[0] * _SPARSE < len(self.nodes):
                near = self._by_tree(*ends, most)
            else:
                near = _by_template(nodes, self._rank, count, template, most)
            return nodes, near, _weights(nodes, near, count, table)

        cuts = [self._known]
        while cuts[-1] < len(self.nodes):
            cuts.append(min(cuts[-1] + min(cuts[-1] // 2 + most, _CHUNK), len(self.nodes)))
        stretches = list(itertools.pairwise(cuts))
        at_once = 4 * thread_count()
        for first in range(0, len(stretches), at_once):
            yield from thread_map(stretch, stretches[first : first + at_once])

    def _by_tree(self, start: int, stop: int, most: int) -> Ints:
        points = (self.grid.centroids(self.nodes[:stop]) - self.grid.corner) @ self._matrix.T
        fetch = 2 * most + 1
        near = KDTree(points).query(points[start:], fetch)[1]
        later = near >= np.arange(start, stop)[:, None]
        first = np.argsort(later, axis=1, kind="stable")[:, :most]
        near, later = np.take_along_axis(near, first, 1), np.take_along_axis(later, first, 1)
        return np.where(later, NONE, self.nodes[np.minimum(near, stop - 1)]).astype(np.int32)

    def _template(self, most: int) -> Ints:
        """The nearest (x, y, z) offsets in order, enough to hold `most` known nodes when sparse."""
        wanted, grid = 4 * _SPARSE * most, self.grid
        reach = np.linalg.norm(np.linalg.inv(self._matrix), axis=1) / grid.block_size
        radius, widest = 1 / reach.max(), np.array(grid.count) - 1
        while True:
            half = np.minimum(radius * reach, widest).astype(int)
            offsets = np.indices(2 * half + 1).reshape(3, -1).T - half
            distance = np.linalg.norm((offsets * grid.block_size) @ self._matrix.T, axis=1)
            if (distance <= radius).sum() > wanted or (half == widest).all():
                return offsets[np.argsort(distance, kind="stable")[1 : wanted + 1]].astype(np.int32)
            radius *= 1.3


def simulate_gaussian(path: Path, model: Variogram, most: int, values: Floats) -> None:
    """Turn (node, realization) values, which hold the data and elsewhere standard normal noise,
    into realizations."""
    for nodes, near, weights in path.steps(model, most):
        _draw_gaussian(nodes, near, weights, values)


@kernel
def _by_template(nodes: Ints, rank: Ints, count: Ints, template: Ints, most: int) -> Ints:
    """The nearest nodes that come earlier on the path."""
    nx, ny, nz = count[0], count[1], count[2]
    near = np.full((len(nodes), most + 1), NONE, np.int32)
    for index, node in enumerate(nodes):
        x, y, z, found, own = node % nx, node // nx % ny, node // (nx * ny), 0, rank[node]
        for offset in range(len(template)):
            i, j, k = x + template[offset, 0], y + template[offset, 1], z + template[offset, 2]
            if (0 <= i < nx) & (0 <= j < ny) & (0 <= k < nz):
                other = i + nx * (j + ny * k)
                near[index, found] = other
                found += rank[other] < own
                if found == most:
                    break
        near[index, found] = NONE
    return near[:, :most].copy()


@kernel
def _weights(nodes: Ints, near: Ints, count: Ints, table: Floats) -> Floats:
    """Simple kriging weights and deviations. `table` holds the covariance at every signed
    offset."""
    nx, ny, most, centre = np.int32(count[0]), np.int32(count[1]), near.shape[1], len(table) // 2
    weights = np.empty((len(nodes), most + 1), np.float32)
    system, work = np.empty((most + 1, most, LANES), np.float32), np.empty(LANES, np.float32)
    place, present = np.empty((most + 1, LANES), np.int64), np.empty((most + 1, LANES), np.float32)
    for first in range(0, len(nodes), LANES):
        for row in range(most + 1):
            for lane in range(LANES):
                index = min(first + lane, len(nodes) - 1)
                node = near[index, row] if row < most else nodes[index]
                present[row, lane], line = node != NONE, max(node, 0) // nx
                place[row, lane] = (
                    max(node, 0) + (nx - 1) * line + (2 * nx - 1) * (ny - 1) * (line // ny)
                )
            for column in range(min(row + 1, most)):
                for lane in range(LANES):
                    lag = np.uint64(centre + place[row, lane] - place[column, lane])
                    system[row, column, lane] = (
                        table[lag] * present[row, lane] * present[column, lane]
                    )
        factor(system, work)
        lanes = min(LANES, len(nodes) - first)
        for lane in range(lanes):
            variance = table[centre]
            for column in range(most):
                variance -= system[most, column, lane] ** 2
            weights[first + lane, most] = np.sqrt(max(variance, 0))
        back_substitute(system)
        for lane in range(lanes):
            for column in range(most):
                weights[first + lane, column] = system[most, column, lane]
    return weights


@tight_kernel
def _draw_gaussian(nodes: Ints, near: Ints, weights: Floats, values: Floats) -> None:
    """Turn each node's standard normal values into draws from its conditional distribution."""
    for index, node in enumerate(nodes):
        own, deviation = values[node], weights[index, -1]
        for realization in range(len(own)):
            own[realization] *= deviation
        for column, other in enumerate(near[index]):
            weight, known = weights[index, column], values[max(other, 0)]
            for realization in range(len(own)):
                own[realization] += weight * known[realization]
