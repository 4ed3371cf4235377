"""The best schedule when the limits are replaced by prices: one closure over (period, unit)."""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.threads import thread_map
from orecast.optimize.closure.closures import Closures, Graph
from orecast.optimize.problem import Problem

LEEWAY = 1
"""The periods by which a unit may move in a search near some schedule."""


class Pricer:
    """Finds each unit's layer at some prices, and the bound that they prove."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        graph = Graph.from_precedence(problem.precedence, problem.periods)
        self._solvers = [Closures(graph), Closures(graph)]
        self._value = np.ascontiguousarray(problem.value.transpose(2, 1, 0))
        self.best_prices: Floats | None = None
        self.bound = np.inf
        """The least that any prices have proven."""

    def choose(self, prices: Floats, damped: bool) -> Ints:
        """The layer in which each unit is taken at these prices.

        Many prices swing from round to round. If `damped`, those halfway to the best so far are
        tried too, and stand in when they prove more.
        """
        tried, span = [prices], (self._problem.earliest, self._problem.periods)
        if damped and self.best_prices is not None:
            tried.append((prices + self.best_prices) / 2)
        found = thread_map(lambda at: self._price(at, tried[at], *span), range(len(tried)))
        best = int(np.argmin([bound for bound, _ in found]))
        if found[best][0] >= self.bound:
            return found[0][1]
        self.bound, self.best_prices = found[best][0], tried[best]
        return found[best][1]

    def near(self, prices: Floats, taken: Floats) -> tuple[float, Ints]:
        """The best value and layers close to some (period, unit) shares taken. This is several
        times as quick, and proves nothing."""
        first = np.maximum((taken < 1e-6).sum(axis=0) - LEEWAY, self._problem.earliest)
        last = np.maximum((taken < 1 - 1e-6).sum(axis=0) + LEEWAY, first)
        return self._price(0, prices, first, last)

    def _price(self, at: int, asked: Floats, first: Ints, last: Ints | int) -> tuple[float, Ints]:
        """The value and the layers, with each unit between its `first` and `last` period."""
        problem = self._problem
        prices, credit = problem.limits.allowed_prices(asked)
        if problem.side is not None:
            credit = np.append(
                credit, (problem.side.gain - prices.ravel() @ problem.side.use).clip(0)
            )
        reduced = self._value - problem.rents(prices)
        best = np.nan_to_num(reduced.max(axis=0), neginf=0)
        weights, each = -np.diff(best, axis=0, append=0), np.arange(problem.periods)[:, None]
        taken = np.broadcast_to(each >= last, weights.shape).copy()
        active = np.flatnonzero((each >= first) & ~taken)
        taken.ravel()[active] = self._solvers[at].solve(active, weights.ravel()[active])
        period, units = problem.periods - taken.sum(axis=0), np.arange(len(problem))
        option = reduced[:, np.minimum(period, problem.periods - 1), units].argmax(axis=0)
        return float(weights[taken].sum() + credit.sum()), period * problem.options + option
