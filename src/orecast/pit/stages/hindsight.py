"""A pit plan for each realization, and the chances of each block under those plans."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from orecast.core.errors import VerificationError
from orecast.core.grid import Grid
from orecast.core.messages import assume
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.optimize.solve import Effort
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pit.mine import Mine
from orecast.pit.scheduling.planner import PitPlanner
from orecast.pit.verify import pit_faults
from orecast.risk.evaluate_plans import Evaluator
from orecast.risk.hindsight import Hindsight, plan_with_hindsight
from orecast.risk.plan_kinds import Basis
from orecast.risk.scenarios import Planning


@dataclass(frozen=True)
class _PitWithHindsight:
    mine: Mine
    effort: Effort

    def __call__(self, model: BlockModel, economics: Economics) -> Plan:
        mine = replace(self.mine, model=model, economics=economics)
        plan = PitPlanner(mine).plan(self.effort).plan
        if faults := list(pit_faults(mine, plan)):
            raise VerificationError(faults)
        return plan


@stage("hindsight")
def pit_hindsight(
    mine: Mine,
    scenarios: Planning,
    evaluator: Evaluator,
    first: tuple[Plan, Basis],
    tolerance: float,
    seed: int,
) -> Staged[Hindsight]:
    """The bands are shown beside the promise of the study's `first` plan."""
    effort, shown = mine.settings.search(seed, evaluator.workers.stop).lesser(0.3), Shown()
    if mine.pushbacks.basis == "npv":
        assume(
            "With hindsight, each realization is scheduled in the pushbacks of the "
            f"{first[1].name} plan."
        )
    planner, promise = _PitWithHindsight(mine, effort), evaluator.promise(*first)
    found, chances = plan_with_hindsight(
        planner, scenarios, evaluator, mine.settings.mining, promise, tolerance, shown
    )
    if len(found.solved):
        _probabilities(mine.model.grid, chances, shown)
    return Staged(found, shown)


def _probabilities(grid: Grid, chances: sparse.csr_array, shown: Shown) -> None:
    """From the chances by (cell, period and destination), each block's chances by period."""
    waste, ore = chances[:, ::2], chances[:, 1::2]
    mined = (waste + ore).tocoo()
    cells, periods = mined.coords
    table = pd.DataFrame(grid.centroids(cells), columns=["x", "y", "z"]).assign(
        period=periods + 1, mined=mined.data
    )
    as_ore = ore[cells, periods] if len(cells) else 0.0
    shown.tables["block_probabilities"] = table.assign(
        ore=as_ore, waste=(table.mined - as_ore).clip(0)
    ).round({"mined": 6, "ore": 6, "waste": 6})
    shown.blocks["mined_probability"] = chances.sum(axis=1).astype(np.float32)
    shown.blocks["ore_probability"] = ore.sum(axis=1).astype(np.float32)
    likeliest = np.asarray(mined.tocsr().argmax(axis=1)).ravel() + 1
    shown.blocks["likeliest_period"] = np.where(chances.sum(axis=1) > 0, likeliest, 0).astype(
        np.int16
    )
