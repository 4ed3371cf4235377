"""Where and when each plan of a pit mines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.model import BlockModel
from orecast.report.card import Card
from orecast.report.charts import (
    SERIES,
    bars,
    dots,
    figure,
    line,
)
from orecast.report.words import Columns, number, percent, shown
from orecast.results.content import Content
from orecast.results.labels import periods_named, plan_name
from orecast.results.maps import blank_zeros, slices
from orecast.results.views import surfaces


def schedule_cards(content: Content) -> Iterator[Card]:
    """Where and when each plan mines."""
    if (model := content.model) is None or "pushback_periods" not in content.tables:
        return
    yield from _by_period(content)
    yield from _own_pushbacks(content)
    yield from _maps(content, model)
    yield from _hindsight_maps(content, model)


def _by_period(content: Content) -> Iterator[Card]:
    charts, cutoffs = {}, {}
    for name in content.plans:
        parts = sorted(
            content.each("pushback_periods", "pushback", plan=name).items(),
            key=lambda item: item[0] or 999,
        )
        traces = [
            bars(
                rows.period,
                rows.tonnes,
                *_pushback(part),
            )
            for part, rows in parts
        ]
        charts[plan_name(name)] = figure(
            traces, "Period", "Rock mined", content.mass, barmode="stack", showlegend=True
        )
        plants = content.each("cutoffs", "plant", plan=name).items()
        if traces := [
            line(rows.period, rows.cutoff, plant, SERIES[at % len(SERIES)], mode="lines+markers")
            for at, (plant, rows) in enumerate(plants)
        ]:
            products = list(content.summary["units"]["products"])
            cutoffs[plan_name(name)] = figure(
                traces,
                "Period",
                content.graded(products[0]) + " equivalent" * bool(products[1:]),
                yaxis={"rangemode": "tozero"},
            )
    yield Card("Tonnes by period and pushback", "", charts)
    yield Card(
        "The cut-off of each period",
        "The lowest grade that is fed, on the model that the plan was made on.",
        cutoffs,
    )


def _maps(content: Content, model: BlockModel) -> Iterator[Card]:
    for name in content.plans:
        period, title = model[f"period_{name}"], f"of the {plan_name(name)} plan"
        yield slices(
            content, f"Bench map {title}", blank_zeros(period), "Period", periods=int(period.max())
        )
        yield slices(
            content,
            f"Section {title}",
            blank_zeros(period),
            "Period",
            axis=1,
            periods=int(period.max()),
        )
        if (own := model.columns.get(f"pushback_{name}")) is not None:
            for axis, view in ((2, "bench map"), (1, "section")):
                yield slices(
                    content,
                    f"Pushbacks {title}: {view}",
                    blank_zeros(own),
                    "Pushback",
                    axis,
                    colours=SERIES,
                )


def _hindsight_maps(content: Content, model: BlockModel) -> Iterator[Card]:
    for column, title in (
        ("mined_probability", "being mined"),
        ("ore_probability", "being mined as ore"),
    ):
        if column in model.columns:
            yield slices(
                content,
                f"Probability of {title}, with hindsight",
                100 * blank_zeros(model[column]),
                "Probability (%)",
            )
    if "likeliest_period" in model.columns:
        yield slices(
            content,
            "Likeliest period, with hindsight",
            blank_zeros(model["likeliest_period"]),
            "Period",
        )


def _benches_against_time(content: Content) -> Card:
    charts = {}
    for name in content.plans:
        rows = content.rows("benches", plan=name)
        parts, traces = sorted(content.each("benches", "pushback", plan=name).items()), []
        for at, (part, own) in enumerate(parts):
            sizes = (4 + 12 * np.sqrt(own.tonnes / rows.tonnes.max())).round(1).to_numpy()
            label, colour = _pushback(part)
            place = own.period + 0.5 * ((at + 0.5) / len(parts) - 0.5)
            marker = {"color": colour, "size": sizes, "symbol": "square", "line": {"width": 0}}
            traces.append(
                dots(place, own.elevation, label, colour, marker=marker, hoverinfo="y+name")
            )
        if traces:
            charts[plan_name(name)] = chart = figure(
                traces, "Period", f"Bench ({content.length})", hovermode="closest", showlegend=True
            )
            chart["layout"]["xaxis"]["dtick"] = 1 + int(rows.period.max()) // 16
    return Card(
        "Benches against time",
        "A square for each bench that is worked, larger for more tonnes.",
        charts,
    )


def _pushback(number: int) -> tuple[str, str]:
    """Its label and colour."""
    return f"Pushback {number}" if number else "In no pushback", SERIES[(number - 1) % len(SERIES)]


def _own_pushbacks(content: Content) -> Iterator[Card]:
    money, whole = content.currency, lambda each: number(each, 1)
    columns: Columns = {
        "pushback": ("Pushback", str),
        "tonnes": ("Rock", content.mass),
        "ore": ("Ore that pays", content.mass),
        "strip_ratio": ("Strip ratio", number),
        "value": ("Value", money),
        "first_period": ("From period", whole),
        "last_period": ("To", whole),
        "overall_slope": ("Flattest overall slope", number),
    }
    tables = {
        plan_name(name): shown(rows, columns)
        for name, rows in content.each("plan_pushbacks", "plan").items()
    }
    yield Card("The pushbacks of each plan", "Values are not discounted.", tables)
    columns = {"pushback": ("Pit at the end of", str)}
    for key, label, unit in (("tonnes", "Rock", content.mass), ("value", "Value", money)):
        columns[f"block_{key}"], columns[f"design_{key}"] = (
            (f"{label} in blocks", unit),
            (f"{label} as drawn", unit),
        )
        columns[f"{key}_difference"] = (
            f"{label} differs by",
            lambda share: percent(round(share, 3) + 0, 1),
        )
    tables = {
        plan_name(name): shown(rows, columns)
        for name, rows in content.each("design", "plan").items()
    }
    yield Card(
        "The design against the blocks",
        "With smooth faces and berms, as the DXF export draws them.",
        tables,
    )


def mineability_cards(content: Content) -> Iterator[Card]:
    """Whether each plan can be dug, what that costs, and its picture."""
    plans = [{"plan": name, **content.summary["plans"][name]} for name in content.plans]
    if not (plans and "is_ceiling" in plans[0]):
        return
    rows, whole = pd.DataFrame(plans), lambda each: number(each, 2)
    rows["kind"] = [
        "as given" if each.get("given") else "none: a ceiling" if each["is_ceiling"] else "kept"
        for each in plans
    ]
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "kind": ("Rules of mining", str),
        "narrow_share": (
            f"In strips under {rows.narrow_width[0]:g} {content.length}",
            lambda share: percent(share, 1),
        ),
        "patches_a_period": ("Patches a period", whole),
        "benches_a_period": ("Benches a period", whole),
        "pushbacks": ("Pushbacks", lambda each: number(each, 1)),
        "ceiling_npv": ("NPV without rules", content.currency),
        "cost_of_rules": ("Cost of the rules", content.currency),
    }
    yield Card("Can it be dug?", "", {"": shown(rows, columns)}, wide=True)
    assert content.model is not None
    period, title = content.model[f"period_{content.plans[0]}"], plan_name(content.plans[0])
    ends = {
        f"End of {periods_named(content.summary, [each])}": each
        for each in range(1, int(period.max()) + 1)
    }
    picture = surfaces(content, f"3D view of the {title} plan", period, ends, "Period")
    yield replace(picture, leads="picture")
    yield _benches_against_time(content)
