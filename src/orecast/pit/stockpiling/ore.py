"""The ore of a layout in all its scenarios, and its classes."""

import heapq
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from orecast.core.arrays import Floats, Ints, Mask
from orecast.economics.routing import Routing, stock_worth
from orecast.economics.valuation import Valuation
from orecast.pit.scheduling.units import labels
from orecast.pit.stockpiling.terms import OreTerms

MOST_ITEMS = 600_000
"""Past this many blocks times scenarios, each block is taken in only some of the scenarios."""


@dataclass(frozen=True)
class Ore:
    """Blocks that could be worth feeding, each as it is in one scenario. Arrays end in that
    axis."""

    block: Ints
    """Its place in the layout."""
    held: Floats
    """By content, times the scenario's weight."""
    seen: Floats
    """By content, what ore control sees in a tonne."""
    allowed: Mask
    """By plant and then by stockpile."""
    worth: Floats
    """By plant and then by stockpile, the long-term margin a tonne that ore control sees."""

    def __len__(self) -> int:
        return len(self.block)

    def take(self, own: Ints | Mask) -> "Ore":
        """Some of it."""
        return Ore(*(getattr(self, each.name)[..., own] for each in fields(self)))

    def totals(self, label: Ints, values: Floats | None = None) -> Floats:
        """By (content, label), the sum of the contents or of other values."""
        member = sparse.csr_array(
            (np.ones(len(self)), (np.arange(len(self)), label)),
            (len(self), label.max(initial=-1) + 1),
        )
        return np.asarray((self.held if values is None else values) @ member)


@dataclass(frozen=True)
class Rock:
    """The mean cost of mining each unit, and its use by (row, unit)."""

    cost: Floats
    use: Floats


def gather(terms: OreTerms, any_ore_helps: bool, is_pooled: bool) -> tuple[Ore, Rock]:
    """Unless the ore `is_pooled`, a block is one item, with its mean contents."""
    formulation, economics = terms.formulation, terms.economics
    blocks, scenarios = np.arange(len(formulation.layout.cells)), len(formulation.weight)
    stride = min(int(np.ceil(len(blocks) * scenarios / MOST_ITEMS)), scenarios) or 1
    covered = np.bincount(np.arange(scenarios) % stride, formulation.weight)[blocks % stride]
    saves = np.array([each.shortfall_cost or 0 for each in economics.plants.values()])[:, None]

    def items(own: Valuation, held: Floats, weight: Floats, prices: Floats) -> Ore:
        earns = np.unique(terms.contents.earnings(prices), axis=0)
        seen = held if own.seen is own or not is_pooled else terms.held(own.seen)[0]
        pays = (
            np.max([each @ seen[: earns.shape[2]] for each in earns], axis=0) + saves * own.feed
        ) > 0
        worth = np.vstack([Routing(own, economics.long_term_prices).worth, stock_worth(own)])
        kept = (own.accepted & (pays | any_ore_helps)).any(axis=0) & (weight > 0) & (held[0] > 0)
        return Ore(
            blocks, held * weight, seen / np.maximum(seen[0], 1e-30), worth > -np.inf, worth
        ).take(kept)

    mean: Floats | float
    found, cost, use, mean = (
        [],
        np.zeros(len(blocks)),
        np.zeros((len(terms.rock), len(blocks))),
        0.0,
    )
    for at, (own, weight) in enumerate(
        zip(formulation.valuations(), formulation.weight, strict=True)
    ):
        held, mined = terms.held(own)
        cost, use, mean = (
            cost + weight * own.mining_cost,
            use + weight * mined,
            mean + weight * held,
        )
        if is_pooled:
            share = (blocks % stride == at % stride) * weight / covered
            found.append(items(own, held, share, formulation.prices[at]))
    found = found or [
        items(formulation.basis, np.asarray(mean), np.ones(len(blocks)), formulation.mean_prices)
    ]
    ore = Ore(
        *(np.concatenate([getattr(one, each.name) for one in found], -1) for each in fields(Ore))
    )
    total = formulation.layout.units.total
    return ore, Rock(
        total(cost),
        np.reshape(
            [total(row) for row in use], (len(use), len(formulation.layout.units.precedence))
        ),
    )


def ranks(rows: Floats) -> Floats:
    """Each row as ranks from 0 to 1, without the rows that tell nothing or repeat another."""
    from scipy.stats import rankdata  # which takes long to import

    ranked = np.unique(rankdata(rows.astype(np.float32), axis=1) / max(rows.shape[1], 1), axis=0)
    return ranked[np.ptp(ranked, axis=1) > 0] if ranked.size else ranked


def uses_per_tonne(terms: OreTerms, seen: Floats) -> Floats:
    """By row, of the limits that tell one tonne of feed from another."""
    rows = terms.fed[-1].reshape(-1, len(seen))
    return rows[rows[:, 1:].any(axis=1)] @ seen


def traits(terms: OreTerms, ore: Ore) -> Floats:
    """What sets ore apart: its margins, and what the limits count in it."""
    margins = ore.worth[: len(terms.economics.plants)]
    return ranks(np.vstack([margins, uses_per_tonne(terms, ore.seen)]))


def classes(features: Floats, weight: Floats, count: int, *apart: Ints) -> Ints:
    """About `count` classes, by halving the most varied again and again. Items that differ in one
    of the keys `apart` are in different classes.

    >>> classes(np.array([[0.0, 1, 9, 10]]), np.ones(4), 2).tolist()
    [0, 0, 1, 1]
    """
    label = labels(np.zeros(len(weight), int), *apart)
    if not features.size:
        return label
    heap: list[tuple[float, int, Ints, Mask]] = []

    def offer(number: int, own: Ints) -> None:
        values, share = features[:, own], weight[own] + 1e-30
        off = values - (values @ share / share.sum())[:, None]
        spread = off**2 @ share
        if (above := off[spread.argmax()] > 1e-12).any() and not above.all():
            heapq.heappush(heap, (-spread.sum(), number, own, above))

    made, order = int(label.max()) + 1, np.argsort(label, kind="stable")
    for number, own in enumerate(np.split(order, np.bincount(label).cumsum()[:-1])):
        offer(number, own)
    while heap and made < count:
        _, number, own, above = heapq.heappop(heap)
        label[own[above]] = made
        offer(number, own[~above])
        offer(made, own[above])
        made += 1
    return label
