"""Pushbacks from nested shells: chosen by tonnage, split where a shell is too large, and
widened."""

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.pit.settings import PushbackSettings
from orecast.pit.shells.nested import Shells
from orecast.pit.slopes.walls import Walls
from orecast.pit.width import Width

SLACK = 0.25
"""A shell is used whole if it is within this share of a pushback's tonnage from the target."""


def choose_pushbacks(
    walls: Walls, shells: Shells, tonnes: Floats, values: Floats, settings: PushbackSettings
) -> tuple[list[Mask], int]:
    """The pit at the end of each pushback, and how many of them split a shell."""
    if settings.shells:
        if max(settings.shells) > len(shells.factors):
            raise InputError(
                f"pushbacks.shells: the shells are numbered 1 to {len(shells.factors)}."
            )
        return [shells.pit(shell) for shell in sorted(set(settings.shells))], 0
    sizes = np.cumsum(np.bincount(shells.number, tonnes * (shells.number > 0), shells.ultimate + 1))
    total = sizes[shells.ultimate]
    count = (
        int(np.clip(round(total / settings.tonnes), 1, 100))
        if settings.tonnes
        else settings.count or 4
    )
    pits, splits, orders = [], 0, {}
    for target in total * np.arange(1, count) / count if total else []:
        nearest = int(np.abs(sizes - target).argmin())
        if abs(sizes[nearest] - target) <= SLACK * total / count:
            pits.append(shells.pit(nearest))
            continue
        shell = int(np.searchsorted(sizes, target))
        if shell not in orders:
            orders[shell] = _order_within(walls, shells.number == shell, tonnes, values)
        order = orders[shell]
        taken = np.searchsorted(np.cumsum(tonnes[order]), target - sizes[shell - 1])
        pit = (shells.number > 0) & (shells.number < shell)
        pit[order[: taken + 1]] = True
        pits.append(pit)
        splits += 1
    return [*pits, shells.pit()], splits


def _order_within(walls: Walls, ring: Mask, tonnes: Floats, values: Floats) -> Ints:
    """An order of a ring's cells in which every start is a pit: the gap problem's way out.

    Paying blocks are taken with their cover, outwards from the richest place or in a sweep across
    the ring, whichever brings value soonest.
    """
    cells = np.flatnonzero(ring)
    points, worth = walls.grid.centroids(cells), np.maximum(values[cells], 0) + 1e-9
    points = points - np.average(points, axis=0, weights=worth**2)
    depth = -points[:, 2] / np.tan(np.radians(np.mean(walls.slopes[0].angles)))
    sweeps = [points[:, :2] @ (np.sin(turn), np.cos(turn)) for turn in np.arange(8) * np.pi / 4]
    outward = np.hypot(points[:, 0], points[:, 1])
    best, best_order = -np.inf, cells
    for distance in (outward, outward + depth, *sweeps):
        urgency = np.zeros(len(ring), np.int32)
        urgency[cells] = (np.argsort(np.argsort(-distance)) + 1) * (values[cells] > 0)
        order = cells[np.lexsort((-cells, -walls.with_cover(urgency)[cells]))]
        if (area := np.cumsum(values[order]) @ tonnes[order]) > best:
            best, best_order = area, order
    return best_order


def widen_pushbacks(
    walls: Walls, width: Width, pits: list[Mask], tonnes: Floats, values: Floats
) -> list[Mask]:
    """Nested pits near those given, whose every ring is wide on every bench and keeps the slopes.

    A narrow floor is left or opened out; a sliver joins the pushback before it or is widened at its
    cost. Of these, the final pit takes what is worth most, and the others what keeps their size.
    """

    def opened(pit: Mask, within: Mask) -> Mask:
        for _ in range(3):
            pit = walls.with_cover(width.widened(pit, within))
        return pit

    finals = (width.trimmed(walls, pit) for pit in (pits[-1], opened(pits[-1], walls.open_cells)))
    widened = [max(finals, key=lambda pit: values[pit].sum())]
    for wanted in pits[-2::-1]:
        outer = widened[0]
        start = wanted & outer
        grown = opened(start, outer)
        absorbing = [walls.with_cover(pit | width.narrow(outer & ~pit)) for pit in (start, grown)]
        swollen = [walls.with_cover(width.swollen(grown, rings)) for rings in (1, 2)]
        choices = [
            width.trimmed(walls, pit & outer, outer) for pit in (start, grown, *absorbing, *swollen)
        ]
        misfit = [
            tonnes[pit ^ wanted].sum() + abs(tonnes[pit].sum() - tonnes[wanted].sum())
            for pit in choices
        ]
        widened.insert(0, choices[int(np.argmin(misfit))])
    return widened


def numbered(pits: list[Mask], solid: Mask) -> Ints:
    """The pushback of each cell, from 1, or 0. Pushbacks without rock are dropped."""
    number, count = np.zeros(len(solid), np.int32), 0
    for pit in pits:
        ring = pit & (number == 0)
        if (ring & solid).any():
            count += 1
            number[ring] = count
    return number
