"""The plans of a pit: on one model, with a cost on variation, or on many scenarios at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InfeasibleError, Interrupted
from orecast.core.model import by_block
from orecast.core.plan import Plan
from orecast.core.statistics import downside, rounded_off, tail_weights
from orecast.economics.routing import Routing
from orecast.economics.valuation import Valuation
from orecast.optimize.bound.relaxation import Relaxation, relax
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.reduce import without_dominated_options
from orecast.optimize.solve import Effort, solve
from orecast.pit.scheduling.candidates import Candidates, candidates, has_lower_limits
from orecast.pit.scheduling.closing import closed_in_time
from orecast.pit.scheduling.cutoffs import period_cutoffs
from orecast.pit.scheduling.formulation import Formulation
from orecast.pit.scheduling.layout import MOST_BLOCK_PERIODS, Mine
from orecast.risk.scenarios import Planning


@dataclass(frozen=True)
class PitPlan:
    """A plan, and the formulation that it was found in."""

    plan: Plan
    formulation: Formulation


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
        return self._planned(lambda formulation: _averse(formulation, aversion, effort))

    def plan_with_variation(self, variation: Floats, cost: float, effort: Effort) -> PitPlan:
        """The plan that pays `cost` x ore x recovery x sd / mean (Koushavand, Askari-Nasab and
        Deutsch). `variation` is sd / mean of the first product, for each cell."""

        def search(formulation: Formulation) -> Solution:
            charge = cost * _variation_charge(formulation, variation)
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
        return InfeasibleError(error.misses, False, note)


def _variation_charge(formulation: Formulation, variation: Floats) -> Floats:
    """By (unit, period, option), feed x recovery x sd / mean at its own discount rate."""
    basis, layout, settings = formulation.basis, formulation.layout, formulation.mine.settings
    economics, blocks = basis.economics, np.arange(len(layout.cells))
    recovery = [
        by_block(each.recovery.get(next(iter(economics.products)), 0), basis.model, "recovery")
        for each in economics.plants.values()
    ]
    burden = np.vstack([np.zeros(len(blocks)), recovery * basis.feed * variation[layout.cells]])
    charge = np.empty(formulation.contents.cost.shape[1:])
    for regime, option, to in formulation.routes(basis, formulation.mean_prices):
        charge[:, regime, option] = layout.units.total(burden[to, blocks])
    rate = settings.variance.discount_rate
    rate = 2 * economics.discount_rate if rate is None else rate
    return charge[:, formulation.regime] * economics.discount(settings.periods, rate)[:, None]


def _averse(formulation: Formulation, aversion: float, effort: Effort) -> Solution:
    """The worst tenth's mean is the least of all weighted means that give no scenario more than ten
    times its weight. So any such weights give a bound, and they are improved in turn."""
    weight = tail = formulation.weight
    bound = np.inf
    for turn in range(1, 6):
        weights = weight + aversion * (tail - weight)
        problem = without_dominated_options(formulation.problem(weights))
        if not aversion or not len(problem):
            return _solve(formulation, problem, effort)
        relaxation = relax(problem)
        if relaxation.bound < bound:
            bound, best = relaxation.bound, (weights, problem, relaxation)
        layers = np.diff(relaxation.taken.reshape(-1, len(problem)), axis=0, prepend=0)
        worst = tail_weights(formulation.worth(layers.reshape(relaxation.taken.shape)), weight)
        if np.allclose(worst, tail):
            break
        tail = tail + (worst - tail) / turn
    weights, problem, relaxation = best
    solution = _solve(formulation, problem, effort, relaxation, weights)
    worth = formulation.worth(_shares(formulation, solution))
    value = (1 - aversion) * weight @ worth + aversion * downside(worth, weight) - solution.penalty
    return replace(solution, value=float(value)).with_bound(solution.bound, problem.stake)


def _solve(
    formulation: Formulation,
    problem: Problem,
    effort: Effort,
    relaxation: Relaxation | None = None,
    weights: Floats | None = None,
) -> Solution:
    """The engine takes the cost of overbreak for a penalty, but it is cash."""
    found = closed_in_time(problem, solve(problem, effort, relaxation), formulation.mine.economics)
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
    routing = Routing(parcels, formulation.mean_prices[at], economics.is_open(periods)[:, at])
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
