"""The ultimate pit, its shells, and the pit of every realization."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from orecast.core.arrays import Ints, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume, progress, warn
from orecast.core.model import NOT_ORE
from orecast.core.settings import PerPeriod
from orecast.core.threads import thread_map
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.geology.orebody import Orebody
from orecast.pipeline.head_start import beside
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers
from orecast.pit.settings import DesignSettings, PitSettings, PushbackSettings, as_series
from orecast.pit.shells.nested import Shells, expected_shells, revenue_shells, risk_shells
from orecast.pit.shells.sequence import Phases
from orecast.pit.slopes.geometry import achieved_slopes, steepest_wall
from orecast.pit.slopes.ramps import ramp_run, with_run
from orecast.pit.slopes.walls import Walls
from orecast.pit.stages.pushbacks import design_pushbacks
from orecast.pit.stages.realization_pits import pits_of_realizations

SHELL_COLUMNS = {"revenue": "shell", "risk": "shell_risk", "expected": "shell_expected"}


@dataclass(frozen=True)
class Pit:
    """The revenue shells, and for each cell its pushback from 1, or 0."""

    shells: Shells
    pushback: Ints
    ramp_run: float = 0.0
    """What the ramp adds to its walls' run, for each unit of height."""


@stage("pit")
def pit_shells(
    orebody: Orebody,
    walls: Walls,
    economics: Economics,
    settings: PitSettings,
    pushbacks: PushbackSettings,
    mining_capacity: PerPeriod | None,
    design: DesignSettings | None,
    workers: Workers,
) -> Staged[Pit]:
    """Make every kind of shell that the data allows, and the pushbacks from one of them."""
    model, shown = orebody.estimate, Shown()
    orebody = _with_its_sd(orebody, settings)
    valuation = Valuation(economics, model)
    solid = model.tonnes > 0
    if np.ptp(economics.prices(999), axis=0).any():
        assume("Prices change by period. Pits and shells use the last price, as the long-term one.")
    if economics.varies_by_period:
        assume(
            "Costs or recoveries change by period. Pits and shells use the last, as the "
            "long-term ones."
        )
    run = (
        ramp_run(model.grid, walls.best_pit(valuation.values()) & solid, design)
        if design and design.ramp_width
        else 0.0
    )
    if run:
        walls = with_run(walls, run)
        assume(
            "The ramp flattens the walls of the ultimate pit to an overall "
            f"{walls.flattest:.1f} degrees at the least."
        )
    terms = orebody, walls, valuation, settings, pushbacks, mining_capacity, run, shown
    if not (orebody.realizations and settings.each_realization):
        return Staged(_of_the_shells(*terms), shown)
    with beside(
        partial(pits_of_realizations, orebody, walls, economics, settings.probabilities, workers)
    ) as pits:
        made = _of_the_shells(*terms)
        shown.absorb(pits())
    return Staged(made, shown)


def _of_the_shells(
    orebody: Orebody,
    walls: Walls,
    valuation: Valuation,
    settings: PitSettings,
    pushbacks: PushbackSettings,
    mining_capacity: PerPeriod | None,
    run: float,
    shown: Shown,
) -> Pit:
    model, economics, solid = valuation.model, valuation.economics, valuation.model.tonnes > 0
    with progress("Pit shells"):
        shells = _shells(orebody, walls, valuation, settings)
    pit = shells["revenue"].pit()
    if pushbacks.basis not in (*shells, "npv"):
        raise InputError(
            f'pushbacks.basis = "{pushbacks.basis}" needs realizations'
            + (", kriging or an sd column." if pushbacks.basis == "risk" else ".")
        )

    shown.blocks["in_pit"] = (pit & solid).astype(np.int8)
    if walls.barred is not None:
        shown.blocks["off_limits"] = walls.barred.astype(np.int8)
    cells = np.flatnonzero(pit & solid)
    value = valuation.pit_value(cells)
    shown.summary["pit"] = {
        "value": value,
        "blocks": len(cells),
        "tonnes": float(model.tonnes[cells].sum()),
    }
    shown.summary["pit"] |= {"ramp_run": run} if run else {}
    for basis, each in shells.items():
        shown.blocks[SHELL_COLUMNS[basis]] = each.number.astype(np.int16)
        shown.append("shells", _pit_by_pit(valuation, each, mining_capacity), basis=basis)
    if len(cells):
        _check_geometry(walls, settings, pit, solid, shown)
    else:
        _explain_empty(valuation, shells["revenue"], shown)
    if len(cells) or pushbacks.shells:
        design_pushbacks(orebody, walls, valuation, shells, pushbacks, mining_capacity, shown)
    if economics.can_overbreak and valuation.dilution_lacking(cells).sum() > 0:
        warn(
            "The pit holds too little waste for economics.dilution. Its value pays for the "
            "overbreak, but its outline is drawn as if there were none."
        )
    return Pit(shells["revenue"], shown.blocks.get("pushback", np.zeros(len(model), np.int16)), run)


