"""The holes, ground, solids and grid of `orecast.preview`, in 3D and in section.

Whatever is too large to turn smoothly is thinned.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations, cycle, product
from typing import Any

import numpy as np
import pandas as pd

import orecast
from orecast.app.charts import (
    COLOURS,
    INK,
    Figure,
    Trace,
    axis,
    figure,
    packed,
    placed,
    scene,
    text,
)

MOST_POINTS, MOST_TRIANGLES, MOST_ACROSS = 20_000, 80_000, 250
GROUND = "#a8895c"
Array = np.ndarray


def _points(rows: pd.DataFrame) -> Array:
    return rows[["x", "y", "z"]].to_numpy(float)


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sample(MOST_POINTS, random_state=0) if len(rows) > MOST_POINTS else rows


def _broken(lines: Array) -> Array:
    """(line, point, axis) as rows, with a gap after each line."""
    gaps = np.full((len(lines), 1, lines.shape[-1]), np.nan)
    return np.concatenate([lines, gaps], axis=1).reshape(-1, lines.shape[-1])


def _simplified(vertices: Array, triangles: Array) -> tuple[Array, Array]:
    """With near vertices joined, until the triangles are few enough."""
    cell = np.ptp(vertices, axis=0).max() / 500
    while len(triangles) > MOST_TRIANGLES:
        _, first, same = np.unique(vertices // cell, axis=0, return_index=True, return_inverse=True)
        vertices, joined, cell = vertices[first], same.ravel()[triangles], 1.5 * cell
        triangles = joined[(joined != np.roll(joined, 1, axis=1)).all(axis=1)]
    return vertices, triangles


def cut(vertices: Array, triangles: Array, across: int, at: float) -> Array:
    """By (segment, end, axis), where a mesh meets a plane."""
    starts = vertices[triangles]
    ends = np.roll(starts, 1, axis=1)
    crosses = (starts[..., across] > at) != (ends[..., across] > at)
    first, last = starts[crosses], ends[crosses]
    share = (at - first[:, across]) / (last - first)[:, across]
    return np.asarray(first + share[:, None] * (last - first)).reshape(-1, 2, 3)


class DepositViews:
    """Sections follow the grid's own axes."""

    def __init__(self, found: Mapping[str, Any], length: str, units: Mapping[str, str]) -> None:
        self._found, self._length, self._units = found, length, units
        self.grid: orecast.Grid = found["grid"]
        self.low, self.high = np.array(self.grid.corner), self.grid.far_corner
        self.grades = list(dict.fromkeys([*list(found["samples"])[3:], *list(found["blocks"])[3:]]))
        own = _points(found["holes"])
        self._holes = (
            own.reshape(max(found["holes"].hole.nunique(), 1), -1, 3) if len(own) else None
        )

    def _graded(self, kind: str, grade: str) -> pd.DataFrame:
        rows = self._found[kind]
        return rows.dropna(subset=grade) if grade in rows else rows.iloc[:0]

    def _colours(self, grade: str) -> dict[str, Any]:
        own = (self._graded(kind, grade).get(grade) for kind in ("samples", "blocks"))
        values = next((each for each in own if each is not None and len(each)), pd.Series([0.0]))
        low, high = values.quantile([0, 0.995])
        title = f"{grade} ({self._units[grade]})" if self._units.get(grade) else grade
        bar = {"title": {"text": text(title), "side": "right"}, "thickness": 12, "len": 0.8}
        scale = {"cmin": low, "cmax": max(high, low + 1e-9), "colorscale": "Viridis"}
        return {"coloraxis": scale | {"colorbar": bar}}

    def _dots(self, rows: pd.DataFrame, grade: str, name: str, size: object) -> Trace:
        marker = {"color": packed(rows.get(grade, [])), "coloraxis": "coloraxis", "size": size}
        hover = "%{marker.color:.3g}<extra></extra>"
        return {"mode": "markers", "marker": marker, "name": name, "hovertemplate": hover}

    def richest_layer(self, across: int, grade: str) -> int:
        """The layer of blocks in which a section shows most."""
        rows = self._graded("samples" if len(self._found["samples"]) else "blocks", grade)
        places = self.grid.to_world(_points(rows), -1)[:, across]
        edges = np.linspace(self.low[across], self.high[across], self.grid.count[across] + 1)
        metal = np.histogram(places, edges, weights=rows.get(grade, places).clip(0))[0]
        return int(metal.argmax()) if metal.any() else len(metal) // 2

    def in_3d(self, grade: str) -> Figure:
        """Of a block model, the richest tenth is shown."""
        lines = {"type": "scatter3d", "mode": "lines", "hoverinfo": "x+y+z"}
        corners = np.array(list(product(*zip(self.low, self.high, strict=True))))
        edges = np.array([pair for pair in combinations(corners, 2) if np.equal(*pair).sum() == 2])
        box = placed(self.grid.to_world(_broken(edges)))
        traces = [lines | box | {"name": "Grid", "line": {"color": INK, "width": 3}}]
        if self._holes is not None:
            style = {"name": "Holes", "line": {"color": "#8a8f98", "width": 1}}
            traces.append(lines | placed(_broken(self._holes)) | style)
        if len(blocks := self._graded("blocks", grade)):
            blocks = blocks[blocks[grade] >= blocks[grade].quantile(0.9)]
        for name, rows in (("Samples", self._graded("samples", grade)), ("Richest blocks", blocks)):
            if len(rows := _thinned(rows)):
                rich = rows[grade].rank(pct=True, method="min") > 0.8
                dots = self._dots(rows, grade, name, packed(np.where(rich, 6.0, 2.5)))
                dots["marker"] |= {"line": {"width": 0}, "opacity": 1}
                traces.append(dots | placed(_points(rows)) | {"type": "scatter3d"})
        drawn = scene([*traces, *self._meshes()], self._length)
        drawn["layout"] |= self._colours(grade)
        return drawn

    def _meshes(self) -> Iterator[Trace]:
        own: Trace
        clear = {"showlegend": True, "showscale": False, "hoverinfo": "skip"}
        local = np.stack(np.meshgrid(*np.linspace(self.low, self.high, 60).T[:2], [0]), axis=-1)
        plan, colours = self.grid.to_world(local.reshape(-1, 3)), cycle(COLOURS[1:])
        for key, heights in self._found["surfaces"].items():
            x, y, z = (each.reshape(60, 60) for each in (*plan.T[:2], heights(plan[:, :2])))
            name, colour = _surface_style(key)
            own = {"type": "surface", "x": packed(x), "y": packed(y), "z": packed(z), "name": name}
            yield clear | own | {"colorscale": [[0, colour], [1, colour]], "opacity": 0.25}
        for (rock, solids), colour in zip(self._found["solids"].items(), colours, strict=False):
            for at, (vertices, triangles) in enumerate(_simplified(*each) for each in solids):
                own = {"type": "mesh3d", "color": colour, "opacity": 0.4, "name": text(rock)}
                own |= {"legendgroup": rock, "showlegend": not at}
                yield clear | own | placed(vertices) | placed(triangles, "ijk")

    def section(self, grade: str, across: int, at: float, reach: float) -> Figure:
        """Across x (0), y (1) or z (2), with the samples and holes within `reach`."""
        shown, turned = [each for each in range(3) if each != across], self.grid.to_world
        (left, bottom), (right, top) = self.low[shown], self.high[shown]
        outline = {"x": [left, right, right, left, left], "y": [bottom, bottom, top, top, bottom]}
        traces = [*self._blocks(grade, across, at), outline | _line("Grid", INK)]
        if self._holes is not None:
            steps = np.linspace(self._holes[:, :-1], self._holes[:, 1:], 6).transpose(1, 2, 0, 3)
            points = turned(_broken(steps.reshape(len(steps), -1, 3)), -1)
            points = np.where(np.abs(points[:, [across]] - at) <= reach, points, np.nan)
            is_near = ~np.isnan(points[:, 0])
            points = points[is_near | np.roll(is_near, 1)]
            traces.append(placed(points[:, shown], "xy") | _line("Holes", "#8a8f98", 1))
        for key, heights in self._found["surfaces"].items() if across < 2 else ():
            along = np.linspace(self.low, self.high, 300)
            along[:, across] = at
            own = {"x": packed(along[:, shown[0]]), "y": packed(heights(turned(along)[:, :2]))}
            traces.append(own | _line(*_surface_style(key)))
        for (rock, solids), colour in zip(self._found["solids"].items(), cycle(COLOURS[1:])):
            pieces = np.vstack([cut(turned(own, -1), faces, across, at) for own, faces in solids])
            traces.append(placed(_broken(pieces[..., shown]), "xy") | _line(text(rock), colour))
        rows = self._graded("samples", grade)
        rows = _thinned(rows[np.abs(turned(_points(rows), -1)[:, across] - at) <= reach])
        if len(rows):
            rows = rows.sort_values(grade)
            places = placed(turned(_points(rows), -1)[:, shown], "xy")
            traces.append(self._dots(rows, grade, "Samples", 6) | places)
        names = ("Grid x", "Grid y") if self.grid.rotation else ("Easting", "Northing")
        x, y = (axis(f"{[*names, 'Elevation'][each]} ({self._length})") for each in shown)
        layout = {"xaxis": x, "yaxis": y | {"scaleanchor": "x"}, "uirevision": str(across)}
        return figure(traces, **layout, **self._colours(grade))

    def _blocks(self, grade: str, across: int, at: float) -> Iterator[Trace]:
        if not len(rows := self._graded("blocks", grade)):
            return
        cube = np.full(self.grid.size, np.nan)
        cube[self.grid.locate(_points(rows))] = rows[grade]
        layer = np.abs(self.grid.axis(across) - at).argmin()
        values = cube.reshape(self.grid.shape).take(layer, 2 - across)
        step = 1 + max(values.shape) // MOST_ACROSS
        x, y = (packed(self.grid.axis(each)[::step]) for each in range(3) if each != across)
        own = {"type": "heatmap", "coloraxis": "coloraxis", "hoverongaps": False, "name": ""}
        yield own | {"x": x, "y": y, "z": packed(values[::step, ::step])}


def _line(name: str, colour: str, width: float = 2) -> Trace:
    style = {"color": colour, "width": width}
    return {"mode": "lines", "name": name, "line": style, "hoverinfo": "x+y"}


def _surface_style(key: str) -> tuple[str, str]:
    return ("Ground", GROUND) if key == "grid.topography" else (text(key), COLOURS[4])
