"""When each unit is dug, given about what the stockpiles will send."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError
from orecast.optimize.problem import HARD, Limits, Problem
from orecast.optimize.reduce import without_dominated_options
from orecast.optimize.rounding import rounded
from orecast.optimize.solve import Effort, solve
from orecast.pit.scheduling import names
from orecast.pit.scheduling.aversion import tail_weighted
from orecast.pit.scheduling.closing import closed_up
from orecast.pit.scheduling.pacing import first_shares
from orecast.pit.stockpiling.bound import stock_credit
from orecast.pit.stockpiling.terms import OreTerms

AMPLE = 0.25
"""With this share of a period's feed in stock, no scenario is expected to run short."""


class Digger:
    """`reclaimed` is the stockpiles' use by (period, row of the terms), and `stock` their tonnes by
    period. `stake` is the size of all the value."""

    def __init__(self, terms: OreTerms, reclaimed: Floats, stock: Floats, stake: float) -> None:
        self._terms, self._stock, self._stake, self._life = terms, stock, stake, len(stock)
        self._reclaimed = dict(zip(terms.limits.names, reclaimed.T, strict=True))
        self._on_feed = {
            name
            for at, name in enumerate(terms.limits.names)
            if terms.fed[:, :, at].any() or terms.sent[at]
        }

    def diggings(
        self, known: list[Ints], prices: Floats, effort: Effort, aversion: float
    ) -> Iterator[Ints]:
        """Periods by unit that keep the limits on the rock: those `known`, and others."""
        formulation = self._terms.formulation
        problem = formulation.problem().first(self._life)
        is_free = np.isin(problem.limits.names, list(self._on_feed))
        limits = Limits.hard(
            problem.limits.names,
            np.where(is_free, -np.inf, problem.limits.hard_lower),
            np.where(is_free, np.inf, problem.limits.hard_upper),
        )
        rock = replace(
            problem, value=problem.value[:, :, :1], use=problem.use[:, :, :1], limits=limits
        )
        is_ruled = formulation.mine.first_schedule is not None
        if is_ruled:
            shares = first_shares(formulation.mine, formulation.layout)[: self._life]
            known = [
                *known,
                *(
                    rounded(rock, each, 0 * limits.lower.clip(0, 1)).period
                    for each in (shares, shares.round())
                ),
            ]
        for period in chain(
            known, self._annealed(prices, effort.lesser(0.3) if is_ruled else effort, aversion)
        ):
            sooner = closed_up(rock, period, 0 * period, formulation.tonnes.max(axis=0) > 0)
            if sooner is not None:
                yield sooner.period
            if (sooner is None or not is_ruled) and rock.solution(period, 0 * period).feasible:
                yield period

    def _annealed(self, prices: Floats, effort: Effort, aversion: float) -> Iterator[Ints]:
        """Where no schedule keeps the limits on the feed, the flows may yet mend one."""
        terms, formulation = self._terms, self._terms.formulation
        charge = terms.unit_charges() - (stock_credit(terms, prices) if len(terms.opening) else 0)
        for is_firm in (True, False):

            def problem_of(weights: Floats, is_firm: bool = is_firm) -> Problem:
                problem = formulation.problem(weights, charge, terms.least_feed).first(self._life)
                return without_dominated_options(
                    replace(problem, limits=self._after_reclaim(problem, is_firm))
                )

            _, problem, relaxation = tail_weighted(formulation, aversion, problem_of)
            try:
                yield solve(problem, effort, relaxation).period
                return
            except InfeasibleError:
                continue

    def _after_reclaim(self, problem: Problem, is_firm: bool) -> Limits:
        """The limits less what is reclaimed. Surplus waits in a stockpile, and stock makes up for
        a shortfall, so both cost less."""
        terms, limits = self._terms, problem.limits
        lower, upper, under, over = np.array(
            [limits.lower, limits.upper, limits.under_cost, limits.over_cost]
        )
        plants = list(terms.economics.plants)
        piled = {
            names.target(plants[at]): int(at)
            for at in np.flatnonzero(terms.economics.feeds.any(axis=0))
        }
        for at, name in enumerate(limits.names):
            used = self._reclaimed.get(name, np.zeros(self._life))
            if name in piled:
                used = self._reclaimed.get(names.fed(plants[piled[name]]), used)
                if terms.formulation.stochastic:
                    under[:, at] *= (1 - self._stock / (AMPLE * lower[:, at].clip(1e-30))).clip(
                        0.01, 1
                    )
                    over[:, at] *= terms.surplus_share(piled[name])
            lower[:, at] -= used
            upper[:, at] = (upper[:, at] - used).clip(np.where(upper[:, at] > 0, 0, -np.inf))
            if not is_firm and name in self._on_feed:
                price = 3 * self._stake / (problem.scale[at] * terms.periods)
                for costs in (under, over):
                    costs[costs[:, at] == HARD, at] = price
        return Limits(limits.names, np.minimum(lower, upper), upper, under, over)
