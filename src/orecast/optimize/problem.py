"""The scheduling problem that every kind of plan is turned into, and its solutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.proof import checked_bound, relative_gap
from orecast.optimize.closure.precedence import Precedence

HARD = np.inf
TOLERANCE = 1e-9
"""A hard limit may be passed by this share of its resource's scale, which allows for rounding."""


@dataclass(frozen=True)
class Limits:
    """What each period may use of each resource, as (period, resource) arrays.

    Use below `lower` costs `under_cost` a unit, and above `upper` costs `over_cost`.
    A cost of HARD forbids it.
    """

    names: Sequence[str]
    lower: Floats
    upper: Floats
    under_cost: Floats
    over_cost: Floats

    @classmethod
    def hard(cls, names: Sequence[str], lower: Floats, upper: Floats) -> "Limits":
        """Limits that must all be met."""
        return cls(names, lower, upper, np.full(lower.shape, HARD), np.full(lower.shape, HARD))

    def within(self, periods: slice) -> "Limits":
        """Those of some periods."""
        sides = self.lower, self.upper, self.under_cost, self.over_cost
        return Limits(self.names, *(each[periods] for each in sides))

    def idle_value(self, first: int) -> float:
        """What using nothing from one period on is worth: less any penalty, and -inf if
        forbidden."""
        later = self.within(slice(first, None))
        nothing = np.zeros(later.lower.shape)
        return -np.inf if later.breach(nothing).any() else 0 - later.penalty(nothing)

    def allowed_prices(self, asked: Floats) -> tuple[Floats, Floats]:
        """The nearest prices that give a bound, and what the limits themselves are worth at
        them."""
        lowest = np.where(np.isfinite(self.lower), -self.under_cost, 0)
        prices = np.clip(asked, lowest, np.where(np.isfinite(self.upper), self.over_cost, 0))
        return prices, prices * np.where(
            prices > 0, self.upper, np.where(prices < 0, self.lower, 0)
        )

    @property
    def hard_lower(self) -> Floats:
        """The lower limits that must be met."""
        return np.where(self.under_cost == HARD, self.lower, -np.inf)

    @property
    def hard_upper(self) -> Floats:
        """The upper limits that must be met."""
        return np.where(self.over_cost == HARD, self.upper, np.inf)

    def breach(self, load: Floats) -> Floats:
        """How far loads lie above (positive) or below (negative) their hard limits."""
        return load - np.clip(load, self.hard_lower, self.hard_upper)

    def penalty(self, load: Floats) -> float:
        """The cost of passing the soft limits."""
        over = np.maximum(load - self.upper, 0) * np.nan_to_num(self.over_cost, posinf=0)
        return float(self.shortfall_costs(load).sum() + over.sum())

    def shortfall_costs(self, load: Floats) -> Floats:
        """By (period, resource), the cost of falling below the soft limits."""
        return np.maximum(self.lower - load, 0) * np.nan_to_num(self.under_cost, posinf=0)


@dataclass(frozen=True)
class WidthPenalty:
    """The wish that each unit lie in some window whose units all share one period.

    It steers the search and is no part of the value, so bounds hold without it.
    """

    windows: Precedence
    """Entry w lists the units of window w."""
    weight: Floats
    """How much each unit counts when it is narrow: taken, but in no such window."""
    allowance: float
    """The share of the weight taken that may be narrow."""


@dataclass(frozen=True)
class SideVariables:
    """Numbers from 0 to 1 that use resources as units do, such as flows of ore. Only relaxations
    and exact programmes see them."""

    gain: Floats
    use: sparse.csc_array
    """By (period x resources + resource, variable)."""
    period: Ints
    """The last period that each needs."""
    scale: Floats
    """For each resource, the size of one period's load."""


