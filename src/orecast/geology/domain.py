"""The statistics of one stationary domain: weights, normal scores, factors and variograms."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.messages import warn
from orecast.core.samples import Samples
from orecast.geology.declustering import Declustering, decluster
from orecast.geology.factors import loadings
from orecast.geology.normal_scores import NormalScores
from orecast.geology.variograms.back_transform import in_grade_units
from orecast.geology.variograms.fitting import Fit, Fitter
from orecast.geology.variograms.model import Variogram

FEWEST_TO_FIT = 10
FEWEST_COMPLETE = 30
SKEWED = 2.0


@dataclass(frozen=True)
class Variable:
    """What is known of a grade beforehand."""

    variogram: Variogram = Variogram()  # noqa: RUF009 - it is frozen
    limits: tuple[float, float] = (0.0, np.inf)
    cell_size: float | None = None


@dataclass(frozen=True)
class GaussianModel:
    """A domain's grades as independent Gaussian factors: all that a simulation needs of it."""

    rock: str | None
    points: Floats
    weights: Floats
    transforms: Mapping[str, NormalScores]
    scores: Floats
    """By (sample, grade); NaN where the grade was not measured."""
    mixing: Floats | None
    """By (grade, factor). Without it, each grade is its own factor."""
    variograms: Mapping[str, Variogram]
    """The variogram of each factor, by its label."""


class Domain:
    """The samples of one rock type, or all samples, in flattened coordinates."""

    def __init__(
        self, rock: str | None, samples: Samples, variables: Mapping[str, Variable]
    ) -> None:
        self.rock, self.samples, self.variables = rock, samples, variables
        self.known = {name: ~np.isnan(values) for name, values in samples.grades.items()}
        for name, known in self.known.items():
            if known.sum() < (1 if variables[name].variogram.structures else FEWEST_TO_FIT):
                raise InputError(
                    f"{self.label(name)} has {known.sum()} samples, and a variogram needs at least "
                    f"{FEWEST_TO_FIT}. Give the variogram's structures"
                    + (", or join this rock type to another in rock_types.groups." if rock else ".")
                )

    def label(self, name: str) -> str:
        """The name of a grade or factor within this domain."""
        return f"{name} in {self.rock}" if self.rock else name

    @cached_property
    def declustering(self) -> dict[str, Declustering]:
        """For each grade, over the samples that have it."""
        found = {}
        for name, known in self.known.items():
            size = self.variables[name].cell_size
            sizes = None if size is None else np.array([size])
            found[name] = decluster(
                self.samples.points[known], self.samples.grades[name][known], sizes
            )
        return found

    def mean(self, name: str) -> float:
        """The declustered mean."""
        return float(self.declustering[name].weights @ self.samples.grades[name][self.known[name]])

    @cached_property
    def weights(self) -> Floats:
        """One declustering weight for each sample, whichever grades it has."""
        weights = np.full((len(self.known), len(self.samples)), np.nan)
        for row, (name, known) in zip(weights, self.known.items(), strict=True):
            row[known] = self.declustering[name].weights * known.sum()
        return np.nanmean(weights, axis=0) / np.nanmean(weights, axis=0).sum()

    @cached_property
    def fitter(self) -> Fitter:
        """Fits variograms on this domain's pairs."""
        return Fitter(self.samples.points, self.weights, self.samples.holes)

    @cached_property
    def transforms(self) -> dict[str, NormalScores]:
        """For each grade, over the samples that have it."""
        return {
            name: NormalScores.fit(
                self.samples.points[known],
                self.samples.grades[name][known],
                self.declustering[name].weights,
                self.variables[name].limits,
            )
            for name, known in self.known.items()
        }

    def scores(self, name: str) -> Floats:
        """The normal score of each sample, NaN where the grade was not measured."""
        scores = np.full(len(self.samples), np.nan)
        scores[self.known[name]] = self.transforms[name].scores
        return scores

    def grade_fit(self, name: str) -> Fit:
        """The variogram of a grade in its own units.

        Extreme grades make their own variogram erratic, so directions come from the normal scores,
        and for a skewed grade the whole model does.
        """
        given, transform = self.variables[name].variogram, self.transforms[name]
        if not given.structures and given.nugget is None and transform.skewness > SKEWED:
            return in_grade_units(self.score_fit(name), transform)
        guide = None if given.structures else self.scores(name)
        return self.fitter.fit(self.samples.grades[name], given, guide=guide)

    def score_fit(self, name: str, given: Variogram | None = None) -> Fit:
        """The variogram of a grade's normal scores. It takes the shape of the grade's, if that is
        given."""
        own = self.variables[name].variogram
        hints = own.scaled() if own.structures else Variogram(azimuth=own.azimuth, dip=own.dip)
        return self.fitter.fit(self.scores(name), given or hints, sill=1.0)

    def mixing(self, joint: bool) -> Floats | None:
        """By (grade, factor), if the grades are to be, and can be, simulated together."""
        if not joint or len(self.known) == 1:
            return None
        scores = np.column_stack([self.scores(name) for name in self.known])
        if (complete := int((~np.isnan(scores).any(axis=1)).sum())) < FEWEST_COMPLETE:
            warn(
                f"Only {complete} samples have all of {self.label(', '.join(self.known))}, too "
                "few to measure their correlation. These grades are simulated independently."
            )
            return None
        return loadings(scores, self.fitter.pairs)

    def _factor_labels(self) -> list[str]:
        return [self.label(f"factor {at + 1}") for at in range(len(self.known))]

    def gaussian_fits(self, joint: bool, given: Mapping[str, Variogram]) -> dict[str, Fit]:
        """By label, the variograms of the normal scores and of any factors. Some may be `given`."""
        fits = {
            self.label(name): self.score_fit(name, given.get(self.label(name)))
            for name in self.known
        }
        if (mixing := self.mixing(joint)) is not None:
            lead = next(iter(self.variables.values())).variogram
            hints = Variogram(azimuth=lead.azimuth, dip=lead.dip)
            factors = np.linalg.inv(mixing) @ [self.scores(name) for name in self.known]
            for label, values in zip(self._factor_labels(), factors, strict=True):
                fits[label] = self.fitter.fit(values, given.get(label, hints), sill=1.0)
        return fits

    def gaussian(self, joint: bool, variograms: Mapping[str, Variogram]) -> GaussianModel:
        """The model for simulation, from the variograms that `gaussian_fits` found."""
        scores = np.column_stack([self.scores(name) for name in self.known])
        mixing = self.mixing(joint)
        labels = map(self.label, self.known) if mixing is None else self._factor_labels()
        own = {label: variograms[label].scaled() for label in labels}
        return GaussianModel(
            self.rock, self.samples.points, self.weights, self.transforms, scores, mixing, own
        )
