"""Where each row of a block model file lies on a regular grid."""

from dataclasses import dataclass, field

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.limits import MAX_BLOCKS
from orecast.io.table import Table

SNAP = 0.02
"""A centroid may miss its place by this share of a block, which allows for rounded coordinates."""


@dataclass(frozen=True)
class Placement:
    """The pieces of rows that lie in each cell. A plain block is one piece that fills one cell."""

    grid: Grid
    cell: Ints
    row: Ints | slice = field(default_factory=lambda: slice(None))
    of_row: Floats | float = 1.0
    """The share of its row that each piece is."""
    of_cell: Floats | float = 1.0
    """The share of its cell that each piece fills."""
    edges: tuple[Floats, Floats] | None = None
    """Of sub-blocks, each row's lowest and highest corner, in blocks from the grid's corner."""

    @property
    def is_plain(self) -> bool:
        """Whether rows and cells match one to one."""
        return np.ndim(self.of_cell) == 0 and self.of_cell == 1

    def total(self, pieces: Floats) -> Floats:
        """The sum in each cell."""
        return np.bincount(self.cell, np.broadcast_to(pieces, len(self.cell)), self.grid.size)

    def mean(self, values: Floats, tonnes: Floats) -> Floats:
        """Each cell's mean of a column, weighted by the pieces' tonnes. Missing values count as
        zero."""
        if self.is_plain:
            spread = np.full(self.grid.size, np.nan)
            spread[self.cell] = values[self.row]
            return spread
        known = self.total(tonnes * ~np.isnan(values[self.row])) > 0
        return self.total(np.nan_to_num(values[self.row]) * tonnes) / np.where(
            known, self.total(tonnes), np.nan
        )

    def majority(self, codes: Ints, tonnes: Floats) -> Ints:
        """Each cell's code with the most tonnes, or -1."""
        winner = np.full(self.grid.size, -1, codes.dtype)
        if self.is_plain:
            winner[self.cell] = codes[self.row]
            return winner
        kinds = int(codes.max()) + 2
        pairs, pair = np.unique(self.cell * kinds + codes[self.row] + 1, return_inverse=True)
        mass = np.bincount(pair, tonnes)
        order = np.argsort(-mass, kind="stable")[: np.count_nonzero(mass)]
        cells, first = np.unique(pairs[order] // kinds, return_index=True)
        winner[cells] = pairs[order[first]] % kinds - 1
        return winner

    def coarsened(self, parts: list[int]) -> "Placement":
        """The same pieces in larger blocks of so many cells along x, y and z."""
        grid, split = self.grid, np.array([*parts, 1][:3])
        count = -(-np.array(grid.count) // split)
        coarse = Grid(
            grid.corner, (split * grid.block_size).tolist(), count.tolist(), grid.rotation
        )
        ix, iy, iz = (
            index // step for index, step in zip(grid.indices(self.cell), split, strict=True)
        )
        return Placement(
            coarse,
            ix + count[0] * (iy + count[1] * iz),
            self.row,
            self.of_row,
            self.of_cell / split.prod(),
        )


def by_index(table: Table, grid: Grid, index: Floats) -> Placement:
    """Rows at (x, y, z) indices from zero, which must be whole and within the grid."""
    nearest = np.rint(index)
    for wrong, why in (
        ((np.abs(index - nearest) > SNAP).any(axis=1), "lies between the blocks of"),
        (((nearest < 0) | (nearest >= grid.count)).any(axis=1), "lies outside"),
    ):
        if wrong.any():
            raise table.error(
                wrong.argmax(),
                f"this block ({wrong.sum():,} in all) {why} the grid with corner "
                f"{list(grid.corner)}, block size {list(grid.block_size)} and count "
                f"{list(grid.count)}. Correct the row, give the true [grid], or, if the model is "
                "sub-blocked, export the sizes as dx, dy and dz.",
            )
    return Placement(grid, (nearest @ np.cumprod([1, *grid.count[:2]])).astype(np.int64))


def refuse_duplicates(table: Table, placement: Placement) -> None:
    """Name the first two rows that claim the same room."""
    full = placement.total(np.asarray(placement.of_cell)) > 1.02
    if full.any():
        rows = np.arange(len(table))[placement.row][placement.cell == full.argmax()]
        place = ", ".join(
            f"{each:.10g}" for each in placement.grid.centroids(np.array([full.argmax()]))[0]
        )
        raise table.error(
            rows[1],
            f"this block overlaps that of {table.place(int(rows[0]))}, at ({place}); "
            f"{full.sum():,} places are filled more than once. Remove the duplicates or, if they "
            "are sub-blocks, export their centroids and their sizes as dx, dy and dz.",
        )


def by_overlap(table: Table, grid: Grid, centres: Floats, sizes: Floats) -> Placement:
    """Rows of any size, shared among the cells by volume. `centres` are before rotation."""
    low, high = ((centres + side * sizes / 2 - grid.corner) / grid.block_size for side in (-1, 1))
    for edge in (low, high):
        near = np.abs(edge - np.rint(edge)) < np.minimum(SNAP, 0.1 * sizes / grid.block_size)
        edge[near] = np.rint(edge[near])
    if (outside := ((low < 0) | (high > grid.count)).any(axis=1)).any():
        raise table.error(
            outside.argmax(),
            f"this block reaches outside the grid with corner {list(grid.corner)} and count "
            f"{list(grid.count)}. Give a larger [grid], or export the coordinates with more "
            "digits.",
        )
    first = np.floor(low).astype(np.int64)
    spans = np.ceil(high).astype(np.int64) - first
    counts = spans.prod(axis=1)
    row = np.repeat(np.arange(len(centres)), counts)
    rest = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    cell, of_cell, stride = np.zeros(len(row), np.int64), np.ones(len(row)), 1
    for axis in range(3):
        rest, step = np.divmod(rest, spans[row, axis])
        index = first[row, axis] + step
        of_cell *= np.minimum(high[row, axis], index + 1) - np.maximum(low[row, axis], index)
        cell, stride = cell + stride * index, stride * grid.count[axis]
    return Placement(
        grid, cell, row, of_cell / (high - low).prod(axis=1)[row], of_cell, (low, high)
    )


def infer_grid(table: Table, centres: Floats, sizes: Floats | None, rotation: float | None) -> Grid:
    """The smallest grid that holds the blocks. Its blocks are the largest, where they differ."""
    if rotation is None:  # blocks of one size stand in rows, and blocks of several do not
        rotation = _infer_rotation(centres if sizes is None else _commonest(centres, sizes))
    frame = Grid(centres[0].tolist(), (1, 1, 1), (1, 1, 1), rotation)
    local = frame.to_world(centres, -1)
    if sizes is None:
        steps = [
            _step(np.unique(local[:, axis].round(6)), 0.02 if rotation else 0.0)
            for axis in range(3)
        ]
        size = np.array([step or next(filter(None, steps), 1.0) for step in steps])
        half, anchor = size / 2, local[np.linspace(0, len(local) - 1, 999).astype(int)]
    else:
        size, half = sizes.max(axis=0), sizes / 2
        anchor = np.take_along_axis(local, sizes.argmax(axis=0)[None], axis=0)
    # The middle offset of many blocks, so that one stray block cannot move the grid.
    origin = (
        np.median(anchor - size * np.rint((anchor - anchor[len(anchor) // 2]) / size), axis=0)
        - size / 2
    )
    first = np.floor(((local - half).min(axis=0) - origin) / size + SNAP)
    count = np.ceil(((local + half).max(axis=0) - origin) / size - SNAP) - first
    if not count.prod() <= min(MAX_BLOCKS, max(1000 * len(centres), 1e6)):
        far = np.abs((local - np.median(local, axis=0)) / size).max(axis=1).argmax()
        raise table.error(
            far,
            f"with this block, the farthest out, the rows span {count.prod():,.0f} blocks of "
            f"{size.round(4).tolist()}. Correct its coordinates, or check that the file is a "
            "regular block model.",
        )
    corner = frame.to_world((origin + first * size)[None])[0]
    return Grid(corner.round(9).tolist(), size.tolist(), count.astype(int).tolist(), rotation)


def _commonest(centres: Floats, sizes: Floats) -> Floats:
    """The blocks of the size in plan that covers the most ground."""
    area = sizes[:, 0] * sizes[:, 1]
    kinds, counts = np.unique(area[:: len(area) // 5000 + 1], return_counts=True)
    return centres[area == kinds[(kinds * counts).argmax()]]


def _step(values: Floats, noise: float) -> float:
    """The spacing of sorted coordinates, or zero if there is only one."""
    values = values[np.append(True, np.diff(values) > noise)]
    if len(values) < 2:
        return 0.0
    gaps = np.diff(values)
    step = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    if (np.abs(gaps / gaps.min() - np.rint(gaps / gaps.min())) < SNAP).all() and np.isclose(
        gaps, gaps.min(), SNAP
    ).mean() > 0.3:
        step = float(gaps.min())
    regular = np.abs(gaps / step - np.rint(gaps / step)) < 2 * SNAP
    exact = float(gaps[regular].sum() / np.rint(gaps[regular] / step).sum())
    rounded = (round(exact, digits) for digits in range(10))
    return next(
        (each for each in rounded if abs(each - exact) * len(values) < max(noise, 1e-6)), exact
    )


def _infer_rotation(centres: Floats) -> float:
    """The azimuth, within 45 degrees of north, of the rows in which the blocks stand."""
    probe = centres[:: max(len(centres) // 5000, 1)]
    if len(np.unique(probe[:, 0])) * len(np.unique(probe[:, 1])) <= 4 * len(
        np.unique(probe[:, :2], axis=0)
    ):
        return 0.0
    from scipy.spatial import KDTree

    plan = np.unique(centres[:, :2], axis=0)
    steps = plan[KDTree(plan).query(plan, 2)[1][:, 1]] - plan
    turns = (np.degrees(np.arctan2(*steps.T)) + 45) % 90 - 45
    if np.mean(np.abs(turns) < 0.05) > 0.5 or np.mean(np.abs(turns - np.median(turns)) < 1) < 0.5:
        return 0.0
    turn = float(np.median(turns))
    for reach in (5, 30, np.inf):  # each pass aligns blocks that are farther apart
        local = Grid([*plan[len(plan) // 2], 0], (1, 1, 1), (1, 1, 1), turn).to_world(
            np.pad(plan, ((0, 0), (0, 1))), -1
        )
        x, y = (local[:, :2] - plan[len(plan) // 2]).T
        spacing = np.median(np.hypot(*steps.T))
        column = (np.abs(x) < 0.3 * spacing) & (np.abs(y) < reach * spacing)
        row = (np.abs(y) < 0.3 * spacing) & (np.abs(x) < reach * spacing)
        leverage = y[column] @ y[column] + x[row] @ x[row]
        turn += float(np.degrees((x[column] @ y[column] - x[row] @ y[row]) / (leverage or 1)))
    span = np.ptp(plan, axis=0).max()
    return next(r for d in range(16) if np.radians(abs((r := round(turn, d)) - turn)) * span < 2e-3)


def refuse_unplaced(table: Table) -> InputError:
    """The error for a file that says nothing of where its rows lie."""
    return InputError(
        f"{table.name} has no columns known as x, y and z, in metres or feet. Name them in "
        "blocks.x, blocks.y and "
        "blocks.z or, if its rows are in grid order or have indices, give [grid] a corner, "
        "block_size and count."
    )
