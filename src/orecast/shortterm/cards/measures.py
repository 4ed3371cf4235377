"""Tonnes, grades and the fleet by period, against their limits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.report.card import Card
from orecast.report.charts import band, figure, limit, line
from orecast.report.words import Columns, number, percent, ranges, shown
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name


def _by_measure(content: Content, plan: str) -> dict[tuple[str, str], pd.DataFrame]:
    """By the measure, and the words that name its place, if it has one."""
    rows = content.rows("short_term_periods", plan=plan)
    if "measure" not in rows:
        return {}
    places = [
        f" at {each}" if isinstance(each, str) else ""
        for each in rows.get("place", [0] * len(rows))
    ]
    return dict(list(rows.groupby([rows.measure, np.array(places)], sort=False)))


def short_term_dangers(content: Content) -> Iterator[str]:
    """The targets that the recommended schedule is likely to miss."""
    best = next(iter(content.plans), "")
    for (measure, at), rows in _by_measure(content, best).items():
        if "chance_of_miss" in rows and len(likely := rows[rows.chance_of_miss >= 0.25]):
            subject = {"ore": "The ore tonnage", "mined": "The tonnage moved"}.get(
                measure, f"The {measure}"
            )
            yield (
                f"{subject}{at} is outside its limits at least one time in four in "
                f"period{'s' * (len(likely) > 1)} {ranges(likely.period)}."
            )


def _axis(content: Content, measure: str) -> tuple[str, str, float]:
    """The title and unit of a measure, and the factor that it is shown at."""
    if measure.endswith(" grade"):
        return content.graded(measure.removesuffix(" grade")), "", 1
    if measure.endswith("utilisation"):
        return "Utilisation (%)", "", 100
    known = {
        "ore": ("Ore", content.mass),
        "mined": ("Rock moved", content.mass),
        **{key: (key.capitalize(), content.mass) for key in ("late", "stock", "reclaimed")},
        "margin": ("Revenue less processing", content.currency),
        "trucks needed": ("Trucks", ""),
    }
    return *known.get(measure, ("Cost", content.currency)), 1


def measure_cards(content: Content) -> Iterator[Card]:
    """The bands of each measure against its limits."""
    if "short_term" not in content.summary:
        return
    every = {name: _by_measure(content, name) for name in content.plans}
    for measure, at in every[content.plans[0]]:
        (title, unit, scale), charts = _axis(content, measure), {}
        if not any(each[measure, at]["mean"].fillna(0).any() for each in every.values()):
            continue
        for name in content.plans:
            rows = every[name][measure, at]
            traces = band(rows.period, rows[["p10", "p50", "p90"]] * scale, PLAN_COLOURS[name])
            for other in (other for other in content.plans if other != name):
                own = every[other][measure, at]
                traces.append(
                    line(
                        own.period,
                        own.p50 * scale,
                        f"{plan_name(other)} P50",
                        PLAN_COLOURS[other],
                        "dot",
                    )
                )
            traces += [
                trace
                for side in ("min", "max")
                if side in rows
                for trace in limit(rows.period, rows[side], side.capitalize())
            ]
            charts[plan_name(name)] = figure(traces, "Period", title, unit)
        known = {"mined": "Rock moved", "late": "Rock that the fleet is behind with"}
        heading = known.get(measure, measure if "grade" in measure else measure.capitalize())
        yield Card(heading + at, "", charts)
    yield from _tolerances(content)


def _tolerances(content: Content) -> Iterator[Card]:
    columns: Columns = {
        "limit": ("Limit", str),
        "period": ("Period", str),
        "share_beyond": ("Scenarios beyond it", percent),
        "worst": ("Worst", lambda each: number(each, 4)),
    }
    passed = {
        plan_name(name): shown(rows, columns)
        for name, rows in content.each("tolerances", "plan", realizations="planning").items()
    }
    yield Card(
        "Tolerances that are not met", "On the realizations that each plan was made on.", passed
    )
