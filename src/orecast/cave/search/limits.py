"""The objective of a cave, and the limits that its columns share (Malaki and Pourrahimian,
equations 6 to 8, 14, 15 and 19).

They are written on what is drawn in each period. Each way of solving them has variables of its own
in place of those sums, and asks for their `Effect`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orecast.cave.problem import DRAWN, FEED, DrawProblem
from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import Miss
from orecast.core.settings import per_period
from orecast.core.statistics import TAIL
from orecast.optimize.lp.programme import Programme
from orecast.risk.targets import blend_limits, limit_rows, penalty_costs

HARD = 30.0
"""A hard limit may be passed, at this multiple of all that is at stake for a period's worth."""


@dataclass(frozen=True)
class Effect:
    """What one unit of each of some variables earns, and by (row, variable) adds to the limits."""

    gain: Floats
    use: sparse.csc_array

    def __sub__(self, other: "Effect") -> "Effect":
        return Effect(self.gain - other.gain, self.use - other.use)

    def __add__(self, other: "Effect") -> "Effect":
        return Effect(self.gain + other.gain, self.use + other.use)

    def take(self, which: Ints) -> "Effect":
        """That of some of the variables."""
        return Effect(self.gain[which], self.use[:, which])

    def joined(self, other: "Effect") -> "Effect":
        """That of both sets of variables."""
        use = sparse.hstack([self.use, other.use], format="csc")
        return Effect(np.append(self.gain, other.gain), use)


