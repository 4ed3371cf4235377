"""The plans of a pit: on one model, with a cost on variation, or on all realizations at once."""

from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import Interrupted
from orecast.core.model import BlockModel, Realizations
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.core.valuation import Valuation, by_block
from orecast.optimize.bound import Relaxation, relax
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.reduce import without_dominated_options
from orecast.optimize.solve import Effort, solve
from orecast.pit.closing import closed_in_time
from orecast.pit.formulation import Formulation
from orecast.pit.layout import Mine, lay_out
from orecast.pit.routing import period_hurdles
from orecast.risk.measures import downside, tail_weights

WIDER = 1.25
"""The revenue factor of the shell that is kept where the ultimate pit may be too small."""
FEW_BLOCKS = 2000
"""A model this small is then kept whole."""


def candidate_pit(mine: Mine, models: list[BlockModel] | Realizations, wider: bool) -> Mask:
    """The pit within which a schedule is sought, and which its bound covers.

    Under upper limits and steady prices, no best schedule leaves the ultimate pit. Otherwise a
    `wider` shell is kept, at the highest prices of any period.
    """
    economics, settings = mine.economics, mine.settings
    prices = economics.prices(settings.periods)
    rise = float((prices / np.maximum(economics.long_term_prices, 1e-30)).max(initial=1))
    plants = economics.plants.values()
    wider = (
        wider or bool(settings.min_mining) or any(each.min_feed or each.blend for each in plants)
    )
    if wider and np.count_nonzero(mine.model.tonnes) <= FEW_BLOCKS:
        return mine.walls.open_cells
    factor = min(rise, 10) * (WIDER if wider else 1)
    pit = mine.walls.best_pit(
        np.asarray(sum(Valuation(economics, each).values(factor) for each in models))
    )
    if settings.lead or settings.unit == "benches":
        pit |= mine.pushback > 0
    if mine.width:  # a narrow floor or wall may be opened out
        pit = mine.walls.with_cover(mine.width.widened(pit, mine.walls.open_cells))
    return pit


def formulate(mine: Mine, model: BlockModel, wider: bool = False) -> Formulation:
    """The formulation on one model."""
    mine = replace(mine, model=model)
    return Formulation(mine, lay_out(mine, candidate_pit(mine, [model], wider)), model)


def plan_on_model(formulation: Formulation, effort: Effort) -> Plan:
    """The traditional plan: the greatest NPV on one model."""
    problem = formulation.problem(formulation.value(np.ones(1)))
    return _as_plan(formulation, _solve(formulation, without_dominated_options(problem), effort))


def plan_with_variation(
    formulation: Formulation, variation: Floats, cost: float, effort: Effort
) -> Plan:
    """The plan that pays `cost` x ore x recovery x sd / mean (Koushavand, Askari-Nasab and
    Deutsch).

    `variation` is sd / mean of the first product, for each cell.
    """
    mine, basis, layout = formulation.mine, formulation.basis, formulation.layout
    economics, settings = mine.economics, mine.settings
    product = next(iter(economics.products))
    recovery = [
        by_block(each.recovery.get(product, 0), basis.model, "recovery")
        for each in economics.plants.values()
    ]
    burden = np.vstack(
        [np.zeros(len(layout.cells)), recovery * basis.feed * variation[layout.cells]]
    )
    blocks = np.arange(len(layout.cells))
    by_option = [
        burden[formulation.destinations(basis, hurdle[:, None]), blocks]
        for hurdle in formulation.routes
    ]
    rate = settings.variance.discount_rate
    discount = economics.discount(
        settings.periods, 2 * economics.discount_rate if rate is None else rate
    )
    charge = (
        cost
        * np.column_stack([layout.units.total(each) for each in by_option])[:, None]
        * discount[:, None]
    )
    floor = per_period(settings.variance.min_feed, settings.periods)
    problem = formulation.problem(formulation.value(np.ones(1)) - charge, floor)
    solution = _solve(formulation, without_dominated_options(problem), effort)
    paid = float(np.einsum("utd,tdu->", charge, _shares(problem, solution)))
    return _as_plan(formulation, replace(solution, penalty=solution.penalty + paid))


