"""The short-term schedules, judged on held-out grades and fleet scenarios."""

from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InfeasibleError, Miss, VerificationError
from orecast.core.messages import assume, progress, warn
from orecast.core.proof import checked_bound, relative_gap
from orecast.core.statistics import crossed_difference, spread, verdict
from orecast.core.threads import thread_map
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.shortterm.bound import fixed_cost, lower_bound
from orecast.shortterm.evaluate import CASH_TERMS, Breach, Delivery, evaluate, schedule_faults
from orecast.shortterm.fleet import Records, draw_scenarios
from orecast.shortterm.long_term_source import LEEWAY
from orecast.shortterm.problem import Face, FaceGrades, Schedule, ShortTermProblem
from orecast.shortterm.search import search
from orecast.shortterm.settings import ShortTermSettings
from orecast.shortterm.stages.tables import tabulate


def problems_of(
    face: Face,
    settings: ShortTermSettings,
    explored: FaceGrades,
    future: FaceGrades | None,
    records: Records,
    seed: int,
) -> tuple[dict[str, ShortTermProblem], ShortTermProblem]:
    """What each plan is made on, and what all are scored on."""
    settings, last = _with_targets(face, settings), future or explored
    rngs = (np.random.default_rng((seed, 7, at)) for at in range(2))
    planned, unseen = (
        draw_scenarios(settings.fleet, face.sectors, records, settings.periods, rng) for rng in rngs
    )
    smooth = {name: np.nan_to_num(face.blocks[name])[None] for name in explored.grades}
    problems = {"deterministic": ShortTermProblem(face, settings, smooth, planned.mean())}
    for name, own in (("stochastic", explored), ("future_data", future)):
        if own:
            problems[name] = ShortTermProblem(
                face, settings, own.part(slice(own.planning)), planned
            )
    if future:
        assume(
            "All schedules are judged on realizations with future ore control data, as the "
            "nearest thing to what will be dug."
        )
    held_out = last.part(slice(last.planning, None))
    if not len(next(iter(held_out.values()))):
        held_out = last.grades
        warn(
            "No realizations of the grades are held out. Only the fleet's scenarios are new to "
            "the schedules."
        )
    return problems, ShortTermProblem(face, settings, held_out, unseen)


def _with_targets(face: Face, settings: ShortTermSettings) -> ShortTermSettings:
    if settings.mined.min is not None or settings.mined.max is not None:
        return settings
    even = face.blocks.tonnes.sum() / settings.periods
    assume(f"short_term.mined is taken as {even:,.0f} a period, give or take {LEEWAY:.0%}.")
    return settings.model_copy(
        update={
            "mined": settings.mined.model_copy(
                update={"min": even * (1 - LEEWAY), "max": even * (1 + LEEWAY)}
            )
        }
    )


@stage("short_term")
def short_term_schedule(
    face: Face,
    settings: ShortTermSettings,
    explored: FaceGrades,
    future: FaceGrades | None,
    records: Records,
    seed: int,
) -> Staged[None]:
    """Make each schedule, verify it, and compare them."""
    problems, held_out = problems_of(face, settings, explored, future, records, seed)
    size = {"blocks": len(face.blocks), "tonnes": face.blocks.tonnes.sum()}
    shown, totals = Shown(summary={"plans": {}, "short_term": size}), {}
    with progress("Bounding the cost"):
        bounds = dict(zip(problems, thread_map(lower_bound, problems.values()), strict=True))
    for name, problem in problems.items():
        with progress(f"Scheduling the {name} plan"):
            schedule = search(problem, seed)
        _verify(problem, schedule)
        made, scored = evaluate(problem, schedule), evaluate(held_out, schedule)
        objective, totals[name] = made.objective - fixed_cost(problem), scored.cost().sum(axis=2)
        bound = 0 - checked_bound(-objective, -bounds[name], made.objective + problem.unit)
        shown.summary["plans"][name] = {
            **{"objective": objective, "bound": bound, "gap": relative_gap(bound, objective)},
            "bound_covers": "every schedule, whatever its directions",
            "bound_leaves_out": [],
            "fixed_cost": fixed_cost(problem),
            "directions": dict(zip(problem.face.sectors, schedule.directions, strict=True)),
            "promised_cost": made.objective,
            "held_out": _held_out(held_out, schedule, scored),
        }
        tabulate(name, held_out, schedule, scored, shown)
        for label, delivery in (("planning", made), ("held_out", scored)):
            shown.append(
                "tolerances",
                pd.DataFrame(delivery.breaches, columns=Breach._fields),
                plan=name,
                realizations=label,
            )
        own = shown.summary["plans"][name]["held_out"]
        if (left := 1 - own["moved"] / (own["scheduled"] or 1)) > 0.01 and own["scheduled"]:
            warn(
                f"The fleet cannot move {left:.0%} of the {name.replace('_', ' ')} plan's tonnes. "
                "That rock is not delivered, and later periods are not delayed for it."
            )
        if made.breaches:
            limits = ", ".join(dict.fromkeys(each.limit for each in made.breaches))
            warn(
                f"The {name.replace('_', ' ')} plan cannot keep within the tolerance of {limits} "
                "in every period and realization."
            )
    best, second = sorted(totals, key=lambda name: totals[name].mean())[:2]
    shown.summary["recommendation"] = {
        "plan": best,
        "against": second,
        "realizations": "held_out",
        **verdict(*crossed_difference(totals[second], totals[best])),
    }
    return Staged(None, shown)


def _held_out(problem: ShortTermProblem, schedule: Schedule, scored: Delivery) -> dict[str, Any]:
    settings = problem.settings
    target = np.clip(scored.ore, *settings.ore.by_period(settings.periods))
    deviation = np.abs(scored.ore - target)[target > 0] / target[target > 0]
    return {
        "cost": spread(scored.cost().sum(axis=2).ravel()),
        "cash_cost": spread(scored.cost(CASH_TERMS).sum(axis=2).ravel()),
        "feed_deviation": deviation.mean() if len(deviation) else 0.0,
        "scheduled": problem.face.blocks.tonnes[schedule.period < settings.periods].sum(),
        "moved": scored.moved.sum(axis=2).mean(),
    }


def _verify(problem: ShortTermProblem, schedule: Schedule) -> None:
    if faults := list(schedule_faults(problem, schedule)):
        raise VerificationError(faults)
    face, dug = problem.face, np.flatnonzero(schedule.period < problem.settings.periods)
    served = (
        (schedule.place[schedule.period[dug]] == face.sector[dug, None])
        * schedule.working[schedule.period[dug]]
    ).any(axis=1)
    left = (
        pd.Series(face.blocks.tonnes[dug][~served])
        .groupby([schedule.period[dug][~served], face.sector[dug][~served]])
        .sum()
    )
    if len(left):
        misses = [
            Miss(
                f"tonnes dug without a shovel in sector {face.sectors[sector]}",
                period + 1,
                tonnes,
                0,
            )
            for (period, sector), tonnes in left.items()
        ]
        raise InfeasibleError(
            misses, proven=problem.settings.mine_all and schedule.place.size < len(face.sectors)
        )
