"""The best flows of ore for a given digging, with piles that mix truly.

What a pile sends is its contents times the share that is reclaimed, which is not linear. With the
shares held it is, and exactly so. A linear programme about the last flows proposes new shares
within a trust region, and the exact one judges them.
"""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.optimize.lp.highs import Solver
from orecast.optimize.lp.programme import Programme
from orecast.optimize.problem import HARD
from orecast.pit.stockpiling.terms import OreTerms
from orecast.pit.stockpiling.unmixed import row_scales

BREACH_COST = 300.0
"""The price of passing a hard limit by a period's load, in units of all that the ore is worth."""
WIDEST, NARROWEST = 0.3, 0.004
"""The trust region, in periods' worth of ore."""
_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Lots:
    """Ore of one kind and one period. Arrays end in the lot axis."""

    period: Ints
    held: Floats
    allowed: Mask
    """By plant and then by stockpile."""


@dataclass(frozen=True)
class Flows:
    """Where some lots go, and what follows from it."""

    value: float
    """Less the costs of soft limits, and the price of passing hard ones."""
    share: Floats
    """By (plant or stockpile, lot)."""
    opening: Floats
    """By (period, stockpile, content), before anything is reclaimed."""
    stock: Floats
    """By (period, stockpile), the tonnes at its end."""
    reclaim: Floats
    """By (period, stockpile, plant), in tonnes."""
    fed: Floats
    """By (period, plant, content)."""
    load: Floats
    """By (period, row)."""
    breach: Floats

    @property
    def drawn(self) -> Floats:
        """By (period, stockpile, plant), the share of the pile that is reclaimed."""
        tonnes = self.opening[:, :, :1]
        drawn = np.divide(self.reclaim, tonnes, out=np.zeros(self.reclaim.shape), where=tonnes > 0)
        return drawn / drawn.sum(axis=2, keepdims=True).clip(1)


