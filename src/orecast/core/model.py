"""A block model, and its realizations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError, suggest
from orecast.core.grid import Grid

ROCK = "rock_type"
"""The name of the block column that holds rock types."""
CLASS, NOT_ORE = "class", "class is not ore"
"""Of those that hold the resource class, and whether that class is barred from being ore."""
VALUE = "value"
"""The block column of ready-made values."""
SEEN = "seen "
"""Before a grade's name, the column of what ore control takes it to be."""
CLASSES = ("measured", "indicated", "inferred", "unclassified")


@dataclass(frozen=True)
class BlockModel:
    """Tonnes and named columns on the cells of a grid. A block of zero tonnes is air.

    Grades are in the study's units. A column of text, such as a rock type, is a pandas
    `Categorical`. A model covers its whole grid, in cell order, unless `take` made it.
    """

    grid: Grid
    tonnes: Floats
    columns: Mapping[str, Any] = field(default_factory=dict)
    subset: Ints | None = None
    """The cell of each block, when the model covers only part of the grid."""

    def __len__(self) -> int:
        return len(self.tonnes)

    def __getitem__(self, name: str) -> Any:
        if name not in self.columns:
            raise InputError(f'The block model has no "{name}". {suggest(name, self.columns)}')
        return self.columns[name]

    @property
    def cells(self) -> Ints:
        """The grid cell of each block."""
        return np.arange(len(self)) if self.subset is None else self.subset

    def take(self, index: Ints) -> "BlockModel":
        """The blocks picked by an index or a mask."""
        columns = {name: values[index] for name, values in self.columns.items()}
        return BlockModel(self.grid, self.tonnes[index], columns, self.cells[index])

    def as_seen(self) -> "BlockModel | None":
        """With the grades that ore control sees in place of the true ones, if they differ."""
        seen = {
            name[len(SEEN) :]: own for name, own in self.columns.items() if name.startswith(SEEN)
        }
        return self.truly().with_columns(seen) if seen else None

    def truly(self) -> "BlockModel":
        """Without what ore control sees."""
        own = {name: each for name, each in self.columns.items() if not name.startswith(SEEN)}
        return replace(self, columns=own)

    def depleted(self, left: Floats, value: str | None) -> "BlockModel":
        """With only this share of each cell of the grid still in the ground. `value` is any column
        of whole blocks' values."""
        share = left[self.cells]
        values = {value: self[value] * share} if value else {}
        return self.with_columns({"tonnes": self.tonnes * share, **values})

    def with_columns(self, columns: Mapping[str, Any]) -> "BlockModel":
        """A model with these columns added or replaced. One named "tonnes" replaces the tonnes."""
        merged = {**self.columns, **columns}
        return replace(self, tonnes=merged.pop("tonnes", self.tonnes), columns=merged)


@dataclass(frozen=True)
class Realizations:
    """Equally likely versions of a block model, read one at a time.

    Each layer is a (realization, cell) array, in memory or in a Zarr store, that stands
    in for the column of that name.
    """

    base: BlockModel
    layers: Mapping[str, Any]
    rows: range | None = None
    """The rows of the layers that belong to this set, by default all."""
    errors: Mapping[str, float] = field(default_factory=dict)
    """By grade, the relative standard deviation with which ore control sees it. Each realization
    then also has the columns that it sees."""
    seed: int = 0
    left: Floats | None = None
    """The share of each cell that is still in the ground. The base already allows for it."""

    @property
    def numbers(self) -> range:
        """The row in the layers of each realization of this set."""
        if self.rows is not None:
            return self.rows
        return range(next(iter(self.layers.values())).shape[0])

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> BlockModel:
        row = self.numbers[index]
        cells = slice(None) if self.base.subset is None else self.base.subset
        columns = {
            name: np.asarray(layer[row]).ravel()[cells] for name, layer in self.layers.items()
        }
        if self.left is not None and "tonnes" in columns:
            columns["tonnes"] = columns["tonnes"] * self.left[cells]
        for name, codes in columns.items():
            if hasattr(named := self.base.columns.get(name), "categories"):
                columns[name] = named.from_codes(codes, dtype=named.dtype)  # type: ignore[union-attr]
        for at, (name, error) in enumerate(self.errors.items()):
            random, sd = np.random.default_rng([self.seed, row, at]), np.sqrt(np.log1p(error**2))
            noise = random.standard_normal(self.base.grid.size, np.float32)[cells]
            true = columns[name] if name in columns else self.base[name]
            columns[SEEN + name] = true * np.exp(sd * noise - sd**2 / 2)
        return self.base.with_columns(columns)

    def __iter__(self) -> Iterator[BlockModel]:
        return (self[index] for index in range(len(self)))

    def take(self, index: Ints) -> "Realizations":
        """The same realizations on the blocks picked by an index or a mask."""
        return replace(self, base=self.base.take(index))

    def with_columns(self, columns: Mapping[str, Any]) -> "Realizations":
        """With further columns, which are the same in all."""
        return replace(self, base=self.base.with_columns(columns))

    def depleted(self, left: Floats, value: str | None) -> "Realizations":
        """With only this share of what is now in each cell."""
        share = left if self.left is None else self.left * left
        return replace(self, base=self.base.depleted(left, value), left=share)

    def part(self, start: int, stop: int | None = None) -> "Realizations":
        """Some of the realizations, counted from zero as in a slice."""
        return replace(self, rows=self.numbers[start:stop])
