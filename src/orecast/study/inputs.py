"""Everything that a study reads, checked before anything is computed."""

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError, suggest
from orecast.core.messages import Messages, listening, repeat
from orecast.economics.limits import region_column
from orecast.economics.prices import PricePaths, read_price_scenarios
from orecast.geology.reading.block_file import BlockInput
from orecast.geology.reading.data import GeologyData
from orecast.geology.sections import GeologySections
from orecast.io.designs import PitSurfaces
from orecast.io.study_files import is_named
from orecast.io.table import Table
from orecast.pit.designed import read_pushbacks
from orecast.pit.slopes.geometry import barred_cells, cells_within
from orecast.risk.given.reading import Given, GivenReader
from orecast.shortterm.long_term_source import LongTermSource
from orecast.shortterm.ore_control import read_ore_control
from orecast.shortterm.reading import read_records
from orecast.shortterm.standing import read_standing
from orecast.study.block_columns import block_columns
from orecast.study.file import files_of
from orecast.study.preflight import preflight
from orecast.study.schema import Study


class Inputs:
    """A study's data, in memory. A `table` stands in for its file of samples or of blocks. Its
    geology is not read again if it is `like` that of other inputs."""

    def __init__(
        self,
        study: Study,
        long_term: LongTermSource | None = None,
        table: Table | None = None,
        like: "Inputs | None" = None,
    ) -> None:
        self.long_term = long_term
        self.recovery_multiples: dict[str, dict[str, float]] = {}
        """As in `Economics`."""
        for name in study.files if like is None else ():
            if not any(is_named(each, name) for each in files_of(study)):
                hint = suggest(name, [each.name for each in files_of(study)])
                raise InputError(f'files."{name}": the study reads no such file. {hint}')
        self.geology: GeologyData = self._geology(study, table, like)
        data = self.geology
        self.barred = barred_cells(data.grid, study.pit, data.files) if study.pit else None
        self.left: Floats | None = None
        """The share of each cell that `pit.as_mined` leaves."""
        self.designed: Ints | None = None
        self.given: dict[str, Given] = {}
        self._read_designs(study, table)
        self.regions = {
            region_column(name): cells_within(
                data.grid, limit.region, f"limits.{name}.region", data.files
            )
            for name, limit in study.limits.items()
            if limit.region
        }
        """Block columns for the limits that hold within an outline."""
        self.prices: PricePaths | None = None
        if study.risk.prices and study.schedule:
            prices, periods = data.files.table(study.risk.prices), study.schedule.periods
            self.prices = read_price_scenarios(prices, study.full_economics, periods)
        control = study.ore_control
        self.ore_control = read_ore_control(control, study.grades, data) if control else None
        self.records = read_records(study.short_term.fleet, data.files) if study.short_term else {}
        progress = study.short_term and study.short_term.progress
        self.standing = read_standing(progress, study.grades, data) if progress else None
        preflight(study, data, long_term, self.records, self.regions)

    def _geology(self, study: Study, table: Table | None, like: "Inputs | None") -> GeologyData:
        self._sections: object = (
            study.model_dump(include=set(GeologySections.model_fields)),
            bool(study.products),
        )
        self._heard: Messages = Messages()
        if like and like._sections == self._sections and not self.long_term:
            source = like.geology.source
            columns = block_columns(study, source.names if isinstance(source, BlockInput) else ())
            if columns == like._columns:
                repeat(like._heard.heard)
                return like.geology
        with listening(self._heard):
            earlier = self.long_term.names if self.long_term and not study.has_samples else []
            source = BlockInput(study, bool(study.products), table) if study.blocks else None
            self._columns: tuple[dict[str, str], dict[str, str]] = block_columns(
                study, source.names if source else earlier
            )
            blocks = source or (None if study.has_samples else self.long_term)
            return GeologyData(study, blocks, *self._columns, table)

    def _read_designs(self, study: Study, blocks: Table | None) -> None:
        grid, files, ground = self.geology.grid, self.geology.files, self.geology.topography
        pit, pushbacks, schedule = study.pit, study.pushbacks, study.schedule
        is_designed = bool(pushbacks and pushbacks.are_designed)
        if not (
            (pit and (pit.final or pit.as_mined)) or is_designed or (schedule and schedule.given)
        ):
            return

        def table(file: str | None) -> Table:
            if file is not None:
                return files.table(file)
            assert study.blocks is not None
            return blocks or files.table(study.blocks.file, study.blocks)

        level = np.full(grid.shape[1:], np.inf) if ground is None else ground.over(grid)
        standing = whole = PitSurfaces(grid, files, level)
        if pit and pit.as_mined:
            floor = whole.floors(pit.as_mined, "pit.as_mined")[-1]
            self.left = 1 - whole.share_above(floor)
            standing = PitSurfaces(grid, files, np.minimum(level, floor))
        if pit and pit.final:
            beyond = whole.share_above(whole.floors(pit.final, "pit.final")[-1]) < 0.5
            self.barred = beyond if self.barred is None else beyond | self.barred
        if pushbacks and is_designed:
            rows = table(pushbacks.file) if pushbacks.column else None
            self.designed = read_pushbacks(pushbacks, whole, rows)
        for name, each in schedule.given.items() if schedule else ():
            assert schedule is not None
            reader = GivenReader(
                f"schedule.given.{name}", each, schedule, study.full_economics, standing
            )
            self.given[name] = reader.read(None if each.surfaces else table(each.file))