class Mixing:
    """The flow programmes of one digging, whose use of the rows is `mined` by (period, row)."""

    def __init__(self, terms: OreTerms, lots: Lots, mined: Floats) -> None:
        self._terms, self._lots, self._mined, life = terms, lots, mined, len(mined)
        self._limits, self._gain, self._fed = (
            terms.limits.within(slice(life)),
            terms.gain()[:life],
            terms.fed[:life],
        )
        every = np.hstack([lots.held, terms.opening.T])
        size = np.abs(every).sum(axis=1) / life
        self._size = np.where(size > 0, size, 1)
        self._scale = np.maximum(row_scales(terms, every) / life, np.abs(mined).max(axis=0)).clip(
            1e-12
        )
        self._stake = float((np.abs(self._gain).max(axis=(0, 1)) @ size) * life) or 1.0
        self._can_be_negative = (every < 0).any(axis=1)
        self._matters = np.asarray(self._gain.any(axis=(0, 1)) | self._fed.any(axis=(0, 1, 2)))
        self._matters[0] = True

    def best(self, home: Ints, usual: Floats, rounds: int) -> Flows:
        """Starting with each lot's `home` stockpile, at the (stockpile, content) `usual` tonne."""
        plants, piles = self._gain.shape[1], np.arange(len(usual))
        allowed = self._lots.allowed & np.vstack(
            [np.ones((plants, len(home)), bool), home == piles[:, None]]
        )
        none = np.zeros((len(self._mined), len(piles), plants))
        first = self._solve(none, np.tile(usual, (len(none), 1, 1)), allowed)
        return self.improved(self.exact(first.drawn), usual, rounds)

    def improved(self, best: Flows, usual: Floats, rounds: int) -> Flows:
        """Better flows near these."""
        reach = WIDEST
        for _ in range(rounds if len(usual) else 0):
            tonnes = best.opening[:, :, :1]
            is_there = tonnes > 1e-6 * self._size[0]
            tonne = np.where(is_there, best.opening / np.maximum(tonnes, 1e-30), usual)
            hope = self._solve(best.drawn * is_there, tonne, self._lots.allowed, near=(best, reach))
            found = self.exact(hope.drawn)
            gain, promised = found.value - best.value, hope.value - best.value
            best = found if gain > 0 else best
            reach = (
                min(2 * reach, WIDEST)
                if gain > 0.7 * promised
                else reach / (1 if gain > 0.3 * promised else 2.5)
            )
            if reach < NARROWEST or promised < 1e-7 * self._stake:
                break
        return best

    def exact(self, drawn: Floats, held_at: Floats | None = None) -> Flows:
        """The best flows that reclaim these shares. A lot's shares stay where `held_at` is a
        number."""
        return self._solve(drawn, None, self._lots.allowed, held_at=held_at)

    def _contents(self, programme: Programme, gain: Floats) -> Ints:
        """Variables in multiples of each content's size, with a last axis for what is below
        zero."""
        upper = np.column_stack([self._matters, self._matters & self._can_be_negative])
        return programme.variables(
            (gain * self._size)[..., None] * _SIGNS, np.where(upper, np.inf, 0)
        )

    def _solve(
        self,
        drawn: Floats,
        tonne: Floats | None,
        allowed: Mask,
        near: tuple[Flows, float] | None = None,
        held_at: Floats | None = None,
    ) -> Flows:
        """A pile sends `drawn` of its contents, and any further tonnes with the contents
        `tonne`."""
        terms, lots, size, (life, piles, plants) = self._terms, self._lots, self._size, drawn.shape
        programme, held = (
            Programme(unit=self._stake / 1e3),
            (lots.held * self._matters[:, None]).T / size,
        )
        direct = np.einsum("ndc,cn->dn", self._gain[lots.period], lots.held)
        share = programme.variables(np.pad(direct, ((0, piles), (0, 0))), 1.0 * allowed)
        programme.put(programme.rows(-np.inf, np.ones(len(held))), share, 1.0)
        if held_at is not None:
            own = ~np.isnan(held_at)
            programme.put(programme.rows(held_at[own], held_at[own]), share[own], 1.0)
        gain = np.repeat(self._gain[:, None], piles, axis=1)
        gain[..., 0] -= terms.rehandling.T[:life, :, None]
        taken = self._contents(programme, gain)
        stock = self._contents(programme, np.zeros((life + 1, piles, len(size))))
        kept = np.where(np.arange(life)[:, None, None] > 0, terms.kept, 1)

        def put(rows: Ints, variables: Ints, amounts: Floats | float) -> None:
            programme.put(rows[..., None], variables, np.asarray(amounts)[..., None] * _SIGNS)

        opening = terms.opening * self._matters / size
        put(programme.rows(opening, opening), stock[0], 1.0)
        balance = programme.rows(np.zeros(kept.shape), 0)
        put(balance, stock[1:], -1.0)
        put(balance, stock[:-1], kept)
        put(balance[:, :, None], taken, -1.0)
        programme.put(balance[lots.period], share[plants:].T[:, :, None], held[:, None])

        is_fed = terms.economics.feeds & terms.economics.is_open(life).T[:, None]
        reclaim, first = taken[..., 0, 0], 1 * (tonne is not None)
        mixed = programme.rows(np.zeros(taken.shape[:-1])[..., first:], 0)
        put(mixed, taken[..., first:, :], -1.0)
        put(mixed, stock[:-1, :, None, first:], drawn[..., None] * kept[:, :, None, first:])
        if tonne is not None:
            rest = (tonne * self._matters * size[0] / size)[:, :, None, 1:]
            programme.put(mixed, reclaim[..., None], rest)
            programme.put(mixed, stock[:-1, :, None, :1, 0], -drawn[..., None] * rest)
            there = programme.rows(-np.inf, np.zeros((life, piles)))
            programme.put(there[..., None], reclaim, 1.0)
            programme.put(there, stock[:-1, :, 0, 0], -1.0)
            programme.put(programme.rows(0, np.zeros((~is_fed).sum())), reclaim[~is_fed], 1.0)
        if near:
            for variables, now in ((reclaim, near[0].reclaim), (stock[1:, :, 0, 0], near[0].stock)):
                programme.put(
                    programme.rows(now / size[0] - near[1], now / size[0] + near[1]), variables, 1.0
                )

        rows = self._limit_rows(programme)
        use = np.einsum("ndrc,cn->dnr", self._fed[lots.period], lots.held)
        use = np.pad(use, ((0, piles), (0, 0), (0, 0))) + np.outer(lots.held[0], terms.sent)
        programme.put(rows[lots.period], share[..., None], use / self._scale)
        put(
            rows[:, None, None, :, None],
            taken[:, :, :, None],
            self._fed[:, None] * size / self._scale[:, None],
        )
        programme.put(rows[:, None], stock[1:, :, :1, 0], terms.stays * size[0] / self._scale)
        values, value = Solver(programme).optimum()
        values = np.where(values > 1e-10, values, 0)
        stocks, takes = (values[each] @ _SIGNS * size for each in (stock, taken))
        return self._flows(value, values[share], stocks[:-1] * kept, stocks[1:, :, 0], takes)

    def _limit_rows(self, programme: Programme) -> Ints:
        limits, scale = self._limits, self._scale
        rows = programme.rows(
            (limits.lower - self._mined) / scale, (limits.upper - self._mined) / scale
        )
        for sign, limit, cost in (
            (1.0, limits.lower, limits.under_cost),
            (-1.0, limits.upper, limits.over_cost),
        ):
            own = np.isfinite(limit)
            price = np.where(cost < HARD, cost * scale, BREACH_COST * self._stake)[own]
            programme.put(rows[own], programme.variables(-price, np.inf), sign)
        return rows

    def _flows(
        self, value: float, share: Floats, opening: Floats, stock: Floats, taken: Floats
    ) -> Flows:
        lots, terms, fed = self._lots, self._terms, taken.sum(axis=1)
        np.add.at(fed, lots.period, np.einsum("dn,cn->ndc", share[: fed.shape[1]], lots.held))
        sent = np.bincount(lots.period, share.sum(axis=0) * lots.held[0], len(fed))
        load = self._mined + np.einsum("tdrc,tdc->tr", self._fed, fed) + np.outer(sent, terms.sent)
        load += stock @ terms.stays
        breach = self._limits.breach(load)
        breach[np.abs(breach) < 1e-8 * self._scale] = 0
        return Flows(value, share, opening, stock, taken[..., 0], fed, load, breach)
