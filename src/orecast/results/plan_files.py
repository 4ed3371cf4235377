"""Plans as files that hold all of them, so that a study can read them back as given plans."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.messages import warn
from orecast.core.plan import Plan
from orecast.io.formats.csv_out import write_csv
from orecast.results.stored import Results

CUTOFF, DEVELOPMENT = "margin_cutoff", "development"
WIDEST = 1e15
"""A cut-off beyond this takes nothing, and is left empty. One below its negative takes anything."""


def period_columns(plants: list[str], piles: list[str]) -> list[str]:
    """Those of a plan's table by period, in the order of `Stocking`."""
    return [
        *(f"{CUTOFF}_{pile}" for pile in piles),
        *(f"{pile}_to_{plant}" for pile in piles for plant in plants),
        *(f"feed_{plant}" for plant in plants),
        *(f"stock_{pile}" for pile in piles),
        DEVELOPMENT,
    ]


def _written(cutoffs: Floats) -> Floats:
    return np.where(cutoffs > WIDEST, np.nan, np.maximum(cutoffs, -WIDEST))


def parcel_cutoffs(plan: Plan, plants: list[str], piles: list[str]) -> dict[str, Floats]:
    """By plant and stockpile, the margin a tonne above which each parcel goes there."""
    if plan.margin_cutoff is None:
        return {}
    rows = [*plan.margin_cutoff, *(plan.stocking.floor if piles and plan.stocking else ())]
    return dict(zip([*plants, *piles], map(_written, rows), strict=True))


def period_table(plan: Plan, plants: list[str], piles: list[str]) -> pd.DataFrame:
    """What a plan holds beside its parcels. It is empty if there is nothing."""
    if plan.development is not None:
        return pd.DataFrame({"period": range(1, plan.periods + 1), DEVELOPMENT: plan.development})
    if not (piles and (stocking := plan.stocking)):
        return pd.DataFrame()
    floors = np.outer(_written(stocking.usual_floor), np.ones(plan.periods))
    values = np.vstack([floors, *stocking.reclaim, stocking.feed, stocking.stock])
    table = pd.DataFrame(values.T, columns=period_columns(plants, piles)[:-1])
    table.insert(0, "period", np.arange(1, plan.periods + 1))
    return table[: stocking.life]


def write_plans(results: Results, folder: Path) -> list[Path]:
    """For each plan its parcels, and any table by period."""
    blocks, paths = results.blocks, []

    def rows(table: str, plan: str) -> pd.DataFrame:
        found = results.table(table) if table in results.table_names else pd.DataFrame({"plan": []})
        return found[found.plan.astype(str) == plan].drop(
            columns=["plan", "period_name"], errors="ignore"
        )

    plans = results.summary.get("plans", {})
    if not (names := [name for name, each in plans.items() if "promised_npv" in each]):
        raise InputError("These results hold no long-term plan. Use another format.")
    if is_early := "places" not in results.summary:
        warn(
            "These results are from Orecast 0.1, which kept no cut-offs, and for each block only "
            "its first period. Given back, their plans may have another NPV. Run the study again "
            "for whole ones."
        )
    for name in names:
        own: dict[str, Any] = {axis: blocks[axis] for axis in "xyz"}
        own |= {key: blocks[f"{key}_{name}"] for key in ("period", "destination")}
        own["fraction"] = blocks.get(f"drawn_{name}", 1.0) if is_early else 1.0
        for place in results.summary.get("places", []):
            if f"{CUTOFF}_{name}_{place}" in blocks:
                own[f"{CUTOFF}_{place}"] = blocks[f"{CUTOFF}_{name}_{place}"]
        whole = pd.DataFrame(own)
        parts = rows("split_blocks", name).rename(columns={"share": "fraction"})
        if len(parts):
            place, cell = (
                results.grid.locate(each[[*"xyz"]].to_numpy(float)) for each in (whole, parts)
            )
            at = np.searchsorted(place, cell)
            parts = parts.reindex(columns=whole.columns).set_index(at)[
                place[at.clip(max=len(place) - 1)] == cell
            ]
            whole = pd.concat([whole.drop(index=parts.index), parts]).sort_index(kind="stable")
        if f"pushback_{name}" in blocks:
            whole["pushback"] = blocks[f"pushback_{name}"].astype("Int64")[whole.index].to_numpy()
        paths.append(folder / f"plan_{name}.csv")
        write_csv(whole.dropna(subset="period").astype({"period": int}), paths[-1])
        if len(by_period := rows("plan_periods", name)):
            paths.append(folder / f"plan_{name}_by_period.csv")
            write_csv(by_period.dropna(axis=1, how="all"), paths[-1])
    return paths
