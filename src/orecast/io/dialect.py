"""What a file does not say about itself, as a study gives it."""

from typing import Literal

from orecast.core.settings import NonNegative, Settings
from orecast.core.units import DensityUnit, GradeUnit, LengthUnit, RockUnit
from orecast.io.columns import Role


class SectionDialect(Settings):
    """The rules that may also stand in a section, beside the names of its files."""

    missing: list[float] = []
    """Codes that mean "not measured" in a grade. -99, -999, -9966699 and 1E31 always do."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as "cp1251"."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it in doubt."""
    sheet: str | None = None
    """The sheet of a workbook, or the element of an OMF file, when there are several."""


class Dialect(SectionDialect):
    """How one file is read, whatever it holds. NAME is the file's name without its folder, in
    quotes, or a pattern such as "*.csv"."""

    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    """Between the cells of a text file. By default the one that fits most lines."""
    header: list[str] | None = None
    """The names of the columns, for a file that has no header."""
    layer: str | list[str] | None = None
    """The layers of a drawing to use. By default all that are switched on."""
    columns: dict[Role, str] = {}
    """The column that plays each role, where its name is not a usual one."""
    length_unit: LengthUnit | None = None
    """Of those coordinates and depths whose header gives none. All are converted to
    `grid.length_unit`."""
    units: dict[str, GradeUnit | LengthUnit | RockUnit | Literal["kt"] | DensityUnit] = {}
    """The unit of a column, by its name or a pattern. Its values are converted to the study's unit.
    A grade's unit also holds for its `sd` and `realizations` in that file."""
    words: dict[str, NonNegative | Literal["missing"]] = {}
    """What a laboratory's word stands for, as in `{ ND = 0.005, IS = "missing" }`."""
