"""The same mine without its rules, whose plan shows what they cost."""

from dataclasses import replace

import numpy as np

from orecast.economics.valuation import Valuation
from orecast.pit.mine import Mine
from orecast.pit.scheduling.layout import MOST_BLOCK_PERIODS
from orecast.pit.settings import PushbackSettings
from orecast.pit.shells.nested import Shells
from orecast.pit.shells.pushbacks import choose_pushbacks, numbered

THIN_SHELLS = 30
MOST_FOR_A_CEILING = MOST_BLOCK_PERIODS // 2
"""Past so many blocks times periods, single blocks would take longer than the plan itself."""


def is_in_blocks(mine: Mine, shells: Shells, most: int = MOST_BLOCK_PERIODS) -> bool:
    """Whether its units will be single blocks, to judge by its ultimate pit."""
    size = int(np.count_nonzero(mine.model.tonnes[shells.pit()])) * mine.settings.periods
    return mine.settings.unit == "blocks" or (not mine.settings.unit and size <= most)


def without_rules(mine: Mine, shells: Shells) -> Mine:
    """The same limits, slopes and final pit, and nothing that makes a plan easier to dig.

    A pit that is too large for single blocks is dug as the benches of thin shells. They follow the
    value more closely than cuts, and are far fewer.
    """
    free = replace(mine, settings=mine.settings.without_rules(), pushbacks=PushbackSettings())
    tonnes = mine.model.tonnes
    if is_in_blocks(free, shells, MOST_FOR_A_CEILING):
        return free
    values = Valuation(mine.economics, mine.model).values()
    pits, _ = choose_pushbacks(
        mine.walls, shells, tonnes, values, PushbackSettings(count=THIN_SHELLS)
    )
    if mine.has_final_pit:
        pits = [each & (mine.pushback > 0) for each in pits] + [mine.pushback > 0]
    return replace(
        free,
        settings=free.settings.model_copy(update={"unit": "benches"}),
        pushback=numbered(pits, tonnes > 0),
        design=None,
    )
