"""The realizations, simulated or read, and their statistics."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.grid import Grid
from orecast.core.messages import progress
from orecast.core.model import ROCK
from orecast.geology.checks.reproduction import check_reproduction
from orecast.geology.deposit import Deposit
from orecast.geology.orebody import BlockColumns
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.simulator import Batch, Simulator
from orecast.pipeline.checksums import checksums, digest_of
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers
from orecast.results.store import (
    STORE,
    StoredLayers,
    batch_checksums,
    by_slab,
    create_store,
    write_batch,
)


@dataclass(frozen=True)
class Simulation:
    """The realizations, of which the first so many are for `planning`, and their statistics."""

    layers: Mapping[str, Any]
    planning: int
    mean: BlockColumns
    sd: dict[str, Floats]


@stage("simulation")
def simulate_blocks(
    deposit: Deposit,
    settings: SimulationSettings,
    mass_shares: dict[str, float],
    seed: int,
    workers: Workers,
    folder: Path | None = None,
) -> Staged[Simulation]:
    """Simulate into a store in the folder, or else into memory. `mass_shares` is the share of the
    rock in one unit of each grade that has a unit."""
    simulator, shown = Simulator(deposit, settings, mass_shares), Shown()
    counts, grid = (settings.realizations, settings.held_out or 0), deposit.ground.grid
    batches = list(simulator.batches(counts, seed))
    if folder is None:
        made = list(workers.map("Simulating", simulator, batches))
        measured: list[Any] = [each.probes for each in made]
        layers: Mapping[str, Any] = {
            name: np.vstack([each.layers[name] for each in made]).reshape(-1, *grid.shape)
            for name in simulator.layers
        }
    else:
        layers, measured = _into_store(folder / STORE, grid, simulator, batches, counts, workers)
    probes = {name: np.concatenate([each[name] for each in measured]) for name in measured[0]}
    check_reproduction(deposit, simulator, probes, shown)
    found = _summed_up(layers, counts, shown)
    columns = found.mean.columns
    if ROCK in columns:
        columns[ROCK] = pd.Categorical.from_codes(columns[ROCK], deposit.samples.rock.categories)
    elif deposit.samples.rock is not None and deposit.block_rock is None:
        columns[ROCK] = deposit.main_rock
    columns.setdefault("tonnes", deposit.tonnes)
    return Staged(found, shown)


@stage("simulation")
def read_realizations(
    grid: Grid, readers: dict[str, list[Callable[[], Floats]]], held_out: int, folder: Path = Path()
) -> Staged[Simulation]:
    """Store the realizations that come with a block model."""
    store, count, shown = folder / STORE, len(next(iter(readers.values()))), Shown()
    create_store(store, grid, dict.fromkeys(readers, np.float32), (count - held_out, held_out))
    with progress("Reading realizations", count) as step:
        for number in range(count):
            write_batch(store, number, {name: own[number]()[None] for name, own in readers.items()})
            step()
    layers = StoredLayers(store, digest_of(checksums(store)))
    return Staged(_summed_up(layers, (count - held_out, held_out), shown), shown)


def _into_store(
    store: Path,
    grid: Grid,
    simulator: Simulator,
    batches: list[Batch],
    counts: tuple[int, int],
    workers: Workers,
) -> tuple[StoredLayers, list[Any]]:
    """A batch's measurements are written after its blocks, with their checksums, to mark it as
    done. An interrupted simulation goes on from those marks."""
    marks = {batch: store.with_name(f"batch-{batch.start}.json") for batch in batches}
    waiting = [batch for batch in batches if not _is_done(store, batch, marks[batch])]
    if len(waiting) == len(batches):
        create_store(store, grid, simulator.layers, counts)
    for batch, result in zip(waiting, workers.map("Simulating", simulator, waiting), strict=True):
        write_batch(store, batch.start, result.layers)
        measured = {name: each.tolist() for name, each in result.probes.items()}
        done = {"probes": measured, "checksums": batch_checksums(store, batch.start, batch.count)}
        marks[batch].write_text(json.dumps(done), encoding="utf-8")
    every = [json.loads(mark.read_text(encoding="utf-8")) for mark in marks.values()]
    layers = StoredLayers(store, digest_of([each["checksums"] for each in every]))
    return layers, [each["probes"] for each in every]


def _summed_up(layers: Mapping[str, Any], counts: tuple[int, int], shown: Shown) -> Simulation:
    """With the statistics of the planning realizations, block by block."""
    shown.summary["realizations"] = {"planning": counts[0], "held_out": counts[1]}
    mean, sd = {}, {}
    for name, layer in layers.items():
        rows = np.hstack(by_slab(_likeliest if name == ROCK else _statistics, layer, counts[0]))
        mean[name] = rows[0].astype(float) if name == "tonnes" else rows[0]
        if name not in (ROCK, "tonnes"):
            sd[name], names = rows[1], (f"{name}_{each}" for each in ("mean", "sd", "p10", "p90"))
            shown.blocks.update(zip(names, rows, strict=True))
    return Simulation(layers, counts[0], BlockColumns(mean), sd)


def _likeliest(slab: Ints) -> Ints:
    codes = np.arange(-1, max(slab.max(), 0) + 1, dtype=np.int8)
    return codes[np.argmax([(slab == code).sum(axis=0) for code in codes], axis=0)][None]


def _statistics(slab: Floats) -> Floats:
    """The mean, sd, P10 and P90 of each cell."""
    ranked, mean = np.sort(slab.T), slab.mean(axis=0, dtype=float)
    rows = [mean, slab.std(axis=0), _quantile(ranked, 0.1), _quantile(ranked, 0.9)]
    return np.array(rows, np.float32)


def _quantile(ranked: Floats, share: float) -> Floats:
    below, part = divmod(share * (ranked.shape[1] - 1), 1)
    return (
        ranked[:, int(below)] * (1 - part)
        + ranked[:, min(int(below) + 1, ranked.shape[1] - 1)] * part
    )


def _is_done(store: Path, batch: Batch, mark: Path) -> bool:
    try:
        recorded = json.loads(mark.read_text(encoding="utf-8"))["checksums"]
    except (OSError, ValueError):
        return False
    return bool(recorded == batch_checksums(store, batch.start, batch.count))
