"""The tonnes of a block model file."""

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.by_block import by_block
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel
from orecast.core.statistics import ratio
from orecast.geology.reading.block_formulas import formula_in, row_values
from orecast.geology.sections import GeologySections, GridSettings
from orecast.io.columns import plain
from orecast.io.grids.placement import Placement
from orecast.io.stated_units import DENSITY, MASS
from orecast.io.table import Table

LIGHTEST, HEAVIEST = 0.5, 8.0
"""In t/m3. Dry peat is about the one, and solid galena the other."""


def metric_densities(table: Table, column: str, values: Floats) -> Floats:
    """A column's values in t/m3, from its own unit."""
    unit = table.unit(column, DENSITY)[0] or "t/m3"
    return DENSITY[unit] * (ratio(np.ones(1), values) if unit == "ft3/st" else values)


def piece_tonnes(
    table: Table, placement: Placement, study: GeologySections, needs_tonnes: bool
) -> Floats:
    """Of each piece of a row: from a column of tonnes or densities, or from the study's density."""
    spec, settings, named = study.blocks, study.grid, table.dialect.columns
    assert spec is not None
    volume = settings.block_mass(placement.grid) * placement.of_cell
    tonnes, density = spec.tonnes or named.get("tonnes"), spec.density or named.get("density")
    is_open = not (tonnes or density or settings.density)
    formula = tonnes_formula(table, study)
    if formula:
        return _by_formula(formula, table, placement, study, volume)
    if tonnes or is_open:
        tonnes = table.find("tonnes", tonnes, "blocks.tonnes")
    if density or (is_open and not tonnes):
        density = table.find("density", density, "blocks.density")
    if column := tonnes or density:
        values = table.measurements(column)
        table.refuse(values < 0, column, "but cannot be negative.")
        if is_open:
            assume(f'{table.name}: block tonnes come from the column "{column}".')
        if (blank := np.isnan(values)).any():
            warn(
                f'{table.name}: {blank.sum():,} blocks have no "{column}", and are taken as air: '
                f"{table.where(blank)}."
            )
        values = np.nan_to_num(values)
        if tonnes:
            pieces = values[placement.row] * placement.of_row * _ton(table, column, study)
            _check_tonnes(table, column, pieces / volume, settings)
            return pieces
        values = np.nan_to_num(metric_densities(table, column, values))
        pieces = values[placement.row] * volume
        _check_densities(table, column, values, pieces.sum() / (values.sum() or 1))
        return pieces
    if settings.density is None:
        if needs_tonnes:
            raise InputError(
                "Block tonnes are unknown. Give blocks.tonnes, blocks.density or grid.density."
            )
        assume("No tonnes or density are given, so a cubic metre counts as one tonne.")
    elif needs_tonnes and not settings.grid and set(placement.grid.block_size) == {1}:
        warn(
            f"{table.name}: its blocks are 1 x 1 x 1, so x, y and z look like indices. If they "
            f"are, name them as i, j and k in {table.key('columns')}, and give [grid]."
        )
    rock = spec.rock_type and table.text(table.column(spec.rock_type, "blocks.rock_type"))
    rows = BlockModel(placement.grid, np.ones(len(table)), {ROCK: rock} if spec.rock_type else {})
    return by_block(settings.fixed_density or 1.0, rows, "grid.density")[placement.row] * volume


def tonnes_formula(table: Table, study: GeologySections) -> Formula | None:
    """That of blocks.tonnes or of blocks.density, if either is a formula."""
    assert study.blocks is not None
    key = "tonnes" if study.blocks.tonnes else "density"
    return formula_in(getattr(study.blocks, key), f"blocks.{key}", table, study)


def _by_formula(
    formula: Formula,
    table: Table,
    placement: Placement,
    study: GeologySections,
    volume: Floats | float,
) -> Floats:
    values, is_density = row_values(formula, table, study), formula.key == "blocks.density"
    if (wrong := (values < 0) | (is_density & (values > 25))).any():
        raise InputError(
            f"{table.name}: {formula.key} is {values[wrong][0]:g} in {table.where(wrong)}, which "
            "no rock has. Correct the formula, or bound it with min and max."
        )
    pieces = values[placement.row] * (volume if is_density else placement.of_row)
    _check_tonnes(table, formula.key, pieces / volume, study.grid)
    return pieces


def _ton(table: Table, column: str, study: GeologySections) -> float:
    """What turns a column of masses into the study's unit."""
    imperial = study.grid.length_unit == "ft" or any(
        g.unit == "oz/st" for g in study.grades.values()
    )
    is_unsaid = not (study.grid.mass_unit or table.unit(column, MASS)[0])
    if imperial and is_unsaid and plain(column) in ("tons", "ton"):
        raise InputError(
            f'{table.name}: "{column}" may be short tons or tonnes. Say which in grid.mass_unit, '
            '"st" or "t". Costs and capacities are in that unit too.'
        )
    return table.factor(column, MASS, study.grid.mass, "grid.mass_unit")


def _check_tonnes(table: Table, column: str, density: Floats, settings: GridSettings) -> None:
    full = float(np.quantile(density[density > 0], 0.9)) if density.any() else 1.0
    if not LIGHTEST <= full <= HEAVIEST:
        warn(
            f'{table.name}: by "{column}", a full block has a density of {full:.3g} t/m3, which no '
            f'rock has. Check grid.length_unit ("{settings.length_unit}"), the size of the blocks, '
            "and that the column holds all of each block's tonnes."
        )


def _check_densities(table: Table, column: str, values: Floats, block_mass: float) -> None:
    units = ", ".join(f'"{each}"' for each in DENSITY)
    mend = f"Correct it, or give the column's unit in {table.key('units')}: one of {units}."
    table.refuse(values > 25, column, f"too much for a density in t/m3. {mend}")
    odd = (values > 0) & ((values < LIGHTEST) | (values > HEAVIEST))
    if 2 * odd.sum() > (values > 0).sum():
        table.refuse(odd, column, f"which no density in t/m3 is. {mend}")
    if odd.any():
        warn(
            f'{table.name}: no rock has the "{column}" of {table.where(odd)}. Those blocks weigh '
            f"about {values[odd].sum() * block_mass:,.0f}. {mend}"
        )
