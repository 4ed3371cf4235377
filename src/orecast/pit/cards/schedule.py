"""Where and when each plan of a pit mines."""

from collections.abc import Iterator

from orecast.core.model import BlockModel
from orecast.report.card import Card
from orecast.report.charts import (
    SERIES,
    bars,
    figure,
    line,
)
from orecast.report.words import Columns, amount, percent, shown
from orecast.results.content import Content
from orecast.results.labels import plan_name
from orecast.results.maps import blank_zeros, slices, surfaces


def schedule_cards(content: Content) -> Iterator[Card]:
    """Where and when each plan mines."""
    if (model := content.model) is None or "pushback_periods" not in content.tables:
        return
    yield from _by_period(content)
    yield from _maps(content, model)
    yield from _hindsight_maps(content, model)
    yield from _cost_of_rules(content)


def _by_period(content: Content) -> Iterator[Card]:
    charts, cutoffs = {}, {}
    for name in content.plans:
        parts = sorted(
            content.each("pushback_periods", "pushback", plan=name).items(),
            key=lambda item: item[0] or 999,
        )
        traces = [
            bars(
                rows.period,
                rows.tonnes,
                f"Pushback {part}" if part else "Beyond the pushbacks",
                SERIES[(part - 1) % len(SERIES)],
            )
            for part, rows in parts
        ]
        charts[plan_name(name)] = figure(
            traces, "Period", "Rock mined", content.mass, barmode="stack", showlegend=True
        )
        plants = content.each("cutoffs", "plant", plan=name).items()
        if traces := [
            line(rows.period, rows.cutoff, plant, SERIES[at % len(SERIES)], mode="lines+markers")
            for at, (plant, rows) in enumerate(plants)
        ]:
            products = list(content.summary["units"]["products"])
            cutoffs[plan_name(name)] = figure(
                traces,
                "Period",
                content.graded(products[0]) + " equivalent" * bool(products[1:]),
                yaxis={"rangemode": "tozero"},
            )
    yield Card("Tonnes by period and pushback", "", charts)
    yield Card(
        "The cut-off of each period",
        "The lowest grade that is fed, on the model that the plan was made on.",
        cutoffs,
    )


def _maps(content: Content, model: BlockModel) -> Iterator[Card]:
    for at, name in enumerate(content.plans):
        period, title = model[f"period_{name}"], f"of the {plan_name(name)} plan"
        yield slices(
            content, f"Bench map {title}", blank_zeros(period), "Period", periods=int(period.max())
        )
        if at == 0:
            yield surfaces(
                content,
                f"3D view {title}",
                period,
                {f"End of period {each}": each for each in range(1, int(period.max()) + 1)},
                "Period",
            )
        yield slices(
            content,
            f"Section {title}",
            blank_zeros(period),
            "Period",
            axis=1,
            periods=int(period.max()),
        )


def _hindsight_maps(content: Content, model: BlockModel) -> Iterator[Card]:
    for column, title in (
        ("mined_probability", "being mined"),
        ("ore_probability", "being mined as ore"),
    ):
        if column in model.columns:
            yield slices(
                content,
                f"Probability of {title}, with hindsight",
                100 * blank_zeros(model[column]),
                "Probability (%)",
            )
    if "likeliest_period" in model.columns:
        yield slices(
            content,
            "Likeliest period, with hindsight",
            blank_zeros(model["likeliest_period"]),
            "Period",
        )


def _cost_of_rules(content: Content) -> Iterator[Card]:
    if len(rules := content.rows("rules")):
        columns: Columns = {
            "schedule": ("Schedule", str),
            "promised_npv": ("Promised NPV", content.currency),
        }
        columns["narrow_share"] = ("Tonnes in narrow patches", lambda share: percent(share, 1))
        cost = rules.promised_npv.diff().iloc[-1]
        text = (
            f"Leads, sinking rate and width cost the {plan_name(rules.plan.iloc[0])} plan "
            f"{amount(cost, content.currency)} of NPV."
        )
        yield Card("What the rules of mining cost", text, {"": shown(rules, columns)})
