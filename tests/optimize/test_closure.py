import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from reference import random_arcs

from orecast.optimize.closure.closures import Closures, Graph, max_closure
from orecast.optimize.closure.precedence import Precedence

seeds = st.integers(0, 10**6)


def brute_force(arcs, weights):
    sets = (np.arange(2 ** len(weights))[:, None] >> np.arange(len(weights)) & 1).astype(bool)
    closed = sets[~(sets[:, arcs.unit] & ~sets[:, arcs.needed]).any(axis=1)]
    return closed[np.lexsort((closed.sum(axis=1), -(closed @ weights)))[0]]


@given(seeds)
def test_the_smallest_best_closure_of_any_small_graph_with_ties_and_cycles(seed):
    random = np.random.default_rng(seed)
    for size in range(1, 12):
        arcs = Precedence.from_arcs(size, *random.integers(size, size=(2, 2 * size)))
        weights = random.integers(-3, 4, size)
        assert (max_closure(arcs, weights) == brute_force(arcs, weights)).all()


@given(seeds)
def test_earlier_solves_change_nothing(seed):
    random = np.random.default_rng(seed)
    arcs = random_arcs(random, 300, 3)
    closures = Closures(Graph.from_precedence(arcs))
    for _ in range(5):
        weights = random.integers(-5, 5, 300)
        assert (closures.solve(np.arange(300), weights) == max_closure(arcs, weights)).all()


@given(seeds, st.integers(1, 30))
def test_nested_closures_equal_those_solved_one_by_one(seed, count):
    random = np.random.default_rng(seed)
    arcs = random_arcs(random, 200, 2)
    weights = random.integers(-8, 2, 200) + np.cumsum(
        random.random((count, 200)) < 8 / count, axis=0
    ) * random.integers(0, 3, 200)
    entry = Closures(Graph.from_precedence(arcs)).nested(
        np.arange(200), lambda k, at: weights[k, at], count
    )
    for k in range(count):
        assert ((entry <= k) == max_closure(arcs, weights[k])).all()


def test_huge_and_tiny_weights_do_not_overflow():
    arcs = Precedence.from_arcs(3, np.array([1, 2]), np.array([0, 0]))
    for scale in (1e-200, 1e300):
        assert max_closure(arcs, scale * np.array([-3.0, 2.0, 2.0])).all()
