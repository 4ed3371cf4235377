"""The blocks that a schedule may mine, grouped into units under the rules of mining."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Ints, Mask
from orecast.core.messages import assume, warn
from orecast.core.settings import per_period
from orecast.economics.valuation import Valuation
from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.problem import WidthPenalty
from orecast.pit.mine import Mine
from orecast.pit.scheduling.bench_parts import wide_parts
from orecast.pit.scheduling.rules import (
    with_benches_in_order,
    with_earlier_pushbacks,
    with_leads,
    with_sinking_rate,
)
from orecast.pit.scheduling.units import Units, fuzzy_cuts, grouped, labels, slices
from orecast.pit.width import Width

MOST_BLOCK_PERIODS = 4_000_000
"""Past this many blocks times periods, cuts are scheduled unless the study says otherwise."""
USUAL_CUTS = 15_000
SLICES_PER_PERIOD, MOST_PARTS = 30, 1500
NARROW_SHARE = 0.04
"""The share of the tonnes that the search may leave in patches narrower than the width."""


@dataclass(frozen=True)
class Layout:
    """The cells that may be mined, and the units that they form."""

    cells: Ints
    units: Units
    groups: Ints
    """For each of the cells, the block, bench or cut that it belongs to."""
    of_blocks: bool
    width_penalty: WidthPenalty | None = None


def lay_out(mine: Mine, pit: Mask, most_units: int) -> Layout:
    """The layout within a pit, by default in blocks unless there are more than `most_units`.

    Air stays only where it passes precedence on.
    """
    settings, solid = mine.settings, mine.model.tonnes > 0
    cells = np.flatnonzero(mine.walls.with_cover(pit & solid) & mine.walls.with_covered(solid))
    model, arcs = mine.model.take(cells), mine.walls.precedence(cells)
    if settings.sinking_rate:
        arcs = with_sinking_rate(arcs, model, settings.sinking_rate)
    if settings.lead and mine.pushback[cells].any():
        arcs = with_leads(arcs, model, mine.pushback[cells], settings.lead)
    if mine.first_schedule is not None and len(cells):
        return _in_pushbacks(mine, cells, arcs)
    is_large = len(cells) > min(MOST_BLOCK_PERIODS / settings.periods, most_units)
    unit = settings.unit or ("cuts" if is_large else "blocks")
    if unit == "blocks" or not len(cells):
        weight = np.pad(model.tonnes, (0, len(arcs) - len(cells)))
        width_penalty = (
            WidthPenalty(mine.width.windows(cells), weight, NARROW_SHARE) if mine.width else None
        )
        return Layout(
            cells, Units(np.arange(len(cells)), arcs), np.arange(len(cells)), True, width_penalty
        )

    ix, iy, level = model.grid.indices(cells)
    group = labels(level, mine.pushback[cells] * (unit == "benches" or bool(settings.lead)))
    # Cuts and slices are built of squares of the mining width, so they are wide but for their rims.
    _, rows, columns = mine.width.size if mine.width else (1, 1, 1)
    atom = labels(group, iy // rows, ix // columns)
    if unit == "cuts":
        size = settings.cut_size or max(20, len(cells) // min(USUAL_CUTS, most_units + 1))
        group = fuzzy_cuts(model, group, atom, list(mine.economics.units), size)
        if settings.unit is None:
            assume(
                "The pit has too many blocks to schedule one by one, so they are scheduled as cuts "
                f'of about {size} blocks. schedule.unit = "blocks" overrides this.'
            )
    rate = _least_rate(mine, model.tonnes.sum())
    if settings.fractions:
        return Layout(
            cells,
            grouped(arcs, group, slices(model, group, atom, rate / SLICES_PER_PERIOD)),
            group,
            False,
        )
    if np.bincount(group, model.tonnes).max() > rate:
        warn(
            f"Some {unit} are larger than a period's capacity, and may never be mined whole. "
            "Allow schedule.fractions."
        )
    return Layout(cells, grouped(arcs, group, np.zeros_like(group)), group, False)


def _least_rate(mine: Mine, tonnes: float) -> float:
    periods = mine.settings.periods
    rates = np.append(
        per_period(mine.settings.mining_capacity, periods, np.inf), mine.economics.capacity(periods)
    )
    return float(min(rates[rates > 0].min(initial=np.inf), tonnes))


def _in_pushbacks(mine: Mine, cells: Ints, arcs: Precedence) -> Layout:
    """Each pushback's benches in order, in parts that keep the width."""
    settings, model, last = mine.settings, mine.model.take(cells), int(mine.pushback.max()) + 1
    # Air goes with the first pushback that needs it.
    pushback = (
        last - mine.walls.with_cover(np.where(mine.pushback > 0, last - mine.pushback, 0))[cells]
    )
    group = labels(model.grid.indices(cells)[2], pushback)
    arcs = with_benches_in_order(arcs, model, pushback, settings.vertical_advance)
    if mine.designed_walls:
        arcs = with_earlier_pushbacks(arcs, model, mine.designed_walls, mine.pushback)
    part = np.zeros_like(group)
    if settings.fractions:
        tonnes = min(
            _least_rate(mine, model.tonnes.sum()) / SLICES_PER_PERIOD,
            (settings.max_change or np.inf) / 20,
        )
        width = Width(
            model.grid, mine.model.tonnes > 0, mine.pushback_width if mine.has_wide_parts else 1e-6
        )
        part = wide_parts(
            width,
            model,
            Valuation(mine.economics, model).values(),
            group,
            max(tonnes, model.tonnes.sum() / MOST_PARTS),
        )
    return Layout(cells, grouped(arcs, group, part), group, False)
