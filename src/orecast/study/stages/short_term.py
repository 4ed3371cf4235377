"""The short-term schedules, judged on held-out grades and fleet scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from orecast.core.errors import InfeasibleError, Miss, VerificationError
from orecast.core.messages import assume, progress, warn
from orecast.core.plan import relative_gap
from orecast.core.threads import thread_map
from orecast.risk.measures import spread, verdict
from orecast.risk.tables import ratio
from orecast.shortterm.bound import fixed_cost, lower_bound
from orecast.shortterm.evaluate import CASH_TERMS, evaluate, schedule_faults
from orecast.shortterm.fleet import draw_scenarios
from orecast.shortterm.problem import Schedule, ShortTermProblem
from orecast.shortterm.search import search
from orecast.shortterm.settings import ShortTermSettings
from orecast.study.context import Context
from orecast.study.earlier import LEEWAY
from orecast.study.findings import Findings
from orecast.study.stages.short_term_tables import paired, tabulate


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
        objective = made.objective - fixed_cost(problem)
        totals[name] = paired(judged, tuple(judged.costs)).sum(axis=1)
        target = np.clip(judged.ore, *problem.settings.ore.by_period(problem.settings.periods))
        found.summary["plans"][name] = {
            **{
                "objective": objective,
                "bound": min(bounds[name], objective),
                "gap": relative_gap(bounds[name], objective),
            },
            "bound_covers": "every schedule, whatever its directions",
            "fixed_cost": fixed_cost(problem),
            "directions": dict(zip(problem.face.sectors, schedule.directions, strict=True)),
            "promised_cost": made.objective,
            "held_out": {
                "cost": spread(totals[name]),
                "cash_cost": spread(paired(judged, CASH_TERMS).sum(axis=1)),
                "feed_deviation": np.nanmean(
                    np.append(
                        ratio(np.abs(judged.ore - target), target), np.nan if target.any() else 0
                    )
                ),
            },
        }
        tabulate(name, judge, schedule, judged, found)
        for label, delivery in (("planning", made), ("held_out", judged)):
            found.append(
                "tolerances",
                pd.DataFrame(
                    delivery.breaches, columns=["limit", "period", "share_beyond", "worst"]
                ),
                plan=name,
                realizations=label,
            )
        if made.breaches:
            limits = ", ".join(dict.fromkeys(each[0] for each in made.breaches))
            warn(
                f"The {name.replace('_', ' ')} plan cannot keep within the tolerance of {limits} "
                "in every period and realization."
            )
    best, second = sorted(totals, key=lambda name: totals[name].mean())[:2]
    found.summary["recommendation"] = {
        "plan": best,
        "against": second,
        "realizations": "held_out",
        **verdict(totals[second], totals[best]),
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
