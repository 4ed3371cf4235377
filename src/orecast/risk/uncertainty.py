"""Prices, costs and recoveries that are in doubt, and how much of the NPV's variance is theirs."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtri

from orecast.core.arrays import Floats
from orecast.core.settings import NonNegative, Settings
from orecast.core.statistics import mean
from orecast.economics.settings import Economics
from orecast.risk.outcome import Outcomes
from orecast.risk.revaluing import cost_key, labels, price_key, recovery_key, revalued

PAIRS, LEAST_DRAWS = 1000, 2
"""About how many scenarios are made, and the least for each realization and price path."""
Relative = Annotated[float, Field(gt=0, le=1)]


class Doubt(Settings):
    """How a number may differ from the study's, as a multiple of it."""

    sd: Relative | None = None
    """The relative standard deviation of a lognormal error that lasts the mine's life."""
    volatility: Relative | None = None
    """That of a random walk in its logarithm, over a year. Its mean stays the study's."""
    reversion: NonNegative = 0
    """The rate a year at which that walk returns. 0.23 halves a shock in three years."""
    low: Annotated[float, Field(ge=0, le=1)] | None = None
    """Or the least multiple of a triangular error for life, whose likeliest is 1."""
    high: Annotated[float, Field(ge=1, le=10)] | None = None
    """Its greatest multiple."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        is_triangular = self.low is not None or self.high is not None
        if is_triangular and (
            self.sd or self.low is None or self.high is None or self.low == self.high
        ):
            raise ValueError("Give both low and high, apart from each other, and then no sd.")
        if not (self.sd or self.volatility or is_triangular):
            raise ValueError("Give sd, volatility, or low and high.")
        if self.reversion and not self.volatility:
            raise ValueError("reversion needs a volatility.")
        return self

    def drawn(self, random: np.random.Generator, count: int, lengths: Floats) -> Floats:
        """By (scenario, period). A walk is read in the middle of each period."""
        from scipy.stats import triang

        # Each column is an even sample of the chances, in an order of its own.
        ranks = random.permuted(np.tile(np.arange(count), (len(lengths) + 1, 1)), axis=1)
        lasting, *shocks = (ranks + 0.5) / count
        factor = np.ones(count)
        if self.sd:
            spread = np.sqrt(np.log1p(self.sd**2))
            factor = np.exp(spread * ndtri(lasting) - spread**2 / 2)
        elif self.low is not None and self.high is not None:
            width = self.high - self.low
            factor = triang.ppf(lasting, (1 - self.low) / width, self.low, width)
        walk, steps = [np.zeros(count)], np.diff(lengths.cumsum() - lengths / 2, prepend=0)
        for step, shock in zip(steps, shocks, strict=True):
            rate = 2 * self.reversion * step
            variance = step * (-np.expm1(-rate) / rate if rate else 1)
            walk.append(
                walk[-1] * np.exp(-rate / 2)
                + (self.volatility or 0) * np.sqrt(variance) * ndtri(shock)
            )
        paths = np.exp(walk[1:])
        return (factor * paths / paths.mean(axis=1, keepdims=True)).T


class ProductDoubts(Settings):
    """What is in doubt of a product."""

    price: Doubt


class PlantDoubts(Settings):
    """What is in doubt of a plant."""

    cost: Doubt | None = None
    recovery: dict[str, Doubt] = {}


class MineDoubts(Settings):
    """What is in doubt of the whole mine."""

    mining_cost: Doubt | None = None
    fixed_cost: Doubt | None = None
    capital: Doubt | None = None


class UncertaintySettings(Settings):
    """Numbers that are in doubt, under their own keys. They join grade in every band. Plans are
    made on the study's numbers, and send each block where those would."""

    products: dict[str, ProductDoubts] = {}
    destinations: dict[str, PlantDoubts] = {}
    economics: MineDoubts = MineDoubts()

    def doubts(self) -> Iterator[tuple[str, Doubt]]:
        """Each with its key in the study."""
        yield from ((price_key(name), each.price) for name, each in self.products.items())
        for name, plant in self.destinations.items():
            yield from ((recovery_key(name, own), each) for own, each in plant.recovery.items())
            yield from [(cost_key(name), plant.cost)] if plant.cost else ()
        yield from ((f"economics.{key}", each) for key, each in self.economics if each)


