"""Conditional Gaussian fields on a grid, by either method."""

from functools import cached_property

import numpy as np
from scipy.special import gammaincinv, ndtri

from orecast.core.arrays import Floats, Mask
from orecast.core.grid import Grid
from orecast.core.threads import thread_map
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.conditioning import Conditioner
from orecast.geology.simulation.lattice import NodeData
from orecast.geology.simulation.sequential import Path, simulate_gaussian
from orecast.geology.simulation.spectral import Spectrum
from orecast.geology.variograms.model import Variogram, covariance


class Field:
    """One Gaussian variable of mean zero, known at some points."""

    def __init__(
        self,
        grid: Grid,
        wanted: Mask,
        points: Floats,
        model: Variogram,
        settings: SimulationSettings,
    ) -> None:
        self._grid, self._wanted, self._points = grid, wanted, points
        self._model, self._settings = model, settings
        self._data = NodeData.gather(grid, points)

    @cached_property
    def _spectral(self) -> tuple[Spectrum, Conditioner]:
        spectrum, most = Spectrum(self._grid, self._model), self._settings.neighbours or 80
        return spectrum, Conditioner(self._grid, self._wanted, self._data, self._model, most)

    def draw(self, scores: Floats, random: np.random.Generator) -> Floats:
        """By (node, realization), fields that pass through the (sample, realization) scores."""
        if self._settings.method == "sgs":
            path = Path(self._grid, self._wanted, self._data.nodes, self._model, random)
            most = self._settings.neighbours or 48
            return simulate_gaussian(path, self._model, most, self._data, scores, random)
        fields = self._smooth(scores.shape[1], random)
        self._spectral[1].apply(fields, scores, random)
        return fields

    def errors(self, count: int, random: np.random.Generator) -> Floats:
        """By (node, realization), standard normal values with the pattern of kriging's errors: as
        continuous as the model, but unrelated from one side of a hole to the other."""
        fields = self._smooth(count, random)
        self._spectral[1].errors(fields, random)
        return fields

    def _smooth(self, count: int, random: np.random.Generator) -> Floats:
        spectrum, streams = self._spectral[0], random.spawn(count)
        fields = np.empty((self._grid.size, count), np.float32)

        def fill(realization: int) -> None:
            fields[:, realization] = spectrum.draw(streams[realization])

        thread_map(fill, range(count))
        return fields

    def bootstrap(
        self, weights: Floats, count: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Means and sds that the population could have, given how redundant the samples are.

        This is the spatial bootstrap in closed form. Redrawn at the same places with the same
        covariance C, the samples' weighted mean has variance w'Cw, and their variance 2 w'(C*C)w.
        """
        pairs = np.random.default_rng(0).choice(
            len(weights), (2, 400_000), p=weights / weights.sum()
        )
        apart = pairs[0] != pairs[1]
        lags = (self._points[pairs[0]] - self._points[pairs[1]]).T
        correlation = covariance(self._model.packed, lags) * apart / self._model.sill
        own = float(weights @ weights) / weights.sum() ** 2
        of_mean = own + correlation.mean()
        of_variance = min(2 * (own + (correlation**2).mean()), 0.5)
        # One draw from each stratum, so that a few realizations are still centred.
        first, second = ((random.permutation(count) + random.random(count)) / count for _ in "12")
        variances = of_variance * gammaincinv(1 / of_variance, second)
        return np.sqrt(of_mean) * ndtri(first), np.sqrt(variances)
