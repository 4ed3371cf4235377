"""The pit, its shells and its pushbacks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.core.model import BlockModel
from orecast.report.card import Card, Figure
from orecast.report.charts import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    bars,
    faint,
    figure,
    histogram,
    line,
    second_axis,
)
from orecast.report.words import (
    Columns,
    amount,
    number,
    percent,
    scale_of,
    shown,
    with_prefix,
)
from orecast.results.content import Content
from orecast.results.maps import blank_zeros, slices
from orecast.results.views import surfaces

BASES = {"revenue": "Revenue factor", "risk": "Risk-adjusted", "expected": "Expected value"}


def _pit_by_pit(content: Content, basis: str, rows: pd.DataFrame) -> Figure:
    prefix, scale = scale_of(rows.tonnes)
    traces = [
        bars(rows.factor, rows[part] / scale, part.capitalize(), faint(colour, 0.5), yaxis="y2")
        for part, colour in (("ore", ORANGE), ("waste", GREY))
    ]
    curves = (
        ("value", "Undiscounted value", INK),
        ("best_case_npv", "NPV, shell by shell", BLUE),
        ("worst_case_npv", "NPV, bench by bench", RED),
    )
    traces += [
        line(rows.factor, rows[column], name, colour)
        for column, name, colour in curves
        if column in rows
    ]
    axis = "n in grade - n x sd" if basis == "risk" else "Revenue factor"
    tonnes = second_axis(f"Rock ({with_prefix(prefix, content.mass)})", overlaying=None)
    order = {"autorange": "reversed"} if basis == "risk" else {}
    return figure(
        traces,
        axis,
        "Value",
        content.currency,
        barmode="stack",
        yaxis2=tonnes,
        yaxis={"overlaying": "y2", "tickmode": "auto"},
        xaxis=order,
    )


def _contents_columns(content: Content) -> Columns:
    columns: Columns = {
        "tonnes": ("Rock", content.mass),
        "ore": ("Ore", content.mass),
        "strip_ratio": ("Strip ratio", number),
    }
    columns |= {
        f"{name}_grade": (content.graded(name), number)
        for name in content.summary["units"]["grades"]
    }
    return columns | {"value": ("Value", content.currency)}


def pit_cards(content: Content) -> Iterator[Card]:
    """The pit study that a Whittle user expects, and the pits of the realizations."""
    if (model := content.model) is None or "pit" not in content.summary:
        return
    yield from _shells(content, model)
    yield from _pits_of_realizations(content, model)
    yield from _slopes(content)
    yield from _pushback_cards(content)


def _shells(content: Content, model: BlockModel) -> Iterator[Card]:
    money = content.currency
    shells = content.each("shells", "basis")
    text = (
        "Each shell at the study's prices. The two NPVs mine it in a fixed order and feed all that "
        "pays. They compare shells, and bound nothing: a plan with its own cut-offs may earn more."
    )
    yield Card(
        "Pit by pit",
        text,
        {BASES[basis]: _pit_by_pit(content, basis, rows) for basis, rows in shells.items()},
        leads="picture",
    )
    distinct = shells["revenue"].query("blocks > 0").drop_duplicates("blocks")
    stages = {
        f"Shell {row.shell}, revenue factor {row.factor:g}": row.shell
        for row in distinct.itertuples()
    }
    yield surfaces(content, "The shells in 3D", model["shell"], stages, "Shell")
    columns: Columns = {"shell": ("Shell", str), "factor": ("Factor", number)} | _contents_columns(
        content
    )
    columns |= {
        "best_case_npv": ("NPV, shell by shell", money),
        "worst_case_npv": ("NPV, bench by bench", money),
    }
    tables = {
        BASES[basis]: shown(rows.query("blocks > 0").drop_duplicates("blocks"), columns)
        for basis, rows in shells.items()
    }
    yield Card("The shells", "Totals within each distinct shell.", tables, wide=True)


def _pits_of_realizations(content: Content, model: BlockModel) -> Iterator[Card]:
    pit, money = content.summary["pit"], content.currency
    if len(pits := content.rows("realization_pits")):
        marks = {
            "Estimate": (pit["tonnes"], RED, "dot"),
            "E-type": (pit["etype_tonnes"], GREY, "dot"),
        }
        yield Card(
            "The size of each realization's own pit",
            "",
            {"": histogram({"Pits": (pits.tonnes, GREEN)}, marks, "Rock in the pit", content.mass)},
        )
        chance = np.where(model.tonnes > 0, 100 * blank_zeros(model["pit_probability"]), np.nan)
        yield slices(content, "Probability of being in the pit", chance, "Probability (%)")
        columns: Columns = {
            "probability": ("In at least", percent),
            "tonnes": ("Rock", content.mass),
        }
        columns |= {
            f"value_{key}": (f"Value, {key.capitalize()}", money) for key in ("mean", "p10", "p90")
        }
        yield Card(
            "Pits at chosen probabilities",
            "The blocks that are in at least this share of the realizations' pits.",
            {"": shown(content.rows("probability_pits"), columns)},
        )


def _slopes(content: Content) -> Iterator[Card]:
    pit = content.summary["pit"]
    if slopes := content.each("slopes", "zone"):
        charts = {
            zone: figure(
                [
                    line(rows.azimuth, rows.asked, "Asked", INK, "dash"),
                    line(rows.azimuth, rows.achieved, "Achieved", BLUE),
                ],
                "Azimuth of the wall (degrees)",
                "Overall slope (degrees)",
            )
            for zone, rows in slopes.items()
        }
        every = content.rows("slopes").achieved
        text = (
            f"Over the pit's {pit['benches']} benches, the block pattern gives walls of "
            f"{every.min():.1f} to {every.max():.1f} degrees."
        )
        if pit["steepest_wall"]:
            text += (
                " The steepest wall measured in the pit, centroid to centroid, is "
                f"{pit['steepest_wall']:.1f} degrees."
            )
        yield Card("The slope that was achieved", text, charts)


def _pushback_cards(content: Content) -> Iterator[Card]:
    designs, model = content.each("pushbacks", "basis"), content.model
    if not designs or model is None:
        return
    columns: Columns = (
        {"pushback": ("Pushback", str)}
        | _contents_columns(content)
        | {"finished": ("Finished (periods)", number)}
    )
    columns |= {
        "risk": ("Risk indicator", number),
        "risk_with_covariances": ("With covariances", number),
    }
    columns |= {
        "cumulative_discounted_risk": ("Discounted total", number),
        "cumulative_discounted_risk_with_covariances": ("Total with covariances", number),
    }
    text = "The risk indicator is the variance of the blocks' grades, summed over the pushback."
    yield Card(
        "Pushbacks",
        text,
        {BASES[basis]: shown(rows, columns) for basis, rows in designs.items()},
        wide=True,
    )
    yield slices(
        content,
        "Pushbacks on each bench",
        blank_zeros(model["pushback"] * (model.tonnes > 0)),
        "Pushback",
    )
    yield from _pushback_risk(content, designs)
    yield from _cost_of_width(content)


def _pushback_risk(content: Content, designs: dict[str, pd.DataFrame]) -> Iterator[Card]:
    def side_by_side(column: str, title: str) -> Figure:
        traces = [
            line(rows.finished, rows[column], BASES[basis], colour, mode="lines+markers")
            for (basis, rows), colour in zip(designs.items(), (INK, RED, GREEN), strict=False)
        ]
        return figure(
            traces, "Time at which each pushback is finished (periods)", title, hovermode="closest"
        )

    present = content.rows("pushbacks")
    units = content.summary["units"]
    product = next((name for name in units["products"] if name in units["grades"]), "")
    unit = content.summary["units"]["grades"].get(product)
    risks = {
        "Without covariances": "cumulative_discounted_risk",
        "With covariances": "cumulative_discounted_risk_with_covariances",
    }
    charts = {
        label: side_by_side(column, f"Discounted risk indicator ({unit} squared)")
        for label, column in risks.items()
        if column in present
    }
    yield Card(
        "Cumulative risk of the pushbacks", "Lower means that the doubtful ore comes later.", charts
    )
    if charts:
        yield Card(
            "Mean grade of the ore so far",
            "",
            {"": side_by_side("cumulative_grade", content.graded(product))},
        )


def _cost_of_width(content: Content) -> Iterator[Card]:
    if len(width := content.rows("pushback_width")):
        columns: Columns = {
            "pushbacks": ("Pushbacks", str),
            "count": ("Count", str),
            "tonnes": ("Rock", content.mass),
            "value": ("Value", content.currency),
        }
        columns |= {
            "npv": ("NPV in order", content.currency),
            "narrow_share": ("Too narrow", lambda share: percent(share, 1)),
        }
        text = (
            f"The minimum width costs {amount(-width.value.diff().iloc[-1], content.currency)} "
            "of undiscounted value."
        )
        yield Card("The cost of the mining width", text, {"": shown(width, columns)})
