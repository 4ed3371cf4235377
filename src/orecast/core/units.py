"""Units of grade, of product and of length."""

from typing import Literal

GradeUnit = Literal["%", "fraction", "g/t", "ppm", "ppb", "oz/t", "oz/st"]
MassUnit = Literal["t", "st", "kg", "lb", "g", "oz"]
LengthUnit = Literal["m", "ft"]
RockUnit = Literal["t", "st"]
DensityUnit = Literal["t/m3", "kg/m3", "lb/ft3", "t/ft3", "st/ft3", "ft3/st"]

TONNES: dict[str, float] = {
    "t": 1,
    "st": 0.90718474,
    "kg": 1e-3,
    "lb": 0.45359237e-3,
    "g": 1e-6,
    "oz": 31.1034768e-6,
}
"""The tonnes in one unit. "st" is the short ton, and the ounce is the troy ounce."""

MASS_FRACTION: dict[str, float] = {
    "%": 0.01,
    "fraction": 1.0,
    "g/t": 1e-6,
    "ppm": 1e-6,
    "ppb": 1e-9,
    "oz/t": TONNES["oz"],
    "oz/st": TONNES["oz"] / (2000 * TONNES["lb"]),
}
"""The share of the rock's mass in one unit of grade. "oz/t" is per metric tonne, "oz/st" per
short ton."""

METRES: dict[str, float] = {"m": 1.0, "ft": 0.3048}

TONNES_PER_M3: dict[str, float] = {"t/m3": 1.0, "kg/m3": 1e-3} | {
    f"{mass}/ft3": TONNES[mass] / METRES["ft"] ** 3 for mass in ("lb", "t", "st")
}


def highest_grade(unit: str | None) -> float:
    """The grade of a pure substance, which no rock exceeds.

    >>> highest_grade("%")
    100.0
    """
    return float("inf") if unit is None else 1 / MASS_FRACTION[unit]
