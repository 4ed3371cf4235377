"""The settings that a study gives by rock type, checked against the rock types in its data."""

from collections.abc import Iterable, Sequence

import numpy as np

from orecast.core.errors import InputError, suggest
from orecast.core.grid import Grid
from orecast.core.units import highest_grade
from orecast.geology.domain import Variable
from orecast.geology.sections import GeologySections

Rocks = Sequence[str | None]


def _require_known(key: str, names: Iterable[str], rocks: Rocks) -> None:
    for wrong in (name for name in names if name not in rocks):
        raise InputError(
            f'{key}: there is no rock type "{wrong}". {suggest(wrong, filter(None, rocks))}'
        )


def block_masses(
    study: GeologySections, rocks: Rocks, grid: Grid
) -> tuple[dict[str, float], float]:
    """The tonnes of a full block: by rock type or under "rest", and outside the formation."""
    given = study.grid.density
    densities = given if isinstance(given, dict) else {"rest": given or 1.0}
    _require_known("grid.density", densities.keys() - {"rest"}, rocks)
    for rock in (rock for rock in rocks if rock not in densities and "rest" not in densities):
        raise InputError(
            f'grid.density has no entry for the rock type "{rock}". Add it, or add "rest".'
        )
    volume = study.grid.block_mass(grid)
    waste = (
        study.grid.waste_density
        or densities.get("rest")
        or float(np.mean(list(densities.values())))
    )
    return {rock: density * volume for rock, density in densities.items()}, waste * volume


def variables_of(study: GeologySections, rocks: Rocks) -> dict[str | None, dict[str, Variable]]:
    """By rock type and grade, what is known beforehand."""
    if study.rock_types:
        _require_known("rock_types.variograms", study.rock_types.variograms, rocks)
    for name, grade in study.grades.items():
        _require_known(f"grades.{name}.variogram_by_rock", grade.variogram_by_rock, rocks)
    return {
        rock: {
            name: Variable(
                grade.variogram_by_rock.get(rock or "", grade.variogram),
                (0, grade.cap or highest_grade(grade.unit)),
                grade.decluster_cell,
            )
            for name, grade in study.grades.items()
        }
        for rock in rocks
    }
