"""Columns of blocks above an extraction level, and the slices in which they are drawn."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from orecast.cave.settings import CaveSettings, Mixing
from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation


def block_profits(economics: Economics, model: BlockModel) -> Floats:
    """The profit of each block when it is drawn and fed, as a cave cannot leave its waste
    behind."""
    valuation = Valuation(economics, model)
    revenue = economics.net_prices(economics.long_term_prices) @ valuation.product[0]
    return (revenue - valuation.drawing_cost).reshape(model.grid.shape)


@lru_cache(maxsize=512)
def mixing_matrix(slices: int, height: float, mixing: Mixing | None) -> Floats:
    """By (draw, slice), the share of each slice of a column that comes out in each slice's turn.

    Rock at height h comes out evenly between the draws to `entry` x h and as far above h. Rows and
    columns are then balanced to one, so that tonnes and metal are conserved.
    """
    if mixing is None:
        return np.eye(slices)
    floors = np.arange(slices)
    spread = (1 - mixing.entry) * np.minimum(
        floors + 0.5, (mixing.interaction_height or np.inf) / height
    )
    overlap = np.minimum(floors[:, None] + 1, floors + 1 + spread) - np.maximum(
        floors[:, None], floors - spread
    )
    shares = overlap.clip(0)
    for _ in range(2000):
        shares /= shares.sum(axis=1, keepdims=True)
        shares /= shares.sum(axis=0)
        if np.abs(shares.sum(axis=1) - 1).max() < 1e-9:
            break
    return shares


@dataclass(frozen=True)
class Footprint:
    """The columns on one level."""

    level: int
    place: Ints
    """The (x, y) index of each column among the squares of the level."""
    centre: Floats
    cells: Ints
    """By (column, floor from the level up, block of its square)."""
    mix: Floats
    """By (column, slice, floor), the share of a floor's rock that comes out in a slice."""
    thickness: Floats
    """By (column, slice). It is zero above the column's top."""
    least_slices: Ints
    """How many a column must yield before it is shut."""
    left_out: int
    """The columns that would qualify, but do not join the others."""

    def by_slice(self, values: Floats) -> Floats:
        """From values by (..., block) of `cells.ravel()` to sums by (..., column, slice)."""
        floors = values.reshape(*values.shape[:-1], *self.cells.shape).sum(axis=-1)
        return np.einsum("...cf,csf->...cs", floors, self.mix, optimize=True)


