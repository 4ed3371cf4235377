"""Samples in their ground, split into domains."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Ints
from orecast.core.messages import assume
from orecast.core.samples import Samples
from orecast.geology.domain import Domain, Variable
from orecast.geology.ground import DENSITY, Ground
from orecast.geology.rocks import contacts
from orecast.geology.rocks.logs import RockModel
from orecast.geology.rocks.shares import Shares
from orecast.geology.rocks.solids import Solids
from orecast.geology.variograms.model import Variogram


@dataclass(frozen=True)
class Deposit:
    """Everything that is known before any estimate."""

    samples: Samples
    ground: Ground
    variables: Mapping[str | None, Mapping[str, Variable]]
    """By rock type, or under None without rock types, and then by grade."""
    logged: Mapping[int, Variogram] = field(default_factory=dict)
    """The rock types that are modelled from the logs, by code, with their variograms."""
    block_rock: Ints | None = None
    """The rock type of each block, or -1, where a block model fixes them."""
    solids: Solids | None = None
    otherwise: int = -1
    """The rock type of ground that has no other, or -1."""
    soft: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    planes: Mapping[int, Floats] = field(default_factory=dict)
    """The axes of the rock types that are lenses."""
    rock_model: RockModel | None = None
    """Of the logged rock types, once it is fitted."""
    found_shares: Shares | None = None
    nearest_volumes: Floats = field(default_factory=lambda: np.zeros(0))
    """Of each rock type in the nearest-neighbour model, in blocks, once that is made."""

    @property
    def rock_names(self) -> list[str | None]:
        """The rock type of each domain."""
        return list(self.variables)

    @property
    def grades(self) -> list[str]:
        """Without a density that is estimated like one."""
        is_density = any(each.key == DENSITY for each in self.ground.formulas.values())
        return [name for name in self.samples.grades if not (is_density and name == DENSITY)]

    @cached_property
    def merged(self) -> Samples:
        """The samples, with those at one place merged."""
        return merge_duplicates(self.samples)

    @cached_property
    def flat(self) -> Samples:
        """Those in flattened coordinates."""
        return replace(self.merged, points=self.ground.flatten(self.merged.points))

    def members(self, code: int) -> Ints:
        """The merged samples of a rock type that have any grade."""
        samples = self.merged
        return np.flatnonzero(
            samples.assayed & (samples.rock is None or samples.rock.codes == code)
        )

    @cached_property
    def domains(self) -> list[Domain]:
        """One for each rock type, or a single one."""
        found, names = [], self.rock_names
        for code, (rock, variables) in enumerate(self.variables.items()):
            borrowed = np.zeros(len(self.merged), bool)
            for other, reach in self.soft.get(rock or "", {}).items():
                near = self.contact_distances(code, names.index(other)) <= reach
                borrowed |= near & np.asarray(self.merged.rock == other)
            own, beyond = self.flat.take(self.members(code)), self.flat.take(borrowed)
            found.append(Domain(rock, own, variables, beyond, self.planes.get(code)))
        return found

    def share_of_metal(self, code: int, grade: str) -> float:
        """That of one rock type, by nearest neighbour."""
        metal = self.nearest_volumes * [own[grade].nearest_mean for own in self.variables.values()]
        return float(metal[code] / (metal.sum() or 1))

    def contact_distances(self, own: int, other: int) -> Floats:
        """Of each merged sample of two rock types, to the contact between them."""
        return contacts.distances(
            self.merged, own, other, None if self.logged else self.fixed_codes
        )

    def fixed_codes(self, points: Floats) -> Ints:
        """The rock type that the solids or the blocks give each point, or else `otherwise`."""
        codes = np.full(len(points), -1 if len(self.variables) > 1 or self.solids else 0)
        if self.block_rock is not None:
            codes = np.append(self.block_rock, -1)[self.ground.grid.locate(points)]
        elif self.solids:
            codes = self.solids.codes(points)
        return np.where(codes < 0, self.otherwise, codes)

    def chances(self, points: Floats) -> Floats:
        """By (rock type, point): certain where it is fixed, and otherwise from the logs."""
        codes, count = self.fixed_codes(points), len(self.variables)
        found = (codes == np.arange(count)[:, None]).astype(np.float32)
        if self.rock_model:
            free = self.solids.codes(points) < 0 if self.solids else slice(None)
            found[:, free] = self.rock_model.chances(self.ground.flatten(points[free]))
        return found

    @cached_property
    def shares(self) -> Shares:
        """Of each rock type in each block. Logged ones count only once they are found."""
        ground, count = self.ground, len(self.variables)
        if self.found_shares:
            return self.found_shares
        if self.solids:
            return self.solids.shares(ground, count, self.otherwise)
        return Shares.whole(self.fixed_codes(ground.grid.centroids()), count)

    @cached_property
    def volumes(self) -> Floats:
        """By (rock type, cell), the share of the block that is of that type and can hold grade."""
        return self.shares.share * self.ground.formation.astype(np.float32)

    @cached_property
    def barren_tonnes(self) -> Floats:
        """The rest of each block's rock. Within a solid, it keeps that rock type's density."""
        ground = self.ground
        untyped = np.maximum(1 - self.shares.share.sum(axis=0, dtype=float), 0) * ground.formation
        tonnes = ground.barren_tonnes + ground.waste_tonnes * np.where(untyped > 2e-4, untyped, 0)
        is_limited = ground.top or ground.base or ground.drilled is not None
        for code, rock in enumerate(self.solids.regions if self.solids and is_limited else ()):
            barren = np.maximum(self.rock_shares[code] - self.volumes[code], 0)
            grades = dict.fromkeys(self.grades, np.zeros(1))
            grades[DENSITY] = np.full(1, ground.tonnes_of(rock) / ground.unit_tonnes)
            tonnes += barren * (ground.tonnes_at(rock, grades) - ground.waste_tonnes)
        return tonnes

    def filled(self, code: int) -> Floats:
        """One row of `volumes`, so scaled that no rounding adds or loses rock."""
        total = self.shares.share.sum(axis=0, dtype=float)
        return (
            self.ground.formation * self.shares.share[code] / np.where(total > 1 - 2e-4, total, 1)
        )

    @property
    def tonnes(self) -> Floats:
        """Of each block, at the typical density of each rock type."""
        masses = map(self.ground.tonnes_of, self.rock_names)
        return self.barren_tonnes + sum(mass * self.filled(at) for at, mass in enumerate(masses))

    @cached_property
    def rock_shares(self) -> Floats:
        """By (rock type, cell), its share of the whole block, barren or not."""
        ground = self.ground
        shares = self.shares.share * ground.between.astype(np.float32)
        if self.solids and (ground.top or ground.base):
            count, whole = len(self.solids.regions), replace(ground, top=None, base=None)
            shares[:count] = self.solids.shares(whole, count, -1).share * ground.rock
        if self.otherwise >= 0:
            shares[self.otherwise] += np.maximum(ground.rock - shares.sum(axis=0), 0)
        return shares.round(5)

    @property
    def main_rock(self) -> Any:
        """The rock type that each block holds most of, as a pandas `Categorical`."""
        shares = self.rock_shares
        outside = self.ground.rock - shares.sum(axis=0) if self.solids and not self.logged else 0
        codes = np.where(
            shares.max(axis=0) > np.maximum(outside - 1e-4, 0), shares.argmax(axis=0), -1
        )
        return pd.Categorical.from_codes(codes, self.samples.rock.categories)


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
        count = np.bincount(group.ravel(), samples.lengths * ~np.isnan(values))
        grades[name] = np.bincount(
            group.ravel(), samples.lengths * np.nan_to_num(values)
        ) / np.where(count, count, np.nan)
    return replace(samples.take(first), grades=grades).take(np.argsort(first))
