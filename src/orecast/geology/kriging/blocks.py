"""The kriged block model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.grid import Grid
from orecast.core.messages import assume, progress, warn
from orecast.core.tasks import Task
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Domain
from orecast.geology.kriging.points import Estimate, Kriging
from orecast.geology.kriging.search import Search
from orecast.geology.settings import KrigingSettings
from orecast.geology.variograms.model import Variogram

_QUANTILES, _QUANTILE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)


@dataclass(frozen=True)
class KrigedModel:
    """Block grades, diluted by the barren part of each block. NaN where nothing is estimated."""

    grades: dict[str, Floats]
    variances: dict[str, Floats]
    search_pass: Ints
    tonnes: Floats
    means: dict[tuple[int, str], float]
    """By the code of a rock type and a grade, its mean over that rock's volume."""


def grade_kriging(domain: Domain, name: str, settings: KrigingSettings) -> Kriging:
    """The estimator of one grade in one domain."""
    samples, search = domain.informing(name), settings.search
    model = domain.variables[name].variogram
    if search.radii is None and search.passes is None:
        # A short range must not leave the ground between the holes unestimated.
        reach = max(4 * sparse_spacing(samples.points) / max(model.ellipsoid[0]), 4)
        search = search.model_copy(update={"passes": [1, 2, reach]})
    mean = domain.mean(name) if settings.method == "simple" else None
    return Kriging(
        samples.points, samples.grades[name], model, search, mean, samples.holes, samples.lengths
    )


def score_kriging(domain: Domain, name: str, model: Variogram) -> Kriging:
    """Simple kriging of a grade's normal scores, which gives their conditional distribution."""
    samples, search = domain.informing(name), Search(min_samples=1, passes=[1e6])
    return Kriging(samples.points, domain.informing_scores(name), model, search, 0.0, samples.holes)


