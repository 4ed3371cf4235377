"""When and where the risk of a given plan lies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.model import BlockModel, Realizations
from orecast.core.plan import Plan
from orecast.core.statistics import bands, mean
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.outcome import Outcomes

SIDES = (
    "south-west",
    "south",
    "south-east",
    "west",
    "centre",
    "east",
    "north-west",
    "north",
    "north-east",
)
MOST_BLOCK_READS = 2e7
"""Places are ranked on as many realizations as make this many parcels, and on 20 at least."""


def _rows(values: Floats, promised: Floats, weight: Floats | None) -> pd.DataFrame:
    """Of the (scenario, part) values. The shares of the variance add up to one."""
    apart = values - mean(values, weight)
    covariance = mean(apart * apart.sum(axis=1, keepdims=True), weight)
    shares = covariance / (covariance.sum() or 1)
    return pd.DataFrame(
        {"promised": promised, **bands(values, weight), "share_of_variance": shares}
    )


def by_period(outcomes: Outcomes, promise: Outcomes) -> pd.DataFrame:
    """Of the discounted cash."""
    rows = _rows(outcomes.discounted, promise.mean(promise.discounted), outcomes.weight)
    rows.insert(0, "period", np.arange(1, len(rows) + 1))
    return rows[rows.promised.ne(0) | rows["mean"].ne(0)]


@dataclass(frozen=True)
class _ValueByPlace:
    plan: Plan
    place: Ints
    economics: Economics
    realizations: Realizations

    def __call__(self, index: int) -> Floats:
        return self.on(self.realizations[index])

    def on(self, parcels: BlockModel) -> Floats:
        economics, period, periods = self.economics, self.plan.period - 1, self.plan.periods
        blocks = Valuation(economics, parcels.truly()).at(period)
        margin = blocks.margin(economics.prices(periods)[period])
        value = margin.max(axis=0, initial=0) if economics.sorts_rock else margin[0].clip(-1e30)
        value = np.where(parcels.tonnes > 0, value - blocks.mining_cost, 0)
        return np.bincount(
            self.place, value * self.plan.shares * economics.discount(periods)[period]
        )


def _thirds(values: Floats) -> Ints:
    return (
        (3 * (values - values.min()) / (np.ptp(values) or np.inf) + (np.ptp(values) == 0))
        .astype(int)
        .clip(0, 2)
    )


def by_place(
    plan: Plan,
    pushback: Ints | None,
    model: BlockModel,
    realizations: Realizations,
    evaluator: Evaluator,
) -> pd.DataFrame:
    """Of the blocks' own discounted values, whatever room the plants have. A place is a third of
    the plan's extent along each axis, within one pushback."""
    points = model.grid.centroids(plan.cell)
    x, y, z = map(_thirds, points.T)
    number = np.zeros(len(x), int) if pushback is None else pushback[plan.cell].astype(int)
    codes, place = np.unique((number * 3 + z) * 9 + 3 * y + x, return_inverse=True)
    task = _ValueByPlace(plan, place, evaluator.economics, realizations.take(plan.cell))
    count = min(max(int(MOST_BLOCK_READS / len(place)), 20), len(realizations))
    values = np.array(list(evaluator.workers.map("Placing the risk", task, range(count))))
    parcels = pd.DataFrame(points, columns=list("xyz")).assign(
        period=plan.period, tonnes=model.tonnes[plan.cell] * plan.shares
    )
    where = parcels.groupby(place).agg(
        x=("x", "mean"),
        y=("y", "mean"),
        lowest=("z", "min"),
        highest=("z", "max"),
        first_period=("period", "min"),
        last_period=("period", "max"),
        tonnes=("tonnes", "sum"),
    )
    names = [
        f"the {SIDES[code % 9]}{f' of pushback {code // 27}' * bool(code // 27)}, benches "
        + (f"{low:g}" if low == high else f"{low:g} to {high:g}")
        for code, low, high in zip(codes, where.lowest, where.highest, strict=True)
    ]
    where.insert(0, "place", names)
    rows = where.join(_rows(values, task.on(model.take(plan.cell)), None))
    return rows.sort_values("share_of_variance", ascending=False, kind="stable")
