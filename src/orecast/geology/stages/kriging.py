"""The kriged model."""

import pandas as pd

from orecast.core.model import ROCK
from orecast.geology.deposit import Deposit
from orecast.geology.kriging.blocks import Estimator
from orecast.geology.orebody import BlockColumns
from orecast.geology.settings import KrigingSettings
from orecast.pipeline.stage import Shown, Staged, stage


@stage("kriging")
def krige_blocks(deposit: Deposit, settings: KrigingSettings) -> Staged[BlockColumns]:
    """Krige every grade, and the rock types where they are not fixed."""
    estimator, shown = Estimator(deposit, settings), Shown()
    model = estimator.krige()
    for name in model.grades:
        shown.blocks[f"{name}_kriged"] = model.grades[name]
        shown.blocks[f"{name}_kriging_variance"] = model.variances[name]
    shown.blocks["search_pass"] = model.search_pass
    columns = model.grades | {"tonnes": estimator.tonnes}
    if deposit.rock_model is not None:
        columns[ROCK] = pd.Categorical.from_codes(estimator.rock, deposit.samples.rock.categories)
    return Staged(BlockColumns(columns), shown)
