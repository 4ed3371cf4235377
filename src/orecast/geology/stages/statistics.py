"""Declustering, flattening and variograms: everything that is fitted to the samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from orecast.core.errors import InputError, suggest
from orecast.core.messages import assume, progress
from orecast.geology.checks.contacts import contact_profiles
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Domain
from orecast.geology.ground import Flattening
from orecast.geology.rocks.modelling import with_lenses, with_nearest_neighbours, with_rock_model
from orecast.geology.settings import SimulationSettings
from orecast.geology.variograms.experimental import variogram_map
from orecast.geology.variograms.fitting import Fit
from orecast.geology.variograms.model import Variogram, axes, dip_of, three
from orecast.geology.variograms.of_scores import Trend, gaussian_fits
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers


@dataclass(frozen=True)
class Fitted:
    """All that is fitted to the samples, or was given in its place."""

    deposit: Deposit
    """Ready to be kriged or simulated."""
    flattening: Flattening | None
    follow: str | Literal[False] | None
    grades: dict[str | None, dict[str, Variogram]]
    """By rock type and grade, for kriging."""
    scores: dict[str, Variogram]
    """Of normal scores and factors, by their labels."""
    rocks: dict[str, Variogram]

    def as_keys(self, simulated: bool) -> Iterator[tuple[tuple[str, ...], Any]]:
        """The keys of a study that would give the same."""
        if self.flattening:
            yield ("formation", "flatten"), self.flattening
        if self.follow is not None:
            yield ("rock_types", "follow"), self.follow
        models = {
            ("grades", name, *(("variogram_by_rock", rock) if rock else ("variogram",))): each
            for rock, own in self.grades.items()
            for name, each in own.items()
            if name in self.deposit.grades
        }
        models |= {
            ("simulation", "variograms", k): each for k, each in self.scores.items() if simulated
        }
        models |= {("rock_types", "variograms", rock): each for rock, each in self.rocks.items()}
        yield from ((key, each.model_dump(exclude_none=True)) for key, each in models.items())


@stage("statistics")
def fit_statistics(
    deposit: Deposit,
    flatten: Flattening | None,
    follow: str | Literal[False] | None,
    for_kriging: bool,
    simulation: SimulationSettings | None,
) -> Staged[Fitted]:
    """Fit what is left open. Without a `simulation`, normal scores are not fitted."""
    shown, ground = Shown(), deposit.ground
    flatten = "none" if ground.unfolding else flatten
    flattening = _flatten(deposit, flatten, shown) if ground.top or ground.base else None
    deposit = replace(deposit, ground=replace(ground, flattening=flattening or ground.flattening))
    with progress("Modelling the ground"):
        deposit, followed = with_lenses(deposit, follow)
        deposit, rock_fits = with_rock_model(deposit)
        deposit = with_nearest_neighbours(deposit)
    _describe_rocks(deposit, shown)
    grades, fitted = _fit_variograms(deposit, for_kriging, simulation, shown)
    for label in (simulation.variograms if simulation else {}).keys() - fitted.keys():
        raise InputError(
            f'simulation.variograms: nothing is named "{label}". {suggest(label, fitted)}'
        )
    names = list(map(str, deposit.rock_names))
    rocks = {
        names[k]: show_fit(fit, f"indicator of {names[k]}", shown) for k, fit in rock_fits.items()
    }
    variables = {
        rock: {
            name: replace(each, variogram=grades.get(rock, {}).get(name, each.variogram))
            for name, each in own.items()
        }
        for rock, own in deposit.variables.items()
    }
    follow = followed if deposit.planes and deposit.samples.rock is not None else None
    deposit = replace(deposit, variables=variables)
    return Staged(Fitted(deposit, flattening, follow, grades, fitted, rocks), shown)


def _fit_variograms(
    deposit: Deposit, for_kriging: bool, simulation: SimulationSettings | None, shown: Shown
) -> tuple[dict[str | None, dict[str, Variogram]], dict[str, Variogram]]:
    """Those of the grades, and of the normal scores. They are fitted side by side."""
    grades, scores = dict[str | None, dict[str, Variogram]](), dict[str, Variogram]()

    def of_grade(domain: Domain, name: str) -> Shown:
        _describe(domain, name, own := Shown())
        if for_kriging:
            grades[domain.rock][name] = show_fit(domain.grade_fit(name), domain.label(name), own)
        return own

    def of_scores(label: str, fitting: Callable[[], tuple[Fit, Trend]]) -> Shown:
        (fit, trend), own = fitting(), Shown()
        scores[label] = show_fit(fit, f"normal scores of {label}", own)
        own.append("trends", pd.DataFrame([trend] if trend else []), variable=label)
        return own

    jobs = []
    for domain in deposit.domains:
        for name, value in domain.constants.items():
            assume(
                f"{domain.label(name)} is {value:g} throughout: its samples are all alike, or "
                "too few."
            )
        if for_kriging and domain.known:
            grades[domain.rock] = dict.fromkeys(domain.known, Variogram())
        jobs += [partial(of_grade, domain, name) for name in domain.known]
        if simulation and domain.known:
            fits = gaussian_fits(domain, deposit.ground, simulation)
            scores |= dict.fromkeys(fits, Variogram())  # which fixes their order
            jobs += [partial(of_scores, *each) for each in fits.items()]
    for own in Workers().map("Fitting variograms", lambda job: job(), jobs):
        shown.absorb(own)
    return grades, scores


def _describe_rocks(deposit: Deposit, shown: Shown) -> None:
    """Each rock type's share of the blocks, its volume, and the grades beside its contacts."""
    if (logged := deposit.samples.rock) is None:
        return
    names, size = deposit.rock_names, deposit.ground.grid.block_volume
    if deposit.block_rock is None:
        shown.blocks.update(
            zip((f"share_{name}" for name in names), deposit.rock_shares, strict=True)
        )
    planes = [
        dip_of(deposit.planes[k][2]) if k in deposit.planes else (np.nan,) * 2
        for k in range(len(names))
    ]
    shown.tables["rock_types"] = pd.DataFrame(
        {
            "rock_type": names,
            "samples": [int((logged == name).sum()) for name in names],
            "volume": size * deposit.volumes.sum(axis=1, dtype=float),
            "nearest_volume": size * deposit.nearest_volumes,
            "lens_dip": [each[0] for each in planes],
            "lens_dip_direction": [each[1] for each in planes],
        }
    )
    for rows, labels in contact_profiles(deposit):
        shown.append("contacts", rows, **labels)


