"""A limit on the sum or the mean of any formula."""

from collections.abc import Collection
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.arrays import Floats
from orecast.core.errors import suggest
from orecast.core.settings import Positive, Settings, per_period, require_in_order

Level = float | Annotated[list[float], Field(min_length=1)]
FEED, MADE = "feed", "_product"
"""In a limit's formula, a block's tonnes as fed, and after a product's name what is recovered."""


class Limit(Settings):
    """A limit for each period, over all the rock that is mined, or over some plants' feed."""

    sum: str | None = None
    """A formula for one block, whose sum is limited. It may read `tonnes`, and `feed` and
    `NAME_product`, which are zero in a block that is not fed."""
    mean: str | None = None
    """Or a formula whose mean by tonnes is limited."""
    plant: str | Annotated[list[str], Field(min_length=1)] | None = None
    """Count only the feed of this plant, or of these, including what stockpiles send."""
    where: str | None = None
    """Count only the blocks in which this formula holds, such as "pit == 'north'"."""
    region: str | Annotated[list[tuple[float, float]], Field(min_length=3)] | None = None
    """Count only the blocks within this outline: a file, or a list of [x, y]."""
    min: Level | None = None
    """The least, by period."""
    max: Level | None = None
    """The most, by period."""
    cost: Positive | None = None
    """For each unit beyond the limit, or for a mean each unit times tonnes. It steers plans, and
    is not cash. Without it the limit is hard."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.sum is None) == (self.mean is None):
            raise ValueError("Give one of sum and mean.")
        if self.min is None and self.max is None:
            raise ValueError("Give min or max.")
        require_in_order(*self.by_period(999))
        return self

    @property
    def plants(self) -> list[str]:
        """Those whose feed it is over; none if it is over all rock."""
        return [self.plant] if isinstance(self.plant, str) else self.plant or []

    @property
    def is_cap(self) -> bool:
        """Whether it is a hard upper limit on a sum."""
        return bool(self.sum) and self.max is not None and not self.cost

    @property
    def may_need_rock(self) -> bool:
        """Whether it could call for rock that does not pay."""
        return self.min is not None or bool(self.mean)

    def by_period(self, periods: int) -> tuple[Floats, Floats]:
        """The two limits, infinite where they are left out."""
        return per_period(self.min, periods, -np.inf), per_period(self.max, periods, np.inf)

    def check(self, key: str, plants: Collection[str]) -> None:
        """Refuse a plant that the study does not have."""
        for name in sorted(set(self.plants) - set(plants)):
            raise ValueError(f'{key}.plant: "{name}" is not a plant. {suggest(name, plants)}')


def region_column(name: str) -> str:
    """The block column that is true within a limit's region."""
    return f"within the region of {name}"
