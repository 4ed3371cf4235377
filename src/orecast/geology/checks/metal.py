"""The metal of a model against that of the nearest-neighbour model, by rock type."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.geology.checks.measures import record_check
from orecast.geology.deposit import Deposit
from orecast.pipeline.stage import Shown

ALLOWED, MINOR = 0.1, 0.1
"""The error allowed. A rock type with less than the MINOR share of the metal is judged as if it had
that much."""
_TOO_MUCH = (
    "Rich samples reach too far. Try a cap, a domain around them, formation.max_distance, or "
    "shorter ranges."
)
_TOO_LITTLE = (
    "Try a wider search, a domain around the rich samples, or formation.max_distance if one rich "
    "hole at the edge stands for much ground."
)


def check_metal(
    deposit: Deposit,
    model: str,
    volumes: Floats,
    means: Mapping[tuple[int, str], float],
    shown: Shown,
) -> None:
    """From a model's volume of each rock type in blocks, and its mean grades within them."""
    masses = np.array([deposit.ground.tonnes_of(rock) for rock in deposit.rock_names])
    tonnes, wanted_tonnes = volumes * masses, deposit.nearest_volumes * masses
    for name in deposit.grades:
        grades = np.array([means[code, name] for code in range(len(masses))])
        wanted = np.nan_to_num([own[name].nearest_mean for own in deposit.variables.values()])
        metal, yardstick = tonnes * grades, wanted_tonnes * wanted
        rows = [(name, metal.sum(), yardstick.sum(), tonnes.sum(), wanted_tonnes.sum())]
        if len(masses) > 1:
            labels = [domain.label(name) for domain in deposit.domains]
            rows += zip(labels, metal, yardstick, tonnes, wanted_tonnes, strict=True)
        for label, own, nearest, mass, nearest_mass in (row for row in rows if row[3] > 0):
            row = {"tonnes": mass, "mean": own / mass, "nearest_tonnes": nearest_mass}
            row |= {"nearest_mean": nearest / (nearest_mass or np.nan)}
            row |= {"metal_ratio": own / (nearest or np.nan)}
            shown.append("nearest_neighbour", pd.DataFrame([row]), model=model.lower(), grade=label)
            is_minor = nearest < MINOR * yardstick.sum()
            error = (own - nearest) / (max(nearest, MINOR * yardstick.sum()) or 1)
            record_check(
                shown,
                f"{model} mean of {label}",
                error,
                ALLOWED,
                f"of {'a tenth of all' if is_minor else 'the'} metal by nearest neighbour",
                "Try a shorter distance in rock_types.soft, which moves metal across contacts. "
                * bool(deposit.soft)
                + (_TOO_MUCH if error > 0 else _TOO_LITTLE),
            )
