"""Tonnes, grades and metal by class, rock type and cut-off."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.model import CLASS, ROCK, BlockModel
from orecast.core.units import MASS_FRACTION
from orecast.pipeline.stage import Shown, Staged, stage


@stage("resources")
def report_resources(
    model: BlockModel,
    units: dict[str, str | None],
    grade: str,
    cutoffs: list[float] | None,
    shell: tuple[Mask, str] | None,
) -> Staged[None]:
    """Of whole blocks at or above each cut-off, by their main rock type. A `shell` is the cells
    that count, with its description."""
    shown, is_rock = Shown(), model.tonnes > 0
    if shell:
        shown.blocks["in_resource_shell"] = (shell[0] & is_rock).astype(np.int8)
    own = model.take(np.flatnonzero(is_rock & (shell[0] if shell else True)))
    rocks = np.asarray(own[ROCK], object) if ROCK in own.columns else "all"
    blocks = pd.DataFrame({CLASS: own[CLASS], ROCK: rocks, "tonnes": own.tonnes}).fillna(
        {ROCK: "(blank)"}
    )
    blocks = blocks.assign(**{name: own.tonnes * np.nan_to_num(own[name]) for name in units})
    values = np.nan_to_num(own[grade])
    frames = [
        blocks[(values >= cutoff) | (cutoff == 0)]
        .groupby([CLASS, ROCK], observed=True)
        .sum()
        .assign(cutoff=cutoff)
        for cutoff in sorted(set(cutoffs or _round_cutoffs(values, own.tonnes)))
    ]
    rows = pd.concat(frames).reset_index()
    for name, unit in units.items():
        rows = rows.assign(**{f"{name}_metal": rows[name] * MASS_FRACTION[unit]} if unit else {})
        rows[name] /= rows.tonnes
    first = [CLASS, ROCK, "cutoff"]
    shown.tables["resources"] = rows[[*first, *rows.columns.drop(first)]].astype({CLASS: str})
    shown.summary["resources"] = {"grade": grade, "shell": shell and shell[1]}
    return Staged(None, shown)


def _round_cutoffs(values: Floats, tonnes: Floats) -> list[float]:
    """Zero, and round steps up to the grade that parts the metal in half, and somewhat beyond."""
    order = np.argsort(values)
    metal = np.cumsum((np.maximum(values, 0) * tonnes)[order])
    if not metal.any():
        return [0.0]
    rough = values[order][np.searchsorted(metal, metal[-1] / 2)] / 4
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10])
    return [float(f"{at * steps[np.abs(np.log(steps / rough)).argmin()]:.6g}") for at in range(7)]
