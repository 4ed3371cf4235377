"""The levels, the footprint and the columns of a cave."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.report.card import Card, Figure
from orecast.report.charts import GREEN, GREY, INK, band, bars, figure, line
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name


def _footprint(content: Content, name: str, rows: pd.DataFrame, column: str, label: str) -> Figure:
    """Each column as a square, with an arrow for the advance."""
    side = content.summary["cave"]["footprint"]
    turn = np.radians(content.summary["plans"][name]["advance"])
    rotation = (
        np.radians(content.summary["grid"]["rotation"]) + np.pi / 4 + np.arange(5) * np.pi / 2
    )
    corners = side * 0.68 * np.column_stack([np.sin(rotation), np.cos(rotation)])
    values = rows[column].to_numpy(float)
    low, high = (np.nanmin(values), np.nanmax(values)) if np.isfinite(values).any() else (0, 1)
    traces = []
    for value, own in rows.groupby(column, dropna=False):
        share = (value - low) / ((high - low) or 1)
        red, green, blue = np.add((115, 175, 225), share * np.array([140, 60, -85]))
        colour = "#e4e6ea" if np.isnan(value) else f"rgb({red:.0f},{green:.0f},{blue:.0f})"
        outline = np.pad(
            own[["x", "y"]].to_numpy()[:, None] + corners,
            ((0, 0), (0, 1), (0, 0)),
            constant_values=np.nan,
        ).reshape(-1, 2)
        traces.append(
            line(
                outline[:, 0],
                outline[:, 1],
                "",
                colour,
                fill="toself",
                fillcolor=colour,
                hoverinfo="skip",
            )
        )
    labels = ["" if np.isnan(value) else f"{value:.0f}" for value in values]
    traces.append(line(rows.x, rows.y, label, INK, mode="text", text=labels, textfont={"size": 10}))
    middle = rows[["x", "y"]].mean().to_numpy()
    reach = (0.3 * max(np.ptp(rows.x), np.ptp(rows.y)) + side) * np.array(
        [np.sin(turn), np.cos(turn)]
    )
    arrow = dict(zip(("x", "y", "ax", "ay"), [*(middle + reach), *(middle - reach)], strict=True))
    arrow |= {
        "axref": "x",
        "ayref": "y",
        "arrowhead": 2,
        "arrowwidth": 3,
        "arrowcolor": "rgba(213,94,0,0.65)",
        "text": "",
    }
    exact = {"tickformat": "d", "showgrid": False, "zeroline": False}
    titles = (f"{axis} ({content.length})" for axis in ("Easting", "Northing"))
    return figure(
        traces,
        *titles,
        xaxis=exact,
        yaxis=exact | {"scaleanchor": "x"},
        annotations=[arrow],
        showlegend=False,
        height=460,
        hovermode="closest",
    )


def cave_cards(content: Content) -> Iterator[Card]:
    """Where the cave goes, and how it grows."""
    if "cave" not in content.summary:
        return
    yield from _footprints(content)
    yield from _levels(content)
    yield from _growth(content)


def _footprints(content: Content) -> Iterator[Card]:
    columns = content.each("columns", "plan")
    ordered = {name: columns[name] for name in content.plans if name in columns}
    yield Card(
        "The footprint, with each column's start period",
        "The arrow is the advance. Grey columns are never opened.",
        {
            plan_name(name): _footprint(content, name, rows, "start", "Start")
            for name, rows in ordered.items()
        },
    )
    yield Card(
        f"The height of draw ({content.length})",
        "",
        {
            plan_name(name): _footprint(content, name, rows, "height", "Height")
            for name, rows in ordered.items()
        },
    )


def _levels(content: Content) -> Iterator[Card]:
    elevation = f"Elevation of the level ({content.length})"
    for what, title, unit in (
        ("profit", "Discounted profit", content.currency),
        ("tonnes", "Rock drawn", content.mass),
    ):
        charts = {}
        for kind, label in (("net", "Whole columns"), ("ore", "Ore blocks alone")):
            rows = content.rows("levels", measure=f"{kind}_{what}")
            traces = [
                line(rows.elevation, rows[name], plan_name(name), PLAN_COLOURS[name])
                for name in ("estimate", "etype")
                if name in rows
            ]
            charts[label] = figure(
                [*band(rows.elevation, rows, GREY, "Realizations"), *traces], elevation, title, unit
            )
        note = (
            "Each realization picks its own columns and heights. Its blocks vary more than a "
            "smooth model's, so fewer columns may reach cave.min_blocks."
        )
        yield Card(
            f"{title} by level",
            note * (what == "profit" and "best_levels" in content.tables),
            charts,
        )
    if len(best := content.rows("best_levels")):
        counts = best.elevation.value_counts().sort_index()
        width = 0.9 * content.summary["grid"]["block_size"][2]
        yield Card(
            "The best level of each realization",
            "",
            {
                "": figure(
                    [bars(counts.index, counts, "Realizations", GREEN, width=width)],
                    elevation,
                    "Realizations",
                )
            },
        )


def _growth(content: Content) -> Iterator[Card]:
    charts = {
        plan_name(name): figure(
            [
                bars(rows.period, rows.active, "Active", PLAN_COLOURS[name]),
                bars(rows.period, rows.new, "New", INK),
            ],
            "Period",
            "Columns",
        )
        for name in content.plans
        if len(rows := content.rows("active_columns", plan=name))
    }
    yield Card("Active and new columns", "", charts)
    if directions := content.each("directions", "plan"):
        traces = [
            line(
                rows.azimuth, rows.bound, plan_name(name), PLAN_COLOURS[name], mode="lines+markers"
            )
            for name, rows in directions.items()
        ]
        yield Card(
            "The search for the advance",
            "The bound on the value, by direction.",
            {"": figure(traces, "Azimuth (degrees)", "Bound", content.currency)},
        )
