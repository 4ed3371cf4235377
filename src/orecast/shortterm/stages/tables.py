"""The dig list, the rosters and the bands of a short-term schedule."""

from collections.abc import Iterator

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
    name: str,
    made_on: ShortTermProblem,
    problem: ShortTermProblem,
    schedule: Schedule,
    delivery: Delivery,
    shown: Shown,
) -> None:
    """Add the tables of one schedule, as it was judged."""
    face, dug = problem.face, schedule.period < problem.settings.periods
    shown.blocks[f"period_{name}"] = np.zeros(face.blocks.grid.size, np.int16)
    shown.blocks[f"period_{name}"][face.blocks.cells[dug]] = schedule.period[dug] + 1
    blocks = _blocks(made_on, problem, schedule)[dug].sort_values(
        ["period", "sector"], kind="stable"
    )
    shown.append("dig_list", blocks, plan=name)
    shovels, trucks = _rosters(problem, schedule, delivery)
    shown.append("shovel_roster", shovels, plan=name)
    shown.append("truck_roster", trucks, plan=name)
    for place, measure, values, target in _of_the_places(problem, delivery):
        labels = {"plan": name, "measure": measure} | ({"place": place} if place else {})
        shown.append("short_term_periods", _by_period(values, target), **labels)
    for measure, (values, target) in _measures(problem, schedule, delivery).items():
        shown.append("short_term_periods", _by_period(values, target), plan=name, measure=measure)
    terms = [
        (term, term in CASH_TERMS, each.sum(axis=2).mean()) for term, each in delivery.costs.items()
    ]
    shown.append("cost_terms", pd.DataFrame(terms, columns=["term", "is_cash", "cost"]), plan=name)


def _blocks(
    made_on: ShortTermProblem, problem: ShortTermProblem, schedule: Schedule
) -> pd.DataFrame:
    face = problem.face
    sector = np.array(face.sectors)[face.sector]
    blocks = pd.DataFrame({"period": schedule.period + 1, "sector": sector})
    blocks[["x", "y", "z"]] = face.blocks.grid.centroids(face.blocks.cells)
    blocks = blocks.assign(
        tonnes=face.blocks.tonnes,
        **{grade: np.nan_to_num(face.blocks[grade]) for grade in problem.grades},
        chance_of_ore=(problem.routes.place > 0).mean(axis=0),
    )
    if made_on.money:
        places = np.array(made_on.routes.places)
        counts = [(made_on.routes.place == at).sum(axis=0) for at in range(len(places))]
        blocks["destination"] = places[np.argmax(counts, axis=0)]
    return blocks


def _digging_capacity(problem: ShortTermProblem, schedule: Schedule) -> Floats:
    """By (scenario, period, shovel, sector), the tonnes that can be dug."""
    there = schedule.place[:, :, None] == np.arange(len(problem.face.sectors))
    return there * (problem.fleet.digging * schedule.working)[..., None]


