"""The sections of a study file that say where its data is and what it means."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orecast.core.grid import Grid
from orecast.core.limits import MAX_BLOCKS
from orecast.core.settings import Count, Positive, Settings, Share
from orecast.core.units import METRES, TONNES, GradeUnit, LengthUnit, RockUnit
from orecast.geology.resources.settings import Classification
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.settings import KrigingSettings, Parts, SimulationSettings
from orecast.geology.variograms.model import Variogram
from orecast.io.dialect import Dialect, SectionDialect
from orecast.io.study_files import StudyFiles

Density = Annotated[float, Field(gt=0, le=25)]


class SamplesFile(SectionDialect):
    """Point samples or composites."""

    file: str
    """A table with one row for each sample."""
    x: str | None = None
    """The column of eastings, if its name is not a usual one."""
    y: str | None = None
    """The column of northings."""
    z: str | None = None
    """The column of elevations. Without one, the data is two-dimensional."""
    hole: str | None = None
    """The column that names each sample's drillhole."""


Role = Literal["hole", "x", "y", "z", "from", "to", "depth", "azimuth", "dip"]
HoleTable = Literal["collars", "surveys", "assays", "lithology"]


class DrillholeFiles(SectionDialect):
    """Raw drillhole tables, which are desurveyed and composited."""

    collars: str
    """A table of hole, x, y and z; without surveys, it may hold azimuth and dip too."""
    surveys: str | None = None
    """A table of hole, depth, azimuth and dip. A hole without a survey is vertical."""
    assays: str
    """A table of hole, from, to and the grades."""
    lithology: str | None = None
    """A table of hole, from, to and the rock type. By default that is among the assays."""
    columns: dict[Role, str] = {}
    """The names of any of those columns that are not usual ones."""
    sheets: dict[HoleTable, str] = {}
    """The sheet of each table in a workbook. By default the one that has its columns."""
    composite_length: Positive | None = None
    """By default the median length of the assays."""
    min_coverage: Share = 0.5
    """A composite gets a grade if this fraction of `composite_length` is assayed, or of its own
    length if that is less."""
    dip_down: Literal["negative", "positive", "either"] | None = None
    """The sign of a dip that points down. By default that of at least 80% of the holes. With
    "either", every dip does."""
    dip_from: Literal["horizontal", "vertical"] | None = None
    """With "vertical", 0 is straight down and 90 is flat. By default "horizontal"."""
    overlaps: Literal["first", "last", "mean", "refuse"] = "first"
    """Which of two overlapping intervals holds, by their order in the file."""
    negative_assays: Literal["half", "zero", "missing"] | None = None
    """What a negative assay, a detection limit, becomes. By default half the limit, but one
    too large to be a limit is refused."""
    unassayed: Literal["ignore", "zero", "zero_whole_hole"] = "ignore"
    """Whether a length without an assay is left out of its composite, or counts as barren: from the
    collar to the end of the hole, in holes without rows too. "zero_whole_hole" means the same."""
    far_collars: Literal["drop", "keep"] = "drop"
    """Collars over ten times as far from the middle as four fifths of the others."""


class BlocksFile(SectionDialect):
    """A block model made in another program."""

    file: str
    """A table with one row for each block, or with realizations stacked one after another."""
    x: str | None = None
    """The column of centroid eastings, if its name is not a usual one."""
    y: str | None = None
    """The column of centroid northings."""
    z: str | None = None
    """The column of centroid elevations."""
    first_index: Literal[0, 1] | None = None
    """For a model given by indices, the index of the first block, where that is in doubt."""
    tonnes: str | None = None
    """The column of block tonnes, or a formula."""
    density: str | None = None
    """Or the column or formula of densities, in t/m3. Without either, `grid.density` holds."""
    value: str | None = None
    """A column or formula of ready-made block values, in place of grades and economics."""
    rock_type: str | None = None
    """The column of rock types. Beside samples, it fixes the domains."""
    absent: Literal["air", "waste"] = "air"
    """What the blocks are that the file leaves out. Waste has `grid.density`, up to the ground."""
    cut_by_topography: bool | None = None
    """Whether a block that the ground passes through loses the part above it. By default it does,
    unless the file's tonnes already allow for that."""
    reblock: Parts | None = None
    """Join this many blocks along x, y and z into one."""
    held_out: Annotated[int, Field(ge=0)] | None = None
    """How many of the last realizations are kept from every optimiser. By default a third, or
    none where no plan is made."""


class Grade(Settings):
    """One grade or contaminant."""

    column: str | None = None
    """Its column. By default the grade's own name."""
    unit: GradeUnit | None = None
    """Its unit, which a product needs. "oz/t" is per metric tonne and "oz/st" per short ton."""
    cap: Positive | dict[str, Positive] | None = None
    """Samples above this are cut to it: a number, or a table by rock type that may have "rest"."""
    decluster_cell: Positive | None = None
    """The cell size for declustering. By default a sample weighs as much as the ground that is
    nearest to it."""
    variogram: Variogram = Variogram()
    """Its variogram in its own units, for kriging."""
    variogram_by_rock: dict[str, Variogram] = {}
    """Its variogram within each rock type, where that differs."""
    sd: str | None = None
    """In a block model, the column of its standard deviation."""
    realizations: str | None = None
    """In a block model, the columns that hold its realizations, as a pattern such as "au_*"."""
    realization_files: str | list[str] | None = None
    """Or the files that hold them, as a list or a pattern. A file may stack several."""

    def cap_in(self, rock: str | None) -> float | None:
        """The cap within a rock type."""
        return (
            self.cap.get(rock or "", self.cap.get("rest"))
            if isinstance(self.cap, dict)
            else self.cap
        )


