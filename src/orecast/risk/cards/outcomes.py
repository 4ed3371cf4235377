"""What each plan delivers on the realizations, period by period and in total."""

from collections.abc import Callable, Iterator

import pandas as pd

from orecast.report.card import Card, Figure
from orecast.report.charts import GREY, INK, RED, SKY, band, bars, figure, histogram, limit, line
from orecast.report.words import Columns, number, percent, shown
from orecast.results.content import Content
from orecast.results.labels import PLAN_COLOURS, plan_name


def _by_plan(
    content: Content, chart: Callable[[str, pd.DataFrame], Figure], **labels: str
) -> dict[str, Figure]:
    """A chart of some rows of the periods table for each plan, and for hindsight."""
    charts = {}
    for name in [*content.plans, "hindsight"]:
        rows = content.rows(
            "periods",
            plan=name,
            realizations="planning" if name == "hindsight" else content.scored_on,
            **labels,
        )
        last = (
            content.rows("periods", plan=name, measure="mined").query("p90 > 0").period.max()
            if len(rows)
            else 0
        )
        if len(rows):
            charts[plan_name(name)] = chart(
                name, rows[rows.period <= last + 1] if last > 0 else rows
            )
    return charts


def _banded(content: Content, title: str, text: str, y: tuple[str, str], **labels: str) -> Card:
    """One measure by period: its band, the promise, the two smooth models, and any limits."""

    def chart(name: str, rows: pd.DataFrame) -> Figure:
        traces = band(rows.period, rows, PLAN_COLOURS[name]) if content.scored_on != "none" else []
        if name != "hindsight":
            traces.append(
                line(
                    rows.period,
                    rows.promised,
                    "Promised",
                    INK if traces else PLAN_COLOURS[name],
                    "dash" if traces else "solid",
                )
            )
        for model, label, colour in (
            ("estimate", "On the estimate", GREY),
            ("etype", "On the E-type", SKY),
        ):
            if len(
                own := content.rows("periods", plan=name, realizations=model, **labels)[: len(rows)]
            ):
                traces.append(
                    line(own.period, own["mean"], label, colour, "dot", visible="legendonly")
                )
        for column in ("target", "min", "max"):
            traces += (
                limit(rows.period, rows[column], column.capitalize()) if column in rows else []
            )
        return figure(traces, "Period", *y)

    return Card(title, text, _by_plan(content, chart, **labels))


def _chances(content: Content, title: str, text: str, column: str, **labels: str) -> Card:
    def chart(name: str, rows: pd.DataFrame) -> Figure:
        return figure(
            [bars(rows.period, 100 * rows[column], "Chance", PLAN_COLOURS[name])],
            "Period",
            "Chance (%)",
            yaxis={"range": [0, 100]},
        )

    rows = content.rows("periods", **labels)
    is_known = content.scored_on != "none" and column in rows and rows[column].notna().any()
    return Card(title, text, _by_plan(content, chart, **labels) if is_known else {})


def period_cards(content: Content) -> Iterator[Card]:
    """Feed, grade, product and cash, with their chances."""
    money, units = content.currency, content.summary["units"]
    for plant, rows in content.each("periods", "plant", measure="ore").items():
        yield from _plant_cards(content, plant, rows)
    for name in content.each("periods", "plant", measure="limit"):
        yield _banded(content, f"The limit on {name}", "", (name, ""), measure="limit", plant=name)
    for product, unit in units["products"].items():
        yield _banded(
            content, f"Production of {product}", "", (product, unit), measure=f"{product} product"
        )
    yield _banded(content, "Cash flow", "Not discounted.", ("Cash flow", money), measure="cash")
    total = "cumulative discounted cash"
    yield _banded(
        content,
        "Cumulative discounted cash flow",
        "It ends at the NPV.",
        ("Discounted cash", money),
        measure=total,
    )
    yield _chances(
        content,
        "Chance of keeping up with the promise",
        "That the discounted cash so far is at least what was promised by then.",
        "chance_of_promise",
        measure=total,
    )


def _plant_cards(content: Content, plant: str, rows: pd.DataFrame) -> Iterator[Card]:
    yield _banded(
        content,
        f"Ore for the {plant}",
        "From the mine and the stockpiles, with any surplus that they cannot take."
        if len(content.rows("periods", measure="stockpile"))
        else "As mined, before any surplus is dumped or stockpiled.",
        ("Ore", content.mass),
        measure="ore",
        plant=plant,
    )
    short = (
        f"Feed more than {percent(content.tolerance)} below target, in the periods before "
        "the last producing one."
    )
    yield _chances(
        content,
        f"Chance that the {plant} misses its target",
        short,
        "chance_of_miss",
        measure="feed",
        plant=plant,
    )
    if rows.target.notna().any() and content.scored_on != "none":
        yield Card(
            f"Deviation from the {plant}'s target",
            "",
            _by_plan(content, _deviation, measure="ore", plant=plant),
        )
        yield _banded(
            content,
            f"Feed of the {plant}",
            "After surplus is handled.",
            ("Feed", content.mass),
            measure="feed",
            plant=plant,
        )
    yield _banded(
        content,
        f"Stockpile of the {plant}",
        "At the end of each period.",
        ("Stock", content.mass),
        measure="stock",
        plant=plant,
    )
    for grade in content.summary["units"]["grades"]:
        yield _banded(
            content,
            f"Head grade of {grade} at the {plant}",
            "",
            (content.graded(grade), ""),
            measure=f"{grade} grade",
            plant=plant,
        )
        yield _chances(
            content,
            f"Chance that {grade} is outside its limits",
            "",
            "chance_of_miss",
            measure=f"{grade} grade",
            plant=plant,
        )


