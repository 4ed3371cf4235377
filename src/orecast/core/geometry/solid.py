"""What lies inside a wireframe, by the generalised winding number (Jacobson and others 2013).

That number is the solid angle of the triangles as a share of the sphere. It is 1 inside a closed
solid and 0 outside, stays near those beside a hole in the skin, and adds up where parts overlap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import kernel
from orecast.core.geometry.plan_index import PlanIndex, members_at, plan_areas, plan_index
from orecast.core.grid import Grid
from orecast.core.threads import thread_map

_NUDGE = np.array([1.2345e-9, 2.7183e-9, 0.5772e-9])
"""As a share of the solid's size. It takes points off the edges that round coordinates meet."""
_FELT = 2.0
"""Beyond this many times its own size, a hole changes the winding number by less than 0.02."""
_CHUNK = 200_000


@dataclass(frozen=True)
class Solid:
    """Triangles that face outwards."""

    vertices: Floats
    triangles: Ints

    @classmethod
    def mended(cls, vertices: Floats, triangles: Ints) -> "Solid":
        """With twin vertices welded, repeated faces gone, and every face turned outwards.

        A closed part that faces inwards and lies within the rest stays a void.
        """
        used = vertices[triangles.ravel()]
        step = 1e-7 * (np.ptp(used, axis=0).max() or 1)
        _, first, same = np.unique(
            np.rint((used - used[0]) / step), axis=0, return_index=True, return_inverse=True
        )
        vertices, triangles = used[first], _once_each(same.reshape(-1, 3))
        if not len(triangles):
            return cls(vertices, triangles)
        part, turned = _parts(triangles)
        areas = cls(vertices, triangles).areas * np.where(turned, -1, 1)[:, None]
        size = np.linalg.norm(areas, axis=1) + 1e-30
        centres = vertices[triangles].mean(axis=1) - vertices[0]
        middle = _summed(part, centres * size[:, None]) / np.bincount(part, size)[:, None]
        volume = np.bincount(part, ((centres - middle[part]) * areas).sum(axis=1))
        # Each part faces as most of its skin does in the file, and the whole faces outwards.
        sense = np.where(np.bincount(part, size * np.where(turned, -1, 1)) < 0, -1, 1)
        sense *= 1 if (volume * sense)[np.abs(volume).argmax()] >= 0 else -1
        is_closed = np.linalg.norm(_summed(part, areas), axis=1) < 0.3 * np.bincount(part, size)
        inward = is_closed & (volume * sense < 0)

        def facing() -> Ints:
            return np.where((turned != (sense < 0)[part])[:, None], triangles[:, ::-1], triangles)

        if inward.any():
            within = cls(vertices, facing()[~inward[part]]).contains(centres + vertices[0])
            sense[inward & (np.bincount(part, within) < 0.9 * np.bincount(part))] *= -1
        return cls(vertices, facing())

    @property
    def areas(self) -> Floats:
        """Each triangle's area, along its normal."""
        a, b, c = self.vertices[self.triangles].transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    @property
    def volume(self) -> float:
        """With the holes covered. Parts that overlap count twice."""
        a, b, c = (np.vstack([self._corners, self._covers]) - self.vertices[0]).transpose(1, 0, 2)
        return float((a * np.cross(b, c)).sum() / 6)

    @property
    def open_share(self) -> float:
        """The area of the holes, as a share of that of the triangles."""
        a, b, c = self._covers.transpose(1, 0, 2)
        holes = np.linalg.norm(_summed(self._rims[1], np.cross(b - a, c - a) / 2), axis=1)
        return float(holes.sum() / np.linalg.norm(self.areas, axis=1).sum())

    @property
    def open_edges(self) -> int:
        """How many edges lack the triangle on their other side."""
        return len(self._rims[1])

    @cached_property
    def _corners(self) -> Floats:
        return self.vertices[self.triangles]

    @cached_property
    def _rims(self) -> tuple[Floats, Ints]:
        """The ends of the open edges in the order of their holes, and the hole of each."""
        count = len(self.vertices)
        tail, head = self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        runs = sparse.csr_array((np.ones(len(tail), int), (tail, head)), (count, count))
        net = (runs - runs.T).tocoo()
        edges = np.repeat(np.column_stack([net.row, net.col]), net.data.clip(0), axis=0)
        label = connected_components(abs(net), directed=False)[1][edges[:, 0]]
        hole = np.unique(label, return_inverse=True)[1]
        order = np.argsort(hole, kind="stable")
        return self.vertices[edges[order]], hole[order]

    @cached_property
    def _covers(self) -> Floats:
        """A fan of triangles over each hole."""
        ends, hole = self._rims
        middle = _summed(hole, ends[:, 0]) / np.bincount(hole)[:, None]
        return np.concatenate([ends[:, ::-1], middle[hole, None]], axis=1)

    @cached_property
    def _indexes(self) -> tuple[PlanIndex, PlanIndex, Ints]:
        """Of the triangles and of the holes, and where each hole starts among the open edges."""
        (ends, hole), plan = self._rims, self._corners[:, :, :2]
        starts = np.append(0, np.cumsum(np.bincount(hole)))
        low, high = (each.reduceat(ends[:, 0], starts[:-1]) for each in (np.minimum, np.maximum))
        reach = _FELT * (high - low).max(axis=1, keepdims=True, initial=0)
        holes = plan_index(low[:, :2] - reach, high[:, :2] + reach)
        return plan_index(plan.min(axis=1), plan.max(axis=1)), holes, starts

    def winding(self, points: Floats) -> Floats:
        """The winding number at each (x, y, z) row."""
        points = points + _NUDGE * np.ptp(self.vertices, axis=0).max()
        arrays = self._corners, self._rims[0], *self._indexes
        parts = np.array_split(points, len(points) // _CHUNK + 1)
        return np.concatenate(thread_map(lambda part: _winding(part, *arrays), parts))

    def contains(self, points: Floats) -> Mask:
        """Whether each (x, y, z) row is inside."""
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        inside = np.asarray(((points >= low) & (points <= high)).all(axis=1))
        inside[inside] = self.winding(points[inside]) > 0.5
        return inside

    def cuts(self, grid: Grid) -> Mask:
        """The blocks that the skin may pass through."""
        corners = grid.to_world(np.vstack([self._corners, self._covers]).reshape(-1, 3), -1)
        marks = np.zeros(grid.shape, np.bool_)
        _mark_cells(((corners - grid.corner) / grid.block_size).reshape(-1, 3, 3), marks)
        return marks.ravel()


def _summed(group: Ints, rows: Floats) -> Floats:
    return np.column_stack([np.bincount(group, column) for column in rows.T])


def _once_each(triangles: Ints) -> Ints:
    """Two faces that lie back to back are a wall between two parts, unless all faces do."""
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    _, first, same = np.unique(np.sort(triangles), axis=0, return_index=True, return_inverse=True)
    sense = np.sign(np.roll(triangles, -1, axis=1) - triangles).sum(axis=1)
    kept = np.bincount(same.ravel(), sense) != 0
    return triangles[np.sort(first[kept] if kept.any() else first)]


def _parts(triangles: Ints) -> tuple[Ints, Mask]:
    """The connected part of each triangle, and whether it must turn to agree with that part.

    Each triangle is two nodes, as it is and turned. Neighbours agree if they run their common edge
    in opposite directions.
    """
    tail, head = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    edge = np.minimum(tail, head) * (triangles.max() + 1) + np.maximum(tail, head)
    order = np.argsort(edge, kind="stable")
    _, first, count = np.unique(edge[order], return_index=True, return_counts=True)
    one, other = order[first[count == 2]], order[first[count == 2] + 1]
    clash = tail[one] == tail[other]
    nodes = [np.append(each, each ^ 1) for each in (one // 3 * 2, other // 3 * 2 + clash)]
    links = sparse.coo_array((np.ones(len(nodes[0])), nodes), (2 * len(triangles),) * 2)
    label = connected_components(links, directed=False)[1].reshape(-1, 2)
    return np.unique(label.min(axis=1), return_inverse=True)[1], label[:, 0] > label[:, 1]


@kernel
def _winding(
    points: Floats, corners: Floats, rims: Floats, faces: PlanIndex, holes: PlanIndex, starts: Ints
) -> Floats:
    """A skirt that hangs straight down from the open edges would close the solid, and no ray
    upwards meets it. So the number is that ray's signed crossings, less the skirt's solid angle."""
    found = np.zeros(len(points))
    for at in range(len(points)):
        x, y, z = points[at, 0], points[at, 1], points[at, 2]
        for face in members_at(faces, x, y):
            own = corners[face]
            a, b, c = plan_areas(own, x, y)
            if (a > 0 and b > 0 and c > 0) or (a < 0 and b < 0 and c < 0):
                height = (a * own[0, 2] + b * own[1, 2] + c * own[2, 2]) / (a + b + c)
                found[at] += np.sign(a) * (height > z)
        for hole in members_at(holes, x, y):
            for edge in range(starts[hole], starts[hole + 1]):
                ax, ay, az = rims[edge, 0, 0] - x, rims[edge, 0, 1] - y, rims[edge, 0, 2] - z
                bx, by, bz = rims[edge, 1, 0] - x, rims[edge, 1, 1] - y, rims[edge, 1, 2] - z
                of_a = np.sqrt(ax * ax + ay * ay + az * az) - az
                of_b = np.sqrt(bx * bx + by * by + bz * bz) - bz
                angle = np.arctan2(ay * bx - ax * by, of_a * of_b + ax * bx + ay * by)
                found[at] += angle / (2 * np.pi)
    return found


@kernel
def _mark_cells(corners: Floats, marks: Mask) -> None:
    """Mark the unit cells that both the box and the plane of a triangle pass through."""
    low, high = np.zeros(3, np.int64), np.zeros(3, np.int64)
    for own in corners:
        for axis in range(3):
            count = marks.shape[2 - axis]
            low[axis] = min(max(np.floor(min(own[0, axis], own[1, axis], own[2, axis])), 0), count)
            high[axis] = min(max(np.ceil(max(own[0, axis], own[1, axis], own[2, axis])), 0), count)
        ux, uy, uz = own[1, 0] - own[0, 0], own[1, 1] - own[0, 1], own[1, 2] - own[0, 2]
        vx, vy, vz = own[2, 0] - own[0, 0], own[2, 1] - own[0, 1], own[2, 2] - own[0, 2]
        a, b, c = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        level = a * (own[0, 0] - 0.5) + b * (own[0, 1] - 0.5) + c * (own[0, 2] - 0.5)
        for z in range(low[2], high[2]):
            for y in range(low[1], high[1]):
                for x in range(low[0], high[0]):
                    if 2 * abs(a * x + b * y + c * z - level) <= abs(a) + abs(b) + abs(c):
                        marks[z, y, x] = True
