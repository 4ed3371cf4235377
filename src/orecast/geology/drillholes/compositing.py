"""Length-weighted composites that never cross a rock contact.

All holes are laid end to end on one axis, so that an interval is just a start and an end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from orecast.core.arrays import Floats, Ints

Overlaps = Literal["first", "last", "mean"]


@dataclass(frozen=True)
class Log:
    """A value that is constant between `edges`, and NaN where it is unknown."""

    edges: Floats
    values: Floats

    @classmethod
    def of(cls, start: Floats, end: Floats, values: Floats, overlaps: Overlaps) -> "Log":
        """From intervals in the order of their file, which decides between those that overlap."""
        known = np.flatnonzero(~np.isnan(values))
        edges = np.unique(np.concatenate([start[known], end[known], [-1.0, 0.0]]))
        first = np.searchsorted(edges, start[known])
        counts = np.searchsorted(edges, end[known]) - first
        row = np.repeat(known, counts)
        piece = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(len(row))
        if overlaps == "mean":
            layers = np.bincount(piece, minlength=len(edges) - 1)
            return cls(
                edges,
                np.bincount(piece, values[row], len(layers)) / np.where(layers, layers, np.nan),
            )
        order = slice(None, None, 1 if overlaps == "first" else -1)
        result = np.full(len(edges) - 1, np.nan)
        pieces, winner = np.unique(piece[order], return_index=True)
        result[pieces] = values[row[order][winner]]
        return cls(edges, result)

    def at(self, places: Floats) -> Floats:
        """The value at each place."""
        return np.append(self.values, np.nan)[np.searchsorted(self.edges, places, side="right") - 1]

    def over(self, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """Within each interval, the known length and the sum of value times length."""

        def summed(density: Floats) -> Floats:
            total = np.append(0, np.cumsum(density * np.diff(self.edges)))
            return np.interp(end, self.edges, total) - np.interp(start, self.edges, total)

        return summed(~np.isnan(self.values)), summed(np.nan_to_num(self.values))


def composite_intervals(
    tops: Floats, ends: Floats, rock: Log | None, length: float, breaks: Floats
) -> tuple[Floats, Floats]:
    """Cut each hole at its contacts and `breaks`, and each run into equal parts near `length`."""
    cuts = [tops, ends, breaks]
    if rock is not None:
        codes = np.concatenate([[-1], np.nan_to_num(rock.values, nan=-1), [-1]])
        cuts.append(rock.edges[np.diff(codes) != 0])
    edges = np.unique(np.concatenate(cuts))
    hole: Ints = np.searchsorted(tops, edges[:-1], side="right") - 1
    runs = np.flatnonzero((hole >= 0) & (edges[:-1] < ends[hole]))
    parts = np.maximum(np.rint(np.diff(edges)[runs] / length), 1).astype(int)
    run, step = np.repeat(runs, parts), np.repeat(np.diff(edges)[runs] / parts, parts)
    start = edges[run] + step * (np.arange(len(run)) - np.repeat(np.cumsum(parts) - parts, parts))
    return start, start + step


def long_gaps(start: Floats, end: Floats, length: float) -> Floats:
    """Where the core that some intervals cover begins and ends, beside gaps of over a length."""
    order = np.argsort(start)
    start, end = (
        np.append(start[order], np.inf),
        np.append(-np.inf, np.maximum.accumulate(end[order])),
    )
    is_long = start - end > length + 1e-6
    return np.concatenate([start[is_long][:-1], end[is_long][1:]])


def flagged_log(
    tops: Floats, ends: Floats, known: Floats, length: float, flag: Callable[[Floats], Ints]
) -> Log:
    """The codes that `flag` gives to rising places, with NaN for -1.

    It is asked fifty times in a composite's `length`, and between all `known` edges of intervals. A
    change is narrowed down further, and snaps to an edge close by.
    """
    known, step = (
        np.unique(np.concatenate([known, tops, ends])),
        max(length / 50, (ends - tops).sum() / 3e6),
    )
    start, end = composite_intervals(tops, ends, None, step, known)
    middle = (start + end) / 2
    codes, hole = flag(middle), np.searchsorted(tops, middle)
    at = np.flatnonzero((np.diff(codes) != 0) & (np.diff(hole) == 0))
    width = (middle[at + 1] - middle[at]) / 128
    found = flag((middle[at, None] + width[:, None] * np.arange(1, 129)).ravel()).reshape(-1, 128)
    contact = middle[at] + width * ((found != codes[at, None]).argmax(axis=1) + 0.5)
    beside = known[np.searchsorted((known[1:] + known[:-1]) / 2, contact)]
    end[at] = start[at + 1] = np.where(
        np.abs(beside - contact) < step / 5, beside, contact.round(3)
    )
    first = np.flatnonzero(np.append(True, (np.diff(codes) != 0) | (np.diff(hole) != 0)))
    start, end, codes = (
        start[first].round(6),
        end[np.append(first[1:], len(end)) - 1].round(6),
        codes[first],
    )
    return Log.of(start, end, np.where((codes >= 0) & (end > start), codes, np.nan), "first")
