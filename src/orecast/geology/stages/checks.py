"""Cross-validation, coverage, swaths and grade-tonnage curves."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.messages import progress
from orecast.core.model import BlockModel
from orecast.core.statistics import bands, ratio
from orecast.geology.checks.measures import cross_validate, record_check, swath
from orecast.geology.checks.metal import MINOR
from orecast.geology.checks.spacing import holes_of, nearest_holes
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.kriging.blocks import grade_kriging
from orecast.geology.nearest import nearest, places_in
from orecast.geology.orebody import Orebody
from orecast.geology.settings import KrigingSettings
from orecast.pipeline.stage import Shown, Staged, stage


@stage("checks")
def check_models(
    orebody: Orebody,
    grades: list[str],
    deposit: Deposit | None,
    settings: KrigingSettings | None,
) -> Staged[None]:
    """Check the models against any samples, and against each other. `settings` are those of any
    kriging."""
    models, shown = {"kriged" if deposit else "estimate": orebody.estimate}, Shown()
    if orebody.realizations:
        models = (models if settings or not deposit else {}) | {"etype": orebody.etype}
    _grade_tonnage(orebody, grades, models, shown)
    if deposit:
        _cross_validation(deposit, settings, shown)
        _swaths(deposit, models, shown)
        _coverage(deposit, shown)
    return Staged(None, shown)


def _cross_validation(
    deposit: Deposit,
    settings: KrigingSettings | None,
    shown: Shown,
) -> None:
    jobs = [(domain, name) for domain in deposit.domains for name in domain.known]
    with progress("Cross-validating", len(jobs)) as step:
        for domain, name in jobs:
            label, weights = domain.label(name), domain.weights_of(name)
            borrowed = len(domain.informing(name)) - len(weights)
            weights = np.append(weights, np.zeros(borrowed))
            if settings:
                kriging = grade_kriging(domain, name, settings)
                rows = pd.DataFrame(
                    {"estimate": cross_validate(kriging).value, "sample": kriging.values}
                )[weights > 0].dropna()
                shown.append(
                    "cross_validation",
                    rows.sample(min(len(rows), 1500), random_state=0),
                    grade=label,
                )
                code = deposit.rock_names.index(domain.rock)
                if len(rows) >= 30 and deposit.share_of_metal(code, name) >= MINOR:
                    bias = np.average(
                        rows["estimate"] - rows["sample"], weights=weights[rows.index]
                    ) / (domain.mean(name) or 1)
                    record_check(
                        shown,
                        f"Cross-validation of {label}",
                        bias,
                        0.15,
                        "of the mean, with whole holes left out",
                        "A few rich or outlying holes weigh much. Try a cap, or domains that "
                        "part rich from poor.",
                    )
            step()


def _coverage(deposit: Deposit, shown: Shown) -> None:
    """Farther from a hole than the holes are from each other, grades are only drawn out."""
    samples = deposit.samples.take(deposit.samples.assayed)
    ground, holes = deposit.ground, holes_of(samples)
    some = np.flatnonzero(np.diff(holes, prepend=-1) | (np.arange(len(holes)) % 20 == 0))
    some = some[:: len(some) // 2000 + 1]
    # The wider spacing between holes counts, since infill does not make the rest undrilled.
    others = nearest_holes(samples, samples.points[some])[:, 1:]
    known = others[np.isfinite(others)]
    spacing = max(sparse_spacing(samples.points), np.quantile(known, 0.9) if len(known) else 0)
    places = places_in(ground, np.flatnonzero(deposit.volumes.any(axis=0)), 20_000)
    graded = [
        code
        for code, each in enumerate(deposit.domains)
        if each.known or any(each.constants.values())
    ]
    weight = deposit.shares.share[graded][:, ground.grid.locate(places)].sum(axis=0)
    beyond = nearest(samples, places)[0] > spacing
    record_check(
        shown,
        "Drilling coverage",
        weight @ beyond / (weight.sum() or 1),
        0.1,
        "of the graded ground, which lies farther from any sample than the hole spacing of "
        f"{spacing:,.0f}",
        f"Set formation.max_distance = {float(f'{spacing:.2g}'):g} or less, or bound the ore by a "
        "solid.",
    )


def _swaths(deposit: Deposit, models: dict[str, BlockModel], shown: Shown) -> None:
    """Mean grades in slices, within the blocks that lie wholly in the formation."""
    grid = deposit.ground.grid
    cells, whole = grid.locate(deposit.samples.points), deposit.ground.formation > 0.999
    inside, along = (cells >= 0) & whole[cells], grid.to_world(deposit.samples.points, -1)
    for axis in (axis for axis in range(3) if grid.count[axis] > 1):
        cuts = np.unique(np.linspace(0, grid.count[axis], 21).round())
        edges = grid.corner[axis] + cuts * grid.block_size[axis]
        others = tuple({0, 1, 2} - {2 - axis})
        for name in deposit.grades:
            values = deposit.samples.grades[name]
            columns = {"position": (edges[1:] + edges[:-1]) / 2}
            columns["samples"] = swath(
                edges, along[:, axis], values, deposit.samples.lengths * inside
            )
            for label, model in models.items():
                weight = (whole & ~np.isnan(model[name])).reshape(grid.shape)
                total = (np.nan_to_num(model[name]).reshape(grid.shape) * weight).sum(axis=others)
                columns[label] = swath(
                    edges,
                    grid.axis(axis),
                    ratio(total, weight.sum(axis=others)),
                    weight.sum(axis=others),
                )
            shown.append("swaths", pd.DataFrame(columns), grade=name, axis="xyz"[axis])


def _above(model: BlockModel, name: str, cutoffs: Floats) -> Floats:
    """The tonnes at or above each cut-off, and their mean grade."""
    grade = np.fmax(model[name], 0)
    step = np.minimum(grade / cutoffs[1], len(cutoffs) - 1).astype(int)
    tonnes, metal = (
        np.bincount(step, w, len(cutoffs))[::-1].cumsum()[::-1]
        for w in (model.tonnes, model.tonnes * grade)
    )
    return np.array([tonnes, ratio(metal, tonnes)])


def _grade_tonnage(
    orebody: Orebody, names: list[str], models: dict[str, BlockModel], shown: Shown
) -> None:
    for name in names:
        grades = np.nan_to_num(orebody.estimate[name])
        cutoffs = np.linspace(0, np.quantile(grades[grades > 0], 0.995) if grades.any() else 1, 31)
        curves = {label: _above(model, name, cutoffs) for label, model in models.items()}
        simulated = (
            np.array([_above(each, name, cutoffs) for each in orebody.realizations])
            if orebody.realizations
            else None
        )
        for at, measure in enumerate(("tonnes", "grade")):
            columns = {"cutoff": cutoffs} | {label: curve[at] for label, curve in curves.items()}
            rows = pd.DataFrame(columns | ({} if simulated is None else bands(simulated[:, at])))
            shown.append("grade_tonnage", rows[1:], grade=name, measure=measure)
