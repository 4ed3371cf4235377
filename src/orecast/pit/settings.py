"""How a pit, its pushbacks and its schedule are made."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.arrays import Floats
from orecast.core.settings import Count, NonNegative, PerPeriod, Positive, Settings
from orecast.economics.settings import Rate
from orecast.pit.slopes.pattern import Slope
from orecast.risk.settings import LongTermSettings

Angle = Annotated[float, Field(ge=5, le=90)]


class Sector(Settings):
    """The slope of the wall that stands in one direction from the pit's floor."""

    azimuth: Annotated[float, Field(ge=0, le=360)]
    """Degrees clockwise from north."""
    angle: Angle
    """Degrees above the horizontal."""


SlopeSetting = Angle | Annotated[list[Sector], Field(min_length=1)]


def as_slope(setting: float | list[Sector]) -> Slope:
    """The slope that a setting describes."""
    if isinstance(setting, list):
        return Slope([each.azimuth for each in setting], [each.angle for each in setting])
    return Slope([0], [setting])


class Steps(Settings):
    """Evenly spaced numbers."""

    first: NonNegative
    """The lowest."""
    last: NonNegative
    """The highest."""
    count: Annotated[int, Field(ge=1, le=1000)]
    """How many."""


Series = Steps | Annotated[list[NonNegative], Field(min_length=1, max_length=1000)]


def as_series(setting: Steps | list[float], including: float) -> Floats:
    """The numbers of a setting in rising order, with one that must be among them."""
    if isinstance(setting, Steps):
        setting = np.linspace(setting.first, setting.last, setting.count).tolist()
    return np.unique(np.round([*setting, including], 9))


Outline = str | Annotated[list[tuple[float, float]], Field(min_length=3)]


class PitSettings(Settings):
    """The ultimate pit and its shells."""

    slope: SlopeSetting | dict[str, SlopeSetting]
    """Degrees; or a list of `{azimuth, angle}`; or a table of either by zone, where "rest"
    stands for the zones not named."""
    zones: str | None = None
    """The block column that holds the slope zones. By default the rock types."""
    benches: Annotated[int, Field(ge=1, le=64)] | None = None
    """The height of the precedence pattern. By default 8, or more for wide, flat blocks."""
    lease: Outline | None = None
    """The outline that the pit must stay within: a file, or a list of [x, y]."""
    exclusions: list[Outline] = []
    """Outlines that may not be mined."""
    revenue_factors: Series = Steps(first=0.1, last=1.5, count=29)
    """The multiples of the price at which shells are made: a list, or `{first, last, count}`."""
    risk_factors: Series = Steps(first=0, last=1.96, count=15)
    """The n of the shells on grade - n x sd. They are made when the grades have an sd."""
    each_realization: bool = True
    """Also find the pit of every realization, and the shells on expected value."""
    probabilities: list[Annotated[float, Field(gt=0, le=1)]] = [0.1, 0.5, 0.9]
    """For each, the pit of the blocks that are at least this likely to be in the pit."""


class PushbackSettings(Settings):
    """The stages in which the pit is mined."""

    count: Annotated[int, Field(ge=1, le=100)] | None = None
    """How many, of about equal tonnage. By default 4."""
    tonnes: Positive | None = None
    """Or the tonnage that each should have."""
    shells: Annotated[list[Count], Field(min_length=1)] | None = None
    """Or the number of the last shell of each. The highest is the final pit."""
    basis: Literal["revenue", "risk", "expected"] = "revenue"
    """Which shells they are made from."""
    min_width: Positive | None = None
    """The least width of each on every bench."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(each is not None for each in (self.count, self.tonnes, self.shells)) > 1:
            raise ValueError("Give only one of count, tonnes and shells.")
        return self


class Lead(Settings):
    """By how many benches each pushback is ahead of the next."""

    min: Annotated[int, Field(ge=0)] = 0
    """At least this many; zero lets them advance together."""
    max: Annotated[int, Field(ge=0)] | None = None
    """At most this many."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise ValueError("max is below min.")
        return self


class VarianceSettings(Settings):
    """The plan that penalises each block's coefficient of variation."""

    cost: NonNegative | Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """Per tonne of ore, times recovery and sd / mean. From a list the best is picked. By default
    five values up to the margin of a tonne of ore are tried."""
    discount_rate: Rate | None = None
    """Of that cost. By default twice the study's, which keeps doubtful ore for later."""
    min_feed: PerPeriod | None = None
    """For this plan alone, the least tonnes fed to all plants together, by period."""
    sd: Literal["realizations", "multigaussian"] = "realizations"
    """Where a block's sd comes from. A block model's own `sd` column is used if it has one."""


class ScheduleSettings(LongTermSettings):
    """The long-term schedule of a pit or a cave."""

    unit: Literal["blocks", "benches", "cuts"] | None = None
    """What is scheduled in a pit. By default blocks, or cuts where there are too many."""
    cut_size: Count | None = None
    """The blocks in a cut, on average. By default 20, or more in a large pit."""
    fractions: bool = True
    """Let a bench or a cut be mined over several periods, in slices."""
    lead: Lead | None = None
    """Follow the pushbacks, with these leads."""
    sinking_rate: Annotated[int, Field(ge=1)] | None = None
    """The most benches mined at any one place in a period."""
    min_width: Positive | None = None
    """The least width of what is mined on a bench in a period."""
    variance: VarianceSettings = VarianceSettings()
    """The "variance" plan."""
