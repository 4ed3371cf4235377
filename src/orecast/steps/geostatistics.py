"""From samples to a variogram, a kriged model or realizations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from orecast.core.arrays import Floats
from orecast.core.errors import InputError, suggest
from orecast.core.grid import Grid
from orecast.core.messages import warn
from orecast.core.threads import single_threaded_algebra
from orecast.core.validation_errors import validated
from orecast.geology.deposit import merge_duplicates
from orecast.geology.domain import Domain, Variable
from orecast.geology.reading.samples import read_samples
from orecast.geology.sections import Grade, SamplesFile
from orecast.geology.variograms.model import Variogram
from orecast.pipeline.runner import Runner
from orecast.pipeline.workers import Workers
from orecast.steps.arguments import grid_section, mapping, study_of, table_of
from orecast.steps.realizations import Realizations, as_dataset
from orecast.study.defaults import completed
from orecast.study.geology_stages import Geology, geology_stages
from orecast.study.inputs import Inputs

Variograms = Mapping[str, Mapping[str, Any] | None] | Sequence[str] | str


def _modelled(
    step: str,
    samples: pd.DataFrame,
    grid: Grid,
    variograms: Variograms,
    units: Mapping[str, str],
    ground: dict[str, Any],
    sections: dict[str, Any],
) -> tuple[Geology, Runner]:
    """Run the stages up to the kriging or the simulation, whichever is among the `sections`."""
    names = [variograms] if isinstance(variograms, str) else variograms
    is_listed = isinstance(names, Sequence) and all(isinstance(each, str) for each in names)
    models = dict.fromkeys(names) if is_listed else names if isinstance(names, Mapping) else {}
    if not models or {"structures", "nugget"} & models.keys():
        raise InputError(f'{step}: variograms must name each grade, as in {{"cu": variogram}}.')
    for name in mapping(step, "units", units, '{"cu": "%"}').keys() - models.keys():
        raise InputError(f'{step}: units has "{name}", which is no grade. {suggest(name, models)}')
    for name in models.keys() & {"search_pass", *(f"{each}_variance" for each in models)}:
        raise InputError(f'{step}: "{name}" is the name of a result. Rename that column.')
    if ground["topography"] is not None and ground["density"] is None:
        raise InputError(f"{step}: topography needs a density, since the tonnes carry the ground.")
    grades = {
        name: {"variogram": each or {}, "unit": units.get(name)} for name, each in models.items()
    }
    given = {"samples": {"file": "samples"}, "grades": grades, "grid": grid_section(grid) | ground}
    study, runner = study_of(step, given | sections), Runner()
    with single_threaded_algebra:
        inputs = Inputs(study, table=table_of("samples", samples))
        wanted = ["statistics", *sections]
        return geology_stages(completed(study, inputs), inputs, wanted, runner, Workers()), runner


def fit_variogram(samples: pd.DataFrame, grade: str, **hints: Any) -> dict[str, Any]:
    """Fit the variogram of a grade, with its directions.

    Parameters
    ----------
    samples : pandas.DataFrame
        As for `krige`.
    grade : str
        The column to fit.
    **hints
        Any of `nugget`, and `azimuth` and `dip` in degrees, that are known.

    Returns
    -------
    dict
        `nugget` and `structures`, as `krige`, `simulate` and a study take them. Sills are in the
        square of the grade's unit, and practical ranges in the unit of the coordinates.

    Examples
    --------
    >>> points = np.random.default_rng(0).uniform(0, 300, (200, 2))
    >>> samples = pd.DataFrame(points, columns=["x", "y"]).eval("cu = 2 + sin(x/20) * sin(y/20)")
    >>> variogram = fit_variogram(samples, "cu")
    >>> variogram["nugget"] < 0.05 < sum(each["sill"] for each in variogram["structures"])
    True
    """
    given = validated(Grade, {"variogram": hints}, "fit_variogram")
    if not isinstance(grade, str):
        raise InputError("fit_variogram: grade must be the name of one column.")
    table = table_of("samples", samples)
    read = read_samples(table, SamplesFile(file=""), {grade: given}, None)
    if not table.has("z") and len(table.names) > 3:
        warn("The samples have no column known as z, so the variogram is fitted in plan.")
    assayed = merge_duplicates(read.take(~np.isnan(read.grades[grade])))
    if len(np.unique(assayed.grades[grade])) < 2:
        raise InputError(f'fit_variogram: "{grade}" does not vary, and so has no variogram.')
    with single_threaded_algebra:
        fit = Domain(None, assayed, {grade: Variable(given.variogram)}).grade_fit(grade)
    if given.variogram.nugget and not np.isclose(fit.model.nugget or 0, given.variogram.nugget):
        warn(
            "The nugget given is more than the samples allow, and is cut to "
            f"{fit.model.nugget:.3g}."
        )
    return fit.model.model_dump(exclude_none=True)


def krige(
    samples: pd.DataFrame,
    grid: Grid,
    variograms: Variograms,
    *,
    units: Mapping[str, str] | None = None,
    density: float | None = None,
    topography: float | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Krige the blocks of a grid.

    Parameters
    ----------
    samples : pandas.DataFrame
        Composites, with columns x, y, z unless the grid is flat, perhaps hole, and the grades. A
        grade that was not measured is NaN.
    grid : Grid
        The blocks, in metres.
    variograms : dict or list
        By grade, its variogram as a study gives it, or None to have it fitted. A list of grades
        fits them all.
    units : dict, optional
        By grade, such as "%" or "g/t". The model carries them on to `schedule`.
    density : float, optional
        In t/m3. With it, the model has `tonnes`.
    topography : float, optional
        The elevation of flat ground, with `density`. By default the top of the grid.
    **settings
        The keys of a study's [kriging]: `method`, `points_per_block` and `search`.

    Returns
    -------
    xarray.Dataset
        Each grade and its `<grade>_variance`, by (z, y, x). NaN where too few samples are near.

    Examples
    --------
    >>> samples = pd.DataFrame({"x": [5, 35, 5, 35], "y": [0, 0, 10, 10], "cu": [1, 2, 1, 2]})
    >>> variogram = {"structures": [{"model": "spherical", "sill": 1, "ranges": [100]}]}
    >>> model = krige(samples, Grid((0, 0), (10, 10), (4, 1)), {"cu": variogram})
    >>> round(float(model["cu"].mean()), 6)
    1.5
    """
    ground = {"density": density, "topography": topography}
    made, runner = _modelled(
        "krige", samples, grid, variograms, units or {}, ground, {"kriging": settings}
    )
    assert made.orebody is not None
    columns = {
        name.removesuffix("_kriged").replace("_kriging_variance", "_variance"): values
        for name, values in runner.shown["kriging"].blocks.items()
    }
    tonnes = {"tonnes": made.orebody.estimate.tonnes} if density else {}
    return as_dataset(grid, columns | tonnes, units or {})