@dataclass(frozen=True)
class Uncertainty:
    """Gives each scenario several draws of what is in doubt. Every plan meets the same ones."""

    settings: UncertaintySettings
    economics: Economics
    most: dict[str, float]
    """The highest factors, for keys that have one."""
    seed: int

    def draws(self, scenarios: int) -> int:
        """For each of so many."""
        return max(PAIRS // scenarios, LEAST_DRAWS)

    def _factors(self, count: int, periods: int) -> dict[str, Floats]:
        found, lengths = {}, self.economics.lengths(periods)
        for key, doubt in self.settings.doubts():
            random = np.random.default_rng([self.seed, zlib.crc32(key.encode())])
            found[key] = doubt.drawn(random, count, lengths).clip(max=self.most.get(key, np.inf))
        return found

    def _repeated(self, outcomes: Outcomes) -> Outcomes:
        draws = self.draws(len(outcomes.weight))
        arrays = {f.name: np.repeat(getattr(outcomes, f.name), draws, 0) for f in fields(outcomes)}
        if not np.ptp(outcomes.realization):  # the draws are then all that there is to observe
            arrays["realization"] = np.arange(len(arrays["weight"]))
        return replace(Outcomes(**arrays), weight=arrays["weight"] / draws)

    def applied(self, outcomes: Outcomes) -> Outcomes:
        """With the draws of each scenario next to each other."""
        every = self._repeated(outcomes)
        return revalued(every, self.economics, self._factors(*every.cash.shape))

    def variances(self, outcomes: Outcomes, of_scenarios: dict[str, float]) -> dict[str, float]:
        """That of the NPV under each doubt alone, after those `of_scenarios`, and what they add by
        acting together."""
        every, names = self._repeated(outcomes), labels(self.economics)
        factors, found = self._factors(*every.cash.shape), dict(of_scenarios)
        usual = replace(
            every,
            **{
                name: np.broadcast_to(
                    outcomes.mean(getattr(outcomes, name)), getattr(every, name).shape
                )
                for name in ("recovered", "processing", "prices", "outlays")
            },
        )
        rest = revalued(every, self.economics, factors).npv - every.npv
        for key, factor in factors.items():
            alone = revalued(usual, self.economics, {key: factor}).npv
            found[names[key]], rest = _variance(alone, every.weight), rest - alone
        return found | {"acting together": _variance(rest, every.weight)}


def _variance(values: Floats, weight: Floats) -> float:
    return float(mean((values - mean(values, weight)) ** 2, weight))


def variance_split(outcomes: Outcomes, uncertainty: Uncertainty | None) -> pd.DataFrame:
    """Each source's sd and its share of the variance of the NPV, from the `outcomes` before any
    draws. It is empty where grade is the only source."""
    own = np.unique(outcomes.realization, return_inverse=True)[1]
    by_grade = (
        np.bincount(own, outcomes.weight * outcomes.npv) / np.bincount(own, outcomes.weight)
    )[own]
    found = {"grade": _variance(by_grade, outcomes.weight)} if own.any() else {}
    if len(own) > own.max() + 1:
        found["price scenarios"] = _variance(outcomes.npv - by_grade, outcomes.weight)
    found = uncertainty.variances(outcomes, found) if uncertainty else found
    variance = np.array(list(found.values()))
    table = {
        "source": list(found),
        "sd": np.sqrt(variance),
        "share": variance / (variance.sum() or 1),
    }
    return pd.DataFrame(table) if len(found) > 1 else pd.DataFrame()
