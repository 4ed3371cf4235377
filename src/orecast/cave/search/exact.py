"""The whole schedule as one mixed-integer programme, for small caves."""

import numpy as np

from orecast.cave.search.advance import Advance
from orecast.cave.search.limits import DrawLimits
from orecast.cave.search.pricing import Draws
from orecast.cave.search.restricted import Restricted
from orecast.core.arrays import Floats, Ints


class ExactModel:
    """Its variables are the shares of each slice that are out by each period."""

    def __init__(self, limits: DrawLimits, advance: Advance) -> None:
        problem = self._problem = limits.problem
        shape = problem.columns, problem.marks.shape[1] - 1, problem.periods
        column, within, at = np.indices(shape).reshape(3, -1)
        floor, roof = (
            limits.of_draws(column, problem.marks[column, each, None] * np.eye(shape[2])[at])
            for each in (within, within + 1)
        )
        kept = np.concatenate([limits.started.ravel(), limits.finished.ravel(), limits.own])
        kept = kept if limits.elastic else np.setdiff1d(kept, limits.hard)
        rows = np.ones(len(limits.limits[0]), bool)
        self.model = model = Restricted(limits, rows, roof - floor, 1.0, kept=kept)
        self.programme, self._out = model.programme, model.new.reshape(shape)
        self.started, self.finished, self.open = map(
            model.place_of, (limits.started, limits.finished, limits.open)
        )
        advance.add_order(self.programme, self.started)
        self._slices_in_order()
        self._rates()

    def _slices_in_order(self) -> None:
        programme, out, footprint = self.programme, self._out, self._problem.footprint
        is_out = programme.variables(np.zeros(out[:, 1:].shape), 1, whole=True)
        for smaller, larger in (
            (out[..., :-1], out[..., 1:]),
            (out[:, 1:], is_out),
            (is_out, out[:, :-1]),
            (out[:, 0], self.started),
            (self.finished[:, :-1], self.finished[:, 1:]),
            (self.finished, out[np.arange(len(out)), footprint.least_slices - 1]),
        ):
            programme.at_most(smaller, larger)

    def _rates(self) -> None:
        """A column is drawn, within the rates of its age, from its start until it is finished."""
        problem, programme = self._problem, self.programme
        unit = problem.tonnes.clip(1e-9)[:, None, None]
        sizes = np.diff(problem.marks)[..., None] / unit
        least, most = (np.minimum(each / unit, 1) for each in problem.rates)
        none = np.zeros(self.started.shape)
        ceiling, closed, floor = (
            programme.rows(*limits) for limits in ((-np.inf, none), (-np.inf, none), (none, np.inf))
        )
        for rows in (ceiling, closed, floor):
            programme.put(rows[:, None], self._out, sizes)
            programme.put(rows[:, None, 1:], self._out[..., :-1], -sizes)
        for rows, rate in ((ceiling, most), (floor, least)):
            programme.put(rows[:, None], self.started[..., None], np.diff(rate, axis=1, append=0))
        programme.put(floor, self.finished, least.max(axis=1))
        programme.put(closed, self.started, -most.max(axis=1))
        programme.put(closed[:, 1:], self.finished[:, :-1], most.max(axis=1)[:, 1:])

    def flags_of(self, draws: Draws) -> tuple[Floats, Ints]:
        """The values that some draws give the starts and the ends, and those variables."""
        period = np.arange(self._problem.periods)
        values = np.append(period >= draws.start[:, None], period >= draws.end[:, None])
        return values, np.append(self.started, self.finished)

    def draws_of(self, values: Floats) -> Draws:
        """Those of a solution."""
        start, end = ((values[each] < 0.5).sum(axis=1) for each in (self.started, self.finished))
        drawn = (values[self._out] * np.diff(self._problem.marks)[..., None]).sum(axis=1)
        return Draws(np.arange(len(start)), start, end, drawn)
