"""The ultimate pit, its shells, and the pit of every realization."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from orecast.core.arrays import Ints, Mask
from orecast.core.economics import Economics
from orecast.core.errors import InputError
from orecast.core.messages import assume, progress, warn
from orecast.core.model import Realizations
from orecast.core.threads import thread_map
from orecast.core.valuation import Valuation
from orecast.pit.geometry import achieved_slopes, build_walls, steepest_wall
from orecast.pit.sequence import Stages
from orecast.pit.settings import PitSettings, as_series
from orecast.pit.shells import Shells, expected_shells, revenue_shells, risk_shells
from orecast.pit.walls import Walls
from orecast.risk.statistics import bands
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.stages.pushbacks import design_pushbacks

SHELL_COLUMNS = {"revenue": "shell", "risk": "shell_risk", "expected": "shell_expected"}


def run(context: Context, found: Findings) -> None:
    """Make every kind of shell that the data allows, and the pushbacks from one of them."""
    settings, economics, model = context.study.pit, context.economics, context.estimate
    assert settings is not None and context.study.pushbacks is not None
    walls = build_walls(model, settings, context.inputs.barred)
    valuation = Valuation(economics, model)
    solid = model.tonnes > 0
    if np.ptp(economics.prices(999), axis=0).any():
        assume("Prices change by period. Pits and shells use the last price, as the long-term one.")
    with progress("Pit shells"):
        shells = _shells(context, walls, valuation)
    pit = shells["revenue"].pit()
    if context.study.pushbacks.basis not in shells:
        raise InputError(
            f'pushbacks.basis = "{context.study.pushbacks.basis}" needs realizations or an sd '
            "column."
        )

    found.blocks["in_pit"] = (pit & solid).astype(np.int8)
    if walls.barred is not None:
        found.blocks["off_limits"] = walls.barred.astype(np.int8)
    cells = np.flatnonzero(pit & solid)
    value = valuation.pit_value(cells)
    found.summary["pit"] = {
        "value": value,
        "blocks": len(cells),
        "tonnes": float(model.tonnes[cells].sum()),
    }
    for basis, each in shells.items():
        found.blocks[SHELL_COLUMNS[basis]] = each.number.astype(np.int16)
        found.append("shells", _pit_by_pit(context, valuation, each), basis=basis)
    if len(cells):
        _check_geometry(walls, settings, pit, solid, found)
    else:
        _explain_empty(valuation, shells["revenue"], found)
    if len(cells) or context.study.pushbacks.shells:
        design_pushbacks(context, walls, valuation, shells, found)
    if economics.can_overbreak and valuation.dilution_lacking(cells).sum() > 0:
        warn(
            "The pit holds too little waste for economics.dilution. Its value pays for the "
            "overbreak, but its outline is drawn as if there were none."
        )
    if "expected" in shells:
        _pits_of_realizations(context, walls, found)


def _shells(context: Context, walls: Walls, valuation: Valuation) -> dict[str, Shells]:
    """Those of the estimate, and beside them those of the realizations."""
    settings, economics = context.study.pit, context.economics
    assert settings is not None
    factors = as_series(settings.revenue_factors, including=1)

    def of_estimate() -> dict[str, Shells]:
        shells = {"revenue": revenue_shells(walls, valuation, factors)}
        sd = {name: own for name in economics.products if (own := context.sd(name)) is not None}
        if sd:
            falling = as_series(settings.risk_factors, including=0)[::-1]
            shells["risk"] = risk_shells(walls, valuation, sd, falling, shells["revenue"].pit())
        return shells

    def of_realizations() -> dict[str, Shells]:
        return {"expected": expected_shells(walls, economics, context.planning, factors)}

    if not (context.is_uncertain and settings.each_realization):
        return of_estimate()
    estimated, expected = thread_map(lambda job: job(), [of_estimate, of_realizations])
    return estimated | expected


def _pit_by_pit(context: Context, valuation: Valuation, shells: Shells) -> pd.DataFrame:
    count, schedule = len(shells.factors), context.study.schedule
    stages = Stages(valuation, shells.number, count, schedule.mining_capacity if schedule else None)
    table = pd.DataFrame({"shell": np.arange(1, count + 1), "factor": shells.factors}).join(
        stages.table(cumulative=True)
    )
    if stages.is_paced:
        table["best_case_npv"] = [stages.in_order(parts).npv for parts in table.shell]
        table["worst_case_npv"] = [stages.by_benches(parts).npv for parts in table.shell]
    return table


def _check_geometry(
    walls: Walls, settings: PitSettings, pit: Mask, solid: Mask, found: Findings
) -> None:
    rock = (pit & solid).reshape(walls.grid.shape)
    levels = np.flatnonzero(rock.any(axis=(1, 2)))
    depth = max(int(levels[-1] - levels[0]), 1)
    slopes = achieved_slopes(
        walls, list(settings.slope) if isinstance(settings.slope, dict) else ["all"], depth
    )
    across = np.radians(slopes.azimuth - walls.grid.rotation)
    # A section one block thick has no walls across it.
    flat = [
        np.abs(part) < 1e-9 if count == 1 else True
        for part, count in zip((np.sin(across), np.cos(across)), walls.grid.count, strict=False)
    ]
    slopes = found.tables["slopes"] = slopes[np.broadcast_to(flat[0] & flat[1], len(slopes))]
    steepest = steepest_wall(walls.grid, pit, solid, depth)
    found.summary["pit"] |= {"benches": depth + 1, "steepest_wall": steepest}
    if (worst := (slopes.achieved - slopes.asked).max()) > 3:
        warn(
            f"In some directions the blocks allow walls {worst:.0f} degrees steeper than asked. "
            "Smaller blocks or a higher pit.benches follow the slope more closely."
        )
    sides = [rock[:, :, [0, -1]], rock[:, [0, -1]]]
    if any(side.any() for side, count in zip(sides, walls.grid.count, strict=False) if count > 1):
        warn(
            "The pit reaches the side of the grid, where its wall is cut off and not paid for. "
            "Widen the grid, or set pit.lease."
        )


def _explain_empty(valuation: Valuation, shells: Shells, found: Findings) -> None:
    values = valuation.values()
    entered = shells.number[(shells.number > 0) & (valuation.model.tonnes > 0)]
    why = (
        "no block earns more than it costs to mine and process. Check the prices, units, "
        "recoveries and cut-offs."
    )
    if (values > 0).any():
        why = (
            f"{(values > 0).sum():,} blocks would pay, but not for the rock above them, or they "
            "lie beyond the lease."
        )
    if len(entered):
        why += f" A pit first appears at {shells.factors[entered.min() - 1]:g} times the price."
    found.summary["pit"]["why_empty"] = f"The pit is empty: {why}"
    warn(found.summary["pit"]["why_empty"])


@dataclass(frozen=True)
class _PitOfRealization:
    walls: Walls
    economics: Economics
    realizations: Realizations

    def __call__(self, index: int) -> tuple[Ints, float, float]:
        model = self.realizations[index]
        blocks = Valuation(self.economics, model)
        pit = self.walls.best_pit(blocks.values())
        value = blocks.pit_value(np.flatnonzero(pit))
        return np.packbits(pit), float(model.tonnes[pit].sum()), value


def _pits_of_realizations(context: Context, walls: Walls, found: Findings) -> None:
    assert context.study.pit is not None
    planning, count = context.planning, np.zeros(walls.grid.size, np.int32)
    rows: list[tuple[int, float, float]] = []
    task = _PitOfRealization(walls, context.economics, planning)
    for packed, tonnes, value in context.workers.map(
        "Pit of each realization", task, range(len(planning))
    ):
        count += np.unpackbits(packed, count=len(count))
        rows.append((len(rows) + 1, tonnes, value))
    found.tables["realization_pits"] = pd.DataFrame(
        rows, columns=["realization", "tonnes", "value"]
    )
    found.blocks["pit_probability"] = (count / len(planning)).astype(np.float32)
    etype = Valuation(context.economics, context.etype).values()
    found.summary["pit"]["etype_tonnes"] = float(context.etype.tonnes[walls.best_pit(etype)].sum())
    # A block is in every pit that holds a block below it, so these are pits too.
    chances = np.array(sorted(context.study.pit.probabilities))
    pits = count >= chances[:, None] * len(planning) - 1e-9
    cells = np.flatnonzero(pits.any(axis=0))
    within, holds = planning.take(cells), [np.flatnonzero(pit[cells]) for pit in pits]

    def values_in(realization: int) -> list[float]:
        return list(map(Valuation(context.economics, within[realization]).pit_value, holds))

    values = np.array(thread_map(values_in, range(len(within))))
    sizes = {"probability": chances, "tonnes": [context.etype.tonnes[pit].sum() for pit in pits]}
    found.tables["probability_pits"] = pd.DataFrame(
        sizes | {f"value_{name}": each for name, each in bands(values).items()}
    )
