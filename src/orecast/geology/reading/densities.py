"""The density of each rock type: given, measured, or a formula of its grades."""

from dataclasses import dataclass, replace

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.formula import Formula
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.geology.ground import DENSITY, density_at
from orecast.geology.reading.block_tonnes import HEAVIEST, LIGHTEST, metric_densities
from orecast.geology.reading.rock_settings import Rocks, require_known
from orecast.geology.sections import GeologySections, MeasuredDensity
from orecast.io.table import Table

FEWEST_FOR_A_MEAN, FEWEST_TO_KRIGE = 3, 30


def measured_densities(table: Table, spec: MeasuredDensity) -> Floats:
    """In t/m3, and NaN where there is none."""
    column = table.require("density", spec.column, "density.column")
    values = metric_densities(table, column, table.measurements(column))
    if (values == 0).any():
        assume(
            f'{table.name}: {(values == 0).sum():,} zeros in "{column}" are taken as not measured.'
        )
    values = np.where(values == 0, np.nan, values)
    table.refuse(
        (values < LIGHTEST) | (values > HEAVIEST),
        column,
        "which no density in t/m3 is. Correct it, or give the column's unit in "
        f"{table.key('units')}.",
    )
    if np.isnan(values).all():
        raise InputError(f'density.column: "{column}" of {table.name} holds no densities.')
    return values


@dataclass(frozen=True)
class Densities:
    """In t/m3."""

    typical: dict[str, float]
    """By rock type, or under "rest"."""
    formulas: dict[str | None, Formula]
    waste: float
    """Outside the formation."""
    samples: Samples
    """With those measured densities that are to be kriged, and no others."""


def densities_of(study: GeologySections, samples: Samples, rocks: Rocks) -> Densities:
    """Measurements hold where there are enough, and elsewhere grid.density."""
    given, typical, formulas = study.grid.densities, {}, dict[str | None, Formula]()
    require_known("grid.density", given.keys() - {"rest"}, rocks)
    grades = {name: samples.grades[name] for name in study.grades}
    measured = samples.grades[DENSITY].copy() if study.density else np.full(len(samples), np.nan)
    for rock in rocks:
        inside = np.full(len(samples), True) if rock is None else np.asarray(samples.rock == rock)
        known, name = inside & ~np.isnan(measured), rock or "rest"
        setting = given.get(name, given.get("rest", None if given or study.density else 1.0))
        if study.density and known.sum() >= FEWEST_FOR_A_MEAN:
            typical[name] = float(np.average(measured[known], weights=samples.lengths[known]))
            is_kriged = study.density.method == "kriged" and known.sum() >= FEWEST_TO_KRIGE
            formulas |= {rock: Formula(DENSITY, DENSITY)} if is_kriged else {}
            assume(
                f"The density of {rock or 'the rock'} is "
                f"{'kriged from' if is_kriged else 'the mean of'} "
                f"{known.sum():,} measured samples, which average {typical[name]:.3f} t/m3."
            )
        elif setting is None:
            raise InputError(
                f'grid.density has no entry for the rock type "{name}"'
                + f", which has only {known.sum()} measured densities" * bool(study.density)
                + '. Add it, or add "rest".'
            )
        elif isinstance(setting, str):
            formulas[rock] = formula = _formula(study, name if name in given else "rest")
            found = density_at(formula, {k: np.append(own[inside], 0) for k, own in grades.items()})
            found = np.broadcast_to(found, inside.sum() + 1)
            typical[name] = float(
                np.average(found, weights=np.append(samples.lengths[inside], 1e-9))
            )
            if not LIGHTEST <= found.min() <= found.max() <= HEAVIEST:
                warn(
                    f"{formula.key} gives from {found.min():.3g} to {found.max():.3g} t/m3 on the "
                    "samples, as no rock has."
                )
        else:
            typical[name] = setting
        if study.density and known.sum() < FEWEST_FOR_A_MEAN:
            warn(
                f"[density] has {known.sum()} measurements in {rock or 'the rock'}, too few, so "
                "grid.density holds there."
            )
        if rock not in formulas or formulas[rock].key != DENSITY:
            measured[inside] = np.nan
    if any(each.key == DENSITY for each in formulas.values()):
        grades[DENSITY] = measured
    return Densities(
        typical, formulas, _waste(study, typical, formulas), replace(samples, grades=grades)
    )


def _formula(study: GeologySections, name: str) -> Formula:
    key = f"grid.density.{name}" if isinstance(study.grid.density, dict) else "grid.density"
    formula = Formula(str(study.grid.densities[name]), key, study.formulas)
    formula.check(study.grades)
    return formula


def _waste(
    study: GeologySections, typical: dict[str, float], formulas: dict[str | None, Formula]
) -> float:
    """That of the rock type `otherwise` or "rest" without any grade, or else the mean of all."""
    given, otherwise = study.grid.densities, study.rock_types and study.rock_types.otherwise
    name = otherwise or "rest"
    formula = formulas.get(otherwise or None)
    if name not in typical and isinstance(given.get(name), str):
        formula = _formula(study, name)
    if study.grid.waste_density or not formula or formula.key == DENSITY:
        found = study.grid.waste_density or typical.get(name) or given.get(name)
        return float(found or np.mean(list(typical.values())))
    return float(density_at(formula, dict.fromkeys(study.grades, np.zeros(1))).item())
