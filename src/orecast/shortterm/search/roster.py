"""Where each shovel works, for given tonnes in each sector and period."""

from itertools import combinations, product

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.shortterm.problem import ShortTermProblem
from orecast.shortterm.search.moves import UNSERVED


def digging_by_sector(problem: ShortTermProblem, place: Ints, working: Ints) -> Floats:
    """By (period, sector, scenario), what the working shovels can dig."""
    there = (place[:, :, None] == np.arange(len(problem.face.sectors))) * working[:, :, None]
    return np.ascontiguousarray(np.einsum("rpi,pij->pjr", problem.fleet.digging, there))


class Rosters:
    """Improves a roster two shovels at a time, each pair exactly, by dynamic programming over the
    periods."""

    def __init__(self, problem: ShortTermProblem) -> None:
        self._problem, fleet, sectors = problem, problem.settings.fleet, len(problem.face.sectors)
        self._travel = fleet.move_cost * problem.face.distances
        self._from_start = [
            np.zeros(sectors) if start is None else self._travel[start] for start in problem.starts
        ]
        self._most = fleet.shovels_per_sector or len(fleet.shovels)
        self._together = min(len(fleet.shovels), 2 if sectors <= 8 else 1)
        # A state is a place and a flag of working, for each shovel that is being decided.
        states = np.array(list(product(product(range(sectors), (0, 1)), repeat=self._together)))
        self._places, self._works = states[:, :, 0], states[:, :, 1]
        self._steps = self._travel[self._places[:, None], self._places].sum(axis=2)

    def fixed_cost(self, place: Ints, working: Ints) -> float:
        """The moves, and the idling that there would be with nothing to dig."""
        moves = self._travel[place[:-1], place[1:]].sum() + sum(
            row[at] for row, at in zip(self._from_start, place[0], strict=True)
        )
        return float(
            moves
            + self._problem.settings.fleet.idle_cost
            * (self._problem.fleet.digging.mean(axis=0) * working).sum()
        )

    def improve(
        self, tonnes: Floats, place: Ints, working: Ints, unhauled: float, urgency: Floats
    ) -> None:
        """Change the (period, shovel) arrays in place, for (period, sector) tonnes.

        Rock that is left without a shovel becomes more urgent, since it may be the very rock that
        cannot move to another period.
        """
        digging, sectors = self._problem.fleet.digging, np.arange(tonnes.shape[1])
        there = (self._places[:, :, None] == sectors) * self._works[:, :, None]
        for chosen in map(list, combinations(range(place.shape[1]), self._together)):
            working[:, chosen] = 0
            room = digging_by_sector(self._problem, place, working)[:, None] + np.einsum(
                "rpi,sij->psjr", digging[:, :, chosen], there
            )
            short = np.maximum(tonnes[:, None, :, None] - room, 0).mean(axis=3)
            short += UNSERVED * (tonnes * urgency)[:, None] * (room[..., 0] == 0)
            cost = (
                unhauled * short.sum(axis=2)
                + self._problem.settings.fleet.idle_cost
                * digging[:, :, chosen].mean(axis=0)
                @ self._works.T
            )
            crowd = ((place[:, :, None] == sectors) * working[:, :, None]).sum(axis=1)[
                :, None
            ] + there.sum(axis=1)
            cost[(crowd > self._most).any(axis=2)] = np.inf
            total = cost[0] + sum(
                self._from_start[shovel][self._places[:, at]] for at, shovel in enumerate(chosen)
            )
            came_from = []
            for own in cost[1:]:
                came_from.append((total[:, None] + self._steps).argmin(axis=0))
                total = (total[:, None] + self._steps).min(axis=0) + own
            path = [total.argmin()]
            for before in came_from[::-1]:
                path.insert(0, before[path[0]])
            place[:, chosen], working[:, chosen] = self._places[path], self._works[path]
        urgency[(digging_by_sector(self._problem, place, working)[..., 0] == 0) & (tonnes > 0)] *= 3
        urgency.clip(max=1e4, out=urgency)
