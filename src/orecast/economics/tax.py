"""Income tax, with depreciation and losses carried forward."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from orecast.core.arrays import Floats
from orecast.core.settings import Count, NonNegative, Settings


class Tax(Settings):
    """Income tax. It is worked out for every plan and realization; plans are optimised before
    it."""

    rate: Annotated[float, Field(ge=0, lt=1)]
    """The fraction of taxable income, paid in the period in which that is earned."""
    depreciation_periods: Count | None = None
    """Capital is deducted in equal parts over this many periods, from that in which it is spent.
    By default it is deducted at once."""
    declining_balance: Annotated[float, Field(gt=0, le=1)] | None = None
    """Or this fraction of what is left of it is deducted in each period."""
    opening_assets: NonNegative = 0
    """Earlier capital that is yet to be deducted. It counts as spent in the first period, but is no
    cash."""
    opening_losses: NonNegative = 0
    """Earlier losses, which are carried forward as later ones are, without end."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.depreciation_periods and self.declining_balance:
            raise ValueError("Give only one of depreciation_periods and declining_balance.")
        return self

    def depreciation(self, capital: Floats, life: int) -> Floats:
        """By period. What is left when the mine closes, after `life` periods, is written off then.

        >>> tax = Tax(rate=0.3, depreciation_periods=4)
        >>> tax.depreciation(np.array([80.0, 0, 0, 0]), 3).tolist()
        [20.0, 20.0, 40.0, 0.0]
        """
        age, spent = np.arange(life), capital[:life].copy()
        deducted = np.zeros(len(capital))
        if not life:
            return deducted
        spent[0] += self.opening_assets
        if self.declining_balance:
            shares = self.declining_balance * (1 - self.declining_balance) ** age
        else:
            shares = (age < (count := self.depreciation_periods or 1)) / count
        deducted[:life] = np.convolve(spent, shares)[:life]
        deducted[life - 1] += spent.sum() - deducted.sum()
        return deducted

    def due(self, income: Floats) -> Floats:
        """By period, on the income after depreciation.

        >>> Tax(rate=0.5).due(np.array([-10.0, 4, 10, -2])).tolist()
        [0.0, 0.0, 2.0, 0.0]
        """
        taxed = np.maximum.accumulate(np.maximum(income.cumsum() - self.opening_losses, 0))
        return self.rate * np.diff(taxed, prepend=0)
