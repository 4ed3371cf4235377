"""Measurements on simulated nodes, to be compared with the samples and the models."""

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats, Mask
from orecast.core.grid import Grid

PROBABILITIES = np.array([0.01, *np.linspace(0.05, 0.95, 19), 0.99])
_PROBES = 20_000


class Probe:
    """A fixed random set of nodes and of node pairs, since the nodes themselves are not kept."""

    def __init__(self, grid: Grid, used: Mask) -> None:
        wanted = np.flatnonzero(used)
        self._nodes = np.random.default_rng(0).choice(
            wanted, min(_PROBES, len(wanted)), replace=False
        )
        self._pairs, lags = [], []
        for axis, index in enumerate(grid.indices(self._nodes)):
            stride = int(np.prod(grid.count[:axis]))
            longest = np.ptp(index) // 2 if len(index) else 0
            for gap in (
                np.unique(np.geomspace(1, longest, 10).round().astype(int)) if longest else []
            ):
                tails = self._nodes[index + gap < grid.count[axis]]
                tails = tails[used[tails + gap * stride]]
                if len(tails) >= 30:
                    self._pairs.append((tails, tails + gap * stride))
                    lags.append(gap * np.eye(3)[axis] * grid.block_size)
        self.lags = np.reshape(lags, (-1, 3))
        """The (x, y, z) lags at which variograms are measured."""

    def variogram(self, values: Floats) -> Floats:
        """By (realization, lag), the variogram of (node, realization) values."""
        halves = [0.5 * ((values[a] - values[b]) ** 2).mean(axis=0) for a, b in self._pairs]
        return np.reshape(halves, (len(self._pairs), values.shape[1])).T

    def indicator_variogram(self, within: Mask) -> Floats:
        """By (realization, lag), that of (node, realization) flags over their variance."""
        share = within[self._nodes].mean()
        halves = [0.5 * (within[a] != within[b]).mean(axis=0) for a, b in self._pairs]
        variance = share * (1 - share) or np.nan
        return np.reshape(halves, (len(self._pairs), within.shape[1])).T / variance

    def grades(
        self, rock: str | None, grades: dict[str, Floats], within: Mask | None
    ) -> dict[str, Floats]:
        """For each realization, the quantiles and mean of each grade, and the rank correlations."""
        suffix = f" in {rock}" if rock else ""
        values = np.array([g[self._nodes] for g in grades.values()])
        found: dict[str, list[Floats]] = {}
        for realization in range(values.shape[2]):
            inside = None if within is None else within[self._nodes, realization % within.shape[1]]
            own = values[
                :, slice(None) if inside is None or inside.sum() < 2 else inside, realization
            ]
            for name, row in zip(grades, own, strict=True):
                summary = np.append(np.quantile(row, PROBABILITIES), row.mean())
                found.setdefault(f"histogram of {name}{suffix}", []).append(summary)
            if len(grades) > 1:
                ranks = pd.DataFrame(own.T[:4000]).corr("spearman").to_numpy()
                found.setdefault(f"correlation{suffix}", []).append(ranks)
        return {name: np.array(rows) for name, rows in found.items()}
