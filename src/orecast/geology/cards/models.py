"""The samples, and the models made from them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.report.card import Card, Figure
from orecast.report.charts import BLUE, GREY, SERIES, band, dots, figure, line
from orecast.report.words import as_is
from orecast.results.content import Content
from orecast.results.labels import MODELS, PLAN_COLOURS, plan_name
from orecast.results.maps import slices


def geology_cards(content: Content) -> Iterator[Card]:
    """What the samples say, and the models made from them."""
    yield from _samples(content)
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
        ("Samples", "samples", "The cell size is that of the declustering."),
    ):
        yield Card(title, text, as_is(content.rows(table)), wide=True)
    yield Card("Capping", "", as_is(content.rows("capping")))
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
    model = content.model
    for at, grade in enumerate(content.summary["units"]["grades"] if model else []):
        assert model is not None
        views = [
            (f"{grade}_kriged", "Kriged"),
            (f"{grade}_mean", "E-type"),
            (f"{grade}_sd", "Standard deviation of"),
        ]
        views = [view for view in views if view[0] in model.columns] or [(grade, "Estimated")]
        for column, title in views[: 3 if at == 0 else int(at < 5)]:
            if column in model.columns:
                yield slices(
                    content,
                    f"{title} {grade}",
                    np.where(model.tonnes > 0, model[column], np.nan),
                    content.graded(grade),
                )
        if at == 0 and model.grid.count[2] > 1 and views[0][0] in model.columns:
            values = np.where(model.tonnes > 0, model[views[0][0]], np.nan)
            yield slices(
                content, f"{views[0][1]} {grade} in section", values, content.graded(grade), axis=1
            )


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
        f"Practical ranges in {length}, and angles in degrees.",
        as_is(content.rows("variogram_models")),
        wide=True,
    )
    charts = {
        name: figure(
            [line(rows.cell_size, rows["mean"], "Mean", BLUE, mode="lines+markers")],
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
