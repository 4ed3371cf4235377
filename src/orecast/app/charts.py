"""What the app's charts share."""

import base64
from html import escape
from typing import Any

import numpy as np
from nicegui import ui

Figure = dict[str, Any]
Trace = dict[str, Any]
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8a8f98")
INK = "#222222"


def text(words: object) -> str:
    """Words that plotly.js will not take for its own markup."""
    return escape(str(words), quote=False).replace("%{", "%\u200b{")


def packed(values: Any) -> dict[str, str]:
    """An array, in the form that the browser reads most quickly."""
    array = np.asarray(values)
    kind = "u4" if array.dtype.kind in "iu" else "f8"
    content = base64.b64encode(np.ascontiguousarray(array, f"<{kind}").tobytes()).decode()
    return {"dtype": kind, "bdata": content, "shape": ",".join(map(str, array.shape))}


def placed(points: Any, names: str = "xyz") -> dict[str, Any]:
    """The columns of some rows, as a trace takes them."""
    return dict(zip(names, map(packed, np.reshape(points, (-1, len(names))).T), strict=True))


def axis(title: str, **more: Any) -> dict[str, Any]:
    """With whole numbers written out."""
    plain = {
        "exponentformat": "none",
        "gridcolor": "#eceef1",
        "zeroline": False,
        "automargin": True,
    }
    return {"title": {"text": text(title)}, **plain, **more}


def figure(traces: list[Trace], **layout: Any) -> Figure:
    """It keeps its zoom and its camera when it is drawn again."""
    usual = {
        "margin": {"l": 75, "r": 10, "t": 30, "b": 45},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "font": {"family": "Segoe UI, system-ui, sans-serif"},
        "hovermode": "closest",
        "uirevision": "keep",
    }
    config = {"displaylogo": False, "modeBarButtons": [["resetViews", "toImage"]]}
    return {"data": traces, "layout": usual | layout, "config": config}


def _span(traces: list[Trace], along: str) -> float:
    arrays = (np.frombuffer(base64.b64decode(each[along]["bdata"])) for each in traces)
    values = np.concatenate(list(arrays))
    return float(np.nanmax(values) - np.nanmin(values))


def scene(traces: list[Trace], length: str, distance: float = 1.0) -> Figure:
    """In 3D, to scale."""
    names = zip("xyz", ("Easting", "Northing", "Elevation"), strict=True)
    axes = {
        f"{a}axis": axis(f"{name} ({length})", nticks=4, showbackground=False) for a, name in names
    }
    sides = np.array([_span(traces, each) for each in "xyz"])
    sides = (1.5 * sides / (sides.max() or 1)).clip(0.01)
    eye = dict(zip("xyz", (0.9 * distance, -1.9 * distance, 1.5 * distance), strict=True))
    camera = {"eye": eye, "center": {"x": 0, "y": 0, "z": -0.2}}
    return figure(
        traces,
        scene=axes
        | {"aspectratio": dict(zip("xyz", sides.tolist(), strict=True)), "camera": camera},
        margin={"l": 0, "r": 0, "t": 30, "b": 0},
    )


def chart(first: Figure, below: int) -> ui.plotly:
    """As high as the window, less some pixels."""
    return ui.plotly(first).classes("w-full").style(f"height: max(360px, 100vh - {below}px)")
