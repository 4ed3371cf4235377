"""A mine plan: what is mined when, and where it goes."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.proof import relative_gap


@dataclass(frozen=True)
class Stocking:
    """How a plan fills and reclaims its stockpiles. Tonnes are by period, on the last axis."""

    floor: Floats
    """By (stockpile, parcel), the least long-term margin a tonne for which a parcel that is not fed
    goes there. Of the floors that it clears, the highest wins."""
    usual_floor: Floats
    """By stockpile, the same for surplus ore."""
    reclaim: Floats
    """By (stockpile, plant, period)."""
    feed: Floats
    """By (plant, period), from the mine and the stockpiles together."""
    stock: Floats
    """By (stockpile, period), at its end."""
    life: int
    """Nothing is reclaimed after this many periods."""


@dataclass(frozen=True)
class ShutOff:
    """A column of a cave yields nothing more after a period whose draw is below all of the
    `grades`, or below the `margin` a tonne."""

    column: Ints
    """Of each parcel."""
    watched: Mask
    """By (column, period), whether the rule holds."""
    grades: dict[str, float]
    margin: float | None


@dataclass(frozen=True)
class Plan:
    """A list of parcels. A parcel is a block, or a share of one, mined in one period."""

    periods: int
    cell: Ints
    period: Ints
    """Counted from 1."""
    destination: Ints
    """0 for the dump, then the plants from 1, and then the stockpiles."""
    share: Floats | None = None
    """The share of its block that each parcel is; by default all."""
    margin_cutoff: Floats | None = None
    """By (plant, parcel), the least margin a tonne for which the parcel is fed when its
    destination is decided at the face. Without it, destinations are fixed."""
    development: Floats | None = None
    """By period, a cost of the plan that belongs to no parcel."""
    objective: float = float("nan")
    """What the optimiser maximised: NPV before tax, less penalties."""
    bound: float = float("nan")
    """No plan under the same rules has a higher objective."""
    penalty: float = 0.0
    stocking: Stocking | None = None
    shut_off: ShutOff | None = None

    @property
    def shares(self) -> Floats:
        """Of each parcel."""
        return np.ones(len(self.cell)) if self.share is None else self.share

    @property
    def life(self) -> int:
        """The last period in which it mines or reclaims."""
        reclaims = False if self.stocking is None else self.stocking.reclaim.any(axis=(0, 1))
        return int(max(self.period.max(initial=0), np.flatnonzero(reclaims).max(initial=-1) + 1))

    @property
    def gap(self) -> float:
        """The share of the bound by which the objective may fall short of the best."""
        return relative_gap(self.objective, self.bound)
