"""The base of every group of settings, and numbers that may change by period."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from orecast.core.arrays import Floats


class Settings(BaseModel):
    """A table of the study file. Unknown keys are refused; docstrings describe the keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
    )


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
PerPeriod = NonNegative | Annotated[list[NonNegative], Field(min_length=1)]


def per_period(value: float | Sequence[float] | None, periods: int, absent: float = 0.0) -> Floats:
    """One number for each period. The last value of a list repeats.

    >>> per_period([0, 5], 4).tolist()
    [0.0, 5.0, 5.0, 5.0]
    """
    given = np.atleast_1d(np.asarray(absent if value is None else value, dtype=float))
    return given[np.minimum(np.arange(periods), len(given) - 1)]


def require_in_order(lower: Floats, upper: Floats) -> None:
    """Refuse limits by period that nothing could meet."""
    if (lower > upper).any():
        raise ValueError(f"min is above max in period {(lower > upper).argmax() + 1}.")


class Range(Settings):
    """A lower and an upper limit, either of which may be left out."""

    min: PerPeriod | None = None
    """The least, by period."""
    max: PerPeriod | None = None
    """The most, by period."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_in_order(*self.by_period(999))
        return self

    def by_period(self, periods: int) -> tuple[Floats, Floats]:
        """The two limits, infinite where they are left out."""
        return per_period(self.min, periods, -np.inf), per_period(self.max, periods, np.inf)


def flattened(raw: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Every value by its dotted key."""
    flat = {}
    for key, value in raw.items():
        flat.update(
            flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return flat
