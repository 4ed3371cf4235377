"""What ore earns and uses on its way to a plant, as linear functions of its contents."""

from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.settings import per_period
from orecast.economics.contents import Contents, grades_of
from orecast.economics.opening_stock import opening_stock
from orecast.economics.valuation import Valuation
from orecast.optimize.problem import HARD, Limits
from orecast.optimize.rows import Side
from orecast.pit.scheduling import names
from orecast.pit.scheduling.formulation import Charge, Formulation
from orecast.risk.targets import blend_limits, limit_rows


class _Row(NamedTuple):
    name: str
    limits: tuple[Side, Side]
    costs: tuple[Side, Side] = (HARD, HARD)
    fed: Side = 0.0
    rock: Side = 0.0
    sent: float = 0.0
    pile: int = -1


class OreTerms:
    """The gains and the limits of a formulation, for the mean of its scenarios."""

    def __init__(
        self, formulation: Formulation, least_feed: Floats | None, charge: Charge | None
    ) -> None:
        self.formulation, self.least_feed, self._charge = formulation, least_feed, charge
        mine = formulation.mine
        self.economics = economics = mine.economics
        self.periods = periods = mine.settings.periods
        self.contents = Contents(economics, grades_of(economics, mine.model))
        self._extra = len(economics.plants) * bool(charge)
        piles, discount = economics.stockpiles.values(), economics.discount(periods)
        self.opening = self._widened(opening_stock(self.contents, mine.model))
        """By (stockpile, content)."""
        self.kept = 1 - self._widened(1 - self.contents.kept())
        self.rehandling = np.outer([each.rehandling_cost for each in piles], discount)
        """By (stockpile, period), discounted."""
        self.mining = economics.factors(periods).mining * discount
        """By period, what one unit of the long-term mining cost counts for."""
        rows = self._rows(least_feed)
        sides = np.array(
            [[np.broadcast_to(x, periods) for x in (*r.limits, *r.costs)] for r in rows]
        )
        lower, upper, under, over = sides.transpose(1, 2, 0).astype(float)
        lower[under == 0], upper[over == 0] = -np.inf, np.inf
        kept = np.flatnonzero(np.isfinite([lower, upper]).any(axis=(0, 1)))
        rows = [rows[at] for at in kept]
        self.limits = Limits(
            [r.name for r in rows], *(x[:, kept] for x in (lower, upper, under, over))
        )
        fed = np.zeros((periods, len(economics.plants), len(rows), self.contents.count))
        self.rock = np.zeros((len(rows), 1 + self.contents.quantities))
        """By row, the use of a tonne of rock and then of each quantity that mining counts."""
        for at, row in enumerate(rows):
            fed[:, :, at], self.rock[at] = row.fed, row.rock
        self.fed = self._widened(fed)
        """By (period, plant, row, content)."""
        self.sent = np.array([row.sent for row in rows])
        """By row, the use of a tonne that leaves the mine as ore."""
        self.stays = np.equal.outer(np.arange(len(piles)), [row.pile for row in rows]) * 1.0
        """By (stockpile, row), the use of a tonne that is there at a period's end."""

    def _widened(self, values: Floats) -> Floats:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, self._extra)])

    def held(self, blocks: Valuation) -> tuple[Floats, Floats]:
        """The contents of the layout's blocks, and by (row, block) the use of mining them."""
        held, counted = self.contents.of(blocks)
        held = np.vstack([held, self._charge.burden]) if self._charge else held
        return held, self.rock @ np.vstack([blocks.model.tonnes, counted])

    def charges(self) -> Floats:
        """By (period, plant, content), the part of the gain that is a charge."""
        found = np.zeros(self.fed.shape[:2] + self.fed.shape[3:])
        if self._charge:
            found[:, :, self.contents.count :] = self._charge.rate[:, None, None] * np.eye(
                self._extra
            )
        return found

    def unit_charges(self) -> Floats | float:
        """By (unit, period, option), the charge on what is fed straight from the mine."""
        return self._charge.by_unit(self.formulation) if self._charge else 0.0

    def surplus_share(self, plant: int) -> float:
        """The share of a plant's surplus cost that is left when the surplus can be stockpiled."""
        piles, cost = (
            self.economics.stockpiles.values(),
            self.formulation.penalty_costs[plant].surplus,
        )
        rehandling = min(
            each.rehandling_cost
            for each, feeds in zip(piles, self.economics.feeds[:, plant], strict=True)
            if feeds
        )
        return min(self.economics.discount_rate + rehandling / (cost or 1) + 0.01, 1)

    def gain(self, prices: Floats | None = None) -> Floats:
        """By (period, plant, content), discounted, at these prices or the mean ones."""
        cash = self.contents.earnings(self.formulation.mean_prices if prices is None else prices)
        return (
            self._widened(cash * self.economics.discount(self.periods)[:, None, None])
            - self.charges()
        )

    def _rows(self, least_feed: Floats | None) -> list[_Row]:
        formulation, economics, periods = self.formulation, self.economics, self.periods
        settings, is_stochastic = formulation.mine.settings, formulation.stochastic
        urgency, plants = (
            economics.discount(periods, settings.risk_discount_rate),
            len(economics.plants),
        )
        tonnes, rock = np.eye(self.contents.count)[0], np.eye(1 + self.contents.quantities)[0]
        only, (lower, upper) = np.eye(plants)[:, :, None], economics.target(periods)

        def above_zero(least: Floats) -> Floats:
            return np.where((least > 0) & np.isfinite(least), least, -np.inf)

        least, most = settings.mining.by_period(periods)
        rows = [_Row(names.MINED, (above_zero(least), most), rock=rock)]
        if least_feed is not None:
            rows.append(_Row(names.ALL_FED, (above_zero(least_feed), np.inf), fed=tonnes))
        for at, (name, costs) in enumerate(
            zip(economics.plants, formulation.penalty_costs, strict=True)
        ):
            capacity = economics.capacity(periods)[at]
            allowed = above_zero(economics.by_period(name, "min_feed", periods)), capacity
            target = above_zero(lower[at]), np.where(upper[at] < capacity, upper[at], np.inf)
            rates = costs.shortfall * urgency, costs.surplus * urgency * is_stochastic
            rows.append(_Row(names.fed(name), allowed, fed=only[at] * tonnes))
            rows.append(_Row(names.target(name), target, rates, only[at] * tonnes))
        for blend in blend_limits(economics, periods):
            rate = (
                formulation.penalty_costs[blend.plant].blend_rate(blend) * urgency
                if is_stochastic
                else HARD
            )
            rows.append(
                _Row(
                    blend.name,
                    blend.limits,
                    (rate, rate),
                    only[blend.plant] * blend.excess(self.contents),
                )
            )
        for row in limit_rows(economics, periods):
            rate = row.cost * urgency if row.cost else HARD
            fed = np.einsum("q,tdqc->tdc", row.weights, self.contents.counted(periods))
            rows.append(_Row(row.name, row.limits, (rate, rate), fed, np.append(0, row.weights)))
        if economics.can_overbreak:
            cost = economics.overbreak_costs(periods) * economics.discount(periods)
            most = per_period(settings.mining_capacity, periods, np.inf)
            rows.append(_Row(names.OVERBREAK, (-np.inf, 0), (0, cost), rock=-rock, sent=1))
            rows.append(_Row(names.MINED_WITH_OVERBREAK, (-np.inf, most), sent=1))
        for at, (name, pile) in enumerate(economics.stockpiles.items()):
            if pile.capacity is not None:
                rows.append(_Row(f"stockpiles.{name}.capacity", (-np.inf, pile.capacity), pile=at))
        return rows
