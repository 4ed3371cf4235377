"""Price scenarios: a table with a scenario, a period, a column for each product, and perhaps a
weight."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.settings import per_period
from orecast.economics.settings import Economics
from orecast.io.table import Table

WEIGHTS = ("weight", "probability")


@dataclass(frozen=True)
class PricePaths:
    """Price scenarios from the poorest to the richest, with weights that sum to one."""

    names: Ints
    prices: Floats
    """By (path, period, product)."""
    weight: Floats

    @classmethod
    def ranked(cls, names: Ints, prices: Floats, weight: Floats, discount: Floats) -> "PricePaths":
        """In an order that owes nothing to the order given. Paths of no weight are left out."""
        names, prices, weight = (each[weight > 0] for each in (names, prices, weight))
        usual = prices.max(axis=(0, 1))
        level = (prices / np.where(usual > 0, usual, 1)).sum(axis=2) @ discount
        order = np.lexsort((weight, *prices.reshape(len(prices), -1).T, level.round(9)))
        return cls(names[order], prices[order], weight[order] / weight[order].sum())

    def __len__(self) -> int:
        return len(self.weight)

    def merged(self, most: int) -> "PricePaths":
        """At most so many paths, each the weighted mean of its neighbours in the ranking."""
        if len(self) <= most:
            return self
        starts = np.arange(most) * len(self) // most
        weight = np.add.reduceat(self.weight, starts)
        prices = np.add.reduceat(self.weight[:, None, None] * self.prices, starts)
        names = np.array([f"group {at + 1}" for at in range(most)])
        return PricePaths(names, prices / weight[:, None, None], weight)


def read_price_scenarios(table: Table, economics: Economics, periods: int) -> PricePaths:
    """The scenarios of a file. A scenario's last price repeats."""
    key = "risk.prices"
    scenario = table.text(table.column("scenario", key))
    table.refuse(
        scenario.codes < 0, table.column("scenario", key), "but each row needs a scenario."
    )
    period = table.numbers(table.column("period", key), complete=True)
    prices = np.tile(economics.prices(periods), (len(scenario.categories), 1, 1))
    given = [
        name for name in economics.products if name.casefold() in map(str.casefold, table.names)
    ]
    for at, name in enumerate(economics.products):
        if given and name not in given:
            assume(f"{table.name} has no column for {name}, whose price stays the study's.")
            continue
        column = table.column(name, key)
        values = table.numbers(column, complete=True)
        table.refuse(values < 0, column, "but a price cannot be negative.")
        for code, label in enumerate(scenario.categories):
            rows = np.flatnonzero(scenario.codes == code)
            rows = rows[np.argsort(period[rows])]
            if not np.array_equal(period[rows], np.arange(1, len(rows) + 1)):
                raise InputError(
                    f'{table.name}: scenario "{label}" must have one row for each period, from 1 '
                    "on."
                )
            prices[code, :, at] = per_period(values[rows].tolist(), periods)
    used = {name.casefold() for name in ("scenario", "period", *economics.products)}
    weights = [name for name in table.names if name.casefold() in set(WEIGHTS) - used]
    if unused := [name for name in table.names if name.casefold() not in {*used, *WEIGHTS}]:
        warn(
            f"{table.name} has columns that are not used: {', '.join(unused)}. Prices are named "
            'after their products, and the weights of the scenarios "weight".'
        )
    if weights[1:]:
        raise InputError(f'{table.name} has both "{weights[0]}" and "{weights[1]}". Keep one.')
    names = np.array([str(each) for each in scenario.categories])
    weight = (
        _weights(table, weights[0], np.asarray(scenario.codes)) if weights else np.ones(len(names))
    )
    return PricePaths.ranked(names, prices, weight, economics.discount(periods))


def _weights(table: Table, column: str, scenario: Ints) -> Floats:
    """Each scenario's weight, which stands in one of its rows or in all."""
    values = table.numbers(column)
    table.refuse(values < 0, column, "but a weight cannot be negative.")
    weights = np.full(scenario.max() + 1, np.nan)
    np.fmax.at(weights, scenario, values)
    table.refuse(np.isnan(weights[scenario]), column, "but each scenario needs a weight.")
    table.refuse(
        values < weights[scenario], column, "but another row of its scenario differs. Give it one."
    )
    if not weights.any():
        raise InputError(f'{table.name}: every "{column}" is zero. Give some scenario a weight.')
    if abs(weights.sum() - 1) > 1e-6:
        assume(f"{table.name}: the weights sum to {weights.sum():g}, and are scaled to sum to 1.")
    if unlikely := np.count_nonzero(weights == 0):
        assume(f"{table.name}: {unlikely:,} scenarios have a weight of zero, and are left out.")
    return weights
