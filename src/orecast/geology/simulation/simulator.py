"""Realizations of a block model: rock types first, then the grades within each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats, Mask
from orecast.core.grid import Grid
from orecast.core.model import ROCK
from orecast.geology.declustering import sparse_spacing
from orecast.geology.deposit import Deposit
from orecast.geology.factors import complete_scores
from orecast.geology.gaussian import GaussianModel
from orecast.geology.settings import SimulationSettings
from orecast.geology.simulation.fields import Field
from orecast.geology.simulation.metal import with_its_metal
from orecast.geology.simulation.nodes import Nodes
from orecast.geology.simulation.probe import Probe
from orecast.geology.simulation.rock_types import NodeRocks
from orecast.geology.variograms.model import unit_sphere
from orecast.pipeline.workers import Workers

BATCH_VALUES = 6e7
"""The node values that one batch may hold."""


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
        self._ground, self._settings, grid = deposit.ground, settings, deposit.ground.grid
        self._grade_names = deposit.grades
        self._volumes = [
            deposit.filled(code).astype(np.float32) for code in range(len(deposit.variables))
        ]
        self._barren = deposit.barren_tonnes.astype(np.float32)
        self._main_rock = np.asarray(deposit.main_rock.codes) if deposit.rock_model else None

        def model_of(code: int) -> GaussianModel:
            model = GaussianModel.of(deposit.domains[code], deposit.ground, settings.joint)
            model = model.with_factors(settings.variograms, settings.calibrate)
            return _unrotated(
                with_its_metal(model, deposit, code, settings.histogram_uncertainty), grid
            )

        self.models = list(Workers().map("Calibrating", model_of, range(len(deposit.domains))))
        """In the axes of the grid."""
        points = grid.to_world(deposit.flat.points, -1)
        ellipsoids = [
            each.model.ellipsoid for model in self.models for each in model.factors.values()
        ]
        reaches = [np.linalg.norm(np.linalg.inv(unit_sphere(*each)), axis=1) for each in ellipsoids]
        margin = np.minimum(np.max([np.zeros(3), *reaches], 0), sparse_spacing(points))
        self.nodes = Nodes.around(deposit.ground, points, margin)
        self._rocks = NodeRocks(deposit, self.nodes) if len(deposit.shares.mixed) else None
        self._weighs_more = len(set(map(deposit.ground.tonnes_of, deposit.rock_names))) > 1
        used = [self.nodes.used_by(each > 0) for each in self._volumes]
        self.probes = [Probe(self.nodes.grid, each) for each in used]
        self.rock_probe = Probe(self.nodes.grid, np.any(used, axis=0)) if deposit.logged else None
        self._logged = deposit.logged
        self._fields = list(map(self._fields_of, self.models, used))
        # Grades that never sum to more than the whole rock in the samples must not in a node.
        total = sum(
            np.nan_to_num(deposit.samples.grades[name]) * share
            for name, share in mass_shares.items()
        )
        self._mass_shares = mass_shares if len(mass_shares) > 1 and np.max(total) <= 1 else {}

    def _fields_of(self, model: GaussianModel, used: Mask) -> list[Field]:
        return [
            Field(self.nodes.grid, used, model.samples.take(known), factor, self._settings)
            for known, factor in zip(_conditioning(model), model.factors.values(), strict=True)
        ]

    @property
    def layers(self) -> dict[str, type]:
        """The name and type of each layer that a batch holds."""
        layers: dict[str, type] = dict.fromkeys(self._grade_names, np.float32)
        if self._main_rock is not None:
            layers[ROCK] = np.int8
        if self._ground.formulas or (ROCK in layers and self._weighs_more):
            layers["tonnes"] = np.float32
        return layers

    def batches(self, counts: Sequence[int], seed: int) -> Iterator[Batch]:
        """Batches for several sets of realizations, none of which shares a batch with another."""
        grades = max(len(each.transforms) for each in self.models) or 1
        most, start = int(np.clip(BATCH_VALUES / (self.nodes.grid.size * grades), 1, 25)), 0
        for group, count in enumerate(counts):
            parts = np.array_split(np.arange(count), -(-count // most)) if count else []
            for number, part in enumerate(parts):
                yield Batch(start + int(part[0]), len(part), (seed, group, number))
            start += count

    def __call__(self, batch: Batch) -> Simulated:
        """Simulate a batch, and average its nodes to blocks by mass."""
        random = np.random.default_rng(batch.stream)
        node_rock = self._rocks.draw(batch.count, random) if self._rocks else None
        shape, probes = (len(self._barren), batch.count), dict[str, Floats]()
        tonnes = np.broadcast_to(self._barren[:, None], shape)
        metal = {name: np.zeros(shape, np.float32) for name in self._grade_names}
        most, rock = np.zeros(shape, np.float32), np.zeros(shape, np.int8)
        for code, model in enumerate(self.models):
            within = None if node_rock is None else node_rock == code
            if within is not None and self.rock_probe and code in self._logged:
                probes[f"indicator {code}"] = self.rock_probe.indicator_variogram(within)
            volume, grades = self._blocks(code, within, batch.count, random, probes)
            mass = volume * np.asarray(self._ground.tonnes_at(model.rock, grades), np.float32)
            tonnes = tonnes + mass
            probes[f"volume {code}"] = np.broadcast_to(volume.sum(axis=0, dtype=float), batch.count)
            for name, total in metal.items():
                total += mass * grades[name]
                summed = (volume * grades[name]).sum(axis=0, dtype=float)
                probes[f"metal {code} {name}"] = np.broadcast_to(summed, batch.count)
            if self._main_rock is not None:
                rock[np.broadcast_to(volume > most, shape)] = code
                np.maximum(most, volume, out=most)
        layers: dict[str, Floats] = {
            name: each / np.maximum(tonnes, 1e-20) for name, each in metal.items()
        }
        layers["tonnes"] = tonnes
        if self._main_rock is not None:
            layers[ROCK] = np.where(most > 0, rock, self._main_rock[:, None])
        typed: dict[str, Floats] = {
            name: np.ascontiguousarray(layers[name].T, kind) for name, kind in self.layers.items()
        }
        return Simulated(typed, probes)

    def _blocks(
        self,
        code: int,
        within: Mask | None,
        count: int,
        random: np.random.Generator,
        probes: dict[str, Floats],
    ) -> tuple[Floats, dict[str, Floats]]:
        """By (block, realization), a rock type's share of the block, and its mean grades there.

        A fixed share is known more finely than the nodes show it. Where none of them is `within`
        it, all of the block's count.
        """
        model, averaging = self.models[code], self.nodes.averaging
        volume, grades = self._volumes[code][:, None], {}
        if model.transforms and volume.any():
            grades = self._grades(code, count, random, probes)
            probes.update(self.probes[code].grades(model.rock, grades, within))
        weight = (
            np.ones((averaging.shape[1], 1), np.float32) if within is None else np.float32(within)
        )
        if self._main_rock is not None and within is not None:
            volume = (averaging @ weight) * (volume > 0)
        elif within is not None:
            weight += np.float32(1e-4)
        whole = np.maximum(averaging @ weight, np.float32(1e-20))
        means = {
            name: np.full_like(volume, model.constants.get(name, 1))
            for name in [*model.constants, *model.transforms]
        }
        for name in list(grades):
            values = grades.pop(name)
            if within is not None:
                values *= weight
            means[name] = np.where(
                volume > 0, averaging @ values / whole, model.transforms[name].back(np.zeros(1))
            )
        return volume, means

    def _grades(
        self, code: int, count: int, random: np.random.Generator, probes: dict[str, Floats]
    ) -> dict[str, Floats]:
        """The (node, realization) grades of one domain, as if it filled the grid."""
        model, factors = self.models[code], []
        if model.mixing is None:
            data = np.repeat(model.scores.T[:, :, None], count, axis=2)
        else:
            variograms = [each.model for each in model.factors.values()]
            scores = complete_scores(
                model.samples.points, model.scores, model.mixing, variograms, count, random
            )
            data = np.einsum("fg,sgr->fsr", np.linalg.inv(model.mixing), scores)
        for field, label, values, known in zip(
            self._fields[code], model.factors, data, _conditioning(model), strict=True
        ):
            drawn, probes[f"variogram of {label}"] = field.draw(
                values[known], model.weights[known], random, self.probes[code]
            )
            factors.append(drawn)
        grades = {}
        for at, (name, transform) in enumerate(model.transforms.items()):
            if model.mixing is None:
                mixed = factors.pop(0)
            else:
                parts = zip(model.mixing[at].astype(np.float32), factors, strict=True)
                mixed = np.asarray(sum(share * each for share, each in parts))
            if name in model.drifts:
                places = self._ground.unflatten(
                    self._ground.grid.to_world(self.nodes.grid.centroids())
                )
                mixed += model.drifts[name].at(places)[:, None].astype(np.float32)
            grades[name] = transform.back(mixed)
        if self._mass_shares:
            every: dict[str, Floats | float] = {**model.constants, **grades}
            total = sum(
                every[name] * np.float32(share) for name, share in self._mass_shares.items()
            )
            for name in self._mass_shares.keys() & grades.keys():
                grades[name] /= np.maximum(total, 1)
        return grades


def _unrotated(model: GaussianModel, grid: Grid) -> GaussianModel:
    """In the axes of the grid."""
    factors = {
        label: replace(
            each,
            model=each.model.turned(grid.rotation),
            calibration=each.calibration and each.calibration.turned(grid),
            alternatives=tuple(other.turned(grid.rotation) for other in each.alternatives),
        )
        for label, each in model.factors.items()
    }
    spans = None if model.samples.spans is None else model.samples.spans @ grid.axes.T
    samples = replace(model.samples, points=grid.to_world(model.samples.points, -1), spans=spans)
    return replace(model, samples=samples, factors=factors)


def _conditioning(model: GaussianModel) -> Floats:
    """By (factor, sample), whether the sample conditions the factor."""
    return ~np.isnan(model.scores.T) | (model.mixing is not None)
