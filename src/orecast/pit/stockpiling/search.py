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
from orecast.optimize.solve import Effort, impossible, infeasible
from orecast.pit.scheduling import names
from orecast.pit.scheduling.candidates import has_lower_limits
from orecast.pit.stockpiling.bound import stockpile_bound
from orecast.pit.stockpiling.digging import Digger
from orecast.pit.stockpiling.flows import best_flows
from orecast.pit.stockpiling.ore import Ore, gather, uses_per_tonne
from orecast.pit.stockpiling.plans import nothing_mined, plan_of
from orecast.pit.stockpiling.terms import OreTerms
from orecast.pit.stockpiling.unmixed import Unmixed

SMALL = 600
"""Up to this many units times periods, the unmixed problem is also solved in whole units."""

IDLE_LOSS = 0.005
"""A plan may stop digging and start again only if that earns this share more."""


def plan_with_flows(terms: OreTerms, effort: Effort, aversion: float) -> tuple[Plan, bool]:
    """The best plan found, and whether the search was interrupted."""
    lives = _Lives(terms, effort, aversion)
    found = best_life(lives, lives.costs, effort.stop)
    # On scenarios, hard limits are planned on the mean ore, and a plan that passes them is told of.
    bound = max(found.bound, found.value) if lives.may_pass_limits else found.bound
    bound = checked_bound(
        found.value, bound, lives.stake + lives.costs.max() + found.result.penalty
    )
    return replace(found.result, bound=bound), found.interrupted


def _merit(plan: Plan) -> float:
    is_idle = len(worked := np.unique(plan.period)) and worked[-1] - worked[0] >= len(worked)
    return plan.objective - IDLE_LOSS * abs(plan.objective) * bool(is_idle)


class _Lives:
    def __init__(self, terms: OreTerms, effort: Effort, aversion: float) -> None:
        self._terms, self._effort, self._aversion = terms, effort, aversion
        formulation, limits = terms.formulation, terms.limits
        is_needy = has_lower_limits(formulation.mine) or names.ALL_FED in limits.names
        self._ore, self._rock = gather(terms, is_needy, formulation.at_face)
        # One cut-off for a period cannot hold a blend, so each block may have its own destination.
        is_picky = formulation.at_face and len(uses_per_tonne(terms, self._ore.seen[:, :1]))
        self._blocks = gather(terms, is_needy, False)[0] if is_picky else None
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
            raise impossible(problem, relaxation)
        load, stock, stocked = self._unmixed.reclaim(relaxation)
        diggings = []
        if 0 < problem.value.size <= SMALL and not terms.formulation.layout.width_penalty:
            exact = branch_and_bound(problem, None, 2000, np.inf, self._effort.stop)
            diggings += [exact.solution.period[: len(self._rock.cost)]] if exact.solution else []
            bound = min(bound, exact.bound + idle) if self._unmixed.is_exact else bound
        digger = Digger(terms, load, stock, self.stake)
        best, breach = None, relaxation.breach
        for digging in digger.diggings(
            diggings, self._prices(relaxation), self._effort, self._aversion
        ):
            for end in range(life, 0, -1):
                plan, passed = self._plan(np.where(digging < life, digging, end), end, stocked)
                breach = passed if end == life else breach
                if passed.any() or (best and _merit(plan) <= _merit(best)):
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
        if best and (none := terms.limits.idle_value(0)) - self.costs[0] > best.objective:
            best = nothing_mined(terms, none - self.costs[0], -none)
        if best is None:
            raise infeasible(problem, breach, proven=bound == -np.inf)
        value = best.objective + self.costs[best.life]
        return Found(best, value, bound, best.life, self._effort.stop.is_set())

    def _plan(self, period: Ints, life: int, stocked: Floats) -> tuple[Plan, Floats]:
        """Of units that are mined in these periods, or never if that is `life`; and its
        breaches."""
        terms, by_block = self._terms, period[self._terms.formulation.layout.units.of_block]
        mined = np.zeros((life + 1, len(self._rock.use)))
        np.add.at(mined, period, self._rock.use.T)
        cost = float(np.bincount(period, self._rock.cost, life + 1)[:life] @ terms.mining[:life])

        def tried(ore: Ore, stocked: Floats, is_pooled: bool) -> Iterator[tuple[Plan, Floats]]:
            own, margins = by_block[ore.block] < life, np.zeros(terms.limits.lower.shape)
            for _ in range(2):
                found = best_flows(
                    terms,
                    ore.take(own),
                    by_block[ore.block[own]],
                    stocked[own],
                    mined[:-1] + margins[:life],
                    is_pooled,
                )
                plan, margins = plan_of(terms, found, by_block, cost, self._aversion)
                yield plan, found.flows.breach
                if not margins.any():
                    break

        every = [*tried(self._ore, stocked, terms.formulation.at_face)]
        if self._blocks is not None:
            counts = np.bincount(self._ore.block, minlength=len(by_block)).clip(1)
            shares = np.bincount(self._ore.block, stocked, len(by_block)) / counts
            every += tried(self._blocks, shares[self._blocks.block], False)
        return max(every, key=lambda each: (not each[1].any(), each[0].objective))
