"""The plans of a pit: on one model, with a cost on variation, or on many scenarios at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InfeasibleError, Interrupted
from orecast.core.plan import Plan
from orecast.core.statistics import downside, rounded_off
from orecast.economics.finance import life_costs
from orecast.economics.routing import Routing
from orecast.economics.valuation import Valuation
from orecast.optimize.bound.relaxation import Relaxation, relax
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.reduce import without_dominated_options
from orecast.optimize.solve import Effort
from orecast.pit.mine import Mine
from orecast.pit.scheduling.aversion import tail_weighted
from orecast.pit.scheduling.candidates import Candidates, candidates, has_lower_limits
from orecast.pit.scheduling.closing import closed_in_time
from orecast.pit.scheduling.cutoffs import period_cutoffs
from orecast.pit.scheduling.formulation import Charge, Formulation
from orecast.pit.scheduling.layout import MOST_BLOCK_PERIODS
from orecast.pit.stockpiling.search import plan_with_flows
from orecast.pit.stockpiling.terms import OreTerms
from orecast.risk.scenarios import Planning


@dataclass(frozen=True)
class PitPlan:
    """A plan, and the formulation that it was found in."""

    plan: Plan
    formulation: Formulation

    @property
    def pushback(self) -> Ints | None:
        """That of each cell, if the plan follows pushbacks."""
        mine = self.formulation.mine
        return mine.pushback if mine.follows_pushbacks else None


class PitPlanner:
    """Plans a mine on its model, or on `scenarios` of which that model is the mean.

    `least_feed` is a floor by period for all plants together.
    """

    def __init__(
        self, mine: Mine, scenarios: Planning | None = None, least_feed: Floats | None = None
    ) -> None:
        self._mine, self._scenarios, self._least_feed = mine, scenarios, least_feed
        pit = mine.walls.best_pit(Valuation(mine.economics, mine.model).values())
        self.ore = Valuation(mine.economics, mine.model.take(pit if pit.any() else ~pit))
        self._formulations: dict[tuple[bool, bool], Formulation] = {}

    @property
    def _has_flows(self) -> bool:
        """Whether the ore's flows are settled after the digging. Large units need that too."""
        return bool(self._mine.economics.stockpiles) or self._mine.first_schedule is not None

    def formulation(self, all_rock: bool = False, overbreak: bool = False) -> Formulation:
        """Within the candidate pit, or on all rock."""
        if (all_rock, overbreak) not in self._formulations:
            mine, scenarios = self._mine, self._scenarios
            needy = overbreak or has_lower_limits(mine) or bool(np.any(self._least_feed))
            cells = (
                Candidates(mine.walls.open_cells, True)
                if all_rock
                else candidates(mine, scenarios, needy)
            )
            made = Formulation(mine, cells, self.ore, scenarios, overbreak)
            self._formulations[all_rock, overbreak] = made
        return self._formulations[all_rock, overbreak]

    def plan(self, effort: Effort, aversion: float = 0.0) -> PitPlan:
        """The greatest (1 - aversion) x mean NPV + aversion x the mean of its worst tenth, less
        penalties (Koushavand and Askari-Nasab 2009, section 4). On one model, the greatest NPV."""
        if self._has_flows:
            return self._with_flows(effort, aversion, lambda _: None)
        return self._planned(lambda formulation: _averse(formulation, aversion, effort))

    def plan_with_variation(self, variation: Floats, cost: float, effort: Effort) -> PitPlan:
        """The plan that pays `cost` x ore x recovery x sd / mean (Koushavand, Askari-Nasab and
        Deutsch). `variation` is sd / mean of the first product, for each cell."""

        if self._has_flows:
            return self._with_flows(effort, 0, lambda own: _variation_charge(own, variation, cost))

        def search(formulation: Formulation) -> Solution:
            charge = _variation_charge(formulation, variation, cost).by_unit(formulation)
            problem = formulation.problem(charge=charge, least_feed=self._least_feed)
            solution = _solve(formulation, without_dominated_options(problem), effort)
            paid = float(np.einsum("utd,tdu->", charge, _shares(formulation, solution)))
            return replace(solution, penalty=solution.penalty + paid)

        return self._planned(search)

    def _planned(self, search: Callable[[Formulation], Solution]) -> PitPlan:
        """Search the simplest formulation that turns out to be right.

        Overbreak only costs, so a plan that needs none is as good where it is not counted. And what
        is impossible within a shell may be possible beyond it.
        """
        all_rock = overbreak = False
        while True:
            formulation = self.formulation(all_rock, overbreak)
            try:
                solution = search(formulation)
            except InfeasibleError as error:
                if error.proven and not formulation.candidates.is_sure:
                    all_rock = True
                    continue
                raise self._for_all_plans(error, formulation) from None
            is_right = overbreak or not (
                self._mine.economics.can_overbreak
                and formulation.overbreak(_shares(formulation, solution)).any()
            )
            if solution.interrupted:
                raise Interrupted(_as_plan(formulation, solution))
            if is_right:
                return _as_plan(formulation, solution)
            overbreak = True

    def _with_flows(
        self, effort: Effort, aversion: float, charge: Callable[[Formulation], Charge | None]
    ) -> PitPlan:
        for all_rock in (False, True):
            formulation = self.formulation(all_rock, self._mine.economics.can_overbreak)
            terms = OreTerms(formulation, self._least_feed, charge(formulation))
            try:
                with effort.stop.at_ctrl_c():
                    plan, is_interrupted = plan_with_flows(terms, effort, aversion)
            except InfeasibleError as error:
                mine = self._mine
                if mine.first_schedule is not None and mine.has_wide_parts:  # they may be too lumpy
                    finer = PitPlanner(
                        replace(mine, has_wide_parts=False), self._scenarios, self._least_feed
                    )
                    return finer._with_flows(effort, aversion, charge)
                if formulation.candidates.is_sure or not error.proven:
                    raise error.restated(error.proven and formulation.layout.of_blocks) from None
            else:
                break
        if is_interrupted:
            raise Interrupted(PitPlan(plan, formulation))
        return PitPlan(plan, formulation)

    def _for_all_plans(self, error: InfeasibleError, formulation: Formulation) -> InfeasibleError:
        """A proof for some units or cut-offs stands only if it holds for parts of blocks too."""
        if not error.proven or formulation.picks_plants:
            return error
        mine, periods = self._mine, self._mine.settings.periods
        is_small = np.count_nonzero(mine.model.tonnes) * periods <= MOST_BLOCK_PERIODS
        if is_small and (not formulation.at_face or len(mine.economics.plants) == 1):
            blocks = replace(mine, settings=mine.settings.model_copy(update={"unit": "blocks"}))
            loosest = Formulation(blocks, formulation.candidates, self.ore, self._scenarios)
            problem = loosest.problem(least_feed=self._least_feed)
            if not len(problem) or relax(problem).impossible:
                return error
        mend = 'destinations = "fixed"' if formulation.layout.of_blocks else 'unit = "blocks"'
        note = f"It would need other units or cut-offs than those tried, as with schedule.{mend}."
        return error.restated(False, note)


