"""What each block is worth to the shaping, and the limits that it keeps in sight.

It sees the mining capacity, and one limit on the feed: that which is worth most. Every other limit
has its price, from the relaxation of a schedule without rules. Limits on mining also slow the
mine as they would on its usual rock.
"""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.settings import per_period
from orecast.economics.finance import life_costs
from orecast.economics.valuation import Valuation
from orecast.optimize.bound.relaxation import first_shells, relax
from orecast.pit.scheduling import names
from orecast.pit.scheduling.candidates import has_lower_limits
from orecast.pit.settings import ScheduleSettings
from orecast.pit.shaping.pace import CLASSES, DUMPED, FIELDS, MARGIN, NO_LIMIT, ORE, TONNES, Pace
from orecast.pit.stockpiling.ore import gather
from orecast.pit.stockpiling.terms import OreTerms
from orecast.pit.stockpiling.unmixed import Unmixed

SMOOTHER = 0.8
"""The share of schedule.max_change that is used, which leaves the final schedule some room."""


@dataclass(frozen=True)
class _Rates:
    """Undiscounted, for the usual period."""

    gain: Floats
    """By (plant, content)."""
    use: Floats
    """Of the limit that is kept in sight, by (plant, content)."""
    rock: Floats
    """By row, the price of what mining uses."""
    mining: float
    row: int | None


def _prices(terms: OreTerms, unseen: list[int]) -> Floats:
    if not unseen:
        return np.zeros(terms.limits.lower.shape)
    problem = Unmixed(
        terms, *gather(terms, has_lower_limits(terms.formulation.mine), terms.formulation.at_face)
    ).problem
    found = relax(problem, shells=first_shells(terms.formulation.problem()))
    prices = terms.limits.allowed_prices(found.bounding_prices[:, : len(terms.limits.names)])[0]
    return prices * (not found.breach.any())


def _rates(terms: OreTerms) -> _Rates:
    economics, limits = terms.economics, terms.limits
    targets = [names.target(name) for name in economics.plants]
    on_feed = [
        at
        for at, name in enumerate(limits.names)
        if terms.fed[:, :, at].any()
        and (terms.fed[:, :, at] >= 0).all()
        and not terms.rock[at].any()
        and name not in targets
        and np.isfinite(limits.hard_upper[:, at]).any()
    ]
    others = [
        at
        for at, name in enumerate(limits.names)
        if name not in (names.MINED, *targets) and not terms.stays[:, at].any()
    ]
    prices = _prices(terms, others[1:] if on_feed else others)
    rents = (prices * np.nan_to_num(limits.upper, posinf=0)).sum(axis=0)
    row = max(on_feed, key=lambda at: rents[at], default=None)
    prices[:, [at for at in range(len(rents)) if at not in others or at == row]] = 0
    for at in (at for at, name in enumerate(limits.names) if name in targets):
        prices[:, at] = -np.where(np.isfinite(limits.lower[:, at]), limits.under_cost[:, at], 0)
    # Early periods count most, as they do in the NPV.
    discount, is_open = economics.discount(terms.periods), economics.is_open(terms.periods).T
    weight = discount[:, None] * is_open / (discount**2 @ is_open).clip(1e-30)
    priced = terms.gain() - np.einsum("tr,tdrc->tdc", prices, terms.fed)
    priced[..., 0] -= (prices @ terms.sent)[:, None]
    use = np.zeros(priced.shape[1:]) if row is None else terms.fed[-1, :, row]
    usual = discount / (discount @ discount)
    return _Rates(
        np.einsum("td,tdc->dc", weight, priced),
        use,
        usual @ prices,
        float(usual @ terms.mining),
        row,
    )


def _choices(terms: OreTerms, rates: _Rates, blocks: Valuation) -> tuple[Floats, Floats, Floats]:
    """For each block: its value without the limit's help, its use of that, and what that adds."""
    (held, mined), formulation = terms.held(blocks), terms.formulation
    accepted = (blocks if formulation.at_face else formulation.basis).accepted
    worth, use = np.where(accepted, rates.gain @ held, -np.inf), rates.use @ held
    free = np.where(use > 0, 0, worth).max(axis=0, initial=0)
    best = np.where(use > 0, worth, -np.inf).argmax(axis=0)[None]
    worth, use = (np.take_along_axis(each, best, 0)[0] for each in (worth, use))
    dumped = free - rates.mining * blocks.mining_cost - rates.rock @ mined
    return dumped, use * (worth > free), np.where((use > 0) & (worth > free), worth - free, 0)


