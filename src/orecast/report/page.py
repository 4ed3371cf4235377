"""The report as one HTML file that works offline."""

import base64
import json
from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader

from orecast.report.card import Opening, Section

MOST_ROWS = 300
"""A longer table is cut short here, and is whole in its CSV file."""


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


def _without_empty_parts(section: Section) -> Section:
    cards = (
        replace(card, variants={name: each for name, each in card.variants.items() if len(each)})
        for card in section.cards
    )
    return Section(section.title, [card for card in cards if card.variants])


def render(opening: Opening, sections: list[Section]) -> str:
    """The first section is the first page, and the others are folded. Users' text is escaped
    wherever it appears."""
    first, *others = map(_without_empty_parts, sections)
    sections = [first, *(each for each in others if each.cards or opening.details.get(each.title))]
    charts = {}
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
        **vars(opening),
        sections=sections,
        charts=charts,
        most_rows=MOST_ROWS,
        chart_json=json.dumps(charts, default=_encoded, separators=(",", ":")).replace(
            "<", "\\u003c"
        ),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
    )
