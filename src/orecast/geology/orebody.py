"""What is known of a deposit's blocks, as far as a plan may know it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.grid import Grid
from orecast.core.model import BlockModel, Realizations


@dataclass(frozen=True)
class BlockColumns:
    """What a stage finds for each cell: grades, and perhaps "tonnes" and rock types."""

    columns: dict[str, Any]

    def on(self, grid: Grid, base: BlockModel | None) -> BlockModel:
        """As a model, on top of any block model file."""
        return (base or BlockModel(grid, np.zeros(0))).with_columns(self.columns)


@dataclass(frozen=True)
class Orebody:
    """It holds nothing of the held-out realizations."""

    estimate: BlockModel
    """The kriged model, or the block model file's own grades, or else the E-type."""
    realizations: Realizations | None = None
    """Those for planning."""
    sd: dict[str, Floats] = field(default_factory=dict)
    """Of each grade that has one: from the block model's column, or else the realizations."""
    kriging_sd: dict[str, Floats] = field(default_factory=dict)
    """The root of each grade's kriging variance."""

    def with_columns(self, columns: dict[str, Any]) -> "Orebody":
        """With further columns, on the estimate and on every realization."""
        realizations = self.realizations and self.realizations.with_columns(columns)
        return replace(
            self, estimate=self.estimate.with_columns(columns), realizations=realizations
        )

    def depleted(self, left: Floats, value: str | None) -> "Orebody":
        """With only this share of each cell still in the ground."""
        realizations = self.realizations and self.realizations.depleted(left, value)
        return replace(
            self, estimate=self.estimate.depleted(left, value), realizations=realizations
        )

    @property
    def etype(self) -> BlockModel:
        """The mean of the planning realizations."""
        assert self.realizations is not None
        return self.realizations.base
