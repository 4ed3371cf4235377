"""Variogram models, with angles and practical ranges as in GSLIB."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from orecast.core.arrays import Floats, Ints
from orecast.core.compiled import step, tight_kernel
from orecast.core.settings import NonNegative, Positive, Settings
from orecast.core.threads import by_rows

Shape = Literal["spherical", "exponential", "gaussian"]
SHAPES: tuple[Shape, ...] = ("spherical", "exponential", "gaussian")
Lengths = Annotated[list[Positive], Field(min_length=1, max_length=3)]
Angles = Annotated[list[float], Field(max_length=3)]


def axes(angles: Sequence[float] | Floats) -> Floats:
    """The major, minor and third axis as rows, from an azimuth, a dip and a rake in degrees.

    The azimuth is clockwise from north, a negative dip points down, and the rake turns the
    other two axes about the major one.

    >>> axes([90]).round()[0].tolist()
    [1.0, 0.0, 0.0]
    """
    azimuth, dip, rake = np.radians([*angles, 0, 0, 0][:3])
    major = np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])
    level = np.array([-np.cos(azimuth), np.sin(azimuth), 0])
    steep = np.cross(major, level)
    cos, sin = np.cos(rake), np.sin(rake)
    return np.array([major, cos * level + sin * steep, cos * steep - sin * level])


def angles_of(frame: Floats) -> list[float]:
    """The azimuth, dip and rake whose `axes` lie along these rows."""
    major = frame[0] * (-1 if frame[0, 2] > 1e-9 else 1)
    angles = np.degrees(
        [np.arctan2(major[0], major[1]) % (2 * np.pi), np.arcsin(max(major[2], -1))]
    )
    _, level, steep = axes(angles)
    rake = (np.degrees(np.arctan2(frame[1] @ steep, frame[1] @ level)) + 90) % 180 - 90
    return [round(float(each), 1) + 0.0 for each in (*angles, rake)]


def frame_across(normal: Floats) -> Floats:
    """The strike, the dip and the upward normal of a plane, as rows."""
    normal = normal / np.linalg.norm(normal) * (-1 if normal[2] < 0 else 1)
    azimuth = np.arctan2(normal[0], normal[1])
    strike = np.array([-np.cos(azimuth), np.sin(azimuth), 0])
    return np.array([strike, np.cross(normal, strike), normal])


def dip_of(normal: Floats) -> tuple[float, float]:
    """The dip of a plane, and the azimuth that it dips towards.

    >>> dip_of(np.array([1.0, 0, 1]))
    (45.0, 90.0)
    """
    east, north, up = frame_across(normal)[2]
    dip, towards = np.degrees([np.arccos(min(up, 1)), np.arctan2(east, north)])
    return round(float(dip), 1), round(float(towards), 1) % 360


def three(lengths: Sequence[float]) -> Floats:
    """Lengths along three axes; the last one given repeats."""
    return np.array([*lengths, lengths[-1], lengths[-1]][:3], float)


def unit_sphere(lengths: Sequence[float], angles: Sequence[float]) -> Floats:
    """The matrix that takes an ellipsoid to the unit sphere."""
    return axes(angles) / three(lengths)[:, None]


def rise(shape: str, distance: Floats) -> Floats:
    """The variogram of unit sill, at distances in practical ranges."""
    if shape == "spherical":
        within = np.minimum(distance, 1)
        return within * (1.5 - 0.5 * within * within)
    return 1 - np.exp(-3 * (distance if shape == "exponential" else distance * distance))


class Structure(Settings):
    """One nested structure of a variogram."""

    model: Shape
    """Its shape."""
    sill: Positive
    """Its contribution to the variance."""
    ranges: Lengths
    """Practical ranges along the major, minor and third axis; the last one given repeats."""
    angles: Angles = []
    """Azimuth, dip (negative down) and rake, in degrees; zero where left out."""


class Packed(NamedTuple):
    """A variogram as arrays, for kernels."""

    shapes: Ints
    sills: Floats
    matrices: Floats
    nugget: float


class Variogram(Settings):
    """A nugget and nested structures. Without structures, they are fitted to the samples."""

    nugget: NonNegative | None = None
    """The variance at zero distance. Fitted along with the structures, or else zero."""
    structures: list[Structure] = []
    """The nested structures."""
    azimuth: float | None = None
    """For fitting: the direction of greatest continuity. By default it is searched for."""
    dip: Annotated[float, Field(ge=-90, le=90)] | None = None
    """For fitting: the dip of that direction, negative down. Zero if only the azimuth is given."""
    rake: float | None = None
    """For fitting, with `azimuth`: the turn of the other axes about that direction. By default
    zero."""

    uncertain: bool | None = None
    """Whether realizations also draw on the other models that the samples allow, and their spread
    is calibrated. By default only if it is fitted."""

    @property
    def hints(self) -> "Variogram":
        """Its directions for fitting, and nothing else."""
        return Variogram(
            azimuth=self.azimuth, dip=self.dip, rake=self.rake, uncertain=self.uncertain
        )

    def turned(self, degrees: float) -> "Variogram":
        """The same model in axes that are turned clockwise by so much."""
        structures = [
            each.model_copy(update={"angles": [[*each.angles, 0][0] - degrees, *each.angles[1:]]})
            for each in self.structures
        ]
        return self.model_copy(update={"structures": structures})

    @property
    def sill(self) -> float:
        """The total variance."""
        return (self.nugget or 0.0) + sum(structure.sill for structure in self.structures)

    def __call__(self, lags: Floats) -> Floats:
        """The variogram at (x, y, z) lags on the last axis."""
        total = (self.nugget or 0.0) * np.any(lags != 0, axis=-1)
        for each in self.structures:
            distance = np.linalg.norm(lags @ unit_sphere(each.ranges, each.angles).T, axis=-1)
            total = total + each.sill * rise(each.model, distance)
        return total

    def scaled(self, sill: float = 1.0) -> "Variogram":
        """The same shape with another total variance."""
        factor = sill / self.sill
        structures = [s.model_copy(update={"sill": s.sill * factor}) for s in self.structures]
        return Variogram(
            nugget=(self.nugget or 0.0) * factor, structures=structures, uncertain=self.uncertain
        )

    @property
    def ellipsoid(self) -> tuple[list[float], list[float]]:
        """Radii and angles that stand for the whole model: how far it reaches, in its main
        shape."""
        main = max(self.structures, key=lambda each: each.sill)
        radii = [
            1 / np.linalg.norm(unit_sphere(s.ranges, s.angles) @ axes(main.angles).T, axis=0)
            for s in self.structures
        ]
        shape = np.exp(np.average(np.log(radii), axis=0, weights=[s.sill for s in self.structures]))
        reach = max(np.exp(np.log(each / shape).mean()) for each in radii)
        return (shape * reach).tolist(), main.angles

    @property
    def packed(self) -> Packed:
        """A Gaussian structure needs a trace of nugget, or close samples make kriging unstable."""
        gaussian = sum(each.sill for each in self.structures if each.model == "gaussian")
        return Packed(
            np.array([SHAPES.index(each.model) for each in self.structures], np.int64),
            np.array([each.sill for each in self.structures], float),
            np.array([unit_sphere(each.ranges, each.angles) for each in self.structures]),
            float(max(self.nugget or 0.0, 1e-4 * gaussian)),
        )


@step
def _decay(x: float) -> float:
    """exp(-x) to 1e-13, in arithmetic that vectorises."""
    small = min(x, 64.0) / -256
    value = 1 + small * (1 / 6 + small / 42 * (1 + small / 8))
    value = 1 + small * (
        1 + small / 2 * (1 + small / 3 * (1 + small / 4 * (1 + small / 5 * value)))
    )
    for _ in range(8):
        value *= value
    return value


@step
def correlation(shape: int, square: float) -> float:
    """Of one of the `SHAPES`, at the square of a distance in units of its range."""
    if shape == 0:
        distance = min(np.sqrt(square), 1.0)
        return 1 - distance * (1.5 - 0.5 * distance * distance)  # type: ignore[no-any-return]
    return _decay(3 * (np.sqrt(square) if shape == 1 else square))


@tight_kernel
def add_covariance(model: Packed, lags: Floats, weight: float, out: Floats) -> None:
    """Add `weight` times the covariance, without nugget, at lags given as rows of x, y and z."""
    east, north, up = lags[0], lags[1], lags[2]
    for structure in range(len(model.sills)):
        shape, sill = model.shapes[structure], weight * model.sills[structure]
        (a, b, c), (d, e, f), (g, h, i) = _rows(model.matrices[structure])
        for at in range(len(out)):
            x, y, z = east[at], north[at], up[at]
            square = (a * x + b * y + c * z) ** 2 + (d * x + e * y + f * z) ** 2
            square += (g * x + h * y + i * z) ** 2
            out[at] += sill * correlation(shape, square)


@step
def _rows(m: Floats) -> tuple[tuple[float, float, float], ...]:
    return (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])


def covariance(model: Packed, lags: Floats) -> Floats:
    """The covariance without nugget, at lags with x, y and z on the first axis."""
    out = np.zeros(lags.shape[1:])
    add_covariance(model, np.ascontiguousarray(lags, float).reshape(3, -1), 1.0, out.reshape(-1))
    return out


def covariances_within(model: Packed, points: Floats) -> Floats:
    """By (group, member, member), those without nugget among (group, member, axis) points."""

    def of(some: Floats) -> Floats:
        axes = np.moveaxis(some, -1, 0)
        return covariance(model, axes[:, :, :, None] - axes[:, :, None])

    return by_rows(of, points, size=points.size * points.shape[1])


def covariance_table(model: Packed, x: Floats, y: Floats, z: Floats) -> Floats:
    """The covariance without nugget at every combination of lags, as a float32 (z, y, x) array."""
    table = np.empty((len(z), len(y), len(x)), np.float32)
    lags = np.array(np.broadcast_arrays(x, y[:, None], 0.0))
    for level, lag in enumerate(z):
        lags[2] = lag
        table[level] = covariance(model, lags)
    return table
