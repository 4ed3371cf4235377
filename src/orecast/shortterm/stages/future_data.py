"""Future ore control data: the realizations, plus errors like those of a mined-out sector."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.core.statistics import bands
from orecast.core.units import MASS_FRACTION, GradeUnit, highest_grade
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Variable
from orecast.geology.ground import Ground
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.simulator import Simulator
from orecast.geology.stages.statistics import show_fit
from orecast.geology.variograms.of_scores import gaussian_fits
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers
from orecast.shortterm.face import Face, FaceGrades
from orecast.shortterm.ore_control import ControlData, control_errors


@stage("future_data")
def add_future_data(
    face: Face,
    given: FaceGrades,
    units: dict[str, GradeUnit | None],
    data: ControlData,
    distance: float,
    nodes_per_block: list[int],
    seed: int,
    workers: Workers,
) -> Staged[FaceGrades]:
    """Simulate the errors jointly over the blocks to be mined, and add them to the planning and the
    held-out realizations."""
    errors, shown = control_errors(data.exploration, data.blastholes, distance), Shown()
    explored = given.grades
    counts = [given.planning, len(next(iter(explored.values()))) - given.planning]
    simulated = _simulated_errors(face, errors, nodes_per_block, counts, seed, workers, shown)
    future = {
        name: (explored[name] + simulated[name]).clip(0, highest_grade(unit))
        for name, unit in units.items()
    }
    shares = {name: MASS_FRACTION[unit] for name, unit in units.items() if unit}
    future = _within_the_whole(future, explored, shares)
    for name, after in future.items():
        before, measured = explored[name], errors.grades[name]
        row = {"error_mean": np.nanmean(measured), "error_sd": np.nanstd(measured)}
        row |= {"mean_before": before.mean(), "mean_after": after.mean()}
        row |= {"sd_before": before.std(), "sd_after": after.std()}
        shown.append("future_data", pd.DataFrame([row]), grade=name)
        _map(face, name, before, after[: counts[0]], shown)
    return Staged(FaceGrades(future, counts[0]), shown)


def _simulated_errors(
    face: Face,
    errors: Samples,
    nodes_per_block: list[int],
    counts: list[int],
    seed: int,
    workers: Workers,
    shown: Shown,
) -> dict[str, Floats]:
    """By (realization, block of the face), the error of each grade."""
    grid, cells = face.blocks.grid, face.blocks.cells
    index = np.column_stack(grid.indices(cells))
    corner = grid.to_world(grid.corner + index.min(axis=0) * grid.block_size).tolist()
    box = Grid(corner, grid.block_size, (np.ptp(index, axis=0) + 1).tolist(), grid.rotation)
    # Errors are unbounded, and were not sampled preferentially, so all weigh the same.
    variables = dict.fromkeys(errors.grades, Variable(limits=(-np.inf, np.inf), cell_size=1e-3))
    ground = Ground(box, nodes_per_block, {"rest": 1.0}, 1.0)
    deposit = Deposit(errors, ground, {None: variables})
    found = gaussian_fits(deposit.domains[0], ground, SimulationSettings(trend=False))
    fits = {label: fitting()[0] for label, fitting in found.items()}
    for label, fit in fits.items():
        show_fit(fit, f"errors: {label}", shown)
    settings = SimulationSettings(
        variograms={label: fit.model for label, fit in fits.items()}, histogram_uncertainty=False
    )
    simulator = Simulator(deposit, settings, {})
    batches = simulator.batches(counts, seed + 1)
    results = list(workers.map("Simulating ore control errors", simulator, batches))
    if len(names := list(errors.grades)) > 1:
        simulated = np.nanmean(np.vstack([each.probes["correlation"] for each in results]), axis=0)
        measured = pd.DataFrame(dict(errors.grades)).corr("spearman").to_numpy()
        for label, matrix in (("measured", measured), ("simulated", simulated)):
            rows = pd.DataFrame(matrix, columns=names)
            shown.append("error_correlations", rows, errors=label, grade=names)
    own = box.locate(grid.centroids(cells))
    return {name: np.vstack([each.layers[name][:, own] for each in results]) for name in names}


def _map(face: Face, name: str, before: Floats, after: Floats, shown: Shown) -> None:
    """A grade's block columns with future data, and its first realization with and without."""
    grid, cells = face.blocks.grid, face.blocks.cells
    for suffix, values in bands(after).items():
        if suffix != "p50":
            shown.blocks[f"{name}_future_{suffix}"] = np.full(grid.size, np.nan, np.float32)
            shown.blocks[f"{name}_future_{suffix}"][cells] = values
    places = pd.DataFrame(grid.centroids(cells), columns=["x", "y", "z"])
    shown.append("future_maps", places.assign(exploration=before[0], future=after[0]), grade=name)


def _within_the_whole(
    future: dict[str, Floats], explored: dict[str, Floats], shares: dict[str, float]
) -> dict[str, Floats]:
    """Grades that summed to at most the whole rock still do."""
    before, after = (
        sum(grades[name] * share for name, share in shares.items()) for grades in (explored, future)
    )
    excess = np.maximum(after, 1) if np.max(before) <= 1 + 1e-6 else 1
    return {
        name: (values / (excess if name in shares else 1)).astype(np.float32)
        for name, values in future.items()
    }
