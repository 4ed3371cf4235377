"""The kinds of long-term plan, and what each is made on."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self, TypeVar

from orecast.core.errors import InfeasibleError
from orecast.core.messages import Listener, listening
from orecast.core.model import BlockModel
from orecast.core.plan import Plan
from orecast.core.threads import thread_map
from orecast.geology.orebody import Orebody
from orecast.pipeline.workers import Workers
from orecast.risk.scenarios import Planning
from orecast.risk.settings import LongTermSettings

Made = TypeVar("Made")


@dataclass(frozen=True)
class Basis:
    """A plan's name, and the one model that it is made on or the mean of its scenarios."""

    name: str
    model: BlockModel
    is_mean: bool = False
    """The model is the mean of the realizations, and not the estimate."""
    scenarios: Planning | None = None
    charges_variation: bool = False

    @classmethod
    def of(cls, name: str, orebody: Orebody, planning: Planning | None) -> "Basis":
        """That of a name in `schedule.plans`."""
        if name in ("etype", "stochastic"):
            return cls(name, orebody.etype, True, planning if name == "stochastic" else None)
        return cls(name, orebody.estimate, charges_variation=name == "variance")


@dataclass(frozen=True)
class Schedules:
    """The plans of a study, by name."""

    plans: dict[str, Plan] = field(default_factory=dict)
    frontier: dict[float, Plan] = field(default_factory=dict)
    """The stochastic plan at each risk aversion, if there are several."""

    def absorb(self, other: Self) -> None:
        """Add the plans of another."""
        for name, own in vars(self).items():
            own.update(getattr(other, name))


def frontier_of(
    settings: LongTermSettings, chosen: Plan, make: Callable[[float], Plan]
) -> dict[float, Plan]:
    """Beside the `chosen` plan, `make` one at each other risk aversion."""
    others = sorted(set(settings.frontier) - {settings.risk_aversion})
    with listening(Listener(), alone=True):  # their progress would show from several threads
        plans = dict(zip(others, thread_map(make, others), strict=True))
    return dict(sorted((plans | {settings.risk_aversion: chosen}).items()))


def planned_together(
    jobs: Sequence[Callable[[], Made]], settings: LongTermSettings, workers: Workers
) -> list[Made]:
    """Side by side, unless a time limit promises each search all the workers."""
    if settings.time_limit:
        return [job() for job in jobs]
    return workers.side_by_side("Scheduling the plans", jobs)


@contextmanager
def naming_the_plan(name: str, settings: LongTermSettings) -> Iterator[None]:
    """Where one of several plans cannot be made, the others may still be."""
    try:
        yield
    except InfeasibleError as error:
        if len(settings.plans or []) < 2:
            raise
        usual = "" if error.proven else "More effort may find it."
        note = (
            f"{error.note or usual} That is for the {name} plan, on its own grades: the others may "
            "be possible without it in schedule.plans."
        )
        raise error.restated(error.proven, note.strip()) from None
