"""The kriged model."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.model import ROCK
from orecast.geology.checks.metal import check_metal
from orecast.geology.deposit import Deposit
from orecast.geology.kriging.blocks import Estimator
from orecast.geology.orebody import BlockColumns
from orecast.geology.settings import KrigingSettings
from orecast.pipeline.stage import Shown, Staged, stage


@dataclass(frozen=True)
class Kriged(BlockColumns):
    """With the root of each grade's kriging variance."""

    sd: dict[str, Floats]


@stage("kriging")
def krige_blocks(deposit: Deposit, settings: KrigingSettings) -> Staged[Kriged]:
    """Krige every grade within each rock type."""
    model, shown = Estimator(deposit, settings).krige(), Shown()
    for name in model.grades:
        shown.blocks[f"{name}_kriged"] = model.grades[name]
        shown.blocks[f"{name}_kriging_variance"] = model.variances[name]
    shown.blocks["search_pass"] = model.search_pass
    columns = model.grades | {"tonnes": model.tonnes}
    if deposit.samples.rock is not None and deposit.block_rock is None:
        columns[ROCK] = deposit.main_rock
    if deposit.ground.formulas:
        volume = deposit.ground.rock * deposit.ground.unit_tonnes
        shown.blocks["density_kriged"] = model.tonnes / np.where(volume > 0, volume, np.nan)
    check_metal(deposit, "Kriged", deposit.volumes.sum(axis=1, dtype=float), model.means, shown)
    sd = {
        name: np.sqrt(np.fmax(each, 0), dtype=np.float32) for name, each in model.variances.items()
    }
    return Staged(Kriged(columns, sd), shown)
