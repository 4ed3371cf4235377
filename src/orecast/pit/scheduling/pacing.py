"""The rules that span pushbacks or periods, kept by staying near a first schedule that keeps
them."""

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.optimize.rows import Rows
from orecast.pit.mine import Mine
from orecast.pit.scheduling.layout import Layout


def _slices(mine: Mine, layout: Layout) -> tuple[Floats, Ints, Ints]:
    """Each unit's tonnes, its pushback from zero, and its level."""
    rock = mine.model.tonnes[layout.cells] > 0
    pushback, level = np.zeros((2, len(layout.units.precedence)), int)
    cells, unit = layout.cells[rock], layout.units.of_block[rock]
    pushback[unit], level[unit] = mine.pushback[cells] - 1, mine.model.grid.indices(cells)[2]
    return layout.units.total(mine.model.tonnes[layout.cells]), pushback, level


def first_shares(mine: Mine, layout: Layout) -> Floats:
    """By (period, unit), the share that the first schedule has dug by then. Gates and air are
    wanted at once."""
    assert mine.first_schedule is not None
    tonnes, pushback, level = _slices(mine, layout)
    key = pushback * mine.model.grid.count[2] + level
    order, before = np.argsort(key, kind="stable"), np.empty(len(key))
    totals = np.bincount(key, tonnes)
    before[order] = tonnes[order].cumsum() - tonnes[order]
    before -= (totals.cumsum() - totals)[key]
    dug = mine.first_schedule[:, pushback, level] * totals[key] - before
    return np.divide(dug, tonnes, out=np.ones(dug.shape), where=tonnes > 0).round(6).clip(0, 1)


def add_pacing(rows: Rows, mine: Mine, layout: Layout) -> None:
    """Pushbacks are worked only about when the first schedule works them, and the tonnes mined stay
    in a corridor around its own."""
    settings = mine.settings
    if mine.first_schedule is None or not (settings.max_active or settings.max_change):
        return
    tonnes, pushback, _ = _slices(mine, layout)
    dug = np.diff(first_shares(mine, layout), axis=0, prepend=0) * tonnes
    worked = np.array(
        [dug[:, pushback == each].sum(axis=1) > 0 for each in range(pushback.max() + 1)]
    )
    for number, may in enumerate(_may_work(worked, settings.max_active or len(worked))):
        own, most = pushback == number, np.where(may, np.inf, 0)
        rows.add(
            f"tonnes of pushback {number + 1} (schedule.max_active)",
            (tonnes * own)[:, None, None],
            (-np.inf, most),
        )
    if settings.max_change:
        rows.add(
            "tonnes mined (schedule.max_change)",
            tonnes[:, None, None],
            _corridor(dug.sum(axis=1), settings.max_change),
        )


def _may_work(worked: Mask, most: int) -> Mask:
    """By (pushback, period): those that are `worked`, and in any places left those that are nearest
    to it in time. Work slips later more often than sooner.

    >>> (1 * _may_work(np.array([[1, 0, 0, 0], [0, 0, 1, 0]]) > 0, 1)).tolist()
    [[1, 1, 0, 0], [0, 0, 1, 1]]
    """
    since = np.subtract.outer(*[np.arange(worked.shape[1])] * 2)
    apart = np.where(worked[:, None], np.where(since < 0, -2 * since, since), np.inf).min(axis=2)
    return np.asarray(apart.argsort(axis=0, kind="stable").argsort(axis=0) < most)


def _corridor(mined: Floats, change: float) -> tuple[Floats, Floats]:
    """Any tonnages within it keep the limit on their change.

    >>> [side.tolist() for side in _corridor(np.array([10.0, 12, 3, 0]), 4)]
    [[9.0, 11.0, 0.0, 0.0], [11.0, 13.0, 15.0, 0.0]]
    """
    lower, upper, working = np.zeros(len(mined)), np.zeros(len(mined)), np.flatnonzero(mined > 0)
    if len(working):
        steady = mined[working[0] : working[-1]]
        room = (change - np.abs(np.diff(steady))) / 2
        half = np.minimum(np.append(room, change / 2), np.append(change / 2, room))[: len(steady)]
        lower[working[0] : working[-1]], upper[working[0] : working[-1]] = (
            (steady - half).clip(0),
            steady + half,
        )
        upper[working[-1]] = lower[working[-1] - 1] + change if len(steady) else np.inf
    return lower, upper
