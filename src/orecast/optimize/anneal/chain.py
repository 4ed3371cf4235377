"""One chain of the annealing: a schedule in motion."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.optimize.anneal import moves
from orecast.optimize.anneal.scaled_problem import Position, ScaledProblem
from orecast.optimize.anneal.state import AnnealParams, Model, Rows, State

SWEEPS = 20
"""The sweeps of single shifts to each sweep of cones."""
LARGEST_CONE = 96
TENSION = 3.5
"""The cost of boundaries between periods, against narrow units. Compact patches come first."""


@dataclass(frozen=True)
class Conditions:
    """The conditions of some sweeps, each relative to the worth of a typical move."""

    temperature: float
    firmness: float | Floats = 1.0
    """The stiffness of the limits, as a multiple of the least that keeps loads steady. It may be
    a column by period. Infinity makes limits rigid."""
    learning: float = 0.05


class Chain:
    """A schedule that keeps its precedence while it changes."""

    def __init__(self, scaled: ScaledProblem, start: Position, seed: tuple[int, ...]) -> None:
        self.scaled, problem = scaled, scaled.problem
        self.narrow_cost, self._multiplier = start.narrow_cost, start.multiplier.copy()
        period, option = (
            each.astype(np.int32) for each in (start.solution.period, start.solution.option)
        )
        arcs, members = problem.precedence, scaled.model.members
        unit = arcs.unit
        tight = period[arcs.needed] + arcs.lag >= period[unit]
        holding = tight & (period[unit] < problem.periods)
        sizes = np.diff(members.start)
        window = np.repeat(np.arange(len(sizes)), sizes)
        filled = np.zeros((len(sizes), problem.periods + 1), np.int32)
        np.add.at(filled, (window, period[members.other]), 1)
        whole = (filled.max(axis=1) == sizes)[window]

        def tally(units: Ints) -> Ints:
            return np.bincount(units, minlength=len(problem)).astype(np.int32)

        self._state = State(
            *(period, option, tally(unit[tight]), tally(arcs.needed[holding])),
            load=np.pad(problem.load(period, option), ((0, 1), (0, 0))),
            filled=filled,
            covered=tally(members.other[whole]),
            rng=np.random.SeedSequence(seed).generate_state(1, np.uint64),
            reach=np.zeros(2, np.int32),
        )
        self.confine(0, problem.periods)

    def confine(self, first: int, last: int) -> None:
        """Let units move only within these periods, of which the last may be "never"."""
        self._state.reach[:] = first, last
        units = np.flatnonzero((self._state.period >= first) & (self._state.period <= last))
        self._lists = np.array([units, units], np.int32)

    def shift(self, conditions: Conditions, rounds: int, sweeps: int = SWEEPS) -> int:
        """Rounds of single shifts and shifts of cones. Returns the work done."""
        arguments = self._arguments(conditions)
        cone, change = np.empty(LARGEST_CONE, np.int32), np.empty((2, self._multiplier.shape[1]))
        for _ in range(rounds):
            moves.shift(*arguments, self._lists, sweeps)
            moves.shift_cones(*arguments, self._lists[0], cone, change)
        return rounds * max(sweeps, SWEEPS // 2) * (self._lists.shape[1] + 50)

    def exchange(self, conditions: Conditions, rounds: int) -> int:
        """Rounds of single shifts and exchanges, for stiff limits. Returns the work done."""
        arguments, state = self._arguments(conditions), self._state
        for _ in range(rounds):
            moves.shift(*arguments, self._lists, 2)
            count = moves.list_movable(arguments[0], state, self._lists[0], True, self._lists[1])
            movable = self._lists[1, :count]
            movable = movable[np.argsort(state.period[movable].astype(np.int16), kind="stable")]
            starts = np.searchsorted(state.period[movable], np.arange(len(state.load) + 1))
            for _ in range(4):
                moves.exchange(*arguments, movable, starts)
        return rounds * 2 * SWEEPS * (self._lists.shape[1] + 50)

    def position(self) -> Position:
        """The schedule as it stands."""
        solution = self.scaled.problem.solution(self._state.period, self._state.option)
        return Position(solution, self._multiplier.copy(), self.narrow_cost, self.narrow())

    def narrow(self) -> float:
        """The share of the weight taken that no window covers."""
        if self.scaled.problem.width_penalty is None:
            return 0.0
        weight = self.scaled.model.weight * (self._state.period < len(self._multiplier))
        return float(weight[self._state.covered == 0].sum() / (weight.sum() or 1))

    def _arguments(self, conditions: Conditions) -> tuple[Model, Rows, State, AnnealParams]:
        worth, rows = self.scaled.worth, self.scaled.rows(conditions.firmness, self._multiplier)
        narrowness = self.narrow_cost * np.append(worth[:-1], 0)
        tension = TENSION * self.narrow_cost * worth
        params = AnnealParams(
            conditions.temperature * worth, tension, narrowness, conditions.learning
        )
        return self.scaled.model, rows, self._state, params
