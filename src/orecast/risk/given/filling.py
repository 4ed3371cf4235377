"""Destinations for a plan that gives none: each plant is filled from the best block down."""

from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.economics.routing import Routing, stock_worth
from orecast.economics.valuation import Valuation
from orecast.risk.feeding import best_that_fit
from orecast.risk.given.reading import Given
from orecast.risk.stockyard import pile_for

RENT_ROUNDS = 8
"""How often each plant's rent is set again, given the others'."""


def filled(worth: Floats, feed: Floats, capacity: Floats) -> Floats:
    """By (plant, lot), the shares that fill each plant with the lots that gain most by going there.
    `worth` is the margin a tonne.

    >>> filled(np.array([[9.0, 8, 7], [8, 2, 3]]), np.ones(3), np.array([1.5, 5])).tolist()
    [[0.0, 1.0, 0.5], [1.0, 0.0, 0.5]]
    """
    rents, shares, left = np.zeros((len(worth), 1)), np.zeros(worth.shape), np.ones(len(feed))

    def best(plant: int, rivals: list[int]) -> tuple[Floats, float]:
        """What it takes, and the gain of the best that it turns away."""
        gain = worth[plant] - (worth[rivals] - rents[rivals]).max(axis=0, initial=0)
        own, taken = np.flatnonzero((gain > 0) & (left > 0)), np.zeros(len(feed))
        tonnes, room = (feed * left)[own], capacity[plant, None] - shares[plant] @ feed
        taken[own] = best_that_fit(tonnes[None], gain[own] * tonnes, room)
        return taken * left, float(gain[own][taken[own] < 1].max(initial=0))

    plants = list(range(len(worth)))
    for plant in plants * RENT_ROUNDS * (len(plants) > 1):
        rents[plant] = best(plant, plants[:plant] + plants[plant + 1 :])[1] * (1 - 1e-9)
    for plant in plants:
        shares[plant] = best(plant, plants[plant + 1 :])[0]
        left -= shares[plant]
    for plant in plants[:-1]:  # a plant with room takes what a later one had to turn away
        shares[plant] += (more := best(plant, [])[0])
        left -= more
    return shares


def with_destinations(given: Given, parcels: Valuation, periods: int) -> Given:
    """What no plant takes goes to a stockpile if it pays for its rehandling, and else to waste."""
    economics, at = parcels.economics, given.period - 1
    plants, capacity = len(economics.plants), economics.capacity(periods)
    worth = Routing(parcels.at(at), economics.prices(periods)[at], capacity[:, at] > 0).worth
    shares, feed = np.zeros((len(economics.places), len(at))), parcels.feed * given.share
    for period in np.unique(at):
        own = np.flatnonzero(at == period)
        shares[1 : 1 + plants, own] = filled(worth[:, own], feed[own], capacity[:, period])
    rest = np.zeros(len(at), int)
    if piles := economics.stockpiles.values():
        pile = pile_for(stock_worth(parcels), np.c_[[each.rehandling_cost for each in piles]])
        rest = np.where(pile < 0, 0, 1 + plants + pile)
    shares[rest, np.arange(len(at))] = 1 - shares.sum(axis=0)
    row, destination = np.nonzero(shares.T > 1e-12)
    share = given.share[row] * shares[destination, row]
    return replace(given.take(row), share=share, destination=destination)
