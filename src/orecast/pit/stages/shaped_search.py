"""The search for one plan, within the shapes that its rules call for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InfeasibleError, Interrupted
from orecast.core.messages import progress
from orecast.optimize.solve import Effort
from orecast.pit.mine import Mine
from orecast.pit.scheduling.ceiling import is_in_blocks
from orecast.pit.scheduling.planner import PitPlan, PitPlanner
from orecast.pit.shaping.pushbacks import first_tonnes, with_own_pushbacks, with_wide_start
from orecast.pit.shells.nested import Shells
from orecast.risk.scenarios import Planning

SLOWER_TRIES = 4


def shaped_search(
    name: str,
    mine: Mine,
    shells: Shells,
    terms: tuple[Planning | None, Floats],
    effort: Effort,
    search: Callable[[PitPlanner], PitPlan],
) -> tuple[Mine, PitPlanner, PitPlan]:
    """The mine within its shapes, its planner and its plan. `terms` are those of a planner."""
    tries_left = SLOWER_TRIES
    while True:
        shaped = None
        try:
            with effort.stop.at_ctrl_c():
                shaped = _with_shapes(name, mine, shells, terms, effort)
                with progress(f"Scheduling the {name} plan"):
                    made = search(planner := PitPlanner(shaped, *terms))
            if effort.stop.is_set():
                raise Interrupted(made)
            return shaped, planner, made
        except InfeasibleError as error:
            if effort.stop.is_set():
                raise KeyboardInterrupt from None
            mine, tries_left = _slower(mine, shaped, error, tries_left), tries_left - 1


def _slower(mine: Mine, shaped: Mine | None, error: InfeasibleError, tries_left: int) -> Mine:
    """The tonnes mined stay near those of a first schedule that does not see every limit. A slower
    one may leave room for them. Without that hope, the error stands."""
    if not (change := mine.settings.max_change) or error.proven:
        raise error
    if not tries_left:
        note = "A higher schedule.max_change, or more effort, may find it."
        raise error.restated(False, note) from None
    rate = min(
        mine.steady_rate, np.max(mine.settings.mining_capacity or np.inf), mine.model.tonnes.sum()
    )
    if shaped and shaped.first_schedule is not None:
        rate = first_tonnes(shaped, shaped.first_schedule).max()
    # No change can pass the limit while the rate itself is under it.
    return replace(
        mine, steady_rate=float(0.7 * rate if tries_left > 1 else min(0.7 * rate, 0.9 * change))
    )


def _with_shapes(
    name: str, mine: Mine, shells: Shells, terms: tuple[Planning | None, Floats], effort: Effort
) -> Mine:
    """With the pushbacks that a plan follows, or the wide shapes that it starts from."""
    if mine.follows_pushbacks:
        with progress(f"Shaping the pushbacks of the {name} plan"):
            return with_own_pushbacks(mine, *terms, effort)
    if mine.settings.min_width and not mine.settings.lead and is_in_blocks(mine, shells):
        with progress(f"Shaping a start for the {name} plan"):
            return with_wide_start(mine, *terms, effort)
    return mine
