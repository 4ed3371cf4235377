"""Maximum closure by pseudoflow (Hochbaum 2008), with highest labels first and the gap rule.

The nodes form a forest. Precedence arcs have no capacity limit, so only the arcs of the forest
carry flow, and no other arc is stored. Three things hold throughout:

- `flow` is the summed weight of a node's subtree. At a root it is the tree's excess, and
  a tree with excess above zero is strong.
- A node that needs its parent has flow >= 0. A node that its parent needs has flow <= 0.
- Labels never fall from a root towards its leaves, and rise by at most one along any arc that
  could take more flow. Label zero marks the roots that can still absorb excess.

Strong trees hang themselves on nodes that they need, one label lower, and push their excess
towards the new root. A strong tree with no label just below it can reach no deficit: it is done.

Node v needs `v + steps[a]` for each a from `first[v]` up to the next zero in `steps`.
The entry after that zero is `first[v]` again.
"""

import numpy as np

from orecast.core.arrays import Ints, Mask
from orecast.core.compiled import step, tight_kernel

NODE = np.dtype(
    [
        ("flow", np.int64),
        ("parent", np.int32),
        ("child", np.int32),  # the first child
        ("sibling", np.int32),  # the next child of the same parent, or the next root in a queue
        ("scan", np.int32),  # the next child to search
        ("arc", np.int32),  # the next arc to try at the present label
        ("needs_parent", np.int32),
    ],
    align=True,
)
LEVEL = np.dtype([("count", np.int32), ("head", np.int32)], align=True)
NONE = -1
OUTSIDE, DONE, CHOSEN = -2, -3, -4  # labels of nodes that take no part in the search


@step
def _attach(nodes: Ints, child: int, parent: int) -> None:
    nodes[child]["parent"] = parent
    nodes[child]["sibling"] = nodes[parent]["child"]
    nodes[parent]["child"] = child


@step
def _detach(nodes: Ints, child: int, parent: int) -> None:
    nodes[child]["parent"] = NONE
    before = nodes[parent]["child"]
    if before == child:
        nodes[parent]["child"] = nodes[child]["sibling"]
        return
    while nodes[before]["sibling"] != child:
        before = nodes[before]["sibling"]
    nodes[before]["sibling"] = nodes[child]["sibling"]


@step
def _enqueue(nodes: Ints, levels: Ints, root: int, label: int) -> None:
    """Put a strong root first among those of its label, while its nodes are still in the cache."""
    nodes[root]["sibling"], levels[label]["head"] = levels[label]["head"], root


@step
def _needed_below(nodes: Ints, labels: Ints, steps: Ints, node: int, wanted: int) -> int:
    """A node of label `wanted` that `node` needs, or NONE once its arcs are used up."""
    arc = nodes[node]["arc"]
    while steps[arc] != 0:
        if labels[node + steps[arc]] == wanted:
            nodes[node]["arc"] = arc
            return node + steps[arc]
        arc += 1
    nodes[node]["arc"] = steps[arc + 1]
    return NONE


@step
def _hang(nodes: Ints, node: int, target: int) -> None:
    """Turn a tree over so that `node` is its top, and make it a child of `target`."""
    flow, needs_parent = 0, 1
    while node != NONE:
        parent = nodes[node]["parent"]
        if parent != NONE:
            _detach(nodes, node, parent)
        _attach(nodes, node, target)
        nodes[node]["flow"], flow = flow, -nodes[node]["flow"]
        nodes[node]["needs_parent"], needs_parent = needs_parent, 1 - nodes[node]["needs_parent"]
        node, target = parent, node


@step
def _push(nodes: Ints, labels: Ints, levels: Ints, node: int, excess: int) -> None:
    """Send excess from `node` to its root, splitting the tree where an arc cannot take it all."""
    while excess > 0:
        parent, before = nodes[node]["parent"], nodes[node]["flow"]
        nodes[node]["flow"] = before + excess
        if parent == NONE:
            if before <= 0 < before + excess:
                _enqueue(nodes, levels, node, labels[node])
            return
        if not nodes[node]["needs_parent"] and before + excess > 0:
            _detach(nodes, node, parent)
            _enqueue(nodes, levels, node, labels[node])
            excess = -before
        node = parent


@step
def _search(nodes: Ints, labels: Ints, levels: Ints, steps: Ints, root: int) -> None:
    """Hang a strong tree on a lower node, or else raise the label of its lowest nodes."""
    label, node = labels[root], root
    while True:
        target = _needed_below(nodes, labels, steps, node, label - 1)
        if target != NONE:
            excess = nodes[root]["flow"]
            _hang(nodes, node, target)
            _push(nodes, labels, levels, root, excess)
            return
        child = nodes[node]["child"]
        while True:
            while child != NONE and labels[child] != label:
                child = nodes[child]["sibling"]
            if child != NONE:
                node = child
                break
            labels[node] = label + 1
            levels[label]["count"] -= 1
            levels[label + 1]["count"] += 1
            if node == root:
                _enqueue(nodes, levels, root, label + 1)
                return
            node, child = nodes[node]["parent"], nodes[node]["sibling"]


