"""A digging and its flows as a plan, with its objective."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.plan import Plan, Stocking
from orecast.core.threads import thread_map
from orecast.economics.finance import life_costs
from orecast.optimize.problem import HARD
from orecast.pit.scheduling import names
from orecast.pit.stockpiling.cutoffs import period_levels, routed_at_the_face
from orecast.pit.stockpiling.flows import OreFlows
from orecast.pit.stockpiling.terms import OreTerms
from orecast.risk.evaluate import Parcels, RoutedOre
from orecast.risk.feeding import Policy
from orecast.risk.measures import steering_costs
from orecast.risk.outcome import Outcome, Outcomes
from orecast.risk.targets import blend_limits
from orecast.risk.verify import optimised_value


def plan_of(
    terms: OreTerms, found: OreFlows, period: Ints, mining_cost: float, aversion: float
) -> tuple[Plan, Floats]:
    """`period` is by block of the layout, and `mining_cost` is discounted.

    Also returns, by (period, row), the use that would keep each blend one sd within its limit.
    """
    formulation, economics, flows = terms.formulation, terms.economics, found.flows
    life, plants, model = len(flows.load), len(economics.plants), formulation.basis.model
    levels, usual = period_levels(terms, found)
    shares = np.zeros((1 + len(levels), len(model)))
    if not found.is_pooled:
        shares[1:, found.ore.block] = found.share
    shares[0] = np.where(shares.sum(axis=0) > 1 - 1e-9, 0, 1 - shares.sum(axis=0))
    block, destination = np.nonzero(shares.T * ((period < life) & (model.tonnes > 0))[:, None])

    def by_period(values: Floats) -> Floats:
        return np.moveaxis(
            np.pad(values, [(0, terms.periods - life)] + [(0, 0)] * (values.ndim - 1)), 0, -1
        )

    reclaim, feed, stock = map(by_period, (flows.reclaim, flows.fed[..., 0], flows.stock))
    stocking = Stocking(levels[plants:, period[block]], usual, reclaim, feed, stock, life)
    plan = Plan(
        *(terms.periods, formulation.layout.cells[block], period[block] + 1, destination),
        share=shares[destination, block],
        margin_cutoff=levels[:plants, period[block]],
        stocking=stocking,
    )
    plan = routed_at_the_face(terms, plan, not found.is_pooled)
    if formulation.stochastic:
        return _as_it_runs(terms, plan, aversion)
    limits = terms.limits.within(slice(life))
    is_cash = np.array([name == names.OVERBREAK for name in limits.names], bool)
    steering = replace(limits, over_cost=np.where(is_cash, HARD, limits.over_cost))
    idle = terms.limits.idle_value(life)
    penalty = (
        steering.penalty(flows.load) + float((terms.charges()[:life] * flows.fed).sum()) - idle
    )
    cash = (terms.gain()[:life] * flows.fed).sum() - (
        terms.rehandling.T[:life, :, None] * flows.reclaim
    ).sum()
    value = (
        cash
        - limits.penalty(flows.load)
        + idle
        - mining_cost
        - life_costs(economics, terms.periods)[plan.life]
    )
    return replace(plan, objective=float(value), penalty=penalty), np.zeros(
        terms.limits.lower.shape
    )


def nothing_mined(terms: OreTerms, objective: float, penalty: float) -> Plan:
    """The plan of a mine that never opens."""
    (piles, plants), none = terms.economics.feeds.shape, np.zeros(0, int)
    tonnes = np.zeros((piles, plants, terms.periods))
    stocking = Stocking(
        np.zeros((piles, 0)), np.zeros(piles), tonnes, tonnes.sum(axis=0), tonnes[:, 0], 0
    )
    return Plan(
        terms.periods, none, none, none, objective=objective, penalty=penalty, stocking=stocking
    )


def _as_it_runs(terms: OreTerms, plan: Plan, aversion: float) -> tuple[Plan, Floats]:
    """Each scenario's stockpiles go their own way, so only running the plan tells its worth."""
    formulation, settings = terms.formulation, terms.formulation.mine.settings
    scenarios, policy = formulation.scenarios, Policy(settings.destinations)
    assert scenarios is not None

    def run(index: int) -> list[Outcome]:
        parcels = Parcels(plan, scenarios.realizations[index], terms.economics)
        paths = formulation.prices[scenarios.on(index)]
        return [RoutedOre(parcels, policy.destinations, each).handled(policy) for each in paths]

    every = [each for own in thread_map(run, range(len(scenarios.realizations))) for each in own]
    outcomes = Outcomes.stack(every, scenarios.weight, scenarios.realization)
    penalty = steering_costs(
        outcomes, terms.contents, formulation.penalty_costs, settings.risk_discount_rate
    )
    margins = np.zeros(terms.limits.lower.shape)
    for blend in (
        each
        for each in blend_limits(terms.economics, terms.periods)
        if each.name in terms.limits.names
    ):
        excess = (
            blend.excess(terms.contents)[: terms.contents.carried] @ outcomes.fed[:, blend.plant]
        )
        sd = np.sqrt(outcomes.mean((excess - outcomes.mean(excess)) ** 2))
        margins[:, terms.limits.names.index(blend.name)] = sd * np.where(
            blend.limits[1] == 0, 1, -1
        )
    return replace(
        plan, objective=optimised_value(outcomes, aversion) - penalty, penalty=penalty
    ), margins
