"""The problem in which ore never mixes: the mine yields tonnes by class and period, and each class
finds its own way to the plants. It sets the prices of the limits, and a first reclaim."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from orecast.core.arrays import Floats, Ints
from orecast.economics.settings import Economics
from orecast.optimize.bound.relaxation import Relaxation
from orecast.optimize.closure.precedence import Precedence
from orecast.optimize.problem import HARD, Limits, Problem, SideVariables
from orecast.pit.stockpiling.ore import Ore, Rock, classes, traits
from orecast.pit.stockpiling.terms import OreTerms

CLASSES, FEWEST_CLASSES, MOST_WAYS = 28, 8, 60_000
HANDFUL = 60
"""With no more blocks of ore than this, each is a class of its own."""
DIRECT = -1


def distinct_piles(economics: Economics) -> list[int]:
    """The first of each set of stockpiles that are all one to ore which does not mix."""
    piles = [each.model_copy(update={"opening": None}) for each in economics.stockpiles.values()]
    return [at for at, own in enumerate(piles) if own.capacity is not None or own not in piles[:at]]


@dataclass(frozen=True)
class _Ways:
    """Ways from the mine to a plant."""

    source: Ints
    """A class, or past the classes the opening stock of a stockpile."""
    mined: Ints
    fed: Ints
    plant: int
    pile: int


class Unmixed:
    """The problem, whose first resources are the rows of the terms."""

    def __init__(self, terms: OreTerms, ore: Ore, rock: Rock) -> None:
        self._terms, periods, economics = terms, terms.periods, terms.economics
        self.is_exact = len(ore) <= HANDFUL and not terms.formulation.stochastic
        """Whether no plan can do better than the problem's best."""
        ways = periods**2 * len(distinct_piles(economics)) * len(economics.plants) / 2
        count = int(np.clip(MOST_WAYS / max(ways, 1), FEWEST_CLASSES, CLASSES))
        self.label = (
            np.arange(len(ore))
            if self.is_exact
            else classes(traits(terms, ore), ore.held[0], count, *ore.allowed)
        )
        self._held = np.hstack([ore.totals(self.label), terms.opening.T])
        self._allowed = ore.totals(self.label, ore.allowed * 1.0) > 0
        self._classes, rows = self._allowed.shape[1], len(terms.limits.names)
        self._width = rows + self._held.shape[1]

        units = terms.formulation.layout.units
        size, unit = len(units.precedence), units.of_block[ore.block]
        use = np.zeros((size, self._width))
        use[:, :rows] = rock.use.T
        np.subtract.at(use, (unit, rows + self.label), ore.held[0])
        # A block earns what its class does, and a little more or less.
        best = (terms.gain()[-1] / economics.discount(periods)[-1]).T
        own, usual = (
            np.where(ore.allowed[: best.shape[1]].T, each.T @ best, 0).max(axis=1, initial=0)
            for each in (
                ore.held,
                (self._held / self._held[0].clip(1e-30))[:, self.label] * ore.held[0],
            )
        )
        value: Floats = np.outer(
            np.bincount(unit, own - usual, size) * (not self.is_exact), economics.discount(periods)
        )
        value -= np.outer(rock.cost, terms.mining)
        arcs = units.precedence
        if not size:  # opening stock may be all that there is, and a problem needs a unit
            arcs = Precedence.from_arcs(1, *np.zeros((2, 0), int))
            value, use = np.zeros((1, periods)), np.zeros((1, self._width))
        self.problem = Problem(
            arcs,
            value[:, :, None],
            use[:, None, None],
            self._limits(),
            side=self._side(),
        )

    def _limits(self) -> Limits:
        """The opening stock counts as staying, and makes room as it is reclaimed."""
        terms, limits = self._terms, self._terms.limits
        supply = np.zeros((terms.periods, self._held.shape[1]))
        supply[:, self._classes :] = np.inf
        supply[0, self._classes :] = terms.opening[:, 0]
        more = (
            np.full(supply.shape, -np.inf),
            supply,
            np.full(supply.shape, HARD),
            np.full(supply.shape, HARD),
        )
        own = (
            limits.lower,
            limits.upper - terms.opening[:, 0] @ terms.stays,
            limits.under_cost,
            limits.over_cost,
        )
        names = [*limits.names, *["the ore that is mined"] * supply.shape[1]]
        return Limits(names, *map(np.hstack, zip(own, more, strict=True)))

    def _every_way(self) -> Iterator[_Ways]:
        terms, plants = self._terms, len(self._terms.economics.plants)
        is_open, periods = terms.economics.is_open(terms.periods), np.arange(terms.periods)
        for plant in range(plants):
            source, period = np.nonzero(self._allowed[plant][:, None] & is_open[plant])
            yield _Ways(source, period, period, plant, DIRECT)
        for pile, plant in np.argwhere(terms.economics.feeds):
            if pile in distinct_piles(terms.economics):
                later = (periods[:, None] < periods) & is_open[plant]
                source, mined, fed = np.nonzero(self._allowed[plants + pile][:, None, None] & later)
                yield _Ways(source, mined, fed, plant, pile)
            fed = periods[is_open[plant] & (terms.opening[pile, 0] > 0)]
            yield _Ways(0 * fed + self._classes + pile, 0 * fed, fed, plant, pile)

    def _side(self) -> SideVariables:
        """Each variable is a share of its whole class."""
        terms, rows, gain = self._terms, len(self._terms.limits.names), self._terms.gain()
        every, gains, uses = list(self._every_way()), [], []
        for ways in every:
            held, is_opening = self._held.T[ways.source], ways.source >= self._classes
            tonnes, number = held[:, 0], np.arange(len(held))
            if ways.pile != DIRECT:
                held = held * terms.kept[ways.pile] ** (ways.fed - ways.mined)[:, None]
            rehandling = 0 if ways.pile == DIRECT else terms.rehandling[ways.pile, ways.fed]
            gains.append((gain[ways.fed, ways.plant] * held).sum(axis=1) - rehandling * tonnes)
            entries: list[tuple[Ints | np.integer, ...]] = [
                (
                    ways.fed[:, None],
                    np.arange(rows),
                    number[:, None],
                    np.einsum("nrc,nc->nr", terms.fed[ways.fed, ways.plant], held),
                ),
                (
                    ways.mined[:, None],
                    np.arange(rows),
                    number[:, None],
                    np.outer(tonnes * ~is_opening, terms.sent),
                ),
                (ways.mined, rows + ways.source, number, tonnes),
            ]
            for row in np.flatnonzero(terms.stays[ways.pile]) if ways.pile != DIRECT else ():
                period = np.arange(terms.periods)
                there = 1.0 * ((period >= ways.mined[:, None]) & ~is_opening[:, None]) - (
                    period >= ways.fed[:, None]
                )
                entries.append((period, row, number[:, None], there * tonnes[:, None]))
            period, row, column, amount = np.hstack(
                [np.reshape(np.broadcast_arrays(*each), (4, -1)) for each in entries]
            )
            places = (period * self._width + row).astype(int), column.astype(int)
            uses.append(
                sparse.csc_array((amount, places), (terms.periods * self._width, len(held)))
            )
        use = sparse.hstack(uses, format="csc")
        use.eliminate_zeros()
        self._source, self._fed = (
            np.concatenate([getattr(each, name) for each in every]) for name in ("source", "fed")
        )
        self._mined = np.concatenate([each.mined for each in every])
        self._is_stocked = np.concatenate(
            [np.full(len(each.fed), each.pile != DIRECT) for each in every]
        )
        scale = np.append(
            row_scales(terms, self._held), np.full(self._held.shape[1], self._held[0].mean())
        )
        return SideVariables(np.concatenate(gains), use, self._fed, scale / terms.periods)

    def reclaim(self, relaxation: Relaxation) -> tuple[Floats, Floats, Floats]:
        """What a relaxation reclaims: its use by (period, row), the tonnes in stock at the end of
        each period, and the share of its class that is stockpiled for each item of ore."""
        life, side = len(relaxation.prices), self.problem.side
        assert side is not None
        share = np.zeros(len(self._fed))
        share[self._fed < life] = relaxation.side
        share *= self._is_stocked
        load = (side.use @ share).reshape(-1, self._width)[:life, : len(self._terms.limits.names)]
        tonnes = share * self._held[0, self._source]
        stock = np.bincount(self._mined, tonnes, self._terms.periods) - np.bincount(
            self._fed, tonnes, self._terms.periods
        )
        stocked = np.bincount(self._source, share, self._held.shape[1])
        return load * (self._terms.sent == 0), stock.cumsum()[:life], stocked[self.label]


def row_scales(terms: OreTerms, held: Floats) -> Floats:
    """For each row, the size of its use if some (content, lot) ore were all fed."""
    fed = np.abs(np.abs(terms.fed).max(axis=0) @ np.abs(held).sum(axis=1)).max(axis=0)
    return fed + (terms.sent + terms.stays.sum(axis=0)) * held[0].sum()
