"""The variograms that a domain is simulated with: given, or fitted."""

from dataclasses import replace

import numpy as np

from orecast.geology.domain import Domain
from orecast.geology.gaussian import GaussianModel
from orecast.geology.ground import Ground
from orecast.geology.settings import SimulationSettings
from orecast.geology.variograms.fitting import Fit
from orecast.geology.variograms.trend import likeliest


def gaussian_fits(
    domain: Domain, ground: Ground, settings: SimulationSettings
) -> dict[str, tuple[Fit, dict[str, float | bool]]]:
    """By label, the variograms of the normal scores and of any factors, each with what was found of
    its trend. Scores take the shape of a grade's own variogram, if that is given."""
    model = GaussianModel.of(domain, ground, settings.joint)
    found: dict[str, tuple[Fit, dict[str, float | bool]]] = {}
    own_rows = np.asarray(~np.isnan([*map(domain.scores, domain.known)]).all(axis=0))
    names = dict(zip(map(domain.label, domain.known), domain.known, strict=True))
    for label, values in (replace(model, mixing=None).variables | model.variables).items():
        name = names.get(label, next(iter(domain.known)))
        own = domain.variables[name].variogram
        given = settings.variograms.get(label) or (
            own.scaled() if own.structures and label in names else own.hints
        )
        in_domain = np.full(len(domain.samples), np.nan)
        in_domain[own_rows] = values[: own_rows.sum()]
        if given.structures:
            is_free = given.uncertain and 0.05 < given.sill < 5
            found[label] = domain.fitter.fit(in_domain, given if is_free else given.scaled()), {}
            continue
        is_plain = label in names and given == own.hints and name not in model.drifts
        fit = domain.score_fit(name) if is_plain else domain.fitter.fit(in_domain, given, sill=1.0)
        trend = settings.trend.get(name) if isinstance(settings.trend, dict) else settings.trend
        if label not in model.variables or given.nugget is not None:
            found[label] = (
                replace(
                    fit,
                    model=fit.model.model_copy(update={"uncertain": given.uncertain is not False}),
                ),
                {},
            )
            continue
        best, about = likeliest(
            *model.data(values), fit.model, False if isinstance(trend, str) else trend
        )
        best = (
            best
            if given.uncertain is not False
            else best.scaled().model_copy(update={"uncertain": False})
        )
        found[label] = domain.fitter.fit(in_domain, best), about
    return found
