"""The realizations, simulated or read, and their statistics."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import progress
from orecast.core.units import MASS_FRACTION
from orecast.core.valuation import ROCK
from orecast.geology.simulation import Batch, Simulator
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.stages.reproduction import check_reproduction
from orecast.study.store import (
    STORE,
    WholeStore,
    batch_checksums,
    by_slab,
    create_store,
    open_layers,
    write_batch,
)


def run(context: Context, found: Findings) -> None:
    """Fill the store, then sum up the planning realizations block by block."""
    store = context.folders["simulation"] / STORE
    planning, held_out = (_simulate if context.study.simulation else _read)(context, found, store)
    found.summary["realizations"] = {"planning": planning, "held_out": held_out}
    for name, layer in open_layers(WholeStore(store)).items():
        rows = np.hstack(by_slab(_likeliest if name == ROCK else _statistics, layer, planning))
        if name in (ROCK, "tonnes"):
            found.arrays[name] = rows[0] if name == ROCK else rows[0].astype(float)
        else:
            found.blocks |= {
                f"{name}_{suffix}": row
                for suffix, row in zip(("mean", "sd", "p10", "p90"), rows, strict=True)
            }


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


def _read(context: Context, found: Findings, store: Path) -> tuple[int, int]:
    source, blocks, earlier = context.inputs.source, context.study.blocks, context.inputs.earlier
    assert source is not None
    held_out = (blocks.held_out or 0) if blocks else earlier.held_out if earlier else 0
    counts = context.inputs.own_realizations - held_out, held_out
    create_store(store, source.grid, dict.fromkeys(source.realizations, np.float32), counts)
    with progress("Reading realizations", sum(counts)) as step:
        for number in range(sum(counts)):
            write_batch(
                store,
                number,
                {name: own[number]()[None] for name, own in source.realizations.items()},
            )
            step()
    return counts


def _is_done(store: Path, batch: Batch, mark: Path) -> bool:
    try:
        recorded = json.loads(mark.read_text(encoding="utf-8"))["checksums"]
    except (OSError, ValueError):
        return False
    return bool(recorded == batch_checksums(store, batch.start, batch.count))


def _simulate(context: Context, found: Findings, store: Path) -> tuple[int, int]:
    settings, ground = context.study.simulation, context.deposit.ground
    assert settings is not None
    counts = settings.realizations, settings.held_out or 0
    shares = {
        name: MASS_FRACTION[unit] for name, unit in context.study.full_economics.units.items()
    }
    simulator = Simulator(context.deposit, settings, shares)
    batches = list(simulator.batches(counts, context.study.seed))
    # A batch's measurements are written after its blocks, with their checksums, to mark it as done.
    marks = {batch: store.with_name(f"batch-{batch.start}.json") for batch in batches}
    waiting = [batch for batch in batches if not _is_done(store, batch, marks[batch])]
    if len(waiting) == len(batches):
        create_store(store, ground.grid, simulator.layers, counts)
    for batch, result in zip(
        waiting, context.workers.map("Simulating", simulator, waiting), strict=True
    ):
        write_batch(store, batch.start, result.layers)
        measured = {name: each.tolist() for name, each in result.probes.items()}
        done = {"probes": measured, "checksums": batch_checksums(store, batch.start, batch.count)}
        marks[batch].write_text(json.dumps(done), encoding="utf-8")
    probes: dict[str, list[Floats]] = defaultdict(list)
    for mark in marks.values():
        for name, rows in json.loads(mark.read_text(encoding="utf-8"))["probes"].items():
            probes[name] += rows
    check_reproduction(
        context, simulator, {name: np.array(rows) for name, rows in probes.items()}, found
    )
    if "tonnes" not in simulator.layers:
        found.arrays["tonnes"] = ground.tonnes(
            context.deposit.rock_names, context.deposit.block_rock
        )
    return counts