@dataclass(frozen=True)
class Problem:
    """Give each unit a period and an option, or leave it, for the greatest value.

    Periods count from zero here, and the period `periods` means "never".
    """

    precedence: Precedence
    value: Floats
    """By (unit, period, option), discounted; -inf forbids. A unit that has an option in some
    period must have one in every later period."""
    use: Floats
    """By (unit, regime, option, resource)."""
    limits: Limits
    width_penalty: WidthPenalty | None = None
    regimes: Ints | None = None
    """The regime of each period, where a unit's use depends on when it is taken."""
    side: SideVariables | None = None
    wide_start: Ints | None = None
    """Periods by unit that keep the precedence and the width, as a rival start for the search."""

    def __len__(self) -> int:
        return len(self.value)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return int(self.value.shape[1])

    @property
    def options(self) -> int:
        """The number of options of each unit."""
        return int(self.value.shape[2])

    @cached_property
    def regime(self) -> Ints:
        """The regime of each period, and a last one for "never"."""
        given = np.zeros(self.periods, np.int32) if self.regimes is None else self.regimes
        return np.append(given, given[-1]).astype(np.int32)

    @cached_property
    def earliest(self) -> Ints:
        """The first period that the options and the lags leave to each unit."""
        closed = (self.value == -np.inf).all(axis=2).sum(axis=1)
        return np.minimum(self.precedence.earliest(closed), self.periods)

    @cached_property
    def allowed(self) -> Mask:
        """Which (unit, period, option) can occur."""
        late_enough = np.arange(self.periods) >= self.earliest[:, None]
        return (self.value > -np.inf) & late_enough[:, :, None]

    @cached_property
    def scale(self) -> Floats:
        """For each resource, the size of one period's load if all units were taken evenly."""
        total = self.greatest_use.sum(axis=0) / self.periods
        total = total if self.side is None else np.maximum(total, self.side.scale)
        return np.where(total > 0, total, 1.0)

    @property
    def greatest_use(self) -> Floats:
        """By (unit, resource), the size of the use at its largest."""
        return np.maximum(self.use.max(axis=(1, 2)), -self.use.min(axis=(1, 2)))

    @cached_property
    def stake(self) -> float:
        """The size of all the units' values together."""
        size = np.abs(self.value).max((1, 2), where=self.allowed, initial=0).sum()
        return (
            float(size + (0 if self.side is None else np.abs(self.side.gain).max(initial=0))) or 1.0
        )

    def first(self, periods: int) -> "Problem":
        """The problem that ends after so many periods."""
        if periods == self.periods:
            return self
        side = self.side
        if side is not None:
            own, rows = side.period < periods, periods * len(self.limits.names)
            side = SideVariables(
                side.gain[own], side.use[:rows][:, own], side.period[own], side.scale
            )
        return replace(
            self,
            value=np.ascontiguousarray(self.value[:, :periods]),
            limits=self.limits.within(slice(periods)),
            regimes=None if self.regimes is None else self.regimes[:periods],
            side=side,
        )

    def rents(self, prices: Floats) -> Floats:
        """By (option, period, unit), what the use costs at (period, resource) prices."""
        rents = np.empty((self.options, self.periods, len(self)))
        for regime in range(self.use.shape[1]):
            own = self.regime[:-1] == regime
            rents[:, own] = np.einsum(
                "tr,udr->dtu", prices[own], self.use[:, regime], optimize=True
            )
        return rents

    def take(self, keep: Mask) -> "Problem":
        """The problem on a closed set of its units, without any width penalty."""
        arcs = self.precedence.take(keep)
        return Problem(arcs, self.value[keep], self.use[keep], self.limits, None, self.regimes)

    def load(self, period: Ints, option: Ints) -> Floats:
        """The use of each resource in each period."""
        use = self.use[np.arange(len(self)), self.regime[period], option]
        load = np.zeros((self.periods + 1, use.shape[1]))
        for resource, column in enumerate(use.T):
            load[:, resource] = np.bincount(period, column, self.periods + 1)
        return load[:-1]

    def solution(self, period: Ints, option: Ints) -> "Solution":
        """The worth of a choice of periods and options that respects the precedence."""
        taken = np.flatnonzero(period < self.periods)
        load = self.load(period, option)
        penalty = self.limits.penalty(load)
        value = float(self.value[taken, period[taken], option[taken]].sum()) - penalty
        breach = self.limits.breach(load)
        breach[np.abs(breach) <= TOLERANCE * self.scale] = 0
        return Solution(period.copy(), option.copy(), value, penalty, breach)


@dataclass(frozen=True)
class Solution:
    """A period and an option for each unit."""

    period: Ints
    option: Ints
    value: float
    """The summed values, less `penalty`."""
    penalty: float
    breach: Floats
    """By (period, resource), how far the hard limits are passed."""
    bound: float = np.inf
    """No solution is worth more than this."""
    interrupted: bool = False

    @property
    def feasible(self) -> bool:
        """Whether every hard limit is met."""
        return not self.breach.any()

    @property
    def gap(self) -> float:
        """The share of the bound by which the value may fall short of the best."""
        return relative_gap(self.value, self.bound)

    def with_bound(self, bound: float, stake: float) -> "Solution":
        """The same solution under a proven bound, which only an infeasible one may pass."""
        if self.feasible:
            bound = checked_bound(self.value, bound, stake + self.penalty)
        return replace(self, bound=bound)
