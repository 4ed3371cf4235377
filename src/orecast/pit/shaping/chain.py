"""One chain of the search: pushbacks and their bench schedule, in motion."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.optimize.budget import Budget
from orecast.pit.settings import NARROW_ALLOWANCE
from orecast.pit.shaping.moves import anneal
from orecast.pit.shaping.pace import DUMPED, MARGIN, first_sequence
from orecast.pit.shaping.site import Frame
from orecast.pit.shaping.start import (
    connected,
    pits_of,
)
from orecast.pit.shaping.worth import Worth

LEAST_PACING = 6e6
COLD, GOAL, STEPS = 0.08, 0.6 * NARROW_ALLOWANCE, 200
HURRIED_STEPS, HURRIED_WORK = 20, 3e5
"""Once the run is stopped, a cooling takes so few steps, of at most so much work. Were it only cut
short, the mending of its narrow rock would take most of the pit."""
MEMORY = 15
"""The steps over which chains are compared."""


class Course(NamedTuple):
    """A cooling. The pairs are at its start and its end."""

    share: float
    """Of the work."""
    heat: tuple[float, float]
    """In the discounted worth of a usual block."""
    narrow: tuple[float, float]
    """The narrow share that the cost of narrow rock steers towards."""


class Chain:
    """One design and its schedule, in motion."""

    def __init__(
        self,
        frame: Frame,
        worth: Worth,
        number: Ints,
        is_connected: bool,
        seed: tuple[int, ...],
        benches_in_one: int = 1,
        may_grow: bool = True,
    ) -> None:
        self.frame, self._is_connected, site = frame, is_connected, frame.site
        self._pace_in = partial(worth.pace, benches_in_one=benches_in_one)
        self._pace = self._pace_in(pits_of(site, number, frame.count, may_grow))
        self.shape, sums = frame.shape(number, seed)
        self.plan = first_sequence(self._pace, sums, self._pace.most_mined)
        mined = number[site.free & site.solid] > 0
        size = np.abs(site.table[:, DUMPED]) + site.table[:, MARGIN:].sum(axis=1)
        self.usual_block = (
            float(size[mined].mean() if mined.any() else 1)
            * self._pace.discount[: len(self._pace.discount) // 2 + 1].mean()
            / 2
        )
        self._scale = self.usual_block * np.sqrt(np.prod(frame.ground.across)) / 3
        self.value, self.narrow_cost = -np.inf, 0.0
        self.lately = np.zeros(2)
        """The running means of the value and of the narrow weight, which swing while it is hot."""

    @property
    def narrow(self) -> float:
        """The share of the tonnes."""
        return float(self.shape.narrow[0] / max(self.shape.size[:-1].sum(), 1))

    @property
    def merit(self) -> float:
        return (
            self.value
            - 2 * self.usual_block * max(self.narrow - GOAL, 0) * self.shape.size[:-1].sum()
        )

    def connect(self) -> "Chain":
        """Mend the design if it must be connected, and keep the schedule."""
        if self._is_connected:
            number = connected(self.frame.site, self.frame.number(self.shape), self.frame.count)
            self.shape, sums = self.frame.shape(number, (int(self.shape.rng[0]),))
            self.plan = self.plan._replace(sums=sums)
        return self

    def _wait_in_its_own_pits(self, budget: Budget) -> None:
        """A pushback that has moved into another pit must now wait for those there."""
        frame = self.frame
        pace = self._pace_in(pits_of(frame.site, frame.number(self.shape), frame.count, True))
        if not np.array_equal(pace.before, self._pace.before):
            self._pace, self.plan = pace, first_sequence(pace, self.plan.sums, pace.most_mined)
            self.lately[0] = self.paced(budget).value

    def fork(self, seed: tuple[int, ...]) -> "Chain":
        """A copy that goes its own way."""
        other = deepcopy(self, {id(each): each for each in (self.frame, self._pace_in)})
        other.shape.rng[:] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        return other

    def paced(self, budget: Budget) -> "Chain":
        """With the best schedule of its design. That is quick, and too little of it misleads."""
        part, blocks = budget.share(0.04), max(self.shape.size[:-1].sum(), 1)
        return self.cool(
            replace(part, work=max(part.work, LEAST_PACING)), 1e-2 * blocks, 1e-6 * blocks, None
        )

    def run(self, budget: Budget, course: Course) -> "Chain":
        """Cool with its share of the budget, mend, and go on a little with every pushback whole."""
        self.cool(budget.share(0.95 * course.share), *course.heat, course.narrow).connect()
        self._wait_in_its_own_pits(budget)
        cold, goal = course.heat[1], course.narrow[1]
        return self.cool(budget.share(0.05 * course.share), cold, cold, (goal, goal), True)

    def cool(
        self,
        budget: Budget,
        hot: float,
        cold: float,
        narrow: tuple[float, float] | None,
        is_last: bool = False,
    ) -> "Chain":
        """Without a goal for the `narrow` share, at the start and at the end, only the schedule
        moves.

        Most moves leave a stray block for a while, so only the last course keeps each pushback
        whole.
        """
        self.narrow_cost = self.narrow_cost or 0.05 * self.usual_block
        progress = 0.0
        while True:
            is_hurried, before = budget.stop.is_set(), int(self.shape.clock[1])
            progress = min(progress + 1 / HURRIED_STEPS, 1) if is_hurried else budget.progress
            temperature = self._scale * hot * (cold / hot) ** progress
            if narrow and not is_last:
                goal = narrow[0] * (narrow[1] / narrow[0]) ** progress
                steps = STEPS // HURRIED_STEPS if is_hurried else 1
                self.narrow_cost *= (1.05 if self.narrow > goal else 0.97) ** steps
                self.narrow_cost = float(
                    np.clip(self.narrow_cost, 0.01 * self.usual_block, 100 * self.usual_block)
                )
            work = (
                int(budget.work / STEPS)
                if budget.seconds is None
                else int(budget.seconds * 2e7 / STEPS)
            )
            if is_hurried:  # the schedule alone is quick, and gets all its work
                work = int(min(work * (1 if narrow else STEPS / HURRIED_STEPS), HURRIED_WORK))
            self.value = anneal(
                self.frame.ground,
                self.shape,
                self._pace,
                self.plan,
                work + 1,
                temperature,
                self.narrow_cost,
                narrow is not None,
                self._is_connected and is_last,
            )
            budget.spent += int(self.shape.clock[1]) - before
            if not is_last:
                self.lately += ((self.value, self.shape.narrow[0]) - self.lately) / MEMORY
            if progress >= 1:
                return self

    def dug(self) -> Floats:
        """By (period, pushback, level), the share of each slice that is dug by the period's end."""
        frame = self.frame
        dug = np.zeros((*self.plan.dug.shape, frame.site.grid.count[2]))
        dug[:, :, frame.top - np.arange(frame.benches)] = (
            self.plan.dug[:, :, None] - np.arange(frame.benches)
        ).clip(0, 1)
        return dug
