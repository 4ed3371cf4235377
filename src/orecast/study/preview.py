"""What a study's files hold, before anything is computed."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InputError
from orecast.core.geometry.solid import Solid
from orecast.core.geometry.surface import Surface
from orecast.core.samples import Samples
from orecast.geology.drillholes.composites import Drillholes
from orecast.geology.ground import surface_of_holes
from orecast.geology.reading.block_file import BlockInput
from orecast.geology.reading.boundaries import solid_table, surface_table
from orecast.geology.reading.samples import read_samples
from orecast.geology.sections import GeologySections
from orecast.io.files import matching_files
from orecast.io.shapes import read_solid, read_surface
from orecast.study.file import Source, filled_in, raw_study


def preview(
    study: Source, *, settings: Mapping[str, Any] | None = None, within: str | Path | None = None
) -> dict[str, Any]:
    """Read a study's geology, to be drawn. Its prices may be blank, and its grid may miss its data.

    Parameters
    ----------
    study, settings, within
        As for `run`.

    Returns
    -------
    dict
        The `grid`; data frames of the `samples`, of points along the `holes` and of any `blocks`,
        with x, y, z and the grades; by name, the `surfaces`, as functions from rows of x and y to
        elevations; and by rock type, lists of `solids`, each as its vertices and its triangles.

    Examples
    --------
    >>> import orecast
    >>> found = orecast.preview(orecast.write_demo("pit", "demo"))
    >>> list(found["samples"]), list(found["surfaces"])
    (['x', 'y', 'z', 'cu'], ['grid.topography', 'formation.top'])
    """
    with tempfile.TemporaryDirectory() as frames:
        raw, name = raw_study(study, settings, Path(frames), within)
        own = {key: each for key, each in raw.items() if key in GeologySections.model_fields}
        return _read(filled_in(GeologySections, own, name), name)


def _read(study: GeologySections, name: str) -> dict[str, Any]:
    files, grid, samples = study.reader, study.grid.grid, None
    found = dict.fromkeys(("samples", "holes", "blocks"), pd.DataFrame(columns=list("xyz")))
    if study.has_samples and not study.grades:
        raise InputError(f"{name}: samples need at least one [grades.NAME].")
    if study.drillholes:
        holes = Drillholes(study.drillholes, files)
        samples, found["holes"] = holes.composites(study.grades, None)[0], holes.traces()
    elif study.samples:
        table = files.table(study.samples.file, study.samples)
        samples = read_samples(table, study.samples, study.grades, None)
    if samples is not None:
        found["samples"] = _frame(samples.points, samples.grades)
    if study.blocks:
        model = BlockInput(study, False).model({}, {}, None)
        grid, cells = model.grid, np.flatnonzero(model.tonnes > 0)
        numbers = (each for each in (*study.grades, "value") if each in model.columns)
        found["blocks"] = _frame(grid.centroids(cells), {k: model[k][cells] for k in numbers})
    if grid is None:
        raise InputError(f"{name} needs [blocks], or a [grid] with corner, block_size and count.")
    solids = {
        rock: [(each.vertices, each.triangles) for each in own] for rock, own in _solids(study)
    }
    surfaces = {key: each.at for key, each in _surfaces(study, samples)}
    return {"grid": grid, **found, "surfaces": surfaces, "solids": solids}


def _frame(points: Any, columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({**dict(zip("xyz", points.T, strict=True)), **columns})


def _solids(study: GeologySections) -> Iterator[tuple[str, list[Solid]]]:
    for rock, spec in study.rock_types.regions.items() if study.rock_types else ():
        tables = [
            solid_table(each, spec.layer, study.reader) for each in matching_files(spec.file or [])
        ]
        if tables:
            yield rock, [read_solid(each, f"rock_types.solids.{rock}") for each in tables]


def _surfaces(study: GeologySections, samples: Samples | None) -> Iterator[tuple[str, Surface]]:
    given = {"grid.topography": study.grid.topography}
    if formation := study.formation:
        given |= {"formation.top": formation.top, "formation.base": formation.base}
    for rock, spec in study.rock_types.regions.items() if study.rock_types else ():
        key = f"rock_types.solids.{rock}"
        given |= {f"{key}.above": spec.above, f"{key}.below": spec.below}
    for key, each in given.items():
        if isinstance(each, float | int):
            yield key, Surface.level(each)
        elif each == "holes":
            if samples is not None and samples.holes is not None:
                yield key, surface_of_holes(samples, "top" if key.endswith("top") else "base")
        elif each:
            yield key, read_surface(surface_table(each, study), key)
