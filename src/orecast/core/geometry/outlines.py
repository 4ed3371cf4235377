"""The outlines of squares on a map."""

from collections import defaultdict

import numpy as np

from orecast.core.arrays import Ints

_SIDES = (((0, -1), (0, 0)), ((1, 0), (1, 0)), ((0, 1), (1, 1)), ((-1, 0), (0, 1)))
"""Anticlockwise round a square: the step to the neighbour across each side, and where it begins."""


def outlines(squares: Ints) -> list[Ints]:
    """The corners of closed lines along the very edges of some (x, y) squares: anticlockwise round
    them, and clockwise round holes. Squares that meet at a corner alone are kept apart.

    >>> [each.tolist() for each in outlines(np.array([[0, 0], [1, 0]]))]
    [[[0, 0], [2, 0], [2, 1], [0, 1], [0, 0]]]
    """
    own, leaving, lines = set(map(tuple, squares.tolist())), defaultdict(set), []
    for x, y in sorted(own):
        for heading, ((east, north), (right, up)) in enumerate(_SIDES):
            if (x + east, y + north) not in own:
                leaving[x + right, y + up].add(heading)
    for first in sorted(leaving):
        while leaving[first]:
            here, heading, corners = first, min(leaving[first]), [first]
            while True:
                leaving[here].remove(heading)
                east, north = _SIDES[(heading + 1) % 4][0]
                if (here := (here[0] + east, here[1] + north)) == first:
                    break
                turn = next(t for t in (1, 0, 3) if (heading + t) % 4 in leaving[here])
                heading, corners = (heading + turn) % 4, corners + [here] * bool(turn)
            lines.append(np.array([*corners, first]))
    return lines