class Estimator:
    """Kriges the blocks of a deposit, within each domain, and weighs the domains by their
    shares."""

    def __init__(self, deposit: Deposit, settings: KrigingSettings) -> None:
        self._deposit, self._settings, ground = deposit, settings, deposit.ground
        grid = ground.grid
        self._cells = np.flatnonzero(ground.formation > 0)
        centres = grid.centroids(self._cells)
        # A block that the formation only cuts is estimated at the middle of the part within it.
        for surface, side in ((ground.top, -1), (ground.base, 1)):
            if surface is not None:
                edge = centres[:, 2] - side * grid.block_size[2] / 2
                cut = side * (
                    surface.over(grid).ravel()[self._cells % (grid.count[0] * grid.count[1])] - edge
                )
                centres[:, 2] += side * np.clip(cut, 0, grid.block_size[2]) / 2
        self._centres = centres
        is_flat = grid.count[2] == 1 and not np.ptp(deposit.samples.points[:, 2])
        levels = 1 if is_flat else 2
        if deposit.samples.spans is not None and not is_flat:
            levels = int(
                np.clip(round(grid.block_size[2] / np.median(deposit.samples.lengths)), 2, 6)
            )
        parts = (*(settings.points_per_block or (3, 3, levels)), 1)[:3]
        block = Grid(np.divide(grid.block_size, -2).tolist(), grid.block_size, (1, 1, 1))
        self._support = block.refined(parts).centroids() @ grid.axes

    def _part(self, code: int) -> tuple[Ints, Floats, Floats]:
        """The cells that hold a rock type, its share of each, and the middle of it there."""
        deposit = self._deposit
        volume = deposit.filled(code)[self._cells]
        cells = self._cells[volume > 0]
        places = self._centres[volume > 0] + deposit.shares.offset(code, cells)
        return cells, volume[volume > 0], deposit.ground.flatten(places)

    def _estimate(self, domain: Domain, name: str, targets: Floats, step: Task) -> Estimate:
        if name in domain.known:
            return grade_kriging(domain, name, self._settings).at(targets, self._support, step)
        step()
        ones = np.ones(len(targets))
        return Estimate(domain.constants[name] * ones, 0 * ones, ones.astype(np.int8))

    def krige(self) -> KrigedModel:
        """Estimate every grade, and the tonnes."""
        deposit, size = self._deposit, self._deposit.ground.grid.size
        tonnes, search_pass = deposit.barren_tonnes.copy(), np.zeros(size, np.int8)
        sums, means = {name: np.zeros((3, size)) for name in deposit.grades}, {}
        with progress("Kriging", len(deposit.samples.grades) * len(deposit.domains)) as step:
            for code, domain in enumerate(deposit.domains):
                (cells, volume, targets), found = self._part(code), {}
                for name in deposit.samples.grades:
                    found[name] = self._estimate(domain, name, targets, step)
                values = {name: each.value for name, each in found.items()}
                for name in values.keys() - sums.keys():  # a density keeps within its samples
                    own = domain.samples.grades[name][domain.known.get(name, [])]
                    values[name] = np.nan_to_num(values[name], nan=own.mean() if len(own) else 0)
                    values[name] = (
                        values[name].clip(own.min(), own.max()) if len(own) else values[name]
                    )
                mass = volume * deposit.ground.tonnes_at(domain.rock, values)
                tonnes[cells] += mass
                for name, total in sums.items():
                    each, is_known = found[name], found[name].search_pass > 0
                    total[:, cells] += mass * np.nan_to_num([each.value, each.variance, is_known])
                    search_pass[cells] = np.maximum(search_pass[cells], each.search_pass)
                    means[code, name] = float(volume @ np.fmax(each.value, 0) / (volume.sum() or 1))
        model, typed = KrigedModel({}, {}, search_pass, tonnes, means), deposit.volumes.any(axis=0)
        for name, total in sums.items():
            value, variance, estimated = total / np.maximum(tonnes, 1e-30)
            if (lacking := (estimated == 0) & typed).any():
                warn(
                    f"{lacking.sum():,} of {len(self._cells):,} blocks have too few samples of "
                    f"{name} within the search. They are not kriged, and count as waste in "
                    "the kriged model."
                )
            if negative := (value < 0).sum():
                assume(
                    f"Negative weights put {negative:,} kriged blocks of {name} below zero. "
                    "They are shown so, and valued as barren."
                )
            model.grades[name] = np.where(lacking, np.nan, value)
            model.variances[name] = np.where(lacking, np.nan, variance)
        return model

    def multi_gaussian(
        self, name: str, variograms: Mapping[str, Variogram]
    ) -> tuple[Floats, Floats]:
        """Each block's mean and sd, from simple kriging of normal scores and their quantiles.
        Logged rock types add their own doubt, and fixed ones are simply mixed."""
        deposit = self._deposit
        (mean, square, spread), tonnes = np.zeros((3, deposit.ground.grid.size)), deposit.tonnes
        for code, domain in enumerate(deposit.domains):
            cells, volume, targets = self._part(code)
            moments = np.array([domain.constants.get(name, 0)] * 2, float)[:, None] ** [[1], [2]]
            if name in domain.known:
                kriging = score_kriging(domain, name, variograms[domain.label(name)])
                found, moments = kriging.at(targets, self._support), np.zeros((2, len(cells)))
                for quantile, weight in zip(_QUANTILES, _QUANTILE_WEIGHTS, strict=True):
                    scores = found.value + quantile * np.sqrt(found.variance)
                    grade = domain.transforms[name].back(scores)
                    moments += weight / _QUANTILE_WEIGHTS.sum() * np.array([grade, grade**2])
            part = volume * deposit.ground.tonnes_of(domain.rock) / tonnes[cells]
            mean[cells] += part * moments[0]
            square[cells] += part**2 / deposit.shares.share[code, cells] * moments[1]
            spread[cells] += part**2 * (moments[1] - moments[0] ** 2)
        return mean, np.sqrt(np.maximum(square - mean**2 if deposit.logged else spread, 0))


@dataclass(frozen=True)
class MultiGaussian:
    """All that multi-Gaussian kriging needs, should a plan ask for it."""

    deposit: Deposit
    settings: KrigingSettings
    scores: dict[str, Variogram]

    def mean_and_sd(self, grade: str) -> tuple[Floats, Floats]:
        """Of each block."""
        return Estimator(self.deposit, self.settings).multi_gaussian(grade, self.scores)
