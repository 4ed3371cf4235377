"""The search for pushbacks and their bench schedule."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import searched
from orecast.core.threads import thread_map
from orecast.optimize.budget import Budget
from orecast.optimize.solve import Effort
from orecast.pit.settings import NARROW_ALLOWANCE
from orecast.pit.shaping.moves import anneal
from orecast.pit.shaping.pace import DUMPED, MARGIN, first_sequence
from orecast.pit.shaping.site import Frame, Site
from orecast.pit.shaping.start import (
    MOST_NARROW,
    connected,
    first_design,
    mended,
    pits_of,
    within_slopes,
)
from orecast.pit.shaping.worth import Worth
from orecast.pit.shells.pushbacks import numbered, widen_pushbacks

WORK_A_BLOCK, MOST_WORK = 6e4, 8e8
LEAST_PACING = 6e6
MOST_BLOCKS = 25_000
"""A larger pit is shaped on coarser blocks first."""
COLD, GOAL, STEPS, STARTS = 0.08, 0.6 * NARROW_ALLOWANCE, 200, 8
REFININGS, PAYS = 5, 0.002
"""A design from coarser blocks is cooled up to so often, while each cooling gains such a share."""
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


FIRST = Course(0.07, (4, 1), (0.12, 0.035))
COURSES = [
    (4, Course(0.12, (2, 1), (0.06, 0.03))),
    (2, Course(0.2, (1.5, 0.8), (0.04, 0.024))),
    (1, Course(0.14, (0.8, 0.4), (0.024, 0.017))),
    (1, Course(0.14, (0.4, COLD), (0.017, GOAL))),
]
"""Each with how many of the best chains take it."""


class _Chain:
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

    def connect(self) -> "_Chain":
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

    def fork(self, seed: tuple[int, ...]) -> "_Chain":
        """A copy that goes its own way."""
        other = deepcopy(self, {id(each): each for each in (self.frame, self._pace_in)})
        other.shape.rng[:] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        return other

    def paced(self, budget: Budget) -> "_Chain":
        """With the best schedule of its design. That is quick, and too little of it misleads."""
        part, blocks = budget.share(0.04), max(self.shape.size[:-1].sum(), 1)
        return self.cool(
            replace(part, work=max(part.work, LEAST_PACING)), 1e-2 * blocks, 1e-6 * blocks, None
        )

    def run(self, budget: Budget, course: Course) -> "_Chain":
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
    ) -> "_Chain":
        """Without a goal for the `narrow` share, at the start and at the end, only the schedule
        moves.

        Most moves leave a stray block for a while, so only the last course keeps each pushback
        whole.
        """
        self.narrow_cost = self.narrow_cost or 0.05 * self.usual_block
        while True:
            progress, before = budget.progress, int(self.shape.clock[1])
            temperature = self._scale * hot * (cold / hot) ** progress
            if narrow and not is_last:
                goal = narrow[0] * (narrow[1] / narrow[0]) ** progress
                self.narrow_cost *= 1.05 if self.narrow > goal else 0.97
                self.narrow_cost = float(
                    np.clip(self.narrow_cost, 0.01 * self.usual_block, 100 * self.usual_block)
                )
            work = (
                int(budget.work / STEPS)
                if budget.seconds is None
                else int(budget.seconds * 2e7 / STEPS)
            )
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


def _factors(site: Site) -> tuple[int, int, int]:
    """The fewest blocks to join. Cubes are sought, and at least two across the width."""
    size, factors = np.array(site.grid.block_size), np.ones(3, int)
    while (
        len(site.table) / factors.prod() > MOST_BLOCKS
        or (site.min_width / (size * factors)[:2]).max() > 5
    ):
        has_room = np.divide(site.grid.count, factors + 1) >= 3
        if not has_room.any():
            break
        if len(site.table) / factors.prod() <= MOST_BLOCKS:
            has_room &= [*(site.min_width / (size * factors)[:2] > 5), False]
            if not has_room.any():
                break
        factors[np.where(has_room, size * factors, np.inf).argmin()] += 1
    x, y, z = factors.tolist()
    return x, y, z


def _budget(site: Site, effort: Effort) -> Budget:
    return Budget(
        effort.work * min(WORK_A_BLOCK * (len(site.table) + 30), MOST_WORK),
        effort.seconds,
        effort.stop,
    )


def _searched(
    site: Site, worth: Worth, count: int, is_connected: bool, effort: Effort, benches_in_one: int
) -> Ints:
    """Many starts are cooled quickly, and the best of them slowly."""
    frame, budget = Frame(site, count), _budget(site, effort)
    turn = np.random.default_rng(effort.seed).uniform(0, np.pi / 2)

    def start(at: int) -> _Chain:
        number = first_design(
            site, count, None if at == 0 else turn + 2 * np.pi * at / (STARTS - 1)
        )
        number = connected(site, number, count) if is_connected else number
        chain = _Chain(frame, worth, number, is_connected, (effort.seed, at), benches_in_one)
        chain.cool(budget.share(0.002), 4, COLD, None)
        return run(chain, FIRST)

    def run(chain: _Chain, course: Course) -> _Chain:
        chain.run(budget, course)
        done.append(course.share)
        searched(sum(done) / whole, chain.value)
        return chain

    done: list[float] = []
    whole = STARTS * FIRST.share + sum(max(kept, 2) * each.share for kept, each in COURSES)
    searched(0)
    chains = thread_map(start, range(STARTS))
    for stage, (kept, each) in enumerate(COURSES):
        weights = np.array([1, -np.mean([each.narrow_cost for each in chains])])
        chains.sort(key=lambda chain: -chain.lately @ weights)
        chains = chains[:kept] if kept > 1 else [chains[0], chains[0].fork((effort.seed, stage, 1))]
        chains = thread_map(partial(run, course=each), chains)
    return frame.number(max(chains, key=lambda each: each.merit).shape)


def _refined(
    site: Site, worth: Worth, number: Ints, count: int, is_connected: bool, effort: Effort
) -> Iterator[_Chain]:
    """A design that keeps the rules with its best schedule, and then after a cool search."""
    chain, budget = (
        _Chain(Frame(site, count), worth, number, is_connected, (effort.seed, 97)),
        _budget(site, effort),
    )
    chain.narrow_cost = 10 * chain.usual_block
    yield chain.paced(budget)
    yield chain.fork((effort.seed, 96)).run(budget, COURSES[-1][1]._replace(share=0.05))


def _from_coarse(
    site: Site, worth: Worth, number: Ints, count: int, is_connected: bool, effort: Effort
) -> Ints:
    """A design that was made on coarser blocks, fitted to the site's own."""
    number = within_slopes(site, number * site.free)
    frame, budget = Frame(site, count), _budget(site, effort)

    def first(at: int) -> _Chain:
        chain = _Chain(frame, worth, number, is_connected, (effort.seed, 99, at))
        chain.narrow_cost = chain.usual_block
        return chain.cool(budget.share(0.01), 10, COLD, None)

    def refined(chains: list[_Chain], at: int) -> _Chain:
        course = Course(0.6 / REFININGS, (0.3 * (1 + 2 * at), COLD), (2 * GOAL, GOAL))
        return chains[at].run(budget, course)

    chains, best = thread_map(first, range(2)), None
    for turn in range(REFININGS):
        searched(turn / REFININGS, best.value if best else None)
        found = max(thread_map(partial(refined, chains), range(2)), key=lambda each: each.merit)
        gain = found.merit - best.merit if best else np.inf
        best = found if best is None or gain > 0 else best
        if gain < PAYS * abs(best.value) / max(effort.work, 1) ** 2:
            break
        chains = [best.fork((effort.seed, 95, turn, at)) for at in range(2)]
    assert best is not None
    return frame.number(best.shape)


