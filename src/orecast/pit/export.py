"""A pit's schedule as a MineLib problem."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from orecast.core.messages import warn
from orecast.io.formats.minelib import Instance, write_instance
from orecast.pit.mine import Mine
from orecast.pit.scheduling.planner import PitPlanner


def write_minelib(mine: Mine, folder: Path) -> list[Path]:
    """The schedule in blocks, within the pit that it is sought in. Returns the files."""
    plain = mine.settings.without_rules().model_copy(update={"unit": "blocks"})
    mine = replace(
        mine, settings=plain, economics=mine.economics.model_copy(update={"stockpiles": {}})
    )
    model, economics = mine.model, mine.economics
    formulation = PitPlanner(mine).formulation()
    problem, contents = formulation.problem(), formulation.contents
    value = (
        np.tensordot(economics.net_prices(economics.long_term_prices), contents.product[0], 1)
        - contents.cost[0]
    )[:, 0]
    lower, upper = problem.limits.hard_lower, problem.limits.hard_upper
    hard = np.isfinite([lower, upper]).any(axis=(0, 1))
    arcs = problem.precedence.unit, problem.precedence.needed
    write_instance(
        Instance(
            value,
            arcs,
            problem.use[:, 0][:, :, hard],
            lower[:, hard],
            upper[:, hard],
            economics.discount_rate,
        ),
        folder / "problem.pcpsp",
    )
    index = np.column_stack(
        [np.arange(len(problem)), *model.grid.indices(formulation.layout.cells)]
    )
    np.savetxt(
        folder / "problem.blocks",
        np.column_stack([index, model.tonnes[formulation.layout.cells]]),
        "%d %d %d %d %.17g",
    )
    warn(
        "MineLib has no place for prices or costs by period, stockpiles, penalties, fixed costs, "
        "overbreak, leads, sinking rate or width, and does not discount its first period."
    )
    return [folder / f"problem.{ending}" for ending in ("pcpsp", "prec", "blocks")]
