"""How a block cave is laid out and drawn."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.settings import NonNegative, PerPeriod, Positive, Range, Settings


class Mixing(Settings):
    """Vertical mixing within a column, after Laubscher."""

    entry: Annotated[float, Field(gt=0, le=1)] = 0.6
    """The dilution entry point: rock first appears once this fraction of the height below it is
    drawn."""
    interaction_height: Positive | None = None
    """Above this height the mixing grows no wider. By default there is no such height."""


class CaveSettings(Settings):
    """A block cave. Its grade range is the plant's `blend`."""

    footprint: Positive
    """The side of a column: a whole number of blocks."""
    min_blocks: Annotated[int, Field(ge=0)] | None = None
    """A column needs this many ore blocks on the level. By default seven ninths of them."""
    level: float | None = None
    """The elevation of the extraction level. By default the best."""
    level_by: Literal["net", "ore"] = "net"
    """Which discounted profit picks the level: of whole columns to their best height, or of
    the ore blocks alone, as in the level scan of the literature."""
    max_height: Positive | None = None
    """The greatest height of draw. By default the top of the grid."""
    min_height: NonNegative = 0
    """The least height of draw."""
    height: Literal["scheduled", "best"] | None = None
    """Whether the schedule chooses each column's height of draw, or each has its best height as if
    it stood alone, in whole blocks. By default "best" with `extract_all` or a mean grade, and else
    "scheduled"."""
    column_grade: Literal["slices", "mean"] = "slices"
    """A column yields its slices from the bottom up, or its mean grade throughout, as in Malaki and
    Pourrahimian."""
    rise_rate: Positive | None = None
    """The height drawn in a period, for discounting the level scan. By default it follows from
    `draw.max`."""
    mixing: Mixing | None = None
    """Mix each column vertically. By default there is no mixing."""
    development_cost: NonNegative = 0
    """Per column, in the period in which it starts."""
    advance: Literal["best"] | Annotated[float, Field(ge=0, le=360)] = "best"
    """The azimuth towards which the cave advances, or the best of the eight
    points of the compass."""
    draw: Range = Range()
    """The tonnes a period from one column, from its start until it is empty or shut. Its last draw
    may be less."""
    ramp_up: list[Annotated[float, Field(gt=0, le=1)]] = []
    """The fraction of `draw.max` that a column may yield in its first period, its second, and so
    on; with `schedule.period_lengths`, in its first year and so on. It needs a `draw.min`, which
    gives way to it."""
    max_draw_difference: PerPeriod | None = None
    """The most tonnes a period by which a column's draw may exceed that of one beside it, unless
    that one is not yet open, or is at its last draw or past it."""
    max_active_area: PerPeriod | None = None
    """By period, the most area of the columns that have started and were not shut before."""
    min_span: Positive | None = None
    """The least span that will cave. In every period, each group of started columns that join along
    their sides holds a square at least this wide. It needs a `draw.min`."""
    shut_off_grade: dict[str, Positive] = {}
    """In each realization, a column past `min_height` is shut for good after a period in which its
    draw falls below all of these grades, unless the plan expected that of the period."""
    shut_off_margin: float | None = None
    """Or the same for its margin a tonne drawn, at the long-term prices and after all the costs of
    drawing and feeding it."""
    new_columns: Range = Range()
    """How many columns start, by period."""
    extract_all: bool = True
    """Draw every column of the footprint, to its height. Otherwise columns are optional."""
    connected: bool = True
    """Keep to one footprint whose columns join along their sides."""
    gap: Annotated[float, Field(ge=0, lt=1)] = 0.01
    """The search stops once the plan is proven within this fraction of the best."""

    @model_validator(mode="after")
    def _rules_fit(self) -> Self:
        if self.height == "scheduled" and self.column_grade == "mean":
            raise ValueError('A mean grade is that of one height. Remove height = "scheduled".')
        if self.ramp_up and self.draw.max is None:
            raise ValueError("ramp_up is a fraction of draw.max. Give that.")
        if (self.ramp_up or self.span > 1) and self.may_pause:
            raise ValueError(
                "ramp_up and min_span need a draw.min above zero, so that no column counts as "
                "started while it stands undrawn."
            )
        if self.shut_off_grade and self.shut_off_margin is not None:
            raise ValueError("Give shut_off_grade or shut_off_margin, not both.")
        if self.shuts_off and self.column_grade == "mean":
            raise ValueError('A shut-off needs column_grade = "slices".')
        if self.max_active_area is not None and np.max(self.max_active_area) < self.footprint**2:
            raise ValueError(
                f"max_active_area is an area, and one column has {self.footprint**2:g}. Raise it."
            )
        return self

    @property
    def schedules_heights(self) -> bool:
        """Whether the heights of draw are the schedule's to choose."""
        usual = "best" if self.extract_all or self.column_grade == "mean" else "scheduled"
        return (self.height or usual) == "scheduled"

    @property
    def may_pause(self) -> bool:
        """Whether a column may yield nothing in some period of its life."""
        return not np.all(self.draw.min or 0)

    @property
    def must_reach_its_height(self) -> bool:
        """Whether a column that starts must have its least height when the schedule ends. One that
        may pause could otherwise stop for good below it."""
        return self.extract_all or (
            self.schedules_heights and self.may_pause and self.min_height > 0
        )

    @property
    def shuts_off(self) -> bool:
        """Whether columns may be shut on what they show."""
        return bool(self.shut_off_grade) or self.shut_off_margin is not None

    @property
    def span(self) -> int:
        """The columns across the least span."""
        return max(int(np.ceil((self.min_span or 0) / self.footprint - 1e-9)), 1)
