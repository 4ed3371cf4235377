"""Caps on the highest grades, and advice on them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.messages import assume
from orecast.core.samples import Samples
from orecast.geology.reading.rock_settings import require_known
from orecast.geology.sections import Grade

TOPS = np.array([0.05, 0.025, 0.01, 0.005, 0.0025, 0.001])
"""The shares of the graded length above which caps are tried."""
MOST_IN_THE_TOP = 0.1
"""Of the metal, in the richest hundredth, before a cap is advised (Parrish 1997)."""


def rock_names(samples: Samples) -> list[str | None]:
    """Those of the samples' rock types, or None alone if they have none."""
    return [None] if samples.rock is None else list(map(str, samples.rock.categories))


def capped(samples: Samples, grades: Mapping[str, Grade]) -> tuple[Samples, pd.DataFrame]:
    """The samples with their caps applied, and what each cap costs in metal."""
    values, rows, rocks = dict(samples.grades), [], rock_names(samples)
    for name, grade in grades.items():
        parts = {name: (np.full(len(samples), True), grade.cap_in(None))}
        if isinstance(grade.cap, dict):
            require_known(f"grades.{name}.cap", grade.cap.keys() - {"rest"}, rocks)
            if samples.rock is not None:
                parts = {f"{name} in {r}": (samples.rock == r, grade.cap_in(r)) for r in rocks}
        for label, (inside, cap) in parts.items():
            if cap is not None:
                before, cut = np.nan_to_num(values[name]) * inside, inside & (values[name] > cap)
                lost = samples.lengths @ ((before - cap) * cut) / (samples.lengths @ before or 1)
                values[name] = np.where(cut, cap, values[name])
                rows.append((label, cap, int(cut.sum()), lost))
                assume(
                    f"Capping {label} at {cap:g} cuts {cut.sum():,} samples and {lost:.1%} of the "
                    "metal."
                )
    names = ["grade", "cap", "samples_cut", "share_of_metal_lost"]
    return replace(samples, grades=values), pd.DataFrame(rows, columns=names)


def capping_advice(samples: Samples, grades: Mapping[str, Grade]) -> pd.DataFrame:
    """For each grade in each rock type, what some caps would do to the uncapped samples. The first
    row has no cap. That advised is the highest that leaves the richest hundredth its due."""
    frames = []
    for name in grades:
        for rock in rock_names(samples):
            own = (samples.grades[name] > 0) & (rock is None or samples.rock == rock)
            if own.sum() >= 30 and np.ptp(samples.grades[name][own]):
                rows = _tried(samples.grades[name][own], samples.lengths[own])
                frames.append(rows.assign(grade=f"{name} in {rock}" if rock else name))
    names = ["grade", "cap", "samples_cut", "share_of_metal_lost", "cv", "metal_in_top_1_percent"]
    return pd.concat(frames)[[*names, "advised"]] if frames else pd.DataFrame(columns=names)


def _tried(values: Floats, lengths: Floats) -> pd.DataFrame:
    order = np.argsort(-values)
    values, weights = values[order], lengths[order] / lengths.sum()
    above, rows = np.cumsum(weights) - weights, []
    top = np.clip(0.01 - above, 0, weights)
    caps = {float(f"{each:.3g}") for each in np.interp(TOPS, above, values)}
    for cap in [np.nan, *sorted((each for each in caps if each < values[0]), reverse=True)]:
        cut = np.fmin(values, cap)
        mean = weights @ cut
        row = {"cap": cap, "samples_cut": int((values > cap).sum())}
        row |= {"share_of_metal_lost": 1 - mean / (weights @ values)}
        row |= {"cv": np.sqrt(weights @ (cut - mean) ** 2) / mean}
        rows.append(row | {"metal_in_top_1_percent": top @ cut / mean})
    table = pd.DataFrame(rows)
    is_enough = np.append(table.metal_in_top_1_percent[:-1] <= MOST_IN_THE_TOP, True)
    return table.assign(advised=table.index == is_enough.argmax())
