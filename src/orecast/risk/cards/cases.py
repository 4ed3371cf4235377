"""Cases, or finished runs, side by side."""

from collections.abc import Iterator

from orecast.report.card import Card
from orecast.report.words import Columns, number, percent, shown
from orecast.results.content import Content
from orecast.results.labels import plan_name
from orecast.risk.cards.decision import ranges_chart


def case_cards(content: Content) -> Iterator[Card]:
    """What each earns against the first, and the keys that differ."""
    if not len(rows := content.rows("cases")):
        return
    money, is_banded = content.currency, "p10" in rows
    rows = rows.assign(mean=rows["mean"].where(rows.p10.notna())) if is_banded else rows
    columns: Columns = {
        "case": ("Case", str),
        "plan": ("Plan", plan_name),
        "promised_npv": ("Promised NPV", money),
        **{key: (key.capitalize(), money) for key in ("p10", "p90", "mean") if is_banded},
        "difference": ("Difference", money),
        "cost": ("Mean cost, with penalties", money),
        "cash_cost": ("Of which cash", money),
        "cost_difference": ("Difference in cost", money),
        "low": ("95% from", money),
        "high": ("95% to", money),
        "share_higher": ("Higher in", percent),
        "same_plan": ("The base's plan", money),
        "last_period": ("Periods", lambda each: number(each, 1)),
        "pit_tonnes": ("Ultimate pit", content.mass),
    }
    if "promised_npv" not in rows:
        columns["pit_value"] = "Its value", money
    note = f"Each is planned again, and set against the same kind of plan in {rows.case.iloc[0]}."
    note += " Intervals are of differences on the same realizations." * ("low" in rows)
    if "same_plan" in rows and rows.same_plan.notna().any():
        note += " The base's plan is what its best would earn in that case, unchanged."
    note += " Each case has its own report, in the folder cases." * ("same_plan" in rows)
    tables = {"Best plans": shown(rows[rows.is_best], columns)}
    tables |= {"All plans": shown(rows, columns)} if not rows.is_best.all() else {}
    yield Card("The cases side by side", note, tables, wide=True)
    if is_banded:
        best = rows[rows.is_best].dropna(subset="p10")
        yield Card(
            "The range of each case",
            "",
            {"": ranges_chart(best, list(best.case), money)},
            wide=True,
        )
    keys = content.rows("case_keys")
    headings: Columns = {"case": ("Case", str), "key": ("Key", str)}
    headings |= {key: (key.capitalize(), lambda each: each[:200]) for key in ("was", "now")}
    yield Card("What differs", "", {"": shown(keys, headings)}, wide=True)
