"""What a short-term schedule costs and delivers. It shares no code with the search."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.statistics import ratio
from orecast.optimize.lp.highs import Solver
from orecast.optimize.lp.programme import Programme
from orecast.shortterm.problem import Schedule, ShortTermProblem, sides

CASH_TERMS = ("mining", "hauling", "shovel moves")
"""The other terms are penalties."""


class Breach(NamedTuple):
    """A tolerance that is passed in one period."""

    limit: str
    period: int
    share_beyond: float
    worst: float


@dataclass(frozen=True)
class Delivery:
    """What arrives. Arrays are by (realization, fleet scenario, period), and have a length of one
    along an axis that they do not depend on."""

    moved: Floats
    ore: Floats
    grades: dict[str, Floats]
    hauled: Floats
    """By (fleet scenario, period, truck, sector)."""
    costs: dict[str, Floats]
    """The eight terms of the objective, and the cost of tolerances passed."""
    breaches: list[Breach]

    def cost(self, terms: Iterable[str] | None = None) -> Floats:
        """The sum of some terms, by default all, for every realization in every fleet scenario."""
        return sum((self.costs[term] for term in terms or self.costs), np.zeros(self.ore.shape))

    @property
    def objective(self) -> float:
        """The expected cost of all terms."""
        return float(self.cost().sum(axis=2).mean())


def add_haulage(
    programme: Programme,
    problem: ShortTermProblem,
    planned: Ints,
    assigned: Ints,
    unhauled_cost: float,
) -> Ints:
    """Add every truck's tonnes from each sector in each scenario, and their costs as losses.

    `planned` and `assigned` are variables by (period, sector) and by (period, shovel, sector).
    Trips may be fractional. What cannot be dug or hauled is left, at `unhauled_cost`.
    """
    fleet, settings = problem.fleet, problem.settings.fleet
    count, hours = len(fleet.hours), fleet.cycle / fleet.payload[:, None]
    hauled = programme.variables((settings.idle_cost - settings.truck_cost * hours) / count, np.inf)
    by_sector = np.zeros((count, *planned.shape))
    balance, digging = programme.rows(by_sector, 0), programme.rows(-np.inf, by_sector)
    programme.put(balance, planned, -1.0)
    programme.put(balance, programme.variables(by_sector - unhauled_cost / count, np.inf), 1.0)
    programme.put(digging[:, :, None], assigned, -fleet.digging[..., None])
    for rows in (balance, digging):
        programme.put(rows[:, :, None], hauled, 1.0)
    programme.put(programme.rows(-np.inf, fleet.hours)[..., None], hauled, hours)
    return hauled


def _haul(problem: ShortTermProblem, tonnes: Floats, assigned: Floats) -> Floats:
    """The cheapest way to haul the (period, sector) tonnes in each scenario."""
    programme = Programme(problem.unit)
    fixed = [programme.variables(np.zeros(each.shape), np.inf) for each in (tonnes, assigned)]
    for variables, values in zip(fixed, (tonnes, assigned), strict=True):
        programme.put(programme.rows(values, values), variables, 1.0)
    # The fleet moves all that it can, even where leaving rock would cost nothing.
    hauled = add_haulage(
        programme, problem, fixed[0], fixed[1], problem.unhauled_cost or problem.unit
    )
    return Solver(programme).optimum()[0][hauled].clip(0)


def evaluate(problem: ShortTermProblem, schedule: Schedule) -> Delivery:
    """Run a schedule on every realization, in every scenario of the fleet.

    Where the fleet cannot move all of a sector's tonnes, the same share of its ore and of its waste
    stays in the ground.
    """
    face, periods, sectors = problem.face, problem.settings.periods, len(problem.face.sectors)

    def by_sector(values: Floats) -> Floats:
        """From (realization, block) to (realization, period, sector)."""
        place, size = schedule.period * sectors + face.sector, (periods + 1) * sectors
        sums = np.array([np.bincount(place, row, size) for row in values])
        return sums.reshape(len(values), -1, sectors)[:, :periods]

    tonnes = by_sector(face.blocks.tonnes[None])
    assigned = (schedule.place[:, :, None] == np.arange(sectors)) * schedule.working[:, :, None]
    hauled = _haul(problem, tonnes[0], 1.0 * assigned)
    share = np.nan_to_num(ratio(hauled.sum(axis=2), tonnes), nan=1)
    share[share > 1 - 1e-9] = 1

    def flow(sums: Floats) -> _Flow:
        return _Flow(sums.sum(axis=2)[:, None], np.einsum("rtj,ftj->rft", sums, share))

    rock, ore = flow(tonnes), flow(by_sector(problem.ore))
    metal = {name: flow(by_sector(problem.ore * each)) for name, each in problem.grades.items()}
    grades = {name: ratio(each.delivered, ore.delivered) for name, each in metal.items()}
    costs = _running_costs(problem, schedule, rock, hauled)
    breaches = _charge_misses(problem, rock, ore, metal, costs)
    return Delivery(rock.delivered, ore.delivered, grades, hauled, costs, breaches)


class _Flow(NamedTuple):
    scheduled: Floats
    delivered: Floats


def _running_costs(
    problem: ShortTermProblem, schedule: Schedule, rock: _Flow, hauled: Floats
) -> dict[str, Floats]:
    """Every term, with nothing yet for missed targets."""
    face, settings, fleet = problem.face, problem.settings, problem.fleet
    starts = zip(problem.starts, schedule.place[0], strict=True)
    before = np.vstack([[place if at is None else at for at, place in starts], schedule.place[:-1]])
    near = face.neighbours(settings.width.reach)
    points = near.lag * (schedule.period[near.needed] > schedule.period[near.unit])
    hours = (hauled * fleet.cycle / fleet.payload[:, None]).sum(axis=(2, 3))
    costs = {
        "mining": settings.mining_cost * rock.delivered,
        "hauling": settings.fleet.truck_cost * hours,
        "shovel moves": settings.fleet.move_cost
        * face.distances[before, schedule.place].sum(axis=1),
        "idle shovels": settings.fleet.idle_cost
        * ((fleet.digging * schedule.working).sum(axis=2) - rock.delivered),
        "mining width": settings.width.cost
        * np.bincount(schedule.period[near.unit], points, settings.periods + 1)[:-1],
        "grades": np.zeros(settings.periods),
        "ore tonnes": np.zeros(settings.periods),
        # Rock that is left has yet to be mined, so leaving it saves no mining cost.
        "total tonnes": (problem.unhauled_cost + settings.mining_cost)
        * (rock.scheduled - rock.delivered),
        "tolerances": np.zeros(settings.periods),
    }
    return {term: np.array(each, ndmin=3) for term, each in costs.items()}


def _charge_misses(
    problem: ShortTermProblem,
    rock: _Flow,
    ore: _Flow,
    metal: dict[str, _Flow],
    costs: dict[str, Floats],
) -> list[Breach]:
    """A miss is charged as scheduled or as delivered, whichever is worse, so that no schedule gains
    by what the fleet cannot move. Only deliveries pass a tolerance."""
    settings, whole, breaches = problem.settings, _Flow(np.ones(1), np.ones(1)), []
    targets = [
        ("mined", "total tonnes", settings.mined, rock, whole),
        ("ore", "ore tonnes", settings.ore, ore, whole),
        *(
            (f"grades.{name}", "grades", each, metal[name], ore)
            for name, each in settings.grades.items()
        ),
    ]
    for key, term, target, amount, per in targets:
        for side in sides(target, settings.periods, per is ore):
            scheduled, delivered = (
                np.maximum(side.sign * (own - side.level * base), 0)
                for own, base in zip(amount, per, strict=True)
            )
            # Rock that is left is already charged as tonnes short.
            is_charged = amount is rock and not side.is_tolerance
            missed = scheduled if is_charged else np.maximum(scheduled, delivered)
            charged = "tolerances" if side.is_tolerance else term
            costs[charged] = costs[charged] + side.cost * missed
            beyond = (delivered > 1e-9 * side.level * per.delivered) & side.is_tolerance
            signed = side.sign * ratio(amount.delivered, per.delivered)
            limit = f"short_term.{key}.{'max' if side.sign > 0 else 'min'}"
            breaches += [
                Breach(
                    limit, at + 1, beyond[..., at].mean(), side.sign * np.nanmax(signed[..., at])
                )
                for at in np.flatnonzero(beyond.any(axis=(0, 1))).tolist()
            ]
    return breaches


def schedule_faults(problem: ShortTermProblem, schedule: Schedule) -> Iterator[str]:
    """A sentence for each rule of order or of the roster that a schedule breaks, other than an
    unserved sector."""
    face, settings = problem.face, problem.settings
    period, sector = np.full((2, face.blocks.grid.size), -1)
    period[face.blocks.cells], sector[face.blocks.cells] = schedule.period, face.sector
    period, sector = (
        np.pad(each.reshape(face.blocks.grid.shape), 1, constant_values=-1)
        for each in (period, sector)
    )
    x, y, z = np.add(face.blocks.grid.indices(face.blocks.cells), 1)
    above = [(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)][
        : settings.blocks_above
    ]
    if any((period[z + 1, y + north, x + east] > schedule.period).any() for east, north in above):
        yield "a block is dug before one above it"
    for letter, east, north in (("E", 1, 0), ("W", -1, 0), ("N", 0, 1), ("S", 0, -1)):
        advances = np.array([letter in each for each in schedule.directions])[face.sector]
        behind = z, y - north, x - east
        if (advances & (sector[behind] == face.sector) & (period[behind] > schedule.period)).any():
            yield "a block is dug before the one behind it"
    if settings.mine_all and (schedule.period >= settings.periods).any():
        yield "a block is not dug"
    crowd = max(
        np.bincount(place, working).max()
        for place, working in zip(schedule.place, schedule.working, strict=True)
    )
    if crowd > (settings.fleet.shovels_per_sector or np.inf):
        yield "too many shovels work in one sector"
