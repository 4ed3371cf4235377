"""What every long-term schedule is asked for, and how plans are scored."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from orecast.core.calendar import period_names, with_rates
from orecast.core.limits import MAX_PERIODS
from orecast.core.settings import Count, NonNegative, PerPeriod, Positive, Range, Settings, Share
from orecast.core.stop import Stop
from orecast.economics.terms import Rate
from orecast.optimize.solve import Effort
from orecast.risk.feeding import Destinations
from orecast.risk.given.settings import GivenSettings

Error = Annotated[float, Field(ge=0, le=2)]
Length = Annotated[float, Field(ge=0.01, le=20)]
PlanName = Literal["estimate", "kriged", "etype", "variance", "stochastic"]


def require_plain_name(key: str, name: str, taken: list[str]) -> None:
    """A name that goes into those of files and columns must suit every system."""
    is_device = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name, re.IGNORECASE)
    if not re.fullmatch(r"\w[\w-]{0,39}", name) or is_device:
        raise ValueError(f'{key}."{name}" needs another name, of up to 40 letters, digits and "_".')
    if name.casefold() in map(str.casefold, taken):
        raise ValueError(
            f'{key}."{name}" has a name that is taken, in some letter case. Rename it.'
        )


class LongTermSettings(Settings):
    """The long-term schedule of a pit or a cave."""

    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)]
    """How many periods there are."""
    mining_capacity: PerPeriod | None = None
    """The most tonnes mined, by period, with any overbreak."""
    min_mining: PerPeriod | None = None
    """The least tonnes mined, by period. In a pit, the blocks alone must make them up."""
    start_year: Annotated[float, Field(ge=1900, le=2500)] | None = None
    """Names the periods by the calendar. 2027.5 is the middle of 2027."""
    period_lengths: Annotated[list[Length], Field(min_length=1)] | None = None
    """In years, by period. The discount rate, capacities, targets, limits on sums, fixed costs and
    sustaining capital are then for a year, and are scaled to each period."""
    plans: list[PlanName] | None = None
    """Which plans to make. By default "kriged", or "estimate" on a block model, and also
    "stochastic" when there are realizations. With none, only the given plans are judged."""
    given: dict[str, GivenSettings] = {}
    destinations: Destinations = "face"
    """Whether a block's destination is decided at the face, on the grade found, or by the plan."""
    risk_discount_rate: Rate | None = None
    """Of the costs of missing targets. By default the study's discount rate."""
    risk_aversion: Share = 0
    """The weight that the stochastic plan gives to the mean of the worst tenth of NPV."""
    frontier: list[Share] = []
    """Further values of `risk_aversion` to solve, for the chart of mean against downside."""
    effort: Annotated[float, Field(gt=0, le=1000)] = 1
    """The most work of each search, as a multiple of the standard. Above 1, a search also goes on
    for smaller gains."""
    time_limit: Positive | None = None
    """Or the seconds for each search. Results then depend on the machine."""

    @property
    def mining(self) -> Range:
        """The tonnes that may be mined."""
        return Range(min=self.min_mining, max=self.mining_capacity)

    @property
    def period_names(self) -> list[str] | None:
        """By the calendar, if it has one."""
        start = self.start_year
        return period_names(start, self.period_lengths, self.periods) if start else None

    @property
    def fixed(self) -> tuple[str, int] | None:
        """The given plan that the others follow at first, and for how many periods."""
        found = [(name, each.fixed_periods) for name, each in self.given.items()]
        return next(((name, count) for name, count in found if count), None)

    def for_optimisers(self) -> Self:
        """With capacities by period, and without what no search reads."""
        own = self.model_copy(update={"given": {}, "start_year": None})
        lengths = self.period_lengths
        return with_rates(own, lengths, "mining_capacity", "min_mining") if lengths else own

    @model_validator(mode="after")
    def _has_plans(self) -> Self:
        if self.plans == [] and not self.given:
            raise ValueError("plans is empty. Name one, or add [schedule.given.NAME].")
        taken = [*get_args(PlanName), "hindsight"]
        for name in self.given:
            require_plain_name("given", name, taken)
            taken.append(name)
        if sum(bool(each.fixed_periods) for each in self.given.values()) > 1:
            raise ValueError("Give fixed_periods to only one of the given plans.")
        if self.fixed and self.fixed[1] >= self.periods:
            raise ValueError(f"given.{self.fixed[0]}.fixed_periods must be below periods.")
        return self

    def search(self, seed: int, stop: Stop) -> Effort:
        """The effort of one full search."""
        return Effort(self.effort, self.time_limit, seed=seed, stop=stop)

    @model_validator(mode="after")
    def _can_be_mined(self) -> Self:
        try:
            _ = self.mining
        except ValueError:
            raise ValueError("min_mining is above mining_capacity in some period.") from None
        return self


class RiskSettings(Settings):
    """How plans are judged."""

    surplus: Literal["process", "dump", "stockpile"] = "dump"
    """Ore beyond a plant's capacity is processed anyway, dumped from the lowest grade up, or
    stockpiled for short periods. The report compares all three."""
    rehandling_cost: NonNegative = 0
    """Per tonne reclaimed from the stockpile."""
    ore_control_error: Error | dict[str, Error] | None = None
    """The relative standard deviation of the grade on which a pit's blocks are routed, such as 0.1:
    for all grades, or by grade. By default it is learned from any [ore_control], and is otherwise
    zero."""
    tolerance: Share = 0.05
    """A period misses its target when feed falls short by more than this fraction."""
    prices: str | None = None
    """A table of price scenarios, with columns scenario, period one for each product, and
    perhaps weight. Planning and held-out realizations both meet every scenario."""
    hindsight: bool | Count | None = None
    """Also optimise on each planning realization alone, or on the first so many (Method 1).
    By default true for a cave and false for a pit."""


class SensitivitySettings(Settings):
    """The tornado chart. It always shows the same plan under other numbers."""

    change: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """The fraction by which each price and cost is lowered and raised."""
    recovery: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The same for recoveries, which stop at 100%."""
    discount_rate: Annotated[float, Field(gt=0, lt=1)] = 0.02
    """What is taken from and added to the discount rate."""
    slope: Annotated[float, Field(gt=0, le=30)] = 3
    """The same for a pit's slopes, in degrees. It needs `replan`."""
    replan: bool = False
    """Also plan again at both ends of each bar."""
