"""Given schedules of a cave: as plans, with all that they breach."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave, Footprint, mixing_matrix
from orecast.cave.rules import draw_breaches
from orecast.cave.settings import CaveSettings
from orecast.cave.shut_off import with_shut_off
from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.settings import per_period
from orecast.economics.settings import Economics
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.results.plan_files import DEVELOPMENT
from orecast.risk.given.plans import GivenPlans, in_rock, limit_breaches
from orecast.risk.given.reading import Given
from orecast.risk.parcels_shown import show_parcels
from orecast.risk.settings import LongTermSettings

ROUNDING = 0.01
OUT_OF_TURN = 0.25
"""Mixing lets a block run ahead of those below by up to this share."""


@dataclass(frozen=True)
class Draws:
    """What a given plan takes from each column."""

    level: int
    place: Ints
    """As in a `Footprint`."""
    tonnes: Floats
    """By (column, period)."""

    @classmethod
    def of(cls, given: Given, cave: Cave, model: BlockModel, periods: int) -> "Draws":
        """Its level is that of its lowest rock."""
        given = given.take(np.flatnonzero(model.tonnes[given.cell] > 0))
        x, y, z = cave.grid.indices(given.cell)
        place, column = np.unique(np.column_stack([x, y]) // cave.side, axis=0, return_inverse=True)
        tonnes = np.zeros((len(place), periods))
        np.add.at(
            tonnes, (column.ravel(), given.period - 1), model.tonnes[given.cell] * given.share
        )
        return cls(int(z.min(initial=cave.grid.count[2] - 1)), place, tonnes)

    @property
    def start(self) -> Ints:
        """The period of each column's first draw, from 1."""
        return (self.tonnes > 0).argmax(axis=1) + 1

    @property
    def starts(self) -> Ints:
        """By period, how many columns start."""
        return np.bincount(self.start - 1, minlength=self.tonnes.shape[1])

    def shares_of(self, footprint: Footprint, tonnes: Floats) -> Floats:
        """By (column, period), the same draws from a footprint whose columns hold these tonnes."""
        is_same = (footprint.place[:, None] == self.place).all(axis=2)
        shares = is_same @ self.tonnes / np.maximum(tonnes, 1e-9)[:, None]
        lacking = (self.tonnes.any(axis=1) & ~is_same.any(axis=0)).sum()
        if count := lacking + (shares.sum(axis=1) > 1 + 1e-6).sum():
            raise InputError(
                f"The fixed periods draw {count} columns that the cave on that level lacks, or "
                "beyond their height. Lower cave.min_blocks, raise cave.min_height, or fix fewer."
            )
        return shares


@stage("given")
def cave_given(
    given: dict[str, Given],
    cave: Cave,
    model: BlockModel,
    economics: Economics,
    settings: LongTermSettings,
) -> Staged[GivenPlans]:
    """Check and describe each, on the estimate. Each column is developed as it starts."""
    found, shown, periods = GivenPlans(), Shown(), settings.periods
    for name, each in given.items():
        each = in_rock(name, each, model)
        draws = Draws.of(each, cave, model, periods)
        development = cave.settings.development_cost * draws.starts
        if DEVELOPMENT in each.by_period:
            development = per_period([*each.by_period[DEVELOPMENT], 0], periods)
        fed = np.ones(len(each.cell), np.int8) if each.destination is None else each.destination
        plan = Plan(periods, each.cell, each.period, fed, each.share, development=development)
        lengths = economics.lengths(periods)
        drawn = draws.tonnes * max(economics.mining_recovery * (1 + economics.dilution), 1)
        breaches = [
            *_order_breaches(plan, model, draws.level, cave.settings),
            *_height_breaches(draws, cave, model),
            *draw_breaches(
                cave.settings, lengths, draws.place, drawn, draws.start, draws.start > 0
            ),
            *limit_breaches(plan, model, economics, settings.mining),
        ]
        found.add(name, with_shut_off(plan, cave, model, economics), breaches, shown)
        show_parcels(name, plan, cave.grid, economics, shown)
        counts = {"active": (draws.tonnes > 0).sum(axis=0), "new": draws.starts}
        shown.append(
            "active_columns", pd.DataFrame({"period": range(1, periods + 1), **counts}), plan=name
        )
    return Staged(found, shown)


def _order_breaches(
    plan: Plan, model: BlockModel, level: int, settings: CaveSettings
) -> Iterator[str]:
    """Rock comes down from below, so no block can be further drawn than one under it. In unmixed
    slices, none is begun before that one is out."""
    in_order = settings.column_grade == "slices" and not settings.mixing
    shape, is_air = model.grid.shape, model.tonnes == 0
    drawn, told = np.zeros(len(model)), np.zeros(shape, bool)[level:]
    for period in np.unique(plan.period):
        own = plan.period == period
        np.add.at(drawn, plan.cell[own], plan.shares[own])
        least = np.minimum.accumulate(np.where(is_air, 1, drawn).reshape(shape)[level:])
        own = drawn.reshape(shape)[level:]
        ahead = (own > least + OUT_OF_TURN) & ~told
        if in_order:
            ahead[1:] = (own[1:] > ROUNDING) & (least[:-1] < 1 - ROUNDING) & ~told[1:]
        if ahead.any():
            yield (
                f"{ahead.sum():,} of the blocks are drawn ahead of rock below them in period "
                f"{period}"
            )
        told |= ahead


def _height_breaches(draws: Draws, cave: Cave, model: BlockModel) -> Iterator[str]:
    """A column that is still drawn in the last period may be lower."""
    grid, settings = cave.grid, cave.settings
    x, y = (np.arange(count) // side for count, side in zip(grid.count, cave.side, strict=False))
    squares = np.zeros((grid.count[2], y[-1] + 1, x[-1] + 1))
    np.add.at(squares, np.ix_(np.arange(len(squares)), y, x), model.tonnes.reshape(grid.shape))
    floors = squares[draws.level :, draws.place[:, 1], draws.place[:, 0]]
    slices = mixing_matrix(len(floors), grid.block_size[2], settings.mixing) @ floors
    least, most = ((each - np.arange(len(floors))).clip(0, 1) @ slices for each in cave.heights)
    total, has_stopped = draws.tonnes.sum(axis=1), draws.tonnes[:, -1] == 0
    is_low = (total < least * (1 - ROUNDING)) & has_stopped & (settings.min_height > 0)
    for wrong, what in (
        (is_low, "are shut below cave.min_height"),
        (total > most * (1 + ROUNDING), "are drawn above cave.max_height"),
    ):
        if wrong.any():
            yield f"{wrong.sum()} of the columns {what}"
