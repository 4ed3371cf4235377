"""The spacing of the holes around a place."""

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.samples import Samples
from orecast.core.threads import thread_count


def holes_of(samples: Samples) -> Ints:
    """Numbered from zero. Without their names, samples straight above each other are one hole."""
    names = samples.points[:, :2].round(3) if samples.holes is None else samples.holes[:, None]
    return np.unique(names, axis=0, return_inverse=True)[1].ravel()


def nearest_holes(samples: Samples, places: Floats, reach: float = np.inf) -> Floats:
    """By (place, rank), the distances to the three nearest holes, or infinity beyond `reach`.

    The holes are dealt into groups, each of which gives its nearest. Only a group that holds one of
    the two nearest of those can hide another, so it is dealt and asked again.
    """
    tips, owner = samples.tips()
    points, holes = np.vstack([samples.points, tips]), holes_of(samples)
    holes = np.append(holes, holes[owner])
    best = np.full((len(places), 3), np.inf)

    def ask(members: Ints, asked: Ints, found: Ints, parts: int) -> None:
        """Take in these holes. For each place, the one already `found` among them is left out."""
        answers = []
        for group in filter(len, (members[at::parts] for at in range(parts))):
            own = np.flatnonzero(np.isin(holes, group))
            tree = KDTree(points[own], balanced_tree=False, compact_nodes=False)
            apart, at = tree.query(
                places[asked], distance_upper_bound=reach, workers=thread_count()
            )
            hole = np.append(holes[own], -1)[at]
            new = np.where(hole == found, np.inf, apart)
            best[asked] = np.sort(np.column_stack([best[asked], new]))[:, :3]
            answers.append((group, apart, hole))
        for group, apart, hole in answers:
            if len(group) > 1 and (hides := apart < best[asked, 2]).any():
                ask(group, asked[hides], hole[hides], 4)

    ask(np.arange(holes.max() + 1), np.arange(len(places)), np.full(len(places), -2), 4)
    return best


def hole_spacing(samples: Samples, places: Floats, most: float = np.inf) -> Floats:
    """By the rule of three holes, which gives the side of a square pattern at its middle. Spacings
    above the `most` may come out as infinite."""
    return np.sqrt(2) * nearest_holes(samples, places, 3 * most / np.sqrt(2) * 1.001).mean(axis=1)
