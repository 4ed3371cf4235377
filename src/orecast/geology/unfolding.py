"""Coordinates in which a bent lens, or a surface, is a plane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.geometry.surface import Surface
from orecast.core.samples import Samples
from orecast.geology.variograms.model import frame_across

FEWEST_INTERCEPTS, MOST_INTERCEPTS = 8, 600
_STEPS = 160


@dataclass(frozen=True)
class Unfolding:
    """Moves each point along a plane's normal, by a surface's height over that plane there.

    Volumes and thicknesses along the normal stay as they are.
    """

    centre: Floats
    frame: Floats
    """The plane's axes as rows, with its normal last."""
    box: Floats
    """The least and the greatest coordinates within the plane that `heights` covers."""
    heights: Floats

    @classmethod
    def of_surface(cls, points: Floats, triangles: Ints) -> "Unfolding":
        """Over the plane that fits the surface best."""
        centre = points.mean(axis=0)
        frame = frame_across(np.linalg.eigh(np.cov(points.T))[1][:, 0])
        local = (points - centre) @ frame.T
        box = np.array([local[:, :2].min(axis=0), local[:, :2].max(axis=0)])
        heights = Surface(local, triangles if len(triangles) else None).at(_lattice(box))
        return cls(centre, frame, box, heights.reshape(_STEPS, _STEPS))

    def shift(self, points: Floats) -> Floats:
        """What is added to each (x, y, z) row."""
        across = (points - self.centre) @ self.frame[:2].T - self.box[0]
        index = across * (_STEPS - 1) / np.maximum(self.box[1] - self.box[0], 1e-9)
        return (
            -map_coordinates(self.heights, index.T, order=1, mode="nearest")[:, None]
            * self.frame[2]
        )


def _lattice(box: Floats) -> Floats:
    return np.stack(np.meshgrid(*np.linspace(box[0], box[1], _STEPS).T, indexing="ij"), -1).reshape(
        -1, 2
    )


@dataclass(frozen=True)
class Lens:
    """The plane that most of a rock type's intercepts lie in. Other lenses may lie beside it."""

    centre: Floats
    frame: Floats
    middles: Floats
    """Of the intercepts, within the frame."""
    thickness: float
    """The typical one."""
    drilled: float
    """How far a typical hole through it runs along the normal."""

    @classmethod
    def of(cls, samples: Samples, inside: Mask) -> "Lens | None":
        """None without enough holes through it. The plane is that of least median distance."""
        if samples.holes is None or not np.ptp(samples.points[:, 2]):
            return None
        own = samples.take(inside)
        assert own.holes is not None
        hole = np.unique(own.holes, return_inverse=True)[1]
        if hole.max(initial=0) + 1 < FEWEST_INTERCEPTS:
            return None
        total = np.bincount(hole, own.lengths)
        middles = np.column_stack(
            [np.bincount(hole, own.lengths * x) / total for x in own.points.T]
        )
        some = middles[:: len(middles) // MOST_INTERCEPTS + 1]
        a, b, c = some[np.random.default_rng(0).integers(len(some), size=(3, 500))]
        normals = np.cross(b - a, c - a)
        size = np.linalg.norm(normals, axis=1)
        off = np.abs(((some[:, None] - a) * normals).sum(axis=2)) / np.maximum(size, 1e-9)
        off = off[:, np.where(size > 1e-6, np.median(off, axis=0), np.inf).argmin()]
        for _ in range(4):
            near = some[off <= 3.5 * np.median(off) + 1e-6]
            centre, frame = near.mean(axis=0), frame_across(np.linalg.eigh(np.cov(near.T))[1][:, 0])
            off = np.abs((some - centre) @ frame[2])
        # A length that is evenly filled has the root of 12 times its standard deviation.
        square = np.bincount(hole, own.lengths * ((own.points - middles[hole]) @ frame[2]) ** 2)
        if own.spans is not None:
            square += np.bincount(hole, own.lengths * (own.spans @ frame[2]) ** 2 / 12)
        thickness = float(np.median(np.sqrt(12 * square / total)))
        across = pd.Series(samples.points @ frame[2]).groupby(samples.holes).agg(np.ptp)
        drilled = float(across[np.unique(own.holes)].median())
        return cls(centre, frame, (some - centre) @ frame.T, thickness, drilled)

    @property
    def is_tabular(self) -> bool:
        """Whether it is far wider, both ways, than it is thick and bent."""
        off = np.abs(self.middles[:, 2])
        near = self.middles[off <= 3.5 * np.median(off) + 1e-6, :2]
        width = np.sqrt(12 * max(np.linalg.eigvalsh(np.cov(near.T))[0], 0))
        return bool(width > 3 * (self.thickness + 2 * np.median(off)))

    def unfolding(self) -> tuple[Unfolding, bool]:
        """Along a smooth surface through the intercepts, and whether that predicts a left-out one
        clearly better than the plane does. Intercepts far off that surface are of other lenses."""
        plan, height = self.middles[:, :2], self.middles[:, 2]
        apart, size = cdist(plan, plan), float(np.ptp(plan, axis=0).max()) or 1.0
        floor, tried = 0.1 * self.thickness + 1e-6 * size, []
        for reach, noise in ((r * size, n) for r in (0.1, 0.25, 0.6) for n in (0.003, 0.03, 0.3)):
            covariance, missed = _smooth(apart / reach), height
            for _ in range(3):
                doubt = noise * (1 + (missed / (4 * np.median(np.abs(missed)) + floor)) ** 4)
                inverse = np.linalg.inv(covariance + np.diag(doubt))
                missed = inverse @ height / np.diag(inverse)
            tried.append((_typical(missed), reach, inverse @ height))
        error, reach, weights = min(tried, key=lambda each: each[0])
        box = np.array([plan.min(axis=0) - size / 4, plan.max(axis=0) + size / 4])
        heights = (_smooth(cdist(_lattice(box), plan) / reach) @ weights).reshape(_STEPS, _STEPS)
        helps = error + floor < 0.75 * (_typical(height) + floor)
        return Unfolding(self.centre, self.frame, box, heights), bool(
            helps and 3 * self.thickness < self.drilled
        )


def _smooth(distance: Floats) -> Floats:
    return (1 + distance) * np.exp(-distance)


def _typical(errors: Floats) -> float:
    """The mean size of the better three quarters."""
    return float(np.sort(np.abs(errors))[: 3 * len(errors) // 4].mean())