def _usual_use(terms: OreTerms, rates: _Rates) -> Floats:
    """By row, that of a tonne of rock, for the hard limits on mining alone that have a price."""
    blocks, upper = terms.formulation.basis, terms.limits.hard_upper
    mined = terms.held(blocks)[1]
    is_on_rock = (mined >= 0).all(axis=1) & ~terms.fed.any(axis=(0, 1, 3)) & (terms.sent == 0)
    slows = is_on_rock & (rates.rock > 0) & (upper > 0).all(axis=0) & np.isfinite(upper).any(axis=0)
    return slows * mined.sum(axis=1) / blocks.model.tonnes.sum()


class Worth:
    """The table of the rock in a formulation's layout, over all its scenarios."""

    def __init__(self, terms: OreTerms, settings: ScheduleSettings) -> None:
        self._terms, self._settings, formulation = terms, settings, terms.formulation
        self._rates = rates = _rates(terms)
        # What such a limit costs in time is the schedule's to find, so only the use above the
        # usual has its price.
        self._usual_use = usual = _usual_use(terms, rates)
        rebate = rates.rock @ usual
        _, use, margin = _choices(terms, rates, formulation.basis)
        worth = margin[use > 0] / use[use > 0]
        # Cut-offs lie among the poorer ore, so its classes are the finer.
        edges = np.quantile(
            worth if len(worth) else [0], np.linspace(0, 1, CLASSES + 1)[1:-1] ** 1.3
        )
        table, rows = np.zeros((len(use), FIELDS), np.float32), np.arange(len(use))
        for weight, blocks in zip(formulation.weight, formulation.valuations(), strict=True):
            dumped, use, margin = _choices(terms, rates, blocks)
            own = CLASSES - 1 - np.searchsorted(edges, margin / use.clip(1e-30))
            table[:, TONNES] += weight * blocks.model.tonnes
            table[:, DUMPED] += weight * (dumped + rebate * blocks.model.tonnes)
            table[rows, ORE + own] += weight * use
            table[rows, MARGIN + own] += weight * margin
        self.table = table[formulation.mine.model.tonnes[formulation.layout.cells] > 0]

    def pace(self, pit_of: Ints, benches_in_one: int = 1) -> Pace:
        """For pushbacks that lie in these pits. Without leads, those of different pits are free of
        each other."""
        terms, row = self._terms, self._rates.row
        economics, settings, periods = terms.economics, self._settings, terms.periods
        total, count = self.table.sum(axis=0, dtype=float), len(pit_of)
        pit_of = pit_of * (settings.lead is None)
        before = np.array(
            [np.flatnonzero(pit_of[:at] == pit_of[at]).max(initial=-1) for at in range(count)]
        )
        lead, all_ore = settings.lead, total[ORE:MARGIN].sum()
        has_most = lead is not None and lead.max is not None
        fed = (
            (np.zeros(periods), np.full(periods, all_ore))
            if row is None
            else (
                terms.limits.hard_lower[:, row].clip(0),
                terms.limits.hard_upper[:, row].clip(0, all_ore),
            )
        )
        slows, most = self._usual_use > 0, min(total[TONNES], terms.formulation.mine.steady_rate)
        rates = (terms.limits.hard_upper[:, slows] / self._usual_use[slows]).min(
            axis=1, initial=most
        )
        piles = economics.stockpiles.values()
        per_tonne = all_ore / total[TONNES] if row is None or self._rates.use[:, 1:].any() else 1.0
        return Pace(
            economics.discount(periods),
            per_period(settings.min_mining, periods),
            np.minimum(per_period(settings.mining_capacity, periods, np.inf), rates),
            np.ascontiguousarray(fed[0]),
            np.ascontiguousarray(fed[1]),
            life_costs(economics, periods),
            before.astype(np.int64),
            np.append(np.arange(1, count), -1) if has_most else np.full(count, -1),
            round(lead.min / benches_in_one) if lead else 0,
            -(-lead.max // benches_in_one) if lead and lead.max is not None else NO_LIMIT,
            _advance(settings.vertical_advance, settings.sinking_rate, benches_in_one),
            settings.max_active or NO_LIMIT,
            SMOOTHER * (settings.max_change or 2 * total[TONNES]),
            float(
                per_tonne
                * sum(total[TONNES] if each.capacity is None else each.capacity for each in piles)
            ),
            float(min((each.rehandling_cost for each in piles), default=0) / (per_tonne or 1)),
            float(
                10 * (total[MARGIN:].sum() + np.abs(self.table[:, DUMPED]).sum()) / total[TONNES]
            ),
        )


def _advance(vertical: int | None, sinking: int | None, benches_in_one: int) -> int:
    """The benches that a period touches are about one more than it sinks."""
    most = min(vertical or NO_LIMIT, sinking or NO_LIMIT)
    return most if benches_in_one == 1 else round((most - 1) / benches_in_one) + 1
