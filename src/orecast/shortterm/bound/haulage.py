"""The fleet's part of a relaxation: shovels at work, trips, and the limits on total tonnes."""

import numpy as np

from orecast.core.arrays import Floats
from orecast.optimize.lp.programme import Programme
from orecast.shortterm.problem import ShortTermProblem, sides


class Haulage:
    """Its variables are by (period, sector) and by (period, shovel, sector), for some periods.

    Only tonnes that are on time are hauled in it. One that is late costs no less than it does in
    the evaluator, where it may still keep a shovel from idling. Going over the most tonnes costs
    the share `over` of its price.
    """

    def __init__(
        self,
        programme: Programme,
        problem: ShortTermProblem,
        periods: slice,
        whole: bool,
        over: float = 1,
    ) -> None:
        settings, fleet, rules = problem.settings, problem.fleet, problem.settings.fleet
        nearest, farther = added_hours(problem)
        digging, count, sectors = fleet.digging[:, periods], len(fleet.hours), len(nearest)
        hours = (fleet.cycle[:, periods] + nearest) / fleet.payload[:, None]
        mining = np.full(
            (digging.shape[1], sectors), -settings.mining_cost * (not settings.mine_all)
        )
        self.planned = programme.variables(mining, np.inf)
        idling = np.repeat(-rules.idle_cost * digging.mean(axis=0)[..., None], sectors, axis=2)
        self.assigned = programme.variables(idling, 1, whole)
        crowd = np.full(mining.shape, rules.shovels_per_sector or len(rules.shovels))
        programme.put(programme.rows(-np.inf, crowd)[:, None], self.assigned, 1.0)
        hauled = programme.variables((rules.idle_cost - rules.truck_cost * hours) / count, np.inf)
        by_sector = np.zeros((count, *mining.shape))
        balance, able = programme.rows(by_sector, 0), programme.rows(-np.inf, by_sector)
        programme.put(balance, self.planned, -1.0)
        if not rules.hard:
            late = problem.unhauled_cost - rules.idle_cost - farther.max()
            programme.put(balance, programme.variables(by_sector - late / count, np.inf), 1.0)
        programme.put(able[:, :, None], self.assigned, -digging[..., None])
        for rows in (balance, able):
            programme.put(rows[:, :, None], hauled, 1.0)
        programme.put(programme.rows(-np.inf, fleet.hours[:, periods])[..., None], hauled, hours)
        for side in sides(settings.mined, settings.periods):
            rows = programme.rows(-np.inf, side.sign * side.level[periods])
            cost = side.cost * (over if side.sign > 0 else 1)
            missed = programme.variables(
                np.full(len(rows), -cost), 0 if side.is_hard and rules.hard else np.inf
            )
            programme.put(rows[:, None], self.planned, float(side.sign))
            programme.put(rows, missed, -1.0)


def added_hours(problem: ShortTermProblem) -> tuple[Floats, Floats]:
    """By sector, the least that a destination adds to a trip. Then by block, the least that a tonne
    costs beyond that, on average."""
    face, haul, rules = problem.face, problem.routes.haul, problem.settings.fleet
    nearest = np.full(len(face.sectors), haul.max())
    np.minimum.at(nearest, face.sector, haul.min(axis=0))
    rate = rules.truck_cost / problem.fleet.payload.max() * problem.settings.mine_all
    return nearest, (haul.mean(axis=0) - nearest[face.sector]) * rate
