"""The pit-by-pit graph: what each shell holds, and its NPV when mined in a fixed order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.limits import MAX_PERIODS
from orecast.core.settings import per_period
from orecast.economics.finance import overheads
from orecast.economics.routing import Routing
from orecast.economics.valuation import Valuation


@dataclass(frozen=True)
class Pace:
    """The result of mining parcels one after another, each period up to the first limit met."""

    npv: float
    finish: Floats
    """When each parcel is finished, in periods."""


class Phases:
    """Numbered parts of a pit, such as shells or pushbacks, summed by part and bench.

    Each block goes to its best destination at the long-term prices.
    """

    def __init__(
        self,
        valuation: Valuation,
        number: Ints,
        count: int,
        mining_capacity: float | list[float] | None,
    ) -> None:
        self._economics, grid = valuation.economics, valuation.model.grid
        cells = np.flatnonzero((number > 0) & (number <= count) & (valuation.model.tonnes > 0))
        own = Valuation(self._economics, valuation.model.take(cells))
        plants = np.arange(1, len(self._economics.plants) + 1)[:, None]
        goes = Routing(own, self._economics.long_term_prices).destinations() == plants
        from_top = grid.count[2] - 1 - grid.indices(cells)[2]
        parcel, shape = (number[cells] - 1) * grid.count[2] + from_top, (count, grid.count[2])

        def summed(*rows: Floats) -> Floats:
            return np.reshape(
                [np.bincount(parcel, row, np.prod(shape)) for row in rows], (-1, *shape)
            )

        self._loads = summed(own.model.tonnes, goes.any(axis=0) * own.feed, *goes * own.feed)
        """The rock and all the feed, which the mining capacity must each hold, and each plant's."""
        product = [row for plant in goes[:, None] * own.product for row in plant]
        self._money = summed(own.mining_cost, *goes * own.processing_cost, *product)
        grades = [name for name in self._economics.units if name in own.model.columns]
        self._metal = dict(
            zip(grades, summed(*(goes.any(axis=0) * own.metal(g) for g in grades)), strict=True)
        )
        self._blocks, self._value = summed(np.ones(len(cells)), own.values())
        factors = self._economics.factors(MAX_PERIODS)
        sold = factors.recovery * self._economics.net_prices(self._economics.prices(MAX_PERIODS)).T
        self._earns = np.vstack(
            [-factors.mining, -factors.processing, sold.reshape(-1, MAX_PERIODS)]
        )
        """By period, what one unit of each row of the money earns."""
        mining = per_period(mining_capacity, MAX_PERIODS, np.inf)
        self._capacity = np.vstack([mining, mining, self._economics.capacity(MAX_PERIODS)])

    @property
    def is_paced(self) -> bool:
        """Whether any capacity is given, without which time has no meaning."""
        return bool(np.isfinite(self._capacity).any())

    def table(self, cumulative: bool) -> pd.DataFrame:
        """The contents of each part, or of all parts up to it."""

        def total(values: Floats) -> Floats:
            return values.sum(axis=1).cumsum() if cumulative else values.sum(axis=1)

        rock, ore = total(self._loads[0]), total(self._loads[1])
        tonnes = np.maximum(rock, ore)
        per_ore = 1 / np.where(ore > 0, ore, np.nan)
        columns = {
            "blocks": total(self._blocks).astype(int),
            "tonnes": tonnes,
            "ore": ore,
            "waste": tonnes - ore,
        }
        columns |= {"strip_ratio": (tonnes - ore) * per_ore, "value": total(self._value)}
        if self._economics.can_overbreak:
            columns["overbreak"] = tonnes - rock
            columns["value"] = total(self._value) - self._economics.overbreak_cost * (tonnes - rock)
        return pd.DataFrame(
            columns | {f"{name}_grade": total(m) * per_ore for name, m in self._metal.items()}
        )

    def in_order(self, parts: int) -> Pace:
        """The best case: the first `parts` one after another, each from the top down."""
        return self._pace(
            lambda values: values[:, :parts].reshape(len(values), parts * values.shape[2])
        )

    def by_benches(self, parts: int) -> Pace:
        """The worst case: the first `parts` as one, from the top down."""
        return self._pace(lambda values: values[:, :parts].sum(axis=1))

    def _pace(self, arrange: Callable[[Floats], Floats]) -> Pace:
        loads, money = (
            np.pad(arrange(values).cumsum(axis=1), ((0, 0), (1, 0)))
            for values in (self._loads, self._money)
        )
        steps = np.arange(loads.shape[1])
        reached, effort = [0.0], list[float]()
        while reached[-1] < steps[-1] and len(effort) < MAX_PERIODS:
            before = np.array([np.interp(reached[-1], steps, row) for row in loads])
            room = self._capacity[:, len(effort)]
            reached.append(
                min(_farthest(row, most) for row, most in zip(loads, before + room, strict=True))
            )
            after = np.array([np.interp(reached[-1], steps, row) for row in loads])
            effort.append(((after - before) / np.maximum(room, 1e-9)).max())
        flows = np.diff([np.interp(reached, steps, row) for row in money])
        cash = (flows * self._earns[:, : len(effort)]).sum(axis=0)
        rock, feed = np.diff([np.interp(reached, steps, row) for row in loads[:2]])
        cash -= self._economics.overbreak_costs(len(effort)) * np.maximum(feed - rock, 0)
        cash -= overheads(self._economics, len(effort), len(effort)).sum(axis=0)
        times = np.append(np.arange(len(effort)), len(effort) - 1 + min(effort[-1], 1))
        npv = float(cash @ self._economics.discount(len(effort))) if loads[0, -1] else 0.0
        return Pace(npv, np.interp(steps[1:], reached, times))


def _farthest(cumulative: Floats, most: float) -> float:
    """The last position, with its fraction, at which a rising total is within `most`."""
    at = int(np.searchsorted(cumulative, most, side="right")) - 1
    if at == len(cumulative) - 1:
        return at
    return at + (most - cumulative[at]) / (cumulative[at + 1] - cumulative[at])
