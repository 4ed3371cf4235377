"""The least width penalty, from how compact a period's blocks can be.

Along the rows, the columns and both diagonals of a bench, each run of one period's blocks but the
first in its line is one touching pair of different periods. An octagon has the fewest runs for its
size: n blocks have at least the root of 28 n - 12.
"""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.shortterm.problem import ShortTermProblem, Side, sides

POINTS = 2
"""Of a touching pair."""


def fewest_runs(blocks: Floats) -> Floats:
    """Of so many blocks of one bench. It is concave.

    >>> fewest_runs(np.array([0, 1, 4, 12])).tolist()
    [0.0, 4.0, 10.0, 18.0]
    """
    return np.where(blocks < 1, 4 * blocks, np.sqrt(np.maximum(28 * blocks - 12, 0)))


def _benches(problem: ShortTermProblem) -> tuple[Ints, Floats]:
    """Each block's bench, from zero, and the runs of each whole bench."""
    blocks, near = problem.face.blocks, problem.face.neighbours(1)
    bench = np.unique(blocks.grid.indices(blocks.cells)[2], return_inverse=True)[1]
    pairs = np.bincount(bench[near.unit], minlength=bench.max() + 1) / 2
    return bench, 4 * np.bincount(bench) - pairs


def size_limit(problem: ShortTermProblem) -> Side | None:
    """The limit that keeps a period from taking a whole bench, if that forces any penalty."""
    settings = problem.settings
    found = (each for each in sides(settings.mined, settings.periods) if each.sign > 0)
    limit = next(found, None) if settings.width.cost and settings.mine_all else None
    return limit if limit and limit.level.max() > 0 else None


def width_floor(problem: ShortTermProblem, over: float) -> float:
    """Each bench is cut into full periods and one more piece, which costs the share `over` of the
    price of any tonnes beyond a period's most."""
    if not (limit := size_limit(problem)):
        return 0.0
    (bench, runs), tonnes, most = _benches(problem), problem.face.blocks.tonnes, limit.level.max()
    cost, floor = POINTS * problem.settings.width.cost, 0.0
    for at, own in enumerate(runs):
        total, heaviest = tonnes[bench == at].sum(), tonnes[bench == at].max()
        full = np.arange(min(total // most, problem.settings.periods - 1) + 1)
        rest = total - full * most
        least = full * fewest_runs(most / heaviest) + fewest_runs(rest / heaviest) - own
        # Light blocks add to the count, and do so least in the largest piece.
        largest = np.where(full, np.maximum(most, rest), rest) / heaviest
        least += fewest_runs(largest + np.sum(bench == at) - total / heaviest) - fewest_runs(
            largest
        )
        floor += max((cost * least + over * limit.cost * (rest - most).clip(0)).min(), 0)
    return floor
