"""How much of the ore that reaches a plant is fed, and what becomes of the rest."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from orecast.core.arrays import Floats
from orecast.economics.contents import Contents

Destinations = Literal["face", "fixed"]
Surplus = Literal["process", "dump", "stockpile"]


@dataclass(frozen=True)
class Policy:
    """What the mine does when the rock turns out other than planned."""

    destinations: Destinations = "face"
    surplus: Surplus = "dump"
    rehandling_cost: float = 0.0


class Flows:
    """The contents of ore, with the period first and the content last, as in `Outcome`."""

    def __init__(self, contents: Contents, periods: int) -> None:
        plants, piles = len(contents.cost), len(contents.economics.stockpiles)
        self.delivered, self.fed, self.dumped, self.stock = np.zeros(
            (4, periods, plants, contents.count)
        )
        self.stocked, self.piles = np.zeros((2, periods, piles, contents.count))
        self.reclaimed = np.zeros((periods, piles, plants, contents.count))
        self.rehandling_cost = np.zeros(periods)


class Capacities:
    """Each plant's tonnes, and the hard upper limits on sums that only feed adds to, such as mill
    hours. `mined` is by (quantity, period), what the rock adds to each limit."""

    def __init__(self, contents: Contents, mined: Floats) -> None:
        economics, periods, plants = contents.economics, mined.shape[1], len(contents.cost)
        firm = {
            2 * at: limit.by_period(periods)[1]
            for at, limit in enumerate(economics.limits.values())
            if limit.is_cap and not mined[2 * at].any()
        }
        self.most = np.vstack([economics.capacity(periods), *firm.values()]).T
        """By (period, capacity)."""
        self.use = np.zeros((periods, plants, self.most.shape[1], contents.count))
        """By (period, plant, capacity, content)."""
        self.use[:, np.arange(plants), np.arange(plants), 0] = 1
        self.use[:, :, plants:] = contents.counted(periods)[:, :, list(firm)]


def best_that_fit(use: Floats, worth: Floats, room: Floats) -> Floats:
    """The share taken of each lot, when the best go first and the last goes in part.

    `use` is by (capacity, lot). The best earn most on the capacity that is shortest.

    >>> best_that_fit(np.array([[2.0, 2, 2]]), np.array([1.0, 5, 3]), np.array([3.0])).tolist()
    [0.0, 1.0, 0.5]
    """
    room, asked = np.maximum(room, 0), use.sum(axis=1)
    if (asked <= room * (1 + 1e-12)).all():
        return np.ones(len(worth))
    shortest = (asked / np.maximum(room, 1e-30)).argmax()
    order = np.argsort(-worth / np.maximum(use[shortest], 1e-30), kind="stable")
    use, share = use.take(order, axis=1), np.empty(len(worth))
    beyond = use.cumsum(axis=1) - room[:, None]
    last = int((beyond > 0).any(axis=0).argmax()) if (beyond > 0).any() else len(order) - 1
    share[order] = np.arange(len(order)) <= last
    passed = beyond[:, last] > 0
    share[order[last]] = max(1 - (beyond[passed, last] / use[passed, last]).max(initial=0), 0)
    return share


def feed_plants(
    lots: list[list[Floats]],
    seen: list[list[Floats]],
    earns: Floats,
    capacities: Capacities,
    policy: Policy,
    flows: Flows,
) -> None:
    """Without [stockpiles]. Each plant has by period its (content, lot) array, and the margin that
    is `seen` in each lot. What one unit of a content `earns` is by (period, plant, content)."""
    piles = np.zeros(earns.shape[1:])
    for period, most in enumerate(capacities.most):
        room = most.copy()
        for plant, (use, pile) in enumerate(zip(capacities.use[period], piles, strict=True)):
            own = lots[plant][period]
            flows.delivered[period, plant] = taken = arrives = own.sum(axis=1)
            if policy.surplus != "process" or not most[plant] > 0:
                if (use @ arrives > room).any():
                    taken = own @ best_that_fit(use @ own, seen[plant][period], room)
                room -= use @ taken
            if policy.surplus != "stockpile":
                flows.dumped[period, plant] = arrives - taken
            elif taken is not arrives:
                pile += arrives - taken
            elif pile[0] > 0 and earns[period, plant] @ pile > policy.rehandling_cost * pile[0]:
                reclaimed = pile * best_that_fit((use @ pile)[:, None], np.ones(1), room)
                flows.rehandling_cost[period] += policy.rehandling_cost * reclaimed[0]
                taken = taken + reclaimed
                room -= use @ reclaimed
                pile -= reclaimed
            flows.fed[period, plant], flows.stock[period, plant] = taken, pile
