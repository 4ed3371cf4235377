"""The search for pushbacks and their bench schedule."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import searched
from orecast.core.threads import thread_map
from orecast.optimize.budget import Budget
from orecast.optimize.solve import Effort
from orecast.pit.shaping.chain import COLD, GOAL, Chain, Course
from orecast.pit.shaping.site import Frame, Site
from orecast.pit.shaping.start import (
    MOST_NARROW,
    connected,
    first_design,
    mended,
    within_slopes,
)
from orecast.pit.shaping.worth import Worth
from orecast.pit.shells.pushbacks import numbered, widen_pushbacks

WORK_A_BLOCK, MOST_WORK = 6e4, 8e8
MOST_BLOCKS = 25_000
"""A larger pit is shaped on coarser blocks first."""
STARTS = 8
REFININGS, PAYS = 5, 0.002
"""A design from coarser blocks is cooled up to so often, while each cooling gains such a share."""


FIRST = Course(0.07, (4, 1), (0.12, 0.035))
COURSES = [
    (4, Course(0.12, (2, 1), (0.06, 0.03))),
    (2, Course(0.2, (1.5, 0.8), (0.04, 0.024))),
    (1, Course(0.14, (0.8, 0.4), (0.024, 0.017))),
    (1, Course(0.14, (0.4, COLD), (0.017, GOAL))),
]
"""Each with how many of the best chains take it."""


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

    def start(at: int) -> Chain:
        number = first_design(
            site, count, None if at == 0 else turn + 2 * np.pi * at / (STARTS - 1)
        )
        number = connected(site, number, count) if is_connected else number
        chain = Chain(frame, worth, number, is_connected, (effort.seed, at), benches_in_one)
        chain.cool(budget.share(0.002), 4, COLD, None)
        return run(chain, FIRST)

    def run(chain: Chain, course: Course) -> Chain:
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
) -> Iterator[Chain]:
    """A design that keeps the rules with its best schedule, and then after a cool search."""
    chain, budget = (
        Chain(Frame(site, count), worth, number, is_connected, (effort.seed, 97)),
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

    def first(at: int) -> Chain:
        chain = Chain(frame, worth, number, is_connected, (effort.seed, 99, at))
        chain.narrow_cost = chain.usual_block
        return chain.cool(budget.share(0.01), 10, COLD, None)

    def refined(chains: list[Chain], at: int) -> Chain:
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

    def run(at: int) -> Chain:
        return Chain(frame, worth, number, False, (effort.seed, 98, at), may_grow=False).paced(
            budget
        )

    return max(thread_map(run, range(2)), key=lambda each: each.value).dug()
