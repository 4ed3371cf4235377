"""The dig outlines of a short-term plan as DXF."""

from pathlib import Path

import numpy as np

from orecast.core.geometry.outlines import outlines
from orecast.io.formats.drawings import write_surfaces
from orecast.results.stored import Results


def write_dig_outlines(results: Results, folder: Path) -> list[Path]:
    """A file for each plan, with a layer for each period. Its closed lines run round each sector's
    blocks on the floor of their bench."""
    grid, paths = results.grid, []
    for name, blocks in results.table("dig_list").groupby("plan", sort=False):
        x, y, z = grid.indices(grid.locate(blocks[["x", "y", "z"]].to_numpy(float)))
        strings, places = [], blocks.assign(x=x, y=y, z=z)
        for (period, _, bench), own in places.groupby(["period", "sector", "z"]):
            for line in outlines(own[["x", "y"]].to_numpy()):
                corners = np.pad(line, ((0, 0), (0, 1)), constant_values=bench) * grid.block_size
                strings.append((f"PERIOD_{period}", grid.to_world(corners + grid.corner)))
        paths.append(folder / f"dig_{name}.dxf")
        write_surfaces({}, paths[-1], strings)
    return paths
