"""What the plants are fed, once the stockpiles have evened out what arrives."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats
from orecast.shortterm.routes import Routes


@dataclass(frozen=True)
class Feed:
    """Arrays are by (..., period), and then as each says."""

    fed: Floats
    """By (plant, content)."""
    stock: Floats
    """By (stockpile, content), at the end of the period."""
    reclaimed: Floats
    """By (stockpile, plant), the tonnes."""
    spilt: Floats
    """Likewise, the surplus that a plant sends there."""
    dumped: Floats
    """By stockpile, the tonnes that were sent to it and found no room."""


def through_the_piles(routes: Routes, arrives: Floats) -> Feed:
    """What `arrives` is by (..., period, plant or stockpile, content).

    A plant that is short of its least feed reclaims from its stockpiles in turn, at their mean
    grades. They then take what is sent to them, and each plant's surplus, while they have room.
    """
    periods, plants, piles = arrives.shape[-3], len(routes.plants), list(routes.piles.values())
    fed, stock = arrives[..., :plants, :].copy(), np.zeros_like(arrives[..., plants:, :])
    reclaimed, spilt = np.zeros((2, *stock.shape[:-1], plants))
    dumped = arrives[..., plants:, 0].copy()
    limits = np.array([each.ore.by_period(periods) for each in routes.plants.values()])
    pairs = [(at, plant) for at, pile in enumerate(piles) for plant in np.flatnonzero(pile.feeds)]
    for period in range(periods if piles else 0):
        now, held = fed[..., period, :, :], stock[..., period, :, :]
        held += stock[..., period - 1, :, :] if period else [pile.opening for pile in piles]
        for at, plant in pairs:
            short = limits[plant, 0, period] - now[..., plant, 0]
            reclaimed[..., period, at, plant] = _shift(held[..., at, :], now[..., plant, :], short)
        for at, pile in enumerate(piles):
            sent, room = (
                arrives[..., period, plants + at, :].copy(),
                pile.capacity - held[..., at, 0],
            )
            dumped[..., period, at] -= _shift(sent, held[..., at, :], room)
        for at, plant in pairs:
            surplus = now[..., plant, 0] - limits[plant, 1, period]
            moved = np.minimum(surplus, piles[at].capacity - held[..., at, 0])
            spilt[..., period, at, plant] = _shift(now[..., plant, :], held[..., at, :], moved)
    return Feed(fed, stock, reclaimed, spilt, dumped)


def _shift(source: Floats, target: Floats, wanted: Floats) -> Floats:
    """Move up to these tonnes of (..., content) ore. Returns those that were moved."""
    tonnes = np.clip(wanted, 0, source[..., 0])
    moved = source * (tonnes / np.maximum(source[..., 0], 1e-30))[..., None]
    source -= moved
    target += moved
    return tonnes
