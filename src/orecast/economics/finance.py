"""Measures of a series of cash flows."""

import math

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.settings import per_period
from orecast.economics.settings import Economics


def overheads(economics: Economics, active: Floats) -> Floats:
    """By period, capital plus the fixed costs until the last period that is `active`."""
    periods, open_ = len(active), np.cumsum(active[::-1])[::-1] > 0
    return per_period(economics.capital, periods) + open_ * per_period(
        economics.fixed_cost, periods
    )


def internal_rate(cash: Floats) -> float:
    """The rate at which NPV is zero, or NaN where no outlay comes first.

    Where there are several, it is the highest.

    >>> round(internal_rate(np.array([-100.0, 0.0, 121.0])), 6)
    0.1
    """
    cash = np.trim_zeros(cash)
    if len(cash) < 2 or cash[0] > 0:
        return float("nan")
    growth = np.roots(cash)
    real = growth.real[(np.abs(growth.imag) < 1e-9) & (growth.real > 0)]
    return float(real.max() - 1) if len(real) else float("nan")


def ranked_rate(cash: Floats) -> float:
    """The internal rate, or where there is none, infinity for a gain and -infinity for a loss.

    >>> ranked_rate(np.array([-5.0, -1.0])), ranked_rate(np.array([5.0, 1.0]))
    (-inf, inf)
    """
    rate, total = internal_rate(cash), cash.sum()
    return math.copysign(math.inf, total) if math.isnan(rate) and total else rate


def payback(cash: Floats) -> float:
    """The periods until the undiscounted total turns positive for good, or infinity for never.

    >>> payback(np.array([-100.0, 80.0, 80.0]))
    2.25
    """
    total = np.cumsum(cash)
    if total[-1] < 0:
        return math.inf
    if not (total < 0).any():
        return 0.0
    last = np.flatnonzero(total < 0)[-1]
    return float(last + 1 - total[last] / cash[last + 1])
