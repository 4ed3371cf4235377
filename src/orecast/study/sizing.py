"""The memory and disk that a study will need, so that one too large is refused at once."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.limits import MAX_NODES
from orecast.core.threads import thread_count
from orecast.geology.simulation.simulator import BATCH_VALUES
from orecast.study.schema import Study

AT_REST = 0.5e9
"""The bytes that the libraries and the compiler take."""


def machine_memory() -> float:
    """The bytes of memory of this machine, or of its container if that has less."""
    limit = Path("/sys/fs/cgroup/memory.max")
    given = limit.read_text().strip() if limit.exists() else ""
    return min(psutil.virtual_memory().total, float(given) if given.isdigit() else np.inf)


@dataclass(frozen=True)
class Needs:
    """Estimates in bytes. Stages come one after another, so only the largest adds to what is
    held."""

    held: float
    stages: dict[str, float]
    """By the advice that would lower it."""
    disk: float

    @property
    def memory(self) -> float:
        """The peak."""
        return AT_REST + self.held + max(self.stages.values())

    def refuse_if_too_large(self, folder: Path | None = None, on_cluster: bool = False) -> None:
        """Raise an error that names the setting to change."""
        if (AT_REST + self.held if on_cluster else self.memory) > machine_memory():
            advice = max(self.stages, key=self.stages.__getitem__)
            raise InputError(
                f"This study needs about {self.memory / 1e9:,.0f} GB of memory, and this machine "
                f"has {machine_memory() / 1e9:,.0f} GB. {advice}"
            )
        if folder is not None and not (folder / ".orecast").exists():
            free = shutil.disk_usage(
                next(each for each in (folder, *folder.parents) if each.exists())
            ).free
            if self.disk > free:
                raise InputError(
                    f"This study needs about {self.disk / 1e9:,.1f} GB of disk, and {folder} has "
                    f"{free / 1e9:,.1f} GB "
                    "free. Choose another --out, or lower simulation.realizations or grid.count."
                )


def needs_of(study: Study, grid: Grid, own_realizations: int = 0) -> Needs:
    """The needs of a study on its grid. The bytes for each item are from
    `benchmarks/scaling.py`."""
    blocks, grades, workers = grid.size, max(len(study.grades), 1), thread_count()
    realizations = own_realizations
    stages = {
        "Lower grid.count, with a larger grid.block_size, or use blocks.reblock.": 120.0 * blocks
    }
    if simulation := study.simulation:
        nodes = blocks * float(np.prod(simulation.nodes_per_block or [1]))
        if nodes > MAX_NODES:
            raise InputError(
                f"simulation.nodes_per_block makes {nodes:,.0f} nodes, past the limit of "
                f"{MAX_NODES:,}. Lower it, or grid.count."
            )
        realizations = simulation.realizations + (simulation.held_out or 0)
        batch = max(min(BATCH_VALUES, 25 * nodes * grades), nodes * grades)
        stages["Lower simulation.nodes_per_block, grid.count or --workers."] = (
            25 * nodes + workers * (60 * nodes + 12 * batch)
        )
    if study.pit and (schedule := study.schedule):
        units = (
            0.3 * blocks if schedule.unit == "blocks" else min(0.3 * blocks, 4e6 / schedule.periods)
        )
        scenarios = simulation.realizations if simulation else realizations
        rows = scenarios if "stochastic" in (schedule.plans or []) else 1
        advice = 'Set schedule.unit = "cuts", or lower schedule.periods or simulation.realizations.'
        stages[advice] = 150.0 * blocks + units * (300 * schedule.periods + 250 * rows)
    disk = blocks * (4.0 * grades * realizations + 100 * (grades + 1)) + 2e7
    return Needs(blocks * (50.0 + 50 * grades * bool(study.grades)), stages, disk)


def refuse_early(study: Study) -> None:
    """Refuse a study whose own grid is too large, before any file is read."""
    if grid := study.grid.grid:
        needs_of(study, grid).refuse_if_too_large(on_cluster=True)
