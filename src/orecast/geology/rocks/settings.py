"""How a study gives its rock types."""

from typing import Literal, Self

from pydantic import model_validator

from orecast.core.errors import suggest
from orecast.core.settings import Positive, Settings
from orecast.geology.variograms.model import Variogram


class RegionFiles(Settings):
    """The ground of one rock type: that which meets all of these."""

    file: str | list[str] | None = None
    """Inside this wireframe, or any of these."""
    layer: str | None = None
    """The layer, object or OMF element of the files to use, if they hold several."""
    above: float | str | None = None
    """Above an elevation, or a file with a surface."""
    below: float | str | None = None
    """Below one."""

    @model_validator(mode="after")
    def _has_a_boundary(self) -> Self:
        if not self.file and self.above is None and self.below is None:
            raise ValueError("Give file, above or below.")
        return self


class RockTypes(Settings):
    """Rock types, within which grades are estimated and simulated."""

    column: str | None = None
    """The column of the samples or of the lithology table. Beside `solids`, logs are used only if
    this or `groups` is given, and only outside the solids."""
    groups: dict[str, list[str] | Literal["rest"]] = {}
    """Each rock type and the logged names that it takes in. By default each name is its own."""
    solids: dict[str, str | list[str] | RegionFiles] = {}
    """Each rock type's wireframe, or its surfaces. They flag the samples and the blocks."""
    priority: list[str] | None = None
    """Where solids overlap, the earlier in this list holds. By default the order of `solids`."""
    otherwise: str | None = None
    """The rock type of core without a log, and of ground outside every solid. It is barren if it
    has too few assays. Without it, such samples are not used."""
    soft: dict[str, dict[str, Positive]] = {}
    """For a rock type, the others whose samples also inform it, within this distance of the
    contact, as in `ore = { halo = 20 }`. Other boundaries are hard."""
    follow: str | Literal[False] | None = None
    """The rock type whose lens the axes of all variograms bend with. By default the richest, if it
    is a lens and clearly bends."""
    variograms: dict[str, Variogram] = {}
    """The indicator variogram of each rock type. Others are fitted."""

    @property
    def uses_logs(self) -> bool:
        """Whether the samples' own rock types are read."""
        return bool(self.column or self.groups or not self.solids)

    @property
    def regions(self) -> dict[str, RegionFiles]:
        """The solids in their order of priority."""
        given = {name: self.solids[name] for name in [*(self.priority or []), *self.solids]}
        return {
            name: each if isinstance(each, RegionFiles) else RegionFiles(file=each)
            for name, each in given.items()
        }

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name in set(self.priority or []) - self.solids.keys():
            raise ValueError(f'priority: no solid is "{name}". {suggest(name, self.solids)}')
        for name in (name for name, each in self.solids.items() if not each):
            raise ValueError(f"solids.{name} is empty. Name its file.")
        if not all(name.strip() for name in [*self.solids, self.otherwise or "-"]):
            raise ValueError("A rock type's name is blank. Give it one.")
        return self
