"""How near to the best each plan is proven to be."""

from collections.abc import Iterator

import pandas as pd

from orecast.report.card import Card
from orecast.report.words import Columns, amount, percent, shown
from orecast.results.content import Content
from orecast.results.labels import plan_name


def proof_cards(content: Content) -> Iterator[Card]:
    """Each objective under its bound, and its terms."""
    summary, money = content.summary, content.currency
    plans = pd.DataFrame(
        [
            {"plan": name, **plan}
            for name, plan in summary.get("plans", {}).items()
            if not plan.get("given")
        ]
    )
    columns: Columns = {
        "plan": ("Plan", plan_name),
        "objective": ("Objective", money),
        "bound": ("Bound", money),
    }
    columns |= {
        "gap": ("Gap", lambda gap: percent(gap, 2)),
        "penalty": ("Penalties", lambda value: amount(value, money)),
        "bound_covers": ("The bound covers", str),
    }
    text = (
        "The objective is the NPV before tax, less penalties. "
        "Penalties steer the search and are not cash."
    )
    if "short_term" in summary:
        text = (
            "The objective is the expected cost with penalties, less the mining cost that no "
            "plan can change. The bound lies below it."
        )
    yield Card("How near to the best each plan is", text, {"": shown(plans, columns)}, wide=True)
    if len(terms := content.rows("objective")):
        table = terms.pivot_table("amount", "term", "plan", sort=False).reset_index()
        names = [name for name in content.plans if name in set(terms.plan)]
        table = table[table[names].any(axis=1)]
        by_plan: Columns = {name: (plan_name(name), money) for name in names}
        yield Card(
            "From the promised NPV to the objective",
            "The terms add up to the objective. Each plan is written only if they do.",
            {"": shown(table, {"term": ("Term", str)} | by_plan)},
        )
