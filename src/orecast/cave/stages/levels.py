"""The worth of every extraction level."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave, block_profits
from orecast.cave.settings import CaveSettings
from orecast.core.arrays import Floats
from orecast.core.messages import assume
from orecast.core.model import BlockModel, Realizations
from orecast.core.statistics import bands
from orecast.economics.settings import Economics
from orecast.geology.orebody import Orebody
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers

_MEASURES = ("ore_profit", "ore_tonnes", "net_profit", "net_tonnes")


@dataclass(frozen=True)
class Levels:
    """A cave, and its best level from the bottom on the estimate and on any E-type."""

    cave: Cave
    best: dict[str, int]


def cave_of(model: BlockModel, settings: CaveSettings, economics: Economics) -> Cave:
    """The cave, with the discount of its slices."""
    cave, rise = Cave(model.grid, settings, 1.0), settings.rise_rate
    if rise is None and settings.draw.max is not None:
        slice_tonnes = np.median(model.tonnes[model.tonnes > 0]) * np.prod(cave.side)
        rise = float(np.max(settings.draw.max) / slice_tonnes * model.grid.block_size[2])
        assume(
            f"The level scan is discounted at a rise of {rise:.3g} a period, from cave.draw.max."
        )
    return replace(
        cave,
        slice_discount=(1 + economics.discount_rate)
        ** (-model.grid.block_size[2] / (rise or np.inf)),
    )


def _scan(cave: Cave, economics: Economics, model: BlockModel) -> Floats:
    profit, tonnes = block_profits(economics, model), model.tonnes.reshape(model.grid.shape)
    return np.vstack([cave.ore_scan(profit, tonnes), cave.net_scan(profit, tonnes)])


@dataclass(frozen=True)
class _ScanOfRealization:
    cave: Cave
    economics: Economics
    realizations: Realizations

    def __call__(self, index: int) -> Floats:
        return _scan(self.cave, self.economics, self.realizations[index])


@stage("levels")
def scan_levels(
    orebody: Orebody, settings: CaveSettings, economics: Economics, workers: Workers
) -> Staged[Levels]:
    """The worth of every level, on each model."""
    cave, shown = cave_of(orebody.estimate, settings, economics), Shown()
    grid = cave.grid
    floors = grid.axis(2) - grid.block_size[2] / 2
    by = _MEASURES.index(f"{cave.settings.level_by}_profit")
    scans, simulated = {"estimate": _scan(cave, economics, orebody.estimate)}, None
    if planning := orebody.realizations:
        task = _ScanOfRealization(cave, economics, planning)
        simulated = np.array(list(workers.map("Scanning the levels", task, range(len(planning)))))
        scans["etype"] = _scan(cave, economics, orebody.etype)
        best = {
            "realization": np.arange(1, len(simulated) + 1),
            "elevation": floors[simulated[:, by].argmax(axis=1)],
        }
        shown.tables["best_levels"] = pd.DataFrame(best | {"profit": simulated[:, by].max(axis=1)})
    for at, measure in enumerate(_MEASURES):
        columns = {"elevation": floors} | {name: scan[at] for name, scan in scans.items()}
        shown.append(
            "levels",
            pd.DataFrame(columns | ({} if simulated is None else bands(simulated[:, at]))),
            measure=measure,
        )
    levels = {name: int(scan[by].argmax()) for name, scan in scans.items()}
    shown.summary["cave"] = {"best_level": {name: floors[at] for name, at in levels.items()}}
    return Staged(Levels(cave, levels), shown)
