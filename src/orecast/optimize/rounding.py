"""A first schedule from the relaxation: branch on thick fractions, then place the units."""

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import tight_kernel
from orecast.optimize.bound.relaxation import Relaxation
from orecast.optimize.budget import Budget
from orecast.optimize.closure.closure_branching import ClosureBrancher
from orecast.optimize.problem import Problem, Solution

BRANCHING = 0.025
"""The share of the budget for seeking the best branches."""
THICK, GRAIN = 0.3, 0.03
"""In loads of one period: the fractions that are worth branching on, and those that may be left."""


def preferred_options(problem: Problem, prices: Floats) -> Ints:
    """By (unit, period), the option that is worth most after paying these prices."""
    reduced = problem.value - problem.rents(prices).T
    return reduced.argmax(axis=2).astype(np.int8)


def gains_and_rents(problem: Problem, prices: Floats) -> tuple[Floats, Floats]:
    """By (period, unit), under its preferred option: what taking it then gains over waiting one
    period, once the prices are paid, and the size of all that it pays and is paid."""
    units, periods = np.arange(len(problem)), np.arange(problem.periods)[:, None]
    option = preferred_options(problem, prices).T
    paid, rent = np.empty((2, *option.shape))
    for period, price in enumerate(prices):
        use = problem.use[units, problem.regime[period], option[period]]
        paid[period], rent[period] = use @ price, np.abs(use) @ np.abs(price)
    reduced = np.nan_to_num(problem.value[units, periods, option] - paid, neginf=0)
    return -np.diff(reduced, axis=0, append=0), rent


def branched(problem: Problem, relaxation: Relaxation, budget: Budget, seed: int = 0) -> Floats:
    """By (period, unit), the share taken by then, with each thick ring of fractions resolved.

    The relaxation may take a third of a deep cone in each of three periods. No order of its units
    comes near that, and the best parts to take whole have to be sought.
    """
    taken = relaxation.taken[:, -1].round(6)
    gain, rent = gains_and_rents(problem, relaxation.prices)
    load = (np.diff(taken, axis=0, prepend=0) * rent).sum(axis=1)
    is_fraction = (taken > 0) & (taken < 1)
    thick = np.flatnonzero(((rent * is_fraction).sum(axis=1) > THICK * load) & (load > 0))
    for period in thick[::-1]:
        if budget.progress > 0.5:
            break
        share, size = relaxation.taken[period, -1] * is_fraction[period], rent[period]
        ring = is_fraction[period] & (taken[period] > 0)
        brancher = ClosureBrancher(
            problem.precedence.take(ring),
            (gain[period] + size)[ring],
            size[ring],
            size @ share,
            seed,
        )
        part = budget.share(BRANCHING / len(thick))
        branch = brancher.descend(GRAIN * load[period], part)
        budget.spent += part.spent
        shares = branch.whole.astype(float)
        shares[branch.ring] = branch.share
        taken[period, ring] = shares
        taken[:period] *= taken[period] > 0
    return taken


def rounded(problem: Problem, by_period: Floats, prices: Floats) -> Solution:
    """Place units in the order of their expected period, given the shares taken by (period, unit).

    The schedule keeps the precedence and the capacities. Other hard limits may be passed.
    """
    order = problem.precedence.order(-by_period.sum(axis=0).round(6))
    # A unit that the relaxation takes late, or hardly at all, is not hurried.
    release = np.where(by_period[-1] < 0.5, problem.periods, (by_period < 1e-6).sum(axis=0))
    period = np.maximum(release, problem.earliest).astype(np.int32)
    option = np.zeros(len(problem), np.int32)
    is_capacity = problem.use.min(axis=(0, 1, 2), initial=0) >= 0
    room = np.where(is_capacity, problem.limits.hard_upper, np.inf)
    arcs = problem.precedence.start, problem.precedence.needed, problem.precedence.lag
    allowed, preferred, use = map(
        np.ascontiguousarray, (problem.allowed, preferred_options(problem, prices), problem.use)
    )
    choices = allowed, preferred, use, problem.regime
    _place(order, arcs, choices, room, period, option)
    return problem.solution(period, option)


@tight_kernel
def _place(
    order: Ints,
    arcs: tuple[Ints, Ints, Ints],
    choices: tuple[Mask, Ints, Floats, Ints],
    room: Floats,
    period: Ints,
    option: Ints,
) -> None:
    """Delay each unit from its `period` until its needs are met and its preferred option fits."""
    (start, needed, lag), (allowed, preferred, use, regime) = arcs, choices
    never, resources = room.shape
    for unit in order:
        at = period[unit]
        for arc in range(start[unit], start[unit + 1]):
            at = max(at, period[needed[arc]] + lag[arc])
        while at < never:
            option[unit] = preferred[unit, at]
            fits = allowed[unit, at, option[unit]]
            for resource in range(resources):
                amount = use[unit, regime[at], option[unit], resource]
                fits &= amount <= max(room[at, resource], 0)
            if fits:
                for resource in range(resources):
                    room[at, resource] -= use[unit, regime[at], option[unit], resource]
                break
            at += 1
        period[unit] = min(at, never)
