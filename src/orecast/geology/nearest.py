"""The nearest-neighbour model: every place has the rock type and grades of the nearest sample.

It is the yardstick for the metal of the other models, and gives the declustering weights.
"""

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.geometry.subpoints import even_steps
from orecast.core.samples import Samples
from orecast.core.threads import thread_count
from orecast.geology.declustering import sparse_spacing
from orecast.geology.ground import Ground

NEAR = 0.7
"""Ground within this share of the sparse spacing counts as drilled."""
FLOOR = 0.002
"""The weight that all samples share, so that none has nothing."""


def places_in(ground: Ground, cells: Ints, count: int) -> Floats:
    """Up to so many places, spread evenly through the formation within some cells."""
    grid = ground.grid
    if not len(cells):
        return np.zeros((0, 3))
    own = cells[((np.arange(count) + 0.5) * len(cells) / count).astype(int)]
    size = np.multiply(grid.block_size, (1, 1, not grid.is_flat))
    places = grid.centroids(own) + (even_steps(np.arange(count))[:, :3] - 0.5) * size @ grid.axes
    return places[ground.holds(places)]


def nearest(samples: Samples, places: Floats) -> tuple[Floats, Ints]:
    """For each place, the distance to the nearest sample, and which that is."""
    tips, owner = samples.tips()
    tree = KDTree(tips, balanced_tree=False, compact_nodes=False, leafsize=32)
    apart, at = tree.query(places, workers=thread_count())
    return apart, owner[at]


def near_distance(samples: Samples, apart: Floats) -> float:
    """Within which a place is among the samples, given how far each place is from its nearest."""
    return max(NEAR * sparse_spacing(samples.points), np.quantile(apart, 0.1) if len(apart) else 0)


def polygon_weights(samples: Samples, apart: Floats, at: Ints) -> Floats:
    """Declustering weights, from the distance of evenly spread places to their nearest samples.

    The end of a hole is nearest to all the ground beyond it. So that it does not carry all that
    weight alone, each place's weight is moved along the core, by up to half its distance. Places
    far beyond the drilling do not count.
    """
    lengths = samples.lengths
    is_near = apart <= near_distance(samples, apart)
    apart, at = apart[is_near], at[is_near]
    if samples.spans is not None and len(at):
        edges, run = np.append(0, np.cumsum(lengths)), samples.runs()
        whole = np.bincount(run, lengths)
        start, length = (np.cumsum(whole) - whole)[run[at]], whole[run[at]]
        steps = even_steps(np.arange(len(at)))
        along = edges[at] + lengths[at] * steps[:, 3] - start + apart * (steps[::-1, 0] - 0.5)
        along = length - np.abs(along % (2 * length) - length)
        at = (np.searchsorted(edges, start + along) - 1).clip(0, len(lengths) - 1)
    weights = (
        np.bincount(at, minlength=len(samples)) + FLOOR * (len(at) or 1) * lengths / lengths.sum()
    )
    return weights / weights.sum()
