"""Measures of a series of cash flows."""

import math

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.settings import per_period
from orecast.economics.settings import Economics


def life_of(active: Floats) -> int:
    """The periods up to the last that is `active`."""
    return int(np.flatnonzero(active).max(initial=-1)) + 1


def overheads(economics: Economics, periods: int, life: int) -> Floats:
    """By (kind, period): the fixed costs, capital, sustaining capital and closure cost of a mine
    that closes after `life` periods."""
    number, life = np.arange(1, periods + 1), max(life, economics.least_life)
    return np.array(
        [
            per_period(economics.fixed_cost, periods) * (number <= life),
            per_period(economics.capital, periods),
            per_period(economics.sustaining_capital, periods) * (number <= life),
            economics.closure_cost * (number == life),
        ]
    )


def life_costs(economics: Economics, periods: int) -> Floats:
    """The discounted overheads of each life, from none to all the periods."""
    discount = economics.discount(periods)
    return np.array(
        [overheads(economics, periods, life).sum(axis=0) @ discount for life in range(periods + 1)]
    )


def internal_rate(cash: Floats, times: Floats | None = None) -> float:
    """The rate at which NPV is zero, or NaN where no outlay comes first.

    Where there are several, it is the highest. Cash comes at `times`, or else once a period.

    >>> round(internal_rate(np.array([-100.0, 0.0, 121.0])), 6)
    0.1
    >>> round(internal_rate(np.array([-100.0, 110.0]), np.array([0.5, 1.0])), 6)
    0.21
    """
    if len(flows := np.trim_zeros(cash)) < 2 or flows[0] > 0:
        return float("nan")
    if times is not None:
        return _rate_at_times(cash[cash != 0], times[cash != 0])
    growth = np.roots(flows)
    real = growth.real[(np.abs(growth.imag) < 1e-9) & (growth.real > 0)]
    return float(real.max() - 1) if len(real) else float("nan")


def _rate_at_times(cash: Floats, times: Floats) -> float:
    from scipy.optimize import brentq

    def worth(log_growth: Floats | float) -> Floats:
        return np.exp(-np.multiply.outer(log_growth, times - times[0]).clip(-600)) @ cash

    tried = np.sinh(np.linspace(-2.5, 4, 400))
    pays = np.flatnonzero(worth(tried) > 0)
    if not len(pays) or pays[-1] == len(tried) - 1:
        return float("nan")
    return float(np.expm1(brentq(worth, *tried[pays[-1] : pays[-1] + 2])))


def ranked_rate(cash: Floats, times: Floats | None = None) -> float:
    """The internal rate, or where there is none, infinity for a gain and -infinity for a loss.

    >>> ranked_rate(np.array([-5.0, -1.0])), ranked_rate(np.array([5.0, 1.0]))
    (-inf, inf)
    """
    rate, total = internal_rate(cash, times), cash.sum()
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