def _flatten(deposit: Deposit, asked: Flattening | None, shown: Shown) -> Flattening:
    values = next(iter(deposit.samples.grades.values()))
    known = ~np.isnan(values)
    ranks = pd.Series(values[known]).rank(pct=True).to_numpy()
    continuity = deposit.ground.continuity(
        deposit.samples.points[known], ranks / (ranks.std() or 1)
    )
    best = min(continuity, key=lambda name: continuity[name] * (1 if name == "none" else 1.02))
    chosen = asked or best
    if chosen not in ("none", *continuity) and len(continuity) > 1:
        raise InputError(
            f'formation.flatten = "{chosen}" needs that surface. {suggest(chosen, continuity)}'
        )
    rows = [(name, value, name == chosen) for name, value in continuity.items()]
    shown.tables["flattening"] = pd.DataFrame(
        rows, columns=["flatten", "variogram_between_holes", "used"]
    )
    if chosen != best:
        assume(f'formation.flatten is "{chosen}", but "{best}" gives better horizontal continuity.')
    elif not asked and best != "none":
        assume(f'formation.flatten is "{best}", which gives the best horizontal continuity.')
    return chosen


def _describe(domain: Domain, name: str, shown: Shown) -> None:
    values = domain.samples.grades[name][domain.known[name]]
    declustering, weights = domain.by_cells[name], domain.weights_of(name)
    cell = domain.variables[name].cell_size or np.nan
    mean, label = domain.mean(name), domain.label(name)
    row = {
        "samples": len(values),
        "mean": np.average(values, weights=domain.samples.lengths[domain.known[name]]),
        "declustered_mean": mean,
    }
    row |= {
        "sd": np.sqrt(weights @ (values - mean) ** 2),
        "min": values.min(),
        "max": values.max(),
    }
    shown.append("samples", pd.DataFrame([row | {"cell_size": cell}]), grade=label)
    shown.append(
        "declustering",
        pd.DataFrame({"cell_size": declustering.sizes, "mean": declustering.means, "used": mean}),
        grade=label,
    )
    points = domain.samples.points
    reach = min(5 * sparse_spacing(points), np.ptp(points[:, :2], axis=0).max() / 2)
    if len(values) >= 50 and reach > 0:
        plan = variogram_map(
            domain.fitter.pairs, domain.scores(name), reach, np.ptp(points[:, 2]) / 20
        )
        rows = pd.DataFrame(
            {
                "east": plan.lag[:, 0].round(6),
                "north": plan.lag[:, 1].round(6),
                "variogram": plan.value,
            }
        )
        shown.append("variogram_maps", rows, grade=label)


def show_fit(fit: Fit, label: str, shown: Shown) -> Variogram:
    """Tabulate a fit, and return its model."""
    for direction, points in fit.experimental.items():
        columns = {
            "distance": points.distance,
            "experimental": points.value,
            "model": fit.model(points.lag),
        }
        lags = dict(zip(("lag_x", "lag_y", "lag_z"), points.lag.T, strict=True))
        shown.append(
            "variograms",
            pd.DataFrame(columns | {"pairs": points.pairs} | lags),
            variable=label,
            direction=direction,
        )
    names = ["structure", "sill", "major", "minor", "third", "azimuth", "dip", "rake"]
    names += ["plane_dip", "plane_dip_direction"]
    rows = [
        (
            s.model,
            s.sill,
            *three(s.ranges),
            *[*s.angles, 0.0, 0.0, 0.0][:3],
            *dip_of(axes(s.angles)[2 - three(s.ranges)[::-1].argmin()]),
        )
        for s in fit.model.structures
    ]
    table = pd.DataFrame([("nugget", fit.model.nugget or 0.0, *[np.nan] * 8), *rows], columns=names)
    shown.append("variogram_models", table, variable=label)
    return fit.model
