"""A block model or realizations from Python, checked as a study's block model file is."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from orecast.core import model as core
from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.core.model import ROCK
from orecast.core.units import MASS_FRACTION, highest_grade
from orecast.geology.orebody import Orebody
from orecast.io.columns import candidates
from orecast.steps.arguments import grid_section, mapping, study_of, table_of
from orecast.steps.realizations import AXES, Realizations, grid_of, in_grid_order
from orecast.study.inputs import Inputs
from orecast.study.schema import Study

Model: TypeAlias = Realizations | xr.Dataset | pd.DataFrame
USUAL_DENSITY = 2.7


def read_model(
    step: str,
    model: Model,
    economics: Mapping[str, Any],
    grid: Grid | None,
    sections: dict[str, Any],
) -> tuple[Study, Inputs, Orebody]:
    """The study that these arguments and `sections` stand for, with its data."""
    if isinstance(model, xr.Dataset) and "realization" in model.dims:
        model = Realizations(model)
    frame, layers, units = model, dict[str, Floats](), {}
    if isinstance(model, Realizations | xr.Dataset):
        data = model.data if isinstance(model, Realizations) else in_grid_order(model)
        units = {
            str(name): each.attrs["units"] for name, each in data.items() if "units" in each.attrs
        }
        if grid and not all(map(np.allclose, astuple(grid_of(data)), astuple(grid))):
            raise InputError(f"{step}: the model is on {grid_of(data)}, and not on {grid}.")
        grid, (frame, layers) = grid_of(data), _columns(_with_tonnes(step, data))
    elif not isinstance(model, pd.DataFrame) or "realization" in model:
        raise InputError(
            f"{step}: the model must be Realizations, an xarray Dataset, or a DataFrame with one "
            "row for each block and no realization."
        )
    terms, table = (
        mapping(step, "economics", economics, '{"products": ...}'),
        table_of("the model", frame),
    )
    own = {
        name: mapping(step, name, terms.pop(name, {}), '{"NAME": {...}}')
        for name in (
            "products",
            "destinations",
            "stockpiles",
            "limits",
            "formulas",
            *["tax"] * ("tax" in terms),
        )
    }
    units = {name: unit for name, unit in units.items() if unit in MASS_FRACTION}
    for name, unit in mapping(step, "units", terms.pop("units", {}), '{"cu": "%"}').items():
        if MASS_FRACTION.get(units.setdefault(name, unit)) != MASS_FRACTION.get(unit):
            raise InputError(
                f"{step}: the model has {name} in {units[name]}, and economics in {unit}."
            )
    for name in own["products"].keys() - units.keys():
        if isinstance(own["products"][name], Mapping) and "value" in own["products"][name]:
            continue
        raise InputError(
            f'{step}: "{name}" has no unit. Add to economics, say, units={{"{name}": "%"}}.'
        )
    where = grid_section(grid) if grid else {}
    if not (candidates("tonnes", table.names) or candidates("density", table.names)):
        where["density"] = USUAL_DENSITY
        warn(
            f"The model has no tonnes, so its density is taken as {USUAL_DENSITY} t/m3. Give "
            "`density` to krige or simulate, or add tonnes or density to the model."
        )
    blocks = {"file": "model", "rock_type": ROCK if ROCK in table.names else None}
    grades = {name: {"unit": unit} for name, unit in units.items()}
    given = {"blocks": blocks, "grid": where, "grades": grades, "economics": terms}
    study = study_of(step, given | own | sections)
    inputs = Inputs(study, table=table)
    mean = inputs.geology.blocks
    assert mean is not None
    for name in layers.keys() & {*units, "tonnes"}:
        if (layers[name] < 0).any() or layers[name].max() > highest_grade(units.get(name)):
            raise InputError(
                f'{step}: some realization of "{name}" is below zero, or above all the rock.'
            )
    mean = mean.with_columns(inputs.regions)
    return study, inputs, Orebody(mean, core.Realizations(mean, layers) if layers else None)


def _with_tonnes(step: str, data: xr.Dataset) -> xr.Dataset:
    """Densities that differ by realization become tonnes that do."""
    names = list(map(str, data))
    if candidates("tonnes", names):
        return data
    for name in candidates("density", names)[:1]:
        if "realization" in data[name].dims:
            return data.drop_vars(name).assign(tonnes=data[name] * grid_of(data).block_volume)
        return data
    if "planning" in data.attrs:
        raise InputError(
            f"{step}: a run's realizations have no tonnes. Assign those of its blocks, as "
            "docs/python.md shows."
        )
    return data


def _columns(data: xr.Dataset) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """One row for each block, with the means of any realizations; and those realizations."""
    frame, layers = pd.DataFrame(grid_of(data).centroids(), columns=["x", "y", "z"]), {}
    for name, values in data.items():
        if "realization" in values.dims:
            if values.dtype.kind not in "fiu" or name == ROCK or values.ndim != 4:
                raise InputError(
                    f'Only numbers for every block may differ by realization: drop "{name}".'
                )
            if lacking := int(values.isnull().any("realization").sum()):
                warn(
                    f"{lacking:,} blocks lack {name} in some realization, and count as having none."
                )
                values = values.fillna(0)
            layers[str(name)] = values.to_numpy()
            mean = layers[str(name)].mean(axis=0, dtype=float)
            frame[name] = mean.astype(np.result_type(values.dtype, np.float32)).ravel()
        else:
            frame[name] = (
                values.broadcast_like(data.z * data.y * data.x).transpose(*AXES).to_numpy().ravel()
            )
    return frame, layers
