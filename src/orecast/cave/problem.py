"""What the slices of a footprint hold, and the limits on drawing them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orecast.cave.columns import Footprint
from orecast.cave.rates import draw_rates
from orecast.cave.settings import CaveSettings
from orecast.core.arrays import Floats, Ints
from orecast.core.settings import Range
from orecast.economics.contents import Contents, grades_of
from orecast.economics.finance import life_costs
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.risk.plan_kinds import Basis
from orecast.risk.settings import LongTermSettings

FEED, MINING_COST, DRAWN = 0, -2, -1
"""Places among a slice's contents."""


@dataclass(frozen=True)
class DrawProblem:
    """A footprint with its contents on one model or on several, and the limits on drawing it.

    The state of a column is its `drawn` tonnes so far, on the mean of the models.
    """

    footprint: Footprint
    settings: CaveSettings
    economics: Economics
    mining: Range
    contents: Contents
    held: Floats
    """By (model, content, column, slice): the rows of `contents`, what mining adds to each quantity
    of the [limits], the cost of drawing, and the tonnes drawn."""
    model: Ints
    """Of each scenario."""
    weight: Floats
    earns: Floats
    """By (scenario, content, period), the discounted cash from one unit."""
    risk_discount_rate: float | None = None
    stochastic: bool = False
    """Blending limits are then targets in each scenario."""
    aversion: float = 0.0
    longest: int | None = None
    """The most periods that the mine may be open."""
    fixed: Floats | None = None
    """By (column, period), the tonnes that must be drawn in the first few."""

    hint: Floats | None = None
    """The `usual_rows`' prices in a problem like this, from which its search sets out."""

    @classmethod
    def of(
        cls,
        footprint: Footprint,
        cave: CaveSettings,
        economics: Economics,
        settings: LongTermSettings,
        basis: Basis,
    ) -> "DrawProblem":
        """On the one model of a basis, or on its scenarios."""
        periods, own, held = settings.periods, basis.scenarios, []
        contents = Contents(economics, grades_of(economics, basis.model))
        for model in own.realizations if own else [basis.model]:
            blocks = Valuation(economics, model.take(footprint.cells.ravel()))
            drawing = blocks.drawing_cost - blocks.processing_cost[0]
            rows = np.vstack([*contents.of(blocks), drawing, blocks.drawn_tonnes])
            held.append(footprint.by_slice(rows))
        usual = economics.prices(periods)
        paths = own.prices_or(usual) if own else usual[None]
        earns = np.zeros((len(paths), len(held[0]), periods))
        earns[:, : contents.count] = [contents.earnings(each)[:, 0].T for each in paths]
        earns[:, MINING_COST] = -economics.factors(periods).mining
        index, weight = (own.realization, own.weight) if own else (np.zeros(1, int), np.ones(1))
        return cls(
            *(footprint, cave, economics, settings.mining, contents, np.array(held), index, weight),
            earns * economics.discount(periods),
            *(settings.risk_discount_rate, own is not None, settings.risk_aversion if own else 0.0),
        )

    @property
    def periods(self) -> int:
        """The number of periods."""
        return int(self.earns.shape[2])

    @property
    def columns(self) -> int:
        """The number of columns."""
        return len(self.footprint.place)

    @cached_property
    def model_weight(self) -> Floats:
        """That of each model's scenarios together."""
        return np.bincount(self.model, self.weight, len(self.held))

    @cached_property
    def mean_earns(self) -> Floats:
        """By (model, content, period), what one unit adds to the mean NPV."""
        total = np.zeros((len(self.held), *self.earns.shape[1:]))
        np.add.at(total, self.model, self.earns * self.weight[:, None, None])
        return total

    @cached_property
    def mean_held(self) -> Floats:
        """By (content, column, slice)."""
        return np.tensordot(self.model_weight, self.held, 1)

    @cached_property
    def marks(self) -> Floats:
        """By (column, slice), the tonnes drawn below it, and then all of the column's."""
        return np.pad(self.mean_held[DRAWN].cumsum(axis=1), ((0, 0), (1, 0)))

    @property
    def tonnes(self) -> Floats:
        """The most that each column can yield."""
        return self.marks[:, -1]

    @cached_property
    def least_tonnes(self) -> Floats:
        """What each must yield before it is shut."""
        return self.marks[np.arange(self.columns), self.footprint.least_slices]

    def slices_drawn(self, column: Ints, drawn: Floats) -> Floats:
        """By (column, slice, period), the share that is out once these (column, period) tonnes are
        drawn."""
        marks = self.marks[column][..., None]
        return ((drawn[:, None] - marks[:, :-1]) / np.diff(marks, axis=1).clip(1e-30)).clip(0, 1)

    @cached_property
    def worth(self) -> Floats:
        """By (column, slice, period), the mean discounted cash."""
        return np.tensordot(self.held, self.mean_earns, ((0, 1), (0, 1)))

    @cached_property
    def stake(self) -> float:
        """The size of all the columns' worth and development together."""
        sizes = np.abs(self.worth).max(axis=2).sum(axis=1) + self.settings.development_cost
        return float(sizes.sum()) or 1.0

    @cached_property
    def rates(self) -> tuple[Floats, Floats]:
        """By (period of the start, period), the least and the most tonnes from a column."""
        least, most = draw_rates(self.settings, self.economics.lengths(self.periods))
        return least, np.minimum(most, np.maximum(least, self.tonnes.max(initial=0)))

    @cached_property
    def life_costs(self) -> Floats:
        """The discounted overheads of each life, from none."""
        return life_costs(self.economics, self.periods)

    @property
    def target_discount(self) -> Floats:
        """By period, what a missed target counts for."""
        return self.economics.discount(self.periods, self.risk_discount_rate)
