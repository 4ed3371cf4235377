"""Stockpiles that plans fill and reclaim."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field, model_validator

from orecast.core.errors import suggest
from orecast.core.settings import NonNegative, Positive, Settings


class GradeRange(Settings):
    """The in-place grades of the blocks that a stockpile takes."""

    min: NonNegative = 0
    """The least."""
    max: NonNegative | None = None
    """The greatest."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise ValueError("min is above max.")
        return self


class OpeningStock(Settings):
    """What a stockpile holds before the first period."""

    tonnes: Positive
    """As they would be fed: they are not diluted again."""
    grades: dict[str, float] = {}
    """Its mean grades, and its value of each block column that costs, recoveries or limits read."""
    rock_type: str | None = None
    """Its rock type, if they depend on that."""


class Stockpile(Settings):
    """A pile that mixes all that it is given. Ore can be reclaimed from the period after it
    comes."""

    rehandling_cost: NonNegative = 0
    """Per tonne reclaimed."""
    capacity: NonNegative | None = None
    """The most tonnes that it holds at the end of a period."""
    plants: Annotated[list[str], Field(min_length=1)] | None = None
    """The plants that it feeds, by default all. It takes only blocks that all of them would."""
    grades: dict[str, GradeRange] = {}
    """For any grade, the `min` and `max` of the blocks that it takes. By default the plan
    chooses."""
    opening: OpeningStock | None = None
    """What it holds at the start."""
    recovery_loss: Annotated[float, Field(ge=0, lt=1)] = 0
    """The fraction of its recovery that ore loses in each period that it lies there."""

    def check(self, key: str, plants: Collection[str], grades: Collection[str]) -> None:
        """Refuse names that the study does not have."""
        for name in sorted(set(self.plants or ()) - set(plants)):
            raise ValueError(f'{key}.plants: "{name}" is not a plant. {suggest(name, plants)}')
        for name in self.grades.keys() - set(grades):
            raise ValueError(
                f"{key}.grades.{name} is not a grade with a unit. {suggest(name, grades)}"
            )
        if not self.opening:
            return
        if self.capacity is not None and self.opening.tonnes > self.capacity:
            raise ValueError(f"{key}.opening.tonnes is above its capacity.")
        for name in grades:
            if not self.opening.grades.get(name, -1) >= 0:
                raise ValueError(
                    f"{key}.opening.grades.{name} is missing or below zero. Give its mean grade."
                )
