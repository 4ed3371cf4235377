"""The short-term plans side by side, and how the last one was kept."""

from collections.abc import Iterator

import pandas as pd

from orecast.report.card import Card
from orecast.report.words import Columns, as_is, percent, shown
from orecast.results.content import Content
from orecast.results.labels import plan_name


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
    if "as_in_last_plan" in rows:
        columns["as_in_last_plan"] = "As in the last plan", percent
    yield Card(
        "The plans side by side",
        "Costs include penalties. The gap is on the part of the cost that a plan can change.",
        {"": shown(rows, columns | {"gap": ("Proven within", percent)})},
        wide=True,
        leads="decision",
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


def progress_cards(content: Content) -> Iterator[Card]:
    """How the last plan was kept, and what the new blastholes changed."""
    tonnes = {"planned": "Planned", "dug": "Dug", "as_planned": "Dug as planned"}
    tonnes |= {"behind": "Not yet dug", "ahead": "Dug early", "outside": "Dug outside the plan"}
    columns: Columns = {"period": ("By period", str), "sector": ("Sector", str)}
    columns |= {key: (label, content.mass) for key, label in tonnes.items()}
    columns["compliance"] = "Compliance", percent
    yield Card(
        "Compliance with the last plan",
        "From its start. Compliance is the share of the planned tonnes that has been dug.",
        {"": shown(rows, columns)} if len(rows := content.rows("compliance")) else {},
        wide=True,
    )
    note = (
        "In the blocks that they lie in, before and after the update. The sd is between "
        "realizations."
    )
    yield Card("New blastholes", note, as_is(content.rows("blastholes")), wide=True)
