"""Cross-validation, accuracy, swaths and grade-tonnage curves."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from orecast.core.arrays import Floats
from orecast.core.messages import progress, warn
from orecast.core.model import BlockModel
from orecast.geology.checks import accuracy, cross_validate, swath
from orecast.geology.estimation import grade_kriging, score_kriging
from orecast.geology.variogram import unit_sphere
from orecast.risk.statistics import bands, ratio
from orecast.study.context import Context
from orecast.study.findings import Findings


def run(context: Context, found: Findings) -> None:
    """Check the models against the samples, and against each other."""
    models = {"kriged" if context.study.has_samples else "estimate": context.estimate}
    if context.is_uncertain:
        models = (models if context.study.kriging or not context.study.has_samples else {}) | {
            "etype": context.etype
        }
    _grade_tonnage(context, models, found)
    if context.study.has_samples:
        _cross_validation(context, found)
        _swaths(context, models, found)
        _extrapolation(context, found)


def judge(found: Findings, check: str, error: float, allowed: float, unit: str) -> None:
    """Record one check, with a warning if it fails."""
    passed = not abs(error) > allowed
    found.append(
        "checks",
        pd.DataFrame([{"error": error, "allowed": allowed, "measured_as": unit, "passed": passed}]),
        check=check,
    )
    if not passed:
        warn(f"Check failed. {check}: off by {error:+.1%} {unit}, where {allowed:.0%} is allowed.")


def _cross_validation(context: Context, found: Findings) -> None:
    study, jobs = context.study, [(d, name) for d in context.deposit.domains for name in d.known]
    with progress("Cross-validating", len(jobs)) as step:
        for domain, name in jobs:
            label, weights = domain.label(name), domain.declustering[name].weights
            if study.kriging:
                kriging = grade_kriging(domain, name, study.kriging)
                rows = pd.DataFrame(
                    {"estimate": cross_validate(kriging).value, "sample": kriging.values}
                ).dropna()
                found.append(
                    "cross_validation",
                    rows.sample(min(len(rows), 1500), random_state=0),
                    grade=label,
                )
                if len(rows) >= 30:
                    bias = np.average(
                        rows["estimate"] - rows["sample"], weights=weights[rows.index]
                    ) / (domain.mean(name) or 1)
                    judge(
                        found,
                        f"Cross-validation of {label}",
                        bias,
                        0.15,
                        "of the mean, with whole holes left out",
                    )
            if study.simulation:
                kriging = score_kriging(domain, name, study.simulation.variograms[label])
                rows = accuracy(kriging.values, cross_validate(kriging), weights)
                found.append("accuracy", rows, grade=label)
                judge(
                    found,
                    f"P10 to P90 of {label}",
                    rows.share_inside[7] - 0.8,
                    0.1,
                    "from holding 80% of the left-out samples",
                )
            step()


def _extrapolation(context: Context, found: Findings) -> None:
    """Beyond the variogram's range, grades are just those of the drilled ground, drawn again."""
    deposit, simulation = context.deposit, context.study.simulation
    domain = max(deposit.domains, key=lambda each: len(each.samples))
    name = next(iter(context.study.grades))
    model = (
        simulation.variograms[domain.label(name)]
        if simulation
        else domain.variables[name].variogram
    )
    cells, matrix = np.flatnonzero(deposit.ground.formation), unit_sphere(*model.ellipsoid)
    targets = deposit.ground.flatten(
        context.inputs.grid.centroids(cells[:: len(cells) // 20_000 + 1])
    )
    beyond = KDTree(deposit.flat.points @ matrix.T).query(targets @ matrix.T)[0] > 1
    judge(
        found,
        "Drilling coverage",
        beyond.mean(),
        0.1,
        "of the blocks, which lie beyond the range of any sample (formation.max_distance limits "
        "this)",
    )


def _swaths(context: Context, models: dict[str, BlockModel], found: Findings) -> None:
    """Mean grades in slices, within the blocks that lie wholly in the formation."""
    deposit, grid = context.deposit, context.inputs.grid
    cells, whole = grid.locate(deposit.samples.points), deposit.ground.formation > 0.999
    inside = (cells >= 0) & whole[cells]
    for axis in (axis for axis in range(3) if grid.count[axis] > 1):
        cuts = np.unique(np.linspace(0, grid.count[axis], 21).round())
        edges = grid.corner[axis] + cuts * grid.block_size[axis]
        others = tuple({0, 1, 2} - {2 - axis})
        for name, values in deposit.samples.grades.items():
            columns = {"position": (edges[1:] + edges[:-1]) / 2}
            columns["samples"] = swath(edges, deposit.samples.points[:, axis], values, 1.0 * inside)
            for label, model in models.items():
                weight = (whole & ~np.isnan(model[name])).reshape(grid.shape)
                total = (np.nan_to_num(model[name]).reshape(grid.shape) * weight).sum(axis=others)
                columns[label] = swath(
                    edges,
                    grid.axis(axis),
                    ratio(total, weight.sum(axis=others)),
                    weight.sum(axis=others),
                )
            found.append("swaths", pd.DataFrame(columns), grade=name, axis="xyz"[axis])


def _above(model: BlockModel, name: str, cutoffs: Floats) -> Floats:
    """The tonnes at or above each cut-off, and their mean grade."""
    grade = np.fmax(model[name], 0)
    step = np.minimum(grade / cutoffs[1], len(cutoffs) - 1).astype(int)
    tonnes, metal = (
        np.bincount(step, w, len(cutoffs))[::-1].cumsum()[::-1]
        for w in (model.tonnes, model.tonnes * grade)
    )
    return np.array([tonnes, ratio(metal, tonnes)])


def _grade_tonnage(context: Context, models: dict[str, BlockModel], found: Findings) -> None:
    for name in context.study.grades:
        grades = np.nan_to_num(context.estimate[name])
        cutoffs = np.linspace(0, np.quantile(grades[grades > 0], 0.995) if grades.any() else 1, 31)
        curves = {label: _above(model, name, cutoffs) for label, model in models.items()}
        simulated = (
            np.array([_above(each, name, cutoffs) for each in context.planning])
            if context.is_uncertain
            else None
        )
        for at, measure in enumerate(("tonnes", "grade")):
            columns = {"cutoff": cutoffs} | {label: curve[at] for label, curve in curves.items()}
            rows = pd.DataFrame(columns | ({} if simulated is None else bands(simulated[:, at])))
            found.append("grade_tonnage", rows[1:], grade=name, measure=measure)
