"""How a pit, its pushbacks and its schedule are made."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.arrays import Floats
from orecast.core.settings import Count, NonNegative, PerPeriod, Positive, Settings
from orecast.economics.terms import Rate
from orecast.pit.slopes.pattern import Slope
from orecast.risk.given.settings import Names
from orecast.risk.settings import LongTermSettings

NARROW_ALLOWANCE = 0.02
"""The share of the tonnes of shaped pushbacks that may be narrower than their widths."""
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
    final: str | None = None
    """A surface of the designed final pit. No block whose centroid lies beyond it is mined."""
    as_mined: str | None = None
    """A surface of the pit as it stands. The rock above it is taken out of every model, after
    kriging and simulation."""
    revenue_factors: Series = Steps(first=0.1, last=1.5, count=29)
    """The multiples of the price at which shells are made: a list, or `{first, last, count}`."""
    risk_factors: Series = Steps(first=0, last=1.96, count=15)
    """The n of the shells on grade - n x sd. They are made when the grades have an sd."""
    risk_sd: Literal["kriging"] | None = None
    """With "kriging", the sd of those shells and of the pushbacks' risk indicator is the root of
    the kriging variance. By default that is so only without realizations or an sd column."""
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
    column: str | None = None
    """Or designed pushbacks, which are scheduled as they are: a column of their numbers."""
    file: str | None = None
    """The table of x, y, z and that column. By default `blocks.file`."""
    surfaces: Names | None = None
    """Or the pit at the end of each: files, a pattern, or one drawing with a layer for each."""
    basis: Literal["revenue", "risk", "expected", "npv"] = "revenue"
    """Which shells they are made from. With "npv", each plan shapes its own, with its final pit,
    for the value of their bench schedule, and may use fewer."""
    min_width: Positive | None = None
    """The least width of each on every bench. With "npv", by default two blocks."""
    floor_width: Positive | None = None
    """The least width of the pit on every bench, at the end of each. By default `min_width`."""
    connected: bool | None = None
    """Make each one body of blocks that join face to face. By default only with "npv"."""

    @property
    def are_designed(self) -> bool:
        """Whether they come from the user's files."""
        return bool(self.column or self.surfaces)

    @property
    def is_connected(self) -> bool:
        """Whether each must be one body."""
        return self.basis == "npv" if self.connected is None else self.connected

    @property
    def has_new_shapes(self) -> bool:
        """Whether a plan's pushbacks are other than those of the shells, widened."""
        is_ruled = self.is_connected or self.floor_width is not None
        return self.basis == "npv" or self.are_designed or is_ruled

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(each is not None for each in (self.count, self.tonnes, self.shells)) > 1:
            raise ValueError("Give only one of count, tonnes and shells.")
        if self.file and not self.column:
            raise ValueError("column is missing. Name that of the pushbacks in the file.")
        ways = self.column, self.surfaces, self.count, self.tonnes, self.shells
        if self.are_designed and (sum(map(bool, ways)) > 1 or self.basis != "revenue"):
            raise ValueError(
                "Designed pushbacks need one of column and surfaces, and no count, tonnes, shells "
                "or basis."
            )
        if self.shells and self.basis == "npv":
            raise ValueError(
                'basis = "npv" shapes its own final pit. Give count in place of shells.'
            )
        return self


class Lead(Settings):
    """By how many benches each pushback is ahead of the next."""

    min: Annotated[int, Field(ge=0)] = 0
    """At least this many; zero lets them advance together."""
    max: Annotated[int, Field(ge=0)] | None = None
    """A pushback starts a bench only while the next has finished all that lies more than this many
    above it."""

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
    """What is scheduled in a pit. By default blocks, or cuts where there are too many; but benches
    for pushbacks on "npv", and for the rules that are about pushbacks."""
    cut_size: Count | None = None
    """The blocks in a cut, on average. By default 20, or more in a large pit."""
    fractions: bool = True
    """Let a bench or a cut be mined over several periods, in slices."""
    lead: Lead | None = None
    """Follow the pushbacks, with these leads."""
    sinking_rate: Annotated[int, Field(ge=1)] | None = None
    """The most benches mined at any one place in a period."""
    vertical_advance: Count | None = None
    """The most benches that one pushback works in a period, counting those worked in part."""
    max_active: Count | None = None
    """The most pushbacks that are worked in one period."""
    max_change: Positive | None = None
    """The most by which the tonnes mined may differ from one period to the next. The first period
    is free, and the last may fall further."""
    min_width: Positive | None = None
    """The least width of what is mined on a bench in a period."""
    variance: VarianceSettings = VarianceSettings()
    """The "variance" plan."""

    @property
    def paces_pushbacks(self) -> bool:
        """Whether it has a rule that only a schedule of pushback benches can keep."""
        return any(
            each is not None for each in (self.vertical_advance, self.max_active, self.max_change)
        )

    @property
    def has_rules(self) -> bool:
        """Whether anything makes the schedule easier to dig."""
        return (
            self.paces_pushbacks
            or self.unit in ("benches", "cuts")
            or bool(self.lead or self.sinking_rate or self.min_width)
        )

    def without_rules(self) -> Self:
        """The same limits, in blocks or in cuts as small as may be."""
        rules = "lead", "sinking_rate", "min_width", "vertical_advance", "max_active", "max_change"
        return self.model_copy(
            update={**dict.fromkeys([*rules, "unit", "cut_size"]), "fractions": True}
        )


class DesignSettings(Settings):
    """How benches are drawn for a designer, and the ramp that the walls must make room for."""

    face_angle: Angle = 70
    """Of each bench's face, in degrees. A bench is one block high."""
    berm_width: NonNegative = 0
    """The least width between a crest and the toe above, as nearly as smoothing allows. Berms are
    wider where the slope is flatter."""
    ramp_width: Positive | None = None
    """With it, `pit.slope` is the slope between ramps, and each pushback's overall slope is
    flatter."""
    ramp_gradient: Annotated[float, Field(ge=0.01, le=0.3)] = 0.1
    """The ramp's rise over its length."""
