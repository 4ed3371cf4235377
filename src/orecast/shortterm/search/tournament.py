"""Many short runs from different starts, of which the best are heated and cooled again."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orecast.core.messages import progress, searched
from orecast.core.stop import Stop
from orecast.core.tasks import PATIENCE
from orecast.core.threads import thread_map
from orecast.shortterm.evaluate import evaluate
from orecast.shortterm.face import DIRECTIONS
from orecast.shortterm.problem import Schedule, ShortTermProblem
from orecast.shortterm.search.annealing import Annealing, Run
from orecast.shortterm.settings import Direction
from orecast.shortterm.verify import hard_misses

WORK = 1.2e7
"""The blocks visited in one unit of sweeps, but never fewer than 5,000 sweeps."""
STARTS, FIRST_SHARE = 32, 0.09
ROUNDS = ((8, 8, 0.12), (4, 8, 0.15), (3, 6, 0.2), (2, 4, 0.3), (1, 2, 0.4))
"""How many runs go on, in how many copies together, and the units of sweeps for each copy."""
RESCUES = 3
HEATS = (0.2, 0.12, 0.3)


def search(
    problem: ShortTermProblem,
    seed: int,
    label: str = "Scheduling",
    floor: float = np.nan,
    stop: Stop | None = None,
) -> Schedule:
    """The best schedule found. It may pass a hard limit if none was found that does not, even from
    rosters drawn by lot."""
    found = [_tournament(problem, seed, label, floor, False, stop)]
    while found[-1][0] and len(found) <= RESCUES and floor != np.inf:
        found.append(_tournament(problem, seed + 1000 * len(found), label, floor, True, stop))
    return min(found, key=lambda each: each[:2])[2]


def _tournament(
    problem: ShortTermProblem, seed: int, label: str, floor: float, by_lot: bool, stop: Stop | None
) -> tuple[bool, float, Schedule]:
    """Whether the best passes a hard limit, its cost, and itself."""
    annealing, settings, face = Annealing(problem), problem.settings, problem.face
    breadth = float(np.clip(settings.effort, 0.16, 4)) ** 0.5
    sweeps = settings.effort / breadth * float(np.clip(WORK / len(face.blocks), 5000, 20_000))
    choices, count = _choices(problem), round(STARTS * breadth)
    copies = [max(round(each * breadth), 2) for _, each, _ in ROUNDS]

    def count_one() -> None:
        if stop and stop.is_set():
            raise KeyboardInterrupt
        step()

    def first(number: int) -> Run:
        random, turn = np.random.default_rng((seed, number)), number - count * 5 // 6
        directions, spread = choices[number % len(choices)], turn if turn >= 0 else None
        start = annealing.first(directions, random.uniform(0.2, 1.2), spread)
        if drawn := by_lot or (turn >= 0 and turn % 2 == 1):
            place = random.choice(np.unique(face.sector), start.place.shape)
            place = np.sort(place, axis=0) if number % 4 < 2 else place
            start = replace(start, place=place, working=np.ones_like(place))
        heat, held = (0.3, 0) if spread is None and not drawn else (1, 0.5)
        found = annealing.cool(
            start, heat if number % 3 else 1, sweeps * FIRST_SHARE, (seed, number), held
        )
        count_one()
        return found

    def again(job: tuple[Run, int, float]) -> Run:
        run, number, share = job
        start = run.schedule
        if settings.direction == "best":  # a face that advances north-east also advances north
            letter = start.directions[0][number % len(start.directions[0])]
            start = replace(start, directions=choices[DIRECTIONS[::2].index(letter)])
        found = annealing.cool(start, HEATS[number % len(HEATS)], sweeps * share, (seed, number))
        count_one()
        return found

    with progress(label, count + sum(copies)) as step:
        runs = sorted(thread_map(first, range(count)), key=lambda run: run.cost)
        for (kept, _, share), many in zip(ROUNDS, copies, strict=True):
            if step.seconds > PATIENCE / 2:
                searched(
                    None, evaluate(problem, runs[0].schedule).objective - problem.fixed_cost, floor
                )
            jobs = [(runs[at % kept], len(runs) + at, share) for at in range(many)]
            runs = sorted([*runs, *thread_map(again, jobs)], key=lambda run: run.cost)

    def merit(run: Run) -> tuple[bool, float, Schedule]:
        made = evaluate(problem, run.schedule)
        return any(hard_misses(problem, run.schedule, made)), made.objective, run.schedule

    return min(map(merit, runs[:4]), key=lambda each: each[:2])


def _choices(problem: ShortTermProblem) -> list[Sequence[Direction]]:
    """The directions of the sectors. The best is sought among the cardinal points first."""
    asked, sectors = problem.settings.direction, problem.face.sectors
    if isinstance(asked, dict):
        return [[problem.face.turned(asked[name], -1) for name in sectors]]
    every = (
        (*DIRECTIONS[::2], *DIRECTIONS[1::2])
        if asked == "best"
        else (problem.face.turned(asked, -1),)
    )
    return [[each] * len(sectors) for each in every]