class MeasuredDensity(Settings):
    """Densities that were measured on the samples. Where a rock type has too few, `grid.density`
    holds."""

    column: str | None = None
    """Their column, if its name is not a usual one."""
    file: str | None = None
    """For drillholes, a table of hole, density, and from and to or a depth. By default the
    assays."""
    method: Literal["mean", "kriged"] = "mean"
    """The mean of each rock type, or kriged and simulated within it like a grade."""


class GridSettings(Settings):
    """The blocks. A block model file may imply their places instead."""

    corner: Annotated[list[float], Field(min_length=2, max_length=3)] | None = None
    """The lower south-west corner of the first block, not its centroid."""
    block_size: Annotated[list[Positive], Field(min_length=2, max_length=3)] | None = None
    """Along x, y and z."""
    count: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """The blocks along x, y and z."""
    rotation: Annotated[float, Field(ge=-360, le=360)] = 0
    """Degrees clockwise about the corner."""
    length_unit: LengthUnit = "m"
    """The unit of every coordinate and length in the study."""
    mass_unit: RockUnit | None = None
    """With "st", every tonnage in the study and its results, and every cost per tonne, is in short
    tons. Densities stay in t/m3. By default "t"."""
    topography: float | str | None = None
    """An elevation, or a file with a surface. By default the top of the grid."""
    density: Density | str | dict[str, Density | str] | None = None
    """In t/m3: a number, a formula of estimated grades such as "2.7 + 0.03 * zn", or a table of
    either by rock type, where "rest" stands for those not named."""
    waste_density: Density | None = None
    """Outside the formation. By default the same."""

    @model_validator(mode="after")
    def _whole_and_within_limits(self) -> Self:
        given = [each is not None for each in (self.corner, self.block_size, self.count)]
        if any(given) and not all(given):
            raise ValueError("Give all of corner, block_size and count, or none of them.")
        if self.grid and self.grid.size > MAX_BLOCKS:
            raise ValueError(
                f"count makes {self.grid.size:,} blocks, past the limit of {MAX_BLOCKS:,}. "
                "Lower grid.count, with a larger grid.block_size."
            )
        return self

    @property
    def grid(self) -> Grid | None:
        """The grid, if the study gives it."""
        if self.corner and self.block_size and self.count:
            return Grid(self.corner, self.block_size, self.count, self.rotation)
        return None

    @property
    def densities(self) -> dict[str, float | str]:
        """By rock type, or under "rest"."""
        if isinstance(self.density, dict):
            return self.density
        return {} if self.density is None else {"rest": self.density}

    @property
    def fixed_density(self) -> float | dict[str, float] | None:
        """Without any formula, which needs estimated grades."""
        numbers = {name: each for name, each in self.densities.items() if not isinstance(each, str)}
        return numbers or None if isinstance(self.density, dict) else numbers.get("rest")

    @property
    def mass(self) -> RockUnit:
        """The unit of every tonnage."""
        return self.mass_unit or "t"

    def block_mass(self, grid: Grid) -> float:
        """That of a block at 1 t/m3."""
        return grid.block_volume * METRES[self.length_unit] ** 3 / TONNES[self.mass]


class Formation(Settings):
    """The surfaces between which grade exists."""

    top: float | str | None = None
    """"holes" for the top of each hole's first sample, an elevation, or a file with a surface."""
    base: float | str | None = None
    """"holes" for the bottom of each hole's last sample, an elevation, or a file with a surface."""
    max_distance: Positive | None = None
    """Blocks farther than this from any sample are barren. By default there is no such limit."""
    max_past_ends: Positive | None = None
    """So are blocks farther than this past the end of their nearest drillhole, where kriging would
    carry on the grades above. By default there is no such limit."""
    flatten: Literal["none", "top", "base", "both"] | None = None
    """The surfaces that elevations are measured from. By default those that give the best
    horizontal continuity."""
    follow: str | None = None
    """A file with a surface of any dip, which the axes of all variograms bend with. It bounds
    nothing."""


class GeologySections(Settings):
    """The sections of a study that describe its deposit."""

    drillholes: DrillholeFiles | None = None
    samples: SamplesFile | None = None
    blocks: BlocksFile | None = None
    files: dict[str, Dialect] = {}
    rock_types: RockTypes | None = None
    grades: dict[str, Grade] = {}
    density: MeasuredDensity | None = None
    grid: GridSettings = GridSettings()
    formation: Formation | None = None
    kriging: KrigingSettings | None = None
    simulation: SimulationSettings | None = None
    classification: Classification | None = None
    formulas: dict[str, str] = {}
    """Formulas that others use by these names."""

    @property
    def has_samples(self) -> bool:
        """Whether grades are to be estimated here."""
        return self.samples is not None or self.drillholes is not None

    @property
    def reader(self) -> StudyFiles:
        """Reads any of the study's files under its rules."""
        return StudyFiles(self.files, self.grid.length_unit)
