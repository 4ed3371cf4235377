"""Point samples: composites or assays with their coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Samples:
    """Grades at points. A grade that was not measured is NaN."""

    points: Floats
    """One float64 (x, y, z) row per sample; z is zero for two-dimensional data."""
    grades: Mapping[str, Floats]
    holes: Ints | None = None
    """The drillhole of each sample, numbered from zero."""
    rock: Any = None
    """The rock type of each sample, as a pandas `Categorical`."""
    spans: Floats | None = None
    """Of composites, in order down each hole, the way from the start of each to its end."""

    @property
    def lengths(self) -> Floats:
        """Of composites, or else ones."""
        return np.ones(len(self)) if self.spans is None else np.linalg.norm(self.spans, axis=1)

    @property
    def assayed(self) -> Mask:
        """Whether each has any grade."""
        return np.asarray(~np.isnan(list(self.grades.values())).all(axis=0))

    def tips(self) -> tuple[Floats, Ints]:
        """Points, with the sample of each, such that the nearest is in the nearest sample.

        The middles alone would give a short composite some of its neighbours' length.
        """
        own = np.arange(len(self))
        if self.spans is None or not len(self):
            return self.points, own
        half = self.spans * (0.5 - min(0.2 * self.lengths.min(), 1e-3) / self.lengths)[:, None]
        return np.vstack([self.points - half, self.points + half]), np.tile(own, 2)

    def runs(self) -> Ints:
        """For each sample, the number of the unbroken stretch of core that it is part of."""
        if self.spans is None or self.holes is None or not len(self):
            return np.arange(len(self))
        gap = np.diff(self.points, axis=0) - (self.spans[1:] + self.spans[:-1]) / 2
        is_apart = np.linalg.norm(gap, axis=1) > 0.05 * (self.lengths[1:] + self.lengths[:-1])
        return np.append(0, np.cumsum(is_apart | (np.diff(self.holes) != 0)))

    def __len__(self) -> int:
        return len(self.points)

    def joined(self, more: "Samples") -> "Samples":
        """With more of the same kind, and without their rock types."""
        holes, spans = (
            None if a is None or b is None else np.concatenate([a, b])
            for a, b in ((self.holes, more.holes), (self.spans, more.spans))
        )
        grades = {name: np.append(own, more.grades[name]) for name, own in self.grades.items()}
        return Samples(np.vstack([self.points, more.points]), grades, holes, None, spans)

    def take(self, index: Ints) -> "Samples":
        """The samples picked by an index or a mask."""
        return Samples(
            self.points[index],
            {name: values[index] for name, values in self.grades.items()},
            None if self.holes is None else self.holes[index],
            None if self.rock is None else self.rock[index],
            None if self.spans is None else self.spans[index],
        )