def _variation_charge(formulation: Formulation, variation: Floats, cost: float) -> Charge:
    """On feed x recovery x sd / mean, at its own discount rate."""
    basis, settings, economics = (
        formulation.basis,
        formulation.mine.settings,
        formulation.mine.economics,
    )
    recovery = [basis.recovery(name, economics.graded_products[0]) for name in economics.plants]
    rate = settings.variance.discount_rate
    rate = 2 * economics.discount_rate if rate is None else rate
    burden = recovery * basis.feed * variation[formulation.layout.cells]
    return Charge(burden, cost * economics.discount(settings.periods, rate))


def _averse(formulation: Formulation, aversion: float, effort: Effort) -> Solution:
    weights, problem, relaxation = tail_weighted(
        formulation,
        aversion,
        lambda weights: without_dominated_options(formulation.problem(weights)),
    )
    solution, weight = _solve(formulation, problem, effort, relaxation, weights), formulation.weight
    if not aversion:
        return solution
    worth = formulation.worth(_shares(formulation, solution))
    averse = (1 - aversion) * weight @ worth + aversion * downside(worth, weight)
    value = solution.value + float(averse - weights @ worth)
    return replace(solution, value=value).with_bound(solution.bound, problem.stake)


def _solve(
    formulation: Formulation,
    problem: Problem,
    effort: Effort,
    relaxation: Relaxation | None = None,
    weights: Floats | None = None,
) -> Solution:
    """The engine takes the cost of overbreak for a penalty, but it is cash."""
    costs = life_costs(formulation.mine.economics, problem.periods)
    closed = closed_in_time(problem, formulation.tonnes.max(axis=0) > 0, costs, effort, relaxation)
    found = replace(closed.result, value=closed.value, interrupted=closed.interrupted)
    found = found.with_bound(closed.bound, problem.stake + costs.max())
    weights = formulation.weight if weights is None else weights
    cash = weights @ formulation.overbreak_costs(_shares(formulation, found))
    return replace(found, penalty=float(rounded_off(found.penalty - cash, cash)))


def _shares(formulation: Formulation, solution: Solution) -> Floats:
    """By (period, option, unit), whether the unit is taken so."""
    units = np.arange(len(solution.period))
    share = np.zeros((len(formulation.regime) + 1, formulation.margin_cutoffs.shape[1], len(units)))
    share[solution.period, solution.option, units] = 1
    return share[:-1]


def _as_plan(formulation: Formulation, solution: Solution) -> PitPlan:
    economics, layout = formulation.mine.economics, formulation.layout
    periods, model = formulation.mine.settings.periods, formulation.basis.model
    mined = np.flatnonzero((solution.period[layout.units.of_block] < periods) & (model.tonnes > 0))
    unit, parcels = layout.units.of_block[mined], Valuation(economics, model.take(mined))
    at = solution.period[unit]
    margin_cutoff = formulation.margin_cutoffs[formulation.regime[at], solution.option[unit]].T
    routing = Routing(
        parcels.at(at), formulation.mean_prices[at], economics.is_open(periods)[:, at]
    )
    destination = routing.destinations(margin_cutoff)
    if not formulation.stochastic:
        margin_cutoff = period_cutoffs(parcels, at + 1, destination, periods)
    plan = Plan(
        *(periods, layout.cells[mined], at + 1, destination),
        margin_cutoff=margin_cutoff,
        objective=solution.value,
        bound=solution.bound,
        penalty=solution.penalty,
    )
    return PitPlan(plan, formulation)
