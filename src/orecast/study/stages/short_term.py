"""The short-term schedules, judged on held-out grades and fleet scenarios."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InfeasibleError, Miss, VerificationError
from orecast.core.messages import assume, progress, warn
from orecast.core.proof import checked_bound, relative_gap
from orecast.core.threads import thread_map
from orecast.risk.statistics import crossed_difference, spread, verdict
from orecast.shortterm.bound import fixed_cost, lower_bound
from orecast.shortterm.evaluate import CASH_TERMS, Breach, Delivery, evaluate, schedule_faults
from orecast.shortterm.fleet import draw_scenarios
from orecast.shortterm.problem import Schedule, ShortTermProblem
from orecast.shortterm.search import search
from orecast.shortterm.settings import ShortTermSettings
from orecast.study.context import Context
from orecast.study.earlier import LEEWAY
from orecast.study.findings import Findings
from orecast.study.stages.short_term_tables import tabulate


def problems_of(context: Context) -> tuple[dict[str, ShortTermProblem], ShortTermProblem]:
    """What each plan is made on, and what all are judged on."""
    face, settings = context.face, _with_targets(context)
    fleets = [
        draw_scenarios(
            settings.fleet,
            face.sectors,
            context.inputs.records,
            settings.periods,
            np.random.default_rng((context.study.seed, 7, at)),
        )
        for at in range(2)
    ]
    smooth = {name: np.nan_to_num(face.blocks[name])[None] for name in context.study.grades}
    problems = {"deterministic": ShortTermProblem(face, settings, smooth, fleets[0].mean())}
    grades, count = smooth, 1
    if context.is_uncertain:
        grades = context.face_grades(context.planning, context.held_out)
        count = len(context.planning)
    problems["stochastic"] = ShortTermProblem(
        face, settings, {name: each[:count] for name, each in grades.items()}, fleets[0]
    )
    if "future_data" in context.found:
        grades = context.found["future_data"].arrays
        problems["future_data"] = replace(
            problems["stochastic"], grades={name: each[:count] for name, each in grades.items()}
        )
        assume(
            "All schedules are judged on realizations with future ore control data, as the "
            "nearest thing to what will be dug."
        )
    unseen = {name: each[count:] if len(each) > count else each for name, each in grades.items()}
    if not (context.is_uncertain and len(context.held_out)):
        warn(
            "No realizations of the grades are held out. Only the fleet's scenarios are new to "
            "the schedules."
        )
    return problems, ShortTermProblem(face, settings, unseen, fleets[1])


def _with_targets(context: Context) -> ShortTermSettings:
    settings = context.study.short_term
    assert settings is not None
    if settings.mined.min is not None or settings.mined.max is not None:
        return settings
    even = context.face.blocks.tonnes.sum() / settings.periods
    assume(f"short_term.mined is taken as {even:,.0f} t a period, give or take {LEEWAY:.0%}.")
    return settings.model_copy(
        update={
            "mined": settings.mined.model_copy(
                update={"min": even * (1 - LEEWAY), "max": even * (1 + LEEWAY)}
            )
        }
    )


def run(context: Context, found: Findings) -> None:
    """Make each schedule, verify it, and compare them."""
    problems, judge = problems_of(context)
    totals = {}
    found.summary = {
        "plans": {},
        "short_term": {
            "blocks": len(judge.face.blocks),
            "tonnes": judge.face.blocks.tonnes.sum(),
        },
    }
    with progress("Bounding the cost"):
        bounds = dict(zip(problems, thread_map(lower_bound, problems.values()), strict=True))
    for name, problem in problems.items():
        with progress(f"Scheduling the {name} plan"):
            schedule = search(problem, context.study.seed)
        _verify(problem, schedule)
        made, judged = evaluate(problem, schedule), evaluate(judge, schedule)
        objective, totals[name] = made.objective - fixed_cost(problem), judged.cost().sum(axis=2)
        bound = 0 - checked_bound(-objective, -bounds[name], made.objective + problem.unit)
        found.summary["plans"][name] = {
            **{"objective": objective, "bound": bound, "gap": relative_gap(bound, objective)},
            "bound_covers": "every schedule, whatever its directions",
            "bound_leaves_out": [],
            "fixed_cost": fixed_cost(problem),
            "directions": dict(zip(problem.face.sectors, schedule.directions, strict=True)),
            "promised_cost": made.objective,
            "held_out": _held_out(judge, schedule, judged),
        }
        tabulate(name, judge, schedule, judged, found)
        for label, delivery in (("planning", made), ("held_out", judged)):
            found.append(
                "tolerances",
                pd.DataFrame(delivery.breaches, columns=Breach._fields),
                plan=name,
                realizations=label,
            )
        own = found.summary["plans"][name]["held_out"]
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
    found.summary["recommendation"] = {
        "plan": best,
        "against": second,
        "realizations": "held_out",
        **verdict(*crossed_difference(totals[second], totals[best])),
    }


def _held_out(problem: ShortTermProblem, schedule: Schedule, judged: Delivery) -> dict[str, Any]:
    settings = problem.settings
    target = np.clip(judged.ore, *settings.ore.by_period(settings.periods))
    deviation = np.abs(judged.ore - target)[target > 0] / target[target > 0]
    return {
        "cost": spread(judged.cost().sum(axis=2).ravel()),
        "cash_cost": spread(judged.cost(CASH_TERMS).sum(axis=2).ravel()),
        "feed_deviation": deviation.mean() if len(deviation) else 0.0,
        "scheduled": problem.face.blocks.tonnes[schedule.period < settings.periods].sum(),
        "moved": judged.moved.sum(axis=2).mean(),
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
