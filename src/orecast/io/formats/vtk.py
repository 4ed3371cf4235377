"""VTK's XML image data. Unlike the legacy format, it keeps every digit of the origin."""

import base64
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.grid import Grid


def write_vti(grid: Grid, columns: Mapping[str, Floats], path: Path) -> None:
    """Write one number of each column for every cell."""
    origin, spacing, turn = (
        " ".join(map(repr, np.ravel(each).tolist()))
        for each in (grid.corner, grid.block_size, grid.axes.T)
    )
    extent = " ".join(f"0 {count}" for count in grid.count)
    with path.open("w", encoding="utf-8") as out:
        out.write(
            '<?xml version="1.0"?>\n<VTKFile type="ImageData" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n'
        )
        out.write(
            f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}" '
            f'Direction="{turn}">\n<Piece Extent="{extent}">\n<CellData>\n'
        )
        for name, values in columns.items():
            raw = np.asarray(values, "<f8").tobytes()
            packed = base64.b64encode(len(raw).to_bytes(8, "little") + raw).decode()
            out.write(
                f'<DataArray type="Float64" Name={quoteattr(name)} '
                f'format="binary">{packed}</DataArray>\n'
            )
        out.write("</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n")
