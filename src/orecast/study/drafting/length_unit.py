"""The unit of length, where the files show it."""

from collections.abc import Mapping

import numpy as np

from orecast.core.units import METRES
from orecast.io.grids.blocks import place_blocks
from orecast.io.stated_units import LENGTH
from orecast.io.table import Table
from orecast.study.drafting.recognition import Source


def stated_lengths(table: Table, roles: str = "x y z from to depth") -> dict[str, str]:
    """By name, the units that the headers of these columns give."""
    names = filter(None, map(table.find, roles.split()))
    return {name: unit for name in names if (unit := table.unit(name, LENGTH)[0])}


def length_unit(found: Mapping[str, Source]) -> tuple[str | None, str]:
    """The unit, or None, and the reason."""
    placed = next(found[kind].table for kind in ("collars", "samples", "blocks") if kind in found)
    if len(said := set(stated_lengths(placed, "x y").values())) == 1:
        return (
            said.pop(),
            "as its rules say" if placed.dialect.length_unit else "as the headers say",
        )
    said = set().union(*(stated_lengths(each.table).values() for each in found.values()))
    is_ruled = any(
        each.table.dialect.length_unit or each.table.dialect.units for each in found.values()
    )
    x, y = (np.nanmedian(placed.numbers(placed.require(a))) if placed.has(a) else 0 for a in "xy")
    is_utm = 1.6e5 < x < 8.4e5 and 1e6 < y < 1e7
    if len(said) == 1 and not (is_utm or is_ruled):  # a rule is for its own file alone
        return said.pop(), "as the headers say of the depths: check it"
    if "blocks" in found and placed.has("tonnes"):
        grid, tonnes = (
            place_blocks(placed, None, {}).grid,
            placed.measurements(placed.require("tonnes")),
        )
        for unit, metres in METRES.items():
            if 1 <= np.nanmax(tonnes) / (grid.block_volume * metres**3) <= 7:
                return unit, "by the tonnes of a full block"
    if is_utm and "assays" in found and not said:
        table = found["assays"].table
        lengths = table.numbers(table.require("to")) - table.numbers(table.require("from"))
        is_utm = np.nanmedian(lengths) < 4  # core is sampled by the metre, or by five or ten feet
    if is_utm:
        return "m", "the coordinates look like UTM: check it"
    return None, '"m" or "ft", for every coordinate and depth'
