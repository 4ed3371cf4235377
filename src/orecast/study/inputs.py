"""Everything that a study reads, checked before anything is computed."""

from typing import Any

from orecast.core.errors import InputError, suggest
from orecast.economics.prices import PricePaths, read_price_scenarios
from orecast.geology.reading.block_file import BlockInput
from orecast.geology.reading.data import GeologyData
from orecast.io.study_files import is_named
from orecast.io.table import Table
from orecast.pit.slopes.geometry import barred_cells
from orecast.shortterm.long_term_source import LongTermSource
from orecast.shortterm.ore_control import read_ore_control
from orecast.shortterm.reading import read_records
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
            *_block_columns(study),
            table,
        )
        self.barred = barred_cells(data.grid, study.pit, data.files) if study.pit else None
        self.prices: PricePaths | None = None
        if study.risk.prices and study.schedule:
            prices, periods = data.files.table(study.risk.prices), study.schedule.periods
            self.prices = read_price_scenarios(prices, study.full_economics, periods)
        self.ore_control = study.ore_control and read_ore_control(
            study.ore_control, study.grades, data
        )
        self.records = read_records(study.short_term.fleet, data.files) if study.short_term else {}
        preflight(study, data, long_term, self.records)


def _block_columns(study: Study) -> tuple[dict[str, str], dict[str, str]]:
    """The columns of numbers and of text that the study names, each with the key that does."""
    numbers: dict[str, Any] = {"economics.mining_cost": study.economics.mining_cost}
    for name, plant in study.destinations.items():
        numbers[f"destinations.{name}.cost"] = plant.cost
        numbers |= {f"destinations.{name}.recovery.{k}": each for k, each in plant.recovery.items()}
    numbers["short_term.blocks"] = study.short_term and study.short_term.blocks
    texts = {
        "classification.column": study.classification and study.classification.column,
        "pit.zones": study.pit and study.pit.zones,
        "short_term.sectors": study.short_term and study.short_term.sectors,
    }
    return (
        {column: key for key, column in numbers.items() if column and isinstance(column, str)},
        {column: key for key, column in texts.items() if column},
    )
