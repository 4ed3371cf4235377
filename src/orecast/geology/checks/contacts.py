"""Contact plots: whether grade steps or slopes across a boundary."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from orecast.geology.deposit import Deposit

BINS, MOST_ROCKS, FEWEST = 8, 5, 3


def contact_profiles(deposit: Deposit) -> Iterator[tuple[pd.DataFrame, dict[str, str]]]:
    """For the best sampled rock types in pairs, mean grades by distance to their contact, which is
    negative in the first."""
    samples, names = deposit.merged, deposit.rock_names
    codes = np.asarray(samples.rock.codes)
    commonest = np.argsort(-np.bincount(codes + 1, minlength=len(names) + 1)[1:])[:MOST_ROCKS]
    for first, second in combinations(sorted(commonest.tolist()), 2):
        apart = deposit.contact_distances(first, second)
        if not (near := np.isfinite(apart)).any():
            continue
        step = float(np.quantile(apart[near], 0.5) / BINS)
        step = float(f"{step if samples.spans is None else np.median(samples.lengths):.2g}") or 1.0
        distance = (apart[near] // step + 0.5) * step * np.where(codes[near] == first, -1, 1)
        for name in deposit.grades:
            lengths = samples.lengths[near]
            rows = pd.DataFrame({"distance": distance, "length": lengths, "samples": 1})
            rows = rows.assign(mean=samples.grades[name][near] * lengths).dropna()
            rows = rows[rows.distance.abs() < BINS * step].groupby("distance", as_index=False).sum()
            rows = rows.assign(mean=rows["mean"] / rows.length)[rows.samples >= FEWEST]
            if (rows.distance < 0).any() and (rows.distance > 0).any():
                labels = {"grade": name, "first": str(names[first]), "second": str(names[second])}
                yield rows.drop(columns="length"), labels
