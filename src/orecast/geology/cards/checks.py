"""The checks that the geological models pass or fail."""

from collections.abc import Iterator

from orecast.report.card import Card, Figure
from orecast.report.charts import BLUE, GREEN, GREY, INK, band, dots, faint, figure, line
from orecast.report.words import Columns, as_is, percent, shown
from orecast.results.content import Content
from orecast.results.labels import MODELS, PLAN_COLOURS, plan_name

AXES = {"x": "Easting", "y": "Northing", "z": "Elevation"}


def check_cards(content: Content) -> Iterator[Card]:
    """Whether the models reproduce the samples, and predict those left out."""
    yield _bands(content)
    yield from _verdicts(content)
    yield from _reproduction(content)
    yield from _swaths(content)
    yield from _cross_validation(content)


def _bands(content: Content) -> Card:
    columns: Columns = {
        "grade": ("Grade", str),
        "support": ("Left out", {"holes": "whole holes", "samples": "samples"}.get),
    }
    columns |= {"holes": ("Holes", str), "share_inside": ("Within P10 to P90", percent)}
    columns |= {"share_below": ("Below", percent), "share_above": ("Above", percent)}
    text = (
        "Each hole is drawn from the others, as the realizations are, and 80% should be within. "
        "The same holes fitted and calibrated the model, so new ones may do a little worse."
    )
    rows = content.rows("bands")
    table = {"": shown(rows, columns | {"verdict": ("The band", str)})} if len(rows) else {}
    return Card("How well the bands hold", text, table, wide=True)


def _verdicts(content: Content) -> Iterator[Card]:
    if len(rows := content.rows("checks")):
        columns: Columns = {
            "check": ("Check", str),
            "passed": ("Result", lambda passed: "passed" if passed else "FAILED"),
        }
        columns |= {
            "error": ("Off by", lambda share: percent(share, 1)),
            "measured_as": ("Measured", str),
            "allowed": ("Allowed", percent),
            "try": ("What to try", str),
        }
        yield Card(
            "All checks",
            "A failed check is also among the warnings.",
            {"": shown(rows, columns)},
            wide=True,
        )
    yield Card(
        "Against nearest neighbour",
        "Of the ground that can hold grade, with each rock type at its typical density.",
        as_is(content.rows("nearest_neighbour")),
        wide=True,
    )


def _reproduction(content: Content) -> Iterator[Card]:
    charts = {
        name: figure(
            [
                *band(100 * rows.probability, rows, BLUE, "Realizations"),
                dots(100 * rows.probability, rows.samples, "Nearest samples", INK),
            ],
            "Percentile",
            content.graded(name),
        )
        for name, rows in content.each("histogram_check", "grade").items()
    }
    yield Card(
        "Histogram reproduction",
        "The simulated nodes, beside the samples declustered over the same volume.",
        charts,
    )
    yield Card(
        "Variogram reproduction",
        "Before any calibration of the spread.",
        _variograms(content, "variogram_check", "variable", "Variogram of normal scores"),
    )
    yield Card(
        "Variogram reproduction of the rock types",
        "Of each rock's indicator on the simulated nodes, as a share of its variance.",
        _variograms(content, "rock_variogram_check", "rock", "Indicator variogram"),
    )
    if len(rows := content.rows("correlation_check")):
        names = [
            f"{row.first} and {row.second} {row.rock}".replace("<", "&lt;")
            for row in rows.itertuples()
        ]
        traces = [
            line([-1, 1], [-1, 1], "Equal", GREY, "dash"),
            dots(rows.samples, rows.realizations, "Pairs of grades", BLUE, text=names),
        ]
        yield Card(
            "Correlation reproduction",
            "",
            {
                "": figure(
                    traces,
                    "Rank correlation in the samples",
                    "In the realizations",
                    hovermode="closest",
                )
            },
        )


def _variograms(content: Content, table: str, key: str, title: str) -> dict[str, Figure]:
    return {
        f"{name}, along {axis}": figure(
            [
                *band(own.distance, own, BLUE, "Realizations"),
                line(own.distance, own.model, "Model", INK, "dash"),
            ],
            f"Distance ({content.length})",
            title,
            yaxis={"rangemode": "tozero"},
        )
        for name, rows in content.each(table, key).items()
        for axis, own in rows.groupby("axis")
    }


def _swaths(content: Content) -> Iterator[Card]:
    charts = {}
    for name, rows in content.each("swaths", "grade").items():
        for axis, own in rows.groupby("axis"):
            traces = [
                line(own.position, own[model], plan_name(model), PLAN_COLOURS[model])
                for model in MODELS
                if model in own
            ]
            title = f"{AXES[axis]} ({content.length})"
            charts[f"{name}, along {axis}"] = figure(
                [dots(own.position, own.samples, "Samples", INK), *traces],
                title,
                content.graded(name),
                xaxis={"tickformat": "d"},
            )
    yield Card("Swath plots", "Means in slices. The samples are not declustered here.", charts)


def _cross_validation(content: Content) -> Iterator[Card]:
    charts = {}
    for name, rows in content.each("cross_validation", "grade").items():
        ends = [0, rows[["estimate", "sample"]].max().max()]
        traces = [
            dots(
                rows.estimate,
                rows["sample"],
                f"Correlation {rows.estimate.corr(rows['sample']):.2f}",
                faint(BLUE, 0.35),
                4,
            ),
            line(ends, ends, "Equal", INK, "dash"),
        ]
        charts[name] = figure(
            traces,
            f"Kriged without its hole: {content.graded(name)}",
            f"Sampled: {content.graded(name)}",
            hovermode="closest",
        )
    yield Card("Cross-validation", "Whole holes are left out.", charts)
    charts = {
        name: figure(
            [
                line([0, 100], [0, 100], "Ideal", INK, "dash"),
                dots(100 * rows.interval, 100 * rows.share_inside, "Left-out samples", GREEN),
                *(
                    dots(100 * own.interval, 100 * own.share_inside, "Whole holes", BLUE)
                    for own in content.each("hole_accuracy", "grade", grade=name).values()
                ),
            ],
            "Probability interval (%)",
            "Within it (%)",
        )
        for name, rows in content.each("accuracy", "grade").items()
    }
    yield Card(
        "Accuracy of the probability intervals",
        "Below the line, the intervals are too narrow.",
        charts,
    )
