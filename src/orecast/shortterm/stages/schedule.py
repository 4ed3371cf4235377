"""The short-term schedules, judged on held-out grades and fleet scenarios."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InfeasibleError, VerificationError
from orecast.core.messages import assume, progress, warn
from orecast.core.proof import checked_bound, relative_gap
from orecast.core.statistics import crossed_difference, spread, verdict
from orecast.pipeline.stage import Shown, Staged, stage
from orecast.pipeline.workers import Workers
from orecast.results.labels import plan_name
from orecast.shortterm.bound.floor import Floor, floor_of
from orecast.shortterm.evaluate import CASH_TERMS, Breach, Delivery, evaluate
from orecast.shortterm.face import Face
from orecast.shortterm.fleet import Records, draw_scenarios
from orecast.shortterm.long_term_source import LEEWAY
from orecast.shortterm.problem import Schedule, ShortTermProblem
from orecast.shortterm.routes import Money
from orecast.shortterm.search.tournament import search
from orecast.shortterm.settings import ShortTermSettings
from orecast.shortterm.stages.progress import Remaining
from orecast.shortterm.stages.tables import tabulate
from orecast.shortterm.standing import LastPlan
from orecast.shortterm.verify import hard_misses, schedule_faults


def problems_of(
    rest: Remaining, settings: ShortTermSettings, records: Records, seed: int, money: Money | None
) -> tuple[dict[str, ShortTermProblem], ShortTermProblem]:
    """What each plan is made on, and what all are scored on."""
    face, explored, future = rest.face, rest.explored, rest.future
    settings, last = _with_targets(face, settings), future or explored
    rngs = (np.random.default_rng((seed, 7, at)) for at in range(2))
    planned, unseen = (
        draw_scenarios(settings.fleet, face.sectors, records, settings.periods, rng) for rng in rngs
    )
    smooth = {name: np.nan_to_num(face.blocks[name])[None] for name in explored.grades}
    problems = {"deterministic": ShortTermProblem(face, settings, smooth, planned.mean(), money)}
    for name, own in (("stochastic", explored), ("future_data", future)):
        if own:
            problems[name] = ShortTermProblem(
                face, settings, own.part(slice(own.planning)), planned, money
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
    return problems, ShortTermProblem(face, settings, held_out, unseen, money)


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
    rest: Remaining,
    settings: ShortTermSettings,
    records: Records,
    seed: int,
    money: Money | None,
    last: LastPlan | None,
    workers: Workers,
) -> Staged[None]:
    """Make each schedule, verify it, and compare them."""
    (problems, held_out), face = problems_of(rest, settings, records, seed, money), rest.face
    size = {"blocks": len(face.blocks), "tonnes": face.blocks.tonnes.sum()}
    shown, totals, floors = Shown(summary={"plans": {}, "short_term": size}), {}, _floors(problems)
    if face.blocks.grid.rotation % 45:
        assume("The grid is rotated, so faces advance along its nearest axis or diagonal.")
    jobs = [
        partial(
            search,
            each,
            seed,
            f"Scheduling the {plan_name(name)} plan",
            floors[name].total,
            workers.stop,
        )
        for name, each in problems.items()
    ]
    schedules = workers.side_by_side("Scheduling the plans", jobs)
    for (name, problem), schedule in zip(problems.items(), schedules, strict=True):
        made = _verified(name, problem, schedule, floors[name])
        scored, objective = evaluate(held_out, schedule), made.objective - problem.fixed_cost
        bound = 0 - checked_bound(-objective, -floors[name].total, made.objective + problem.unit)
        totals[name] = scored.cost().sum(axis=2)
        shown.summary["plans"][name] = own = {
            **{"objective": objective, "bound": bound, "gap": relative_gap(bound, objective)},
            "bound_covers": "every schedule, whatever its directions",
            "bound_leaves_out": [],
            "fixed_cost": problem.fixed_cost,
            "directions": {
                sector: face.turned(each, 1)
                for sector, each in zip(face.sectors, schedule.directions, strict=True)
            },
            "promised_cost": made.objective,
            "held_out": _held_out(held_out, schedule, scored),
        }
        if last:
            is_same = last.period[face.blocks.cells] - last.passed == schedule.period + 1
            own["as_in_last_plan"] = face.blocks.tonnes @ is_same / size["tonnes"]
        tabulate(name, problem, held_out, schedule, scored, shown)
        for label, delivery in (("planning", made), ("held_out", scored)):
            rows = pd.DataFrame(delivery.breaches, columns=Breach._fields)
            shown.append("tolerances", rows, plan=name, realizations=label)
        _remark_on(plan_name(name), made, scored)
    best, second = sorted(totals, key=lambda name: totals[name].mean())[:2]
    shown.summary["recommendation"] = {
        "plan": best,
        "against": second,
        "realizations": "held_out",
        **verdict(*crossed_difference(totals[second], totals[best])),
    }
    return Staged(None, shown)


def _floors(problems: dict[str, ShortTermProblem]) -> dict[str, Floor]:
    """Plans on the same scenarios of the fleet, and with the same hauls, share that part."""
    floors: dict[str, Floor] = {}
    with progress("Bounding the cost", len(problems)) as step:
        for name, own in problems.items():
            alike = (
                floor
                for other, floor in zip(problems.values(), floors.values(), strict=False)
                if other.fleet is own.fleet and np.array_equal(other.routes.haul, own.routes.haul)
            )
            floors[name] = floor_of(own, next(alike, None))
            step()
    return floors


def _remark_on(name: str, made: Delivery, scored: Delivery) -> None:
    late, moved = scored.late.mean(axis=(0, 1)), scored.moved.mean(axis=(0, 1))
    if late.max() > 0.01 * moved.max():
        share = late[-1] / (late[-1] + moved.sum())
        warn(
            f"The fleet falls behind the {name} plan, on average by up to {late.max():,.0f} tonnes "
            f"in period {late.argmax() + 1}. What lies behind that rock is late too."
            + f" At the end, {share:.1%} of the plan's tonnes are still in the ground."
            * bool(share >= 5e-4)
            + " A shovel works one sector in a period, however little is left there."
            * (scored.loaded.shape[-1] > 1)
        )
    if dumped := scored.feed.dumped.sum(axis=(2, 3)).mean().round():
        warn(f"In the {name} plan, {dumped:,.0f} tonnes find their stockpile full, and are dumped.")
    if made.breaches:
        limits = ", ".join(dict.fromkeys(each.limit for each in made.breaches))
        warn(
            f"The {name} plan cannot keep within the tolerance of {limits} in every period and "
            "realization."
        )


def _held_out(problem: ShortTermProblem, schedule: Schedule, scored: Delivery) -> dict[str, Any]:
    settings, ore = problem.settings, scored.feed.fed[..., 0]
    limits = [each.ore.by_period(settings.periods) for each in problem.routes.plants.values()]
    target = np.clip(ore, *np.transpose(limits, (1, 2, 0)))
    deviation = np.abs(ore - target)[target > 0] / target[target > 0]
    return {
        "cost": spread(scored.cost().sum(axis=2).ravel()),
        "cash_cost": spread(scored.cost(CASH_TERMS).sum(axis=2).ravel()),
        "feed_deviation": deviation.mean() if len(deviation) else 0.0,
        "scheduled": problem.face.blocks.tonnes[schedule.period < settings.periods].sum(),
        "moved": scored.moved.sum(axis=2).mean(),
    }


def _verified(name: str, problem: ShortTermProblem, schedule: Schedule, floor: Floor) -> Delivery:
    if faults := list(schedule_faults(problem, schedule)):
        raise VerificationError(faults)
    made = evaluate(problem, schedule)
    if misses := list(hard_misses(problem, schedule, made)):
        is_short = problem.settings.mine_all and schedule.place.size < len(set(problem.face.sector))
        proven = is_short or floor.total == np.inf
        note = f"That is for the {plan_name(name)} plan." + " More effort may find it." * (
            not proven
        )
        if "without a shovel" in misses[0].name:
            note += (
                " A shovel works in one sector in a period: add shovels or periods, or group the "
                "benches with short_term.sectors."
            )
        raise InfeasibleError(misses, proven, note)
    return made
