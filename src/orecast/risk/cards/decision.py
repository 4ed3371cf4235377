"""Which plan, what it is worth, how sure we are, and what could go wrong."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from orecast.report.card import Card, Figure
from orecast.report.charts import INK, dots, figure, line, text
from orecast.report.words import (
    Columns,
    amount,
    listed,
    number,
    percent,
    scale_of,
    shown,
    with_prefix,
)
from orecast.results.content import Content
from orecast.results.headline import scores_of
from orecast.results.labels import PLAN_COLOURS, periods_named, plan_name

LIKELY = 0.25
"""A period with at least this chance of a miss is named."""


def _worst_period(rows: pd.DataFrame) -> pd.Series:
    """That with the highest chance of a miss, and of those the one whose median is farthest out."""
    own = rows.reindex(columns=["target", "min", "max"])
    beyond = pd.concat(
        [own["target"] - rows.p50, own["min"] - rows.p50, rows.p50 - own["max"]], axis=1
    )
    ranked = rows.assign(beyond=beyond.max(axis=1))
    return ranked.sort_values(["chance_of_miss", "beyond"], ascending=False).iloc[0]


def dangers(content: Content, plans: list[str]) -> Iterator[str]:
    """What could go wrong with some of the plans."""
    if "periods" not in content.tables:
        return
    for name in plans:
        plan = content.summary["plans"][name]
        rows = content.rows("periods", plan=name, realizations=content.scored_on)
        if not len(rows) or not scores_of(plan).get("npv"):
            continue
        if name == content.plans[0]:
            yield (
                f"In the worst tenth of the realizations, the {plan_name(name)} plan earns "
                f"{amount(scores_of(plan)['downside'], content.currency)} on average."
            )
        if scores_of(plan)["chance_of_loss"] > 0:
            yield (
                f"The {plan_name(name)} plan loses money in "
                f"{percent(scores_of(plan)['chance_of_loss'])} of the realizations."
            )
        if (never := 1 - scores_of(plan)["chance_of_payback"]) > 1e-9:
            yield (
                f"The {plan_name(name)} plan never pays back in {percent(never)} of the "
                "realizations."
            )
        for (measure, plant), own in rows[rows.measure != "ore"].groupby(
            ["measure", "plant"], sort=False
        ):
            if "chance_of_miss" not in own or own.chance_of_miss.isna().all():
                continue
            likely, worst = own[own.chance_of_miss >= LIKELY], _worst_period(own)
            what = (
                f"falls more than {percent(content.tolerance)} short of target"
                if measure == "feed"
                else "is outside its limits"
            )
            thing = plant if measure == "limit" else f"the {measure} of the {plant}"
            subject = f"Under the {plan_name(name)} plan, {thing}"
            if len(likely):
                yield (
                    f"{subject} {what} at least one time in four in "
                    f"{periods_named(content.summary, likely.period)}; the worst is "
                    f"{periods_named(content.summary, [worst.period])}, at "
                    f"{percent(worst.chance_of_miss)}."
                )
    if content.plans and "realizations" not in content.summary:
        yield (
            "There are no realizations, so the risk "
            + ("from grade" if "uncertain" in content.summary else "of this plan")
            + " is unknown."
        )


def decision_cards(content: Content) -> Iterator[Card]:
    """The plans side by side."""
    plans = {
        name: content.summary["plans"][name]
        for name in content.plans
        if "promised_npv" in content.summary["plans"][name]
    }
    if not plans:
        return
    rows = pd.DataFrame(
        [
            {"plan": name, **plan, **scores_of(plan), **(scores_of(plan)["npv"] or {})}
            for name, plan in plans.items()
        ]
    )
    money, paybacks = content.currency, [plan["payback"] for plan in plans.values()]
    rows = rows.assign(
        payback=["never" if each is None else number(each, 2) for each in paybacks],
        gap=list(map(_proof, plans.values())),
    ).drop(columns=["payback"] * all(each == 0 for each in paybacks))
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "promised_npv": ("Promised NPV", money),
        **{key: (key.capitalize(), money) for key in ("p10", "p50", "p90", "mean")},
        "chance_of_promise": ("Chance of the promise", percent),
        "feed_deviation": ("Feed off target", lambda share: percent(share, 1)),
        "irr": ("IRR", percent),
        "payback": ("Payback (periods)", str),
        "gap": ("Proven within", str),
    }
    yield Card(
        "The plans side by side",
        _left_out(plans),
        {"": shown(rows, columns)},
        wide=True,
        leads="decision",
    )
    if "promised_npv_after_tax" in rows:
        yield _tax(plans, money)
    if "p10" in rows:
        yield Card(
            "Promise and likely range",
            "",
            {"": ranges_chart(rows, list(map(plan_name, rows.plan)), money)},
            wide=True,
        )


def _tax(plans: Mapping[str, Mapping[str, Any]], money: str) -> Card:
    rows = pd.DataFrame(
        [
            {"plan": name, **plan, **scores_of(plan).get("npv_after_tax", {})}
            for name, plan in plans.items()
        ]
    )
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "promised_npv": ("Promised NPV before tax", money),
        "promised_npv_after_tax": ("After tax", money),
        **{key: (f"{key.capitalize()} after tax", money) for key in ("p10", "p50", "p90")},
        "irr": ("IRR before tax", lambda rate: percent(rate, 1)),
        "irr_after_tax": ("IRR after tax", lambda rate: percent(rate, 1)),
    }
    note = (
        "Plans are optimised and compared before tax. Every NPV elsewhere in this report is "
        "before tax."
    )
    return Card("Before and after tax", note, {"": shown(rows, columns)}, wide=True)


def _proof(plan: Mapping[str, Any]) -> str:
    """A plan is optimal only if it meets a bound that leaves nothing out."""
    if plan.get("given"):
        return "given"
    if plan["bound_leaves_out"]:
        return f"{percent(plan['gap'], 2)} *"
    return "optimal" if plan["gap"] < 1e-9 else percent(max(plan["gap"], 1e-4), 2)


def _left_out(plans: Mapping[str, Mapping[str, Any]]) -> str:
    """A sentence for each group of plans whose bounds leave out the same."""
    groups: dict[str, list[str]] = {}
    for name, plan in plans.items():
        if plan["bound_leaves_out"]:
            groups.setdefault("; ".join(plan["bound_leaves_out"]), []).append(plan_name(name))
    sentences = [
        f"The proof for the {listed(names)} plan{'s' * (len(names) > 1)} leaves out {what}."
        for what, names in groups.items()
    ]
    return " ".join(["*", *sentences]) if sentences else ""


def ranges_chart(rows: pd.DataFrame, labels: list[str], money: str) -> Figure:
    """A bar from P10 to P90 for each plan, with its P50 and its promise."""
    prefix, scale = scale_of([*rows.p90, *rows.p10])
    low, high = rows.p10.min() / scale, rows.p90.max() / scale
    traces, places = [], list(range(len(rows)))
    for at, row in enumerate(rows.itertuples()):
        ends, colour = [row.p10 / scale, row.p90 / scale], PLAN_COLOURS[row.plan]
        bar = line(ends, [at, at], "P10 to P90", colour, showlegend=at == 0)
        traces.append(bar | {"line": {"color": colour, "width": 14}})
    for column, name, symbol, size in (
        ("p50", "P50", "line-ns-open", 20),
        ("promised_npv", "Promised", "diamond", 11),
    ):
        marker = {"symbol": symbol, "size": size, "color": INK}
        traces.append(dots(rows[column] / scale, places, name, INK, marker=marker))
    margin = 0.05 * (high - low)
    ticks = {"tickvals": places, "ticktext": list(map(text, labels))}
    return figure(
        traces,
        f"NPV ({with_prefix(prefix, money)})",
        "",
        xaxis={"autorangeoptions": {"include": [low - margin, high + margin]}},
        yaxis=ticks | {"range": [len(rows) - 0.4, -0.6], "zeroline": False},
        height=120 + 38 * len(rows),
        hovermode="closest",
    )
