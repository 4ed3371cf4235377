"""The search for a plan with stockpiles, within each life.

The unmixed problem prices the limits. The digging is then annealed with its reclaim held, and with
the ore that is not fed at its worth in a stockpile. The flows are settled last, with true mixing.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError
from orecast.core.plan import Plan
from orecast.core.proof import checked_bound
from orecast.economics.finance import life_costs
from orecast.optimize.bound.exact import branch_and_bound
from orecast.optimize.bound.relaxation import Relaxation, first_shells, relax
from orecast.optimize.life import Found, best_life, nearest_prices
from orecast.optimize.problem import HARD, Problem
from orecast.optimize.reduce import without_dominated_options
from orecast.optimize.solve import Effort, infeasible, solve
from orecast.pit.scheduling import names
from orecast.pit.scheduling.aversion import tail_weighted
from orecast.pit.scheduling.candidates import has_lower_limits
from orecast.pit.stockpiling.bound import stock_credit, stockpile_bound
from orecast.pit.stockpiling.flows import best_flows
from orecast.pit.stockpiling.ore import gather
from orecast.pit.stockpiling.plans import nothing_mined, plan_of
from orecast.pit.stockpiling.terms import OreTerms
from orecast.pit.stockpiling.unmixed import Unmixed

SMALL = 600
"""Up to this many units times periods, the unmixed problem is also solved in whole units."""
AMPLE = 0.25
"""With this share of a period's feed in stock, no scenario is expected to run short."""


def plan_with_stockpiles(terms: OreTerms, effort: Effort, aversion: float) -> tuple[Plan, bool]:
    """The best plan found, and whether the search was interrupted."""
    lives = _Lives(terms, effort, aversion)
    found = best_life(lives, lives.costs)
    # On scenarios, hard limits are planned on the mean ore, and a plan that passes them is told of.
    bound = max(found.bound, found.value) if lives.may_pass_limits else found.bound
    bound = checked_bound(
        found.value, bound, lives.stake + lives.costs.max() + found.result.penalty
    )
    return replace(found.result, bound=bound), found.interrupted


