"""A domain's grades as independent Gaussian factors: all that a simulation needs of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.messages import warn
from orecast.core.samples import Samples
from orecast.geology.checks.left_out import LeftOut
from orecast.geology.checks.spacing import holes_of
from orecast.geology.domain import Domain
from orecast.geology.factors import loadings
from orecast.geology.ground import Ground
from orecast.geology.normal_scores import NormalScores
from orecast.geology.simulation.calibration import Calibration
from orecast.geology.variograms.likelihood import Likelihood
from orecast.geology.variograms.model import Variogram

FEWEST_COMPLETE, FEWEST_HOLES, ALTERNATIVES = 30, 8, 24


@dataclass(frozen=True)
class Drift:
    """The mean of a grade's scores, as a line in a formula of x, y and z."""

    formula: Formula
    slope: float
    level: float

    def at(self, places: Floats) -> Floats:
        """At true coordinates."""
        values = np.broadcast_to(self.formula(dict(zip("xyz", places.T, strict=True))), len(places))
        if not (is_number := np.isfinite(values)).all():
            where = ", ".join(f"{each:,.10g}" for each in places[is_number.argmin()])
            raise InputError(
                f"{self.formula.key} is no number at {where}. Bound it with min or max."
            )
        return self.level + self.slope * values


@dataclass(frozen=True)
class Factor:
    """One Gaussian variable."""

    model: Variogram
    alternatives: tuple[Variogram, ...] = ()
    """Other models that the samples allow, if it is uncertain."""
    left_out: LeftOut | None = None
    calibration: Calibration | None = None


@dataclass(frozen=True)
class GaussianModel:
    """The samples that inform a domain, in flattened coordinates, with their scores."""

    rock: str | None
    samples: Samples
    weights: Floats
    transforms: Mapping[str, NormalScores]
    drifts: Mapping[str, Drift]
    drift_at_samples: Mapping[str, Floats]
    scores: Floats
    """By (sample, grade), less any drift; NaN where the grade was not measured."""
    mixing: Floats | None
    """By (grade, factor). Without it, each grade is its own factor."""
    constants: Mapping[str, float]
    """The grades that do not vary here."""
    factors: Mapping[str, Factor]
    """By their labels."""

    @classmethod
    def of(cls, domain: Domain, ground: Ground, joint: bool) -> "GaussianModel":
        """As yet without its factors."""
        samples = domain.samples.joined(domain.borrowed)
        weights = np.append(domain.weights, np.zeros(len(domain.borrowed)))
        scores, drifts = np.full((len(samples), len(domain.known)), np.nan), {}
        levels = dict.fromkeys(domain.known, np.zeros(len(samples)))
        for column, (name, transform) in zip(scores.T, domain.transforms.items(), strict=True):
            column[:] = np.append(
                domain.scores(name), transform.forward(domain.borrowed.grades[name])
            )
            if formula := domain.variables[name].drift:
                places, known = ground.unflatten(samples.points), ~np.isnan(column)
                values = Drift(formula, 1, 0).at(places)[known]
                (spread, together), _ = np.cov(values, column[known], aweights=weights[known])
                slope = together / spread if spread > 1e-20 * values[0] ** 2 else 0.0
                drifts[name] = Drift(
                    formula, slope, -slope * np.average(values, weights=weights[known])
                )
                levels[name] = drifts[name].at(places)
                column -= levels[name]
        mixing, used = _mixing(domain, scores) if joint else None, ~np.isnan(scores).all(axis=1)
        return cls(
            *(domain.rock, samples.take(used), weights[used], domain.transforms, drifts),
            {name: each[used] for name, each in levels.items()},
            *(scores[used], mixing, domain.constants, {}),
        )

    def label(self, name: str) -> str:
        """The name of a grade or factor within this domain."""
        return f"{name} in {self.rock}" if self.rock else name

    @property
    def variables(self) -> dict[str, Floats]:
        """By label, the values of the factors, which are NaN at samples that lack a grade."""
        if self.mixing is None:
            return dict(zip(map(self.label, self.transforms), self.scores.T, strict=True))
        values = np.linalg.inv(self.mixing) @ self.scores.T
        return {self.label(f"factor {at}"): each for at, each in enumerate(values, 1)}

    def data(self, values: Floats) -> tuple[Floats, Ints, Floats, Floats]:
        """The points, holes, values and weights of the samples that have a variable."""
        known = ~np.isnan(values)
        return (
            self.samples.points[known],
            holes_of(self.samples)[known],
            values[known],
            self.weights[known],
        )

    def with_factors(
        self, variograms: Mapping[str, Variogram], calibrate: bool | None
    ) -> "GaussianModel":
        """Under the variograms that `gaussian_fits` found."""
        factors = {}
        for (label, values), own in zip(
            self.variables.items(), self.transforms.values(), strict=True
        ):
            model, (points, holes, known, weights) = variograms[label], self.data(values)
            others = (
                Likelihood(points, known, weights).alternatives(model, ALTERNATIVES)
                if model.uncertain
                else []
            )
            factors[label] = Factor(model, tuple(others))
            if len(set(holes[weights > 0])) >= FEWEST_HOLES:
                left_out = LeftOut.of(points, holes, known, weights, model, others[:6])
                back = own.back if self.mixing is None and not self.drifts else np.asarray
                wanted = model.uncertain if calibrate is None else calibrate
                calibration = Calibration.of(left_out, back) if wanted else None
                factors[label] = Factor(model, tuple(others), left_out, calibration)
        return replace(self, factors=factors)

    def left_out_scores(self) -> Iterator[tuple[str, LeftOut, Ints, Floats]]:
        """For each grade that has enough holes: those that are left out, the rows of their samples,
        and by (hole, place, draw) what the simulation would draw there, without any drift."""
        random, drawn = np.random.default_rng(0), []
        for factor in self.factors.values():
            if own := factor.left_out:
                draws = own.draws(random)
                drawn.append(
                    factor.calibration.of_draws(own, draws) if factor.calibration else draws
                )
            elif self.mixing is not None:
                return
            else:
                drawn.append(np.zeros(0))
        each = zip(self.transforms, self.factors.values(), self.variables.values(), strict=True)
        for at, (name, factor, values) in enumerate(each):
            if own := factor.left_out:
                scores = (
                    drawn[at] if self.mixing is None else np.tensordot(self.mixing[at], drawn, 1)
                )
                yield name, own, np.flatnonzero(~np.isnan(values)), scores

    def grades_of(self, name: str, rows: Ints, scores: Floats) -> Floats:
        """Of (hole, place, draw) scores at some samples, with any drift put back."""
        return self.transforms[name].back(scores + self.drift_at_samples[name][rows, None])


def _mixing(domain: Domain, scores: Floats) -> Floats | None:
    """By (grade, factor), if the grades can be simulated together."""
    if len(domain.known) <= 1:
        return None
    scores = scores[: len(domain.samples)]
    if (complete := int((~np.isnan(scores).any(axis=1)).sum())) < FEWEST_COMPLETE:
        warn(
            f"Only {complete} samples have all of {domain.label(', '.join(domain.known))}, too "
            "few to measure their correlation. These grades are simulated independently."
        )
        return None
    return loadings(scores, domain.fitter.pairs)
