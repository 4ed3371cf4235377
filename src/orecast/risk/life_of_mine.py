"""The life-of-mine table, and the flows of ore behind it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.statistics import bands, ratio, rounded_off
from orecast.economics.settings import MINE, WASTE, Economics
from orecast.risk.outcome import OUTLAYS, Outcomes
from orecast.risk.tables import stacked

MINING, STOCKPILES, PROCESSING, REVENUE, COSTS, CASH = (
    "mining",
    "stockpiles",
    "processing",
    "revenue",
    "costs",
    "cash",
)


class _Line(NamedTuple):
    """Values are by (scenario, period)."""

    group: str
    name: str
    unit: str
    values: Floats
    per: Floats | None = None
    """What it is divided by, if it is a ratio."""
    is_balance: bool = False


def _ore_mined(outcomes: Outcomes) -> Floats:
    """By (scenario, content, period), all that leaves the mine for a plant or a stockpile and is
    not dumped after all."""
    return (outcomes.delivered - outcomes.dumped).sum(axis=1) + outcomes.net_stocked


def _tonnage_lines(
    outcomes: Outcomes, economics: Economics, grades: Sequence[str]
) -> Iterator[_Line]:
    mass, ore = economics.mass_unit, _ore_mined(outcomes)[:, 0]
    ore = rounded_off(ore, outcomes.fed[:, :, 0].sum(axis=1))
    waste = rounded_off(outcomes.mined - ore, outcomes.mined)
    yield _Line(MINING, "waste", mass, waste)
    yield _Line(MINING, "ore", mass, ore)
    yield _Line(MINING, "total mined", mass, outcomes.mined)
    yield _Line(MINING, "strip ratio", "waste : ore", waste, ore)
    for at, name in enumerate(economics.stockpiles):
        yield _Line(STOCKPILES, f"to stockpile {name}", mass, outcomes.stocked[:, at, 0])
        yield _Line(
            STOCKPILES, f"from stockpile {name}", mass, outcomes.reclaimed[:, at, :, 0].sum(axis=1)
        )
        yield _Line(STOCKPILES, f"{name} balance", mass, outcomes.piles[:, at, 0], is_balance=True)
    for at, name in enumerate(economics.plants):
        if (stock := outcomes.stock[:, at, 0]).any():
            change = np.diff(stock, prepend=0)
            yield _Line(STOCKPILES, f"to {name} surplus", mass, change.clip(0))
            yield _Line(STOCKPILES, f"from {name} surplus", mass, (0 - change).clip(0))
            yield _Line(STOCKPILES, f"{name} surplus balance", mass, stock, is_balance=True)
    for at, name in enumerate(economics.plants):
        feed = outcomes.fed[:, at]
        yield _Line(PROCESSING, f"{name} feed", mass, feed[:, 0])
        for content, grade in enumerate(grades, 1):
            yield _Line(
                PROCESSING,
                f"{name} {grade} grade",
                economics.units[grade],
                feed[:, content],
                feed[:, 0],
            )
    for at, (name, product) in enumerate(economics.products.items()):
        if product.per:
            yield _Line(PROCESSING, f"{name} product", product.per, outcomes.product[:, at])
        if product.per and product.payable < 1:
            yield _Line(
                PROCESSING,
                f"{name} payable",
                product.per,
                product.payable * outcomes.product[:, at],
            )


def _money_lines(outcomes: Outcomes, economics: Economics) -> Iterator[_Line]:
    money, revenue, outlays = (
        economics.currency,
        outcomes.revenue.sum(axis=1),
        outcomes.outlays.copy(),
    )
    if economics.value_column:  # a block that pays is held as a processing cost below zero
        processing = outlays[:, OUTLAYS.index("processing cost")]
        revenue, processing[:] = 0 - processing, 0
    for at, name in enumerate(economics.products if len(economics.products) > 1 else ()):
        yield _Line(REVENUE, f"{name} revenue", money, outcomes.revenue[:, at])
    yield _Line(REVENUE, "revenue", money, revenue)
    for at, name in enumerate(OUTLAYS):
        if outlays[:, at].any() or name in ("mining cost", "processing cost", "capital"):
            yield _Line(COSTS, name, money, outlays[:, at])
    discount, before = (
        economics.discount(outcomes.cash.shape[1]),
        " before tax" * bool(economics.tax),
    )
    yield _Line(CASH, f"cash{before}", money, outcomes.cash)
    yield _Line(CASH, f"discounted cash{before}", money, outcomes.discounted)
    if economics.tax:
        yield _Line(CASH, "depreciation", money, outcomes.depreciation)
        yield _Line(CASH, "tax", money, outcomes.tax)
        yield _Line(CASH, "cash after tax", money, outcomes.cash - outcomes.tax)
        yield _Line(
            CASH, "discounted cash after tax", money, (outcomes.cash - outcomes.tax) * discount
        )


def life_of_mine(
    outcomes: Outcomes, economics: Economics, grades: Sequence[str], is_promise: bool
) -> pd.DataFrame:
    """Periods across. The promise and the mean add up both ways, and their ratios are of their
    sums. A percentile is of each cell by itself, the totals too, so percentiles do not add up."""
    rows: dict[str, list[list[object]]] = {}
    for line in (*_tonnage_lines(outcomes, economics, grades), *_money_lines(outcomes, economics)):
        total = line.values[:, -1] if line.is_balance else line.values.sum(axis=1)
        values = np.column_stack([total, line.values])
        mean = outcomes.mean(values)
        if line.per is not None:
            per = np.column_stack([line.per.sum(axis=1), line.per])
            values, mean = ratio(values, per), ratio(mean, outcomes.mean(per))
        found = (
            {"promised": mean} if is_promise else bands(values, outcomes.weight) | {"mean": mean}
        )
        for statistic, own in found.items():
            rows.setdefault(statistic, []).append(
                [statistic, line.group, line.name, line.unit, *own]
            )
    periods = [f"period_{at + 1}" for at in range(outcomes.cash.shape[1])]
    columns = ["statistic", "group", "line", "unit", "total", *periods]
    return pd.DataFrame([row for own in rows.values() for row in own], columns=columns)


def _ways(outcomes: Outcomes, economics: Economics) -> Iterator[tuple[str, str, Floats]]:
    """Each source and destination, with its (scenario, content, period) flow."""
    mined = np.concatenate([outcomes.mined[:, None], outcomes.rock[:, 1:]], axis=1)
    yield MINE, WASTE, rounded_off(mined - _ore_mined(outcomes), mined)
    for at, plant in enumerate(economics.plants):
        change, surplus = np.diff(outcomes.stock[:, at], prepend=0), f"{plant} surplus"
        taken = np.where(change[:, :1] < 0, -change, 0)
        direct = outcomes.fed[:, at] - outcomes.reclaimed[:, :, at].sum(axis=1) - taken
        yield MINE, plant, rounded_off(direct, outcomes.fed[:, at])
        yield from (
            (MINE, surplus, change + taken),
            (surplus, plant, taken),
            (surplus, surplus, outcomes.stock[:, at]),
        )
    for at, pile in enumerate(economics.stockpiles):
        yield MINE, pile, outcomes.stocked[:, at]
        for to, plant in enumerate(economics.plants):
            yield pile, plant, outcomes.reclaimed[:, at, to]
        yield pile, pile, outcomes.piles[:, at]


def flows(outcomes: Outcomes, economics: Economics, grades: Sequence[str]) -> pd.DataFrame:
    """A row for each period, source and destination. From a stockpile to itself is its balance."""
    parts, periods = [], outcomes.cash.shape[1]
    for source, destination, flow in _ways(outcomes, economics):
        mean, spread = outcomes.mean(flow), bands(flow[:, 0], outcomes.weight)
        is_diluting = destination == WASTE and economics.dilution  # that rock counts as barren
        parts.append(
            {
                **{
                    "period": np.arange(1, periods + 1),
                    "source": source,
                    "destination": destination,
                },
                "kind": "balance" if source == destination else "flow",
                **{"tonnes": spread.pop("mean"), **spread},
                **{
                    f"{name}_grade": np.nan if is_diluting else ratio(mean[at], mean[0])
                    for at, name in enumerate(grades, 1)
                },
            }
        )
    rows = stacked(parts, periods)
    rows = rows[(rows.tonnes > 0) | ((rows.destination == WASTE) & (rows.period == 1))]
    return rows.sort_values("period", kind="stable", ignore_index=True)
