"""Try a study's settings on a few blocks, so that `check` finds what a stage would refuse."""

import numpy as np
import pandas as pd

from orecast.cave.columns import Cave
from orecast.cave.settings import CaveSettings
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.model import BlockModel
from orecast.core.samples import Samples
from orecast.core.valuation import ROCK, Valuation
from orecast.pit.geometry import build_walls
from orecast.study.schema import Study


def try_settings(
    study: Study, grid: Grid, blocks: BlockModel | None, samples: Samples | None
) -> None:
    """Tables by rock type must name real rock types, and all of them. A cave must fit the grid."""
    model = blocks if samples is None else _one_of_each_rock(study, blocks, samples)
    assert model is not None
    if study.pit:
        build_walls(model, study.pit)
    if study.cave:
        _try_cave(study.cave, grid)
    Valuation(study.full_economics, model.with_columns(dict.fromkeys(study.grades, model.tonnes)))


def _one_of_each_rock(study: Study, blocks: BlockModel | None, samples: Samples) -> BlockModel:
    """A block of each rock type in the samples, and one of none if there is a formation."""
    names = [] if samples.rock is None else list(samples.rock.categories)
    codes = np.arange(-bool(study.formation), len(names)) if names else np.zeros(1)
    columns = {} if blocks is None else dict(blocks.take(np.zeros(len(codes), int)).columns)
    if names:
        columns[ROCK] = pd.Categorical.from_codes(codes, names)
    return BlockModel(Grid((0, 0, 0), (1, 1, 1), (len(codes), 1, 1)), np.ones(len(codes)), columns)


def _try_cave(cave: CaveSettings, grid: Grid) -> None:
    across = np.prod(Cave(grid, cave, 1.0).side)
    if (cave.min_blocks or 0) > across:
        raise InputError(f"cave.min_blocks is more than the {across} blocks across a column.")
    if (cave.max_height or np.inf) < grid.block_size[2] * (1 - 1e-9):
        raise InputError(f"cave.max_height must be at least one block, {grid.block_size[2]:g}.")
    bottom, top = grid.corner[2], grid.far_corner[2]
    if cave.level is not None and not bottom <= cave.level < top:
        raise InputError(f"cave.level must be an elevation from {bottom:g} to below {top:g}.")
