"""The heaviest set of nodes that holds everything its members need."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.threads import thread_map
from orecast.optimize.closure import pseudoflow
from orecast.optimize.closure.precedence import Precedence


@dataclass(frozen=True)
class Graph:
    """Arcs as lists of steps from a node's own number, so that many nodes can share one list.

    See `pseudoflow` for the layout. Every step must land on a node, if only an idle one.
    """

    first: Ints
    steps: Ints

    @classmethod
    def from_patterns(cls, patterns: Sequence[Ints], kind: Ints) -> "Graph":
        """Node v takes the steps `patterns[kind[v]]`."""
        starts = np.cumsum([0, *(len(steps) + 2 for steps in patterns)], dtype=np.int32)
        lists = [np.append(steps, (0, at)) for steps, at in zip(patterns, starts, strict=False)]
        return cls(starts[kind], np.concatenate(lists).astype(np.int32))

    @classmethod
    def from_precedence(cls, precedence: Precedence, periods: int = 1) -> "Graph":
        """Node `t * units + u` says that unit u is taken by period t. An idle period ends it.

        With one period this is the precedence itself, without its lags.
        """
        size, unit = len(precedence), precedence.unit
        first = precedence.start[:-1] + 3 * np.arange(size)
        end = precedence.start[1:] + 3 * np.arange(size)
        steps = np.zeros(len(unit) + 3 * size, np.int32)
        back = precedence.lag.astype(np.int32) * size if periods > 1 else 0
        steps[np.arange(len(unit)) + 3 * unit + 1] = precedence.needed - unit - back
        steps[first], steps[end + 2] = size, first
        return cls(np.tile(first.astype(np.int32), periods + 1), steps)


def integer_scale(*weights: Floats) -> float:
    """The greatest power of two by which no sum of these weights overflows. Integers stay exact."""
    largest = max(max(float(each.max(initial=0)), -float(each.min(initial=0))) for each in weights)
    return 2.0 ** min(62 - int(np.frexp(largest)[1]) - len(weights[0]).bit_length(), 1000)


def _as_integers(weights: Floats, scale: float) -> Ints:
    return np.multiply(
        weights, scale, out=np.empty(len(weights), np.int64), dtype=float, casting="unsafe"
    )


class Closures:
    """Solves closures on one graph. Threads may share it while their nodes do not overlap."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes = np.empty(len(graph.first), pseudoflow.NODE)
        self._own = threading.local()

    @contextmanager
    def _labels(self, active: Ints) -> Iterator[Ints]:
        """This thread's labels, in which every node is outside the graph between solves."""
        if not hasattr(self._own, "labels"):
            self._own.labels = np.full(len(self._nodes), pseudoflow.OUTSIDE, np.int32)
        yield self._own.labels
        self._own.labels[active] = pseudoflow.OUTSIDE

    def _run(self, labels: Ints, active: Ints, weights: Ints, resume: bool) -> Mask:
        first, steps = self._graph.first, self._graph.steps
        pseudoflow.plant(self._nodes, labels, first, active, weights, resume)
        pseudoflow.settle(
            self._nodes, labels, np.empty(len(labels) + 3, pseudoflow.LEVEL), steps, active
        )
        chosen = np.empty(len(active), bool)
        pseudoflow.harvest(self._nodes, labels, first, steps, active, chosen)
        return chosen

    def solve(self, active: Ints, weights: Floats) -> Mask:
        """Which of the `active` nodes form the smallest closure of greatest weight.

        Arcs to other nodes count as met.
        """
        active = np.ascontiguousarray(active, np.int32)
        with self._labels(active) as labels:
            return self._run(labels, active, _as_integers(weights, integer_scale(weights)), False)

    def nested(self, active: Ints, weights: Callable[[int, Ints], Floats], count: int) -> Ints:
        """The first of `count` growing closures that holds each active node, or `count` for none.

        `weights(k, places)` gives the weights in closure k of `active[places]`, and must not fall
        as k rises. Rising weights let one search run on from closure to closure. A first such
        sweep takes long strides, and each ring that it finds is then swept by itself.
        """
        active, entry = (
            np.ascontiguousarray(active, np.int32),
            np.full(len(active), count, np.int32),
        )
        places = np.arange(len(active), dtype=np.int32)
        lowest, highest = weights(0, places), weights(count - 1, places)
        scale, rises = integer_scale(lowest, highest), highest > lowest
        floor = _as_integers(lowest, scale)
        del lowest, highest

        def sweep(ring: Ints, closures: Sequence[int]) -> None:
            own, resume = floor[ring], False
            with self._labels(active[ring]) as labels:
                for k in closures:
                    rising = np.flatnonzero(rises[ring])
                    own[rising] = np.maximum(
                        own[rising], _as_integers(weights(k, ring[rising]), scale)
                    )
                    chosen, resume = self._run(labels, active[ring], own, resume), True
                    if chosen.any():
                        entry[ring[chosen]], ring, own = k, ring[~chosen], own[~chosen]

        stride = int(np.ceil(np.sqrt(1.5 * count)))
        strides = range((count - 1) % stride, count, stride)
        sweep(places, strides)
        inside = np.flatnonzero(entry < count).astype(np.int32)
        rings = [(inside[entry[inside] == k], range(max(k - stride + 1, 0), k)) for k in strides]
        thread_map(lambda job: sweep(*job), sorted(rings, key=lambda job: -len(job[0])))
        return entry


def max_closure(precedence: Precedence, weights: Floats) -> Mask:
    """The smallest closure of greatest weight.

    >>> needs = Precedence.from_arcs(3, np.array([1, 2]), np.array([0, 0]))
    >>> max_closure(needs, np.array([-3.0, 4.0, 0.0])).tolist()
    [True, True, False]
    """
    return Closures(Graph.from_precedence(precedence)).solve(np.arange(len(precedence)), weights)
