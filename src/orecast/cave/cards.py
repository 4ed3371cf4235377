"""The levels, the footprint and the columns of a cave."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.report.card import Card, Figure
from orecast.report.charts import GREEN, GREY, INK, band, bars, figure, line
from orecast.report.words import Columns, number, shown
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name


def _footprint(
    content: Content, name: str, rows: pd.DataFrame, column: str, scale: Floats | None = None
) -> Figure:
    """Each column as a square, with an arrow for the advance. The colours span the `scale`."""
    side = content.summary["cave"]["footprint"]
    turn = np.radians(content.summary["plans"][name]["advance"])
    rotation = (
        np.radians(content.summary["grid"]["rotation"]) + np.pi / 4 + np.arange(5) * np.pi / 2
    )
    corners = side * 0.68 * np.column_stack([np.sin(rotation), np.cos(rotation)])
    values = rows[column].to_numpy(float)
    scale = values if scale is None else scale
    low, high = (np.nanmin(scale), np.nanmax(scale)) if np.isfinite(scale).any() else (0, 1)
    traces, digits = [], max(2 - int(np.log10(high or 1) + 1), 0) + 1 if "grade" in column else 0
    for share, own in rows.groupby(
        (12 * (values - low) / ((high - low) or 1)).round() / 12, dropna=False
    ):
        red, green, blue = np.add((115, 175, 225), share * np.array([140, 60, -85]))
        colour = "#e4e6ea" if np.isnan(share) else f"rgb({red:.0f},{green:.0f},{blue:.0f})"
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
    labels = ["" if np.isnan(value) else f"{value:.{digits}f}" for value in values]
    size = np.clip(130 * side / (np.ptp(rows[["x", "y"]], axis=0).max() + side), 1, 10)
    traces.append(line(rows.x, rows.y, "", INK, mode="text", text=labels, textfont={"size": size}))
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
    yield from _by_period(content)
    yield _shut_off(content)
    yield from _levels(content)
    yield from _growth(content)


def _footprints(content: Content) -> Iterator[Card]:
    columns = content.each("columns", "plan")
    ordered = {name: columns[name] for name in content.plans if name in columns}
    yield Card(
        "The footprint, with each column's start period",
        "The arrow is the advance. Grey columns are never opened.",
        {
            plan_name(name): _footprint(content, name, rows, "start")
            for name, rows in ordered.items()
        },
        leads="picture",
    )
    yield Card(
        f"The height of draw ({content.length})",
        "",
        {
            plan_name(name): _footprint(
                content, name, rows.assign(height=rows.height.where(rows.start > 0)), "height"
            )
            for name, rows in ordered.items()
        },
    )


def _by_period(content: Content) -> Iterator[Card]:
    """The first plan's columns, period by period."""
    name = next(iter(content.each("draw", "plan").keys() & content.plans[:1]), None)
    name = name or next(iter(content.each("draw", "plan")), None)
    if name is None:
        return
    columns, draw = content.rows("columns", plan=name)[["x", "y"]], content.rows("draw", plan=name)
    graded = [f"{each}_grade" for each in content.summary["units"]["products"]]
    titles = {"height": f"Height drawn by the end of each period ({content.length})"}
    titles |= {
        key: f"{content.graded(key.removesuffix('_grade'))} drawn in each period"
        for key in [each for each in graded if each in draw][:1]
    }
    for key, title in titles.items():
        charts, is_total = {}, key == "height"
        for period in np.unique(np.linspace(1, draw.period.max(), 20).round().astype(int)):
            own = draw[draw.period <= period if is_total else draw.period == period]
            rows = columns.merge(own.drop_duplicates(["x", "y"], keep="last"), "left")
            charts[f"Period {period}"] = _footprint(content, name, rows, key, draw[key].to_numpy())
        text = "have not started" if is_total else "yield nothing"
        yield Card(title, f"Of the {plan_name(name)} plan. Grey columns {text}.", charts, "slider")


def _shut_off(content: Content) -> Card:
    rows = content.rows("shut_off")
    if len(rows):
        rows = rows.pivot_table("mean", "plan", "measure", sort=False).reset_index()
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "columns shut early": ("Columns shut early", number),
        "tonnes left": ("Rock left", content.mass),
        "npv gained": ("NPV gained", content.currency),
    }
    text = (
        "Means, against drawing every column as planned. Every NPV and band here allows for it. No "
        "other column is drawn faster to make up for one that is shut."
    )
    return Card(
        "Columns shut on what they show", text, {"": shown(rows, columns)} if len(rows) else {}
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
