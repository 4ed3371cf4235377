"""A bound on every plan with stockpiles, from any prices on the limits.

At those prices each block of each scenario takes its best way alone: to the dump, to a plant, or
through a stockpile to a plant in any later period. No mixed pile can do better.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats
from orecast.economics.valuation import Valuation
from orecast.optimize.bound.relaxation import bound_at
from orecast.optimize.problem import Limits, Problem
from orecast.pit.stockpiling.terms import OreTerms
from orecast.pit.stockpiling.unmixed import distinct_piles


class _Priced(NamedTuple):
    """One scenario. Values are by (period, block)."""

    blocks: Valuation
    mined: Floats
    fed: Floats
    stocked: Floats
    opening: float


def _priced(terms: OreTerms, prices: Floats) -> Iterator[_Priced]:
    formulation, economics, life = terms.formulation, terms.economics, len(prices)
    rents = np.einsum("tr,tdrc->tdc", prices, terms.fed[:life])
    sent, stays = (
        prices @ terms.sent,
        np.pad((terms.stays @ prices.T).cumsum(axis=1), ((0, 0), (1, 0))),
    )
    is_open, basis = economics.is_open(life).T, formulation.basis
    for blocks, path in zip(formulation.valuations(), formulation.prices, strict=True):
        gain, (held, use) = terms.gain(path)[:life] - rents, terms.held(blocks)
        accepted, stockable = blocks.accepted, blocks.stockable
        if not formulation.at_face:
            accepted, stockable = accepted | basis.accepted, stockable | basis.stockable
        fed, stocked = np.zeros((2, life, held.shape[1]))
        for plant, takes in enumerate(accepted):
            value = gain[:, plant] @ held - np.outer(sent, held[0])
            np.maximum(fed, value * takes * is_open[:, plant, None], out=fed)

        def ways(pile: int, start: int, first: int, gain: Floats = gain) -> Floats:
            """By (way, content), of ore that lies from period `start` and is fed from `first`
            on."""
            period, plant = np.nonzero(
                is_open & economics.feeds[pile] & (np.arange(life) >= first)[:, None]
            )
            value = gain[period, plant] * terms.kept[pile] ** (period - start)[:, None]
            value[:, 0] -= terms.rehandling[pile, period] + stays[pile, period] - stays[pile, start]
            return value

        for pile in distinct_piles(economics):
            own = np.flatnonzero(stockable[pile])
            ore = held[:, own]
            for period in range(life - 1):
                best = (ways(pile, period, period + 1) @ ore).max(axis=0, initial=0) - sent[
                    period
                ] * ore[0]
                stocked[period, own] = np.maximum(stocked[period, own], best)
        opening = sum(
            (ways(pile, 0, 0) @ stock).max(initial=-stays[pile, -1] * stock[0])
            for pile, stock in enumerate(terms.opening)
        )
        mined = -np.outer(terms.mining[:life], blocks.mining_cost) - prices @ use
        yield _Priced(blocks, mined, fed, stocked, opening)


def stockpile_bound(terms: OreTerms, asked: Floats) -> float:
    """On the plans that end with the last of some (period, row) prices."""
    formulation, life = terms.formulation, len(asked)
    prices, credit = terms.limits.within(slice(life)).allowed_prices(asked)
    value, opening = np.zeros((life, len(formulation.layout.cells))), 0.0
    for weight, each in zip(formulation.weight, _priced(terms, prices), strict=True):
        value += weight * (each.mined + np.maximum(each.fed, each.stocked))
        opening += weight * each.opening
    units, none = formulation.layout.units, np.zeros((life, 0))
    if not (size := len(units.precedence)):
        return float(opening + credit.sum())
    by_unit = np.array([units.total(row) for row in value]).T[:, :, None]
    problem = Problem(
        units.precedence, by_unit, np.zeros((size, 1, 1, 0)), Limits.hard([], none, none)
    )
    return bound_at(problem, none) + float(opening + credit.sum())


def stock_credit(terms: OreTerms, asked: Floats) -> Floats:
    """By (unit, period, option), what the ore that is not fed is worth in a stockpile."""
    formulation, life = terms.formulation, len(asked)
    prices, total = (
        terms.limits.within(slice(life)).allowed_prices(asked)[0],
        formulation.layout.units.total,
    )
    credit = np.zeros(
        (formulation.tonnes.shape[1], terms.periods, formulation.margin_cutoffs.shape[1])
    )
    fixed = (
        []
        if formulation.at_face
        else list(formulation.routes(formulation.basis, formulation.mean_prices))
    )
    for weight, path, each in zip(
        formulation.weight, formulation.prices, _priced(terms, prices), strict=True
    ):
        for regime, option, to in fixed or formulation.routes(each.blocks, path):
            for period in np.flatnonzero(formulation.regime[:life] == regime):
                credit[:, period, option] += weight * total(each.stocked[period] * (to == 0))
    return credit