def _deviation(name: str, rows: pd.DataFrame) -> Figure:
    rows = rows[rows.chance_of_miss.notna()]
    relative = 100 * (rows[["p10", "p50", "p90"]].div(rows.target, axis=0) - 1)
    return figure(band(rows.period, relative, PLAN_COLOURS[name]), "Period", "Ore over target (%)")


def total_cards(content: Content) -> Iterator[Card]:
    """The life of the mine."""
    yield from _histograms(content)
    yield _mass_balance(content)
    yield _ore_control(content)


def _ore_control(content: Content) -> Card:
    rows = content.rows("ore_control")
    if len(rows):
        rows = rows.pivot_table("mean", "plan", "measure", sort=False).reset_index()
    columns: Columns = {"plan": ("Plan", plan_name)}
    columns |= {
        name: (name.capitalize(), content.mass) for name in ("true ore", "ore lost", "waste fed")
    }
    if "ore at the wrong plant" in rows and rows["ore at the wrong plant"].any():
        columns["ore at the wrong plant"] = "At the wrong plant", content.mass
    columns["npv lost"] = "NPV lost", content.currency
    text = (
        "Means, against routing on the true grades. Every NPV and band here allows for these "
        "errors."
    )
    return Card("Ore control", text, {"": shown(rows, columns)} if len(rows) else {}, wide=True)


def _mass_balance(content: Content) -> Card:
    where, tables = "promise" if content.scored_on == "none" else content.scored_on, {}
    names = (
        "in_place",
        "opening_stock",
        "outside_dilution",
        "ore_lost",
        "dumped",
        "left_in_stock",
        "fed",
    )
    for name in content.plans:
        if len(rows := content.rows("mass_balance", plan=name, realizations=where)):
            labels = rows.content.mask(rows.index == rows.index[0], "Rock") + " (" + rows.unit + ")"
            columns: Columns = {"content": ("", str)} | {
                key: (key.replace("_", " ").capitalize(), number)
                for key in (*names, "product", "tailings")
                if key in rows and rows[key].any()
            }
            tables[plan_name(name)] = shown(rows.assign(content=labels), columns)
    text = (
        "The rock in place, with any dilution from outside the plan's blocks, is lost in mining, "
        "dumped, left in stock or fed. What is fed becomes product or tailings. The dump takes "
        "waste and any surplus."
    )
    return Card("Where the tonnes and the metal go", text, tables, wide=True)


def _histograms(content: Content) -> Iterator[Card]:
    """Over the life of the mine, with the two smooth models marked."""
    if content.scored_on == "none" or "outcomes" not in content.tables:
        return
    units, money = content.summary["units"], content.currency
    measures = {
        "npv": ("NPV", money),
        "feed": ("Ore fed", content.mass),
        "strip_ratio": ("Strip ratio (waste : ore)", ""),
    }
    measures |= {
        f"{name}_grade": (f"Head grade of {content.graded(name)}", "")
        for name in units["products"]
        if name in units["grades"]
    }
    measures |= {
        f"{name}_product": (f"Production of {name}", unit)
        for name, unit in units["products"].items()
    }
    hindsight = content.rows("outcomes", plan="hindsight")
    for column, (label, unit) in measures.items():
        charts = {}
        for name in content.plans if column != "strip_ratio" or "pit" in content.summary else []:
            sets = {name: content.rows("outcomes", plan=name, realizations=content.scored_on)}
            sets |= {"hindsight": hindsight} if len(hindsight) else {}
            samples = {plan_name(n): (rows[column], PLAN_COLOURS[n]) for n, rows in sets.items()}
            weights = {plan_name(n): rows["weight"] for n, rows in sets.items() if "weight" in rows}
            marks = (
                {"Promised": (content.summary["plans"][name]["promised_npv"], INK, "dash")}
                if column == "npv"
                else {}
            )
            for model, title, colour in (
                ("estimate", "On the estimate", RED),
                ("etype", "On the E-type", GREY),
            ):
                marks[title] = (
                    content.rows("outcomes", plan=name, realizations=model)[column].mean(),
                    colour,
                    "dot",
                )
            charts[plan_name(name)] = histogram(samples, marks, label, unit, weights)
        yield Card(label.split(" (")[0] + " over the realizations", "", charts)