def _with_its_sd(orebody: Orebody, settings: PitSettings) -> Orebody:
    if not (orebody.kriging_sd and (settings.risk_sd or not orebody.sd)):
        return orebody
    assume(
        "The risk shells and the pushbacks' risk indicator take their sd from the kriging "
        "variance. It follows the spacing of the holes, and ignores that rich ground varies more."
    )
    return replace(orebody, sd=orebody.kriging_sd)


def _shells(
    orebody: Orebody, walls: Walls, valuation: Valuation, settings: PitSettings
) -> dict[str, Shells]:
    """Those of the estimate, and beside them those of the realizations."""
    economics, planning = valuation.economics, orebody.realizations
    factors = as_series(settings.revenue_factors, including=1)

    def of_estimate() -> dict[str, Shells]:
        shells = {"revenue": revenue_shells(walls, valuation, factors)}
        sd = {name: orebody.sd[name] for name in economics.products if name in orebody.sd}
        if sd:
            falling = as_series(settings.risk_factors, including=0)[::-1]
            shells["risk"] = risk_shells(walls, valuation, sd, falling, shells["revenue"].pit())
        return shells

    def of_realizations() -> dict[str, Shells]:
        return {"expected": expected_shells(walls, economics, planning or (), factors)}

    if not (planning and settings.each_realization):
        return of_estimate()
    estimated, expected = thread_map(lambda job: job(), [of_estimate, of_realizations])
    return estimated | expected


def _pit_by_pit(
    valuation: Valuation, shells: Shells, mining_capacity: PerPeriod | None
) -> pd.DataFrame:
    count = len(shells.factors)
    phases = Phases(valuation, shells.number, count, mining_capacity)
    table = pd.DataFrame({"shell": np.arange(1, count + 1), "factor": shells.factors}).join(
        phases.table(cumulative=True)
    )
    if phases.is_paced:
        table["best_case_npv"] = [phases.in_order(parts).npv for parts in table.shell]
        table["worst_case_npv"] = [phases.by_benches(parts).npv for parts in table.shell]
    return table


def _check_geometry(
    walls: Walls, settings: PitSettings, pit: Mask, solid: Mask, shown: Shown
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
    slopes = shown.tables["slopes"] = slopes[np.broadcast_to(flat[0] & flat[1], len(slopes))]
    steepest = steepest_wall(walls.grid, pit, solid, depth)
    shown.summary["pit"] |= {"benches": depth + 1, "steepest_wall": steepest}
    if (worst := (slopes.achieved - slopes.asked).max()) > 3:
        warn(
            f"In some directions the blocks allow walls {worst:.0f} degrees steeper than asked. "
            "Smaller blocks or a higher pit.benches follow the slope more closely."
        )
    if rock[0].any() and len(rock) > 2:
        warn("The pit reaches the bottom of the grid. A deeper grid may hold a deeper pit.")
    sides = [rock[:, :, [0, -1]], rock[:, [0, -1]]]
    if any(side.any() for side, count in zip(sides, walls.grid.count, strict=False) if count > 1):
        warn(
            "The pit reaches the side of the grid, where its wall is cut off and not paid for. "
            "Widen the grid, or set pit.lease."
        )


def _explain_empty(valuation: Valuation, shells: Shells, shown: Shown) -> None:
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
    if NOT_ORE in valuation.model.columns:
        barred = valuation.model[NOT_ORE][valuation.model.tonnes > 0].mean()
        why += f" classification.ore bars {barred:.0%} of the blocks."
    if len(entered):
        why += f" A pit first appears at {shells.factors[entered.min() - 1]:g} times the price."
    shown.summary["pit"]["why_empty"] = f"The pit is empty: {why}"
    warn(shown.summary["pit"]["why_empty"])
