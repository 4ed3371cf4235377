"""A mixed-integer programme, solved by a dive through its relaxation and then by HiGHS."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.proof import relative_gap
from orecast.core.stop import Stop
from orecast.optimize.lp.highs import LpResult, Solver, Status
from orecast.optimize.lp.programme import Programme

DEVEX = 1
"""A pricing rule that needs no setting up, which matters when each solve takes few pivots."""


class Root:
    """A programme and its optimum without whole numbers, under whose bound solutions are sought.

    A search that ends without values has stopped at a limit. Only `finish` can prove more.
    """

    def __init__(self, programme: Programme, stop: Stop) -> None:
        self._stop = stop
        self.programme, self._solver = programme, Solver(programme, whole=False, solver="ipm")
        self.relaxed = self._solver.solve()

    def _under_the_bound(self, found: LpResult) -> LpResult:
        if self.relaxed.status is Status.INFEASIBLE:
            return self.relaxed
        return replace(found, status=Status.LIMIT, bound=self.relaxed.bound)

    def with_fixed(self, variables: Ints, values: Floats) -> LpResult:
        """The best values when some variables are fixed, and the others may be fractional."""
        solver = Solver(self.programme, whole=False, solver="simplex")
        solver.fix(variables, values)
        return self._under_the_bound(solver.solve())

    def dive(self, groups: Sequence[Ints]) -> LpResult:
        """Settle groups of 0-1 variables in turn, each variable the way that costs the relaxation
        less. Within a group the largest fraction goes first."""
        solver = Solver(self.programme, whole=False, simplex_dual_edge_weight_strategy=DEVEX)
        solver.warm_from(self._solver)
        found, every = solver.solve(), np.concatenate(groups)
        while (values := found.values) is not None and not self._stop.is_set():
            open_ = every[np.abs(values[every] - np.rint(values[every])) > 1e-6]
            if not len(open_):
                return self._under_the_bound(found)
            first = next(own for group in groups if len(own := group[np.isin(group, open_)]))
            variable = int(first[values[first].argmax()])
            solver.fix(variable, 1)
            up = solver.solve()
            if relative_gap(up.objective, found.objective) < 2e-5:
                found = up
                continue
            solver.fix(variable, 0)
            found = solver.solve()
            if up.objective > found.objective:
                solver.fix(variable, 1)
                found = up
        return self._under_the_bound(LpResult(Status.LIMIT))

    def finish(self, start: LpResult, gap: float, nodes: int, seconds: float | None) -> LpResult:
        """Branch and bound from `start`, until the gap is proven or the nodes, or else the seconds,
        are spent."""
        proven = relative_gap(start.objective, start.bound) <= gap
        if proven or start.status is Status.INFEASIBLE or self._stop.is_set():
            return start
        limit = {"mip_max_nodes": nodes} if seconds is None else {"time_limit": max(seconds, 0.1)}
        solver = Solver(self.programme, stop=self._stop, mip_rel_gap=gap, **limit)
        if start.values is not None:
            solver.start_from(start.values)
        found = solver.solve()
        best = max(found, start, key=lambda each: each.objective)
        return replace(best, bound=min(start.bound, found.bound))
