"""The best closed part within a given size, by branch and bound on closures."""

import heapq
from dataclasses import dataclass, field

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import kernel
from orecast.optimize.budget import Budget
from orecast.optimize.closure.closures import Closures, Graph
from orecast.optimize.closure.precedence import Precedence

SAMPLED = 64
"""The units that are weighed up for each branching: one for each bit of a word."""
OVERHEAD = 300
"""The work of calling for a closure, in units visited."""


@dataclass(order=True, frozen=True)
class Branch:
    """The closures that hold all of `held` and no other unit that is not `free`.

    Their relaxation takes the units of `whole`, and one `share` of every unit of the `ring`.
    """

    less_bound: float
    held: Mask = field(compare=False)
    free: Mask = field(compare=False)
    whole: Mask = field(compare=False)
    ring: Ints = field(compare=False)
    share: float = field(compare=False)
    price: float = field(compare=False)


class ClosureBrancher:
    """Seeks the closure of greatest value whose sizes sum to at most `room`."""

    def __init__(
        self, arcs: Precedence, value: Floats, size: Floats, room: float, seed: int = 0
    ) -> None:
        self._arcs, self._value, self._size, self._room = arcs, value, size, room
        self._closures, self._order = Closures(Graph.from_precedence(arcs)), arcs.order()
        self._random = np.random.default_rng(seed)
        self._noise = 1e-10 * np.abs(value).sum()

    def best_branch(self, grain: float, budget: Budget) -> Branch:
        """Split the branch of highest bound until its ring is within `grain`, or the budget is
        spent. Its bound holds for every closure."""
        everything = np.ones(len(self._value), bool)
        waiting = [self._relaxed(~everything, everything, budget)]
        while self._size[waiting[0].ring].sum() > grain and budget.progress < 1:
            for half in self._halves(heapq.heappop(waiting), budget):
                heapq.heappush(waiting, half)
        return waiting[0]

    def descend(self, grain: float, budget: Budget) -> Branch:
        """Go on from the best branch, always into its better half, until the ring is within
        `grain`."""
        branch = self.best_branch(grain, budget)
        while self._size[branch.ring].sum() > grain:
            branch = min(self._halves(branch, budget))
        return branch

    def _relaxed(self, held: Mask, free: Mask, budget: Budget) -> Branch:
        """Close in on the price at which the best closure steps over the room."""
        whole, ring = held.copy(), np.flatnonzero(free)
        room = self._room - self._size[held].sum()
        while room >= 0:
            size = self._size[ring].sum()
            price = max(self._value[ring].sum() / size, 0) if size > room else 0
            reduced = self._value[ring] - price * self._size[ring]
            richer = self._closures.solve(ring, reduced)
            budget.spent += len(ring) + OVERHEAD
            if reduced[richer].sum() <= self._noise:
                bound = self._value[whole].sum() + price * room + self._noise
                ring, share = (ring, room / size) if price else (ring[:0], 0)
                return Branch(-bound, held, free, whole, ring, share, price)
            if (part := self._size[ring[richer]].sum()) <= room:
                whole[ring[richer]] = True
                room, ring = room - part, ring[~richer]
            else:
                ring = ring[richer]
        return Branch(np.inf, held, free, whole, ring[:0], 0, 0)

    def _halves(self, parent: Branch, budget: Budget) -> tuple[Branch, Branch]:
        """Split on a unit that it costs much both to take, with its needs, and to leave."""
        ring, arcs = parent.ring, self._arcs
        units = self._random.permutation(ring)[:SAMPLED]
        above, below = _cones(arcs.start, arcs.needed, self._order, units)
        reduced = self._value[ring] - parent.price * self._size[ring]
        taking = -_sums_by_bit(above[ring], reduced) * (1 - parent.share)
        leaving = _sums_by_bit(below[ring], reduced) * parent.share
        bit = np.minimum(taking, leaving)[: len(units)].argmax()
        up, down = (cones >> bit & 1 == 1 for cones in (above, below))
        return (
            self._relaxed(parent.held | up, parent.free & ~up, budget),
            self._relaxed(parent.held, parent.free & ~down, budget),
        )


@kernel
def _cones(start: Ints, needed: Ints, order: Ints, units: Ints) -> tuple[Ints, Ints]:
    """Two words for each unit, whose bit k says that `units[k]` needs it, or is needed by it."""
    above = np.zeros(len(order), np.int64)
    for bit, unit in enumerate(units):
        above[unit] = 1 << bit
    below = above.copy()
    for place in range(len(order)):
        early, late = order[place], order[-1 - place]
        for arc in range(start[early], start[early + 1]):
            below[early] |= below[needed[arc]]
        for arc in range(start[late], start[late + 1]):
            above[needed[arc]] |= above[late]
    return above, below


@kernel
def _sums_by_bit(words: Ints, values: Floats) -> Floats:
    """For each bit, the sum of the values whose word has it."""
    sums = np.zeros(SAMPLED)
    for place in range(len(words)):
        for bit in range(SAMPLED):
            sums[bit] += values[place] * (words[place] >> bit & 1)
    return sums
