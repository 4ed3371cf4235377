"""From a digging to its flows of ore, and the cut-offs that repeat them at the face."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.economics.routing import HAIR, NOTHING
from orecast.pit.scheduling.cutoffs import levels_for
from orecast.pit.scheduling.units import labels
from orecast.pit.stockpiling.mixing import Flows, Lots, Mixing
from orecast.pit.stockpiling.ore import Ore, classes, ranks, traits, uses_per_tonne
from orecast.pit.stockpiling.terms import OreTerms

LOTS_A_PERIOD, MOST_LOTS = 40, 1500
FIRST_ROUNDS, ROUNDS = 4, 30
ZONES = 6
"""Where limits tell ore apart, each period's ore has this many sets of cut-offs."""


@dataclass(frozen=True)
class OreFlows:
    """The ore that is mined, its period, and its share by (plant or stockpile, item)."""

    ore: Ore
    period: Ints
    share: Floats
    flows: Flows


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


def best_flows(terms: OreTerms, ore: Ore, period: Ints, stocked: Floats, mined: Floats) -> OreFlows:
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
    if len(ore) > count and not terms.formulation.at_face:
        # A lot that is shared out is taken block by block, which leaves few blocks split.
        label = labels(label, np.where(is_split, np.arange(len(ore)), 0))
        first = np.unique(label, return_index=True)[1]
        held_at = np.where(is_split, np.nan, np.rint(share))[:, first]
        flows = Mixing(terms, _lots(ore, period, label), mined).exact(flows.drawn, held_at)
    return OreFlows(ore, period, flows.share[:, label], flows)


def cutoffs(terms: OreTerms, found: OreFlows, period: Ints) -> tuple[Floats, Floats]:
    """The margins that send the planned tonnes each way, for blocks that are mined in these
    periods.

    Returns the cut-offs by (plant or stockpile, block), and each stockpile's usual one.
    """
    economics, ore, plants = terms.economics, found.ore, len(terms.economics.plants)
    held = terms.held(terms.formulation.basis)[0]
    features = ranks(uses_per_tonne(terms, held / held[0].clip(1e-30)))
    is_ore = np.bincount(ore.block, minlength=len(period)) > 0
    zone = labels(period, classes(features, held[0] * is_ore, ZONES))
    earns, is_open = (
        terms.contents.earnings(terms.formulation.mean_prices),
        economics.is_open(terms.periods),
    )
    levels = np.zeros((len(ore.allowed), zone.max(initial=-1) + 1))
    levels[plants:], order = NOTHING, np.argsort(zone[ore.block], kind="stable")
    wanted = found.share * ore.held[0]
    usual = np.where(wanted[plants:] > 0, ore.worth[plants:], 0)
    ranked = np.argsort(
        -(usual * wanted[plants:]).sum(axis=1) / wanted[plants:].sum(axis=1).clip(1e-30)
    )
    for number, own in enumerate(np.split(order, np.bincount(zone[ore.block]).cumsum()[:-1])):
        if not len(own):
            continue
        at, tonnes = found.period[own[0]], ore.held[0, own]
        worth = earns[at] @ ore.seen[: earns.shape[2], own]
        worth = np.where(ore.allowed[:plants, own] & is_open[:, at, None], worth, -np.inf)
        cost = np.abs(terms.contents.costs(at + 1)[at] @ ore.seen[: earns.shape[2], own])
        worth -= HAIR * cost
        levels[:plants, number] = levels_for(
            worth, tonnes, wanted[:plants, own].sum(axis=1), is_open[:, at]
        )
        left = (worth <= levels[:plants, number, None]).all(axis=0)
        for pile in plants + ranked:
            levels[pile, number] = _floor(
                ore.worth[pile, own][left], tonnes[left], wanted[pile, own].sum()
            )
            left &= ore.worth[pile, own] <= levels[pile, number]
    floors = [
        _floor(ore.worth[pile], own, 0.98 * own.sum())
        for pile, own in enumerate(wanted[plants:], plants)
    ]
    return levels[:, zone], np.array(floors)


def _floor(worth: Floats, tonnes: Floats, wanted: float) -> float:
    """Just under the worth at which the best tonnes make up those wanted."""
    order = np.argsort(-worth)[: np.isfinite(worth).sum()]
    if not (wanted > 0 and len(order)):
        return NOTHING
    last = worth[order[np.abs(tonnes[order].cumsum() - wanted).argmin()]]
    return float(last - HAIR * (abs(last) + np.abs(worth[order]).mean()))