class _Lives:
    def __init__(self, terms: OreTerms, effort: Effort, aversion: float) -> None:
        self._terms, self._effort, self._aversion = terms, effort, aversion
        formulation, limits = terms.formulation, terms.limits
        is_needy = has_lower_limits(formulation.mine) or names.ALL_FED in limits.names
        self._ore, self._rock = gather(terms, is_needy)
        self._unmixed = Unmixed(terms, self._ore, self._rock)
        self._relaxed: dict[int, Relaxation] = {}
        self._bounds: dict[int, float] = {}
        self._unfinished: set[int] = set()
        self._shells = first_shells(formulation.problem()) if len(self._rock.cost) else None
        self.costs = life_costs(terms.economics, terms.periods)
        every = np.abs(np.hstack([self._ore.held, terms.opening.T])).sum(axis=1)
        self.stake = (
            float(np.abs(terms.gain()).max(axis=(0, 1)) @ every + self._rock.cost.sum()) or 1.0
        )
        self.may_pass_limits = formulation.stochastic and (
            is_needy or bool(terms.economics.limits) or terms.economics.can_overbreak
        )

    def _prices(self, relaxation: Relaxation) -> Floats:
        return relaxation.bounding_prices[:, : len(self._terms.limits.names)]

    def bound(self, life: int, floor: float) -> float:
        idle, rows = self._terms.limits.idle_value(life), len(self._terms.limits.names)
        if not life or idle == -np.inf:
            return idle
        prices = nearest_prices(self._relaxed, life) if floor > -np.inf else None
        if (
            prices is not None
            and (bound := stockpile_bound(self._terms, prices[:, :rows]) + idle) < floor
        ):
            return bound
        problem = self._unmixed.problem.first(life)
        self._relaxed[life] = found = relax(
            problem, self._effort.stop.is_set, floor - idle, self._shells
        )
        self._unfinished = self._unfinished - {life} | (
            {life} if found.bound < floor - idle else set()
        )
        bound = stockpile_bound(self._terms, self._prices(found))
        self._bounds[life] = (
            -np.inf if found.impossible and bound < -100 * self.stake else bound + idle
        )
        return self._bounds[life]

    def search(self, life: int) -> Found[Plan]:
        terms = self._terms
        if (idle := terms.limits.idle_value(life)) == -np.inf:
            raise InfeasibleError([], proven=True)
        if not life:
            return Found(nothing_mined(terms, idle - self.costs[0], -idle), idle, idle, 0)
        if life in self._unfinished or life not in self._relaxed:
            self.bound(life, -np.inf)
        relaxation, bound, problem = (
            self._relaxed[life],
            self._bounds[life],
            self._unmixed.problem.first(life),
        )
        if bound == -np.inf:
            raise infeasible(problem, relaxation.breach, proven=True)
        load, stock, stocked = self._unmixed.reclaim(relaxation)
        diggings = []
        if 0 < problem.value.size <= SMALL and not terms.formulation.layout.width_penalty:
            exact = branch_and_bound(problem, None, 2000, np.inf, self._effort.stop)
            diggings += [exact.solution.period[: len(self._rock.cost)]] if exact.solution else []
            bound = min(bound, exact.bound + idle) if self._unmixed.is_exact else bound
        best, breach = None, relaxation.breach
        for digging in self._diggings(diggings, relaxation, load, stock):
            for end in range(life, 0, -1):
                plan, passed = self._plan(np.where(digging < life, digging, end), end, stocked)
                breach = passed if end == life else breach
                if passed.any() or (best and plan.objective <= best.objective):
                    break
                best = plan
                if (
                    end - 1 < plan.period.max(initial=0)
                    or self.costs[end - 1] >= self.costs[end]
                    or terms.limits.idle_value(end - 1) == -np.inf
                ):
                    break
            if best and best.objective + self.costs[best.life] >= bound - 1e-9 * self.stake:
                break
        if best is None:
            raise infeasible(problem, breach, proven=bound == -np.inf)
        value = best.objective + self.costs[best.life]
        return Found(best, value, bound, best.life, self._effort.stop.is_set())

    def _diggings(
        self, known: list[Ints], relaxation: Relaxation, load: Floats, stock: Floats
    ) -> Iterator[Ints]:
        """Periods by unit. Where no annealed one keeps the limits, the flows may yet mend them."""
        yield from known
        formulation, life = self._terms.formulation, len(load)
        credit = stock_credit(self._terms, self._prices(relaxation))
        for is_firm in (True, False):

            def problem_of(weights: Floats, is_firm: bool = is_firm) -> Problem:
                problem = formulation.problem(
                    weights, self._terms.unit_charges() - credit, self._terms.least_feed
                )
                return without_dominated_options(
                    self._after_reclaim(problem.first(life), load, stock, is_firm)
                )

            _, problem, own = tail_weighted(formulation, self._aversion, problem_of)
            try:
                yield solve(problem, self._effort, own).period
                return
            except InfeasibleError:
                continue

    def _after_reclaim(
        self, problem: Problem, load: Floats, stock: Floats, is_firm: bool
    ) -> Problem:
        """With the limits less what is reclaimed. Surplus waits in a stockpile, and stock makes up
        for a shortfall, so both cost less."""
        terms, limits, economics = self._terms, problem.limits, self._terms.economics
        lower, upper, under, over = (
            x.copy() for x in (limits.lower, limits.upper, limits.under_cost, limits.over_cost)
        )
        piled = {
            names.target(name): at
            for at, name in enumerate(economics.plants)
            if economics.feeds[:, at].any()
        }
        for at, name in enumerate(limits.names):
            if name not in terms.limits.names:
                used, own = 0 * load[:, 0] if load.size else 0.0, None
            else:
                used = load[:, own := terms.limits.names.index(name)]
            if (plant := piled.get(name)) is not None:
                fed = names.fed(list(economics.plants)[plant])
                used = load[:, terms.limits.names.index(fed)] if fed in terms.limits.names else used
                if terms.formulation.stochastic:
                    under[:, at] *= (1 - stock / (AMPLE * lower[:, at].clip(1e-30))).clip(0.01, 1)
                    over[:, at] *= terms.surplus_share(plant)
            lower[:, at] -= used
            upper[:, at] = np.where(
                upper[:, at] > 0, (upper[:, at] - used).clip(0), upper[:, at] - used
            )
            if not is_firm and own is not None and terms.fed[:, :, own].any():
                price = 3 * self.stake / (problem.scale[at] * terms.periods)
                under[:, at], over[:, at] = (
                    np.where(x[:, at] == HARD, price, x[:, at]) for x in (under, over)
                )
        return replace(
            problem,
            limits=replace(
                limits,
                lower=np.minimum(lower, upper),
                upper=upper,
                under_cost=under,
                over_cost=over,
            ),
        )

    def _plan(self, period: Ints, life: int, stocked: Floats) -> tuple[Plan, Floats]:
        """Of units that are mined in these periods, or never if that is `life`; and its
        breaches."""
        terms, by_block = self._terms, period[self._terms.formulation.layout.units.of_block]
        own, mined = by_block[self._ore.block] < life, np.zeros((life + 1, len(self._rock.use)))
        np.add.at(mined, period, self._rock.use.T)
        found = best_flows(
            terms, self._ore.take(own), by_block[self._ore.block[own]], stocked[own], mined[:-1]
        )
        cost = np.bincount(period, self._rock.cost, life + 1)[:life] @ terms.mining[:life]
        return plan_of(terms, found, by_block, float(cost), self._aversion), found.flows.breach