def simulate(
    samples: pd.DataFrame,
    grid: Grid,
    variograms: Variograms,
    realizations: int = 50,
    *,
    seed: int = 0,
    units: Mapping[str, str] | None = None,
    density: float | None = None,
    topography: float | None = None,
    **settings: Any,
) -> Realizations:
    """Simulate block grades that honour the samples, and warn where they do not reproduce them.

    Parameters
    ----------
    samples, grid, variograms, units, density, topography
        As for `krige`. A grade's variogram gives its shape to that of its normal scores.
    realizations : int
        How many. They are held in memory, at 4 bytes for each block and grade.
    seed : int
        The same arguments and seed give the same numbers.
    **settings
        Other keys of a study's [simulation], such as `nodes_per_block` and `method`. `held_out`
        adds so many that `schedule` refuses, from the random streams that a study gives them.

    Returns
    -------
    Realizations
        Use `split` to hold some of them out.

    Examples
    --------
    >>> points = np.random.default_rng(0).uniform(0, 300, (200, 2))
    >>> samples = pd.DataFrame(points, columns=["x", "y"]).eval("cu = 2 + sin(x/20) * sin(y/20)")
    >>> simulate(samples, Grid((0, 0), (10, 10), (30, 30)), ["cu"], realizations=20)
    20 realizations of cu on 30 x 30 x 1 blocks
    """
    ground = {"density": density, "topography": topography}
    sections = {"simulation": {"realizations": realizations, **settings}, "seed": seed}
    made = _modelled("simulate", samples, grid, variograms, units or {}, ground, sections)[
        0
    ].orebody
    assert made is not None and made.realizations is not None
    tonnes = {"tonnes": made.estimate.tonnes} if density else {}
    data = as_dataset(grid, {**made.realizations.layers, **tonnes}, units or {})
    held_out = np.arange(data.sizes["realization"]) >= realizations
    return Realizations(data.assign_coords(held_out=("realization", held_out)))


def variogram_at(variogram: Mapping[str, Any], lags: ArrayLike) -> Floats:
    """The values of a variogram model.

    Parameters
    ----------
    variogram : dict
        Its `nugget` and `structures`, as in a study.
    lags : array
        Rows of x, y and z.

    Examples
    --------
    >>> structure = {"model": "spherical", "sill": 0.8, "ranges": [100]}
    >>> variogram_at({"nugget": 0.2, "structures": [structure]}, [[0, 50, 0]]).round(2).tolist()
    [0.75]
    """
    if (places := np.asarray(lags, float)).shape[1:] != (3,):
        raise InputError("lags must be rows of x, y and z.")
    return validated(Variogram, dict(variogram), "The variogram")(places)
