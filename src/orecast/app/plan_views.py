"""A plan's blocks in 3D, at the end of any period."""

import numpy as np

import orecast
from orecast.app.charts import Figure, packed, placed, scene

MOST_ACROSS, MARGIN = 110, 0.12
UNTOUCHED, EARLIER, NOW = 0, 1, 2
_COLOURS = [[0, "#cfcac0"], [0.5, "#7fa8c9"], [1, "#e69f00"]]
Array = np.ndarray


def faces(is_shown: Array) -> tuple[Array, Array, Array]:
    """Those between shown cells and others, in a (z, y, x) array whose outer layer is not shown.

    Returns their corners by (face, corner, axis), and the cells inside and outside of each.
    """
    corners, inner, outer, steps = [], [], [], np.eye(3, dtype=int)
    for axis, step in enumerate(steps):
        lower = np.argwhere(np.diff(is_shown, axis=axis))
        first, second = np.roll(steps, -axis, axis=0)[1:]
        corners.append(lower[:, None] + step + [0 * first, first, first + second, second])
        is_below = is_shown[*lower.T][:, None]
        inner.append(lower + step * ~is_below)
        outer.append(lower + step * is_below)
    return np.vstack(corners), np.vstack(inner), np.vstack(outer)


class PlanViews:
    """Of a pit or a short-term plan, the rock that still stands. Of a cave, that which is drawn."""

    def __init__(self, results: orecast.Results, plan: str) -> None:
        self._grid, blocks = grid, blocks = results.grid, results.blocks
        self._is_cave, self._length = "cave" in results.summary, results.summary["units"]["length"]
        periods = blocks[f"period_{plan}"].fillna(0).to_numpy(int)
        self.last_period = int(periods.max(initial=0))
        cube = np.full(grid.size, -1)  # air
        cube[grid.locate(blocks[["x", "y", "z"]].to_numpy(float))] = periods
        cube = cube.reshape(grid.shape)
        mined = np.argwhere((cube > 0) | (not periods.any()))
        margin = (2 + MARGIN * np.ptp(mined, axis=0)).astype(int)
        self._first = np.maximum(mined.min(axis=0) - margin, 0)
        last = mined.max(axis=0) + margin + 1
        last[0] = len(cube)
        box = cube[*map(slice, self._first, last)]
        self.step = 1 + (np.array(box.shape) - 1) // MOST_ACROSS
        """The blocks along z, y and x for which one is shown."""
        self._periods = np.pad(
            box[*(slice(None, None, k) for k in self.step)], 1, constant_values=-1
        )

    def at(self, period: int) -> Figure:
        """With what that period takes in orange, and what earlier ones took in blue."""
        own = self._periods
        is_mined = (own > 0) & (own <= period)
        corners, inner, outer = faces(is_mined if self._is_cave else (own >= 0) & ~is_mined)
        marks = np.select([own == period, is_mined], [NOW, EARLIER], UNTOUCHED)
        lattice = tuple(np.add(own.shape, 1))
        used, index = np.unique(
            np.ravel_multi_index(tuple(corners.T), lattice).T, return_inverse=True
        )
        triangles = index.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
        colours = marks[*(inner if self._is_cave else outer).T].repeat(2)
        mesh = {"type": "mesh3d", "flatshading": True, "showscale": False, "hoverinfo": "x+y+z"}
        mesh |= placed(self._in_the_world(np.column_stack(np.unravel_index(used, lattice))))
        mesh |= placed(triangles, "ijk") | {"intensity": packed(colours), "intensitymode": "cell"}
        mesh |= {"cmin": UNTOUCHED, "cmax": NOW, "colorscale": _COLOURS}
        mesh["lighting"] = {"ambient": 0.6, "diffuse": 0.5, "specular": 0, "facenormalsepsilon": 0}
        mesh["lightposition"] = {"x": -2e4, "y": 4e4, "z": 1e5}
        ends = self._in_the_world(np.array([[1, 1, 1], np.subtract(own.shape, 1)]))
        frame = {"type": "scatter3d", "mode": "markers", "opacity": 0, "hoverinfo": "skip"}
        return scene([mesh, frame | placed(ends) | {"showlegend": False}], self._length, 0.85)

    def _in_the_world(self, corners: Array) -> Array:
        blocks = (self._first + (corners - 1) * self.step)[:, ::-1]
        return self._grid.to_world(self._grid.corner + blocks * self._grid.block_size)
