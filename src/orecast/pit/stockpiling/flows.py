"""From a digging to its flows of ore."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.pit.scheduling.units import labels
from orecast.pit.stockpiling.mixing import Flows, Lots, Mixing
from orecast.pit.stockpiling.ore import Ore, classes, traits
from orecast.pit.stockpiling.terms import OreTerms

LOTS_A_PERIOD, MOST_LOTS = 40, 1500
FIRST_ROUNDS, ROUNDS = 4, 30


@dataclass(frozen=True)
class OreFlows:
    """The ore that is mined, its period, and its share by (plant or stockpile, item)."""

    ore: Ore
    period: Ints
    share: Floats
    flows: Flows
    is_pooled: bool
    """Its items are of many scenarios, so that no block has one destination."""


def _lots(ore: Ore, period: Ints, label: Ints) -> Lots:
    first = np.unique(label, return_index=True)[1]
    return Lots(period[first], ore.totals(label), ore.allowed[:, first])


def _starts(
    terms: OreTerms, ore: Ore, label: Ints, stocked: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """Ways to share the ore among the stockpiles: each lot's home, and each one's usual tonne.

    The first stockpile gets the poorest ore, unless they differ, when the other way is tried too.
    """
    piles, plants = list(terms.economics.stockpiles.values()), len(terms.economics.plants)
    held, tonnes = ore.totals(label), ore.held[0]
    if not piles:
        yield np.zeros(held.shape[1], int), terms.opening
        return
    worth = ore.totals(label, ore.worth.max(axis=0) * tonnes) / held[0]
    features = ore.totals(label, traits(terms, ore) * tonnes) / held[0]
    weight, allowed = (
        ore.totals(label, (stocked + 1e-6) * tonnes),
        _lots(ore, label, label).allowed[plants:],
    )
    order = np.argsort(worth, kind="stable")
    below = np.empty(len(weight))
    below[order] = weight[order].cumsum() / weight.sum()
    for poorest in (0, 0.3):
        own = weight * np.where(below > poorest, 1, 1e-9)
        group = classes(features, own, len(piles))
        groups = [group == each for each in range(group.max(initial=0) + 1)]
        groups.sort(key=lambda each: worth[each] @ own[each] / (own[each].sum() or 1))
        centres = np.array(
            [features[:, each] @ own[each] / (own[each].sum() or 1) for each in groups]
        )
        centres = centres[np.minimum(np.arange(len(piles)), len(groups) - 1)]
        for way in (1, -1)[: 1 + any(each != piles[0] for each in piles)]:
            distance = ((features - centres[::way, :, None]) ** 2).sum(axis=1)
            home = np.where(allowed, distance, np.inf).argmin(axis=0)
            member = allowed * ((home == np.arange(len(piles))[:, None]) + 1e-9) * own / held[0]
            usual = member @ held.T + terms.opening
            yield (
                home,
                np.where(usual[:, :1] > 0, usual / usual[:, :1].clip(1e-30), np.eye(len(held))[0]),
            )


def best_flows(
    terms: OreTerms, ore: Ore, period: Ints, stocked: Floats, mined: Floats, is_pooled: bool
) -> OreFlows:
    """Of ore that is mined in these periods, and of which shares are expected to be `stocked`."""
    count = min(LOTS_A_PERIOD * len(mined), MOST_LOTS)
    label = np.arange(len(ore))
    if len(ore) > count:
        weight = ore.held[0] * (0.2 + (stocked > 0.02))
        label = classes(traits(terms, ore), weight, count, period, *ore.allowed)
    mixing = Mixing(terms, _lots(ore, period, label), mined)
    tried = [
        (mixing.best(home, usual, FIRST_ROUNDS), usual)
        for home, usual in _starts(terms, ore, label, stocked)
    ]
    flows = mixing.improved(*max(tried, key=lambda each: each[0].value), ROUNDS)
    share = flows.share[:, label]
    is_split = (np.abs(share - np.rint(share)) > 1e-9).any(axis=0)
    if len(ore) > count and not is_pooled:
        # A lot that is shared out is taken block by block, which leaves few blocks split.
        label = labels(label, np.where(is_split, np.arange(len(ore)), 0))
        first = np.unique(label, return_index=True)[1]
        held_at = np.where(is_split, np.nan, np.rint(share))[:, first]
        flows = Mixing(terms, _lots(ore, period, label), mined).exact(flows.drawn, held_at)
    return OreFlows(ore, period, flows.share[:, label], flows, is_pooled)
