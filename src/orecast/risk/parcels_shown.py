"""A plan's parcels as columns and tables, from which it can be put together again."""

import numpy as np
import pandas as pd

from orecast.core.grid import Grid
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.pipeline.stage import Shown
from orecast.results.plan_files import CUTOFF, parcel_cutoffs, period_table


def show_parcels(name: str, plan: Plan, grid: Grid, economics: Economics, shown: Shown) -> None:
    """A block's columns are those of its largest part or, in a cave, of its first."""
    places = list(economics.plants), list(economics.stockpiles)
    share, cutoffs = plan.shares, parcel_cutoffs(plan, *places)
    last_stays = np.argsort(share if economics.sorts_rock else -plan.period, kind="stable")
    columns = {f"period_{name}": plan.period, f"destination_{name}": plan.destination + 1}
    for column, values in columns.items():
        shown.blocks[column] = own = np.zeros(grid.size, np.int16)
        own[plan.cell[last_stays]] = values[last_stays]
    for place, values in cutoffs.items():
        shown.blocks[f"{CUTOFF}_{name}_{place}"] = levels = np.full(grid.size, np.nan)
        levels[plan.cell[last_stays]] = values[last_stays]
    if not economics.sorts_rock:
        shown.blocks[f"drawn_{name}"] = np.bincount(plan.cell, share, grid.size).astype(np.float32)
    split = np.flatnonzero(np.isin(plan.cell, plan.cell[share < 1 - 1e-9]))
    parts = pd.DataFrame(grid.centroids(plan.cell[split]), columns=["x", "y", "z"]).assign(
        period=plan.period[split],
        destination=np.array(economics.places)[plan.destination[split]],
        share=share[split],
        **{f"{CUTOFF}_{place}": values[split] for place, values in cutoffs.items()},
    )
    shown.append("split_blocks", parts, plan=name)
    shown.append("plan_periods", period_table(plan, *places), plan=name)
    shown.summary["places"] = economics.places
