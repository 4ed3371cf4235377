"""Block models and realizations as xarray datasets."""

from collections.abc import Mapping
from html import escape

import numpy as np
import xarray as xr

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid

AXES = ("z", "y", "x")


def as_dataset(grid: Grid, columns: Mapping[str, Floats], units: Mapping[str, str]) -> xr.Dataset:
    """From arrays by cell, or by (realization, z, y, x)."""
    variables = {
        name: (AXES, each.reshape(grid.shape)) if each.ndim == 1 else (("realization", *AXES), each)
        for name, each in columns.items()
    }
    place = {"corner": grid.corner, "block_size": grid.block_size, "rotation": grid.rotation}
    data = xr.Dataset(variables, {name: grid.axis(at) for at, name in enumerate("xyz")}, place)
    for name in units.keys() & columns.keys():
        data[name].attrs["units"] = units[name]
    return data


def grid_of(data: xr.Dataset) -> Grid:
    """The grid of a dataset whose x, y and z are centroids in rising order, before any rotation."""
    sizes = list(data.attrs.get("block_size", [np.nan] * 3))
    for at, name in enumerate("xyz"):
        steps = np.diff(data[name].to_numpy().astype(float))
        if len(steps) and not np.isclose(steps[0], sizes[at]):
            sizes[at] = steps.mean()
        if not (sizes[at] > 0 and np.allclose(steps, sizes[at])):
            raise InputError(
                f"The dataset's {name} must be evenly spaced centroids. With only one, give the "
                'three sizes in its attribute "block_size".'
            )
    corner = np.array([float(data[name][0]) for name in "xyz"]) - np.divide(sizes, 2)
    if rotation := data.attrs.get("rotation", 0):
        corner = Grid(data.attrs["corner"], sizes, (1, 1, 1), rotation).to_world(corner[None])[0]
    return Grid(corner.tolist(), sizes, [data.sizes[name] for name in "xyz"], rotation)


def in_grid_order(data: xr.Dataset) -> xr.Dataset:
    """With rising coordinates, and its dimensions in the order of the cells."""
    if not set(AXES) <= set(data.dims) <= {"realization", *AXES} or not set(AXES) <= set(
        data.coords
    ):
        raise InputError(
            "A dataset needs the dimensions x, y and z with their coordinates, and perhaps "
            f"realization. This one has {', '.join(map(str, data.dims)) or 'none'}."
        )
    for name in AXES:
        data = data if data.indexes[name].is_monotonic_increasing else data.sortby(name)
    return data.transpose(..., *AXES)


class Realizations:
    """Equally likely versions of a block model.

    Parameters
    ----------
    data : xarray.Dataset
        Grades by (realization, z, y, x), with block centroids as x, y and z. `tonnes`, and anything
        that is certain, needs no realization.
    is_held_out : bool
        Whether `schedule` must refuse them all. It refuses any whose coordinate `held_out` is true.

    Examples
    --------
    >>> cu = np.random.default_rng(0).lognormal(size=(10, 2, 2, 3))
    >>> centroids = {"z": [5, 15], "y": [5, 15], "x": [5, 15, 25]}
    >>> data = xr.Dataset({"cu": (("realization", "z", "y", "x"), cu)}, centroids)
    >>> planning, held_out = Realizations(data).split(6)
    >>> held_out
    4 held-out realizations of cu on 3 x 2 x 2 blocks
    >>> planning["cu"].mean("realization").shape
    (2, 2, 3)
    """

    def __init__(self, data: xr.Dataset, is_held_out: bool = False) -> None:
        if not isinstance(data, xr.Dataset) or not data.sizes.get("realization"):
            raise InputError('Realizations need an xarray Dataset with a dimension "realization".')
        if "realization" not in data.coords:
            data = data.assign_coords(realization=np.arange(data.sizes["realization"]) + 1)
        if is_held_out or "held_out" not in data.coords:
            planning = 0 if is_held_out else data.attrs.get("planning", np.inf)  # as in a run's
            numbers = (
                data.realization.to_numpy()
                if 0 < planning < np.inf
                else np.ones(data.sizes["realization"])
            )
            data = data.assign_coords(held_out=("realization", numbers > planning))
        self.data, self.is_held_out = in_grid_order(data), bool(data.held_out.all())
        self.grid = grid_of(self.data)

    def __len__(self) -> int:
        return int(self.data.sizes["realization"])

    def __getitem__(self, name: str) -> xr.DataArray:
        if not isinstance(name, str):
            raise InputError("Index realizations by a grade's name. For some, use data.isel().")
        return self.data[name]

    def split(self, planning: int) -> tuple["Realizations", "Realizations"]:
        """The first so many, to plan on, and the rest, which are held out to score the plans."""
        if not isinstance(planning, int | np.integer) or not 0 < planning < len(self):
            raise InputError(f"split needs a whole number above 0 and below {len(self)}.")
        first, rest = (
            self.data.isel(realization=s) for s in (slice(planning), slice(planning, None))
        )
        return Realizations(first), Realizations(rest, True)

    def __repr__(self) -> str:
        grades = [str(name) for name, each in self.data.items() if "realization" in each.dims]
        return (
            f"{len(self)} {'held-out ' * self.is_held_out}realizations of {', '.join(grades)} on "
            f"{' x '.join(map(str, self.grid.count))} blocks"
        )

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>{self.data._repr_html_()}"
