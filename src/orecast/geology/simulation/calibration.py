"""The spread of the realizations, scaled to the errors that left-out holes show."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from orecast.core.arrays import Floats
from orecast.core.compiled import tight_kernel
from orecast.geology.checks.left_out import LeftOut, ranks

LEVELS = np.linspace(-3, 3, 25)
"""The estimated scores at which the factors are given."""
DOUBT = {"spread": 0.2, "bias": 0.04}
"""How far, beforehand, a model may be off: in the logarithm of its spread, and in its mean."""
FITTED_TO = 4
"""The model was fitted to the very holes that are left out, which hides about this many holes'
worth of error."""
_MEAN_SIZE = np.sqrt(2 / np.pi)


@dataclass(frozen=True)
class Calibration:
    """By the level of the estimate, the factors on a realization's way above it and below it.

    Where the two differ, the mean moves too. Neither does anything at a sample, where there is no
    way to go.
    """

    above: Floats
    below: Floats

    @classmethod
    def of(cls, left_out: LeftOut, as_grades: Callable[[Floats], Floats]) -> "Calibration":
        """Samples and the mean grades of whole holes count alike, since blocks and panels lie
        between them. Each factor is drawn towards one, as far as the holes at its level are few or
        disagree.
        """
        # Close holes count for more than their ground, since that is where the ore is.
        estimate, weight = (
            left_out.estimate,
            left_out.along * np.sqrt(left_out.weight.sum(axis=1))[:, None],
        )
        weight /= weight.sum()
        errors = ((left_out.value - estimate) / left_out.sd).clip(-5, 5)
        sizes, random = np.abs(errors), np.random.default_rng(0)
        if errors.shape[1] > 1:
            means = np.einsum("hp,hpd->hd", left_out.along, as_grades(left_out.draws(random)))
            true = (left_out.along * as_grades(left_out.value)).sum(axis=1)
            sizes = (
                sizes + np.abs(ndtri(ranks(true, means, random).clip(1e-3, 1 - 1e-3)))[:, None]
            ) / 2
        middle = (weight * estimate).sum()
        width = max(0.6 * np.sqrt((weight * (estimate - middle) ** 2).sum()), 0.05)
        levels = LEVELS.clip(*np.quantile(estimate[weight > 0], [0.02, 0.98]))
        near = weight * (np.exp(-(((estimate - levels[:, None, None]) / width) ** 2) / 2) + 1e-9)
        near /= near.sum(axis=(1, 2), keepdims=True)

        def shrunk(values: Floats, doubt: float) -> Floats:
            mean = (near * values).sum(axis=(1, 2))
            by_hole = (near * (values - mean[:, None, None])).sum(axis=2)
            variance = (by_hole**2).sum(axis=1) + 0.1 * (near.sum(axis=2) ** 2).sum(axis=1)
            return mean * doubt**2 / (doubt**2 + variance)

        spread = (1 + shrunk(sizes / _MEAN_SIZE - 1, DOUBT["spread"])).clip(0.3, 3)
        spread *= 1 + FITTED_TO / max(len(errors), 20)
        lean = (shrunk(errors, DOUBT["bias"]) / _MEAN_SIZE).clip(-spread / 2, spread / 2)
        return cls(spread + lean, spread - lean)

    def leaning(self, lean: float) -> "Calibration":
        """With the upper factors larger by this share, and the lower ones smaller."""
        return Calibration(self.above * (1 + lean), self.below * (1 - lean))

    def of_draws(self, left_out: LeftOut, draws: Floats) -> Floats:
        """A scaled copy of (hole, place, draw) values."""
        scaled = np.array(draws, np.float32)
        self.apply(scaled.reshape(-1, draws.shape[2]), left_out.estimate.ravel().astype(np.float32))
        return scaled

    def apply(self, fields: Floats, estimate: Floats) -> None:
        """Scale (node, realization) fields about the estimate of each node, in place."""
        _scale(fields, estimate, self.above, self.below)


@tight_kernel
def _scale(fields: Floats, estimate: Floats, above: Floats, below: Floats) -> None:
    last = len(above) - 1
    for node, middle in enumerate(estimate):
        place = min(max((middle + 3) / 6 * last, 0.0), last - 1e-6)
        at = int(place)
        up = above[at] + (place - at) * (above[at + 1] - above[at])
        down = below[at] + (place - at) * (below[at + 1] - below[at])
        for realization in range(fields.shape[1]):
            way = fields[node, realization] - middle
            fields[node, realization] = middle + way * (up if way > 0 else down)
