"""Ultimate pits and nested shells, beside pymineflow.

    python benchmarks/pits.py

Both programs start from an array of integer values and end with a mask, so each time includes
building the precedence. Both may use every core for the nested shells.
"""

import sys

import numpy as np
from common import best_of, data_folder, header, row, whole_process
from scipy.ndimage import zoom

from orecast.core.arrays import Ints
from orecast.core.grid import Grid
from orecast.pit.slopes.pattern import Slope
from orecast.pit.slopes.walls import Walls

FACTORS = np.arange(21, 121)  # per cent of the positive values


def porphyry(count: tuple[int, int, int]) -> Ints:
    """Block values of a buried, patchy orebody, built one bench at a time."""
    random = np.random.default_rng(1)
    nx, ny, nz = count
    patches = zoom(random.normal(size=(8, 16, 16)), (nz / 8, 1, 1), order=1)
    x, y = np.linspace(-1, 1, nx), np.linspace(-1, 1, ny)[:, None]
    values = np.empty((nz, ny, nx), np.int32)
    for level, z in enumerate(np.linspace(-1, 1, nz)):
        noise = zoom(patches[level], (ny / 16, nx / 16), order=1) + random.normal(0, 0.5, (ny, nx))
        grade = np.exp(0.6 * noise - 5 * (x * x + y * y) - 1.5 * z * z)
        values[level] = np.maximum(3000 * grade - 600, 0) - 150
    return values.ravel()


def walls(count: tuple[int, int, int]) -> Walls:
    return Walls(Grid((0, 0, 0), (1, 1, 1), count), [Slope([0], [45])], 8)


def compare(name: str, count: tuple[int, int, int], values: Ints) -> None:
    import pymineflow

    ix, iy, iz = walls(count).grid.indices(np.arange(len(values)))
    gain = np.maximum(values, 0).astype(np.int64)
    loss = 100 * np.minimum(values, 0).astype(np.int64)

    def model() -> pymineflow.PitModel:
        return pymineflow.PitModel(
            ix=ix, iy=iy, iz=iz, block_size=(1, 1, 1), slopes=45, n_benches=8
        )

    def scaled(k: int, cells: Ints | None) -> Ints:
        at = slice(None) if cells is None else cells
        return gain[at] * FACTORS[k] + loss[at]

    jobs = {
        "one pit": (lambda: walls(count).best_pit(values), lambda: model().solve(values).mask),
        "100 shells": (
            lambda: walls(count).nested_pits(scaled, len(FACTORS)),
            lambda: model().nested_pit_numbers(scaled, len(FACTORS))[0],
        ),
    }
    for job, (our_way, their_way) in jobs.items():
        repeats = 5 if len(values) < 1e6 else 2
        ours, our_pit = best_of(repeats, our_way)
        theirs, their_pit = best_of(repeats, their_way)
        times = f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}"
        row(name, f"{len(values):,}", job, *times, np.array_equal(our_pit, their_pit))


if __name__ == "__main__":
    if sys.argv[1:] == ["--large"]:
        print(f"{walls((450, 450, 100)).best_pit(porphyry((450, 450, 100))).sum():,}")
        sys.exit()
    walls((9, 9, 9)).nested_pits(lambda k, cells: np.ones(len(cells)), 2)  # load the kernels
    header("Model", "Blocks", "Job", "Orecast, s", "pymineflow, s", "Times faster", "Same pits")
    bauxite = np.loadtxt(data_folder() / "pits/bauxitemed.gslib.gz", skiprows=3, dtype=np.int64)
    compare("bauxitemed", (120, 120, 26), bauxite)
    compare("synthetic", (200, 200, 52), porphyry((200, 200, 52)))
    seconds, peak, blocks = whole_process([__file__, "--large"])
    print(f"\n20,250,000 blocks: a pit of {blocks.strip()} in {seconds:.0f} s and {peak:.2f} GB")
