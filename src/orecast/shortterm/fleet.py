"""Scenarios of what the shovels and trucks can do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError, suggest
from orecast.shortterm.settings import Availability, Fleet, Minutes

Records = Mapping[tuple[str, str | None], Floats]
"""Past values: availabilities under (unit, None), and cycle times under (unit, sector)."""


@dataclass(frozen=True)
class FleetScenarios:
    """Arrays by (scenario, period, ...). One scenario pairs shovel and truck draws."""

    digging: Floats
    """By shovel, the tonnes that it can dig."""
    hours: Floats
    """By truck, the hours that it can run."""
    cycle: Floats
    """By (truck, sector), the hours of a trip."""
    payload: Floats
    """By truck alone."""

    def mean(self) -> "FleetScenarios":
        """The one scenario that a deterministic plan is made on."""
        means = {
            name: getattr(self, name).mean(axis=(0, 1)) for name in ("digging", "hours", "cycle")
        }
        return replace(
            self,
            **{
                name: np.broadcast_to(each, (1, self.hours.shape[1], *each.shape))
                for name, each in means.items()
            },
        )


def truck_names(fleet: Fleet) -> list[tuple[str, str]]:
    """Each truck's kind and its own name."""
    return [
        (kind, f"{kind} {at + 1}" if truck.count > 1 else kind)
        for kind, truck in fleet.trucks.items()
        for at in range(truck.count)
    ]


def draw_scenarios(
    fleet: Fleet,
    sectors: Sequence[str],
    records: Records,
    periods: int,
    random: np.random.Generator,
) -> FleetScenarios:
    """Each machine and period is drawn by itself: from its records, else from a normal
    distribution."""
    shape, trucks = (fleet.scenarios, periods), truck_names(fleet)

    def drawn(
        names: Sequence[str], sector: str | None, given: Availability | Minutes | None
    ) -> Floats:
        past = next((records[name, sector] for name in names if (name, sector) in records), None)
        if past is not None:
            return random.choice(past, shape)
        if given is None:
            raise InputError(
                f"short_term.fleet.trucks.{names[-1]}.cycle has no time for the sector "
                f'"{sector}". Add it.'
            )
        return random.normal(given.mean, given.sd, shape).clip(
            0.05 * given.mean, np.inf if sector else 1
        )

    def cycle(kind: str, sector: str) -> Minutes | None:
        given = fleet.trucks[kind].cycle
        for name in given.keys() - set(sectors) if isinstance(given, dict) else ():
            raise InputError(
                f'short_term.fleet.trucks.{kind}.cycle: there is no sector "{name}". '
                f"{suggest(name, sectors)}"
            )
        return given.get(sector) if isinstance(given, dict) else given

    digging = [
        each.rate * drawn([name], None, each.availability) for name, each in fleet.shovels.items()
    ]
    running = [drawn([name, kind], None, fleet.trucks[kind].availability) for kind, name in trucks]
    minutes = [
        [drawn([name, kind], sector, cycle(kind, sector)) for sector in sectors]
        for kind, name in trucks
    ]
    payload = np.array([fleet.trucks[kind].payload for kind, _ in trucks])
    return FleetScenarios(
        fleet.hours * np.stack(digging, -1),
        fleet.hours * np.stack(running, -1),
        np.moveaxis(np.array(minutes), (0, 1), (2, 3)) / 60,
        payload,
    )