@dataclass(frozen=True)
class StochasticPlanner:
    """One schedule for all realizations (Koushavand and Askari-Nasab 2009, section 4)."""

    formulation: Formulation
    prices: Floats | None = None
    """By (realization, period, product), where prices are uncertain too."""

    @classmethod
    def on(
        cls, mine: Mine, mean: BlockModel, realizations: Realizations, prices: Floats | None = None
    ) -> "StochasticPlanner":
        """The pit is chosen with the schedule, within a wide shell on the expected block values."""
        layout = lay_out(mine, candidate_pit(mine, realizations, wider=True))
        return cls(Formulation(mine, layout, mean, realizations.take(layout.cells)), prices)

    def plan(self, aversion: float, effort: Effort) -> Plan:
        """Maximise (1 - aversion) x mean NPV + aversion x the mean of its worst tenth, less
        penalties.

        The worst tenth's mean is the least of all weighted means that give no realization more than
        ten times its share. So any such weights give a bound, and they are improved in turn.
        """
        formulation = self.formulation
        count = len(formulation.contents.cost)
        tail, bound = np.full(count, 1 / count), np.inf
        for turn in range(1, 6 if aversion else 2):
            value = formulation.value((1 - aversion) / count + aversion * tail, self.prices)
            problem = without_dominated_options(formulation.problem(value))
            if not aversion or not len(problem):
                return _as_plan(formulation, _solve(formulation, problem, effort))
            relaxation = relax(problem)
            if relaxation.bound < bound:
                bound, best = relaxation.bound, (problem, relaxation)
            layers = np.diff(relaxation.taken.reshape(-1, len(problem)), axis=0, prepend=0)
            worst = tail_weights(
                formulation.worth(layers.reshape(relaxation.taken.shape), self.prices)
            )
            if np.allclose(worst, tail):
                break
            tail = tail + (worst - tail) / turn
        solution = _solve(formulation, best[0], effort, best[1])
        worth = formulation.worth(_shares(best[0], solution), self.prices)
        objective = (1 - aversion) * worth.mean() + aversion * downside(worth) - solution.penalty
        return _as_plan(formulation, replace(solution, value=objective).with_bound(solution.bound))


def _solve(
    formulation: Formulation, problem: Problem, effort: Effort, relaxation: Relaxation | None = None
) -> Solution:
    return closed_in_time(problem, solve(problem, effort, relaxation), formulation.mine.economics)


def _shares(problem: Problem, solution: Solution) -> Floats:
    share = np.zeros((problem.periods + 1, problem.options, len(problem)))
    share[solution.period, solution.option, np.arange(len(problem))] = 1
    return share[:-1]


def _as_plan(formulation: Formulation, solution: Solution) -> Plan:
    mine, layout, periods = formulation.mine, formulation.layout, formulation.mine.settings.periods
    period = solution.period[layout.units.of_block] + 1
    hurdle = formulation.routes[solution.option[layout.units.of_block]].T
    mined = np.flatnonzero((period <= periods) & (formulation.basis.model.tonnes > 0))
    destination = formulation.destinations(formulation.basis, hurdle)[mined]
    period, hurdle = period[mined], hurdle[:, mined]
    if formulation.stochastic:  # ore met while a plant is closed is still ore, for the stockpile
        hurdle[mine.economics.capacity(periods)[:, period - 1] == 0] = 0
    else:
        parcels = Valuation(mine.economics, formulation.basis.model.take(mined))
        hurdle = period_hurdles(parcels, period, destination, periods)
    plan = Plan(
        *(periods, layout.cells[mined], period, destination),
        hurdle=hurdle,
        objective=solution.value,
        bound=solution.bound,
        penalty=solution.penalty,
    )
    if solution.interrupted:
        raise Interrupted(plan)
    return plan
