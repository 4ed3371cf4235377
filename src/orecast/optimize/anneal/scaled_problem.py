"""A problem as the annealing sees it: its arrays, and the scales of its values and limits."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.optimize.anneal.state import Arcs, Model, Rows
from orecast.optimize.bound.relaxation import Relaxation
from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.problem import Problem, Solution
from orecast.optimize.rounding import preferred_options

RIGID = 1e7
"""The price of passing a rigid limit by one typical unit, in typical moves."""


@dataclass(frozen=True)
class Position:
    """Where a chain stands: enough to start another from there."""

    solution: Solution
    multiplier: Floats
    narrow_cost: float = 0.0
    """What a narrow unit costs, in typical moves."""
    narrow: float = 0.0
    """The share of the weight taken that no window covers."""


class ScaledProblem:
    """What all chains on one problem share."""

    def __init__(self, problem: Problem, relaxation: Relaxation) -> None:
        self.problem = problem
        size, used = len(problem), problem.use.any(axis=1)
        value = np.where(problem.allowed, problem.value, -np.inf)
        width_penalty = problem.width_penalty
        members = (
            width_penalty.windows if width_penalty else Precedence.from_arcs(0, *np.empty((2, 0)))
        )
        by_unit = np.argsort(members.needed, kind="stable")
        starts = np.searchsorted(members.needed[by_unit], np.arange(size + 1))
        weight = width_penalty.weight if width_penalty else np.ones(size)
        self.model = Model(
            needs=as_arcs(problem.precedence),
            needed_by=as_arcs(problem.precedence.reverse),
            value=np.pad(value, ((0, 0), (0, 1), (0, 0))),
            use=np.ascontiguousarray(problem.use, float),
            regime=problem.regime,
            span=(used * np.arange(1, used.shape[2] + 1)).max(axis=2, initial=0).astype(np.int32),
            preferred=preferred_options(problem, relaxation.prices),
            flexible=(problem.allowed.sum(axis=2).max(axis=1) > 1).astype(np.int8),
            members=as_arcs(members),
            windows=Arcs(starts, members.unit[by_unit], members.lag),
            weight=weight / weight[weight > 0].mean(),
        )
        self.worth = _typical_worth(value)
        squares = np.einsum("ukdr,ukdr->r", problem.use, problem.use) / problem.use.shape[1]
        self.typical_use = np.where(
            squares > 0, np.sqrt(squares / used.sum(axis=(0, 1)).clip(1)), 1
        )
        # Value bends over a period's load, and a softer limit would let whole periods collapse.
        load = relaxation.taken[-1, -1] @ problem.greatest_use / problem.periods
        self.least_stiffness = 1.2 * self.typical_use / np.maximum(load, 4 * self.typical_use)

    def rows(self, firmness: float | Floats, multiplier: Floats) -> Rows:
        """The limits as the moves see them."""
        limits, price = self.problem.limits, self.worth[:-1, None] / self.typical_use
        stiffness = np.minimum(self.least_stiffness * firmness, 1e6 * RIGID)
        stiffness = 2 * stiffness * price / self.typical_use
        return Rows(
            *(limits.lower, limits.upper),
            np.minimum(limits.under_cost, RIGID * price),
            np.minimum(limits.over_cost, RIGID * price),
            *(stiffness, 0.5 / stiffness, multiplier),
            low=limits.lower - multiplier / stiffness,
            high=limits.upper - multiplier / stiffness,
        )

    def score(self, position: Position, reference: Position) -> float:
        """The value of a position, with its limits and width priced as at `reference`."""
        solution, rows = position.solution, self.rows(4.0, reference.multiplier)
        load = self.problem.load(solution.period, solution.option)
        excess = load - np.clip(load, rows.low, rows.high)
        price = np.clip(excess * rows.stiffness, -rows.under_cost, rows.over_cost)
        cost = float((price * (excess - 0.5 * price / rows.stiffness)).sum())
        narrowness = reference.narrow_cost * self.worth[solution.period].sum() * position.narrow
        return solution.value + solution.penalty - cost - float(narrowness)


def as_arcs(precedence: Precedence) -> Arcs:
    """The arrays of a precedence, for kernels."""
    return Arcs(precedence.start, precedence.needed, precedence.lag)


def _typical_worth(value: Floats) -> Floats:
    """By period, and for "never", what a delay of one period does to the value of a typical
    unit."""
    best = np.abs(np.nan_to_num(value.max(axis=2), neginf=0))
    level = best.sum(axis=0) / np.count_nonzero(best, axis=0).clip(1)
    if not level.any():
        return np.ones(len(level) + 1)
    peak = level.argmax()
    rate = 1 - (level[-1] / level[peak]) ** (1 / max(len(level) - 1 - peak, 1))
    return (
        level[peak] * max(rate, 0.02) * (1 - min(rate, 0.5)) ** (np.arange(len(level) + 1) - peak)
    )
