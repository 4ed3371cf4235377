"""Declustering, flattening and variograms: everything that is fitted to the samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InputError, suggest
from orecast.core.messages import assume, progress
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Domain
from orecast.geology.ground import Flattening
from orecast.geology.variograms.experimental import variogram_map
from orecast.geology.variograms.fitting import Fit
from orecast.geology.variograms.model import Variogram, three
from orecast.pipeline.stage import Shown, Staged, stage


@dataclass(frozen=True)
class Fitted:
    """All that is fitted to the samples, or was given in its place."""

    flattening: Flattening | None
    grades: dict[str | None, dict[str, Variogram]]
    """By rock type and grade, for kriging."""
    scores: dict[str, Variogram]
    """Of normal scores and factors, by their labels."""
    rocks: dict[str, Variogram]

    def applied_to(self, deposit: Deposit) -> Deposit:
        """The deposit, ready to be kriged or simulated."""
        variables = {
            rock: {
                name: replace(each, variogram=self.grades.get(rock, {}).get(name, each.variogram))
                for name, each in own.items()
            }
            for rock, own in deposit.variables.items()
        }
        ground = replace(deposit.ground, flattening=self.flattening or deposit.ground.flattening)
        return replace(deposit, ground=ground, variables=variables, rock_variograms=self.rocks)

    def as_keys(self, simulated: bool) -> Iterator[tuple[tuple[str, ...], Any]]:
        """The keys of a study that would give the same."""
        if self.flattening:
            yield ("formation", "flatten"), self.flattening
        models = {
            ("grades", name, *(("variogram_by_rock", rock) if rock else ("variogram",))): each
            for rock, own in self.grades.items()
            for name, each in own.items()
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
    for_kriging: bool,
    scores: dict[str, Variogram] | None,
    joint: bool,
) -> Staged[Fitted]:
    """Fit what is left open. Without `scores`, even empty, normal scores are not fitted."""
    shown, ground = Shown(), deposit.ground
    fitted = Fitted(
        _flatten(deposit, flatten, shown) if ground.top or ground.base else None, {}, {}, {}
    )
    deposit = replace(fitted.applied_to(deposit), rock_variograms=deposit.rock_variograms)
    with progress(
        "Fitting variograms", len(deposit.domains) * (len(deposit.samples.grades) + 1)
    ) as step:
        for domain in deposit.domains:
            for name in domain.known:
                _describe(domain, name, shown)
                if for_kriging:
                    model = show_fit(domain.grade_fit(name), domain.label(name), shown)
                    fitted.grades.setdefault(domain.rock, {})[name] = model
                step()
            for label, fit in () if scores is None else domain.gaussian_fits(joint, scores).items():
                fitted.scores[label] = show_fit(fit, f"normal scores of {label}", shown)
            step()
    for label in (scores or {}).keys() - fitted.scores.keys():
        raise InputError(
            f'simulation.variograms: nothing is named "{label}". {suggest(label, fitted.scores)}'
        )
    for rock, fit in deposit.rock_model.fits().items() if deposit.rock_model else ():
        fitted.rocks[rock] = show_fit(fit, f"indicator of {rock}", shown)
    return Staged(fitted, shown)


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
    assume(
        f'formation.flatten = "{best}" gives the best horizontal continuity, and "{chosen}" is '
        "used."
    )
    return chosen


def _describe(domain: Domain, name: str, shown: Shown) -> None:
    values = domain.samples.grades[name][domain.known[name]]
    declustering = domain.declustering[name]
    mean, label = domain.mean(name), domain.label(name)
    row = {"samples": len(values), "mean": values.mean(), "declustered_mean": mean}
    row |= {
        "sd": np.sqrt(declustering.weights @ (values - mean) ** 2),
        "min": values.min(),
        "max": values.max(),
    }
    shown.append(
        "samples", pd.DataFrame([row | {"cell_size": declustering.cell_size}]), grade=label
    )
    shown.append(
        "declustering",
        pd.DataFrame({"cell_size": declustering.sizes, "mean": declustering.means}),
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
        shown.append(
            "variograms",
            pd.DataFrame(columns | {"pairs": points.pairs}),
            variable=label,
            direction=direction,
        )
    names = ["structure", "sill", "major", "minor", "third", "azimuth", "dip", "rake"]
    rows = [
        (s.model, s.sill, *three(s.ranges), *[*s.angles, 0.0, 0.0, 0.0][:3])
        for s in fit.model.structures
    ]
    table = pd.DataFrame([("nugget", fit.model.nugget or 0.0, *[np.nan] * 6), *rows], columns=names)
    shown.append("variogram_models", table, variable=label)
    return fit.model
