"""Which columns of a cave are shut early, on the grades that they have shown."""

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.plan import Plan
from orecast.economics.routing import HAIR
from orecast.economics.valuation import Valuation


def falls_short(plan: Plan, blocks: Valuation, order: Ints | slice) -> Mask:
    """By (column, period), whether the planned draw is below the shut-off. The blocks are those of
    the parcels in this order."""
    rule, economics = plan.shut_off, blocks.economics
    assert rule is not None
    place, share = (rule.column * plan.periods + plan.period - 1)[order], plan.shares[order]

    def total(values: Floats) -> Floats:
        return np.bincount(place, values * share, rule.watched.size).reshape(rule.watched.shape)

    pairs = [(blocks.metal(name), level * blocks.feed) for name, level in rule.grades.items()]
    if rule.margin is not None:
        revenue = economics.net_prices(economics.long_term_prices) @ blocks.product[0]
        pairs = [(revenue - blocks.drawing_cost, rule.margin * blocks.drawn_tonnes)]
    return np.all([total(own - due + HAIR * np.abs(due)) < 0 for own, due in pairs], axis=0)


def shut_before(plan: Plan, blocks: Valuation, order: Ints | slice) -> Mask:
    """By (column, period), whether it was shut at the end of an earlier one."""
    assert plan.shut_off is not None
    shuts = falls_short(plan, blocks, order) & plan.shut_off.watched
    return shuts.cumsum(axis=1) > shuts
