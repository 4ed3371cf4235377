"""Conditional Gaussian fields on a grid, by either method."""

from functools import cached_property

import numpy as np
from scipy.special import gammaincinv, ndtri

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.compiled import tight_kernel
from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.core.threads import thread_map
from orecast.geology.gaussian import Factor
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.conditioning import Conditioner
from orecast.geology.simulation.lattice import NodeData
from orecast.geology.simulation.probe import Probe
from orecast.geology.simulation.sequential import Path, simulate_gaussian
from orecast.geology.simulation.spectral import Spectrum
from orecast.geology.variograms.model import Variogram, covariance

SHARING = 6
"""About so many realizations share each of the models that the samples allow."""


class Field:
    """One Gaussian variable of mean zero, known at some samples."""

    def __init__(
        self,
        grid: Grid,
        wanted: Mask,
        samples: Samples,
        factor: Factor,
        settings: SimulationSettings,
    ) -> None:
        self._grid, self._wanted, self._points = grid, wanted, samples.points
        self._factor, self._model, self._settings = factor, factor.model, settings
        self._data = NodeData.gather(grid, samples)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self._grid, self._model)

    @cached_property
    def _conditioner(self) -> Conditioner:
        most = self._settings.neighbours or 80
        return Conditioner(self._grid, self._wanted, self._data, self._model, most)

    @cached_property
    def _local(self) -> Floats:
        assert self._factor.calibration is not None
        return self._factor.calibration.local_on(self._grid)

    def draw(
        self, scores: Floats, weights: Floats, random: np.random.Generator, probe: Probe
    ) -> tuple[Floats, Floats]:
        """By (node, realization), fields that pass through the (sample, realization) scores; and
        their variograms before any calibration."""
        count, calibration = scores.shape[1], self._factor.calibration
        mean, sd = np.zeros(count), np.ones(count)
        if self._settings.histogram_uncertainty:
            mean, spread = self.bootstrap(weights, count, random)
            sd = sd if self._factor.alternatives else spread  # theirs have other sills already
        # A last column, without any chance in it, is the estimate.
        data = np.column_stack([(scores - mean) / sd, scores.mean(axis=1)])
        models = self._models(count, random)
        if self._settings.method == "sgs":
            fields = self._sequential(data, models, random)
        else:
            fields, nuggets = self._smooth(models, count + 1, random)
            self._conditioner.apply(fields, data, nuggets, random)
        fields *= np.append(sd, 1).astype(np.float32)
        fields += np.append(mean, 0).astype(np.float32)
        variograms = probe.variogram(fields)[:-1]
        if calibration:
            calibration.apply(fields, fields[:, -1].copy(), self._local)
            fields[self._data.touched, :-1] = scores[self._data.touching]
        return np.ascontiguousarray(fields[:, :-1]), variograms

    def _models(self, count: int, random: np.random.Generator) -> list[tuple[Variogram, Ints]]:
        """Some models, each with its realizations. Opposite ones follow each other."""
        if not (others := self._factor.alternatives):
            return [(self._model, np.arange(count))]
        first = 2 * random.integers(len(others)) + (count < 2 * SHARING) * random.integers(2)
        sharing = SHARING if self._settings.method == "fft" else 2 * SHARING
        parts = np.array_split(random.permutation(count), max(round(count / sharing), 1))
        return [(others[(first + at) % len(others)], own) for at, own in enumerate(parts)]

    def _sequential(
        self, data: Floats, models: list[tuple[Variogram, Ints]], random: np.random.Generator
    ) -> Floats:
        path = Path(self._grid, self._wanted, self._data.touched, self._model, random)
        fields = np.zeros((self._grid.size, data.shape[1]), np.float32)
        for model, own in models:
            values = random.standard_normal((self._grid.size, len(own) + 1), np.float32)
            values[:, -1], values[self._data.touched] = 0, data[self._data.touching][:, [*own, -1]]
            simulate_gaussian(path, model, self._settings.neighbours or 48, values)
            fields[:, own] = values[:, :-1]
            fields[:, -1] += values[:, -1] / len(models)
        return fields

    def errors(self, count: int, random: np.random.Generator) -> Floats:
        """By (node, realization), standard normal values with the pattern of kriging's errors: as
        continuous as the model, but unrelated from one side of a hole to the other."""
        fields = self._smooth([(self._model, np.arange(count))], count, random)[0]
        self._conditioner.errors(fields, random)
        return fields

    def _smooth(
        self, models: list[tuple[Variogram, Ints]], columns: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Unconditional fields without their nuggets, and those. Other columns are zero."""
        streams, nuggets = random.spawn(columns), np.zeros(columns)
        fields = np.zeros((self._grid.size, columns), np.float32)
        for model, own in models:
            spectrum = self._spectrum if model is self._model else Spectrum(self._grid, model)
            nuggets[own] = model.packed.nugget
            for some in np.array_split(own, -(-len(own) // (2 * SHARING))):
                drawn = np.array(thread_map(spectrum.draw, [streams[each] for each in some]))
                _put_columns(fields, some, drawn)
        return fields, nuggets

    def bootstrap(
        self, weights: Floats, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Means and sds that the population could have, given how redundant the samples are."""
        of_mean, of_variance = redundancy(self._points, weights, self._model)
        # One draw from each stratum, so that a few realizations are still centred.
        first, second = ((random.permutation(count) + random.random(count)) / count for _ in "12")
        variances = of_variance * gammaincinv(1 / of_variance, second)
        return np.sqrt(of_mean) * ndtri(first), np.sqrt(variances)


@tight_kernel
def _put_columns(fields: Floats, columns: Ints, drawn: Floats) -> None:
    """In one pass over the fields, where numpy would make one for each column."""
    for node in range(len(fields)):
        for at, column in enumerate(columns):
            fields[node, column] = drawn[at, node]


def redundancy(points: Floats, weights: Floats, model: Variogram) -> tuple[float, float]:
    """The spatial bootstrap in closed form. Redrawn at the same places with the same covariance C,
    the samples' weighted mean has variance w'Cw, and their variance 2 w'(C*C)w."""
    pairs = np.random.default_rng(0).choice(len(weights), (2, 100_000), p=weights / weights.sum())
    apart = pairs[0] != pairs[1]
    lags = (points[pairs[0]] - points[pairs[1]]).T
    correlation = covariance(model.packed, lags) * apart / model.sill
    own = float(weights @ weights) / weights.sum() ** 2
    of_mean = own + correlation.mean()
    of_variance = min(2 * (own + (correlation**2).mean()), 0.5)
    return of_mean, of_variance
