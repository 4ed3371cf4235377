"""The rules that make a schedule minable, as further arcs between blocks."""

import numpy as np

from orecast.core.arrays import Ints
from orecast.core.model import BlockModel
from orecast.optimize.closure.precedence import Precedence
from orecast.pit.settings import Lead
from orecast.pit.slopes.walls import Walls


def with_sinking_rate(arcs: Precedence, model: BlockModel, benches: int) -> Precedence:
    """Each block waits a period for the rock that many benches straight above it."""
    grid = model.grid
    place = np.full(grid.size, -1)
    place[model.cells[model.tonnes > 0]] = np.flatnonzero(model.tonnes > 0)
    above = model.cells + benches * grid.count[0] * grid.count[1]
    below = np.flatnonzero((above < grid.size) & (model.tonnes > 0))
    below = below[place[above[below]] >= 0]
    return _joined(arcs, len(arcs), below, place[above[below]], 1)


def with_leads(arcs: Precedence, model: BlockModel, pushback: Ints, lead: Lead) -> Precedence:
    """Keep each pushback ahead of the next, through a gate for each pushback and bench.

    A gate opens when its pushback is finished down to its bench. A block waits for the gate of the
    pushback before it `lead.min` benches lower, and for that of the pushback after it
    `lead.max` + 1 benches higher. Blocks of no pushback follow the last one, and hold up nothing.
    """
    levels, count = model.grid.count[2], int(pushback.max(initial=0))
    level, rock = model.grid.indices(model.cells)[2], np.flatnonzero(model.tonnes > 0)
    gate = len(arcs) + np.arange(count * levels).reshape(count, levels)
    own = rock[pushback[rock] > 0]
    stage = np.where(pushback > 0, pushback, count + 1) - 1
    follows = rock[stage[rock] > 0]
    links = [
        (gate[:, :-1].ravel(), gate[:, 1:].ravel()),
        (gate[stage[own], level[own]], own),
        (follows, gate[stage[follows] - 1, np.maximum(level[follows] - lead.min, 0)]),
    ]
    if lead.max is not None:
        leads = own[(stage[own] < count - 1) & (level[own] + lead.max + 1 < levels)]
        links.append((leads, gate[stage[leads] + 1, level[leads] + lead.max + 1]))
    units, needed = map(np.concatenate, zip(*links, strict=True))
    return _joined(arcs, len(arcs) + gate.size, units, needed, 0)


def with_benches_in_order(
    arcs: Precedence, model: BlockModel, pushback: Ints, advance: int | None
) -> Precedence:
    """A block of each bench of a pushback waits for one of the bench above, and a period for one
    that is `advance` benches above. That holds for whole benches once they are units."""
    rock, levels = np.flatnonzero(model.tonnes > 0), model.grid.count[2]
    slices, first = np.unique(
        pushback[rock].astype(int) * levels + model.grid.indices(model.cells[rock])[2],
        return_index=True,
    )
    for apart, lag in ((1, 0), *([(advance, 1)] if advance else [])):
        own = np.flatnonzero(
            slices[apart:] // levels == slices[: max(len(slices) - apart, 0)] // levels
        )
        arcs = _joined(arcs, len(arcs), rock[first[own]], rock[first[own + apart]], lag)
    return arcs


def with_earlier_pushbacks(
    arcs: Precedence, model: BlockModel, walls: Walls, pushback: Ints
) -> Precedence:
    """Each bench of a designed pushback waits for the benches of earlier ones that reach into its
    slope cones. One block stands for each bench. `pushback` is for the whole grid."""
    rock, levels = np.flatnonzero(model.tonnes > 0), model.grid.count[2]
    cells = model.cells[rock]
    number, level = pushback[cells].astype(int), model.grid.indices(cells)[2]
    block = np.zeros((number.max() + 1, levels), int)
    block[number, level] = rock
    for each in range(2, number.max() + 1):
        marks = np.zeros(len(pushback), np.int32)
        marks[cells] = (level + 1) * (number == each)
        highest = walls.with_cover(marks)[cells]
        own = (highest > 0) & (number < each)
        pairs = np.unique([block[each, highest[own] - 1], block[number[own], level[own]]], axis=1)
        arcs = _joined(arcs, len(arcs), pairs[0], pairs[1], 0)
    return arcs


def _joined(arcs: Precedence, size: int, units: Ints, needed: Ints, lag: int) -> Precedence:
    lags = np.append(arcs.lag, np.full(len(units), lag))
    return Precedence.from_arcs(
        size, np.append(arcs.unit, units), np.append(arcs.needed, needed), lags
    )
