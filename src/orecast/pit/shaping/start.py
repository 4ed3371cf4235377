"""First designs, and the mending of any design until it keeps the rules."""

import numpy as np
from scipy import ndimage

from orecast.core.arrays import Floats, Ints, Mask
from orecast.pit.settings import NARROW_ALLOWANCE
from orecast.pit.shaping.pace import MARGIN, ORE, TONNES
from orecast.pit.shaping.site import Site

SHELLS = 24
MOST_NARROW = 0.9 * NARROW_ALLOWANCE
"""A little under what is allowed, since coarse tonnes are rounded."""


def bodies(site: Site, cells: Mask) -> Ints:
    """The rock among some cells, numbered by connected body from 1."""
    return np.asarray(ndimage.label((cells & site.solid).reshape(site.grid.shape))[0]).ravel()


def _strays(site: Site, number: Ints, pushback: int) -> Mask:
    """All but the largest body of a pushback."""
    body = bodies(site, number == pushback)
    return (body > 0) & (body != 1 + np.bincount(body, site.tonnes, 2)[1:].argmax())


def _put_off(site: Site, number: Ints, cells: Mask, pushback: int, count: int) -> None:
    """Hand some cells of a pushback to the next, with all that they cover."""
    later = site.walls[0].with_covered(cells) & (number == pushback)
    number[later] = (pushback + 1) % (count + 1)


def _put_off_strays(site: Site, number: Ints, first: int, count: int) -> None:
    for pushback in range(first, count + 1):
        while (strays := _strays(site, number, pushback)).any():
            _put_off(site, number, strays, pushback, count)


def within_slopes(site: Site, number: Ints) -> Ints:
    """Each pushback with all the rock that it needs, as far as that is free."""
    found = np.zeros_like(number)
    for pushback in range(int(number.max(initial=0)), 0, -1):
        walls = site.walls_of(pushback)
        within = site.free if pushback == number.max() else found > 0
        own = (
            (number > 0)
            & (number <= pushback)
            & site.solid
            & ~walls.with_covered(site.solid & ~within)
        )
        found[walls.with_cover(own) & site.solid] = pushback
    return found


def connected(site: Site, number: Ints, count: int) -> Ints:
    """Each pushback as one body. A stray part joins the pushback before it, or else a later one."""
    number = number.copy()
    for pushback in range(int(number.max(initial=0)), 1, -1):
        body = bodies(site, _strays(site, number, pushback))
        beside = ndimage.binary_dilation((number == pushback - 1).reshape(site.grid.shape)).ravel()
        if (strays := np.isin(body, body[beside & (body > 0)])).any():
            joined = site.walls_of(pushback - 1).with_cover(strays) & site.solid
            if (number[joined] > 0).all():
                number[joined & (number >= pushback)] = pushback - 1
    _put_off_strays(site, number, 1, count)
    return number


def mended(site: Site, number: Ints, count: int, is_connected: bool) -> Ints:
    """Connected if it must be, and with narrow rock put off until little enough is left."""
    number = connected(site, number, count) if is_connected else number.copy()
    while (
        site.tonnes[narrow := site.narrow(number)].sum()
        > MOST_NARROW * site.tonnes[number > 0].sum()
    ):
        worst = int(np.bincount(number[narrow], site.tonnes[narrow]).argmax())
        _put_off(site, number, narrow & (number == worst), worst, count)
        if is_connected:
            _put_off_strays(site, number, worst, count)
    return number


def _urgency(site: Site, heading: float | None) -> Floats:
    """For each cell of the best pit, how soon it is wanted; zero elsewhere.

    Shells grow as a charge on the use of the mine's time falls. With a `heading`, the charge rises
    towards it, so that they advance that way and share a wall behind.
    """
    table, walls = site.table, site.walls[-1]
    cells = np.flatnonzero(site.free & site.solid)
    ore, margin = table[:, ORE:MARGIN].sum(axis=1), table[:, MARGIN:].sum(axis=1)
    value = site.values
    time = ore / (ore.sum() or 1) + table[:, TONNES] / table[:, TONNES].sum()
    if heading is not None:
        along = site.grid.centroids(cells)[:, :2] @ (np.sin(heading), np.cos(heading))
        along -= np.average(along, weights=margin + 1e-9)
        spread = np.sqrt(np.average(along**2, weights=margin + 1e-9)) or 1
        time *= np.exp((0.7 * along / spread).clip(-2.3, 2.3))
    charges = (
        np.quantile((value / time)[value > 0] if (value > 0).any() else [0], 0.8)
        * np.linspace(1, 0, SHELLS) ** 1.5
    )
    value, time = site.on_grid(value), site.on_grid(time)
    shell = walls.nested_pits(lambda k, own: value[own] - charges[k] * time[own], SHELLS, site.free)
    # Within a shell, rock is taken outwards from where the value lies.
    urgency = np.zeros(site.grid.size)
    if (inside := np.flatnonzero((shell > 0) & site.solid)).size:
        points = site.grid.centroids(inside)
        points -= np.average(
            points, axis=0, weights=value[inside].clip(1e-9) ** 2 / shell[inside] ** 4
        )
        far = np.hypot(points[:, 0], points[:, 1]) - points[:, 2] * 0.5
        if heading is not None:
            far += points[:, :2] @ (np.sin(heading), np.cos(heading))
        rank = np.zeros(site.grid.size, np.int32)
        rank[inside[np.lexsort((-far, -shell[inside]))]] = np.arange(1, len(inside) + 1)
        urgency[inside] = walls.with_cover(rank)[inside]
    return urgency


def first_design(site: Site, count: int, heading: float | None) -> Ints:
    """Pushbacks of growing tonnage. Separate pits share them out by their worth."""
    urgency = _urgency(site, heading)
    pit = bodies(site, urgency > 0)
    value = np.bincount(pit, site.on_grid(site.values))[1:].clip(1e-9)
    shares, parts = np.zeros(len(value), int), []
    for _ in range(count if len(value) else 0):
        shares[(value / (shares + 0.1)).argmax()] += 1
    for at in np.flatnonzero(shares):
        cells = np.flatnonzero(pit == at + 1)
        cells = cells[np.lexsort((-cells, -urgency[cells]))]
        reached = site.tonnes[cells].cumsum() / site.tonnes[cells].sum()
        ends = np.searchsorted(reached, (np.arange(1, shares[at]) / shares[at]) ** 1.25)
        parts += [own for own in np.split(cells, ends) if len(own)]
    number = np.zeros(site.grid.size, np.int16)
    for pushback, own in enumerate(sorted(parts, key=lambda own: -urgency[own].max()), 1):
        number[own] = pushback
    return within_slopes(site, number)


def pits_of(site: Site, number: Ints, count: int, may_grow: bool) -> Ints:
    """For each pushback, the separate pit that it lies in. Pits that may grow into each other count
    as one, or a pushback could spread beneath another that it does not wait for."""
    pit = bodies(site, (number > 0) | (site.free & may_grow))
    own = [pit[(number == each) & site.solid] for each in range(1, count + 1)]
    return np.array([np.bincount(each, minlength=1).argmax() for each in own])
