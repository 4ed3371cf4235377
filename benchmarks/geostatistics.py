"""Kriging and simulation of 500,000 nodes from 3,000 samples, beside boitata.

    python benchmarks/geostatistics.py

Both use every core and 24 neighbours. The second table shows why FFT is the default.
"""

from functools import partial

import boitata
import numpy as np
from common import best_of, header, row

from orecast.core.grid import Grid
from orecast.core.samples import Samples
from orecast.core.threads import thread_map
from orecast.geology.gaussian import Factor
from orecast.geology.kriging.points import Kriging
from orecast.geology.kriging.search import Search
from orecast.geology.normal_scores import NormalScores
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.fields import Field
from orecast.geology.simulation.probe import Probe
from orecast.geology.variograms.model import Variogram
from orecast.study.demo.deposits import random_field

random = np.random.default_rng(0)
grid = Grid((0, 0, 0), (1, 1, 1), (100, 100, 50))
points = random.uniform(0, 1, (3000, 3)) * grid.count
values = np.exp(random_field(random, (30, 30, 30))(points))
model = Variogram(nugget=0.1, structures=[{"model": "spherical", "sill": 0.9, "ranges": [30]}])
their_model = boitata.Variogram([("spherical", 0.9, 30.0)], nugget=0.1)
their_search = boitata.Search(60.0, max_samples=24)
their_grid = boitata.BlockModel(grid.corner, grid.block_size, grid.count)


def krige(targets=None):
    return (
        Kriging(points, values, model, Search(radii=[60], min_samples=1, max_samples=24))
        .at(grid.centroids() if targets is None else targets)
        .value
    )


def fields_of(settings, on, scores, back=lambda each: each):
    everywhere, weights = np.ones(on.size, bool), np.ones(len(scores))
    field = Field(on, everywhere, Samples(points[: len(scores)], {}), Factor(model), settings)
    probe = Probe(on, everywhere)
    return thread_map(
        lambda seed: back(field.draw(scores, weights, np.random.default_rng(seed), probe)[0]),
        range(2),
    )


def simulate(method, neighbours, on=grid):
    transform = NormalScores.fit(points, values, np.ones(3000), (0, np.inf))
    settings = SimulationSettings(method=method, neighbours=neighbours)
    return fields_of(settings, on, np.repeat(transform.scores[:, None], 25, axis=1), transform.back)


krige(points[:9])
for method in ("sgs", "fft"):
    simulate(method, 24, Grid((0, 0, 0), (1, 1, 1), (30, 30, 9)))
header("Job", "Orecast, s", "boitata, s", "Times faster", "Largest difference")
ours, kriged = best_of(2, krige)
theirs, wanted = best_of(
    2,
    lambda: (
        boitata.OrdinaryKriging(their_model, their_search).fit(points, values).predict(their_grid)
    ),
)
row(
    "Ordinary kriging",
    f"{ours:.2f}",
    f"{theirs:.2f}",
    f"{theirs / ours:.1f}",
    f"{np.abs(kriged - np.asarray(wanted)).max():.0e}",
)
theirs, _ = best_of(
    1,
    lambda: (
        boitata.SGS(their_model, their_search)
        .fit(points, values)
        .simulate(their_grid, n=50, keep=True)
    ),
)
for method, neighbours in (("sgs", 24), ("fft", 24)):
    ours, _ = best_of(2, partial(simulate, method, neighbours))
    row(f"50 realizations, {method}", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}", "")

header(
    "Method",
    "Neighbours",
    "Seconds for 50, conditional",
    "Worst error of the mean variogram, unconditional",
)
for method, neighbours in (("fft", 80), ("sgs", 24), ("sgs", 48)):
    settings = SimulationSettings(method=method, neighbours=neighbours, histogram_uncertainty=False)
    fields = np.hstack(fields_of(settings, grid, np.zeros((0, 25)))).reshape(*grid.shape, -1)
    errors = [
        0.5 * ((fields[:, lag:] - fields[:, :-lag]) ** 2).mean() - model(np.array([0, lag, 0]))
        for lag in (1, 3, 6, 10, 15, 22, 30, 40)
    ]
    row(
        method,
        neighbours,
        f"{best_of(1, partial(simulate, method, neighbours))[0]:.1f}",
        f"{max(errors, key=abs):+.1%} of the sill",
    )
