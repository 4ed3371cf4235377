"""How far samples lie from the contact between two rock types."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints
from orecast.core.samples import Samples

Flagger = Callable[[Floats], Ints]


def distances(samples: Samples, own: int, other: int, flag: Flagger | None) -> Floats:
    """For each sample of either rock type, the distance to their nearest known contact, and
    infinity for the others.

    A contact lies between a sample and the nearest of the other type. Where rock types are fixed,
    and `flag` gives them, it is sought along that line. Otherwise it is taken as midway, unless a
    third sample is nearer there.
    """
    codes, found = np.asarray(samples.rock.codes), np.full(len(samples), np.inf)
    tips, owner = samples.tips()
    sides = [tips[codes[owner] == code] for code in (own, other)]
    if not all(map(len, sides)):
        return found
    some = [each[:: len(each) // 40_000 + 1] for each in sides]
    facing = [
        KDTree(far).query(near, eps=0.1)[1] for near, far in zip(some, sides[::-1], strict=True)
    ]
    start, end = (
        np.vstack([some[0], sides[0][facing[1]]]),
        np.vstack([sides[1][facing[0]], some[1]]),
    )
    if flag:
        for _ in range(10):
            middle = (start + end) / 2
            within = (flag(middle) == own)[:, None]
            start, end = np.where(within, middle, start), np.where(within, end, middle)
        beyond = flag(end)
        meets = (beyond == other) | (flag(start) == own) & (beyond == own)
    else:
        half = np.linalg.norm(end - start, axis=1) / 2
        meets = KDTree(tips).query((start + end) / 2)[0] > 0.9 * half
    if meets.any():
        either = np.isin(codes, (own, other))
        contacts = np.unique((start + end)[meets].round(3) / 2, axis=0)
        found[either] = KDTree(contacts).query(samples.points[either])[0]
    return found
