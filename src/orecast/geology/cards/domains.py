"""Rock types, their contacts, and the caps within them."""

from collections.abc import Iterator

import numpy as np

from orecast.core.model import ROCK
from orecast.report.card import Card
from orecast.report.charts import BLUE, GREY, ORANGE, figure, line
from orecast.report.words import Columns, as_is, number, percent, shown
from orecast.results.content import Content
from orecast.results.maps import slices


def domain_cards(content: Content) -> Iterator[Card]:
    """Where each rock type is, and how grades behave in it."""
    text = (
        f"Volumes that can hold grade, in cubic {content.length}, beside those by nearest "
        "neighbour."
    )
    yield Card("Rock types", text, as_is(content.rows("rock_types")), wide=True)
    yield from _contacts(content)
    yield from _caps(content)
    rocks, samples, model = content.rows("rock_types"), content.rows("composites"), content.model
    if len(rocks) > 1 and model:
        name = rocks.rock_type[rocks.volume.where(rocks.volume > 0).idxmin()]
        if (column := f"share_{name}") in model.columns and ROCK in samples:
            marks = np.column_stack([samples[list("xyz")], samples[ROCK] == name])
            values, axis = (
                np.where(model.tonnes > 0, model[column], np.nan),
                2 - (model.grid.count[2] > 1),
            )
            yield slices(
                content, f"Share of {name}", values, "Share", axis, limits=(0, 1), samples=marks
            )


def _contacts(content: Content) -> Iterator[Card]:
    charts, rows = {}, content.rows("contacts")
    for (grade, *rocks), own in (
        rows.groupby(["grade", "first", "second"], sort=False) if len(rows) else ()
    ):
        sides = zip(
            rocks, (own[own.distance < 0], own[own.distance > 0]), (ORANGE, BLUE), strict=True
        )
        traces = [
            line(s.distance, s["mean"], rock, colour, mode="lines+markers")
            for rock, s, colour in sides
        ]
        traces.append(line([0, 0], [0, own["mean"].max()], "Contact", GREY, "dash"))
        title = f"Distance from the contact ({content.length})"
        charts[f"{grade}: {' and '.join(rocks)}"] = figure(traces, title, content.graded(grade))
    text = "A step calls for a hard boundary, and a slope for a soft one (rock_types.soft)."
    yield Card("Contact plots", text, charts)


def _caps(content: Content) -> Iterator[Card]:
    yield Card("Caps applied", "", as_is(content.rows("capping")))
    columns: Columns = {
        "cap": ("Cap", lambda cap: number(cap) if cap > 0 else "none"),
        "samples_cut": ("Samples cut", str),
        "share_of_metal_lost": ("Metal removed", lambda share: percent(share, 1)),
        "cv": ("CV", number),
        "metal_in_top_1_percent": ("Metal in the top 1%", lambda share: percent(share, 1)),
        "advised": ("", lambda is_advised: "advised" * is_advised),
    }
    tables = {
        name: shown(rows.fillna(0), columns)
        for name, rows in content.each("capping_advice", "grade").items()
    }
    text = (
        "Of the uncapped samples above zero. Advised is the highest cap that leaves the richest "
        "1% of them no more than 10% of the metal."
    )
    yield Card(
        f"Capping advice{': ' + next(iter(tables)) if len(tables) == 1 else ''}", text, tables
    )
