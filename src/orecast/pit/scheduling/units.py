"""What is scheduled: blocks, pushback benches, or mining cuts, and the arcs between them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.model import ROCK, BlockModel
from orecast.optimize.closure.precedence import Precedence


@dataclass(frozen=True)
class Units:
    """Groups of blocks that are mined at one time. Units beyond those of the blocks are gates."""

    of_block: Ints
    precedence: Precedence

    def total(self, values: Floats) -> Floats:
        """The sum of a block quantity within each unit."""
        return np.bincount(self.of_block, values, len(self.precedence))


def labels(*keys: Ints) -> Ints:
    """Number the distinct combinations of some whole-numbered keys, in their order."""
    key = np.zeros(len(keys[0]), np.int64)
    for each in keys:
        key = np.unique(key * (int(each.max(initial=0)) + 1) + each, return_inverse=True)[1]
    return key


def _means(label: Ints, values: Floats) -> Floats:
    """By (label, column), the mean of rows."""
    return (
        np.column_stack([np.bincount(label, each) for each in values.T])
        / np.bincount(label)[:, None]
    )


def fuzzy_cuts(model: BlockModel, bench: Ints, atom: Ints, grades: list[str], size: int) -> Ints:
    """Cluster each bench's blocks by place, grade and rock type, with fuzzy c-means.

    Blocks of one `atom` stay together. A cut lies on one level, so cuts form no cycle.
    """
    ix, iy, _ = model.grid.indices(model.cells)
    side = np.sqrt(size * model.grid.block_size[0] * model.grid.block_size[1])
    place = np.column_stack([ix, iy]) * model.grid.block_size[:2] / side
    traits = [np.nan_to_num(model[name]) for name in grades]
    traits = [0.3 * each / (each.std() or 1) / np.sqrt(len(traits)) for each in traits]
    if ROCK in model.columns:
        traits += [0.4 * (model[ROCK].codes == code) for code in np.unique(model[ROCK].codes)[:12]]
    features = _means(atom, np.column_stack([place, *traits, 1e3 * bench]))
    first = labels(*np.rint(features[:, -1:].T / 1e3).astype(int), *features[:, :2].T.astype(int))
    centres = _means(first, features)
    for _ in range(8):
        distance, near = KDTree(centres).query(features, [1, 2, 3, 4][: len(centres)])
        membership = (distance < 500) / (distance**2 + 1e-9) ** 2  # a fuzziness of 1.5
        weight = (membership / membership.sum(axis=1, keepdims=True)) ** 1.5
        sums = [
            np.bincount(near.ravel(), (weight * each[:, None]).ravel(), len(centres))
            for each in features.T
        ]
        mass = np.bincount(near.ravel(), weight.ravel(), len(centres))
        centres = np.column_stack(sums)[mass > 0] / mass[mass > 0, None]
    return labels(near[:, 0])[atom]


def slices(model: BlockModel, group: Ints, atom: Ints, tonnes: float) -> Ints:
    """Number slices of about `tonnes` within each group, in a sweep along its longer side."""
    ix, iy, _ = model.grid.indices(model.cells)
    place = np.column_stack([ix, iy]) * model.grid.block_size[:2]
    spread = _means(group, place**2) - _means(group, place) ** 2
    own_group, middle = np.rint(_means(atom, group[:, None])[:, 0]).astype(int), _means(atom, place)
    along = spread.argmax(axis=1)[own_group]
    rows = np.arange(len(middle))
    order = np.lexsort((middle[rows, 1 - along], middle[rows, along].round(6), own_group))
    mass = np.bincount(atom, model.tonnes)
    before = np.empty(len(mass))
    before[order] = np.cumsum(mass[order]) - mass[order]
    totals = np.bincount(own_group, mass)
    before -= (np.cumsum(totals) - totals)[own_group]
    even = np.maximum(totals / np.ceil(totals / tonnes).clip(1), 1e-9)[own_group]
    return ((before.clip(0) + mass / 2) // even).astype(int)[atom]


def grouped(blocks: Precedence, group: Ints, part: Ints) -> Units:
    """Units that are the parts of groups. A group starts once all that it needs are finished.

    `blocks` may go on past the blocks, with gates that become units of their own.
    """
    unit, gates = labels(group, part), len(blocks) - len(group)
    group = np.append(group, group.max() + 1 + np.arange(gates))
    every = np.append(unit, unit.max() + 1 + np.arange(gates))
    count, groups = int(every.max()) + 1, int(group.max()) + 1
    group_of = np.zeros(count, np.int64)
    group_of[every] = group
    starts = np.searchsorted(group_of, np.arange(groups + 1))
    keys = []
    for low in range(0, len(blocks), 1 << 18):
        ends = blocks.start[low : low + (1 << 18) + 1]
        own = np.repeat(group[low : low + len(ends) - 1], np.diff(ends))
        arcs = slice(ends[0], ends[-1])
        keys.append(np.unique((own * groups + group[blocks.needed[arcs]]) * 2 + blocks.lag[arcs]))
    pair, lag = np.divmod(np.unique(np.concatenate(keys)), 2)
    later, earlier = np.divmod(pair, groups)
    inner = np.flatnonzero(np.diff(group_of) == 0)
    tails, heads = np.append(starts[later], inner + 1), np.append(starts[earlier + 1] - 1, inner)
    return Units(unit, Precedence.from_arcs(count, tails, heads, np.pad(lag, (0, len(inner)))))
