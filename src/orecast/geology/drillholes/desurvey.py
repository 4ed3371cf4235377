"""Positions along a drillhole, by minimum curvature."""

import numpy as np

from orecast.core.arrays import Floats


def directions(azimuth: Floats, dip: Floats) -> Floats:
    """Unit vectors from azimuths clockwise from north and dips that are negative down."""
    azimuth, dip = np.radians(azimuth), np.radians(dip)
    return np.column_stack(
        [np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)]
    )


def _along_arc(start: Floats, end: Floats, length: Floats, share: Floats) -> Floats:
    """The way covered in a share of a circular arc that turns from one direction to another."""
    turn = np.arccos(np.clip((start * end).sum(axis=1), -1 + 1e-9, 1)).clip(1e-6)[:, None]
    share, scale = share[:, None], length[:, None] / (turn * np.sin(turn))
    of_start = 2 * np.sin(turn * (1 - share / 2)) * np.sin(turn * share / 2)
    return scale * (of_start * start + 2 * np.sin(turn * share / 2) ** 2 * end)


def desurvey(depths: Floats, pointing: Floats, wanted: Floats) -> Floats:
    """The offset from the collar at each wanted depth, given directions at rising survey depths.

    Above the first survey and below the last, the hole runs straight.

    >>> desurvey(np.array([30.0]), directions([90], [0]), np.array([10.0])).round(6).tolist()
    [[10.0, 0.0, 0.0]]
    """
    depths = np.concatenate([[0.0], depths, [max(depths[-1], wanted.max(initial=0)) + 1]])
    pointing, lengths = np.vstack([pointing[0], pointing, pointing[-1]]), np.diff(depths)
    steps = _along_arc(pointing[:-1], pointing[1:], lengths, np.ones(len(lengths)))
    at = np.searchsorted(depths, wanted, side="right") - 1
    within = _along_arc(
        pointing[at], pointing[at + 1], lengths[at], (wanted - depths[at]) / lengths[at]
    )
    return (np.cumsum(steps, axis=0) - steps)[at] + within