def _widened_shells(site: Site, shells: Ints, count: int) -> Ints:
    last = min(int(shells.max()), count)
    pits = [(shells > 0) & (shells <= each) for each in range(1, last + 1)]
    walls = replace(site.walls[-1], barred=site.solid & ~site.free)
    wide = widen_pushbacks(walls, site.width, pits, site.tonnes, site.on_grid(site.values))
    return within_slopes(site, numbered(wide, site.solid) * site.free)


def shape_pushbacks(
    site: Site,
    worth: Worth,
    count: int,
    is_connected: bool,
    shells: Ints,
    rival: Ints | None,
    effort: Effort,
) -> Ints:
    """At most `count` pushbacks that keep the slopes and the widths. Those of the `shells`,
    widened, are tried too, as are those of any `rival`."""
    if not len(site.table):
        return np.zeros(site.grid.size, np.int16)
    terms, factors = (count, is_connected, effort), _factors(site)
    if max(factors) == 1 or not len((coarse := site.coarsened(factors)).table):
        number = _searched(site, worth, *terms, 1)
    else:
        number = _searched(coarse, worth, count, is_connected, effort.lesser(0.5), factors[2])
        number = _from_coarse(site, worth, number[site.parents(factors)], *terms)
    designs = [mended(site, number, count, is_connected)]
    if max(factors) == 1 and shells.any() and rival is None:  # a rival has met them already
        designs.append(mended(site, _widened_shells(site, shells, count), count, is_connected))
    if rival is not None:
        designs.append(mended(site, within_slopes(site, rival * site.free), count, is_connected))
    if not designs[1:] and np.array_equal(designs[0], number):
        return number
    # Putting off narrow rock takes much else with it, which a cool search wins back.
    found = thread_map(
        lambda own: [*_refined(site, worth, own, *terms)], [own for own in designs if own.any()]
    )
    kept = [each for own in found for each in own if each is own[0] or each.narrow <= MOST_NARROW]
    if not kept:
        return designs[0]
    best = max(kept, key=lambda each: each.value)
    return mended(site, best.frame.number(best.shape), count, is_connected)


def schedule_slices(site: Site, worth: Worth, number: Ints, effort: Effort) -> Floats:
    """The best order and tonnages for a given design, as `Mine.first_schedule`."""
    frame, budget = Frame(site, int(number.max())), _budget(site, effort)

    def run(at: int) -> _Chain:
        return _Chain(frame, worth, number, False, (effort.seed, 98, at), may_grow=False).paced(
            budget
        )

    return max(thread_map(run, range(2)), key=lambda each: each.value).dug()
