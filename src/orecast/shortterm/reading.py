"""The blocks, sectors and fleet records of a short-term study."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Ints
from orecast.core.errors import InputError, suggest
from orecast.core.model import BlockModel
from orecast.io.study_files import StudyFiles
from orecast.shortterm.face import Face
from orecast.shortterm.fleet import Records, truck_names
from orecast.shortterm.settings import Fleet, ShortTermSettings


def face_of(model: BlockModel, settings: ShortTermSettings, cells: Ints | None) -> Face:
    """The rock of the model that is among `cells`, if given, and flagged by the study's column."""
    chosen = model.tonnes > 0
    if cells is not None:
        chosen &= np.isin(np.arange(len(model)), cells)
    if settings.blocks:
        chosen &= model[settings.blocks] > 0
    if not chosen.any():
        raise InputError(
            "short_term has no blocks to mine. Check short_term.blocks or long_term against the "
            "grid."
        )
    blocks = model.take(np.flatnonzero(chosen))
    if settings.sectors:
        named = blocks[settings.sectors].remove_unused_categories()
        if (named.codes < 0).any():
            raise InputError(
                f"short_term.sectors: {(named.codes < 0).sum():,} of the blocks have no "
                f'"{settings.sectors}". Fill it in.'
            )
    else:
        named = pd.Categorical(
            np.unique(-model.grid.indices(blocks.cells)[2], return_inverse=True)[1] + 1
        )
    face = Face.of(
        blocks, np.asarray(named.codes, np.int64), [str(each) for each in named.categories]
    )
    for name, shovel in settings.fleet.shovels.items():
        if shovel.start is not None:
            face.number_of(shovel.start, f"short_term.fleet.shovels.{name}.start")
    places = (settings.destinations or {}).items()
    by_sector = {"direction": settings.direction} | {
        f"destinations.{name}.haul": place.haul for name, place in places
    }
    for key, table in ((key, each) for key, each in by_sector.items() if isinstance(each, dict)):
        for name in table:
            face.number_of(name, f"short_term.{key}")
        for name in sorted(set(face.sectors) - table.keys()):
            raise InputError(f'short_term.{key} has no entry for the sector "{name}". Add it.')
    return face


def read_records(fleet: Fleet, files: StudyFiles) -> Records:
    """The fleet's past availabilities and cycle times."""
    if fleet.records is None:
        return {}
    table, key, records = files.table(fleet.records), "short_term.fleet.records", {}
    unit = table.text(table.column("unit", key))
    known = {*fleet.shovels, *np.ravel(truck_names(fleet)).tolist()}
    table.refuse(
        ~np.asarray(unit.isin(known)),
        table.column("unit", key),
        f"which is no shovel or truck of the fleet. {suggest('', sorted(known))}",
    )
    present = [
        name for name in ("availability", "cycle") if name in map(str.casefold, table.names)
    ] or ["availability"]
    for name in present:
        column = table.column(name, key)
        values, is_cycle = table.measurements(column), name == "cycle"
        table.refuse(
            (values <= 0) | (values > (np.inf if is_cycle else 1)),
            column,
            "but must be above 0, and an availability at most 1.",
        )
        sector = (
            table.text(table.column("sector", key))
            if is_cycle
            else pd.Categorical([""] * len(table))
        )
        table.refuse((sector.codes < 0) & ~np.isnan(values), column, "but the row names no sector.")
        for (own, place), rows in (
            pd.Series(values).dropna().groupby([pd.Series(unit), pd.Series(sector)], observed=True)
        ):
            records[own, place or None] = rows.to_numpy()
    return records
