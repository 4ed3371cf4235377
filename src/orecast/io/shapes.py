"""Surfaces, solids and outlines, from any table of points."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError, suggest
from orecast.core.geometry.solid import Solid
from orecast.core.geometry.surface import Surface
from orecast.core.messages import Listener, assume, listening, warn
from orecast.io.grids.vendors import stated_geometry
from orecast.io.table import MISSING_CODES, Table

DEEPEST = -8000
"""No ground that is mined from lies lower, so an elevation below this is a code."""
MOST_OPEN = 0.5
"""A mesh whose holes have more than this share of its area is a sheet, and no solid."""


def _on_layers(table: Table, key: str) -> Table:
    """The rows on the layers that are asked for, or else on those that are switched on."""
    wanted = table.dialect.layer
    if not (column := table.require("layer") if wanted else table.find("layer")):
        return table
    layers = table.text(column)
    by_case = {name.lower(): name for name in layers.categories}
    used = [wanted] if isinstance(wanted, str) else wanted or []
    for name in (each for each in used if each.lower() not in by_case):
        raise InputError(
            f'{table.key("layer")}: no layer is "{name}". {suggest(name, by_case.values())}'
        )
    hidden = by_case.keys() & {name.lower() for name in table.header.get("hidden", ())}
    if not wanted:
        hidden = hidden if hidden < by_case.keys() else set()
        used = [name for own, name in by_case.items() if own not in hidden]
        if hidden:
            warn(
                f"{key}: {', '.join(by_case[each] for each in sorted(hidden))} of {table.name} is "
                f"switched off, and is not used. Choose the layers in {table.key('layer')}."
            )
        if used[1:]:
            warn(f"{key} joins the layers {', '.join(used[:9])}. {table.key('layer')} chooses.")
    chosen = layers.isin([by_case[name.lower()] for name in used]) | (not wanted and layers.isna())
    triangles = _among(_triangles(table), chosen)
    return replace(
        table.part(np.flatnonzero(chosen)), header=table.header | {"triangles": triangles}
    )


def _triangles(table: Table) -> Ints:
    triangles = table.header.get("triangles", np.zeros((0, 3), np.int64))
    if ((triangles < 0) | (triangles >= len(table))).any():
        raise InputError(f"{table.name} is damaged: a face lacks its corners. Export it again.")
    return triangles


def _among(triangles: Ints, kept: Mask) -> Ints:
    """Those whose corners are all kept, numbered among the points that are."""
    return (np.cumsum(kept) - 1)[triangles[kept[triangles].all(axis=1)]]


def read_wireframe(table: Table, key: str) -> tuple[Floats, Ints]:
    """A file's points and its triangles, if it has any, whichever way they stand."""
    table = _on_layers(table, key)
    points = np.column_stack([table.lengths(table.require(axis)) for axis in "xyz"])
    return points, _triangles(table)


def is_closed(table: Table) -> bool:
    """Whether a file is a solid with at most small holes, rather than a surface."""
    with suppress(InputError), listening(Listener(), alone=True):
        return read_solid(table, "").open_share < 0.1
    return False


def read_solid(table: Table, key: str) -> Solid:
    """A closed wireframe, which may have small holes and overlaps."""
    if not len(table.header.get("triangles", ())) or not len(
        (mesh := read_wireframe(table, key))[1]
    ):
        raise InputError(
            f"{key}: {table.name} has no triangles. Name a wireframe: DXF faces, STL, PLY, OBJ, "
            "OMF, a Surpac .dtm or a Datamine triangle file."
        )
    solid = Solid.mended(*mesh)
    size = np.ptp(solid.vertices, axis=0).max()
    if not solid.areas.any() or solid.open_share > MOST_OPEN or solid.volume <= 1e-9 * size**3:
        raise InputError(
            f"{key}: {table.name} encloses no volume. Close the solid or, if it is a surface, give "
            f'it as {key.removesuffix(".file")} = {{ above = "FILE" }} or {{ below = "FILE" }}.'
        )
    if solid.open_edges:
        (warn if solid.open_share > 0.01 else assume)(
            f"{key}: {table.name} has {solid.open_edges:,} open edges, around "
            f"{solid.open_share:.2%} of its area. The holes are taken as covered."
        )
    return solid


