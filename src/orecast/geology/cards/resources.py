"""Resources by class, and the classes that the plans feed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.model import CLASS, CLASSES
from orecast.report.card import Card
from orecast.report.charts import BLUE, GREEN, GREY, ORANGE, bars, figure
from orecast.report.words import Columns, number, percent, shown
from orecast.results.content import Content
from orecast.results.labels import plan_name
from orecast.results.maps import slices

DRAFT = (
    "This is a draft for a competent person. It is no public report of Mineral Resources under "
    "JORC, NI 43-101, S-K 1300 or any other code."
)
COLOURS = dict(zip(CLASSES, (GREEN, BLUE, ORANGE, GREY), strict=True))


def resource_cards(content: Content) -> Iterator[Card]:
    """The resource table, a map of the classes, and each plan's feed by class."""
    if "resources" not in content.summary or not content.model:
        return
    about, grades = content.summary["resources"], list(content.summary["units"]["grades"])
    columns: Columns = {CLASS: ("Class", str.capitalize), "rock_type": ("Rock type", str)}
    columns |= {"tonnes": ("Tonnes", content.mass)}
    for name in grades:
        columns |= {
            name: (content.graded(name), number),
            f"{name}_metal": (f"{name} metal", content.mass),
        }
    tables = {
        f"Cut-off of {content.graded(about['grade'])}: {cutoff:g}": shown(
            _with_totals(rows, grades), columns
        )
        for cutoff, rows in content.each("resources", "cutoff").items()
    }
    text = (
        f"{DRAFT} Whole blocks of the estimate, by their main rock type, "
        f"{about['shell'] or 'within no shell'}."
    )
    yield Card(
        "Resources", text, tables or {"": pd.DataFrame({"Class": ["No block counts"]})}, wide=True
    )
    yield _map(content)
    charts, shares = {}, []
    for plan, rows in content.each("feed_by_class", "plan").items():
        traces = [
            bars(own.period, own.feed, name.capitalize(), COLOURS[name])
            for name, own in rows.groupby(CLASS, sort=False)
            if own.feed.any()
        ]
        doubtful = rows.feed[rows[CLASS].isin(CLASSES[2:])].sum() / (rows.feed.sum() or np.nan)
        shares.append(f"{percent(doubtful)} of the {plan_name(plan)} plan's")
        charts[plan_name(plan)] = figure(traces, "Period", "Feed", content.mass, barmode="stack")
    text = f"Inferred or unclassified feed: {', '.join(shares)}. classification.ore can bar it."
    yield Card("Feed by class", text, charts)


def _with_totals(rows: pd.DataFrame, grades: list[str]) -> pd.DataFrame:
    """Inferred is never added to the surer classes."""
    surer = rows[rows[CLASS].isin(CLASSES[:2])]
    if len(surer) < 2:
        return rows
    total = dict(surer.drop(columns=[CLASS, "rock_type"]).sum()) | {
        CLASS: "measured and indicated",
        "rock_type": "all",
    }
    total |= {name: np.average(surer[name], weights=surer.tonnes) for name in grades}
    return pd.concat([surer, pd.DataFrame([total]), rows.drop(surer.index)], ignore_index=True)


def _map(content: Content) -> Card:
    assert content.model is not None
    codes = np.where(content.model.tonnes > 0, content.model[CLASS].codes + 1, np.nan)
    card = slices(
        content, "Classes", np.where(codes < len(CLASSES), codes, np.nan), "", limits=(0.5, 3.5)
    )
    scale = [
        [(at + end) / 3, COLOURS[name]] for at, name in enumerate(CLASSES[:3]) for end in (0, 1)
    ]
    for chart in card.variants.values():
        chart["data"][0]["colorscale"] = scale
        chart["data"][0]["colorbar"] |= {
            "tickvals": [1, 2, 3],
            "ticktext": [each.capitalize() for each in CLASSES[:3]],
        }
    return replace(card, text=f"Unclassified blocks are blank. {card.text}".strip())
