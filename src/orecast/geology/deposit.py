"""Samples in their ground, split into domains."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import assume
from orecast.core.samples import Samples
from orecast.geology.declustering import cell_weights, sparse_spacing
from orecast.geology.domain import Domain, Variable
from orecast.geology.ground import Ground
from orecast.geology.variograms.fitting import Fit, Fitter
from orecast.geology.variograms.model import Variogram


@dataclass(frozen=True)
class RockModel:
    """Rock types as indicators: all that their estimation or simulation needs."""

    samples: Samples
    codes: Ints
    weights: Floats
    variograms: Mapping[str, Variogram]

    @property
    def shares(self) -> Floats:
        """The declustered share of each rock type."""
        return np.bincount(self.codes, self.weights)

    def fits(self) -> dict[str, Fit]:
        """The indicator variograms, fitted where they are not given."""
        fitter = Fitter(self.samples.points, self.weights, self.samples.holes)
        return {
            rock: fitter.fit(1.0 * (self.codes == code), given)
            for code, (rock, given) in enumerate(self.variograms.items())
        }


@dataclass(frozen=True)
class Deposit:
    """Everything that is known before any estimate."""

    samples: Samples
    ground: Ground
    variables: Mapping[str | None, Mapping[str, Variable]]
    """By rock type, or under None without rock types, and then by grade."""
    rock_variograms: Mapping[str, Variogram]
    block_rock: Ints | None = None
    """The rock type of each block, or -1, where the domains are fixed."""

    @property
    def rock_names(self) -> list[str | None]:
        """The rock type of each domain."""
        return list(self.variables)

    @cached_property
    def flat(self) -> Samples:
        """The samples in flattened coordinates, with those at one place merged."""
        merged = merge_duplicates(self.samples)
        return replace(merged, points=self.ground.flatten(merged.points))

    @cached_property
    def domains(self) -> list[Domain]:
        """One for each rock type, or a single one."""
        flat = self.flat
        assayed = np.asarray(~np.isnan(list(flat.grades.values())).all(axis=0))
        return [
            Domain(rock, flat.take(assayed & (rock is None or flat.rock == rock)), variables)
            for rock, variables in self.variables.items()
        ]

    @cached_property
    def rock_model(self) -> RockModel | None:
        """The model of the rock types, unless they are fixed or there is only one."""
        if self.block_rock is not None or len(self.variables) == 1:
            return None
        logged = self.flat.take(self.flat.rock.codes >= 0)
        codes = np.asarray(logged.rock.codes)
        weights = cell_weights(logged.points, np.full(3, sparse_spacing(logged.points)))
        given = {
            str(rock): self.rock_variograms.get(str(rock), Variogram()) for rock in self.variables
        }
        return RockModel(logged, codes, weights, given)


def merge_duplicates(samples: Samples) -> Samples:
    """Samples at exactly the same place become one, with their mean grades."""
    _, first, group = np.unique(samples.points, axis=0, return_index=True, return_inverse=True)
    if len(first) == len(samples):
        return samples
    assume(
        f"{len(samples) - len(first):,} samples lie exactly on another, and are averaged with it."
    )
    grades = {}
    for name, values in samples.grades.items():
        count = np.bincount(group.ravel(), ~np.isnan(values))
        grades[name] = np.bincount(group.ravel(), np.nan_to_num(values)) / np.where(
            count, count, np.nan
        )
    return replace(samples.take(first), grades=grades).take(np.argsort(first))