def read_surface(table: Table, key: str) -> Surface:
    """A surface through a file's triangles or points, or through the one column of a GSLIB grid."""
    table = _on_layers(table, key)
    grid = stated_geometry(table).grid if len(table.names) == 1 else None
    if grid is not None and grid.size == len(table):
        name, plan = table.names[0], grid.centroids()[:, :2]
    else:
        name = table.require("z")
        plan = np.column_stack([table.lengths(table.require(axis)) for axis in "xy"])
    points, raw = np.column_stack([plan, table.lengths(name, False)]), table.numbers(name)
    coded = np.isnan(raw) | (raw < DEEPEST) | np.isin(raw, table.dialect.missing)
    # -99 and -999 may be true elevations, but not far below all the others.
    usual = np.isin(raw, MISSING_CODES)
    coded |= usual & (raw < raw[~coded & ~usual].min(initial=np.inf) - 50)
    if coded.all():
        raise InputError(f"{key}: {table.name} holds no elevations.")
    level = raw[~coded & (raw != 0)]
    unset = (raw == 0) & (len(level) > (raw == 0).sum() and level.min() > max(50, np.ptp(level)))
    for rows, what in (
        (coded, "have no elevation, or a code for none"),
        (unset, "lie at zero, far below the rest, as if drawn without elevations"),
        (_underground(table, points, ~coded & ~unset), "are collars far below their neighbours"),
    ):
        if rows.any():
            warn(f"{key}: points of {table.name} {what}, and are left out: {table.where(rows)}.")
            coded = coded | rows
    points, row, same = np.unique(points[~coded], axis=0, return_index=True, return_inverse=True)
    triangles = same.ravel()[_among(_triangles(table), ~coded)]
    highest = np.append((np.diff(points[:, :2], axis=0) != 0).any(axis=1), True)
    if not highest.all() and not len(triangles):
        warn(
            f"{key}: {table.name} has {(~highest).sum():,} points straight below others. The "
            "highest holds."
        )
    spiked = np.flatnonzero(~coded)[row[highest][_spikes(points[highest])]]
    if len(spiked):
        warn(
            f"{key}: {table.name} has spikes, far above or below all around them, at "
            f"{table.where(np.isin(np.arange(len(table)), spiked))}. They add or remove rock: "
            "correct them, or remove those points."
        )
    return Surface(points, triangles) if len(triangles) else Surface(points[highest])


def _neighbours(points: Floats, count: int) -> tuple[Floats, Floats]:
    """By (point, neighbour), the distance in plan and how much higher the neighbour is."""
    ranks = list(range(2, min(count + 1, len(points)) + 1))
    apart, near = KDTree(points[:, :2]).query(points[:, :2], ranks, workers=-1)
    return apart, points[near, 2] - points[:, 2:]


def _underground(table: Table, points: Floats, known: Mask) -> Mask:
    """In a table of collars, those that others stand over more steeply than a hillside does."""
    found = np.zeros(len(points), bool)
    if table.has("hole") and known.sum() > 3:
        apart, rise = _neighbours(points[known], 48)
        found[known] = (rise > 20 + apart).sum(axis=1) >= 2
    return found


def _spikes(points: Floats) -> Mask:
    if len(points) < 6:
        return np.zeros(len(points), bool)
    apart, rise = _neighbours(points, 8)
    clear = np.maximum(rise.min(axis=1), -rise.max(axis=1))
    return np.asarray(clear > np.maximum(10 + apart.mean(axis=1), 3 * np.ptp(rise, axis=1)))


def read_outlines(table: Table, key: str) -> list[Floats]:
    """The polygons of a file, as rows of x and y: a drawing's closed lines, or a table's points in
    order. A polygon also ends where it returns to its first point."""
    table = _on_layers(table, key)
    points = np.column_stack([table.lengths(table.require(axis)) for axis in "xy"])
    column = table.find("shape")
    shape = np.asarray(table.text(column).codes) if column else np.zeros(len(table), int)
    closed = table.numbers("closed") > 0 if "closed" in table.names else np.ones(len(table), bool)
    if not closed.all():
        warn(
            f"{key}: {len(set(shape[~closed]))} open lines or faces of {table.name} are no "
            "outlines, and are not used."
        )
    outlines = [ring for each in np.unique(shape[closed]) for ring in _rings(points[shape == each])]
    if not outlines or min(map(len, outlines)) < 3:
        raise InputError(
            f"{key}: {table.name} needs closed outlines of at least three points each."
        )
    if any(map(_crosses_itself, outlines)):
        warn(
            f"{key}: an outline of {table.name} crosses itself. Put its points in order or, if it "
            f"is several, name the column that numbers them in {table.key('columns.shape')}."
        )
    return outlines


def _rings(points: Floats) -> list[Floats]:
    rings = []
    while len(back := np.flatnonzero((points[3:-3] == points[0]).all(axis=1))):
        rings.append(points[: back[0] + 4])
        points = points[back[0] + 4 :]
    return [*rings, points]


def _crosses_itself(ring: Floats) -> bool:
    start = (ring - ring[0])[:: len(ring) // 1500 + 1] @ [1, 1j]
    along = np.roll(start, -1) - start
    side = (along.conj()[:, None] * (start - start[:, None])).imag
    straddles = side * np.roll(side, -1, axis=1) < -1e-12 * np.abs(along).max() ** 4
    return bool((straddles & straddles.T).any())
