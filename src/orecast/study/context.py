"""What a stage may draw on: the study, its data, the workers, and the findings before it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.economics import Economics
from orecast.core.model import BlockModel, Realizations
from orecast.core.valuation import ROCK, with_overbreak_cost
from orecast.geology.deposit import Deposit
from orecast.optimize.solve import Effort
from orecast.risk.scenarios import Scenarios
from orecast.shortterm.problem import Face
from orecast.study.findings import Findings
from orecast.study.inputs import Inputs
from orecast.study.interruption import PlanInHand
from orecast.study.schema import Study
from orecast.study.store import STORE, WholeStore, open_layers
from orecast.study.workers import Workers


@dataclass
class Context:
    """The state of a run. Models are put together from the findings when first asked for."""

    study: Study
    inputs: Inputs
    workers: Workers
    found: dict[str, Findings] = field(default_factory=dict)
    folders: dict[str, Path] = field(default_factory=dict)
    """Where each stage keeps its files."""
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each input."""
    in_hand: PlanInHand = field(default_factory=PlanInHand)

    @cached_property
    def economics(self) -> Economics:
        """The study's economics. Only ask once there is an estimate."""
        economics = self.study.full_economics
        return with_overbreak_cost(economics, self.estimate) if self.study.has_mine else economics

    @cached_property
    def deposit(self) -> Deposit:
        """The samples in their ground. Only ask once the variograms are fitted."""
        return self.inputs.deposit(self.study)

    def effort(self, chains: int = 2, share: float = 1.0) -> Effort:
        """The effort of one search, or of a lesser one among many."""
        schedule = self.study.schedule
        assert schedule is not None
        seconds = schedule.time_limit and schedule.time_limit * share
        return Effort(schedule.effort * share, seconds, chains, self.study.seed)

    def _model(self, stage: str, suffix: str) -> BlockModel:
        """The model that a stage made, on top of any block model file."""
        found, base = self.found[stage], self.inputs.blocks
        columns = {
            name: found.blocks[name + suffix]
            for name in self.study.grades
            if name + suffix in found.blocks
        }
        if ROCK in found.arrays and self.inputs.samples is not None:
            columns[ROCK] = pd.Categorical.from_codes(
                found.arrays[ROCK], self.inputs.samples.rock.categories
            )
        tonnes = found.arrays["tonnes"] if base is None or "tonnes" in found.arrays else base.tonnes
        return BlockModel(self.inputs.grid, tonnes, {**(base.columns if base else {}), **columns})

    @property
    def estimate(self) -> BlockModel:
        """The kriged model, or the block model file's own grades, or else the E-type."""
        if "kriging" in self.found:
            return self._model("kriging", "_kriged")
        blocks = self.inputs.blocks
        if blocks is not None and not self.study.has_samples:
            return self.etype.with_columns(blocks.columns) if self.is_uncertain else blocks
        return self.etype

    @property
    def etype(self) -> BlockModel:
        """The mean of the planning realizations."""
        return self._model("simulation", "_mean")

    @property
    def is_uncertain(self) -> bool:
        """Whether there are realizations."""
        return "simulation" in self.found

    @cached_property
    def _realizations(self) -> Realizations:
        return Realizations(self.etype, open_layers(WholeStore(self.folders["simulation"] / STORE)))

    @property
    def planning(self) -> Realizations:
        """The realizations that plans are made on."""
        return self._realizations.part(
            0, self.found["simulation"].summary["realizations"]["planning"]
        )

    @property
    def held_out(self) -> Realizations:
        """The realizations that no optimiser sees."""
        return self._realizations.part(len(self.planning))

    @cached_property
    def face(self) -> Face:
        """The blocks of a short-term study, with their estimated grades."""
        return self.inputs.face(self.estimate)

    def face_grades(self, *sets: Realizations) -> dict[str, Floats]:
        """By (realization, block of the face), each grade in some sets of realizations."""
        models = [model for each in sets for model in each.take(self.face.blocks.cells)]
        return {
            name: np.nan_to_num([model[name] for model in models]).astype(float)
            for name in self.study.grades
        }

    def sd(self, grade: str) -> Floats | None:
        """A grade's standard deviation, from the block model's column or else from the
        realizations."""
        if self.inputs.blocks is not None and f"{grade}_sd" in self.inputs.blocks.columns:
            return np.asarray(self.inputs.blocks[f"{grade}_sd"])
        return self.found["simulation"].blocks.get(f"{grade}_sd") if self.is_uncertain else None

    @cached_property
    def planning_scenarios(self) -> Scenarios:
        """The planning realizations under every price scenario. An optimiser needs them few."""
        assert self.study.schedule is not None
        if "stochastic" in (self.study.schedule.plans or []):
            return Scenarios.to_optimise(self.planning, self.inputs.prices)
        return Scenarios.of(self.planning, self.inputs.prices)

    @property
    def scenario_sets(self) -> dict[str, Scenarios]:
        """The planning scenarios, and any held-out ones."""
        sets = {"planning": self.planning_scenarios}
        if len(self.held_out):
            sets["held_out"] = Scenarios.of(self.held_out, self.inputs.prices)
        return sets

    @property
    def hindsight_scenarios(self) -> Scenarios:
        """Each is planned by itself, so they are few."""
        wanted = self.study.risk.hindsight
        realizations = self.planning.part(0, None if wanted is True else wanted)
        return Scenarios.to_optimise(
            realizations, self.inputs.prices, max(2 * len(realizations), 24)
        )
