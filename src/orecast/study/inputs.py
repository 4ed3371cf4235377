"""Everything that a study reads, checked before anything is computed."""

from orecast.core.errors import InputError, suggest
from orecast.economics.limits import region_column
from orecast.economics.prices import PricePaths, read_price_scenarios
from orecast.geology.reading.block_file import BlockInput
from orecast.geology.reading.data import GeologyData
from orecast.io.study_files import is_named
from orecast.io.table import Table
from orecast.pit.slopes.geometry import barred_cells, cells_within
from orecast.shortterm.long_term_source import LongTermSource
from orecast.shortterm.ore_control import read_ore_control
from orecast.shortterm.reading import read_records
from orecast.study.block_columns import block_columns
from orecast.study.file import files_of
from orecast.study.preflight import preflight
from orecast.study.schema import Study


class Inputs:
    """A study's data, in memory. A `table` stands in for its file of samples or of blocks."""

    def __init__(
        self, study: Study, long_term: LongTermSource | None = None, table: Table | None = None
    ) -> None:
        self.long_term = long_term
        for name in (n for n in study.files if not any(is_named(p, n) for p in files_of(study))):
            hint = suggest(name, [each.name for each in files_of(study)])
            raise InputError(f'files."{name}": the study reads no such file. {hint}')
        source = BlockInput(study, bool(study.products), table) if study.blocks else None
        self.geology = data = GeologyData(
            study,
            source or (None if study.has_samples else long_term),
            *block_columns(study, source.names if source else ()),
            table,
        )
        self.barred = barred_cells(data.grid, study.pit, data.files) if study.pit else None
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
        preflight(study, data, long_term, self.records, self.regions)
