"""What a shift planner needs: digging, the fleet, and the grades against their limits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.report.card import Card
from orecast.report.charts import band, figure, limit, line
from orecast.report.words import Columns, amount, as_is, number, percent, ranges, shown
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name
from orecast.results.maps import blank_zeros, slices


def short_term_dangers(content: Content) -> Iterator[str]:
    """The targets that the recommended schedule is likely to miss."""
    best = next(iter(content.plans), "")
    for measure, rows in content.each("short_term_periods", "measure", plan=best).items():
        if "chance_of_miss" in rows and len(likely := rows[rows.chance_of_miss >= 0.25]):
            subject = {"ore": "The ore tonnage", "mined": "The tonnage moved"}.get(
                measure, f"The {measure}"
            )
            yield (
                f"{subject} is outside its limits at least one time in four in "
                f"period{'s' * (len(likely) > 1)} {ranges(likely.period)}."
            )


def short_term_decision(content: Content) -> Iterator[Card]:
    """The schedules side by side."""
    if "short_term" not in content.summary:
        return
    money, plans = content.currency, content.summary["plans"]
    rows = pd.DataFrame(
        [
            {
                "plan": name,
                **plans[name],
                **plans[name]["held_out"],
                **plans[name]["held_out"]["cost"],
            }
            for name in content.plans
        ]
    )
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "promised_cost": ("Promised cost", money),
        **{key: (key.capitalize(), money) for key in ("p10", "p50", "p90")},
    }
    columns |= {
        "feed_deviation": ("Ore off target", lambda share: percent(share, 1)),
        "directions": ("Advance", lambda each: " ".join(dict.fromkeys(each.values()))),
    }
    text = "Costs include penalties. The gap is on the part of the cost that a plan can change."
    yield Card(
        "The plans side by side",
        text,
        {"": shown(rows, columns | {"gap": ("Proven within", percent)})},
        wide=True,
    )
    terms = content.rows("cost_terms").pivot_table("cost", "term", "plan", sort=False).reset_index()
    yield Card(
        "Where the cost comes from",
        "Means on the held-out scenarios.",
        {
            "": shown(
                terms,
                {"term": ("Term", str)}
                | {name: (plan_name(name), money) for name in content.plans},
            )
        },
        wide=True,
    )


def short_term_cards(content: Content) -> Iterator[Card]:
    """Each measure by period, the maps, and the lists."""
    if "short_term" not in content.summary or content.model is None:
        return
    yield from _measures(content)
    yield from _bench_maps(content)
    yield from _rosters(content)
    yield from _tolerances(content)


def _axis(content: Content, measure: str) -> tuple[str, str, float]:
    """The title and unit of a measure, and the factor that it is shown at."""
    if measure.endswith(" grade"):
        return content.graded(measure.removesuffix(" grade")), "", 1
    if measure.endswith("utilisation"):
        return "Utilisation (%)", "", 100
    known = {
        "ore": ("Ore", content.mass),
        "mined": ("Rock moved", content.mass),
        "trucks needed": ("Trucks", ""),
    }
    return *known.get(measure, ("Cost", content.currency)), 1


def _measures(content: Content) -> Iterator[Card]:
    for measure in content.each("short_term_periods", "measure"):
        (title, unit, scale), charts = _axis(content, measure), {}
        for name in content.plans:
            rows = content.rows("short_term_periods", plan=name, measure=measure)
            traces = band(rows.period, rows[["p10", "p50", "p90"]] * scale, PLAN_COLOURS[name])
            for other in (other for other in content.plans if other != name):
                own = content.rows("short_term_periods", plan=other, measure=measure)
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
        yield Card(
            {"ore": "Ore", "mined": "Rock moved"}.get(
                measure, measure if "grade" in measure else measure.capitalize()
            ),
            "",
            charts,
        )


def _bench_maps(content: Content) -> Iterator[Card]:
    assert content.model is not None
    for name in content.plans:
        period = content.model[f"period_{name}"]
        yield slices(
            content,
            f"Bench map of the {plan_name(name)} plan",
            blank_zeros(period),
            "Period",
            periods=int(period.max()),
        )


def _rosters(content: Content) -> Iterator[Card]:
    rosters, trucks, digging = {}, {}, {}
    for name in content.plans:
        rows = content.rows("shovel_roster", plan=name)
        rows = rows.assign(
            task=[
                f"sector {r.sector}, {amount(r.tonnes, content.mass)}"
                if r.working
                else f"parked in {r.sector}"
                for r in rows.itertuples()
            ]
        )
        rosters[plan_name(name)] = (
            rows.pivot(index="period", columns="shovel", values="task")
            .reset_index()
            .astype(str)
            .rename(columns={"period": "Period"})
        )
        trips = content.rows("truck_roster", plan=name).pivot_table(
            "trips", ["period", "shovel", "sector"], "truck", fill_value=0
        )
        trucks[plan_name(name)] = trips.round().astype(int).reset_index().astype(str)
        totals = (
            content.rows("dig_list", plan=name)
            .groupby(["period", "sector"])
            .tonnes.agg(["size", "sum"])
            .reset_index()
        )
        digging[plan_name(name)] = shown(
            totals,
            {
                "period": ("Period", str),
                "sector": ("Sector", str),
                "size": ("Blocks", str),
                "sum": ("Rock", content.mass),
            },
        )
    yield Card("Shovel roster", "", rosters)
    yield Card("What to dig", "tables/dig_list.csv lists every block.", digging)
    yield Card("Truck roster", "Expected trips.", trucks, wide=True)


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


def future_data_cards(content: Content) -> Iterator[Card]:
    """The errors of ore control, and the grades before and after they are added."""
    yield Card(
        "Ore control errors",
        "Errors are blasthole minus exploration grades; before and after are of block grades.",
        as_is(content.rows("future_data")),
        wide=True,
    )
    for label, rows in content.each("error_correlations", "errors").items():
        yield Card(
            f"Rank correlations of the {label} errors",
            "",
            {
                "": shown(
                    rows,
                    {"grade": ("", str)}
                    | {name: (name, lambda r: f"{r:.2f}") for name in rows.grade},
                )
            },
        )
    for grade, rows in content.each("future_maps", "grade").items():
        assert content.model is not None
        for column, title in (
            ("exploration", "on exploration data"),
            ("future", "with future data"),
        ):
            values = np.full(content.model.grid.size, np.nan, np.float32)
            values[content.model.grid.locate(rows[["x", "y", "z"]].to_numpy())] = rows[column]
            yield slices(
                content,
                f"{grade} {title}, first realization",
                values,
                content.graded(grade),
                limits=tuple(rows.future.quantile([0.005, 0.995])),
            )
