"""Realizations in a Zarr store, written a batch at a time and read one at a time."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.threads import thread_count, thread_map, using_threads
from orecast.pipeline.checksums import checksums, stamp
from orecast.results.snapshot import replaced

STORE = "model.zarr"
CHUNK_CELLS, SLAB_VALUES = 250_000, 5e7


class WholeStore(LocalStore):
    """Reads the store that is at a path now, or raises.

    Zarr alone would take a lost chunk for zeros, and go on reading from a store put in its place.
    """

    def __init__(self, root: Path) -> None:
        super().__init__(root, read_only=True)
        self._stamp = stamp(root / ".zmetadata")

    def require_unchanged(self) -> None:
        """Raise unless the store is there, and is still the same."""
        if self._stamp is None:
            raise InputError(f"{self.root} is missing or damaged. Run its study again.")
        if stamp(self.root / ".zmetadata") != self._stamp:
            raise replaced(self.root)

    def _checked(self, key: str, found: Any) -> Any:
        self.require_unchanged()
        # Every chunk of a layer is written. One of coordinates is not if it holds only zeros.
        if found is None and re.fullmatch(r".*/\d+\.\d+\.\d+\.\d+", key):
            raise InputError(f"{self.root} has lost its part {key}. Run its study again.")
        return found

    async def get(self, key: str, *more: Any, **keys: Any) -> Any:
        """As in zarr."""
        return self._checked(key, await super().get(key, *more, **keys))

    def get_sync(self, key: str, **keys: Any) -> Any:
        """As in zarr."""
        return self._checked(key, super().get_sync(key, **keys))


@dataclass(frozen=True)
class StoredLayers(Mapping[str, Any]):
    """The layers of a finished store, whose content the digest stands for."""

    path: Path = field(compare=False)
    digest: str

    @cached_property
    def _layers(self) -> dict[str, Any]:
        return open_layers(WholeStore(self.path))

    def __getitem__(self, name: str) -> Any:
        return self._layers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._layers)

    def __len__(self) -> int:
        return len(self._layers)


def _levels_per_chunk(shape: tuple[int, ...]) -> int:
    return int(np.clip(CHUNK_CELLS // (shape[-1] * shape[-2]), 1, shape[-3]))


def create_store(
    path: Path, grid: Grid, layers: Mapping[str, type], counts: tuple[int, int]
) -> None:
    """An empty store for so many planning and held-out realizations, which xarray can open."""
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.attrs.update(
        corner=grid.corner, block_size=grid.block_size, rotation=grid.rotation, planning=counts[0]
    )
    coordinates = {name: grid.axis(axis) for axis, name in enumerate("xyz")}
    coordinates["realization"] = np.arange(1, sum(counts) + 1)
    for name, values in coordinates.items():
        group.create_array(
            name, data=values, fill_value=None, attributes={"_ARRAY_DIMENSIONS": [name]}
        )
    for name, kind in layers.items():
        group.create_array(
            name,
            shape=(sum(counts), *grid.shape),
            chunks=(1, _levels_per_chunk(grid.shape), *grid.shape[1:]),
            dtype=kind,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": ["realization", "z", "y", "x"]},
        )
    zarr.consolidate_metadata(path, zarr_format=2)


def open_layers(store: WholeStore | Path, mode: Any = "r") -> dict[str, Any]:
    """Each layer as a (realization, z, y, x) array on disk."""
    arrays = dict(zarr.open_group(store, mode=mode, zarr_format=2).arrays())
    return {name: arrays[name] for name in sorted(arrays) if arrays[name].ndim == 4}


def write_batch(path: Path, start: int, values: Mapping[str, Floats]) -> None:
    """Write (realization, cell) values from one realization on."""
    layers = open_layers(path, "r+")
    for name, rows in values.items():
        stored = layers[name].with_config({"write_empty_chunks": True})
        stored[start : start + len(rows)] = rows.reshape(-1, *stored.shape[1:])


def batch_checksums(path: Path, start: int, count: int) -> dict[str, str]:
    """Of the chunks of so many realizations, and of the files that describe the store."""
    shared = [*path.glob(".z*"), *path.glob("*/.z*"), *path.glob("*/0")]
    own = [each for row in range(start, start + count) for each in path.glob(f"*/{row}.*")]
    return checksums(path, [path, *shared, *own])


def by_slab(function: Callable[[Any], Any], layer: Any, count: int) -> list[Any]:
    """`function` of the first `count` realizations, as (realization, cell) arrays of a few levels.

    The slabs that are in memory at once hold about SLAB_VALUES at most, or else there is only one.
    """
    step = _levels_per_chunk(layer.shape)
    fit = int(SLAB_VALUES // (count * step * layer.shape[2] * layer.shape[3]))
    with using_threads(min(thread_count(), max(fit, 1))):
        return thread_map(
            lambda level: function(layer[:count, level : level + step].reshape(count, -1)),
            range(0, layer.shape[1], step),
        )
