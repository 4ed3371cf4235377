"""Realizations in a block model file: stacked in its rows, or as columns."""

from dataclasses import dataclass

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.geology.reading.grades import grade_values
from orecast.io.grids.placement import Placement
from orecast.io.table import Table


def stacked_rows(table: Table, placement: Placement, has_levels: bool) -> list[Ints | slice]:
    """The rows of each realization that a file stacks, or of its one model."""
    if placement.is_plain and len(table) > len(np.unique(placement.cell)):
        if column := table.find("realization"):
            codes = table.text(column).codes
            return [np.flatnonzero(codes == code) for code in np.unique(codes)]
        size = int(np.flatnonzero(placement.cell == placement.cell[0])[:2][-1])
        if (
            size > 1
            and len(table) % size == 0
            and (placement.cell.reshape(-1, size) == placement.cell[:size]).all()
        ):
            if not has_levels and (table.has("x") or table.has("i")):
                _refuse_benches(table, size)
            assume(
                f"{table.name} is taken as {len(table) // size} realizations, one after another."
            )
            return [slice(start, start + size) for start in range(0, len(table), size)]
        if not has_levels:
            raise InputError(
                f"{table.name} has several blocks at one x and y, and no column known as z. Name "
                "it in blocks.z, or remove the duplicates."
            )
    return [slice(None)]


def _refuse_benches(table: Table, size: int) -> None:
    """Copies of one bench that a column tells apart are benches, unless it just counts them."""
    mend = (
        "Name it in blocks.z or, if it numbers realizations, in "
        f"{table.key('columns.realization')}."
    )
    for name in table.names:
        values = table.parse(name)[0].reshape(-1, size)
        if (values == values[:, :1]).all() and len(set(values[:, 0])) == len(values):
            text = f'{table.name} has no column known as z, and "{name}" may be one. {mend}'
            if values[0, 0] not in (0, 1) or (np.diff(values[:, 0]) != 1).any():
                raise InputError(text)
            warn(text)


@dataclass(frozen=True)
class RealizationColumn:
    """One realization of a grade in a table, which is turned into numbers when it is called for."""

    table: Table
    grade: str
    unit: str | None
    placement: Placement
    tonnes: Floats
    is_rock: Mask
    undiluted: Floats | float
    """The share of each block that the file's grade is of."""

    def __call__(self) -> Floats:
        """The grade of each cell."""
        placement, table = self.placement, self.table
        if placement.is_plain:
            placement, table = Placement(placement.grid, placement.cell), table.part(placement.row)
        values = grade_values(table, table.names[0], self.grade, self.unit, True)
        values = placement.mean(values, self.tonnes)
        if (np.isnan(values) & self.is_rock).any():
            warn(
                f"Realizations of {self.grade} have blanks in blocks of rock, which count as "
                "having none."
            )
        return np.nan_to_num(values * self.undiluted)
