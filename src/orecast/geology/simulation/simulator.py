"""Realizations of a block model: rock types first, then the grades within each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.model import ROCK
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.domain import GaussianModel
from orecast.geology.factors import complete_scores
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.fields import Field
from orecast.geology.simulation.lattice import NodeData
from orecast.geology.simulation.nodes import Nodes
from orecast.geology.simulation.probe import Probe
from orecast.geology.simulation.sequential import Path, simulate_categories
from orecast.geology.variograms.model import unit_sphere

BATCH_VALUES = 6e7
"""The node values that one batch may hold."""
ROCK_NEIGHBOURS = 24


@dataclass(frozen=True)
class Batch:
    """Some consecutive realizations, which share a random stream and, in SGS, a path."""

    start: int
    count: int
    stream: tuple[int, ...]


@dataclass(frozen=True)
class Simulated:
    """The block values of a batch, and measurements taken on its nodes."""

    layers: dict[str, Floats]
    """By name, (realization, block) arrays."""
    probes: dict[str, Floats]


class Simulator:
    """Draws batches of realizations. A batch depends on its stream alone, never on who draws it."""

    def __init__(
        self, deposit: Deposit, settings: SimulationSettings, mass_shares: Mapping[str, float]
    ) -> None:
        """`mass_shares` is the share of the rock in one unit of each grade that has a unit."""
        self._ground = deposit.ground
        self._settings = settings
        self._block_rock = deposit.block_rock
        self.rocks, points = deposit.rock_model, deposit.flat.points
        self.models = [
            each.gaussian(settings.joint, settings.variograms) for each in deposit.domains
        ]
        ellipsoids = (each.ellipsoid for model in self.models for each in model.variograms.values())
        reach = np.max(
            [np.linalg.norm(np.linalg.inv(unit_sphere(*each)), axis=1) for each in ellipsoids], 0
        )
        self.nodes = Nodes.around(deposit.ground, points, np.minimum(reach, sparse_spacing(points)))
        self.probe = Probe(self.nodes)
        self._fields = [self._fields_of(model) for model in self.models]
        # Grades that never sum to more than the whole rock in the samples must not in a node.
        total = sum(
            np.nan_to_num(deposit.samples.grades[name]) * share
            for name, share in mass_shares.items()
        )
        self._mass_shares = mass_shares if len(mass_shares) > 1 and np.max(total) <= 1 else {}

    def _fields_of(self, model: GaussianModel) -> list[Field]:
        return [
            Field(
                self.nodes.grid, self.nodes.wanted, model.points[known], variogram, self._settings
            )
            for known, variogram in zip(
                _conditioning(model), model.variograms.values(), strict=True
            )
        ]

    @property
    def layers(self) -> dict[str, type]:
        """The name and type of each layer that a batch holds."""
        layers: dict[str, type] = dict.fromkeys(self.models[0].transforms, np.float32)
        if self.rocks is not None:
            layers[ROCK] = np.int8
            if len({self._ground.tonnes_of(model.rock) for model in self.models}) > 1:
                layers["tonnes"] = np.float32
        return layers

    def batches(self, counts: Sequence[int], seed: int) -> Iterator[Batch]:
        """Batches for several sets of realizations, none of which shares a batch with another."""
        grades = len(self.models[0].transforms)
        most, start = int(np.clip(BATCH_VALUES / (self.nodes.grid.size * grades), 1, 25)), 0
        for group, count in enumerate(counts):
            parts = np.array_split(np.arange(count), -(-count // most)) if count else []
            for number, part in enumerate(parts):
                yield Batch(start + int(part[0]), len(part), (seed, group, number))
            start += count

    def __call__(self, batch: Batch) -> Simulated:
        """Simulate a batch, and average its nodes to blocks by mass."""
        random = np.random.default_rng(batch.stream)
        ground = self._ground
        averaging = self.nodes.averaging
        node_rock = self._rock_types(batch.count, random)
        tonnes = ground.barren_tonnes.astype(np.float32)[:, None]
        if self._block_rock is not None:
            tonnes = (
                tonnes
                + np.float32(ground.waste_tonnes)
                * (ground.formation * (self._block_rock < 0))[:, None]
            )
        metal: dict[str, Floats] = {}
        volumes, probes = [], dict[str, Floats]()
        for code, model in enumerate(self.models):
            grades = self._grades(code, batch.count, random, probes)
            mass = np.full((len(tonnes), 1), ground.tonnes_of(model.rock), np.float32)
            if self._block_rock is not None:
                mass[self._block_rock != code] = 0
            within = None if node_rock is None else node_rock == code
            probes.update(self.probe.grades(model.rock, grades, within))
            volumes.append(
                ground.formation[:, None]
                if within is None
                else averaging @ within.astype(np.float32)
            )
            tonnes = tonnes + mass * volumes[-1].astype(np.float32)
            for name in list(grades):
                values = grades.pop(name)
                if within is not None:
                    values *= within
                metal[name] = metal.get(name, 0) + mass * (averaging @ values)
        layers: dict[str, Floats] = {
            name: (each / np.maximum(tonnes, 1e-20)).T for name, each in metal.items()
        }
        if node_rock is not None:
            layers[ROCK] = np.where(ground.formation > 0, np.argmax(volumes, axis=0).T, -1)
            layers["tonnes"] = tonnes.T
            probes["rock shares"] = (np.sum(volumes, axis=1) / ground.formation.sum()).T
        typed: dict[str, Floats] = {
            name: np.ascontiguousarray(layers[name], kind) for name, kind in self.layers.items()
        }
        return Simulated(typed, probes)

    def _rock_types(self, count: int, random: np.random.Generator) -> Ints | None:
        if self.rocks is None:
            return None
        grid, models = self.nodes.grid, list(self.rocks.variograms.values())
        data = NodeData.gather(grid, self.rocks.samples.points)
        start = np.zeros((grid.size, count), np.int8)
        start[data.nodes] = self.rocks.codes[data.nearest, None]
        path = Path(grid, self.nodes.wanted, data.nodes, models[0], random)
        return simulate_categories(path, models, ROCK_NEIGHBOURS, start, self.rocks.shares, random)

    def _grades(
        self, code: int, count: int, random: np.random.Generator, probes: dict[str, Floats]
    ) -> dict[str, Floats]:
        """The (node, realization) grades of one domain, as if it filled the grid."""
        model, factors = self.models[code], []
        if model.mixing is None:
            data = np.repeat(model.scores.T[:, :, None], count, axis=2)
        else:
            variograms = list(model.variograms.values())
            scores = complete_scores(
                model.points, model.scores, model.mixing, variograms, count, random
            )
            data = np.einsum("fg,sgr->fsr", np.linalg.inv(model.mixing), scores)
        for field, label, values, known in zip(
            self._fields[code], model.variograms, data, _conditioning(model), strict=True
        ):
            mean, sd = np.zeros(count), np.ones(count)
            if self._settings.histogram_uncertainty:
                mean, sd = field.bootstrap(model.weights[known], count, random)
            drawn = field.draw((values[known] - mean) / sd, random)
            drawn *= sd.astype(np.float32)
            drawn += mean.astype(np.float32)
            probes[f"variogram of {label}"] = self.probe.variogram(drawn)
            factors.append(drawn)
        grades = {}
        for at, (name, transform) in enumerate(model.transforms.items()):
            if model.mixing is None:
                grades[name] = transform.back(factors.pop(0))
            else:
                mixed = sum(
                    np.float32(share) * each
                    for share, each in zip(model.mixing[at], factors, strict=True)
                )
                grades[name] = transform.back(np.asarray(mixed))
        if self._mass_shares:
            total = sum(
                grades[name] * np.float32(share) for name, share in self._mass_shares.items()
            )
            for name in self._mass_shares:
                grades[name] /= np.maximum(total, 1)
        return grades


def _conditioning(model: GaussianModel) -> Floats:
    """By (factor, sample), whether the sample conditions the factor."""
    return ~np.isnan(model.scores.T) | (model.mixing is not None)
