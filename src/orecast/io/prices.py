"""Price scenarios: a table with a scenario, a period, a column for each product, and perhaps a
weight."""

from pathlib import Path

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.economics import Economics
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.settings import per_period
from orecast.io.reader import read_table
from orecast.io.table import Table

WEIGHTS = ("weight", "probability")


def read_price_scenarios(
    path: Path, economics: Economics, periods: int
) -> tuple[Ints, Floats, Floats]:
    """The names, the prices by (scenario, period, product), and the weights. A scenario's last
    price repeats."""
    table, key = read_table(path), "risk.prices"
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
            assume(f"{path.name} has no column for {name}, whose price stays the study's.")
            continue
        column = table.column(name, key)
        values = table.numbers(column, complete=True)
        table.refuse(values < 0, column, "but a price cannot be negative.")
        for code, label in enumerate(scenario.categories):
            rows = np.flatnonzero(scenario.codes == code)
            rows = rows[np.argsort(period[rows])]
            if not np.array_equal(period[rows], np.arange(1, len(rows) + 1)):
                raise InputError(
                    f'{path.name}: scenario "{label}" must have one row for each period, from 1 on.'
                )
            prices[code, :, at] = per_period(values[rows].tolist(), periods)
    used = {name.casefold() for name in ("scenario", "period", *economics.products)}
    weights = [name for name in table.names if name.casefold() in set(WEIGHTS) - used]
    if unused := [name for name in table.names if name.casefold() not in {*used, *WEIGHTS}]:
        warn(
            f"{path.name} has columns that are not used: {', '.join(unused)}. Prices are named "
            'after their products, and the weights of the scenarios "weight".'
        )
    if weights[1:]:
        raise InputError(f'{path.name} has both "{weights[0]}" and "{weights[1]}". Keep one.')
    names = np.array([str(each) for each in scenario.categories])
    if not weights:
        return names, prices, np.ones(len(names))
    return names, prices, _weights(table, weights[0], np.asarray(scenario.codes))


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
