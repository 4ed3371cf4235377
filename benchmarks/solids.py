"""A million blocks against Babbitt's solid, beside libigl's winding number if that is installed.

python benchmarks/solids.py
"""

from contextlib import suppress

import numpy as np
from common import best_of, data_folder, header, row

from orecast.core.geometry.solid import Solid
from orecast.core.grid import Grid
from orecast.geology.ground import Ground
from orecast.geology.rocks.solids import Region, Solids
from orecast.io.reader import read_table
from orecast.io.shapes import read_solid

GRID = Grid((2288300, 414600, -700), (100, 100, 42), (160, 110, 60))
table = read_table(data_folder() / "babbitt/Mpz.stl", surface=True)
solid = read_solid(table, "Mpz.stl")
solid.contains(solid.vertices[:9]), solid.cuts(GRID)  # compiled before they are timed


def shares() -> np.ndarray:
    solids = Solids({"ore": Region((read_solid(table, "Mpz.stl"),))})
    return solids.shares(Ground(GRID, (1, 1, 1), {"rest": 1.0}, 1.0), 1, -1).share[0]


jobs = {
    "Shares, with mending the mesh": shares,
    "Centroids alone": lambda: Solid(solid.vertices, solid.triangles).contains(GRID.centroids()),
}
with suppress(ImportError):
    import igl

    arrays = solid.vertices - GRID.corner, solid.triangles, GRID.centroids() - GRID.corner
    jobs["Centroids alone, libigl"] = lambda: igl.fast_winding_number(*arrays) > 0.5
header(
    f"{GRID.size:,} blocks, {len(solid.triangles):,} triangles", "Seconds", "Error of the volume"
)
for name, job in jobs.items():
    seconds, found = best_of(1, job)
    row(name, f"{seconds:.1f}", f"{found.sum() * GRID.block_volume / solid.volume - 1:+.3%}")
