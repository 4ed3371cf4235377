"""What moves the NPV."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from orecast.report.card import Card, Figure
from orecast.report.charts import BLUE, GREY, ORANGE, bars, figure, line, text
from orecast.report.words import amount, scale_of, with_prefix
from orecast.results.content import Content
from orecast.results.labels import plan_name
from orecast.risk.sensitivity import DISCOUNT_RATE, PLANNED_AGAIN, SAME_PLAN

HELD = "Every block keeps its period and its destination."


def sensitivity_cards(content: Content) -> Iterator[Card]:
    """The tornadoes, the sweeps, and the sources of the variance."""
    for kind, title, note in (
        (SAME_PLAN, "The same plan under other numbers", HELD),
        (
            PLANNED_AGAIN,
            "Planned again under other numbers",
            "Each end is a new search, with its own small error.",
        ),
    ):
        by_plan = content.each("sensitivity", "plan", kind=kind)
        charts = {
            plan_name(name): _tornado(by_plan[name], content.currency)
            for name in content.plans
            if name in by_plan
        }
        yield Card(title, note, charts)
    for name, rows in content.each("sweeps", "sweep").items():
        yield Card(
            f"The sweep {name}",
            f"For the same plan: {HELD.lower()}" * bool(rows.same_plan.notna().any()),
            {"": _sweep(rows, content.currency)},
        )
    by_plan = content.each("variance_split", "plan")
    charts = {
        plan_name(name): _split(by_plan[name], content.currency)
        for name in content.plans
        if name in by_plan
    }
    yield Card(
        "Where the NPV's variance comes from",
        "Each bar is labelled with the sd that it would give alone.",
        charts,
    )


def _level(key: str, level: float) -> str:
    if key == DISCOUNT_RATE:
        return f"{100 * level:.3g}%"
    return f"{level:+g} degrees" if key == "pit.slope" else f"{100 * (level - 1):+.3g}%"


def _across(labels: pd.Series, height: int = 30) -> dict[str, Any]:
    """The layout of bars that lie across, the first at the top."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(map(text, labels))}
    axis = ticks | {"range": [len(labels) - 0.4, -0.6], "zeroline": False, "showgrid": False}
    return {"yaxis": axis, "height": max(130 + height * len(labels), 300), "hovermode": "closest"}


def _tornado(rows: pd.DataFrame, money: str) -> Figure:
    swing = (rows[["npv_low", "npv_high"]].sub(rows.npv, axis=0)).abs().max(axis=1)
    rows = rows.loc[swing.sort_values(ascending=False, kind="stable").index]
    (prefix, scale), traces = scale_of(swing), []
    for side, colour in (("low", ORANGE), ("high", BLUE)):
        labels = [_level(*pair) for pair in zip(rows.key, rows[side], strict=True)]
        change = (rows[f"npv_{side}"] - rows.npv) / scale
        style = {"orientation": "h", "text": labels, "textposition": "outside", "cliponaxis": False}
        traces.append(bars(change, range(len(rows)), f"{side.capitalize()}er", colour, **style))
    title = (
        f"Change in an NPV of {amount(rows.npv.iloc[0], money)}, in {with_prefix(prefix, money)}"
    )
    reach = 1.45 * (swing.max() / scale or 1)
    return figure(
        traces,
        title,
        "",
        barmode="overlay",
        xaxis={"range": [-reach, reach]},
        **_across(rows.input),
    )


def _sweep(rows: pd.DataFrame, money: str) -> Figure:
    """A list of amounts by period is placed by its last."""
    values = [json.loads(each) for each in rows.value]
    places = [each[-1] if isinstance(each, list) and each else each for each in values]
    is_number = all(isinstance(each, int | float) for each in places) and len(set(places)) == len(
        places
    )
    order = np.argsort(places) if is_number else np.arange(len(places))
    x = np.array(places if is_number else list(map(text, rows.value)))[order]
    traces = [
        line(x, rows[column].to_numpy()[order], name.capitalize(), colour, mode="lines+markers")
        for column, name, colour in (
            ("planned_again", PLANNED_AGAIN, BLUE),
            ("same_plan", SAME_PLAN, GREY),
        )
        if rows[column].notna().any()
    ]
    return figure(traces, rows.key.iloc[0], "NPV", money, showlegend=True) if traces else {}


def _split(rows: pd.DataFrame, money: str) -> Figure:
    rows = rows.sort_values("share", ascending=False, kind="stable")
    labels = [text(amount(each, money)) for each in rows.sd]
    style = {"orientation": "h", "text": labels, "textposition": "outside", "cliponaxis": False}
    trace = bars(100 * rows.share, range(len(rows)), "Share", BLUE, **style)
    return figure(
        [trace], "Share of the variance (%)", "", xaxis={"range": [0, 115]}, **_across(rows.source)
    )
