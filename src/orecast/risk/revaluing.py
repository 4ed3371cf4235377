"""The same tonnes to the same places, under other prices, costs and recoveries."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.model import BlockModel
from orecast.economics.finance import life_of
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.risk.accounts import accounts
from orecast.risk.outcome import OUTLAYS, Outcomes

Factors = Mapping[str, Floats | float]
"""By study key, multiples that broadcast to (scenario, period)."""
_OUTLAY_KEYS = {
    f"economics.{each.replace(' ', '_')}": each for each in ("mining cost", "fixed cost", "capital")
}
SAMPLED_BLOCKS = 200_000


def price_key(product: str) -> str:
    """In the study."""
    return f"products.{product}.price"


def cost_key(plant: str) -> str:
    """In the study."""
    return f"destinations.{plant}.cost"


def recovery_key(plant: str, product: str) -> str:
    """In the study."""
    return f"destinations.{plant}.recovery.{product}"


def labels(economics: Economics) -> dict[str, str]:
    """Each key that can be given a factor, with its name for a reader."""
    found = {price_key(name): f"{name} price" for name in economics.products}
    for name, plant in economics.destinations.items():
        found |= {recovery_key(name, each): f"{name} {each} recovery" for each in plant.recovery}
        found[cost_key(name)] = f"{name} cost"
    for key, outlay in _OUTLAY_KEYS.items():
        setting, is_final = (
            getattr(economics, key.partition(".")[2]),
            economics.value_column and outlay == "mining cost",
        )
        if (any(setting) if isinstance(setting, list) else setting) and not is_final:
            found[key] = outlay
    return found


def most_factors(economics: Economics, model: BlockModel) -> dict[str, float]:
    """For each recovery, the factor at which the best block's reaches 100%."""
    rock = np.flatnonzero(model.tonnes > 0)
    blocks = Valuation(economics, model.take(rock[:: len(rock) // SAMPLED_BLOCKS + 1]))
    return {
        recovery_key(name, each): max(1 / (blocks.recovery(name, each).max(initial=0) or 1), 1)
        for name, plant in economics.destinations.items()
        for each in plant.recovery
    }


def revalued(outcomes: Outcomes, economics: Economics, factors: Factors) -> Outcomes:
    """No block changes its period or its destination."""
    recovered, processing = outcomes.recovered.copy(), outcomes.processing.copy()
    prices, outlays = outcomes.prices.copy(), outcomes.outlays.copy()
    for at, product in enumerate(economics.products):
        prices[:, at] *= factors.get(price_key(product), 1)
        for to, plant in enumerate(economics.destinations):
            recovered[:, to, at] *= factors.get(recovery_key(plant, product), 1)
    for to, plant in enumerate(economics.destinations):
        processing[:, to] *= factors.get(cost_key(plant), 1)
    for key, outlay in _OUTLAY_KEYS.items():
        outlays[:, OUTLAYS.index(outlay)] *= factors.get(key, 1)
    lives = map(life_of, outcomes.rock[:, 0] + outcomes.fed[:, :, 0].sum(axis=1))
    every = zip(recovered, processing, prices, outlays, lives, strict=True)
    found = [accounts(economics, *each) for each in every]
    return replace(
        outcomes, **{name: np.array([each[name] for each in found]) for name in found[0]}
    )
