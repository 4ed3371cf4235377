"""A block model of 5 million rows, read to numbers, beside pyarrow alone.

python benchmarks/reading.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_of, header, row
from pyarrow import csv

from orecast.core.grid import Grid
from orecast.io.formats.csv_out import write_csv
from orecast.io.reader import read_table

random = np.random.default_rng(0)
grid = Grid((548_000, 3_623_000, 200), (10, 10, 10), (250, 200, 100))
blocks = pd.DataFrame(grid.centroids(), columns=["x", "y", "z"])
blocks = blocks.assign(
    **{name: random.lognormal(0, 1, grid.size).round(4) for name in ("au", "cu", "density")}
)


def ours(path: Path) -> list:
    table = read_table(path)
    return [
        table.numbers(name, complete=True) if name in "xyz" else table.measurements(name)
        for name in table.names
    ]


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "blocks.csv")
    write_csv(blocks, path)
    own, theirs = best_of(5, lambda: ours(path))[0], best_of(5, lambda: csv.read_csv(path))[0]
    header("Rows", "Orecast, s", "pyarrow, s", "Ratio")
    row(f"{grid.size:,}", f"{own:.2f}", f"{theirs:.2f}", f"{own / theirs:.2f}")
