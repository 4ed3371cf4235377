"""First periods that follow a given plan. The rest is planned as a mine that opens after them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.model import ROCK
from orecast.core.plan import Plan, Stocking
from orecast.core.settings import per_period
from orecast.economics.contents import grades_of
from orecast.economics.settings import Economics
from orecast.economics.stockpiles import OpeningStock
from orecast.pit.mine import Mine
from orecast.risk.evaluate import evaluate
from orecast.risk.feeding import Policy


@dataclass(frozen=True)
class FixedPeriods:
    """So many periods of a plan."""

    plan: Plan
    count: int

    def left(self, size: int) -> Floats:
        """The share of each cell that they leave in the ground."""
        own = self.plan.period <= self.count
        left = 1 - np.bincount(self.plan.cell[own], self.plan.shares[own], size)
        return np.where(left < 1e-6, 0, left)

    def rest_of(self, mine: Mine) -> Mine:
        """The mine on what they leave, with nothing to be done in them."""
        ample = 10 * float(mine.model.tonnes.sum())
        idle = self._idle(mine.settings, mining_capacity=(0, ample), min_mining=(0, None))
        model = mine.model.depleted(self.left(len(mine.model)), mine.economics.value_column)
        return replace(mine, model=model, settings=idle, economics=self._economics(mine))

    def _idle(self, settings: Any, **keys: tuple[float, float | None]) -> Any:
        """Each key with its value in these periods, and any value that its absence stands for."""
        changed = {}
        for key, (at_first, absent) in keys.items():
            if (value := getattr(settings, key)) is not None or absent is not None:
                values = per_period(value, max(self.count + 1, np.size(value)), absent or 0)
                changed[key] = [at_first] * self.count + values[self.count :].tolist()
        return settings.model_copy(update=changed)

    def _economics(self, mine: Mine) -> Economics:
        economics = mine.economics
        plants = {
            name: self._idle(each, capacity=(0, np.inf), min_feed=(0, None))
            for name, each in economics.plants.items()
        }
        limits = {
            name: self._idle(each, min=(-np.inf, None), max=(np.inf, None))
            for name, each in economics.limits.items()
        }
        piles = {}
        stocks = evaluate(self.plan, mine.model, economics, Policy("fixed")).piles
        for (name, pile), held in zip(economics.stockpiles.items(), stocks, strict=True):
            tonnes, *metal = held[:, self.count - 1]
            opening = None
            if tonnes > 0:
                grades = dict(zip(grades_of(economics, mine.model), metal / tonnes, strict=True))
                opening = self._stock(mine, pile.opening, tonnes, grades)
            piles[name] = pile.model_copy(update={"opening": opening})
        changed = {"limits": limits, "stockpiles": piles, "least_life": self.count}
        return economics.model_copy(update=changed | {"destinations": plants})

    def _stock(
        self, mine: Mine, before: OpeningStock | None, tonnes: float, grades: dict[str, float]
    ) -> OpeningStock:
        """In all but its grades, it is taken to be like the ore that these periods stock."""
        plan, model = self.plan, mine.model
        sent = (plan.period <= self.count) & (plan.destination > len(mine.economics.plants))
        if before and not sent.any():
            return before.model_copy(update={"tonnes": tonnes})
        ore = model.take(plan.cell[sent if sent.any() else plan.period <= self.count])
        columns = dict(zip("xyz", model.grid.centroids(ore.cells).T, strict=True), **ore.columns)
        means = {
            name: float(np.average(np.nan_to_num(values), weights=ore.tonnes))
            for name, values in columns.items()
            if not hasattr(values, "categories")
        }
        rocks = ore[ROCK].value_counts() if ROCK in ore.columns else None
        rock = None if rocks is None or not rocks.any() else str(rocks.idxmax())
        return OpeningStock(tonnes=tonnes, grades=means | grades, rock_type=rock)

    def joined(self, rest: Plan, size: int) -> Plan:
        """These periods, and then a plan for the rest."""
        first, count = self.plan, self.count
        own, share = first.period <= count, rest.shares * self.left(size)[rest.cell]

        def both(before: Any, after: Any) -> Any:
            return np.concatenate([before[..., own], after], axis=-1)

        def in_turn(before: Floats, after: Floats) -> Floats:
            return np.concatenate([before[..., :count], after[..., count:]], axis=-1)

        assert first.margin_cutoff is not None
        cutoffs = first.margin_cutoff[:, :0] if rest.margin_cutoff is None else rest.margin_cutoff
        stocking = None
        if (old := first.stocking) and (new := rest.stocking):
            stocking = Stocking(
                both(old.floor, new.floor),
                np.minimum(old.usual_floor, new.usual_floor),
                in_turn(old.reclaim, new.reclaim),
                in_turn(old.feed, new.feed),
                in_turn(old.stock, new.stock),
                max(new.life, count),
            )
        return replace(
            rest,
            cell=both(first.cell, rest.cell),
            period=both(first.period, rest.period),
            destination=both(first.destination, rest.destination),
            share=both(first.shares, share),
            margin_cutoff=both(first.margin_cutoff, cutoffs),
            stocking=stocking,
        )
