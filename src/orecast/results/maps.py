"""Benches and sections of a block model, thinned so that any size stays fluid."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.grid import Grid
from orecast.report.card import Card
from orecast.report.charts import Trace, figure, text
from orecast.results.content import Content

MOST_ACROSS, MOST_SLICES, MOST_SAMPLES = 110, 20, 700
_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")


def _thinned(count: int, most: int) -> slice:
    return slice(None, None, -(-count // most))


def axis_titles(content: Content, grid: Grid) -> list[str]:
    """Of x, y and z."""
    names = ("Grid x", "Grid y") if grid.rotation else ("Easting", "Northing")
    return [f"{name} ({content.length})" for name in (*names, "Elevation")]


def slices(
    content: Content,
    title: str,
    values: Floats,
    label: str,
    axis: int = 2,
    periods: int = 0,
    limits: tuple[float, ...] = (),
    samples: Floats | None = None,
    colours: Sequence[str] = (),
) -> Card:
    """Maps of benches (axis 2) or of sections along x (axis 1) or y (axis 0). NaN is left blank.

    `samples` are rows of x, y, z and a value, of which each map shows those that are near it.
    With `periods`, the values are periods, and a second slider greys out the later ones. With
    `colours`, they are whole numbers from 1, each of its own colour.
    """
    assert content.model is not None
    grid, titles = content.model.grid, axis_titles(content, content.model.grid)
    cube = np.moveaxis(np.asarray(values, np.float32).reshape(grid.shape), 2 - axis, 0)
    known = np.isfinite(cube)
    weight = (known & (cube != 0)).sum(axis=(1, 2))
    if not weight.any():
        return Card(title)
    used = np.flatnonzero(weight)
    used = used[_thinned(len(used), MOST_SLICES if axis == 2 else MOST_SLICES // 2)]
    low, high = (
        (0.5, periods + 0.5)
        if periods
        else limits or np.quantile(cube[known][:: 1 + known.sum() // 200_000], [0, 0.995])
    )
    (sideways, upward), variants = [each for each in range(3) if each != axis], {}
    thickness = grid.block_size[axis] * (np.diff(used).min() if axis < 2 and len(used) > 1 else 1)
    rows, columns = (_thinned(count, MOST_ACROSS) for count in cube.shape[1:])
    for at in used:
        trace: Trace = {
            "type": "heatmap",
            "x": grid.axis(sideways)[columns],
            "y": grid.axis(upward)[rows],
            "z": cube[at, rows, columns],
        }
        trace |= {
            "zmin": low,
            "zmax": max(high, low + 1e-9),
            "colorscale": "Viridis",
            "hoverongaps": False,
        }
        trace |= {
            "colorbar": {"title": {"text": text(label), "side": "right"}, "thickness": 12},
            "name": "",
        }
        if colours:
            count = int(np.nanmax(cube))
            steps = [
                [(at + side) / count, colours[at % len(colours)]]
                for at in range(count)
                for side in (0, 1)
            ]
            trace |= {"zmin": 0.5, "zmax": count + 0.5, "colorscale": steps}
            trace["colorbar"] |= {"dtick": 1}
        exact = {"tickformat": "d", "showgrid": False, "constrain": "domain", "zeroline": False}
        to_scale = {"scaleanchor": "x"} if axis == 2 else {}
        chart = figure(
            [trace, *_near(grid, samples, axis, grid.axis(axis)[at], thickness, trace)],
            titles[sideways],
            titles[upward],
            xaxis=exact,
            yaxis=exact | to_scale,
            hovermode="closest",
            height=440 if axis == 2 else 340,
        )
        chart["layout"] |= _period_slider(periods) if periods > 1 and axis == 2 else {}
        variants[f"{titles[axis].split(' (')[0]} {grid.axis(axis)[at]:,.10g} {content.length}"] = (
            chart
        )
    note = "Every few blocks are shown. " * (
        rows.step * columns.step > 1
    ) + "The vertical scale is stretched. " * (axis < 2)
    if samples is not None:
        note += (
            f"Dots are the samples within {thickness / 2:,.4g} {content.length}, on the same scale."
        )
    return Card(
        title,
        note.strip(),
        variants,
        "slider",
        first=int(np.argmax(weight[used] * (1.2 - np.linspace(-1, 1, len(used)) ** 2))),
    )


def _near(
    grid: Grid, samples: Floats | None, axis: int, place: float, thickness: float, blocks: Trace
) -> list[Trace]:
    """The samples within the grid and near one map, in the colours of its blocks."""
    if samples is None:
        return []
    points = grid.to_world(samples[:, :3], -1)
    is_near = grid.is_flat or np.abs(points[:, axis] - place) <= thickness / 2
    shown = np.delete(np.arange(3), axis)
    inside = ((points >= grid.corner) & (points <= grid.far_corner))[:, shown].all(axis=1)
    own = np.flatnonzero(is_near & inside & np.isfinite(samples[:, 3]))
    own = own[_thinned(max(len(own), 1), MOST_SAMPLES)]
    own = own[np.argsort(samples[own, 3])]
    marker = {"color": samples[own, 3].astype(np.float32), "colorscale": "Viridis", "size": 6}
    marker |= {
        "cmin": blocks["zmin"],
        "cmax": blocks["zmax"],
        "line": {"color": "white", "width": 0.5},
    }
    x, y = points[own][:, shown].T.astype(np.float32)
    dots = {"x": x, "y": y, "mode": "markers", "marker": marker, "showlegend": False, "name": ""}
    return [dots | {"hovertemplate": "Sample: %{marker.color:.3g}"}]


def _period_slider(periods: int) -> dict[str, Any]:
    stops = np.linspace(0, 1, len(_VIRIDIS))
    channels = np.array(
        [[int(colour[at : at + 2], 16) for at in (1, 3, 5)] for colour in _VIRIDIS]
    ).T
    steps = []
    for period in np.unique(np.linspace(1, periods, min(periods, 30)).round().astype(int)).tolist():
        edge = period / periods
        scale = [
            [at, "rgb({:.0f},{:.0f},{:.0f})".format(*(np.interp(at, stops, c) for c in channels))]
            for at in [*stops[stops < edge], edge]
        ]
        scale += [[edge, "#e4e6ea"], [1, "#e4e6ea"]] if edge < 1 else []
        steps.append({"label": str(period), "method": "restyle", "args": [{"colorscale": [scale]}]})
    slider = {
        "steps": steps,
        "active": len(steps) - 1,
        "currentvalue": {"prefix": "Mined by period "},
        "pad": {"t": 45},
    }
    return {"sliders": [slider], "height": 520}


def blank_zeros(values: Floats) -> Floats:
    """Whole numbers in which zero means "none", ready for `slices`."""
    return np.where(values > 0, values, np.float32("nan"))
