"""The small linear programme in which whole groups of nodes move together.

Node (layer, unit), with layer = period * options + option, is one when the unit is taken in
that layer or an earlier one. A partition numbers the group of every node; no group spans two
layers. With every node in a group of its own, this is the full model.
"""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import kernel
from orecast.optimize.lp.programme import Programme
from orecast.optimize.problem import HARD, Problem

BREACH_COST = 1e4
"""The price of passing a hard limit by one resource scale, in units of all the value at stake."""


@dataclass(frozen=True)
class GroupModel:
    """A programme over groups, with the numbers of its variables and of its limit rows."""

    programme: Programme
    groups: Ints
    rows: Ints
    side: Ints


class Master:
    """Writes a problem's programme for any partition, with rows scaled to near one."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        size, layers = len(problem), problem.periods * problem.options
        self.forbidden = np.ascontiguousarray(~problem.allowed.reshape(size, layers).T)
        value = np.where(self.forbidden, 0, problem.value.reshape(size, layers).T)
        self._gain = -np.diff(value, axis=0, append=0)

    def model(self, partition: Ints, elastic: bool = True, whole: bool = False) -> GroupModel:
        """The programme. If `elastic`, hard limits that doing nothing would break can be bought."""
        problem, limits, scale = self.problem, self.problem.limits, self.problem.scale
        count = int(partition.max()) + 1
        programme = Programme(unit=problem.stake / 1e4)
        gain = np.bincount(partition.ravel(), self._gain.ravel(), count)
        upper = np.ones(count)
        upper[partition[0, self.forbidden[0]]] = 0
        groups = programme.variables(gain, upper, whole)

        rows = programme.rows(limits.lower / scale, limits.upper / scale)
        layer, enters, leaves = _group_use(partition, count, problem.use, problem.regime)
        period, following = layer // problem.options, (layer + 1) // problem.options
        onward = (following > period) & (following < problem.periods)
        within = (following == period)[:, None]
        programme.put(rows[period], groups[:, None], (enters - leaves * within) / scale)
        programme.put(rows[following[onward]], groups[onward, None], -leaves[onward] / scale)
        for sign, limit, cost in (
            (1.0, limits.lower, limits.under_cost),
            (-1.0, limits.upper, limits.over_cost),
        ):
            can_pass = np.isfinite(limit) & ((cost < HARD) | (elastic & (sign * limit > 0)))
            price = np.where(cost < HARD, cost * scale, BREACH_COST * problem.stake)[can_pass]
            programme.put(rows[can_pass], programme.variables(-price, np.inf), sign)

        arcs = problem.precedence
        pairs = _group_arcs(
            partition, count, self.forbidden, problem.options, arcs.start, arcs.needed, arcs.lag
        ).reshape(-1, 2)
        programme.at_most(groups[pairs[:, 0]], groups[pairs[:, 1]])
        side = np.zeros(0, int)
        if problem.side is not None:
            side, use = programme.variables(problem.side.gain, 1), problem.side.use.tocoo()
            programme.put(
                rows.ravel()[use.row], side[use.col], use.data / scale[use.row % len(scale)]
            )
        return GroupModel(programme, groups, rows, side)


@kernel
def _group_use(
    partition: Ints, count: int, use: Floats, regime: Ints
) -> tuple[Ints, Floats, Floats]:
    """For each group: its layer, and its units' use in that layer and in the next."""
    options, resources = use.shape[2:]
    layers = np.zeros(count, np.int64)
    enters, leaves = np.zeros((count, resources)), np.zeros((count, resources))
    for layer in range(len(partition)):
        option, following = layer % options, (layer + 1) % options
        now, then = regime[layer // options], regime[(layer + 1) // options]
        for unit, group in enumerate(partition[layer]):
            layers[group] = layer
            for resource in range(resources):
                enters[group, resource] += use[unit, now, option, resource]
                leaves[group, resource] += use[unit, then, following, resource]
    return layers, enters, leaves


@kernel
def _group_arcs(
    partition: Ints, count: int, forbidden: Ints, options: int, start: Ints, needed: Ints, lag: Ints
) -> Ints:
    """Each pair of groups (a, b) in which some node of a needs some node of b, once, end to end."""
    layers, size = partition.shape
    head = np.full(count, -1, np.int32)  # each group's units, as a linked list
    link, seen_from = np.empty(size, np.int32), head.copy()
    pairs = [np.int32(0) for _ in range(0)]

    def note(group: int, other: int) -> None:
        if seen_from[other] != group and other != group:
            seen_from[other] = group
            pairs.append(np.int32(group))
            pairs.append(np.int32(other))

    for layer in range(layers):
        for unit in range(size):
            link[unit], head[partition[layer, unit]] = head[partition[layer, unit]], unit
        for first in range(size):
            group, unit = partition[layer, first], first
            while head[group] == first and unit >= 0:
                if layer + 1 < layers:
                    note(group, partition[layer + 1, unit])
                if layer > 0 and forbidden[layer, unit]:
                    note(group, partition[layer - 1, unit])
                if layer % options == options - 1:
                    for arc in range(start[unit], start[unit + 1]):
                        if layer >= lag[arc] * options:
                            note(group, partition[layer - lag[arc] * options, needed[arc]])
                unit = link[unit]
    return np.array(pairs)
