"""The dig list, the rosters and the bands of a short-term schedule."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.statistics import bands, ratio
from orecast.pipeline.stage import Shown
from orecast.shortterm.evaluate import CASH_TERMS, Delivery
from orecast.shortterm.fleet import truck_names
from orecast.shortterm.problem import Schedule, ShortTermProblem
from orecast.shortterm.settings import Target


def tabulate(
    name: str, problem: ShortTermProblem, schedule: Schedule, delivery: Delivery, shown: Shown
) -> None:
    """Add the tables of one schedule, as it was judged."""
    face, dug = problem.face, schedule.period < problem.settings.periods
    shown.blocks[f"period_{name}"] = np.zeros(face.blocks.grid.size, np.int16)
    shown.blocks[f"period_{name}"][face.blocks.cells[dug]] = schedule.period[dug] + 1
    blocks = _blocks(problem, schedule)[dug].sort_values(["period", "sector"], kind="stable")
    shown.append("dig_list", blocks, plan=name)
    shovels, trucks = _rosters(problem, schedule, delivery)
    shown.append("shovel_roster", shovels, plan=name)
    shown.append("truck_roster", trucks, plan=name)
    for measure, (values, target) in _measures(problem, schedule, delivery).items():
        shown.append("short_term_periods", _by_period(values, target), plan=name, measure=measure)
    terms = [
        (term, term in CASH_TERMS, each.sum(axis=2).mean()) for term, each in delivery.costs.items()
    ]
    shown.append("cost_terms", pd.DataFrame(terms, columns=["term", "is_cash", "cost"]), plan=name)


def _blocks(problem: ShortTermProblem, schedule: Schedule) -> pd.DataFrame:
    face = problem.face
    sector = np.array(face.sectors)[face.sector]
    blocks = pd.DataFrame({"period": schedule.period + 1, "sector": sector})
    blocks[["x", "y", "z"]] = face.blocks.grid.centroids(face.blocks.cells)
    return blocks.assign(
        tonnes=face.blocks.tonnes,
        **{grade: np.nan_to_num(face.blocks[grade]) for grade in problem.grades},
        chance_of_ore=(problem.ore > 0).mean(axis=0),
    )


def _digging_capacity(problem: ShortTermProblem, schedule: Schedule) -> Floats:
    """By (scenario, period, shovel, sector), the tonnes that can be dug."""
    there = schedule.place[:, :, None] == np.arange(len(problem.face.sectors))
    return there * (problem.fleet.digging * schedule.working)[..., None]


def _rosters(
    problem: ShortTermProblem, schedule: Schedule, delivery: Delivery
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of the shovels and of the trucks. Shovels share a sector's tonnes by what they can dig."""
    fleet, capacity = problem.settings.fleet, _digging_capacity(problem, schedule)
    share = np.nan_to_num(ratio(capacity, capacity.sum(axis=2, keepdims=True)))
    by_truck = np.einsum("rplj,rpij->rpil", delivery.hauled, share).mean(axis=0)
    period, shovel = np.indices(schedule.place.shape).reshape(2, -1)
    sector = np.array(problem.face.sectors)[schedule.place.ravel()]
    names = np.array(list(fleet.shovels))
    posts = pd.DataFrame({"period": period + 1, "shovel": names[shovel], "sector": sector})
    trips = pd.DataFrame(
        by_truck.reshape(len(posts), -1) / problem.fleet.payload,
        pd.MultiIndex.from_frame(posts),
        pd.Index([own for _, own in truck_names(fleet)], name="truck"),
    )
    trips = trips.stack().rename("trips").reset_index()
    return (
        posts.assign(working=schedule.working.ravel() > 0, tonnes=by_truck.sum(axis=2).ravel()),
        trips[trips.trips >= 0.05].round({"trips": 1}),
    )


def _trucks_lacking(problem: ShortTermProblem, schedule: Schedule, delivery: Delivery) -> Floats:
    """By (scenario, period), how many more average trucks would haul all that can be dug."""
    face, fleet, periods = problem.face, problem.fleet, problem.settings.periods
    scheduled = np.zeros((periods + 1, len(face.sectors)))
    np.add.at(scheduled, (schedule.period, face.sector), face.blocks.tonnes)
    dug = np.minimum(scheduled[:periods], _digging_capacity(problem, schedule).sum(axis=2))
    by_one = (fleet.hours[..., None] * fleet.payload[:, None] / fleet.cycle).mean(axis=2)
    return np.nan_to_num(ratio((dug - delivery.hauled.sum(axis=2)).clip(0), by_one)).sum(axis=2)


def _measures(
    problem: ShortTermProblem, schedule: Schedule, delivery: Delivery
) -> dict[str, tuple[Floats, Target]]:
    """By name, (..., period) values and their target."""
    settings, fleet, mined = problem.settings, problem.fleet, delivery.moved[0]
    hours = (delivery.hauled * fleet.cycle / fleet.payload[:, None]).sum(axis=3)
    free = {
        "shovel utilisation": ratio(mined, _digging_capacity(problem, schedule).sum(axis=(2, 3))),
        "truck utilisation": hours.sum(axis=2) / fleet.hours.sum(axis=2),
        "trucks needed": np.ceil(
            (hours / fleet.hours).sum(axis=2) + _trucks_lacking(problem, schedule, delivery) - 1e-6
        ),
        "cumulative cash cost": delivery.cost(CASH_TERMS).cumsum(axis=2),
        "cumulative cost with penalties": delivery.cost().cumsum(axis=2),
    }
    return {
        **{
            f"{grade} grade": (values, settings.grades.get(grade, Target()))
            for grade, values in delivery.grades.items()
        },
        "ore": (delivery.ore, settings.ore),
        "mined": (mined, settings.mined),
        **{name: (values, Target()) for name, values in free.items()},
    }


def _by_period(values: Floats, target: Target) -> pd.DataFrame:
    values = values.reshape(-1, values.shape[-1])
    lower, upper = target.by_period(values.shape[1])
    rows = pd.DataFrame({"period": np.arange(1, len(lower) + 1), **bands(values)})
    if np.isfinite([lower, upper]).any():
        missed = (values < lower * (1 - 1e-9)) | (values > upper * (1 + 1e-9))
        rows = rows.assign(min=lower, max=upper, chance_of_miss=missed.mean(axis=0))
    return rows.replace([np.inf, -np.inf], np.nan)
