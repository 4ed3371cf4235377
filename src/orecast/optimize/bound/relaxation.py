"""The linear relaxation, by the method of Bienstock and Zuckerberg (2010).

Prices on the limits turn the problem into one closure over (period, unit), whose weight is
a valid bound. That closure splits the groups of a partition, and the small programme over
the groups gives the next prices. The two meet at the value of the relaxation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import searched
from orecast.optimize.bound.master import Master
from orecast.optimize.bound.pricing import Pricer
from orecast.optimize.closure.closures import Closures, Graph
from orecast.optimize.lp.highs import Solver
from orecast.optimize.problem import Problem

CONVERGED, NEAR_ENOUGH, EASY, FEW_RESOURCES = 1e-6, 1.5e-3, 1e5, 8
"""With many resources, the gap at which the rounds end widens from the first to the second, once
the programmes solved have had more than EASY coefficients in all, with five nodes of a closure
as one. The last digits of a hard relaxation cost minutes, so past ten times that it widens further.
"""
INTERIOR = 30_000
"""With many resources and this many coefficients, the interior point method beats the simplex."""
MOST_ROUNDS = 200
CLOSE_ENOUGH, MODEST = 2e-5, 5e4
"""With any number of resources, the gap once the programmes have had so many coefficients."""
MOST_GROUPS = 600
"""Past this, groups that stand at the same value are merged."""
FIRST_SHELLS = 16
LARGE, PROMISING = 50_000, 0.03
"""With so many nodes, a round seeks only near the last solution, as long as that promises such a
share of the gap."""


@dataclass(frozen=True)
class Relaxation:
    """A bound, and the fractional solution behind it."""

    bound: float
    prices: Floats
    """By (period, resource), the worth of one more unit."""
    taken: Floats
    """By (period, option, unit), the share taken in that period and option, or before."""
    breach: Floats
    """By (period, resource), how far even this solution passes the hard limits."""
    impossible: bool
    """The bound proves that no solution meets the hard limits."""
    side: Floats
    """The value of each side variable."""
    bounding_prices: Floats
    """Those that prove the bound."""


def relax(
    problem: Problem,
    out_of_time: Callable[[], bool] = lambda: False,
    floor: float = -np.inf,
    shells: Ints | None = None,
) -> Relaxation:
    """Solve the relaxation, or go on until its bound is below `floor`. The bound is valid however
    early `out_of_time` ends the work. `shells` are nested closures to start from."""
    master, pricer = Master(problem), Pricer(problem)
    layer = np.arange(problem.periods * problem.options, dtype=np.int32)[:, None]
    coarsest = _split(np.broadcast_to(layer, master.forbidden.shape), master.forbidden)
    # In a group with waste that no plant may take, ore could only be dumped with it.
    coarsest = _split(coarsest, problem.allowed.any(axis=1).sum(axis=1))
    partition = _split(coarsest, first_shells(problem) if shells is None else shells)
    reached, effort, is_hard = -np.inf, 0.0, len(problem.limits.names) > FEW_RESOURCES
    coefficients, is_large = 0, len(problem) * problem.periods > LARGE
    margin, least = 0.0, _least_value(problem)
    for _ in range(MOST_ROUNDS):
        model = master.model(partition)
        solver = Solver(model.programme, presolve="off")
        if is_hard and solver.nonzeros > INTERIOR:
            solver.set(solver="ipm")
        values, value = solver.optimum()
        share = np.clip(values[model.groups], 0, 1)
        prices = solver.duals[model.rows] / problem.scale
        taken = share[partition]
        is_promising, by_period = False, taken[problem.options - 1 :: problem.options]
        if is_large and np.isfinite(pricer.bound):
            nearby, chosen_layer = pricer.near(prices, by_period)
            is_promising = nearby - value > max(PROMISING * (pricer.bound - value), margin / 2)
        if not is_promising:
            chosen_layer = pricer.choose(prices, damped=is_hard)
        bound = pricer.bound
        searched(None, None, bound if bound > least else np.nan)
        effort += (solver.nonzeros + len(problem) * problem.periods / 5) / EASY * is_hard
        gap = min(CONVERGED * max(effort, 1) ** 5, NEAR_ENOUGH * max(effort / 10, 1) ** 2)
        coefficients += solver.nonzeros
        gap = max(gap, CLOSE_ENOUGH * (coefficients > MODEST))
        margin = gap * max(abs(bound), 1e-3 * problem.stake)
        if bound - value <= margin or bound < floor or out_of_time():
            break
        if len(share) > MOST_GROUPS and value > reached + margin:
            level = np.unique(share.round(7), return_inverse=True)[1]
            partition = _split(coarsest, level[partition])
        reached = value
        partition = _split(partition, layer >= chosen_layer)
    if is_promising and bound - value > margin:  # cut short, with a bound that may be stale
        pricer.choose(prices, damped=False)
    bound, taken = pricer.bound, taken.reshape(problem.periods, problem.options, -1)
    load, side = _load(problem, taken), values[model.side]
    if problem.side is not None:
        load += (problem.side.use @ side).reshape(load.shape)
    breach = problem.limits.breach(load)
    breach[np.abs(breach) < 1e-6 * problem.scale] = 0
    best = prices if pricer.best_prices is None else pricer.best_prices
    return Relaxation(bound, prices, taken, breach, bound < least, side, best)


def bound_at(problem: Problem, prices: Floats) -> float:
    """The bound that some (period, resource) prices prove."""
    pricer = Pricer(problem)
    pricer.choose(prices, damped=False)
    return pricer.bound


def _split(partition: Ints, feature: Ints) -> Ints:
    """The partition whose groups also agree in a small whole-numbered feature."""
    key = partition * np.int64(feature.max() + 1) + feature
    return (np.cumsum(np.bincount(key.ravel()) > 0, dtype=np.int32) - 1)[key]


def first_shells(problem: Problem) -> Ints:
    """Nested closures under a falling charge on use, which are near what the prices will ask
    for."""
    last = np.where(problem.allowed[:, -1], problem.value[:, -1], -np.inf)
    option, value = last.argmax(axis=1), np.nan_to_num(last.max(axis=1), neginf=0)
    capacity = np.maximum(problem.limits.upper, 0).mean(axis=0)
    rate = np.divide(1, capacity, out=np.zeros_like(capacity), where=capacity > 0)
    time = np.maximum(problem.use[np.arange(len(problem)), problem.regime[-1], option] @ rate, 0)
    earning = (value > 0) & (time > 0)
    if not earning.any():
        return (value > 0).astype(np.int32)
    charges = (
        np.quantile(value[earning] / time[earning], 0.9) * np.linspace(1, 0, FIRST_SHELLS) ** 2
    )
    return Closures(Graph.from_precedence(problem.precedence)).nested(
        np.arange(len(problem)), lambda k, at: value[at] - charges[k] * time[at], FIRST_SHELLS
    )


def _load(problem: Problem, taken: Floats) -> Floats:
    layers = taken.reshape(-1, len(problem))
    share = np.diff(layers, axis=0, prepend=0).reshape(taken.shape)
    return np.array(
        [
            np.einsum("du,udr->r", own, problem.use[:, problem.regime[at]])
            for at, own in enumerate(share)
        ]
    )


def _least_value(problem: Problem) -> float:
    """A value that every solution within the hard limits exceeds."""
    extreme = np.broadcast_to(problem.scale * problem.periods, problem.limits.lower.shape)
    return -1.001 * (
        problem.stake + problem.limits.penalty(extreme) + problem.limits.penalty(-extreme)
    )
