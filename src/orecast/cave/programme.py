"""The draw schedule as a mixed-integer programme (Malaki and Pourrahimian, equations 6 to 19)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from orecast.cave.columns import how_far_ahead, predecessors
from orecast.cave.problem import DrawProblem
from orecast.core.arrays import Floats, Ints
from orecast.core.errors import Miss
from orecast.core.statistics import TAIL, mean
from orecast.optimize.lp.programme import Programme
from orecast.risk.targets import blend_limits, limit_rows, penalty_costs


class DrawModel:
    """The programme for one direction of advance. Variables are by (column, period).

    If `elastic`, the limits can be passed, and the programme seeks to pass them least.
    """

    def __init__(self, problem: DrawProblem, azimuth: float, elastic: bool = False) -> None:
        self._problem, self._elastic = problem, elastic
        self.programme = Programme(unit=1.0 if elastic else problem.stake / 1e3)
        self._slacks: list[tuple[str, Ints, float, Floats]] = []
        self._penalties: list[tuple[Ints, Floats]] = []
        counts = (not elastic) * (1 - problem.aversion)
        discount = problem.economics.discount(problem.periods)
        self._development = problem.settings.development_cost * -np.diff(discount, append=0)
        self.drawn = self.programme.variables(counts * problem.mean_worth, 1)
        gain = np.broadcast_to(-self._development * (not elastic), self.drawn.shape)
        self.started = self.programme.variables(gain, 1, whole=True)
        self.finished = self.programme.variables(np.zeros(self.drawn.shape), 1, whole=True)
        self._column_rules()
        if (fixed := problem.fixed) is not None:
            rows = self.programme.rows(fixed * (1 - 1e-7), fixed * (1 + 1e-7))
            self.programme.put(rows, self.drawn[:, : fixed.shape[1]], 1.0)
        self._order(azimuth)
        self._limits()
        self.open = self._life()
        """By period, whether the mine is open; empty where that costs nothing."""
        if problem.aversion and not elastic:
            self._downside()

    def _column_rules(self) -> None:
        """A column is drawn, within its rates, from its start until it is finished."""
        programme = self.programme
        problem = self._problem
        drawn = self.drawn
        started = self.started
        finished = self.finished
        least, most = (
            np.clip(limit / np.maximum(problem.tonnes, 1e-9)[:, None], 0, 1)
            for limit in problem.settings.draw.by_period(problem.periods)
        )
        for flags in (started, finished):
            programme.at_most(flags[:, :-1], flags[:, 1:])
        ceiling = programme.rows(-np.inf, np.zeros(drawn.shape))
        floor = programme.rows(np.zeros(drawn.shape), np.inf)
        for rows, rate in ((ceiling, most), (floor, least)):
            programme.put(rows, drawn, 1.0)
            programme.put(rows, started, -rate)
        programme.put(ceiling[:, 1:], finished[:, :-1], most[:, 1:])
        programme.put(floor, finished, least)
        so_far = programme.variables(np.zeros(drawn.shape), 1)
        sums = programme.rows(np.zeros(drawn.shape), 0)
        for rows, variables, sign in (
            (sums, so_far, 1.0),
            (sums[:, 1:], so_far[:, :-1], -1.0),
            (sums, drawn, -1.0),
        ):
            programme.put(rows, variables, sign)
        programme.at_most(finished, so_far)
        # The rates bound a column's life. Saying so outright tightens the relaxation.
        shortest = np.ceil(1 / np.maximum(most.max(axis=1), 1e-9) - 1e-9).astype(int)
        longest = np.ceil(1 / np.maximum(least.min(axis=1), 1e-9) - 1e-9).astype(int)
        period = np.arange(problem.periods)
        for life, is_shortest in ((shortest, True), (longest, False)):
            column, end = np.nonzero(period + 1 >= life[:, None])
            pair = finished[column, end], started[column, end + 1 - life[column]]
            programme.at_most(*(pair if is_shortest else pair[::-1]))
        programme.at_most(so_far, started)
        if problem.settings.extract_all:
            left = programme.rows(np.ones(len(drawn)), 1)
            programme.put(left, so_far[:, -1], 1.0)
            if self._elastic:  # leaving rock is the last resort, so that other limits are named
                slack = programme.variables(
                    -problem.tonnes / problem.tonnes.sum() * 1e3 * problem.periods, 1
                )
                programme.put(left, slack, 1.0)
                self._slacks.append(("", slack, 1.0, problem.tonnes))

    def _order(self, azimuth: float) -> None:
        """A column starts no sooner than those behind it, and only with a neighbour nearer to the
        first."""
        footprint, settings = self._problem.footprint, self._problem.settings
        column, behind = predecessors(footprint.centre, settings.footprint, azimuth)
        self.programme.at_most(self.started[column], self.started[behind])
        if not self._elastic:
            self._rule_out_starts(column, behind)
        if settings.connected and not settings.extract_all:
            beside = np.abs(footprint.place[:, None] - footprint.place).sum(axis=2) == 1
            first = int(how_far_ahead(footprint.centre, azimuth).argmin())
            steps = csgraph.shortest_path(beside, unweighted=True, indices=first)
            rows = self.programme.rows(-np.inf, 1.0 * (steps == 0))
            self.programme.put(rows, self.started[:, -1], 1.0)
            self.programme.put(
                rows[:, None], self.started[:, -1], -1.0 * (beside & (steps < steps[:, None]))
            )

    def _rule_out_starts(self, column: Ints, behind: Ints) -> None:
        """A column cannot start before there are enough starts for all behind it, nor so late that
        the starts which are due could not be made without it. Fractions of columns could do
        both."""
        problem, count = self._problem, len(self.started)
        arcs = np.zeros((count, count), bool)
        arcs[column, behind] = True
        needs = np.isfinite(csgraph.shortest_path(sparse.csr_array(arcs), unweighted=True))
        least, most = problem.settings.new_columns.by_period(problem.periods)
        least, most = np.ceil(least.clip(0)), np.floor(most.clip(max=count))
        by_most = np.minimum(most.cumsum(), count - (least.sum() - least.cumsum()))
        by_least = np.maximum(
            least.cumsum(), (count - (most.sum() - most.cumsum())) * problem.settings.extract_all
        )
        too_soon = needs.sum(axis=1)[:, None] > by_most
        too_late = count - needs.sum(axis=0)[:, None] < by_least
        for known, value in ((too_soon, 0.0), (too_late, 1.0)):
            self.programme.put(
                self.programme.rows(np.full(known.sum(), value), value), self.started[known], 1.0
            )

    def _limit(
        self, name: str, limits: tuple[Floats, Floats], unit: float, cost: Floats | None = None
    ) -> Ints:
        """Rows by period, in multiples of `unit`. With a `cost` for each one beyond them, they are
        targets."""
        rows = self.programme.rows(limits[0] / unit, limits[1] / unit)
        for sign, limit in (
            zip((1.0, -1.0), limits, strict=True) if self._elastic or cost is not None else ()
        ):
            gain = -np.ones(len(rows)) if cost is None else -cost * unit * (not self._elastic)
            slack = self.programme.variables(gain, np.where(np.isfinite(limit), np.inf, 0))
            self.programme.put(rows, slack, sign)
            if cost is None:
                self._slacks.append((name, slack, -sign * unit, limit))
            else:
                self._penalties.append((slack, cost * unit))
        return rows

    def _limits(self) -> None:
        problem, programme, periods = self._problem, self.programme, self._problem.periods
        economics, unit = problem.economics, max(problem.tonnes.sum() / periods, 1)
        plant, capacity = next(iter(economics.plants)), economics.capacity(periods)[0]
        costs = penalty_costs(
            economics,
            [(problem.mean_worth[:, 0] / np.maximum(problem.feed, 1e-9)).clip(0)],
        )[0]
        target, most = economics.target(periods)[:, 0]
        weights, free = problem.target_discount, np.full(periods, np.inf)
        for name, amounts, limits, cost in (
            (
                "tonnes drawn (schedule.min_mining, mining_capacity)",
                problem.tonnes,
                problem.mining.by_period(periods),
                None,
            ),
            (
                f"tonnes fed (destinations.{plant}.min_feed, capacity)",
                problem.feed,
                (economics.by_period(plant, "min_feed", periods, -np.inf), capacity),
                None,
            ),
            (
                "",
                problem.feed,
                (np.where(np.isfinite(target) & (costs.shortfall > 0), target, -np.inf), free),
                costs.shortfall * weights,
            ),
            (
                "",
                problem.feed,
                (-free, np.where((most < capacity) & problem.stochastic, most, np.inf)),
                costs.surplus * weights,
            ),
        ):
            programme.put(
                self._limit(name, limits, unit, cost), self.drawn, amounts[:, None] / unit
            )
        for scenario, weight in zip(problem.blend, problem.weight, strict=True):
            for limit, excess in zip(blend_limits(economics, periods), scenario, strict=True):
                cost = (
                    None if not problem.stochastic else costs.blend_rate(limit) * weights * weight
                )
                scale = unit * 0.1 * (limit.level or 1)
                programme.put(
                    self._limit(limit.name, limit.limits, scale, cost),
                    self.drawn,
                    excess[:, None] / scale,
                )
        self._other_limits()
        usual = max(len(problem.tonnes) / periods, 1)
        rows = self._limit(
            "new columns (cave.new_columns)", problem.settings.new_columns.by_period(periods), usual
        )
        programme.put(rows, self.started, 1 / usual)
        programme.put(rows[1:], self.started[:, :-1], -1 / usual)

    def _other_limits(self) -> None:
        """A hard one holds for the mean of the scenarios, and one with a cost in each."""
        problem = self._problem
        for at, row in enumerate(limit_rows(problem.economics, problem.periods)):
            assert problem.counted is not None
            counted = problem.counted[:, at]
            unit = float(np.abs(counted).max(axis=(0, 2)).sum()) / problem.periods or 1.0
            each = (
                zip(counted, problem.weight, strict=True)
                if row.cost
                else [(mean(counted, problem.weight), 1)]
            )
            for use, weight in each:
                cost = row.cost * weight * problem.target_discount if row.cost else None
                self.programme.put(
                    self._limit(row.name, row.limits, unit, cost), self.drawn, use / unit
                )

    def _life(self) -> Ints:
        """Nothing is drawn once the mine has closed."""
        problem, programme = self._problem, self.programme
        costs = problem.life_costs * (not self._elastic)
        if costs[0]:
            programme.put(programme.rows(np.ones(1), 1), programme.variables(-costs[:1], 1), 1.0)
        if not np.ptp(costs):
            return np.zeros(0, int)
        longest = problem.periods if problem.longest is None else problem.longest
        is_open = programme.variables(
            -np.diff(costs), 1.0 * (np.arange(problem.periods) < longest), whole=True
        )
        programme.at_most(is_open[1:], is_open[:-1])
        most = (
            problem.settings.draw.by_period(problem.periods)[1]
            / np.maximum(problem.tonnes, 1e-9)[:, None]
        )
        rows = programme.rows(-np.inf, np.zeros(most.shape))
        programme.put(rows, self.drawn, 1.0)
        programme.put(rows, is_open, -most.clip(0, 1))
        for amounts, limit in (
            (problem.tonnes, problem.mining.by_period(problem.periods)[1]),
            (problem.feed, problem.economics.capacity(problem.periods)[0]),
        ):
            own = np.isfinite(limit) & (limit > 0)
            rows = programme.rows(-np.inf, np.zeros(own.sum()))
            programme.put(rows, self.drawn[:, own], amounts[:, None] / limit[own])
            programme.put(rows, is_open[own], -1.0)
        return is_open

    def _downside(self) -> None:
        """The mean of the worst tenth, as the best threshold less the expected shortfall below
        it."""
        problem, programme = self._problem, self.programme
        gain = problem.aversion * programme.unit
        threshold = programme.variables(gain * np.array([1.0, -1.0]), 1e3)  # all that is at stake
        below = programme.variables(-gain * problem.weight / TAIL, np.inf)
        rows = programme.rows(np.zeros(len(below)), np.inf)
        programme.put(rows[:, None, None], self.drawn, problem.worth / programme.unit)
        programme.put(rows[:, None], threshold, np.array([-1.0, 1.0]))
        programme.put(rows, below, 1.0)

    @property
    def decisions(self) -> list[Ints]:
        """The 0-1 variables in the order in which a dive settles them."""
        return [self.open, *self.started.T, *self.finished.T]

    def penalty(self, values: Floats) -> float:
        """The cost of the targets missed."""
        return float(sum(values[slack] @ cost for slack, cost in self._penalties))

    def misses(self, values: Floats) -> Iterator[Miss]:
        """The limits that an elastic solution passes."""
        for name, slack, unit, limit in self._slacks:
            if not name and values[slack].max() > 1e-6:
                yield Miss(
                    "tonnes drawn in all (cave.extract_all)",
                    len(self.drawn.T),
                    float(-values[slack] @ limit),
                    limit.sum(),
                )
            for period in np.flatnonzero(values[slack] > 1e-6) if name else ():
                yield Miss(name, int(period) + 1, values[slack[period]] * unit, limit[period])
