"""What a short-term study takes from the long-term plan, from its economics and from the last
plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.shortterm.long_term_source import LEEWAY
from orecast.study.inputs import Inputs
from orecast.study.schema import Study

Key = tuple[str, ...]


def short_term_defaults(study: Study, inputs: Inputs) -> Iterator[tuple[Key, Any]]:
    """Keys that hold unless the study gives them."""
    settings, last = study.short_term, inputs.standing and inputs.standing.last
    assert settings is not None
    if last and last.sectors != settings.sectors:
        warn("The last plan had other sectors, so a shovel without a start begins anywhere.")
    for name, sector in last.places.items() if last else ():
        if name in settings.fleet.shovels and last and last.sectors == settings.sectors:
            yield ("short_term", "fleet", "shovels", name, "start"), sector
    periods = settings.periods + (last.passed_in_all if last else 0)
    if settings.destinations is not None:
        yield from _of_the_places(study, inputs, periods)
    elif inputs.long_term:
        units = {name: grade.unit for name, grade in study.grades.items()}
        supplied = dict(inputs.long_term.targets(periods, units))
        if not (settings.cutoff or "cutoff" in supplied) and supplied["ore.max"]:
            raise InputError(
                "The long-term plan has no single cut-off grade to hand on. Give short_term.cutoff"
                ", or add [short_term.destinations] to route blocks as that plan does."
            )
        for key, value in supplied.items():
            if not (key == "cutoff" and settings.cutoff) and (
                not key.startswith("grades.") or key.split(".")[1] in study.grades
            ):
                yield ("short_term", *key.split(".")), value


def _of_the_places(study: Study, inputs: Inputs, periods: int) -> Iterator[tuple[Key, Any]]:
    """`periods` are those over which a long-term period's feed is shared."""
    economics, source, settings = study.full_economics, inputs.long_term, study.short_term
    assert settings is not None and settings.destinations is not None
    if not source and (economics.varies_by_period or np.ptp(economics.prices(999), axis=0).any()):
        assume("Blocks are routed and valued at the prices, costs and recoveries of period 1.")
    if study.limits or any(each.recovery_loss for each in study.stockpiles.values()):
        warn("A short-term plan counts no [limits], and no stockpile's recovery_loss.")
    last = inputs.standing.last if inputs.standing else None
    for name, pile in economics.stockpiles.items() if last else ():
        opening, expected = (
            pile.opening.tonnes if pile.opening else 0,
            last.stock.get(name) if last else None,
        )
        if expected is not None and abs(opening - expected) > 0.01 * expected:
            warn(
                f"The stockpile {name} starts with {opening:,.0f} {study.grid.mass}, where the "
                "last plan "
                f"expected {expected:,.0f} by now. If that is not so, set "
                f"stockpiles.{name}.opening."
            )
    for name, plant in economics.plants.items():
        key, given = ("short_term", "destinations", name), settings.destinations.get(name)
        limits: dict[str, Any] = {
            "min": plant.target.min or plant.min_feed,
            "max": plant.target.max or plant.capacity,
        }
        if source and (feed := source.feed(name)) is not None:
            capacity = (
                economics.by_period(name, "capacity", source.period, np.inf)[-1] * source.length
            )
            most = float(np.clip(capacity, feed, feed * (1 + LEEWAY)))
            limits = {"min": feed * (1 - LEEWAY) / periods, "max": most / periods}
        elif source:
            raise InputError(f"The long-term plan has no plant {name}. Remove destinations.{name}.")
        elif limits["min"] is None and limits["max"] is not None:
            limits["min"] = np.multiply(limits["max"], 1 - LEEWAY).tolist()
        if not given or (given.ore.min is None and given.ore.max is None):
            yield from (
                ((*key, "ore", side), each) for side, each in limits.items() if each is not None
            )
        for grade, allowed in plant.blend.items():
            for side, levels in allowed.model_dump(exclude_none=True).items():
                level = float(np.ravel(levels)[: source.period][-1]) if source else levels
                yield (*key, "grades", grade, side), level
