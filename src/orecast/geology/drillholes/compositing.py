"""Length-weighted composites that never cross a rock contact.

All holes are laid end to end on one axis, so that an interval is just a start and an end.
"""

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
    tops: Floats, ends: Floats, rock: Log | None, length: float
) -> tuple[Floats, Floats]:
    """Cut each hole at its rock contacts, and each run into equal parts of about `length`."""
    cuts = [tops, ends]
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