def _rosters(
    problem: ShortTermProblem, schedule: Schedule, delivery: Delivery
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of the shovels and of the trucks. A shovel's `tonnes` are from its own sector, and its
    `tonnes_elsewhere` from one that it stays to finish."""
    fleet, loaded = problem.settings.fleet, delivery.loaded.mean(axis=(0, 1))
    shovels, sectors = np.array(list(fleet.shovels)), np.array(problem.face.sectors)
    period, shovel = np.indices(schedule.place.shape).reshape(2, -1)
    own = loaded[period, shovel, schedule.place.ravel()]
    posts = pd.DataFrame({"period": period + 1, "shovel": shovels[shovel]}).assign(
        sector=sectors[schedule.place.ravel()],
        working=schedule.working.ravel() > 0,
        tonnes=own,
        tonnes_elsewhere=(loaded.sum(axis=2).ravel() - own).round(3),
    )
    share = np.nan_to_num(ratio(delivery.loaded, delivery.loaded.sum(axis=3, keepdims=True)))
    trips = np.einsum("rfplj,rfpij->pijl", delivery.hauled, share) / np.prod(share.shape[:2])
    trips /= problem.fleet.payload
    period, shovel, sector, truck = made = np.nonzero(trips >= 0.05)
    return posts, pd.DataFrame({"period": period + 1, "shovel": shovels[shovel]}).assign(
        sector=sectors[sector],
        truck=np.array([name for _, name in truck_names(fleet)])[truck],
        trips=trips[made].round(1),
    )


def _trucks_lacking(problem: ShortTermProblem, schedule: Schedule, delivery: Delivery) -> Floats:
    """By (..., period), how many more average trucks would haul all of its own that can be dug."""
    face, fleet, periods = problem.face, problem.fleet, problem.settings.periods
    scheduled = face.by_sector(face.blocks.tonnes, schedule.period, periods)
    added = face.by_sector(face.blocks.tonnes * problem.routes.haul, schedule.period, periods)
    cycle = fleet.cycle + np.nan_to_num(ratio(added, scheduled))[:, None, :, None]
    dug = np.minimum(scheduled, _digging_capacity(problem, schedule).sum(axis=2))
    by_one = (fleet.hours[..., None] * fleet.payload[:, None] / cycle).mean(axis=3)
    lacking = np.nan_to_num(ratio(dug - delivery.hauled.sum(axis=3), by_one))
    return lacking.sum(axis=3).clip(0)


def _of_the_places(
    problem: ShortTermProblem, delivery: Delivery
) -> Iterator[tuple[str, str, Floats, Target]]:
    """Each place and measure, its (..., period) values and their target."""
    routes, feed = problem.routes, delivery.feed
    for at, (name, plant) in enumerate(routes.plants.items()):
        ore, *metals = np.moveaxis(feed.fed[..., at, :], -1, 0)
        for grade, metal in zip(problem.grades, metals, strict=False):
            yield name, f"{grade} grade", ratio(metal, ore), plant.grades.get(grade, Target())
        yield name, "ore", ore, plant.ore
        if routes.earns is not None:
            yield name, "margin", feed.fed[..., at, :] @ routes.earns[at], Target()
    for at, name in enumerate(routes.piles):
        yield name, "stock", feed.stock[..., at, 0], Target()
        yield name, "reclaimed", feed.reclaimed[..., at, :].sum(axis=-1), Target()


def _measures(
    problem: ShortTermProblem, schedule: Schedule, delivery: Delivery
) -> dict[str, tuple[Floats, Target]]:
    """By name, (..., period) values and their target."""
    fleet, hours, mined = problem.fleet, delivery.hours, delivery.moved
    needed = (hours / fleet.hours).sum(axis=3) + _trucks_lacking(problem, schedule, delivery)
    able = np.maximum(_digging_capacity(problem, schedule).sum(axis=(2, 3)), mined)
    free = {
        "late": delivery.late,
        "shovel utilisation": ratio(mined, able),
        "truck utilisation": hours.sum(axis=3) / fleet.hours.sum(axis=2),
        "trucks needed": np.ceil(needed - 1e-6),
        "cumulative cash cost": delivery.cost(CASH_TERMS).cumsum(axis=2),
        "cumulative cost with penalties": delivery.cost().cumsum(axis=2),
    }
    return {"mined": (mined, problem.settings.mined)} | {
        name: (values, Target()) for name, values in free.items()
    }


def _by_period(values: Floats, target: Target) -> pd.DataFrame:
    values = values.reshape(-1, values.shape[-1])
    lower, upper = target.by_period(values.shape[1])
    rows = pd.DataFrame({"period": np.arange(1, len(lower) + 1), **bands(values)})
    if np.isfinite([lower, upper]).any():
        missed = (values < lower * (1 - 1e-9)) | (values > upper * (1 + 1e-9))
        rows = rows.assign(min=lower, max=upper, chance_of_miss=missed.mean(axis=0))
    return rows.replace([np.inf, -np.inf], np.nan)
