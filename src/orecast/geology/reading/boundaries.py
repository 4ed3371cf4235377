"""The surfaces and solids that a study names, checked against its grid."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.geometry.solid import Solid
from orecast.core.geometry.surface import Surface
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.geology.drillholes.collars import Holes
from orecast.geology.rocks.settings import RegionFiles, RockTypes
from orecast.geology.rocks.solids import Region, Solids
from orecast.geology.sections import GeologySections
from orecast.io.files import matching_files
from orecast.io.shapes import is_closed, read_solid, read_surface
from orecast.io.study_files import StudyFiles
from orecast.io.table import Table


def _corners(grid: Grid) -> Floats:
    """The centroids of the grid's eight corner blocks."""
    index = np.indices((2, 2, 2)).reshape(3, -1) * (np.array(grid.shape)[:, None] - 1)
    return grid.centroids(np.ravel_multi_index(tuple(index), grid.shape))


def surface_over(grid: Grid, table: Table, key: str) -> Surface:
    """A surface that lies over at least some of the grid."""
    surface, corners = read_surface(table, key), _corners(grid)[:, :2]
    low, high = surface.points[:, :2].min(axis=0), surface.points[:, :2].max(axis=0)
    if (high < corners.min(axis=0)).any() or (low > corners.max(axis=0)).any():
        raise InputError(
            f"{key}: {table.name} lies wholly outside the grid. Check its coordinates, and "
            "grid.corner."
        )
    if (np.abs(corners.clip(low, high) - corners) > grid.block_size[:2]).any():
        warn(f"{key} does not cover the whole grid. Beyond its edge, the nearest elevation holds.")
    return surface


def read_solids(settings: RockTypes, files: StudyFiles, grid: Grid) -> Solids | None:
    """The regions of the rock types, if there are any."""
    regions = {}
    for name, spec in settings.regions.items():
        key = f"rock_types.solids.{name}"
        regions[name] = region = _region(
            spec, key, partial(solid_table, layer=spec.layer, files=files), grid
        )
        if not _meets(region, grid):
            raise InputError(
                f"{key} holds none of the grid. Check its coordinates and their unit, and "
                "grid.corner." + "".join(_extents(each, grid) for each in region.solids[:1])
            )
        for file, solid in zip(matching_files(spec.file or []), region.solids, strict=True):
            local = grid.to_world(solid.vertices, -1)
            if len(region.solids) > 1 and not _meets(Region((solid,)), grid):
                warn(f"{key}: {file.name} holds none of the grid. Check its coordinates.")
            elif (np.abs(local - local.clip(grid.corner, grid.far_corner)) > 1e-6).any():
                assume(f"{key}: {file.name} reaches beyond the grid, where it makes no blocks.")
    return Solids(regions) if regions else None


def _meets(region: Region, grid: Grid) -> bool:
    return bool(region.cuts(grid).any() or region.contains(grid.centroids()).any())


def read_shell(file: str, files: StudyFiles, grid: Grid) -> Region:
    """The ground inside a closed wireframe, or else above a surface."""
    table, key = files.table(file, surface=True), "classification.shell"
    if not is_closed(table):
        return Region(above=surface_over(grid, table, key))
    if not _meets(region := Region((read_solid(table, key),)), grid):
        raise InputError(f"{key} holds none of the grid. Check its coordinates.")
    return region


def surface_table(file: str, study: GeologySections) -> Table:
    """The collars serve as a surface under the rules of the drillholes."""
    holes, files = study.drillholes, study.reader
    if holes and file == holes.collars and not files.dialect(Path(file)).sheet:
        return Holes(holes, files).table
    return files.table(file, surface=True)


def solid_table(file: str | Path, layer: str | None, files: StudyFiles) -> Table:
    """A wireframe, or one layer of it."""
    table = files.table(file, surface=True, sheet=layer)
    if layer and "element" not in table.header:
        if "layer" not in table.names:
            raise InputError(f'{table.name} has no layers. Remove layer = "{layer}".')
        return replace(table, dialect=table.dialect.model_copy(update={"layer": layer}))
    return table


def _region(spec: RegionFiles, key: str, read: Callable[[str | Path], Table], grid: Grid) -> Region:
    solids = tuple(read_solid(read(each), key) for each in matching_files(spec.file or []))
    surfaces = [
        _contact(grid, read(given), f"{key}.{side}")
        if isinstance(given, str)
        else None
        if given is None
        else Surface.level(given)
        for side, given in (("above", spec.above), ("below", spec.below))
    ]
    return Region(solids, *surfaces)


def _contact(grid: Grid, table: Table, key: str) -> Surface:
    if is_closed(table):
        raise InputError(
            f"{key}: {table.name} is a closed solid, and no surface. Give it as `file`."
        )
    return surface_over(grid, table, key)


def _extents(solid: Solid, grid: Grid) -> str:
    return "".join(
        f"\n  {axis}: solid {own.min():,.10g} to {own.max():,.10g}, blocks {of.min():,.10g} to "
        f"{of.max():,.10g}"
        for axis, own, of in zip("xyz", solid.vertices.T, _corners(grid).T, strict=True)
    )
