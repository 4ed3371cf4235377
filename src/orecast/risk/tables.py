"""Outcomes as tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.settings import Range
from orecast.core.statistics import bands, ratio, rounded_off
from orecast.core.units import MASS_FRACTION, TONNES
from orecast.economics.finance import payback, ranked_rate
from orecast.economics.limits import Limit
from orecast.economics.settings import Economics
from orecast.risk.measures import feed_deviation, limit_values, target_periods
from orecast.risk.outcome import Outcomes


def stacked(parts: Sequence[Mapping[str, Any]], rows: int) -> pd.DataFrame:
    """One table of parts that have so many rows each. A column that a part lacks is empty there."""
    names = dict.fromkeys(name for part in parts for name in part)
    return pd.DataFrame(
        {
            name: np.concatenate([np.broadcast_to(part.get(name, np.nan), rows) for part in parts])
            for name in names
        }
    )


@dataclass(frozen=True)
class Tables:
    """Turns stacked outcomes into tables, under one study's names."""

    economics: Economics
    grades: Sequence[str]
    tolerance: float = 0.05
    """A period misses its target when feed falls short by more than this share."""

    def _series(self, outcomes: Outcomes) -> Iterator[tuple[str, str, Floats]]:
        """Each measure, the plant, stockpile or limit that it belongs to, and its (realization,
        period) values."""
        yield "mined", "", outcomes.mined
        if outcomes.overbreak.any():
            yield "overbreak", "", outcomes.overbreak
        yield "cash", "", outcomes.cash
        yield "cumulative discounted cash", "", outcomes.discounted.cumsum(axis=1)
        if self.economics.tax:
            yield "cash after tax", "", outcomes.cash - outcomes.tax
        for at, name in enumerate(self.economics.stockpiles):
            yield "stockpile", name, outcomes.piles[:, at, 0]
        for name, values in limit_values(outcomes, self.economics).items():
            yield "limit", name, values
        for at, name in enumerate(self.economics.products):
            yield f"{name} product", "", outcomes.product[:, at]
        for at, plant in enumerate(self.economics.plants):
            yield "ore", plant, outcomes.delivered[:, at, 0]
            yield "feed", plant, outcomes.fed[:, at, 0]
            if outcomes.stock[:, at, 0].any():
                yield "stock", plant, outcomes.stock[:, at, 0]
            for content, name in enumerate(self.grades, 1):
                yield (
                    f"{name} grade",
                    plant,
                    ratio(outcomes.fed[:, at, content], outcomes.fed[:, at, 0]),
                )

    def by_period(self, outcomes: Outcomes, promise: Outcomes) -> pd.DataFrame:
        """Every measure's band in each period, beside its promise, its target and the chance of a
        miss."""
        periods, plants = outcomes.cash.shape[1], list(self.economics.plants)
        judged, frames = target_periods(outcomes, self.economics), []
        for (measure, plant, values), promised in zip(
            self._series(outcomes), self._like(outcomes, promise), strict=True
        ):
            frame: dict[str, Any] = {"measure": measure, "plant": plant}
            frame |= {"period": np.arange(1, periods + 1), "promised": promised}
            frame |= bands(values, outcomes.weight)
            if measure in ("ore", "feed"):
                target, upper = self.economics.target(periods)[:, plants.index(plant)]
                if (upper > target).any():
                    frame["max"] = np.where(np.isfinite(upper), upper, np.nan)
                counts = np.where(judged[plants.index(plant)], 1, np.nan)
                frame["target"] = np.where(np.isfinite(target), target, np.nan)
                frame["chance_of_miss"] = counts * outcomes.mean(
                    values < target * (1 - self.tolerance - 1e-9)
                )
            elif limits := self._limits_on(measure, plant):
                lower, upper = limits.by_period(periods)
                frame["min"], frame["max"] = (
                    np.where(np.isfinite(x), x, np.nan) for x in (lower, upper)
                )
                outside = np.abs(values - values.clip(lower, upper)) > 1e-6 * np.abs(values).clip(
                    1e-3
                )
                frame["chance_of_miss"] = outcomes.mean(np.where(np.isnan(values), np.nan, outside))
            elif measure == "cumulative discounted cash":
                frame["chance_of_promise"] = outcomes.mean(
                    values >= promised - 1e-9 * np.abs(promised)
                )
            frames.append(frame)
        return stacked(frames, periods)

    def _limits_on(self, measure: str, name: str) -> Limit | Range | None:
        if measure.endswith(" grade") and name:
            return self.economics.plants[name].blend.get(measure.removesuffix(" grade"))
        return self.economics.limits[name] if measure == "limit" else None

    def _like(self, outcomes: Outcomes, promise: Outcomes) -> list[Floats]:
        """The promised value of each of the outcomes' measures."""
        promised = {
            (measure, plant): promise.mean(values)
            for measure, plant, values in self._series(promise)
        }
        return [
            promised.get((m, p), np.zeros(values.shape[1]))
            for m, p, values in self._series(outcomes)
        ]

    def totals(self, outcomes: Outcomes) -> pd.DataFrame:
        """One row for each scenario, over the life of the mine. What never happens is infinite."""
        fed, mined = outcomes.fed.sum(axis=(1, 3)), outcomes.mined.sum(axis=1)
        ore = fed[:, 0] + outcomes.net_stocked[:, 0].sum(axis=1)
        waste, times = rounded_off(mined - ore, mined), None
        if self.economics.period_lengths:
            times = self.economics.cash_times(outcomes.cash.shape[1])
        columns = {
            "npv": outcomes.npv,
            "irr": [ranked_rate(cash, times) for cash in outcomes.cash],
            "payback": [payback(cash) for cash in outcomes.cash],
            "mined": mined,
            "feed": fed[:, 0],
            "strip_ratio": np.where((ore <= 0) & (mined > 0), np.inf, ratio(waste, ore)),
            "feed_deviation": feed_deviation(outcomes, self.economics),
        }
        if self.economics.tax:
            after = outcomes.cash - outcomes.tax
            columns["npv_after_tax"] = after @ self.economics.discount(after.shape[1])
            columns["irr_after_tax"] = [ranked_rate(cash, times) for cash in after]
        for content, name in enumerate(self.grades, 1):
            columns[f"{name}_grade"] = ratio(fed[:, content], fed[:, 0])
        for at, name in enumerate(self.economics.products):
            columns[f"{name}_product"] = outcomes.product[:, at].sum(axis=1)
        return pd.DataFrame(columns)

    def balance(self, outcomes: Outcomes) -> pd.DataFrame:
        """Where the ore's tonnes and metal (grade times tonnes) end up, on average."""
        flows = {"delivered": outcomes.delivered, "fed": outcomes.fed, "dumped": outcomes.dumped}
        columns = {name: outcomes.mean(flow.sum(axis=(1, 3))) for name, flow in flows.items()}
        columns["left_in_stock"] = outcomes.mean(outcomes.stock[..., -1].sum(axis=1))
        return pd.DataFrame({"content": ["tonnes", *self.grades], **columns})

    def mass_balance(self, outcomes: Outcomes) -> pd.DataFrame:
        """The mean tonnes and metal from the ground to the product. In each row, in_place +
        opening_stock + outside_dilution = ore_lost + dumped + left_in_stock + fed, and fed =
        product + tailings."""
        economics, sold, rock = self.economics, self.economics.products, self.economics.mass_unit
        units = [sold[name].per or rock if name in sold else rock for name in self.grades]
        to_tonnes = np.array([1, *(MASS_FRACTION[economics.units[name]] for name in self.grades)])
        per_unit = np.array([1, *(TONNES[unit] / TONNES[rock] for unit in units)])
        recovered = outcomes.delivered.sum(axis=1) + outcomes.net_stocked
        diluted = recovered[:, 0].copy()
        recovered[:, 0] /= 1 + economics.dilution
        ore = recovered / economics.mining_recovery
        lacking = diluted - recovered[:, 0] - (outcomes.rock[:, 0] - ore[:, 0])
        lacking = rounded_off(lacking, diluted).clip(0)
        outside = np.pad([outcomes.mean(lacking.sum(axis=1))], (0, len(units)))
        opening, in_place, lost, stock, fed = (
            outcomes.mean(each) * to_tonnes / per_unit
            for each in (
                outcomes.opening_stock.sum(axis=1),
                outcomes.rock.sum(axis=2),
                (ore - recovered).sum(axis=2),
                outcomes.stock[..., -1].sum(axis=1) + outcomes.piles[..., -1].sum(axis=1),
                outcomes.fed.sum(axis=(1, 3)),
            )
        )
        made = dict(zip(sold, outcomes.mean(outcomes.product.sum(axis=2)), strict=True))
        product = np.array([0, *(made.get(name, 0) for name in self.grades)], float)
        product[0] = product @ per_unit
        columns = {"content": ["tonnes", *self.grades], "unit": [rock, *units]}
        return pd.DataFrame(columns).assign(
            in_place=in_place,
            **({"opening_stock": opening} if opening.any() else {}),
            outside_dilution=outside,
            ore_lost=lost,
            dumped=rounded_off(
                in_place + opening + outside - lost - stock - fed, in_place + opening
            ),
            left_in_stock=stock,
            fed=fed,
            product=product,
            tailings=rounded_off(fed - product, fed),
        )

    def comparison(self, plans: Mapping[str, Outcomes]) -> pd.DataFrame:
        """For each pair of plans on the same realizations, their differences and 95% intervals."""
        rows = []
        for (other, theirs), (plan, ours) in combinations(plans.items(), 2):
            deviations = (feed_deviation(each, self.economics) for each in (ours, theirs))
            for measure, values in (
                ("npv", (ours.npv, theirs.npv)),
                ("feed_deviation", tuple(deviations)),
            ):
                higher = float(ours.mean(values[0] > values[1]))
                rows.append((plan, other, measure, *ours.difference(*values), higher))
        names = ["plan", "against", "measure", "difference", "low", "high", "share_higher"]
        return pd.DataFrame(rows, columns=names)
