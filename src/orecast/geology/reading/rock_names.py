"""A study's rock types, from logged names and from solids."""

from typing import Any

import numpy as np
import pandas as pd

from orecast.core.arrays import Ints
from orecast.core.errors import InputError, suggest
from orecast.geology.rocks.settings import RockTypes


class RockNames:
    """Those of the solids, then the logged ones, and then `otherwise`."""

    def __init__(self, settings: RockTypes, logged: list[str]) -> None:
        solids, otherwise = list(settings.regions), settings.otherwise
        self.names = list(dict.fromkeys([*solids, *logged, *filter(None, [otherwise])]))
        rest = self.names.index(otherwise) if otherwise else -1
        # What is logged as a solid's rock, outside that solid, is not of it.
        self._logged = np.array(
            [*(rest if n in solids else self.names.index(n) for n in logged), rest]
        )

    def codes(self, solid: Ints, logged: Ints) -> Ints:
        """From the solid and the logged type of each place, either of which may be -1."""
        return np.where(solid >= 0, solid, self._logged[logged])

    def named(self, codes: Ints) -> Any:
        """As a pandas `Categorical`."""
        return pd.Categorical.from_codes(codes, self.names)


def grouped(logged: Any, settings: RockTypes) -> Any:
    """Logged names as the study's rock types. Blanks stay blank."""
    names = [str(name) for name in logged.categories]
    if not settings.groups:
        if len(names) > 20:
            raise InputError(
                f"rock_types.column holds {len(names)} different names. Join them in "
                "rock_types.groups."
            )
        return logged
    group_of: dict[str, int] = {}
    for code, (group, members) in enumerate(settings.groups.items()):
        for member in [] if members == "rest" else members:
            same = [name for name in names if name.casefold() == member.casefold()]
            if not same:
                raise InputError(
                    f'rock_types.groups.{group}: no sample is logged as "{member}". '
                    f"{suggest(member, names)}"
                )
            if any(group_of.setdefault(name, code) != code for name in same):
                raise InputError(f'rock_types.groups: "{member}" is in two groups. Keep it in one.')
    rest = [code for code, members in enumerate(settings.groups.values()) if members == "rest"]
    if (left := [name for name in names if name not in group_of]) and len(rest) != 1:
        raise InputError(
            f'rock_types.groups has no place for "{left[0]}". Add it, or let one group be "rest".'
        )
    codes = np.array([*(group_of[name] if name in group_of else rest[0] for name in names), -1])
    return pd.Categorical.from_codes(codes[logged.codes], list(settings.groups))
