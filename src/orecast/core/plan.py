"""A mine plan: what is mined when, and where it goes."""

from dataclasses import dataclass

from orecast.core.arrays import Floats, Ints
from orecast.core.proof import relative_gap


@dataclass(frozen=True)
class Plan:
    """A list of parcels. A parcel is a block, or a share of one, mined in one period."""

    periods: int
    cell: Ints
    period: Ints
    """Counted from 1."""
    destination: Ints
    """0 for the dump, else 1 + the plant's place in the economics."""
    share: Floats | None = None
    """The share of its block that each parcel is; by default all."""
    margin_cutoff: Floats | None = None
    """By (plant, parcel), the least margin a tonne for which the parcel is fed when its
    destination is decided at the face. Without it, destinations are fixed."""
    development: Floats | None = None
    """By period, a cost of the plan that belongs to no parcel."""
    objective: float = float("nan")
    """What the optimiser maximised: discounted value less penalties, before fixed costs and
    capital."""
    bound: float = float("nan")
    """No plan under the same rules has a higher objective."""
    penalty: float = 0.0

    @property
    def gap(self) -> float:
        """The share of the bound by which the objective may fall short of the best."""
        return relative_gap(self.objective, self.bound)
