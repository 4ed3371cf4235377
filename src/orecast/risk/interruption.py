"""What Ctrl-C leaves: the best plan that is known to obey the study."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import pandas as pd

from orecast.core.arrays import Ints
from orecast.core.errors import Interrupted, VerificationError
from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.core.plan import Plan
from orecast.economics.settings import Economics
from orecast.io.formats.csv_out import write_csv


class PlanInHand:
    """Holds only verified plans of the study itself, never those made for a comparison.

    Ctrl-C within its block raises `Interrupted`, with this as the best.
    """

    def __init__(self, grid: Grid, economics: Economics) -> None:
        self._grid, self._economics = grid, economics
        self._held: tuple[str, Plan, Ints | None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, Interrupted) and isinstance(error.best, PlanInHand):
            self._held = error.best._held or self._held  # a cluster's worker has its own copy
        if isinstance(error, KeyboardInterrupt):
            raise Interrupted(self) from None

    def hold(self, name: str, plan: Plan, pushback: Ints | None = None) -> None:
        """Take a verified plan in place of the one before, with the pushback of each cell."""
        self._held = name, plan, pushback

    @contextmanager
    def searching(self, name: str, verify: Callable[[Any], object]) -> Iterator[None]:
        """Within the block, hold the plan of an interrupted search unless `verify` refuses it, or a
        finished one is held."""
        try:
            yield
        except Interrupted as stop:
            with suppress(VerificationError):
                verify(stop.best)
                self._held = self._held or (
                    name,
                    stop.best.plan,
                    getattr(stop.best, "pushback", None),
                )
            raise Interrupted(self) from None

    def write(self, folder: Path) -> None:
        """Leave the plan beside the earlier results, which stay as they are."""
        if self._held is None:
            warn("No plan had met all the rules yet, so none is written.")
            return
        (name, plan, pushback), path = self._held, folder / "interrupted-plan.csv"
        table = pd.DataFrame(self._grid.centroids(plan.cell), columns=["x", "y", "z"])
        table["period"] = plan.period
        table["destination"] = pd.Categorical.from_codes(plan.destination, self._economics.places)
        if pushback is not None:
            table["pushback"] = pushback[plan.cell]
        write_csv(table if plan.share is None else table.assign(share=plan.share), path)
        warn(f"The best {name} plan so far, within {plan.gap:.2%} of its bound, is in {path}.")
