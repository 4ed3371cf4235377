"""The few kinds of chart that reports are built from, as plotly.js descriptions."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from orecast.report.card import Figure
from orecast.report.words import scale_of, with_prefix

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
INK, GREY = "#222222", "#8a8f98"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY)
Trace = dict[str, Any]


def text(words: object) -> str:
    """Text that plotly.js will not take for its own markup."""
    return escape(str(words), quote=False).replace("%{", "%\u200b{")


def faint(colour: str, opacity: float) -> str:
    """A colour that lets the others show through."""
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:7], 16)},{opacity})"


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> Trace:
    """A line. `more` holds further plotly keys."""
    style = {"color": colour, "dash": dash, "width": 2}
    return {
        "x": np.asarray(x),
        "y": np.asarray(y, float),
        "name": text(name),
        "mode": "lines",
        "line": style,
        **more,
    }


def dots(x: Any, y: Any, name: str, colour: str, size: int = 7, **more: Any) -> Trace:
    """Markers."""
    return line(
        x, y, name, colour, **{"mode": "markers", "marker": {"color": colour, "size": size}, **more}
    )


def limit(x: Any, y: Any, name: str) -> list[Trace]:
    """A target or limit that holds for whole periods, if there is one."""
    style = {"color": INK, "dash": "dot", "width": 1.5, "shape": "hvh"}
    return (
        [line(x, y, name, INK) | {"line": style}] if np.isfinite(np.asarray(y, float)).any() else []
    )


def bars(x: Any, y: Any, name: str, colour: str, **more: Any) -> Trace:
    """Upright bars."""
    return {
        "type": "bar",
        "x": np.asarray(x),
        "y": np.asarray(y, float),
        "name": text(name),
        "marker": {"color": colour},
        **more,
    }


def band(x: Any, rows: pd.DataFrame, colour: str, name: str = "") -> list[Trace]:
    """The P10 to P90 band and the P50 of rows that have them."""
    if "p10" not in rows:
        return []
    known = rows["p10"].notna().to_numpy()
    hidden = {"line": {"width": 0}, "legendgroup": name + "band"}
    return [
        line(np.asarray(x)[known], rows["p10"][known], "P10", colour, showlegend=False) | hidden,
        line(
            np.asarray(x)[known],
            rows["p90"][known],
            f"{name} P10 to P90".strip(),
            colour,
            fill="tonexty",
            fillcolor=faint(colour, 0.25),
        )
        | hidden,
        line(x, rows["p50"], f"{name} P50".strip(), colour),
    ]


def figure(traces: Sequence[Trace], x: str, y: str, unit: str = "", **layout: Any) -> Figure:
    """A chart. With a `unit`, y is shown in thousands or millions of it, as suits."""
    traces = list(traces)
    if unit:
        own = [trace for trace in traces if "yaxis" not in trace]
        prefix, scale = scale_of(np.nanmax(np.abs(each["y"]), initial=0) for each in own)
        traces = [
            trace if "yaxis" in trace else trace | {"y": trace["y"] / scale} for trace in traces
        ]
        y = f"{y} ({with_prefix(prefix, unit)})"
    axes = {
        name: {"title": {"text": text(title)}, **layout.pop(name, {})}
        for name, title in (("xaxis", x), ("yaxis", y))
    }
    if x == "Period":
        axes["xaxis"] |= {
            "dtick": 1 + max((len(each["x"]) for each in traces), default=0) // 16,
            "tick0": 1,
        }
    return {"data": traces, "layout": axes | layout}


def second_axis(title: str, **more: Any) -> dict[str, Any]:
    """A y axis on the right, for traces with `yaxis="y2"`."""
    return {
        "title": {"text": text(title)},
        "overlaying": "y",
        "side": "right",
        "showgrid": False,
        "rangemode": "tozero",
        "tickmode": "auto",
        **more,
    }


def histogram(
    samples: Mapping[str, tuple[Any, str]],
    marks: Mapping[str, tuple[float, str, str]],
    x: str,
    unit: str = "",
    weights: Mapping[str, Any] | None = None,
) -> Figure:
    """Named (values, colour) samples on common bins, and named (value, colour, dash) upright
    lines. With the samples' `weights`, the bars are chances instead of counts."""
    known = {name: np.isfinite(np.asarray(values, float)) for name, (values, _) in samples.items()}
    found = {name: np.asarray(values, float)[known[name]] for name, (values, _) in samples.items()}
    shares = {
        name: 100 * np.asarray(own)[known[name]] / np.sum(own)
        for name, own in (weights or {}).items()
    }
    every = np.concatenate([*found.values(), np.zeros(0)])
    prefix, scale = scale_of(every) if unit else ("", 1.0)
    spread = np.ptp(every) > 1e-9 * np.abs(every).max() if len(every) else False
    edges = np.histogram_bin_edges(
        every / scale if spread else (every[:1] / scale), 14 + 4 * (len(found) > 1)
    )
    counts = {
        name: np.histogram(values / scale, edges, weights=shares.get(name))[0]
        for name, values in found.items()
    }
    middles = (edges[1:] + edges[:-1]) / 2
    top = 1.1 * max((each.max() for each in counts.values()), default=1)
    traces = [
        bars(middles, counts[name], name, faint(colour, 0.55), width=0.96 * (edges[1] - edges[0]))
        for name, (_, colour) in samples.items()
    ]
    traces += [
        line([value / scale] * 2, [0, top], name, colour, dash)
        for name, (value, colour, dash) in marks.items()
        if value is not None and np.isfinite(value)
    ]
    return figure(
        traces,
        f"{x} ({with_prefix(prefix, unit)})" if unit else x,
        "Chance (%)" if weights else "Realizations",
        barmode="overlay",
        hovermode="closest",
    )
