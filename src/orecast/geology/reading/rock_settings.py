"""The settings that a study gives by rock type, checked against the rock types in its data."""

from collections.abc import Iterable, Sequence

import numpy as np

from orecast.core.errors import InputError, suggest
from orecast.core.formula import Formula
from orecast.core.messages import warn
from orecast.core.samples import Samples
from orecast.core.units import highest_grade
from orecast.geology.domain import Variable
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.sections import GeologySections

Rocks = Sequence[str | None]


def require_known(key: str, names: Iterable[str], rocks: Rocks) -> None:
    """Refuse a name that is no rock type."""
    for wrong in (name for name in names if name not in rocks):
        raise InputError(
            f'{key}: there is no rock type "{wrong}". {suggest(wrong, filter(None, rocks))}'
        )


def variables_of(
    study: GeologySections, samples: Samples, rocks: Rocks
) -> dict[str | None, dict[str, Variable]]:
    """By rock type and grade, what is known beforehand."""
    settings = study.rock_types or RockTypes()
    require_known("rock_types.variograms", settings.variograms, rocks)
    require_known("rock_types.follow", [settings.follow] if settings.follow else [], rocks)
    require_known("rock_types.soft", settings.soft, rocks)
    for name, others in settings.soft.items():
        require_known(f"rock_types.soft.{name}", others, rocks)
        if name in others:
            raise InputError(f"rock_types.soft.{name} borrows from itself. Name another rock type.")
    trends = (
        study.simulation.trend
        if study.simulation and isinstance(study.simulation.trend, dict)
        else {}
    )
    for wrong in trends.keys() - study.grades.keys():
        raise InputError(f"simulation.trend.{wrong} is not a grade. {suggest(wrong, study.grades)}")
    found: dict[str | None, dict[str, Variable]] = {rock: {} for rock in rocks}
    for name, grade in study.grades.items():
        require_known(f"grades.{name}.variogram_by_rock", grade.variogram_by_rock, rocks)
        text = trends.get(name)
        if drift := Formula(text, f"simulation.trend.{name}") if isinstance(text, str) else None:
            drift.check("xyz")
        for rock, own in found.items():
            is_barren = rock is not None and rock == settings.otherwise
            if (
                rock in settings.solids
                and np.isnan(samples.grades[name][samples.rock == rock]).all()
            ):
                warn(
                    f"No sample of {name} lies in rock_types.solids.{rock}, so it holds none. An "
                    "earlier solid may cover it: see rock_types.priority."
                )
                is_barren = True
            own[name] = Variable(
                grade.variogram_by_rock.get(rock or "", grade.variogram),
                (0, grade.cap_in(rock) or highest_grade(grade.unit)),
                grade.decluster_cell,
                drift,
                0.0 if is_barren else None,
            )
    return found
