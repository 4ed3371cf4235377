"""What `init` drafts for real drillholes, from the holes to the report.

    python benchmarks/drafted.py [copper-creek] [babbitt] [macpass]

Only what the draft leaves open is filled in, with usual figures.
"""

import json
import sys
import tempfile
import tomllib
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import tomli_w
from common import data_folder, header, row, whole_process

import orecast

PRICES = {"cu": 9000, "mo": 40_000, "ni": 18_000, "zn": 2800, "pb": 2100, "ag": 25}
DEPOSITS = {
    "copper-creek": ({"drillholes.dip_down": "negative"}, 14, 15e6, 60e6),
    "babbitt": ({}, 16, 30e6, 90e6),
    "macpass": ({"drillholes.dip_down": "negative"}, 40, 2e6, 20e6),
}
"""What is known of the files, the mill's cost and capacity, and the mine's capacity."""


def drafted(name: str, folder: Path) -> Path:
    """The study, with its blanks filled."""
    path, (known, cost, mill, mine) = folder / f"{name}.toml", DEPOSITS[name]
    options = "--out", path, "--length-unit", "ft" if name == "babbitt" else "m"
    whole_process(["-m", "orecast", "init", *(data_folder() / name).glob("*.csv"), *options])
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    filled = known | {
        "drillholes.unassayed": "zero",
        "economics.mining_cost": 2.5,
        "destinations.mill.cost": cost,
        "destinations.mill.capacity": [0, mill],
        "schedule.mining_capacity": mine,
        **{f"products.{each}.price": PRICES[each] for each in study["products"]},
    }
    for key, value in filled.items():
        *tables, last = key.split(".")
        reduce(getitem, tables, study)[last] = value
    path.write_text(tomli_w.dumps(study), encoding="utf-8")
    return path


if __name__ == "__main__":
    header("Deposit", "Blocks", "Seconds", "GB", "Foreseen by check, s", "Gaps", "Slow stages, s")
    for name in sys.argv[1:] or DEPOSITS:
        with tempfile.TemporaryDirectory() as folder:
            study, out = drafted(name, Path(folder)), Path(folder) / "out"
            foreseen = orecast.check(study)
            seconds, peak, _ = whole_process(["-m", "orecast", "run", study, "--out", out])
            summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        gaps = ", ".join(f"{each['gap']:.1%}" for each in summary["plans"].values())
        slow = ", ".join(f"{k} {each:.0f}" for k, each in summary["seconds"].items() if each > 5)
        blocks = f"{np.prod(summary['grid']['count']):,}"
        row(name, blocks, f"{seconds:.0f}", f"{peak:.1f}", foreseen["seconds"], gaps, slow)
