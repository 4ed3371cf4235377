"""The report as one HTML file that works offline."""

import base64
import json
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader

from orecast.report.cave_cards import cave_cards
from orecast.report.check_cards import check_cards
from orecast.report.comparison_cards import comparison_cards
from orecast.report.content import Card, Content, Section
from orecast.report.decision import dangers, decision_cards, headline
from orecast.report.geology_cards import geology_cards
from orecast.report.pit_cards import pit_cards
from orecast.report.risk_cards import period_cards, total_cards
from orecast.report.schedule_cards import schedule_cards
from orecast.report.short_term_cards import future_data_cards, short_term_cards
from orecast.report.words import Columns, amount, percent, plan_name, shown

MOST_ROWS = 300
"""A longer table is cut short here, and is whole in its CSV file."""


def _record_cards(content: Content) -> Iterator[Card]:
    summary, money = content.summary, content.currency
    plans = pd.DataFrame(
        [{"plan": name, **plan} for name, plan in summary.get("plans", {}).items()]
    )
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "objective": ("Objective", money),
        "bound": ("Bound", money),
    }
    columns |= {
        "gap": ("Gap", lambda gap: percent(gap, 2)),
        "penalty": ("Penalties", lambda value: amount(value, money)),
        "bound_covers": ("The bound covers", str),
    }
    text = (
        "The objective is discounted value less penalties, before fixed costs and capital. "
        "Penalties steer the search and are not cash."
    )
    if "short_term" in summary:
        text = (
            "The objective is the expected cost with penalties, less the mining cost that no "
            "plan can change. The bound lies below it."
        )
    yield Card("How near to the best each plan is", text, {"": shown(plans, columns)}, wide=True)
    if len(terms := content.rows("objective")):
        table = terms.pivot_table("amount", "term", "plan", sort=False).reset_index()
        table = table[table[content.plans].any(axis=1)]
        by_plan: Columns = {name: (plan_name(name), money) for name in content.plans}
        yield Card(
            "From the promised NPV to the objective",
            "The terms add up to the objective. Each plan is written only if they do.",
            {"": shown(table, {"term": ("Term", str)} | by_plan)},
        )
    defaults = shown(content.rows("defaults"), {"key": ("Key", str), "value": ("Value", str)})
    yield Card("Defaults", "What the study left unsaid. study.toml has every key.", {"": defaults})
    record = [
        ("Orecast", summary["version"]),
        ("Results format", summary["format"]),
        ("Seed", summary["seed"]),
    ]
    record += [(each["file"], f"SHA-256 {each['sha256']}") for each in summary["inputs"]]
    yield Card("Provenance", "", {"": pd.DataFrame(record, columns=["Item", "Record"]).astype(str)})


def _sections(content: Content) -> Iterator[Section]:
    for title, cards in (
        ("Decision", decision_cards(content)),
        ("Life of mine", total_cards(content)),
        ("By period", period_cards(content)),
        ("Comparison", comparison_cards(content)),
        ("Schedule", schedule_cards(content)),
        ("Cave", cave_cards(content)),
        ("Short term", short_term_cards(content)),
        ("Future data", future_data_cards(content)),
        ("Pit", pit_cards(content)),
        ("Geology", geology_cards(content)),
        ("Checks", check_cards(content)),
        ("Record", _record_cards(content)),
    ):
        full = (
            replace(
                card, variants={name: each for name, each in card.variants.items() if len(each)}
            )
            for card in cards
        )
        if (kept := [card for card in full if card.variants]) or title == "Decision":
            yield Section(title, kept)


def _encoded(value: Any) -> Any:
    """An array as plotly.js takes it: large ones packed, and small ones as lists."""
    array = np.asarray(value)
    if array.ndim == 2:
        kind = "u2" if array.dtype.kind in "iu" else "f4"
        packed = base64.b64encode(np.ascontiguousarray(array, f"<{kind}").tobytes()).decode()
        return {"dtype": kind, "bdata": packed, "shape": f"{array.shape[0]},{array.shape[1]}"}
    if array.dtype.kind != "f":
        return array.tolist()
    rounded = [float(f"{each:.9g}") if np.isfinite(each) else None for each in array.ravel()]
    return rounded if array.ndim else rounded[0]


def render(content: Content) -> str:
    """The whole report. Users' text is escaped wherever it appears."""
    sections, charts = list(_sections(content)), {}
    for row, section in enumerate(sections):
        for column, card in enumerate(section.cards):
            if not isinstance(next(iter(card.variants.values())), pd.DataFrame):
                charts[f"card-{row}-{column}"] = list(card.variants.values())
    environment = Environment(
        loader=PackageLoader("orecast.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        summary=content.summary,
        headline=headline(content.summary, most_plans=2),
        dangers=list(dangers(content)),
        matches=[each for each in content.summary["assumptions"] if '" is taken as ' in each],
        sections=sections,
        charts=charts,
        most_rows=MOST_ROWS,
        chart_json=json.dumps(charts, default=_encoded, separators=(",", ":")).replace(
            "<", "\\u003c"
        ),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
    )
