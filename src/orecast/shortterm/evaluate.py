"""What a short-term schedule costs and delivers. It shares no code with the search, but for where a
block goes and how the stockpiles run."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import Miss
from orecast.core.statistics import ratio
from orecast.shortterm.digging import digging
from orecast.shortterm.feed import Feed, through_the_piles
from orecast.shortterm.problem import Schedule, ShortTermProblem, sides
from orecast.shortterm.settings import Target

CASH_TERMS = ("mining", "hauling", "shovel moves", "rehandling")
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
    late: Floats
    """The tonnes that are still in the ground at the end of a period in which they were due."""
    feed: Feed
    hauled: Floats
    """And by (truck, sector)."""
    hours: Floats
    """And by truck."""
    loaded: Floats
    """And by (shovel, sector)."""
    costs: dict[str, Floats] = field(default_factory=dict)
    """The terms of the objective."""
    breaches: list[Breach] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    """The worst of each hard limit that is passed."""

    def cost(self, terms: Iterable[str] | None = None) -> Floats:
        """The sum of some terms, by default all, for every realization in every fleet scenario."""
        each = (self.costs[term] for term in terms or self.costs if term in self.costs)
        return sum(each, np.zeros(self.feed.fed.shape[:3]))

    @property
    def objective(self) -> float:
        """The expected cost of all terms."""
        return float(self.cost().sum(axis=2).mean())


def evaluate(problem: ShortTermProblem, schedule: Schedule) -> Delivery:
    """Run a schedule on every realization, in every scenario of the fleet."""
    routes, tonnes, periods = problem.routes, problem.face.blocks.tonnes, problem.settings.periods
    sent = np.stack([routes.sent(place) for place in range(1, len(routes.places))], axis=1)
    work = list(digging(problem, schedule))
    is_due = 1.0 * (schedule.period[:, None] == np.arange(periods))
    moved = np.stack([each.share @ tonnes[each.blocks] for each in work], axis=2)
    late = (tonnes @ is_due - moved).cumsum(axis=2)
    arrives = [np.einsum("rfb,rpcb->rfpc", each.share, sent[..., each.blocks]) for each in work]
    hauled, hours, loaded = (
        np.stack([getattr(each, name) for each in work], axis=2)
        for name in ("hauled", "hours", "loaded")
    )
    found = Delivery(
        moved,
        late * (late > 1e-9 * tonnes.sum()),
        through_the_piles(routes, np.stack(arrives, axis=2)),
        *(hauled, hours, loaded),
    )
    found.costs.update(_running_costs(problem, schedule, found))
    scheduled = through_the_piles(routes, np.moveaxis(sent @ is_due, 3, 1)[:, None])
    for target in _targets(problem, tonnes @ is_due, scheduled, found):
        _charge_misses(target, found)
    return found


def _running_costs(
    problem: ShortTermProblem, schedule: Schedule, found: Delivery
) -> dict[str, Floats]:
    """Every term, with nothing yet for missed targets."""
    face, settings, fleet = problem.face, problem.settings, problem.settings.fleet
    starts = zip(problem.starts, schedule.place[0], strict=True)
    before = np.vstack([[place if at is None else at for at, place in starts], schedule.place[:-1]])
    near, none = face.neighbours(settings.width.reach), np.zeros(settings.periods)
    points = near.lag * (schedule.period[near.needed] > schedule.period[near.unit])
    able = (problem.fleet.digging * schedule.working).sum(axis=2)
    # Rock that is left at the end has yet to be mined, so leaving it saves no mining cost.
    lateness = problem.unhauled_cost + settings.mining_cost * np.eye(settings.periods)[-1]
    costs = {
        "mining": settings.mining_cost * found.moved,
        "hauling": fleet.truck_cost * found.hours.sum(axis=3),
        "shovel moves": fleet.move_cost * face.distances[before, schedule.place].sum(axis=1),
        "idle shovels": fleet.idle_cost * (able - found.moved).clip(0),
        "mining width": settings.width.cost
        * np.bincount(schedule.period[near.unit], points, settings.periods + 1)[:-1],
        **{"grades": none, "ore tonnes": none, "total tonnes": lateness * found.late},
        "tolerances": none,
    }
    if piles := problem.routes.piles.values():
        rates = [pile.rehandling_cost for pile in piles]
        costs["rehandling"] = found.feed.reclaimed.sum(axis=4) @ rates
    return {term: np.array(each, ndmin=3) for term, each in costs.items()}


class _Judged(NamedTuple):
    """A target on an amount, or on the amount `per` tonne. Each is as scheduled and as
    delivered."""

    key: str
    term: str
    target: Target
    amount: tuple[Floats, Floats]
    per: tuple[Floats, Floats] | None = None


def _targets(
    problem: ShortTermProblem, tonnes: Floats, scheduled: Feed, found: Delivery
) -> Iterator[_Judged]:
    yield _Judged("mined", "total tonnes", problem.settings.mined, (tonnes, found.moved))
    for at, (name, plant) in enumerate(problem.routes.plants.items()):
        fed = (np.moveaxis(each.fed[..., at, :], -1, 0) for each in (scheduled, found.feed))
        ore, *metals = zip(*fed, strict=True)
        key = f"destinations.{name}." if name else ""
        yield _Judged(f"{key}ore", "ore tonnes", plant.ore, ore)
        for grade, metal in zip(problem.grades, metals, strict=False):
            if grade in plant.grades:
                yield _Judged(f"{key}grades.{grade}", "grades", plant.grades[grade], metal, ore)


def _charge_misses(judged: _Judged, found: Delivery) -> None:
    """A miss is charged as scheduled or as delivered, whichever is worse, so that no schedule gains
    by what the fleet cannot move. Only deliveries pass a tolerance."""
    amount, per = judged.amount, judged.per or (np.ones(1), np.ones(1))
    for side in sides(judged.target, found.moved.shape[2], judged.per is not None):
        scheduled, delivered = (
            np.maximum(side.sign * (own - side.level * base), 0)
            for own, base in zip(amount, per, strict=True)
        )
        # Rock that is late is already charged as tonnes short.
        is_charged = judged.key == "mined" and not side.is_tolerance
        missed = scheduled if is_charged else np.maximum(scheduled, delivered)
        term = "tolerances" if side.is_tolerance else judged.term
        found.costs[term] = found.costs[term] + side.cost * missed
        beyond = (delivered > 1e-7 * side.level * per[1] + 1e-9) & side.is_tolerance
        signed = side.sign * ratio(amount[1], per[1])
        limit = f"short_term.{judged.key}.{'max' if side.sign > 0 else 'min'}"
        for at in np.flatnonzero(beyond.any(axis=(0, 1))).tolist():
            worst, level = side.sign * np.nanmax(signed[..., at]), side.level[at]
            found.breaches.append(Breach(limit, at + 1, beyond[..., at].mean(), worst))
            if side.is_hard:
                found.misses.append(Miss(limit, at + 1, worst - level, level))
