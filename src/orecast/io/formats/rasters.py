"""Elevation grids as text: Esri's ASCII grid and Surfer's DSAA."""

import re

import numpy as np
import pyarrow as pa

from orecast.core.errors import InputError
from orecast.io.dialect import Dialect
from orecast.io.table import HUGE, Table


def read_raster(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The known nodes as x, y and z, or None if the text is in neither format."""
    is_surfer = bool(re.match(rb"DSAA\s", content))
    if not is_surfer and not re.match(rb"\s*ncols\s+\d+\s+nrows", content[:200], re.IGNORECASE):
        return None
    words = content.decode().lower().split()
    try:
        if is_surfer:
            heights = np.array(words[9:], float).reshape(int(words[2]), int(words[1]))
            x, y = (
                np.linspace(float(words[at]), float(words[at + 1]), count)
                for at, count in ((3, heights.shape[1]), (5, len(heights)))
            )
        else:
            start = next(at for at in range(0, 20, 2) if not words[at][0].isalpha())
            said = dict(zip(words[:start:2], map(float, words[1:start:2]), strict=True))
            heights = np.array(words[start:], float).reshape(
                int(said["nrows"]), int(said["ncols"])
            )[::-1]
            heights[heights == said.get("nodata_value", -9999)] = np.nan
            step = said["cellsize"]
            x, y = (
                (
                    said[f"{axis}llcenter"]
                    if f"{axis}llcenter" in said
                    else said[f"{axis}llcorner"] + step / 2
                )
                + step * np.arange(count)
                for axis, count in zip("xy", heights.shape[::-1], strict=True)
            )
    except (ValueError, KeyError, IndexError, StopIteration, OverflowError):
        raise InputError(
            f"{name} is a grid whose header does not fit its values. Export it again."
        ) from None
    row, column = np.nonzero(np.abs(heights) < HUGE)
    return Table(
        name,
        pa.table({"x": x[column], "y": y[row], "z": heights[row, column]}),
        lambda at: f"node {at + 1}",
        dialect,
    )
