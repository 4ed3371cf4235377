"""The kriged block model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.grid import Grid
from orecast.core.messages import assume, progress, warn
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Domain
from orecast.geology.kriging.points import Kriging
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


def grade_kriging(domain: Domain, name: str, settings: KrigingSettings) -> Kriging:
    """The estimator of one grade in one domain."""
    samples, search = domain.samples.take(domain.known[name]), settings.search
    model = domain.variables[name].variogram
    if search.radii is None and search.passes is None:
        # A short range must not leave the ground between the holes unestimated.
        reach = max(4 * sparse_spacing(samples.points) / max(model.ellipsoid[0]), 4)
        search = search.model_copy(update={"passes": [1, 2, reach]})
    mean = domain.mean(name) if settings.method == "simple" else None
    return Kriging(samples.points, samples.grades[name], model, search, mean, samples.holes)


def score_kriging(domain: Domain, name: str, model: Variogram) -> Kriging:
    """Simple kriging of a grade's normal scores, which gives their conditional distribution."""
    samples, search = domain.samples.take(domain.known[name]), Search(min_samples=1, passes=[1e6])
    return Kriging(
        samples.points, domain.transforms[name].scores, model.scaled(), search, 0.0, samples.holes
    )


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
        self._targets = ground.flatten(centres)
        is_flat = grid.count[2] == 1 and not np.ptp(deposit.samples.points[:, 2])
        parts = (*(settings.points_per_block or (3, 3, 1 if is_flat else 2)), 1)[:3]
        block = Grid(np.divide(grid.block_size, -2).tolist(), grid.block_size, (1, 1, 1))
        self._support = block.refined(parts).centroids()
        self.shares = self._rock_shares()
        """By (domain, block of the formation)."""
        masses = [ground.tonnes_of(domain.rock) for domain in deposit.domains]
        self._tonnes = self.shares * np.array(masses)[:, None] * ground.formation[self._cells]
        self.tonnes = ground.barren_tonnes.copy()
        self.tonnes[self._cells] += self._tonnes.sum(axis=0)
        if deposit.block_rock is not None:  # blocks of no rock type are barren
            untyped = self._cells[deposit.block_rock[self._cells] < 0]
            self.tonnes[untyped] += ground.waste_tonnes * ground.formation[untyped]

    @property
    def rock(self) -> Ints:
        """The likeliest rock type of each block, or -1."""
        codes = np.full(len(self.tonnes), -1, np.int8)
        codes[self._cells] = np.where(self.shares.any(axis=0), self.shares.argmax(axis=0), -1)
        return codes

    def on_grid(self, values: Floats) -> Floats:
        """Values of the formation's blocks, on the whole grid with zeros elsewhere."""
        spread = np.zeros(len(self.tonnes), values.dtype)
        spread[self._cells] = values
        return spread

    def _rock_shares(self) -> Floats:
        """Fixed domains as they are; otherwise by indicator kriging."""
        deposit, rocks = self._deposit, self._deposit.rock_model
        if deposit.block_rock is not None:
            return 1.0 * (
                deposit.block_rock[self._cells] == np.arange(len(deposit.domains))[:, None]
            )
        if rocks is None:
            return np.ones((1, len(self._cells)))
        shares = np.empty((len(rocks.shares), len(self._cells)))
        for code, (share, model) in enumerate(
            zip(rocks.shares, rocks.variograms.values(), strict=True)
        ):
            kriging = Kriging(
                rocks.samples.points,
                1.0 * (rocks.codes == code),
                model,
                Search(min_samples=1),
                share,
            )
            shares[code] = np.nan_to_num(kriging.at(self._targets, self._support).value, nan=share)
        shares = shares.clip(1e-9, 1)
        return shares / shares.sum(axis=0)

    def krige(self) -> KrigedModel:
        """Estimate every grade."""
        domains, names = self._deposit.domains, list(self._deposit.samples.grades)
        model = KrigedModel({}, {}, np.zeros(len(self.tonnes), np.int8))
        with progress("Kriging", len(names) * len(domains)) as step:
            for name in names:
                value, variance, estimated = np.zeros((3, len(self._cells)))
                for domain, tonnes in zip(domains, self._tonnes, strict=True):
                    at = np.flatnonzero(tonnes)
                    found = grade_kriging(domain, name, self._settings).at(
                        self._targets[at], self._support
                    )
                    weight = tonnes[at] / self.tonnes[self._cells[at]] * (found.search_pass > 0)
                    value[at] += weight * np.nan_to_num(found.value)
                    variance[at] += weight * np.nan_to_num(found.variance)
                    estimated[at] += found.search_pass > 0
                    np.maximum.at(model.search_pass, self._cells[at], found.search_pass)
                    step()
                lacking = (estimated == 0) & self.shares.any(axis=0)
                if lacking.any():
                    warn(
                        f"{lacking.sum():,} of {len(lacking):,} blocks have too few samples of "
                        f"{name} within the search. They are not kriged, and count as waste in "
                        "the kriged model."
                    )
                if negative := (value < 0).sum():
                    assume(
                        f"Negative weights put {negative:,} kriged blocks of {name} below zero. "
                        "They are shown so, and valued as barren."
                    )
                model.grades[name] = self.on_grid(np.where(lacking, np.nan, value))
                model.variances[name] = self.on_grid(np.where(lacking, np.nan, variance))
        return model

    def multi_gaussian(
        self, name: str, variograms: Mapping[str, Variogram]
    ) -> tuple[Floats, Floats]:
        """Each block's mean and sd, from simple kriging of normal scores and their quantiles."""
        mean, square = np.zeros((2, len(self._cells)))
        for domain, tonnes, share in zip(
            self._deposit.domains, self._tonnes, self.shares, strict=True
        ):
            transform = domain.transforms[name]
            kriging = score_kriging(domain, name, variograms[domain.label(name)])
            found = kriging.at(self._targets, self._support)
            dilution = tonnes / np.maximum(share, 1e-12) / self.tonnes[self._cells]
            for quantile, weight in zip(
                _QUANTILES, _QUANTILE_WEIGHTS / _QUANTILE_WEIGHTS.sum(), strict=True
            ):
                grade = dilution * transform.back(found.value + quantile * np.sqrt(found.variance))
                mean += weight * share * grade
                square += weight * share * grade**2
        return self.on_grid(mean), self.on_grid(np.sqrt(np.maximum(square - mean**2, 0)))


@dataclass(frozen=True)
class MultiGaussian:
    """All that multi-Gaussian kriging needs, should a plan ask for it."""

    deposit: Deposit
    settings: KrigingSettings
    scores: dict[str, Variogram]

    def mean_and_sd(self, grade: str) -> tuple[Floats, Floats]:
        """Of each block."""
        return Estimator(self.deposit, self.settings).multi_gaussian(grade, self.scores)