class DrawLimits:
    """If `elastic`, the objective is only to pass the hard limits least."""

    def __init__(self, problem: DrawProblem, elastic: bool = False) -> None:
        self.problem, self.elastic = problem, elastic
        self.unit = 1e-3 if elastic else problem.stake / 1e3
        self._programme = programme = Programme()
        self._slacks: list[tuple[str, Ints, Floats, Floats]] = []
        self._hard_rows: list[tuple[str, Ints]] = []
        self._penalties: list[tuple[Ints, Floats]] = []
        shape, counts = (problem.columns, problem.periods), not elastic
        self.totals = programme.variables(counts * (1 - problem.aversion) * problem.mean_earns, 0)
        """By (model, content, period), what is drawn."""
        self.draw = programme.variables(np.zeros(shape), 0)
        """By (column, period), its tonnes."""
        discount = problem.economics.discount(problem.periods)
        development = problem.settings.development_cost * np.diff(discount, append=0)
        self.started = programme.variables(np.broadcast_to(development * counts, shape), 1, True)
        self.finished = programme.variables(np.zeros(shape), 1, True)
        """Whether the period is that of its last draw, or a later one."""
        self.constant = -problem.life_costs[0] * counts
        self._tonnes_and_grades()
        self._other_limits()
        self.new_columns = self._columns()
        """The rows that count the starts."""
        self.usual_rows = np.append(np.arange(2 * problem.periods), self.new_columns)
        """Those on tonnes and on starts, which every problem has."""
        self._neighbours()
        self.open = self._life()
        """By period, whether the mine is open; empty where that costs nothing."""
        if problem.aversion and not elastic:
            self._downside()
        gain, self.upper, self.is_whole = programme.columns
        self.limits = programme.row_limits
        rows, variables, values = programme.coefficients
        matrix = sparse.csc_array((values, (rows, variables)), (len(self.limits[0]), len(gain)))
        self.every = Effect(gain, matrix)
        self.own = np.arange(self.finished.max() + 1, len(gain))
        """The variables that belong to no column."""
        self.hard = np.concatenate([slack.ravel() for _, slack, _, _ in self._slacks])
        """Those that pass a hard limit."""
        self._of_totals = self.every.take(self.totals.ravel())

    def _limit(
        self,
        name: str,
        limits: tuple[Floats, Floats],
        unit: Floats | float,
        cost: Floats | None = None,
        dearness: Floats | float = 1.0,
    ) -> Ints:
        """Rows that end in the period, in multiples of `unit`. With a `cost` for each one beyond
        them, they are targets."""
        lower, upper, units = np.broadcast_arrays(*limits, unit)
        rows = self._programme.rows(lower / units, upper / units)
        hard = dearness * (1.0 if self.elastic else HARD * self.problem.stake)
        gain = -hard if cost is None else -cost * units * (not self.elastic)
        for sign, limit in ((1.0, lower), (-1.0, upper)):
            room = np.where(np.isfinite(limit), np.inf, 0)
            slack = self._programme.variables(np.broadcast_to(gain, rows.shape), room)
            self._programme.put(rows, slack, sign)
            if cost is None:
                self._slacks.append((name, slack, -sign * units, limit))
                self._hard_rows.append((name, rows))
            else:
                self._penalties.append((slack, cost * units))
        return rows

    def _count(self, rows: Ints, by_content: Floats, model: int | None = None) -> None:
        """Add (content, period) coefficients to rows by period: on one model, or on the mean."""
        if model is not None:
            self._programme.put(rows, self.totals[model], by_content)
        else:
            weight = self.problem.model_weight[:, None, None]
            self._programme.put(rows, self.totals, weight * by_content)

    def _only(self, content: int) -> Floats:
        return np.eye(self.totals.shape[1])[content][:, None]

    def _tonnes_and_grades(self) -> None:
        problem, periods = self.problem, self.problem.periods
        economics, unit = problem.economics, max(problem.tonnes.sum() / periods, 1)
        plant, capacity = next(iter(economics.plants)), economics.capacity(periods)[0]
        costs = penalty_costs(economics, [self._margins()])[0]
        target, most = economics.target(periods)[:, 0]
        weights, free = problem.target_discount, np.full(periods, np.inf)
        least = economics.by_period(plant, "min_feed", periods, -np.inf)
        mining = problem.mining.by_period(periods)
        wanted = np.where(np.isfinite(target) & (costs.shortfall > 0), target, -np.inf)
        enough = np.where((most < capacity) & problem.stochastic, most, np.inf)
        for name, content, limits, cost in (
            ("tonnes drawn (schedule.min_mining, mining_capacity)", DRAWN, mining, None),
            (
                f"tonnes fed (destinations.{plant}.min_feed, capacity)",
                FEED,
                (least, capacity),
                None,
            ),
            ("", FEED, (wanted, free), costs.shortfall * weights),
            ("", FEED, (-free, enough), costs.surplus * weights),
        ):
            self._count(self._limit(name, limits, unit, cost), self._only(content) / unit)
        for model, weight in enumerate(problem.model_weight):
            for limit in blend_limits(economics, periods):
                cost = costs.blend_rate(limit) * weights * weight if problem.stochastic else None
                scale, excess = unit * 0.1 * (limit.level or 1), 0 * self._only(FEED)
                excess[: problem.contents.count, 0] = limit.excess(problem.contents) / scale
                self._count(self._limit(limit.name, limit.limits, scale, cost), excess, model)

    def _margins(self) -> Floats:
        """Of each column at its best height, the margin a tonne fed in the first period."""
        problem = self.problem
        worth, feed = problem.worth[..., 0].cumsum(axis=1), problem.mean_held[FEED].cumsum(axis=1)
        allowed = np.arange(1, worth.shape[1] + 1) >= problem.footprint.least_slices[:, None]
        best = np.arange(problem.columns), np.where(allowed, worth, -np.inf).argmax(axis=1)
        return (worth[best] / np.maximum(feed[best], 1e-9)).clip(0)

    def _other_limits(self) -> None:
        """A hard one holds for the mean of the scenarios, and one with a cost in each."""
        problem, periods, contents = self.problem, self.problem.periods, self.problem.contents
        for row in limit_rows(problem.economics, periods):
            use = np.zeros(self.totals.shape[1:])
            use[: contents.count] = (row.weights @ contents.counted(periods)[:, 0]).T
            use[contents.count : contents.count + contents.quantities] = row.weights[:, None]
            sizes = np.abs(np.tensordot(use, problem.mean_held, (0, 0))).max(axis=0)
            unit = float(sizes.sum()) / periods or 1.0
            if not row.cost:
                self._count(self._limit(row.name, row.limits, unit), use / unit)
                continue
            for model, weight in enumerate(problem.model_weight):
                cost = row.cost * weight * problem.target_discount
                self._count(self._limit(row.name, row.limits, unit, cost), use / unit, model)

    def _columns(self) -> Ints:
        problem, put, periods = self.problem, self._programme.put, self.problem.periods
        settings, usual = problem.settings, max(problem.columns / periods, 1)
        if settings.extract_all:  # leaving rock is the last resort, so that other limits are named
            least, unit = problem.least_tonnes, np.maximum(problem.least_tonnes, 1e-9)
            dearness = unit / unit.sum() * (1e3 if self.elastic else 1) * periods
            rows = self._limit("", (least, least + np.inf), unit, dearness=dearness)
            put(rows[:, None], self.draw, 1 / unit[:, None])
        elif settings.must_reach_its_height:
            unit = np.maximum(problem.least_tonnes, 1e-9)[:, None] + np.zeros(periods)
            limits = np.append(np.full(periods - 1, -np.inf), 0), np.full(periods, np.inf)
            rows = self._limit(
                "tonnes from a column (cave.min_height)", limits, unit, dearness=1 / usual
            )
            put(rows[:, -1:], self.draw, 1 / unit)
            put(rows[:, -1], self.started[:, -1], -1.0 * (problem.least_tonnes > 0))
        if (fixed := problem.fixed) is not None:
            unit = np.maximum(problem.tonnes, 1e-9)[:, None]
            limits = fixed * (1 - 1e-7), fixed * (1 + 1e-7)
            rows = self._limit(
                "tonnes from a column (fixed_periods, within cave.draw and any ramp_up)",
                limits,
                unit,
            )
            put(rows, self.draw[:, : fixed.shape[1]], 1 / unit)
        if settings.max_active_area is not None:
            area = settings.footprint**2
            most = np.floor(per_period(settings.max_active_area, periods) / area + 1e-9) * area
            name = "area active (cave.max_active_area)"
            rows = self._limit(name, (most - np.inf, most), usual * area)
            put(rows, self.started, 1 / usual)
            put(rows[1:], self.finished[:, :-1], -1 / usual)
        least, most = settings.new_columns.by_period(periods)
        rows = self._limit(
            "new columns (cave.new_columns)", (np.ceil(least), np.floor(most)), usual
        )
        put(rows, self.started, 1 / usual)
        put(rows[1:], self.started[:, :-1], -1 / usual)
        return rows

    def _neighbours(self) -> None:
        """A row holds while the neighbour has started and goes on, and is slack otherwise."""
        problem, put = self.problem, self._programme.put
        if problem.settings.max_draw_difference is None:
            return
        place = problem.footprint.place
        column, other = np.nonzero(np.abs(place[:, None] - place).sum(axis=2) == 1)
        allowed = per_period(problem.settings.max_draw_difference, problem.periods)
        most = np.minimum(problem.rates[1].max(axis=0), problem.tonnes[column, None])
        most, unit = np.maximum(most, allowed), float(most.max(initial=1))
        name, dearness = "difference in draw (cave.max_draw_difference)", 1 / problem.columns
        rows = self._limit(name, (most - np.inf, most), unit, dearness=dearness)
        self._slacks[-1] = (*self._slacks[-1][:3], np.broadcast_to(allowed, rows.shape))
        put(rows, self.draw[column], 1 / unit)
        put(rows, self.draw[other], -1 / unit)
        put(rows, self.started[other], (most - allowed) / unit)
        put(rows, self.finished[other], (allowed - most) / unit)

    def _life(self) -> Ints:
        """Nothing is drawn once the mine has closed."""
        problem, programme = self.problem, self._programme
        costs = problem.life_costs * (not self.elastic)
        if not np.ptp(costs):
            return np.zeros(0, int)
        longest = problem.periods if problem.longest is None else problem.longest
        is_open = programme.variables(
            -np.diff(costs), 1.0 * (np.arange(problem.periods) < longest), whole=True
        )
        programme.at_most(is_open[1:], is_open[:-1])
        most = np.minimum(problem.rates[1].max(axis=0), problem.tonnes[:, None]).clip(1e-9)
        name, none = "tonnes drawn after the mine closes", np.zeros(most.shape)
        rows = self._limit(name, (none - np.inf, none), most, dearness=1 / problem.columns)
        programme.put(rows, self.draw, 1 / most)
        programme.put(rows, is_open, -1.0)
        for content, limit in (
            (DRAWN, problem.mining.by_period(problem.periods)[1]),
            (FEED, problem.economics.capacity(problem.periods)[0]),
        ):
            holds = np.isfinite(limit) & (limit > 0)
            unit = np.where(holds, limit, 1)
            rows = self._limit(name, (none[0] - np.inf, np.where(holds, 0, np.inf)), unit)
            self._count(rows, self._only(content) / unit)
            programme.put(rows, is_open, -1.0)
        return is_open

    def _downside(self) -> None:
        """The mean of the worst tenth, as the best threshold less the expected shortfall below
        it."""
        problem, programme = self.problem, self._programme
        gain = problem.aversion * self.unit
        threshold = programme.variables(gain * np.array([1.0, -1.0]), 1e4)  # beyond all at stake
        below = programme.variables(-gain * problem.weight / TAIL, np.inf)
        rows = programme.rows(np.zeros(len(below)), np.inf)
        programme.put(rows[:, None, None], self.totals[problem.model], problem.earns / self.unit)
        programme.put(rows[:, None], threshold, np.array([-1.0, 1.0]))
        programme.put(rows, below, 1.0)

    def of_draws(self, column: Ints, drawn: Floats) -> Effect:
        """That of drawing each of these columns to its tonnes by (column, period) so far."""
        problem = self.problem
        shares = np.diff(problem.slices_drawn(column, drawn), prepend=0)
        held = problem.held.reshape(-1, *problem.held.shape[2:]).transpose(1, 0, 2)[column]
        totals = (held @ shares).reshape(len(column), self.totals.size)
        whole = Effect(
            totals @ self._of_totals.gain,
            sparse.csc_array(self._of_totals.use @ sparse.csc_array(totals.T)),
        )
        return whole + self._of(self.draw[column], np.diff(drawn, prepend=0))

    def of_lives(self, column: Ints, start: Ints, end: Ints) -> Effect:
        """That of each column's first and last period, from zero; the number of periods is
        never."""
        period = np.arange(self.problem.periods)
        return self._of(
            np.hstack([self.started[column], self.finished[column]]),
            np.hstack([period >= start[:, None], period >= end[:, None]]),
        )

    def _of(self, variables: Ints, values: Floats) -> Effect:
        at, _ = where = np.nonzero(values)
        image = sparse.csc_array(
            (1.0 * values[where], (variables[where], at)), (len(self.every.gain), len(values))
        )
        return Effect(self.every.gain @ image, sparse.csc_array(self.every.use @ image))

    def passed(self, use: Floats) -> Mask:
        """The rows that are beyond their limits at this use."""
        return (use < self.limits[0] - 1e-7) | (use > self.limits[1] + 1e-7)

    def holds(self, values: Floats) -> bool:
        """Whether these values of the variables pass no hard limit."""
        return bool(values[self.hard].max() < 1e-7)

    def penalty(self, values: Floats) -> float:
        """The cost of the targets missed."""
        return float(sum(values[slack] @ cost for slack, cost in self._penalties))

    def binding(self, prices: Floats) -> list[str]:
        """The hard limits that have a price."""
        least = 1e-3 * np.abs(prices).max(initial=0)
        dear = (name for name, rows in self._hard_rows if (np.abs(prices[rows]) > least).any())
        return list(dict.fromkeys(filter(None, dear)))

    def misses(self, values: Floats) -> Iterator[Miss]:
        """The hard limits that are passed, each by its worst in a period."""
        for name, slack, units, limit in self._slacks:
            if not name and values[slack].max() > 1e-6:
                left, periods = float(values[slack] @ units), self.problem.periods
                yield Miss(
                    "tonnes drawn in all (cave.extract_all, min_height)", periods, left, limit.sum()
                )
            if not name or not slack.size:
                continue
            beyond, units, limit = (np.atleast_2d(each) for each in (values[slack], units, limit))
            for period, row in enumerate(beyond.argmax(axis=0)):
                if beyond[at := (row, period)] > 1e-6:
                    yield Miss(name, period + 1, beyond[at] * units[at], limit[at])
