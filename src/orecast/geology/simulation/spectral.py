"""Unconditional Gaussian fields on a grid: by FFT, and by waves where a range is too long for
it."""

import numpy as np
from scipy import fft

from orecast.core.arrays import Floats
from orecast.core.grid import Grid
from orecast.core.threads import thread_count
from orecast.geology.simulation.deviates import complex_noise
from orecast.geology.variograms.model import Structure, Variogram, covariance_table, unit_sphere

WAVES, SMOOTH_WAVES = 640, 160
"""For all rough structures together, and for each Gaussian one."""
MOST_EMBEDDED, SMOOTH_EMBEDDED = 4, 2
"""A structure goes to waves, which are then the quicker, if FFT would need a periodic grid this
many times as large."""


def _embedding(grid: Grid, structure: Structure) -> Floats:
    """The periodic grid on which the structure has died out, both at half its size and round the
    back."""
    reach = np.linalg.norm(np.linalg.inv(unit_sphere(structure.ranges, structure.angles)), axis=1)
    cells = np.ceil(
        {"spherical": 1.0, "exponential": 1.7, "gaussian": 1.5}[structure.model]
        * reach
        / grid.block_size
    )
    return np.where(np.array(grid.count) > 1, np.maximum(grid.count + cells, 2 * cells), 1)


class Spectrum:
    """Draws fields with the covariance of a model's structures, without its nugget."""

    def __init__(self, grid: Grid, model: Variogram) -> None:
        self._grid, self._size, self._long = grid, np.ones(3), list[Structure]()
        short, room = [], max(min(MOST_EMBEDDED * grid.size, grid.size + 4e7), 2 * grid.size, 2e5)
        for structure in sorted(model.structures, key=lambda each: _embedding(grid, each).prod()):
            size = np.maximum(self._size, _embedding(grid, structure))
            is_smooth = structure.model == "gaussian"
            if size.prod() <= (
                min(room, max(SMOOTH_EMBEDDED * grid.size, 2e5)) if is_smooth else room
            ):
                self._size = size
                short.append(structure)
            else:
                self._long.append(structure)
        self._amplitude = self._amplitude_of(Variogram(structures=short)) if short else None

    def _amplitude_of(self, model: Variogram) -> Floats:
        self._size = size = np.array(
            [fft.next_fast_len(int(each), real=True) for each in self._size]
        )
        lags = [
            fft.fftfreq(n, 1 / n) * step
            for n, step in zip(size, self._grid.block_size, strict=True)
        ]
        power = fft.rfftn(covariance_table(model.packed, *lags), workers=thread_count()).real
        amplitude = np.sqrt(np.maximum(power, 0) * np.float32(size.prod() / 2))
        # These planes of frequencies are their own mirror images, and lose half their power.
        amplitude[:, :, [0, -1] if size[0] % 2 == 0 else 0] *= np.float32(np.sqrt(2))
        return amplitude

    def draw(self, random: np.random.Generator) -> Floats:
        """One field, in the order of the nodes."""
        (nx, ny, nz), workers = self._grid.count, thread_count()
        if self._amplitude is None:
            field: Floats = np.zeros(self._grid.shape, np.float32)
        else:
            field = complex_noise(self._amplitude, random)
            # One axis at a time, keeping only what lies within the grid.
            field = fft.ifft(field, axis=0, workers=workers, overwrite_x=True)[:nz]
            field = fft.ifft(field, axis=1, workers=workers, overwrite_x=True)[:, :ny]
            field = fft.irfft(field, self._size[0], workers=workers)[:, :, :nx]
        if self._long:
            self._add_waves(field, random)
        return field.ravel()

    def _add_waves(self, field: Floats, random: np.random.Generator) -> None:
        """Add plane waves whose frequencies follow the spectrum, which is exact for any range.

        A wave is the product of one factor for each axis, so a level is one matrix product.
        """
        grid = self._grid
        rough = sum(each.model != "gaussian" for each in self._long)
        counts = [
            SMOOTH_WAVES if each.model == "gaussian" else WAVES // rough for each in self._long
        ]
        waves = [_waves(*each, random) for each in zip(self._long, counts, strict=True)]
        frequency, weight = (np.concatenate(part) for part in zip(*waves, strict=True))
        x, y, z = (
            np.exp(1j * np.outer(grid.axis(a) - grid.corner[a], frequency[:, a])) for a in range(3)
        )
        rows = y.astype(np.complex64)
        columns = np.ascontiguousarray(x.conj().astype(np.complex64).view(np.float32).T)
        for level, factor in zip(field, (z * weight).astype(np.complex64), strict=True):
            level += (rows * factor).view(np.float32) @ columns


def _radial_spectrum(shape: str, frequency: Floats) -> Floats:
    """The density of the length of the frequency, for a practical range of one, up to a factor."""
    if shape == "spherical":
        return (np.sin(frequency / 2) - frequency / 2 * np.cos(frequency / 2)) ** 2 / frequency**4
    return frequency**2 * (
        1 / (9 + frequency**2) ** 2 if shape == "exponential" else np.exp(-(frequency**2) / 12)
    )


def _waves(structure: Structure, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Frequencies and complex amplitudes. Short waves are many and weak, so that none stands
    out."""
    lengths = np.geomspace(0.02, 1e6, 20_000)
    below = np.cumsum(_radial_spectrum(structure.model, lengths) * lengths)
    place = (np.arange(count) + random.random(count)) / count
    length = np.interp((1 - place**2) * below[-1], below, lengths)
    direction = random.standard_normal((count, 3))
    direction *= (length / np.linalg.norm(direction, axis=1))[:, None]
    amplitude = (
        random.standard_normal((count, 2)) @ (1, 1j) * np.sqrt(structure.sill * 2 * place / count)
    )
    return direction @ unit_sphere(structure.ranges, structure.angles), amplitude
