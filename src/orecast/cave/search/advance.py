"""The order in which columns may start."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from orecast.cave.columns import how_far_ahead, predecessors
from orecast.cave.problem import DrawProblem
from orecast.cave.search.best_draws import NEVER
from orecast.cave.search.pricing import Ceiling
from orecast.core.arrays import Ints, Mask
from orecast.core.stop import Stop
from orecast.optimize.closure.closures import Closures, Graph
from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.lp.highs import Solver
from orecast.optimize.lp.programme import Programme


class Advance:
    """Towards one azimuth. Unless it is `elastic`, it knows how many columns may start."""

    def __init__(self, problem: DrawProblem, azimuth: float, elastic: bool = False) -> None:
        self.problem, self.azimuth = problem, azimuth
        footprint, settings = problem.footprint, problem.settings
        self.ahead = how_far_ahead(footprint.centre, azimuth)
        self.column, self.behind = predecessors(footprint.centre, settings.footprint, azimuth)
        arcs = Precedence.from_arcs(problem.columns, self.column, self.behind)
        self._closures = Closures(Graph.from_precedence(arcs, problem.periods + 1))
        self.may_start = np.ones((problem.columns, problem.periods + 1), bool)
        """By (column, period or never)."""
        if not elastic:
            self._rule_out_starts()

    @cached_property
    def _needs(self) -> Mask:
        """For each column, itself and all that must start before it."""
        entries, count = (np.ones(len(self.column)), (self.column, self.behind)), len(self.ahead)
        arcs = sparse.csr_matrix(entries, (count, count))  # older scipy wants its 32-bit indices
        return np.isfinite(csgraph.shortest_path(arcs, unweighted=True))

    def _rule_out_starts(self) -> None:
        """A column cannot start before there are enough starts for all behind it, nor so late that
        the starts which are due could not be made without it. Fractions of columns could do
        both."""
        problem, count = self.problem, self.problem.columns
        needs = self._needs
        least, most = problem.settings.new_columns.by_period(problem.periods)
        least, most = np.ceil(least.clip(0)), np.floor(most.clip(max=count))
        by_most = np.minimum(most.cumsum(), count - (least.sum() - least.cumsum()))
        by_least = np.maximum(
            least.cumsum(), (count - (most.sum() - most.cumsum())) * problem.settings.extract_all
        )
        self.may_start[:, :-1] &= needs.sum(axis=1)[:, None] <= by_most
        is_due = count - needs.sum(axis=0)[:, None] < by_least
        self.may_start[:, 1:] &= ~np.logical_or.accumulate(is_due, axis=1)

    def _possible(self, ceiling: Ceiling) -> Mask:
        return self.may_start & (ceiling.start > NEVER / 2)

    def best_starts(self, ceiling: Ceiling) -> tuple[Ints, float]:
        """Those in order that the ceiling values most, and the bound that it then gives. That is
        -inf if there are none."""
        possible = self._possible(ceiling)
        value = np.where(possible, ceiling.start, 0)
        value = np.where(possible, value, -4 * np.abs(value).max(axis=1).sum() - 1e-30)
        gains = -np.diff(value).T
        started = self._closures.solve(np.arange(gains.size), gains.ravel()).reshape(gains.shape)
        chosen = np.arange(len(value)), (start := (~started).sum(axis=0))
        total = ceiling.constant + value[chosen].sum() + ceiling.life.max()
        return start, float(total) if possible[chosen].all() else -np.inf

    def _nearer(self, first: Ints) -> Mask:
        """For each column, its neighbours that are nearer to some first columns."""
        place = self.problem.footprint.place
        beside = np.abs(place[:, None] - place).sum(axis=2) == 1
        steps = csgraph.dijkstra(beside, unweighted=True, indices=first, min_only=True)
        return beside & (steps < steps[:, None])

    @cached_property
    def _joins(self) -> Mask | None:
        """Optional columns are connected by needing a neighbour that is nearer to the rearmost."""
        settings = self.problem.settings
        if settings.extract_all or not settings.connected:
            return None
        return self._nearer(np.array([self.ahead.argmin()]))

    @cached_property
    def _span(self) -> tuple[Mask, Mask] | None:
        """By (square of the least span, column), whether it holds it. A column in no started
        square needs one of the neighbours in the second array, which lead to the first square."""
        place, span = self.problem.footprint.place, self.problem.settings.span
        if span == 1:
            return None
        offset = place - place[:, None]
        squares = np.asarray(((offset >= 0) & (offset < span)).all(axis=2))
        squares = squares[squares.sum(axis=1) == span**2]
        worth = squares @ self.problem.worth[..., 0].cumsum(axis=1).max(axis=1)
        first = np.lexsort((-worth, (squares @ self._needs).sum(axis=1)))[0]
        return squares, self._nearer(np.flatnonzero(squares[first]))

    @property
    def fewest_at_first(self) -> int:
        """The columns that must start together: a square of the least span, and all behind it."""
        return int((self._span[0] @ self._needs).sum(axis=1).min()) if self._span else 1

    def allows(self, start: Ints) -> bool:
        """Whether these starts keep the rules that `add_order` writes."""
        started: Mask = np.less_equal(start[:, None], np.arange(self.problem.periods))
        joins, ever = self._joins, start < self.problem.periods
        if joins is not None and (ever & joins.any(axis=1) & ~(joins @ ever)).any():
            return False
        if self._span:
            squares, nearer = self._span
            if (started & ~(squares.T @ ~(squares @ ~started)) & ~(nearer @ started)).any():
                return False
        return bool((start[self.behind] <= start[self.column]).all())

    def add_order(self, programme: Programme, started: Ints) -> None:
        """The rules on (column, period) flags of having started."""
        programme.at_most(started[:, :-1], started[:, 1:])
        programme.at_most(started[self.column], started[self.behind])
        if self._joins is not None:
            rows = programme.rows(-np.inf, 1.0 * ~self._joins.any(axis=1))
            programme.put(rows, started[:, -1], 1.0)
            programme.put(rows[:, None], started[:, -1], -1.0 * self._joins)
        if self._span:
            (square, column), (own, nearer) = map(np.nonzero, self._span)
            is_whole = programme.variables(np.zeros((square.max() + 1, started.shape[1])), 1)
            programme.at_most(is_whole[square], started[column])
            rows = programme.rows(-np.inf, np.zeros(started.shape))
            programme.put(rows, started, 1.0)
            programme.put(rows[column], is_whole[square], -1.0)
            programme.put(rows[own], started[nearer], -1.0)
        rule_out(programme, started, ~self.may_start)

    def whole_starts(
        self, ceilings: Sequence[Ceiling], enough: float, nodes: int, stop: Stop
    ) -> tuple[Ints | None, int, float]:
        """The starts and the life that keep every rule and that the lowest of the ceilings values
        most, and a bound on all plans (Benders 1962). None is sought below `enough`."""
        problem, unit = self.problem, self.problem.stake / 1e3
        programme, shape = Programme(unit), (problem.columns, problem.periods)
        top = min(self.best_starts(each)[1] for each in ceilings)
        started = programme.variables(np.zeros(shape), 1, whole=True)
        lives = programme.variables(np.zeros(len(ceilings[0].life)), 1, whole=True)
        programme.put(programme.rows(np.ones(1), 1), lives, 1.0)
        value = programme.variables(
            np.full(1, -unit), max(top - enough, 0) / unit
        )  # as short of the top
        self.add_order(programme, started)
        rule_out(programme, started, ~self._possible(ceilings[0]) & self.may_start)
        counts = programme.rows(*problem.settings.new_columns.by_period(problem.periods))
        programme.put(counts, started, 1.0)
        programme.put(counts[1:], started[:, :-1], -1.0)
        for ceiling in ceilings:
            own = np.where(self._possible(ceiling), ceiling.start, 0) / unit
            row = programme.rows(
                np.full(1, (top - ceiling.constant) / unit - own[:, -1].sum()), np.inf
            )
            programme.put(row, started, -np.diff(own))
            programme.put(row, lives, ceiling.life / unit)
            programme.put(row, value, 1.0)
        gap = abs(top) / unit * problem.settings.gap / 10
        found = Solver(
            programme, stop=stop, mip_max_nodes=nodes, mip_rel_gap=0, mip_abs_gap=gap
        ).solve()
        bound = max(top + min(found.bound, 0), enough)
        if found.values is None:
            return None, 0, bound
        start = (found.values[started] < 0.5).sum(axis=1)
        return start, int(found.values[lives].argmax()), bound


def rule_out(programme: Programme, started: Ints, barred: Mask) -> None:
    """No column starts where it is barred, by (column, period or never)."""
    column, period = np.nonzero(barred)
    is_never, is_later = period == started.shape[1], period > 0
    rows = programme.rows(-1.0 * is_never, -1.0 * is_never)
    programme.put(rows[~is_never], started[column[~is_never], period[~is_never]], 1.0)
    programme.put(rows[is_later], started[column[is_later], period[is_later] - 1], -1.0)
