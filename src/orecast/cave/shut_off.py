"""A cave plan whose columns are shut on what they show."""

from dataclasses import replace

import numpy as np

from orecast.cave.columns import Cave
from orecast.core.model import BlockModel
from orecast.core.plan import Plan, ShutOff
from orecast.economics.settings import Economics
from orecast.economics.valuation import Valuation
from orecast.risk.shutting import falls_short


def with_shut_off(plan: Plan, cave: Cave, expected: BlockModel, economics: Economics) -> Plan:
    """With the study's rule. It watches the periods that pass it on the `expected` model, from when
    a column has its least height."""
    settings = cave.settings
    if not (settings.shuts_off and len(plan.cell)):
        return plan
    x, y, _ = cave.grid.indices(plan.cell)
    column = np.unique(np.column_stack([x, y]) // cave.side, axis=0, return_inverse=True)[1].ravel()
    blocks = np.zeros((column.max() + 1, plan.periods))
    np.add.at(blocks, (column, plan.period - 1), plan.shares)
    is_high = blocks.cumsum(axis=1) / np.prod(cave.side) >= cave.heights[0] - 1e-6
    rule = ShutOff(column, is_high, settings.shut_off_grade, settings.shut_off_margin)
    plan = replace(plan, shut_off=rule)
    is_poor = falls_short(plan, Valuation(economics, expected.take(plan.cell)), slice(None))
    return replace(plan, shut_off=replace(rule, watched=is_high & ~is_poor))
