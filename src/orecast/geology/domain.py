"""The statistics of one stationary domain: weights, normal scores and variograms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.samples import Samples
from orecast.geology.declustering import Declustering, decluster
from orecast.geology.normal_scores import NormalScores
from orecast.geology.variograms.back_transform import in_grade_units
from orecast.geology.variograms.fitting import Fit, Fitter
from orecast.geology.variograms.model import Variogram

FEWEST_TO_FIT = 10
SKEWED = 2.0


@dataclass(frozen=True)
class Variable:
    """What is known of a grade beforehand."""

    variogram: Variogram = Variogram()  # noqa: RUF009 - it is frozen
    limits: tuple[float, float] = (0.0, np.inf)
    cell_size: float | None = None
    drift: Formula | None = None
    """Of x, y and z, which it rises or falls with."""
    fallback: float | None = None
    """Its value if it has too few samples. Without one, that is an error."""
    weights: Floats | None = None
    """Those of the samples that have it, by the ground that is nearest to each."""
    nearest_mean: float = np.nan
    """Its mean in the nearest-neighbour model."""

    def falls_back(self, samples: int) -> bool:
        """Whether so many are too few."""
        return samples < FEWEST_TO_FIT and self.fallback is not None


class Domain:
    """The samples of one rock type, or all samples, in flattened coordinates."""

    def __init__(
        self,
        rock: str | None,
        samples: Samples,
        variables: Mapping[str, Variable],
        borrowed: Samples | None = None,
        plane: Floats | None = None,
    ) -> None:
        """`borrowed` samples lie across a soft boundary. They inform estimates, and no statistic.
        `plane` holds the axes of the domain, if it is a lens."""
        self.rock, self.samples, self.variables, self._plane = rock, samples, variables, plane
        self.borrowed = borrowed or samples.take(np.zeros(0, int))
        self.known: dict[str, Mask] = {}
        """For each grade that varies, the samples that have it."""
        self.constants: dict[str, float] = {}
        self._score_fits: dict[str, Fit] = {}
        for name, values in samples.grades.items():
            known, variable = ~np.isnan(values), variables[name]
            is_given, count = bool(variable.variogram.structures), int(known.sum())
            if variable.falls_back(count):
                self.constants[name] = variable.fallback or 0.0
            elif count and not np.ptp(values[known]) and not (is_given and values[known][0]):
                self.constants[name] = float(values[known][0])
            elif count >= (1 if is_given else FEWEST_TO_FIT):
                self.known[name] = known
            else:
                raise InputError(
                    f"{self.label(name)} has {count} samples, and a variogram needs at least "
                    f"{FEWEST_TO_FIT}. Give the variogram's structures"
                    + (", or join this rock type to another in [rock_types]." if rock else ".")
                )

    def informing(self, name: str) -> Samples:
        """The samples that have a grade: the domain's own, and then the borrowed."""
        every = self.samples.joined(self.borrowed)
        return every.take(~np.isnan(every.grades[name]))

    def informing_scores(self, name: str) -> Floats:
        """The normal scores of those."""
        more, transform = self.borrowed.grades[name], self.transforms[name]
        return np.append(transform.scores, transform.forward(more[~np.isnan(more)]))

    def label(self, name: str) -> str:
        """The name of a grade or factor within this domain."""
        return f"{name} in {self.rock}" if self.rock else name

    @cached_property
    def by_cells(self) -> dict[str, Declustering]:
        """For each grade, the cell declustering of the samples that have it."""
        found = {}
        for name, known in self.known.items():
            size, own = self.variables[name].cell_size, self.samples.take(known)
            sizes = None if size is None else np.array([size])
            found[name] = decluster(own.points, own.grades[name], sizes, own.lengths)
        return found

    def weights_of(self, name: str) -> Floats:
        """The declustering weights of the samples that have a grade."""
        weights = self.variables[name].weights
        return self.by_cells[name].weights if weights is None else weights

    def mean(self, name: str) -> float:
        """The declustered mean."""
        return float(self.weights_of(name) @ self.samples.grades[name][self.known[name]])

    def _pooled(self, weights_of: Callable[[str], Floats]) -> Floats:
        total, count = np.zeros((2, len(self.samples)))
        for name, known in self.known.items():
            total[known] += weights_of(name) * known.sum()
            count[known] += 1
        pooled = total / np.maximum(count, 1)
        return pooled / (pooled.sum() or 1)

    @cached_property
    def weights(self) -> Floats:
        """One declustering weight for each sample, whichever grades it has."""
        return self._pooled(self.weights_of)

    @cached_property
    def fitter(self) -> Fitter:
        """Fits variograms on this domain's pairs. They are weighted by cells, since the nearest
        ground would give a few outlying holes most of the say."""
        weights = self._pooled(lambda name: self.by_cells[name].weights) + 1e-15
        return Fitter(self.samples.points, weights, self.samples.holes, self._plane)

    @cached_property
    def transforms(self) -> dict[str, NormalScores]:
        """For each grade, over the samples that have it."""
        return {
            name: NormalScores.fit(
                self.samples.points[known],
                self.samples.grades[name][known],
                self.weights_of(name),
                self.variables[name].limits,
            )
            for name, known in self.known.items()
        }

    def scores(self, name: str) -> Floats:
        """The normal score of each sample, NaN where the grade was not measured."""
        scores = np.full(len(self.samples), np.nan)
        scores[self.known[name]] = self.transforms[name].scores
        return scores

    def _plain_scores(self, name: str) -> tuple[NormalScores, Floats]:
        """Under cell weights, so that a fit to them does not depend on the grid."""
        known, scores = self.known[name], np.full(len(self.samples), np.nan)
        own = self.samples.points[known], self.samples.grades[name][known]
        transform = NormalScores.fit(*own, self.by_cells[name].weights, self.variables[name].limits)
        scores[known] = transform.scores
        return transform, scores

    def grade_fit(self, name: str) -> Fit:
        """The variogram of a grade in its own units.

        Extreme grades make their own variogram erratic, so directions come from the normal scores,
        and for a skewed grade the whole model does.
        """
        given, values = self.variables[name].variogram, self.samples.grades[name]
        if given.structures:
            return self.fitter.fit(values, given)
        transform, fit = self._plain_scores(name)[0], self.score_fit(name)
        if given.nugget is None and transform.skewness > SKEWED:
            return in_grade_units(fit, transform)
        return self.fitter.fit(values, given, ellipsoid=fit.ellipsoid)

    def score_fit(self, name: str) -> Fit:
        """The experimental variogram of a grade's normal scores, and the model through it."""
        if name not in self._score_fits:  # two threads may both fit it, to the same result
            hints = self.variables[name].variogram.hints
            self._score_fits[name] = self.fitter.fit(self._plain_scores(name)[1], hints, sill=1.0)
        return self._score_fits[name]
