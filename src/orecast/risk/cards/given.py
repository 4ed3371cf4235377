"""What a given plan breaches, and when and where its risk lies."""

from collections.abc import Iterator

from orecast.report.card import Card
from orecast.report.charts import bars, figure
from orecast.report.words import Columns, percent, shown
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name

PLACES = 6


def given_cards(content: Content) -> Iterator[Card]:
    """The breaches of each, and where its risk lies."""
    money, names = content.currency, content.period_names
    charts = {
        plan_name(name): figure(
            [bars(rows.period, 100 * rows.share_of_variance, "Share", PLAN_COLOURS[name])],
            "Period",
            "Share of variance (%)",
            height=240,
        )
        for name, rows in content.each("risk_by_period", "plan").items()
    }
    yield Card("When the given plan's risk comes", "The shares add up to 100%.", charts, wide=True)
    columns: Columns = {
        "place": ("Place and benches", str),
        "first_period": ("From", lambda at: names[at - 1]),
        "last_period": ("To", lambda at: names[at - 1]),
        "promised": ("Promised", money),
        "p10": ("P10", money),
        "p90": ("P90", money),
        "share_of_variance": ("Share", percent),
    }
    tables = {
        plan_name(name): shown(rows[:PLACES], columns)
        for name, rows in content.each("risk_by_place", "plan").items()
    }
    note = (
        "The blocks' own discounted value, whatever room the plants have, and its share of the "
        "variance."
    )
    yield Card("Where the given plan's risk lies", note, tables, wide=True)
    tables = {
        plan_name(name): shown(
            rows,
            {"breach": (f"In the {plan_name(name)} plan", lambda text: text[0].upper() + text[1:])},
        )
        for name, rows in content.each("breaches", "plan").items()
    }
    yield Card("Breaches", "On the estimate. The plan is valued as it stands.", tables, wide=True)
