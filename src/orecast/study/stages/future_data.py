"""Future ore control data: the realizations, plus errors like those of a mined-out sector."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.core.units import MASS_FRACTION, highest_grade
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Variable
from orecast.geology.ground import Ground
from orecast.geology.ore_control import control_errors
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation import Simulator
from orecast.risk.statistics import bands
from orecast.study.context import Context
from orecast.study.findings import Findings
from orecast.study.stages.statistics import keep_fit


def run(context: Context, found: Findings) -> None:
    """Simulate the errors jointly over the blocks to be mined, and add them to each realization."""
    study, inputs, spec = context.study, context.inputs, context.study.ore_control
    assert spec is not None and inputs.blastholes is not None and inputs.exploration is not None
    errors = control_errors(inputs.exploration, inputs.blastholes, spec.distance)
    simulated = _simulated_errors(context, errors, found)
    explored = context.face_grades(context.planning, context.held_out)
    future = {
        name: (explored[name] + simulated[name]).clip(0, highest_grade(grade.unit))
        for name, grade in study.grades.items()
    }
    shares = {name: MASS_FRACTION[grade.unit] for name, grade in study.grades.items() if grade.unit}
    found.arrays = _within_the_whole(future, explored, shares)
    for name, after in found.arrays.items():
        before, measured = explored[name], errors.grades[name]
        row = {"error_mean": np.nanmean(measured), "error_sd": np.nanstd(measured)}
        row |= {"mean_before": before.mean(), "mean_after": after.mean()}
        row |= {"sd_before": before.std(), "sd_after": after.std()}
        found.append("future_data", pd.DataFrame([row]), grade=name)
        _map(context, name, before, after, found)


def _simulated_errors(context: Context, errors: Samples, found: Findings) -> dict[str, Floats]:
    """By (realization, block of the face), the error of each grade."""
    grid, cells, spec = context.inputs.grid, context.face.blocks.cells, context.study.ore_control
    assert spec is not None
    index = np.column_stack(grid.indices(cells))
    corner = (grid.corner + index.min(axis=0) * grid.block_size).tolist()
    box = Grid(corner, grid.block_size, (np.ptp(index, axis=0) + 1).tolist())
    # Errors are unbounded, and were not sampled preferentially, so all weigh the same.
    variables = dict.fromkeys(errors.grades, Variable(limits=(-np.inf, np.inf), cell_size=1e-3))
    ground = Ground(box, spec.nodes_per_block, {"rest": 1.0}, 1.0)
    deposit = Deposit(errors, ground, {None: variables}, {})
    fits = deposit.domains[0].gaussian_fits(True, {})
    for label, fit in fits.items():
        keep_fit(fit, f"errors: {label}", [], found)
    settings = SimulationSettings(
        variograms={label: fit.model for label, fit in fits.items()}, histogram_uncertainty=False
    )
    simulator, counts = Simulator(deposit, settings, {}), (context.planning, context.held_out)
    batches = simulator.batches([len(each) for each in counts], context.study.seed + 1)
    results = list(context.workers.map("Simulating ore control errors", simulator, batches))
    if len(names := list(errors.grades)) > 1:
        simulated = np.nanmean(np.vstack([each.probes["correlation"] for each in results]), axis=0)
        measured = pd.DataFrame(dict(errors.grades)).corr("spearman").to_numpy()
        for label, matrix in (("measured", measured), ("simulated", simulated)):
            rows = pd.DataFrame(matrix, columns=names)
            found.append("error_correlations", rows, errors=label, grade=names)
    own = box.locate(grid.centroids(cells))
    return {name: np.vstack([each.layers[name][:, own] for each in results]) for name in names}


def _map(context: Context, name: str, before: Floats, after: Floats, found: Findings) -> None:
    """A grade's block columns with future data, and its first realization with and without."""
    grid, cells = context.inputs.grid, context.face.blocks.cells
    for suffix, values in bands(after[: len(context.planning)]).items():
        if suffix != "p50":
            found.blocks[f"{name}_future_{suffix}"] = np.full(grid.size, np.nan, np.float32)
            found.blocks[f"{name}_future_{suffix}"][cells] = values
    places = pd.DataFrame(grid.centroids(cells), columns=["x", "y", "z"])
    found.append("future_maps", places.assign(exploration=before[0], future=after[0]), grade=name)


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
