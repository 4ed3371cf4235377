"""Plans against each other, against hindsight, and under each handling of surplus."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from orecast.core.statistics import describe
from orecast.report.card import Card
from orecast.report.charts import GREY, INK, dots, faint, figure, line
from orecast.report.words import Columns, amount, number, percent, shown
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name


def comparison_cards(content: Content) -> Iterator[Card]:
    """Plans against each other, against hindsight, and under each handling of surplus."""
    yield from _paired_differences(content)
    yield from _hindsight(content)
    yield from _frontier(content)
    yield from _variance_sweep(content)
    yield from _surplus_cards(content)


def _paired_differences(content: Content) -> Iterator[Card]:
    money, tables = content.currency, {}
    for measure, label, form in (
        ("npv", "NPV", money),
        ("feed_deviation", "Feed off target", lambda share: percent(share, 2)),
    ):
        rows = content.rows("comparison", measure=measure)
        if len(rows := rows.dropna()):
            rows = rows.assign(
                verdict=[
                    "noise" if low <= 0 <= high else "real"
                    for low, high in zip(rows.low, rows.high, strict=True)
                ]
            )
            columns: Columns = {
                "plan": ("Plan", plan_name),
                "against": ("Against", plan_name),
                "difference": ("Difference", form),
            }
            columns |= {
                "low": ("95% from", form),
                "high": ("95% to", form),
                "share_higher": ("Higher in", percent),
                "verdict": ("Verdict", str),
            }
            tables[label] = shown(rows, columns)
    yield Card(
        "Paired differences",
        "Each pair of plans meets the same realizations. A difference whose interval holds zero "
        "is noise.",
        tables,
        wide=True,
    )


def _hindsight(content: Content) -> Iterator[Card]:
    money, summary = content.currency, content.summary
    if information := summary.get("hindsight", {}).get("value_of_information"):
        worth = information["value"]
        yield Card(
            "The value of perfect information",
            "Planned with each realization known beforehand, the mean NPV is "
            f"{amount(summary['hindsight']['npv']['mean'], money)}. That is "
            f"{amount(abs(worth), money)} {'less' if worth < 0 else 'more'} than the "
            f"{plan_name(information['against'])} plan earns on the same realizations (95% "
            f"interval of the gain {amount(information['low'], money)} to "
            f"{amount(information['high'], money)}). "
            + ("So it says nothing of" if worth < 0 else "It is a guide to")
            + " the most that drilling could add. A plan with hindsight keeps every limit, while "
            "the other may miss a limit on a realization, or feed a part of its surplus.",
            {
                "": shown(
                    _mean_and_extremes(content.rows("outcomes", plan="hindsight")),
                    _statistics_columns(content) | {"gap": ("Gap", lambda g: percent(g, 2))},
                )
            },
            wide=True,
        )
    if len(failures := content.rows("hindsight_failures")):
        yield Card(
            "Realizations that allow no plan",
            "",
            {"": shown(failures, {"realization": ("Realization", str), "why": ("Why", str)})},
            wide=True,
        )


def _frontier(content: Content) -> Iterator[Card]:
    money = content.currency
    if frontier := content.each("frontier", "realizations"):
        traces = [
            line(
                rows.downside / 1e6,
                rows.mean_npv / 1e6,
                label.replace("_", " "),
                colour,
                mode="lines+markers+text",
                text=[f"{a:g}" for a in rows.risk_aversion],
                textposition="top center",
            )
            for (label, rows), colour in zip(
                frontier.items(), (GREY, PLAN_COLOURS["stochastic"]), strict=False
            )
        ]
        chart = figure(
            traces,
            f"Mean of the worst tenth (M {money})",
            f"Mean NPV (M {money})",
            hovermode="closest",
        )
        yield Card(
            "Mean against downside",
            "Each point is the stochastic plan at one risk aversion.",
            {"": chart},
        )


def _variance_sweep(content: Content) -> Iterator[Card]:
    money = content.currency
    if len(sweep := content.rows("variance_sweep")):
        risk, value = (
            ("feed_deviation", "npv_mean")
            if "npv_mean" in sweep and sweep.feed_deviation.notna().any()
            else ("variation", "promised_npv")
        )
        labels: dict[str, Any] = {
            "text": [f"{cost:g}" for cost in sweep.cost],
            "textposition": "top center",
            "mode": "markers+text",
        }
        traces = [
            dots(
                100 * sweep[risk][sweep.picked],
                sweep[value][sweep.picked],
                "Picked",
                faint(INK, 0.25),
                18,
            )
        ]
        traces.append(
            dots(100 * sweep[risk], sweep[value], "Unit cost", PLAN_COLOURS["variance"], **labels)
        )
        axis = (
            "Feed off target (%)"
            if risk == "feed_deviation"
            else "Coefficient of variation of the ore (%)"
        )
        yield Card(
            "Value against risk in the variance plan",
            "One point for each unit cost.",
            {"": figure(traces, axis, "NPV", money, hovermode="closest")},
        )


def _mean_and_extremes(rows: pd.DataFrame) -> pd.DataFrame:
    weight = rows["weight"].to_numpy() if "weight" in rows else None
    table = describe(rows.select_dtypes("number"), weight)
    return table[table.statistic.isin(["mean", "min", "max"])]


def _statistics_columns(content: Content) -> Columns:
    columns: Columns = {
        "statistic": ("", str),
        "feed": ("Ore fed", content.mass),
        "strip_ratio": ("Strip ratio", number),
    }
    for name, unit in content.summary["units"]["products"].items():
        columns |= {
            f"{name}_grade": (content.graded(name), lambda grade: number(grade, 4)),
            f"{name}_product": (f"{name} produced", unit),
        }
    return columns | {"npv": ("NPV", content.currency)}


def _surplus_cards(content: Content) -> Iterator[Card]:
    money, where, ways = content.currency, {"realizations": content.scored_on}, {}
    for name, rows in content.each("surplus", "plan", **where).items():
        rows = rows.merge(
            content.rows("balance", plan=name, content="tonnes", **where), on="surplus"
        )
        columns: Columns = {
            "surplus": ("Surplus ore", str),
            "npv_mean": ("Mean NPV", money),
            "npv_p10": ("P10", money),
            "npv_p90": ("P90", money),
        }
        columns |= {
            key: (key.replace("_", " ").capitalize(), content.mass)
            for key in ("delivered", "fed", "dumped", "left_in_stock")
        }
        ways[plan_name(name)] = shown(rows, columns)
    yield Card(
        "Ways to handle surplus ore"
        if len(content.rows("periods", measure="stockpile"))
        else "Three ways to handle surplus ore",
        "Processing it all ignores the plant's capacity. tables/balance.csv has the metal too.",
        ways,
        wide=True,
    )
    for table, title in (
        ("statistics", "Statistics over the realizations"),
        ("cumulative_cash_statistics", "Cumulative discounted cash flow by period"),
    ):
        variants = {}
        for name in content.plans:
            for surplus, rows in content.each(table, "surplus", plan=name, **where).items():
                if table != "statistics":
                    rows = (
                        rows.set_index("statistic")
                        .filter(like="period_")
                        .T.rename(lambda each: each[7:])
                        .reset_index()
                    )
                columns = (
                    _statistics_columns(content)
                    if table == "statistics"
                    else {"index": ("Period", str)}
                    | {key: (key, money) for key in rows.columns[1:]}
                )
                variants[f"{plan_name(name)}, {surplus}"] = shown(rows, columns)
        yield Card(title, "By plan and by the handling of surplus.", variants, wide=True)
