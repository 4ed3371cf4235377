"""A value under its bound. A value above its bound is a fault, and is never hidden."""

import math

from orecast.core.errors import VerificationError

ROUNDING = 1e-7
"""The share of all that is at stake by which a solver's sums may be off."""


def checked_bound(value: float, bound: float, stake: float) -> float:
    """The bound of a maximum that has reached `value`, or the value where only rounding parts them.

    `stake` is the size of the sums behind both. Raises `VerificationError` if the value beats the
    bound.

    >>> checked_bound(99.0, 100.0, stake=200), checked_bound(100.0, 100 - 1e-12, stake=200)
    (100.0, 100.0)
    """
    if not bound >= value - ROUNDING * stake:
        raise VerificationError([f"its objective, {value:,.10g}, beats its bound, {bound:,.10g}"])
    return bound if bound > value + 1e-3 * ROUNDING * stake else value


def relative_gap(value: float, bound: float) -> float:
    """(bound - value) as a share of the larger of the two in size, and infinite without either.

    >>> relative_gap(99, 100), relative_gap(100, 99)
    (0.01, -0.01)
    """
    if math.isinf(value) or math.isinf(bound):
        return math.inf
    return (bound - value) / (max(abs(bound), abs(value)) or 1)
