"""The ground in 3D, as each stage of a pit leaves it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from orecast.core.arrays import Floats, Ints, Mask
from orecast.report.card import Card, Figure
from orecast.report.charts import Trace, text
from orecast.results.content import Content
from orecast.results.maps import MOST_SLICES, axis_titles

MOST_ACROSS, MARGIN = 72, 0.12
_COLOURS = [[0, "#cfcac0"], [0.5, "#7fa8c9"], [1, "#e69f00"]]
"""Untouched, cut earlier, and cut in this stage."""


def _heights(standing: Mask) -> Floats:
    """In benches, the top of the rock in each column."""
    return standing.any(axis=0) * (len(standing) - standing[::-1].argmax(axis=0)) * 1.0


def _places(is_cut: Mask) -> list[Floats]:
    """Evenly spaced rows and columns over all that is cut, and a margin."""
    (box,), places = ndimage.find_objects((is_cut | ~is_cut.any()).astype(np.int8)), []
    for own, count in zip(box, is_cut.shape, strict=True):
        margin = 2 + MARGIN * (own.stop - own.start)
        first, last = max(own.start - margin, 0), min(own.stop - 1 + margin, count - 1)
        places.append(np.linspace(first, last, min(int(2 * (last - first)) + 1, MOST_ACROSS)))
    return places


def surfaces(
    content: Content, title: str, number: Ints, stages: Mapping[str, int], label: str
) -> Card:
    """The ground once all parts up to each stage are mined, with that stage's own cut marked.

    The steps of the blocks are smoothed away, since they would beat against the screen's own.
    """
    assert content.model is not None
    grid, variants = content.model.grid, dict[str, Figure]()
    if min(grid.count[:2]) < 2 or not stages:
        return Card(title)
    solid, number = (content.model.tonnes > 0).reshape(grid.shape), number.reshape(grid.shape)

    def ground(stage: float) -> Floats:
        return _heights(solid & ((number == 0) | (number > stage)))

    first, deepest = ground(0), ground(max(stages.values()))
    places = _places(deepest < first)
    x, y = (grid.axis(axis)[0] + places[1 - axis] * grid.block_size[axis] for axis in (0, 1))
    blur, mesh = (
        max(0.8, 0.6 * np.diff(places[0][:2]).max(initial=0)),
        np.meshgrid(*places, indexing="ij"),
    )

    def smooth(values: Floats, width: float) -> Floats:
        blurred = ndimage.gaussian_filter(values, width, mode="nearest")
        return np.asarray(
            ndimage.map_coordinates(blurred, mesh, order=3, mode="nearest"), np.float32
        )

    low, high = (
        grid.corner[2] + grid.block_size[2] * each
        for each in (deepest.min() - 0.5, first.max() + 0.5)
    )
    extent = np.array([np.ptp(x), np.ptp(y), high - low]) / max(np.ptp(x), np.ptp(y))
    scene: dict[str, Any] = {
        f"{axis}axis": {
            "title": {"text": text(name)},
            "tickformat": "d",
            "nticks": 4,
            "showbackground": False,
        }
        for axis, name in zip("xyz", axis_titles(content, grid), strict=True)
    }
    scene["zaxis"]["range"] = [low, high]
    scene["aspectratio"] = dict(zip("xyz", (1.5 * extent.clip([0, 0, 0.15])).tolist(), strict=True))
    scene["camera"] = {
        "eye": {"x": 0.7, "y": -1.85, "z": 1.7},
        "center": {"x": 0, "y": 0, "z": -0.15},
    }
    listed, before = list(stages.items()), first
    for name, stage in listed[:: -(1 + (len(listed) - 1) // (MOST_SLICES + 5))][::-1]:
        now = ground(stage)
        trace: Trace = {"type": "surface", "x": x, "y": y, "name": "", "showscale": False}
        trace["z"] = grid.corner[2] + grid.block_size[2] * smooth(now, blur)
        marks = np.where(now < before, 200.0, 100.0 * (now < first))
        trace["surfacecolor"] = smooth(marks, 0.7 * blur).clip(0, 200).astype(np.uint8)
        trace |= {"cmin": 0, "cmax": 200, "colorscale": _COLOURS, "hoverinfo": "x+y+z"}
        trace["lighting"] = {
            "ambient": 0.72,
            "diffuse": 0.42,
            "specular": 0,
            "roughness": 1,
            "fresnel": 0,
        }
        trace["lightposition"] = {"x": -1e4, "y": 1e4, "z": 1e4}
        step = grid.block_size[2] * (1 + int((high - low) / grid.block_size[2]) // 25)
        lines = {"start": low, "end": high, "size": step}
        trace["contours"] = {
            "z": {"show": True, "color": "#6b6f76", "width": 1, "highlight": False, **lines}
        }
        layout = {"scene": scene, "height": 480, "margin": dict.fromkeys("lrtb", 0)}
        variants[name], before = {"data": [trace], "layout": layout}, now
    note = f"Orange is cut since the {label.lower()} shown before, and blue earlier. Drag to turn."
    note += " The vertical scale is stretched." * bool(extent[2] < 0.15)
    return Card(title, note, variants, "slider", first=len(variants) - 1)
