"""A pit schedule as a problem for the engine, on one block model or on many scenarios at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.settings import per_period
from orecast.core.statistics import rounded_off
from orecast.economics.routing import Routing
from orecast.economics.valuation import Valuation
from orecast.optimize.problem import HARD, Problem
from orecast.optimize.rows import Rows
from orecast.pit.mine import Mine
from orecast.pit.scheduling import names
from orecast.pit.scheduling.candidates import Candidates
from orecast.pit.scheduling.cutoffs import cutoff_choices, ore_margins, plant_choices, regimes_of
from orecast.pit.scheduling.layout import lay_out
from orecast.pit.scheduling.pacing import add_pacing
from orecast.risk.scenarios import Planning
from orecast.risk.targets import LimitUse, blend_limits, limit_rows, penalty_costs

MOST_VALUES = 5e8
"""Past this many numbers in a formulation, cuts are scheduled unless the study says otherwise."""


@dataclass(frozen=True)
class Yields:
    """What each unit yields. Arrays are by (scenario, ..., unit, regime, option)."""

    cost: Floats
    product: Floats
    feed: Floats
    blend: Floats
    """For each blending limit, metal - level x feed."""
    counted: Floats
    """For each row of [limits]."""


@dataclass(frozen=True)
class Charge:
    """A cost on feed that steers a plan, and is not cash."""

    burden: Floats
    """By (plant, block of the layout)."""
    rate: Floats
    """By period, discounted."""

    def by_unit(self, formulation: "Formulation") -> Floats:
        """By (unit, period, option)."""
        burden, blocks = np.pad(self.burden, ((1, 0), (0, 0))), np.arange(self.burden.shape[1])
        charge = np.empty(formulation.contents.cost.shape[1:])
        for regime, option, to in formulation.routes(formulation.basis, formulation.mean_prices):
            charge[:, regime, option] = formulation.layout.units.total(burden[to, blocks])
        return charge[:, formulation.regime] * self.rate[:, None]


class Formulation:
    """The contents of some candidate cells, from which problems are written.

    The mine's model is the one that is planned on or, with `scenarios`, their mean. `ore` is its
    ultimate pit, which sets the cut-offs and the default penalties. Overbreak takes rows in every
    scenario, so it is counted only if asked for.
    """

    def __init__(
        self,
        mine: Mine,
        candidates: Candidates,
        ore: Valuation,
        scenarios: Planning | None = None,
        counts_overbreak: bool = False,
    ) -> None:
        economics, periods = mine.economics, mine.settings.periods
        self.mine, self.candidates, self.counts_overbreak = mine, candidates, counts_overbreak
        self.scenarios = scenarios
        self.at_face = self.stochastic and mine.settings.destinations == "face"
        self.penalty_costs = penalty_costs(economics, ore_margins(ore))
        self._blends = list(blend_limits(economics, periods))
        self._limits = limit_rows(economics, periods)
        prices = economics.prices(periods)
        self.weight = np.ones(1) if scenarios is None else scenarios.weight
        self.prices = prices[None] if scenarios is None else scenarios.prices_or(prices)
        self.mean_prices = prices
        if scenarios is not None and scenarios.prices is not None:
            self.mean_prices = np.tensordot(self.weight, self.prices, 1)

        # While no plant is open, every option that feeds one is forbidden, which needs no regime.
        self._is_open = economics.is_open(periods) | ~economics.is_open(periods).any(axis=0)
        self.regime, self._first = regimes_of(
            economics, self.prices.swapaxes(0, 1), self._is_open.T
        )
        rows = len(economics.plants) + len(self._blends) + len(self._limits)
        each = 1 + len(economics.products) + 2 * rows
        options = 1 + 3 * len(economics.plants)
        size = (
            len(self.weight)
            * (len(self._first) if self.at_face or economics.varies_by_period else 1)
            * options
            * each
        )
        self.layout = lay_out(mine, candidates.cells, int(MOST_VALUES / size))
        self.basis = Valuation(economics, mine.model.take(self.layout.cells))
        self.picks_plants = self.layout.of_blocks and not self.at_face
        if self.picks_plants:
            self._is_open = np.ones_like(self._is_open)
            self.regime, self._first = regimes_of(economics, np.zeros(periods))
            self.margin_cutoffs = np.tile(plant_choices(economics), (len(self._first), 1, 1))
        else:
            shares = [0.2] if self.layout.of_blocks else [0.1, 0.25, 0.5]
            self.margin_cutoffs = np.array(
                [
                    cutoff_choices(ore.at(at), self.mean_prices[at], periods, shares)
                    for at in self._first
                ]
            )
        self._gather()

    @property
    def stochastic(self) -> bool:
        """Whether it is on scenarios."""
        return self.scenarios is not None

    def routes(self, blocks: Valuation, prices: Floats) -> Iterator[tuple[int, int, Ints]]:
        """Each regime and option, and where the blocks then go at (period, product) prices."""
        for regime, at in enumerate(self._first):
            routing = Routing(blocks.at(at), prices[at], self._is_open[:, at, None])
            for option, margin_cutoff in enumerate(self.margin_cutoffs[regime]):
                yield regime, option, routing.destinations(margin_cutoff[:, None])

    def valuations(self) -> Iterator[Valuation]:
        """The layout's blocks in each scenario."""
        if (scenarios := self.scenarios) is None:
            yield self.basis
            return
        for index, model in enumerate(scenarios.take(self.layout.cells).realizations):
            yield from [Valuation(self.mine.economics, model)] * len(scenarios.on(index))

    def _gather(self) -> None:
        economics, total = self.mine.economics, self.layout.units.total
        plants = np.arange(1, len(economics.plants) + 1)[:, None]
        ends = np.cumsum(
            [1, len(economics.products), len(plants), len(self._blends), len(self._limits)]
        )
        size = len(self.layout.units.precedence)
        self.tonnes = np.empty((len(self.weight), size))
        """By (scenario, unit)."""
        table = np.empty((len(self.weight), ends[-1], *self.margin_cutoffs.shape[:2], size))
        fixed = [] if self.at_face else list(self.routes(self.basis, self.mean_prices))
        for scenario, blocks in enumerate(self.valuations()):
            self.tonnes[scenario] = total(blocks.model.tonnes)
            excess = [blocks.metal(b.grade) - b.level * blocks.feed for b in self._blends]
            use = LimitUse(blocks, self._limits, len(self.regime)) if self._limits else None
            for regime, option, to in fixed or self.routes(blocks, self.prices[scenario]):
                goes, then = to == plants, blocks.at(self._first[regime])
                rows = [
                    then.mining_cost + (goes * then.processing_cost).sum(axis=0),
                    *np.einsum("dn,dpn->pn", goes, then.product),
                    *goes * blocks.feed,
                    *(goes[b.plant] * own for b, own in zip(self._blends, excess, strict=True)),
                ]
                if use:
                    rows += [
                        *use.mined + np.einsum("dn,drn->rn", goes, use.fed(self._first[regime]))
                    ]
                table[scenario, :, regime, option] = [total(row) for row in rows]
        # Options that route every block alike in every scenario are one option.
        feed = np.moveaxis(table[:, ends[1] : ends[2]], 3, 0)
        kept = [
            option
            for option, own in enumerate(feed)
            if not any(np.array_equal(own, other) for other in feed[:option])
        ]
        if len(kept) < len(feed):
            self.margin_cutoffs, table = self.margin_cutoffs[:, kept], table[:, :, :, kept]
        cost, *others = np.split(np.moveaxis(table, 4, 2), ends[:-1], axis=1)
        self.contents = Yields(cost[:, 0], *others)

    def value(self, weights: Floats) -> Floats:
        """By (unit, period, option), the weighted sum over the scenarios of discounted cash."""
        contents, economics = self.contents, self.mine.economics
        net = weights[:, None, None] * self.mine.economics.net_prices(self.prices)
        value = np.empty((self.tonnes.shape[1], len(self.regime), self.margin_cutoffs.shape[1]))
        for regime in range(len(self._first)):
            own, product = self.regime == regime, contents.product[:, :, :, regime]
            value[:, own] = np.einsum("stp,spud->utd", net[:, own], product, optimize=True)
            value[:, own] -= np.tensordot(weights, contents.cost[:, :, regime], 1)[:, None]
        value *= economics.discount(len(self.regime))[:, None]
        feeds = np.asarray(contents.feed.any(axis=0))[:, :, self.regime]
        closed = np.einsum("kt,kutd->utd", ~economics.is_open(len(self.regime)), feeds)
        return np.where(closed, -np.inf, value)

    def _taken(self, contents: Floats, share: Floats) -> Floats:
        """By (..., period), the sum of some contents under (period, option, unit) shares."""
        by_period = [
            np.einsum("...ud,du->...", contents[..., regime, :], own)
            for regime, own in zip(self.regime, share, strict=True)
        ]
        return np.stack(by_period, axis=-1)

    def overbreak(self, share: Floats) -> Floats:
        """By (scenario, period), the tonnes by which the feed exceeds the rock dug."""
        rock = self.tonnes @ share.sum(axis=1).T
        return rounded_off(self._taken(self.contents.feed, share).sum(axis=1) - rock, rock).clip(0)

    def overbreak_costs(self, share: Floats) -> Floats:
        """Each scenario's discounted cost of overbreak, as far as the problem counts it."""
        economics = self.mine.economics
        if not self.counts_overbreak:
            return np.zeros(len(self.weight))
        return (
            economics.overbreak_costs(len(share))
            * self.overbreak(share)
            @ economics.discount(len(share))
        )

    def worth(self, share: Floats) -> Floats:
        """Each scenario's discounted cash, under (period, option, unit) shares."""
        net, contents = self.mine.economics.net_prices(self.prices), self.contents
        cash = np.einsum("spt,stp->st", self._taken(contents.product, share), net)
        cash -= self._taken(contents.cost, share)
        return cash @ self.mine.economics.discount(len(share)) - self.overbreak_costs(share)

    def problem(
        self,
        weights: Floats | None = None,
        charge: Floats | float = 0.0,
        least_feed: Floats | None = None,
    ) -> Problem:
        """The problem of the greatest cash less a (unit, period, option) `charge`.

        Cash counts with these `weights`, by default the scenarios' own. `least_feed` is a floor by
        period for all plants together.
        """
        weights, rows = self.weight if weights is None else weights, Rows(len(self.regime))
        self._add_capacities(rows, least_feed)
        add_pacing(rows, self.mine, self.layout)
        self._add_targets(rows)
        if self.counts_overbreak:
            self._add_overbreak(rows, weights)
        use, limits = rows.build(self.contents.cost.shape[1:])
        arcs, value = self.layout.units.precedence, self.value(weights) - charge
        width, start = self.layout.width_penalty, self._wide_start()
        return Problem(arcs, value, use, limits, width, self.regime, wide_start=start)

    def _wide_start(self) -> Ints | None:
        """Air goes with the first rock that needs it."""
        if (period := self.mine.wide_periods) is None or not self.layout.width_penalty:
            return None
        never = len(self.regime)
        urgency = self.mine.walls.with_cover(np.where(period > 0, never + 1 - period, 0))
        return never - urgency[self.layout.cells]

    def _add_capacities(self, rows: Rows, least_feed: Floats | None) -> None:
        settings, economics, periods = self.mine.settings, self.mine.economics, len(self.regime)
        feed = np.einsum("s,s...->...", self.weight, self.contents.feed)
        rows.add(
            names.MINED,
            (self.weight @ self.tonnes)[:, None, None],
            settings.mining.by_period(periods),
        )
        if least_feed is not None:
            rows.add(names.ALL_FED, feed.sum(axis=0), (least_feed, np.inf))
        for name, own, most in zip(
            economics.plants, feed, economics.capacity(periods), strict=True
        ):
            allowed = economics.by_period(name, "min_feed", periods), most
            rows.add(names.fed(name), own, allowed)
        for at, row in enumerate(self._limits):
            if not row.cost:
                rows.add(
                    row.name, np.tensordot(self.weight, self.contents.counted[:, at], 1), row.limits
                )

    def _add_targets(self, rows: Rows) -> None:
        economics, contents, periods = self.mine.economics, self.contents, len(self.regime)
        discount = economics.discount(periods, self.mine.settings.risk_discount_rate)
        lower, upper = economics.target(periods)
        for scenario, weight in enumerate(self.weight[:, None] * discount):
            for at, (name, costs) in enumerate(
                zip(economics.plants, self.penalty_costs, strict=True)
            ):
                target = np.nan_to_num(lower[at], posinf=0), upper[at]
                rates = costs.shortfall * weight, costs.surplus * weight * self.stochastic
                rows.add(names.target(name), contents.feed[scenario, at], target, rates)
            for limit, excess in zip(self._blends, contents.blend[scenario], strict=True):
                rate = self.penalty_costs[limit.plant].blend_rate(limit) * weight
                rows.add(limit.name, excess, limit.limits, (rate if self.stochastic else HARD,) * 2)
            for row, counted in zip(self._limits, contents.counted[scenario], strict=True):
                if row.cost:
                    rows.add(row.name, counted, row.limits, (row.cost * weight,) * 2)

    def _add_overbreak(self, rows: Rows, weights: Floats) -> None:
        """Feed beyond the rock dug is paid for, and must be within the mining capacity too."""
        economics, periods = self.mine.economics, len(self.regime)
        cost = economics.overbreak_costs(periods) * economics.discount(periods)
        most = per_period(self.mine.settings.mining_capacity, periods, np.inf)
        for weight, tonnes, fed in zip(weights, self.tonnes, self.contents.feed, strict=True):
            feed = fed.sum(axis=0)
            rows.add(
                names.OVERBREAK, feed - tonnes[:, None, None], (-np.inf, 0), (0, weight * cost)
            )
            rows.add(names.MINED_WITH_OVERBREAK, feed, (-np.inf, most))
