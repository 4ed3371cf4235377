"""What Ctrl-C leaves: the latest plan that is known to obey the study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from orecast.core.economics import WASTE, Economics
from orecast.core.errors import Interrupted, VerificationError
from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.core.plan import Plan
from orecast.io.csv_out import write_csv


class PlanInHand:
    """Only verified plans of the study itself get here, never those made for a comparison."""

    def __init__(self) -> None:
        self._held: tuple[str, Plan] | None = None

    def hold(self, name: str, plan: Plan) -> None:
        """Take a verified plan in place of the one before."""
        self._held = name, plan

    @contextmanager
    def searching(self, name: str, verify: Callable[[Any], object]) -> Iterator[None]:
        """Within the block, hold the plan of an interrupted search unless `verify` refuses it."""
        try:
            yield
        except Interrupted as stop:
            with suppress(VerificationError):
                verify(stop.best)
                self.hold(name, stop.best.plan)
            raise

    def write(self, grid: Grid, economics: Economics, folder: Path) -> None:
        """Leave the plan beside the earlier results, which stay as they are."""
        if self._held is None:
            warn("No plan had met all the rules yet, so none is written.")
            return
        (name, plan), path = self._held, folder / "interrupted-plan.csv"
        table = pd.DataFrame(grid.centroids(plan.cell), columns=["x", "y", "z"])
        table["period"] = plan.period
        table["destination"] = pd.Categorical.from_codes(
            plan.destination, [WASTE, *economics.plants]
        )
        write_csv(table if plan.share is None else table.assign(share=plan.share), path)
        warn(f"The best {name} plan so far, within {plan.gap:.2%} of its bound, is in {path}.")
