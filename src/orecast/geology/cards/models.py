"""The samples, and the models made from them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.geology.cards.domains import domain_cards
from orecast.report.card import Card, Figure
from orecast.report.charts import BLUE, GREY, SERIES, band, dots, figure, line
from orecast.report.words import as_is
from orecast.results.content import Content
from orecast.results.labels import MODELS, PLAN_COLOURS, plan_name
from orecast.results.maps import slices


def geology_cards(content: Content) -> Iterator[Card]:
    """What the samples say, and the models made from them."""
    yield from _samples(content)
    yield from domain_cards(content)
    yield from _grade_tonnage(content)
    yield from _grade_maps(content)
    yield from _continuity(content)


def _samples(content: Content) -> Iterator[Card]:
    for title, table, text in (
        (
            "Findings in the drillholes",
            "findings",
            "Each has a rule. tables/finding_rows.csv lists every row.",
        ),
        (
            "From the files to the model",
            "reconciliation",
            "What each file holds, how much of it reaches the model, and why they differ.",
        ),
        ("Compositing", "compositing", "Metal is grade times length."),
        ("Samples", "samples", "Weighted by length. A cell size is shown if the study gives one."),
    ):
        yield Card(title, text, as_is(content.rows(table)), wide=True)
    yield Card(
        "Flattening",
        "The lower the variogram between neighbouring holes, the better the continuity.",
        as_is(content.rows("flattening")),
    )


def _grade_tonnage(content: Content) -> Iterator[Card]:
    for grade in content.summary["units"]["grades"]:
        for measure, title, unit in (
            ("tonnes", "Tonnes above cut-off", content.mass),
            ("grade", f"Mean of {content.graded(grade)} above cut-off", ""),
        ):
            if len(rows := content.rows("grade_tonnage", grade=grade, measure=measure)):
                traces = band(rows.cutoff, rows, GREY, "Realizations")
                traces += [
                    line(rows.cutoff, rows[name], plan_name(name), PLAN_COLOURS[name])
                    for name in MODELS
                    if name in rows
                ]
                yield Card(
                    f"Grade-tonnage curve of {grade}: {measure}",
                    "",
                    {"": figure(traces, f"Cut-off of {content.graded(grade)}", title, unit)},
                )


def _grade_maps(content: Content) -> Iterator[Card]:
    """The maps of one grade share their colours with each other, and with the samples."""
    model, rows = content.model, content.rows("composites")
    for at, grade in enumerate(list(content.summary["units"]["grades"])[:5] if model else []):
        assert model is not None
        views = {"Kriged": f"{grade}_kriged", "E-type": f"{grade}_mean"}
        views = {title: name for title, name in views.items() if name in model.columns}
        maps = {
            title: np.where(model.tonnes > 0, model[name], np.nan)
            for title, name in (views or {"Estimated": grade}).items()
            if name in model.columns
        }
        graded = np.concatenate([each[each > 0] for each in maps.values()] or [np.zeros(0)])
        limits = (0, float(np.quantile(graded, 0.995))) if len(graded) else ()
        samples = rows[["x", "y", "z", grade]].to_numpy(float) if grade in rows else None
        label, count = content.graded(grade), model.grid.count
        for title, values in list(maps.items())[: 1 + (at == 0)]:
            yield slices(content, f"{title} {grade}", values, label, limits=limits, samples=samples)
        for title, values in list(maps.items())[: int(at == 0 and count[2] > 1)]:
            for axis, way in ((1, "along x"), (0, "along y")):
                if count[1 - axis] > 1:
                    name = f"{title} {grade} in section, {way}"
                    yield slices(content, name, values, label, axis, limits=limits, samples=samples)
        if at == 0 and f"{grade}_sd" in model.columns:
            sd = np.where(model.tonnes > 0, model[f"{grade}_sd"], np.nan)
            yield slices(content, f"Standard deviation of {grade}", sd, label)


def _continuity(content: Content) -> Iterator[Card]:
    length = content.length
    yield Card(
        "Variograms",
        "Dots are the samples, and lines the model.",
        {
            name: _variograms(rows, length)
            for name, rows in content.each("variograms", "variable").items()
        },
    )
    yield Card(
        "Variogram maps",
        "Of normal scores, in plan.",
        {
            name: _variogram_map(rows, length)
            for name, rows in content.each("variogram_maps", "grade").items()
        },
    )
    yield Card(
        "Variogram models",
        f"Practical ranges in {length}, and angles in degrees. The plane holds the two longest "
        "axes.",
        as_is(content.rows("variogram_models")),
        wide=True,
    )
    yield Card(
        "Trends",
        "A model has a trend if that lowers the loss on left-out holes. It is the last, smooth "
        "structure.",
        as_is(
            content.rows("trends").apply(
                lambda own: own.fillna("-") if own.dtype.kind != "f" else own
            )
        ),
    )
    charts = {
        name: figure(
            [
                line(rows.cell_size, rows["mean"], "By cells", BLUE, mode="lines+markers"),
                line(rows.cell_size, rows.used, "Used", GREY, "dash"),
            ],
            f"Cell size ({length})",
            content.graded(name),
        )
        for name, rows in content.each("declustering", "grade").items()
    }
    yield Card("Declustered mean by cell size", "", charts)


def _variograms(rows: pd.DataFrame, length: str) -> Figure:
    traces = []
    for (direction, own), colour in zip(
        rows.groupby("direction", sort=False), SERIES, strict=False
    ):
        traces.append(
            dots(own.distance, own.experimental, direction, colour, legendgroup=direction)
        )
        traces.append(
            line(
                own.distance, own.model, direction, colour, legendgroup=direction, showlegend=False
            )
        )
    return figure(
        traces,
        f"Distance ({length})",
        "Variogram",
        xaxis={"type": "log", "dtick": "D2"},
        yaxis={"rangemode": "tozero"},
        hovermode="closest",
    )


def _variogram_map(rows: pd.DataFrame, length: str) -> Figure:
    table = rows.pivot_table("variogram", "north", "east")
    trace = {
        "type": "heatmap",
        "x": table.columns.to_numpy(),
        "y": table.index.to_numpy(),
        "z": table.to_numpy(),
        "name": "",
    }
    trace |= {"colorscale": "Viridis", "zmin": 0, "zmax": 1.5, "colorbar": {"thickness": 12}}
    square = {"constrain": "domain"}
    return figure(
        [trace],
        f"Lag to the east ({length})",
        f"Lag to the north ({length})",
        xaxis=square,
        yaxis=square | {"scaleanchor": "x"},
        hovermode="closest",
    )