@dataclass(frozen=True)
class Cave:
    """The geometry of a cave on a grid. Profits are (z, y, x) arrays of blocks."""

    grid: Grid
    settings: CaveSettings
    slice_discount: float
    """What waiting for one more block's height does to a profit."""

    @property
    def side(self) -> tuple[int, int]:
        """The blocks along x and y of a column."""
        x, y = np.divide(self.settings.footprint, self.grid.block_size[:2])
        if (
            not np.allclose([x, y], np.rint([x, y]))
            or min(x, y) < 0.9
            or x > self.grid.count[0]
            or y > self.grid.count[1]
        ):
            raise InputError(
                f"cave.footprint is {self.settings.footprint:g}, but must be a whole number of "
                "blocks of "
                f"{self.grid.block_size[0]:g} by {self.grid.block_size[1]:g}, and fit in the grid."
            )
        return round(x), round(y)

    @property
    def most_slices(self) -> int:
        """The blocks in the greatest height of draw."""
        height = self.settings.max_height
        return (
            self.grid.count[2]
            if height is None
            else max(int(height / self.grid.block_size[2] + 1e-9), 1)
        )

    @property
    def heights(self) -> tuple[float, float]:
        """The least and the greatest height of draw, in blocks."""
        step = self.grid.block_size[2]
        return max(self.settings.min_height / step, 1), (self.settings.max_height or np.inf) / step

    @property
    def least_slices(self) -> int:
        """The blocks in the least height of draw."""
        least, most = self.heights
        whole = int(np.ceil(least - 1e-9))
        return (
            min(whole, self.most_slices)
            if self.settings.schedules_heights and least <= most
            else whole
        )

    def turns(self, level: int) -> Floats:
        """The `mixing_matrix` of a column on this level, up to the greatest height."""
        floors, step = self.grid.count[2] - level, self.grid.block_size[2]
        return mixing_matrix(floors, step, self.settings.mixing)[: self.most_slices]

    def by_square(self, values: Floats) -> Floats:
        """Sums over each column's square. Blocks past the last whole square are left out."""
        (x, y), (levels, rows, columns) = self.side, values.shape
        return (
            values[:, : rows // y * y, : columns // x * x]
            .reshape(levels, rows // y, y, columns // x, x)
            .sum(axis=(2, 4))
        )

    def ore_scan(self, profit: Floats, tonnes: Floats) -> Floats:
        """By level, the discounted profit and the tonnes of the ore blocks above its own ore
        blocks."""
        ore, found = profit > 0, []
        gains, masses = profit * ore, tonnes * ore
        for level in range(len(profit)):
            above = slice(level, level + self.most_slices)
            discount = self.slice_discount ** np.arange(len(gains[above]))
            found.append(
                (
                    np.tensordot(discount, gains[above], 1)[ore[level]].sum(),
                    masses[above].sum(axis=0)[ore[level]].sum(),
                )
            )
        return np.array(found).T

    def _best_draw(
        self, squares: Floats, ore_blocks: Ints, level: int
    ) -> tuple[Mask, Floats, Ints]:
        """For each square: whether it qualifies, its net profit, and the last slice drawn."""
        settings, turns = self.settings, self.turns(level)
        profits = np.tensordot(
            turns * self.slice_discount ** np.arange(len(turns))[:, None], squares[level:], 1
        ).cumsum(axis=0)
        profits[: self.least_slices - 1] = -np.inf
        net = profits.max(axis=0) - settings.development_cost
        least = (
            np.ceil(np.prod(self.side) * 7 / 9 - 1e-9)
            if settings.min_blocks is None
            else settings.min_blocks
        )
        qualifies = (ore_blocks[level] >= least) & np.isfinite(net)
        return wide_enough(qualifies, settings.span), net, profits.argmax(axis=0)

    def _kept(self, qualifies: Mask, net: Floats) -> Mask:
        """All that qualify, or the connected group of them that is worth most."""
        if not self.settings.connected or not qualifies.any():
            return qualifies
        groups, count = ndimage.label(qualifies)
        worth = ndimage.sum_labels(
            self._counted(np.where(qualifies, net, 0)), groups, np.arange(1, count + 1)
        )
        return groups == 1 + worth.argmax()

    def _counted(self, net: Floats) -> Floats:
        return net if self.settings.extract_all else np.maximum(net, 0)

    def net_scan(self, profit: Floats, tonnes: Floats) -> Floats:
        """By level, the discounted profit and the tonnes of its columns, with waste and development
        paid."""
        squares = self.by_square(profit)
        masses = self.by_square(tonnes)
        ore_blocks = self.by_square(profit > 0)
        found = []
        for level in range(len(profit)):
            qualifies, net, last = self._best_draw(squares, ore_blocks, level)
            shares = self.turns(level).cumsum(axis=0)[last]
            kept = self._kept(qualifies, net) & (self._counted(net) == net)
            found.append(
                (net[kept].sum(), np.einsum("cs,sc->", shares[kept], masses[level:, kept]))
            )
        return np.array(found).T

    def _slices(self, level: int, best: Ints) -> tuple[Floats, Floats, Ints]:
        """As in a `Footprint`, for columns whose best heights are so many blocks. Scheduled heights
        have a slice's edge at the least height, and at the greatest."""
        settings, step, floors = self.settings, self.grid.block_size[2], self.grid.count[2] - level
        edges, tops, least = np.arange(best.max(initial=1) + 1.0), best, best
        if settings.schedules_heights:
            limits = np.clip(self.heights, 1, floors).round(9)
            edges = np.union1d(np.arange(limits[1]), limits)
            tops, least = 0 * best + limits[1], 0 * best + np.searchsorted(edges, limits[0])
        sizes = np.diff(edges) * (edges[1:] <= tops[:, None])
        turns = mixing_matrix(floors, step, settings.mixing)[edges[:-1].astype(int)]
        mix, thickness = turns * sizes[..., None], step * sizes
        if settings.column_grade == "mean":
            return mix.sum(axis=1)[:, None], thickness.sum(axis=1)[:, None], np.ones_like(least)
        return mix, thickness, least

    def footprint(self, profit: Floats, level: int) -> Footprint:
        """The columns of one level."""
        grid, (across, along) = self.grid, self.side
        qualifies, net, last = self._best_draw(
            self.by_square(profit), self.by_square(profit > 0), level
        )
        y, x = np.nonzero(self._kept(qualifies, net))
        place = np.column_stack([x, y])
        mix, thickness, least = self._slices(level, last[y, x] + 1)
        floors = np.arange(np.flatnonzero(mix.any(axis=(0, 1))).max(initial=0) + 1)
        square = (np.arange(along)[:, None] * grid.count[0] + np.arange(across)).ravel()
        first = (x * across)[:, None] + grid.count[0] * (
            (y * along)[:, None] + grid.count[1] * (level + floors)
        )
        centre = grid.to_world(
            np.pad((place + 0.5) * self.settings.footprint, ((0, 0), (0, 1))) + grid.corner
        )[:, :2]
        shape = first[..., None] + square, mix[..., floors], thickness, least
        return Footprint(level, place, centre, *shape, int(qualifies.sum()) - len(x))


def wide_enough(columns: Mask, span: int) -> Mask:
    """Those on a map of columns whose group holds a square of them, this many across."""
    if span == 1:
        return columns
    squares = ndimage.binary_opening(columns, np.ones((span, span)))
    return ndimage.binary_propagation(squares, mask=columns)


def how_far_ahead(places: Floats, azimuth: float) -> Floats:
    """The distance of (x, y) places or offsets along an advance towards the azimuth."""
    return places @ (np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth)))


def predecessors(centres: Floats, side: float, azimuth: float) -> tuple[Ints, Ints]:
    """Columns, and for each a neighbour that lies behind it as the cave advances towards the
    azimuth."""
    offset = centres[None] - centres[:, None]
    ahead = how_far_ahead(offset, azimuth)
    column, behind = np.nonzero(
        (np.hypot(offset[..., 0], offset[..., 1]) < 1.5 * side) & (ahead < -1e-6 * side)
    )
    return column, behind


def require_fit(cave: CaveSettings, grid: Grid) -> None:
    """Refuse a cave that does not fit the grid."""
    across = np.prod(Cave(grid, cave, 1.0).side)
    if (cave.min_blocks or 0) > across:
        raise InputError(f"cave.min_blocks is more than the {across} blocks across a column.")
    if (cave.max_height or np.inf) < grid.block_size[2] * (1 - 1e-9):
        raise InputError(f"cave.max_height must be at least one block, {grid.block_size[2]:g}.")
    if cave.span > min(np.floor_divide(grid.count[:2], Cave(grid, cave, 1.0).side)):
        raise InputError(f"cave.min_span is {cave.span} columns, and wider than the grid.")
    bottom, top = grid.corner[2], grid.far_corner[2]
    if cave.level is not None and not bottom <= cave.level < top:
        raise InputError(f"cave.level must be an elevation from {bottom:g} to below {top:g}.")
