"""The life-of-mine table, and where the ore flows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orecast.economics.settings import MINE, WASTE
from orecast.report.card import Card, Figure
from orecast.report.charts import SERIES, band, bars, figure, limit, line
from orecast.report.words import number, scale_of, with_prefix
from orecast.results.content import Content
from orecast.results.labels import plan_name
from orecast.results.life_of_mine import STATISTICS, is_ratio, line_name, live_periods


def life_of_mine_cards(content: Content) -> Iterator[Card]:
    """The table of each plan, and its stockpiles."""
    tables = {}
    for name in content.plans:
        rows = content.rows("life_of_mine", plan=name)
        for statistic, own in content.each("life_of_mine", "statistic", plan=name).items():
            tables[f"{plan_name(name)}, {STATISTICS[statistic]}"] = _table(
                own, live_periods(rows), content.period_names
            )
    text = "The discounted cash adds up to the NPV. It is also in life_of_mine.xlsx."
    if content.scored_on != "none":
        text += (
            " P10, P50 and P90 are of each cell by itself, so only the promise and the mean add up."
        )
    yield Card("The life-of-mine table", text, tables, wide=True, is_ledger=True, leads="table")
    if len(content.rows("flows", kind="balance")):
        yield from _flow_cards(content)


def _table(rows: pd.DataFrame, periods: list[str], names: list[str]) -> pd.DataFrame:
    cells, numbers = [], rows[["total", *periods]].to_numpy(float)
    is_sold, ratios = (
        rows.line.str.endswith((" product", " payable")).to_numpy(),
        rows.line.map(is_ratio).to_numpy(bool),
    )
    units = rows.unit.to_numpy()
    for at, (name, unit, values) in enumerate(zip(rows.line, units, numbers, strict=True)):
        if ratios[at]:
            cells.append([line_name(name), unit, *map(number, values)])
            continue
        alike = numbers[(units == unit) & (is_sold == is_sold[at]) & ~ratios, 1:]
        prefix, scale = scale_of(np.ravel(alike))
        texts = [f"{each:,.1f}" if abs(each) > 1e-9 else "-" for each in values / scale]
        cells.append([line_name(name), with_prefix(prefix, unit), *texts])
    headings = ["Period", "", "Total", *names[: len(periods)]]
    return pd.DataFrame(cells, columns=headings)


def _flow_cards(content: Content) -> Iterator[Card]:
    where = "promise" if content.scored_on == "none" else content.scored_on
    piles = list(
        dict.fromkeys(
            [
                *content.each("periods", "plant", measure="stockpile"),
                *content.rows("flows", kind="balance").source,
            ]
        )
    )
    colours = {MINE: SERIES[0]} | {
        pile: SERIES[1 + at % (len(SERIES) - 1)] for at, pile in enumerate(piles)
    }
    moves, balances = {}, {}
    for name in content.plans:
        rows = content.rows("flows", plan=name, realizations=where)
        if len(rows):
            moves[plan_name(name)] = _moves(content, name, rows, colours)
            balances[plan_name(name)] = _balances(content, rows, colours, piles)
    means = " Tonnes are means over the realizations." * (where != "promise")
    yield Card(
        "Where the ore flows",
        f"Feed is above the axis, and ore to stockpiles below it.{means}",
        moves,
    )
    yield Card(
        "What the stockpiles hold",
        "At the end of each period. tables/flows.csv has their grades.",
        balances,
    )


def _moves(content: Content, name: str, rows: pd.DataFrame, colours: dict[str, str]) -> Figure:
    traces, rows = [], rows[(rows.kind == "flow") & (rows.destination != WASTE)]
    plants = list(content.each("periods", "plant", measure="feed"))
    for (source, destination), own in rows.groupby(["source", "destination"], sort=False):
        is_fed = destination in plants
        trace = bars(
            own.period,
            own.tonnes * (1 if is_fed else -1),
            f"{source} to {destination}",
            colours[source if is_fed else destination],
        )
        trace["marker"] |= {
            "opacity": 1 if is_fed else 0.55,
            "pattern": {
                "shape": ["", "/", ".", "x"][plants.index(destination) % 4 if is_fed else 0]
            },
        }
        traces.append(trace)
    targets = content.rows("periods", plan=name, measure="feed", realizations=content.scored_on)
    if len(plants) == 1:
        targets = targets[targets.period <= rows.period.max()]
        traces += limit(targets.period, targets.target, "Target")
    return figure(traces, "Period", "Ore", content.mass, barmode="relative", showlegend=True)


def _balances(
    content: Content, rows: pd.DataFrame, colours: dict[str, str], piles: list[str]
) -> Figure:
    traces, periods = [], np.arange(1, rows.period.max() + 1)
    for pile in piles:
        own = rows[(rows.kind == "balance") & (rows.source == pile)].set_index("period")
        own = own[["tonnes", "p10", "p50", "p90"]].reindex(periods, fill_value=0)
        if content.scored_on == "none":
            traces.append(line(periods, own.tonnes, pile, colours[pile], mode="lines+markers"))
        else:
            traces += band(periods, own, colours[pile], pile)
    return figure(traces, "Period", "Stock", content.mass, showlegend=True)
