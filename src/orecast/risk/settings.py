"""What every long-term schedule is asked for, and how plans are scored."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orecast.core.limits import MAX_PERIODS
from orecast.core.settings import Count, NonNegative, PerPeriod, Positive, Range, Settings, Share
from orecast.core.stop import Stop
from orecast.economics.terms import Rate
from orecast.optimize.solve import Effort
from orecast.risk.feeding import Destinations

Error = Annotated[float, Field(ge=0, le=2)]
PlanName = Literal["estimate", "kriged", "etype", "variance", "stochastic"]


class LongTermSettings(Settings):
    """The long-term schedule of a pit or a cave."""

    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS)]
    """How many periods there are."""
    mining_capacity: PerPeriod | None = None
    """The most tonnes mined, by period, with any overbreak."""
    min_mining: PerPeriod | None = None
    """The least tonnes mined, by period. In a pit, the blocks alone must make them up."""
    plans: Annotated[list[PlanName], Field(min_length=1)] | None = None
    """Which plans to make. By default "kriged", or "estimate" on a block model, and also
    "stochastic" when there are realizations."""
    destinations: Destinations = "face"
    """Whether a block's destination is decided at the face, on the grade found, or by the plan."""
    risk_discount_rate: Rate | None = None
    """Of the costs of missing targets. By default the study's discount rate."""
    risk_aversion: Share = 0
    """The weight that the stochastic plan gives to the mean of the worst tenth of NPV."""
    frontier: list[Share] = []
    """Further values of `risk_aversion` to solve, for the chart of mean against downside."""
    effort: Annotated[float, Field(gt=0, le=1000)] = 1
    """The work of each search, as a multiple of the standard."""
    time_limit: Positive | None = None
    """Or the seconds for each search. Results then depend on the machine."""

    @property
    def mining(self) -> Range:
        """The tonnes that may be mined."""
        return Range(min=self.min_mining, max=self.mining_capacity)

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
