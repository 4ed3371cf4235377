"""Where each block goes in each realization: by cut-offs, or by the economics of the mine."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.economics.contents import Contents
from orecast.economics.opening_stock import opening_stock
from orecast.economics.routing import HAIR, Routing, stock_worth
from orecast.economics.settings import WASTE, Economics
from orecast.economics.valuation import Valuation
from orecast.risk.stockyard import pile_for
from orecast.shortterm.face import Face
from orecast.shortterm.settings import Place, ShortTermSettings


@dataclass(frozen=True)
class Money:
    """The economics, and which of their periods, from zero, gives the prices and costs."""

    economics: Economics
    period: int = 0
    margin_cutoffs: Mapping[str, Floats] = field(default_factory=dict)
    """By place, a long-term plan's for each cell."""


@dataclass(frozen=True)
class Pile:
    """A stockpile."""

    opening: Floats
    """By content."""
    capacity: float
    rehandling_cost: float
    feeds: Mask
    """By plant."""


@dataclass(frozen=True)
class Routes:
    """Places are numbered: the waste dump, the plants, and then the stockpiles."""

    plants: Mapping[str, Place]
    """With their targets. Ore that the cut-offs define has one, without a name."""
    place: Ints
    """By (realization, block)."""
    held: Floats
    """By (realization, content, block): the tonnes as fed, grade times tonnes for each grade, and
    then what earns and costs."""
    haul: Floats
    """By (realization, block), the hours that its place adds to a trip. It has one row if they are
    the same in all."""
    piles: Mapping[str, Pile] = field(default_factory=dict)
    earns: Floats | None = None
    """By (plant, content), the margin on one unit."""

    @property
    def places(self) -> list[str]:
        """Their names."""
        return [WASTE, *self.plants, *self.piles]

    def sent(self, place: int) -> Floats:
        """By (realization, content, block), what goes to one place."""
        return self.held * (self.place == place)[:, None]

    def has_pile(self, plant: int) -> bool:
        """Whether a stockpile feeds a plant, from zero."""
        return any(pile.feeds[plant] for pile in self.piles.values())


def routes_of(
    face: Face, settings: ShortTermSettings, grades: Mapping[str, Floats], money: Money | None
) -> Routes:
    """On these (realization, block) grades."""
    if money:
        return _by_economics(face, settings, grades, money)
    tonnes = face.blocks.tonnes
    is_ore = np.ones(np.shape(next(iter(grades.values()))), bool)
    for name, least in settings.cutoff.items():
        is_ore &= grades[name] >= least * (1 - HAIR)
    held = np.stack([is_ore, *grades.values()], axis=1) * tonnes
    plants = {"": Place(ore=settings.ore, grades=settings.grades)}
    return Routes(plants, is_ore.astype(int), held, np.zeros((1, len(tonnes))))


def _by_economics(
    face: Face, settings: ShortTermSettings, grades: Mapping[str, Floats], money: Money
) -> Routes:
    economics, at = money.economics, money.period
    places = {name: (settings.destinations or {}).get(name, Place()) for name in economics.places}
    plants, contents = len(economics.plants), Contents(economics, list(grades))
    cutoffs = np.zeros((len(places), len(face.blocks)))
    for row, (name, each) in zip(cutoffs, places.items(), strict=True):
        if each.margin_cutoff is not None:
            row[:] = each.margin_cutoff
        elif name in money.margin_cutoffs:
            row[:] = money.margin_cutoffs[name][face.blocks.cells]
        elif name in economics.stockpiles:
            row[:] = economics.stockpiles[name].rehandling_cost
    is_open = economics.is_open(at + 1)[:, at:]
    if not settings.long_term:
        is_open = np.c_[economics.is_open(settings.periods).any(axis=1)]
    prices, held, sent = economics.prices(at + 1), [], []
    for own in zip(*grades.values(), strict=True):
        blocks = Valuation(economics, face.blocks.with_columns(dict(zip(grades, own, strict=True))))
        place = Routing(blocks.at(at), prices[at], is_open).destinations(cutoffs[1 : 1 + plants])
        if economics.stockpiles:
            pile = pile_for(stock_worth(blocks), cutoffs[1 + plants :])
            place = np.where((place > 0) | (pile < 0), place, 1 + plants + pile)
        held.append(contents.of(blocks)[0])
        sent.append(place)
    minutes = np.array(
        [
            [each.haul[name] if isinstance(each.haul, dict) else each.haul for name in face.sectors]
            for each in places.values()
        ]
    )
    haul = minutes[np.array(sent), face.sector] / 60
    stocks = zip(opening_stock(contents, face.blocks), economics.feeds, strict=True)
    piles = {
        name: Pile(
            opening, np.inf if own.capacity is None else own.capacity, own.rehandling_cost, feeds
        )
        for (name, own), (opening, feeds) in zip(economics.stockpiles.items(), stocks, strict=True)
    }
    return Routes(
        {name: places[name] for name in economics.plants},
        np.array(sent),
        np.array(held),
        haul if np.ptp(haul, axis=0).any() else haul[:1],
        piles,
        contents.earnings(prices)[at],
    )
