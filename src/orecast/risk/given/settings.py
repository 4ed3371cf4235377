"""Where a given schedule is to be found."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orecast.core.settings import Count, Settings

Names = str | Annotated[list[str], Field(min_length=1)]


class GivenSettings(Settings):
    """A schedule made elsewhere. It is judged like any plan, and its breaches are listed."""

    file: str | None = None
    """A table with the x, y and z of the blocks' centroids. Blocks that it leaves out are not
    mined. By default `blocks.file`."""
    period: str | None = None
    """Its column of periods, by default "period". Empty, or below 1, is not mined."""
    fraction: str | None = None
    """Its column of the fraction that each row mines, where a block has several rows. By default
    any called "fraction"."""
    fractions: Names | None = None
    """Or a column of fractions for each period: a list, or a pattern such as "year_*"."""
    surfaces: Names | None = None
    """Or in place of `file`, the pit at the end of each period: files, a pattern, or one drawing
    with a layer for each."""
    destination: str | Literal[False] | None = None
    """Its column of plants, stockpiles and "waste". By default any called "destination". Without
    one, each plant is filled from the best block down."""
    pushback: str | None = None
    """Its column of pushback numbers. By default any called "pushback"."""
    by_period: str | None = None
    """A table of what stockpiles send in each period. Without it, they fill the plants."""
    first_period: Count | None = None
    """The number that the file gives to the study's first period. Earlier rows are left out. By
    default 1, or `schedule.start_year` if the numbers are years."""
    fixed_periods: Count | None = None
    """Every other plan follows this one for so many periods, and is optimised after them."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        columns = self.period, self.fraction, self.fractions, self.destination, self.pushback
        if self.surfaces and (self.file or any(columns)):
            raise ValueError("surfaces take the place of file and its columns. Remove one.")
        if self.fractions and (self.period or self.fraction):
            raise ValueError("fractions take the place of period and fraction. Remove one.")
        return self
