"""The units that headers and rows of units state."""

import re

from orecast.core.units import MASS_FRACTION, METRES, TONNES, TONNES_PER_M3

Scale = dict[str, float]
LENGTH, GRADE = METRES, MASS_FRACTION
MASS = {"t": 1, "st": TONNES["st"], "kt": 1e3}
DENSITY = TONNES_PER_M3 | {"ft3/st": TONNES_PER_M3["st/ft3"]}
"""A tonnage factor, in ft3/st, is the inverse of a density."""

_SPELLINGS = {
    "m": r"m|met(er|re|ro)s?",
    "ft": r"ft|feet|foot|pies",
    "t": r"t|tonnes",
    "st": r"st|short.?tons?",
    "kt": r"kt",
    "%": r"%|pct|per.?cent|perc",
    "ppm": r"ppm|mg/kg",
    "ppb": r"ppb",
    "g/t": r"g/t|gpt|g_t|gt",
    "oz/st": r"oz/st|oz_st|opt",
    "oz/t": r"oz/t|oz/ton|oz_t",
    "t/m3": r"t/m[3³]|g/c(m[3³]|c)",
    "kg/m3": r"kg[/_]?m[3³]",
    "lb/ft3": r"lbs?[/_]ft[3³]|pcf",
    "st/ft3": r"st/ft[3³]|tons?/ft[3³]",
    "t/ft3": r"t/ft[3³]",
    "ft3/st": r"ft[3³]/(st|ton)",
}


def unit_in(text: str, scale: Scale) -> str | None:
    """The unit of one kind in which a header or a cell ends.

    >>> unit_in("Cu_ppm", GRADE), unit_in("Au (g/t)", GRADE), unit_in("FromFt", LENGTH)
    ('ppm', 'g/t', 'ft')
    >>> unit_in("from", LENGTH)
    """
    for unit in filter(scale.__contains__, _SPELLINGS):
        start = r"(^|[\s_(\[.-]|(?=%)|(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z])(?=pp[mb]|pct))"
        if re.search(rf"{start}(?i:{_SPELLINGS[unit]})[)\]]?$", text.strip()):
            return unit
    # Laboratories put the method after the unit, as in Au_ppb_FA30.
    inner = re.search(r"(?i)(pp[mb]|pct|gpt|g/t|%)(?![a-z])", text) if scale is GRADE else None
    return unit_in(inner[1], scale) if inner else None


def agree(said: str, wanted: str, scale: Scale) -> bool:
    """Whether a header's unit may be the study's. Headers do not tell one ton from another."""
    return scale[said] == scale[wanted] or {said, wanted} == {"oz/t", "oz/st"}
