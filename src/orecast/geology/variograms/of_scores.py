"""The variograms that a domain is simulated with: given, or fitted."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.messages import warn
from orecast.geology.domain import Domain
from orecast.geology.gaussian import GaussianModel
from orecast.geology.ground import Ground
from orecast.geology.settings import SimulationSettings
from orecast.geology.variograms.fitting import Fit
from orecast.geology.variograms.trend import likeliest

Trend = dict[str, Any]
"""What was found of a variable's trend, as a row of the table of trends."""


def gaussian_fits(
    domain: Domain, ground: Ground, settings: SimulationSettings
) -> dict[str, Callable[[], tuple[Fit, Trend]]]:
    """By label, what fits the variogram of the normal scores or of a factor, and its trend. Scores
    take the shape of a grade's own variogram, if that is given."""
    model = GaussianModel.of(domain, ground, settings.joint)
    own_rows = np.asarray(~np.isnan([*map(domain.scores, domain.known)]).all(axis=0))
    names = dict(zip(map(domain.label, domain.known), domain.known, strict=True))
    _say_what_factors_take(domain, model, settings)

    def fitted(label: str, values: Floats) -> tuple[Fit, Trend]:
        name, is_grade = names.get(label, next(iter(domain.known))), label in names
        own = domain.variables[name].variogram
        given = settings.variograms.get(label) or (
            own.scaled() if own.structures and is_grade else own.hints
        )
        in_domain, about = np.full(len(domain.samples), np.nan), dict[str, Any]()
        in_domain[own_rows] = values[: own_rows.sum()]
        trend, is_drawn = (
            _wanted_trend(settings, [name] if is_grade else domain.known),
            label in model.variables,
        )
        if given.structures:
            is_free = given.uncertain and 0.05 < given.sill < 5
            fit = domain.fitter.fit(in_domain, given if is_free else given.scaled())
        else:
            is_plain = is_grade and given == own.hints and name not in model.drifts
            fit = (
                domain.score_fit(name)
                if is_plain
                else domain.fitter.fit(in_domain, given, sill=1.0)
            )
            best = fit.model
            if is_drawn and given.nugget is None:
                keeps_axes = given.azimuth is not None or given.dip is not None
                best, about = likeliest(*model.data(values), best, trend, keeps_axes)
            is_uncertain = given.uncertain is not False
            best = (best if is_uncertain else best.scaled()).model_copy(
                update={"uncertain": is_uncertain}
            )
            fit = domain.fitter.fit(in_domain, best) if about else replace(fit, model=best)
        if trend and is_drawn and not about and fit.model.structures[-1].model != "gaussian":
            warn(
                f"simulation.trend cannot add to the given variogram of {label}. Give a formula "
                "instead."
            )
        if drift := is_grade and model.drifts.get(name):
            about |= {"formula": drift.formula.text, "score_per_unit": drift.slope}
            if not drift.slope:
                warn(
                    f"{drift.formula.key} is the same at all samples of {label}, and does nothing."
                )
        return fit, about

    variables = replace(model, mixing=None).variables | model.variables
    return {label: partial(fitted, label, values) for label, values in variables.items()}


def _wanted_trend(settings: SimulationSettings, grades: Iterable[str]) -> bool | None:
    """Factors have one if any of their grades asks. A formula stands in for a fitted trend."""
    if not isinstance(settings.trend, dict):
        return settings.trend
    asked = [settings.trend.get(name) for name in grades]
    return True if True in asked else None if None in asked else False


def _say_what_factors_take(
    domain: Domain, model: GaussianModel, settings: SimulationSettings
) -> None:
    if model.mixing is None or model.variables.keys() <= settings.variograms.keys():
        return
    why = (
        "grades that are simulated together go through factors, whose variograms are fitted. Give "
        "those in simulation.variograms, or set simulation.joint = false."
    )
    if given := [name for name in domain.known if domain.variables[name].variogram.structures]:
        warn(f"The given variogram of {domain.label(', '.join(given))} serves kriging alone: {why}")
    labels = map(domain.label, domain.known)
    if unused := [
        each for each in labels if each in settings.variograms.keys() - model.variables.keys()
    ]:
        warn(f"simulation.variograms of {', '.join(unused)} does not shape the realizations: {why}")