@step
def _retire(nodes: Ints, labels: Ints, levels: Ints, root: int) -> None:
    """Mark a whole tree as done."""
    node = root
    while True:
        levels[labels[node]]["count"] -= 1
        labels[node] = DONE
        if nodes[node]["child"] != NONE:
            node = nodes[node]["child"]
            continue
        while node != root and nodes[node]["sibling"] == NONE:
            node = nodes[node]["parent"]
        if node == root:
            return
        node = nodes[node]["sibling"]


@tight_kernel
def plant(
    nodes: Ints, labels: Ints, first: Ints, active: Ints, weights: Ints, resume: bool
) -> None:
    """Give the active nodes their weights, as lone roots, or to `resume` in their last forest.

    That forest is summed from its leaves, and cut wherever a flow would run the wrong way.
    No weight may have fallen since, or the labels would not hold.
    """
    for index, node in enumerate(active):
        nodes[node]["flow"], nodes[node]["child"], nodes[node]["scan"] = weights[index], NONE, 0
        if not resume:
            nodes[node]["parent"], nodes[node]["arc"] = NONE, first[node]
            labels[node] = weights[index] > 0
    if not resume:
        return
    for node in active:  # `scan` counts the children that are still to be summed
        parent = nodes[node]["parent"]
        if parent != NONE and labels[parent] == OUTSIDE:
            nodes[node]["parent"] = NONE
        elif parent != NONE:
            nodes[parent]["scan"] += 1
    for node in active:
        while nodes[node]["scan"] == 0:
            parent, flow = nodes[node]["parent"], nodes[node]["flow"]
            nodes[node]["scan"] = NONE
            if parent != NONE and (flow >= 0 if nodes[node]["needs_parent"] else flow <= 0):
                nodes[parent]["flow"] += flow
                _attach(nodes, node, parent)
            else:
                nodes[node]["parent"] = NONE
            if parent != NONE:
                nodes[parent]["scan"] -= 1
                node = parent


@tight_kernel
def settle(nodes: Ints, labels: Ints, levels: Ints, steps: Ints, active: Ints) -> None:
    """Push excess until every strong tree is done. `levels` has room for every label, and two
    more."""
    top, ready = 0, -1
    for node in active[::-1]:
        label = labels[node]
        while ready <= max(label, 1):
            ready += 1
            levels[ready]["count"], levels[ready]["head"] = 0, NONE
        if label != DONE:
            levels[label]["count"] += 1
            if nodes[node]["flow"] > 0 and nodes[node]["parent"] == NONE:
                _enqueue(nodes, levels, node, label)
                top = max(top, label)
    while top >= 0 and len(active):
        root = levels[top]["head"]
        if root == NONE:
            top -= 1
            continue
        if top == 0:  # roots that have turned strong no longer absorb
            levels[1]["head"], levels[0]["head"], top = root, NONE, 1
            while root != NONE:
                labels[root] = 1
                levels[0]["count"] -= 1
                levels[1]["count"] += 1
                root = nodes[root]["sibling"]
            continue
        levels[top]["head"] = nodes[root]["sibling"]
        if levels[top - 1]["count"] == 0:
            _retire(nodes, labels, levels, root)
            continue
        if top == ready:
            ready += 1
            levels[ready]["count"], levels[ready]["head"] = 0, NONE
        _search(nodes, labels, levels, steps, root)
        if levels[top + 1]["head"] != NONE:
            top += 1


@step
def _reach(nodes: Ints, labels: Ints, node: int, stack: int) -> int:
    """Choose a node that is done, and put it on the stack that runs through `scan`."""
    if labels[node] != DONE:
        return stack
    labels[node], nodes[node]["scan"] = CHOSEN, stack
    return node


@tight_kernel
def harvest(nodes: Ints, labels: Ints, first: Ints, steps: Ints, active: Ints, out: Mask) -> None:
    """Mark the smallest best closure: all that leftover excess can reach. Its nodes leave the
    graph."""
    for root in active:
        if labels[root] != DONE or nodes[root]["parent"] != NONE or nodes[root]["flow"] <= 0:
            continue
        stack = _reach(nodes, labels, root, np.int32(NONE))  # type: ignore[arg-type]
        while stack != NONE:
            node, stack = stack, nodes[stack]["scan"]
            arc = first[node]
            while steps[arc] != 0:
                stack = _reach(nodes, labels, node + steps[arc], stack)
                arc += 1
            if nodes[node]["parent"] != NONE and nodes[node]["flow"] != 0:
                stack = _reach(nodes, labels, nodes[node]["parent"], stack)
            child = nodes[node]["child"]
            while child != NONE:
                if nodes[child]["flow"] != 0:
                    stack = _reach(nodes, labels, child, stack)
                child = nodes[child]["sibling"]
    for index, node in enumerate(active):
        out[index] = labels[node] == CHOSEN
        if out[index]:
            labels[node] = OUTSIDE
