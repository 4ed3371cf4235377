"""Try a study's settings on a few blocks, so that `check` finds what a stage would refuse."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from orecast.cave.columns import require_fit
from orecast.core.arrays import Mask
from orecast.core.by_block import WrongBlocks
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.core.model import ROCK, BlockModel
from orecast.core.samples import Samples
from orecast.economics.contents import Contents, grades_of
from orecast.economics.opening_stock import check_opening_stock
from orecast.economics.valuation import Valuation
from orecast.geology.gaussian import Drift
from orecast.geology.reading.data import GeologyData
from orecast.geology.resources.classes import given_classes
from orecast.pit.design.benches import require_room
from orecast.pit.slopes.geometry import build_walls
from orecast.shortterm.fleet import Records, draw_scenarios
from orecast.shortterm.long_term_source import LongTermSource
from orecast.shortterm.reading import face_of
from orecast.study.schema import Study

_OF_A_LONG_TERM = ("mining_cost", "fixed_cost", "capital", "sustaining_capital", "closure_cost")


def preflight(
    study: Study,
    data: GeologyData,
    long_term: LongTermSource | None,
    records: Records,
    regions: Mapping[str, Mask],
) -> None:
    """Meet now the errors that the stages would meet later."""
    model = data.blocks
    for key in _OF_A_LONG_TERM if study.short_term and not (study.has_mine or long_term) else ():
        if getattr(study.economics, key):
            warn(f"economics.{key} is not used. A short-term plan has its costs in [short_term].")
    if data.samples is not None:
        if (
            study.grid.density is None
            and not study.density
            and (study.has_mine or study.short_term)
        ):
            raise InputError("grid.density is missing. Add it, in t/m3.")
        deposit = data.deposit(study)
        if deposit.domains and deposit.ground.is_empty:
            raise InputError(
                "No block lies below ground and within the formation. Check grid.topography and "
                "[formation]."
            )
        blocks = data.grid.centroids(np.arange(0, data.grid.size, data.grid.size // 100_000 + 1))
        for each in next(iter(deposit.variables.values())).values():
            if each.drift:
                Drift(each.drift, 1, 0).at(np.vstack([data.samples.points, blocks]))
        if study.short_term:
            tonnes = deposit.tonnes
            model = BlockModel(data.grid, tonnes, model.columns if model else {})
    if study.short_term:
        assert model is not None
        face = face_of(model, study.short_term, long_term.cells(data.grid) if long_term else None)
        if long_term:
            long_term.require_same_rock(float(face.blocks.tonnes.sum()))
        draw_scenarios(study.short_term.fleet, face.sectors, records, 1, np.random.default_rng())
    if study.classification and (column := study.classification.column) and data.blocks:
        given_classes(data.blocks[column], study.classification)
    # Tables by rock type must name real rock types, and all of them. A cave must fit the grid.
    model = (
        data.blocks if data.samples is None else _one_of_each_rock(study, data.blocks, data.samples)
    )
    assert model is not None
    if study.pit:
        data.warn_of_cover()
        require_room(study.design, build_walls(model, study.pit), data.grid.block_size[2])
    if study.cave:
        require_fit(study.cave, data.grid)
    _try_the_economics(study, model, regions, is_real=data.samples is None)


def _try_the_economics(
    study: Study, model: BlockModel, regions: Mapping[str, Mask], is_real: bool
) -> None:
    """Formulas can go wrong at some grades, so their values count only on a real estimate."""
    economics, is_real = (
        study.full_economics,
        is_real and study.grades.keys() <= model.columns.keys(),
    )
    if not is_real:
        made_up = dict.fromkeys([*study.grades, *regions], np.ones(len(model), bool))
        model = model.with_columns(made_up | dict.fromkeys(study.grades, model.tonnes))
    contents = Contents(economics, grades_of(economics, model))
    with suppress(*[WrongBlocks] * (not is_real)):
        contents.of(Valuation(economics, model.with_columns(regions) if is_real else model))
    check_opening_stock(contents, model)


def _one_of_each_rock(study: Study, blocks: BlockModel | None, samples: Samples) -> BlockModel:
    """A block of each rock type in the samples, and one of none if there is a formation."""
    names = [] if samples.rock is None else list(samples.rock.categories)
    rocks = study.rock_types
    has_blanks = bool(study.formation or (rocks and rocks.solids)) and not (
        rocks and rocks.otherwise
    )
    codes = np.arange(-has_blanks, len(names)) if names else np.zeros(1)
    columns = {} if blocks is None else dict(blocks.take(np.zeros(len(codes), int)).columns)
    if names:
        columns[ROCK] = pd.Categorical.from_codes(codes, names)
    return BlockModel(Grid((0, 0, 0), (1, 1, 1), (len(codes), 1, 1)), np.ones(len(codes)), columns)
