"""The weights on the scenarios that stand for an aversion to their worst tenth."""

from collections.abc import Callable

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.statistics import tail_weights
from orecast.optimize.bound.relaxation import Relaxation, relax
from orecast.optimize.problem import Problem
from orecast.pit.scheduling.formulation import Formulation


def tail_weighted(
    formulation: Formulation, aversion: float, problem_of: Callable[[Floats], Problem]
) -> tuple[Floats, Problem, Relaxation | None]:
    """The worst tenth's mean is the least of all weighted means that give no scenario more than ten
    times its weight. So any such weights give a bound, and they are improved in turn."""
    weight = tail = formulation.weight
    bound = np.inf
    for turn in range(1, 6):
        weights = weight + aversion * (tail - weight)
        problem = problem_of(weights)
        if not aversion or not len(problem):
            return weights, problem, None
        relaxation = relax(problem)
        if relaxation.bound < bound:
            bound, best = relaxation.bound, (weights, problem, relaxation)
        layers = np.diff(relaxation.taken.reshape(-1, len(problem)), axis=0, prepend=0)
        share = np.zeros((len(formulation.regime), *relaxation.taken.shape[1:]))
        share[: problem.periods] = layers.reshape(relaxation.taken.shape)
        worst = tail_weights(formulation.worth(share), weight)
        if np.allclose(worst, tail):
            break
        tail = tail + (worst - tail) / turn
    return best
