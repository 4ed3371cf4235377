"""What cases and given plans cost.

python benchmarks/what_if.py [cases] [million]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import call_of, header, row

import orecast
from orecast.core.grid import Grid
from orecast.core.threads import single_threaded_algebra
from orecast.study.demo import write_demo
from orecast.study.demo.deposits import random_field, vertical_holes


def cases(folder: Path) -> None:
    """The pit demo's kriged plan at ten other prices."""
    study, settings = write_demo("pit", folder), {"schedule.plans": ["kriged"]}
    header("Run", "Seconds", "Simulations", "Seconds in them")
    prices = {"sweeps.price.products.cu.price": np.linspace(7000, 10_500, 10).tolist()}
    for label, more in (("The study", {}), ("With ten prices", prices)):
        start, out = time.perf_counter(), folder / label
        orecast.run(study, out, settings=settings | more)
        seconds = time.perf_counter() - start
        every = [
            orecast.open_results(each).summary["seconds"]["simulation"]
            for each in (out, *out.glob("cases/*"))
        ]
        row(label, f"{seconds:.0f}", np.count_nonzero(every), f"{sum(every):.1f}")


def million(folder: Path) -> None:
    """A plan of a million blocks without destinations, on 100 realizations."""
    grid, random = Grid((0, 0, 0), (10, 10, 10), (200, 200, 25)), np.random.default_rng(0)
    samples = vertical_holes(random, (2000, 2000), 200, np.arange(245.0, 0, -20))
    scores = random_field(random, (500, 400, 150))(samples[["x", "y", "z"]].to_numpy())
    plan = pd.DataFrame(grid.centroids(), columns=["x", "y", "z"])
    study = {
        "samples": {"file": samples.assign(cu=0.3 * np.exp(0.6 * scores))},
        "grades": {"cu": {"unit": "%"}},
        "grid": {
            "corner": grid.corner,
            "block_size": grid.block_size,
            "count": grid.count,
            "density": 2.6,
        },
        "simulation": {"realizations": 50, "held_out": 50, "nodes_per_block": [1, 1, 1]},
        "economics": {"mining_cost": 2},
        "products": {"cu": {"price": 8000, "per": "t"}},
        "destinations": {"mill": {"cost": 10, "recovery": {"cu": 0.88}, "capacity": 60e6}},
        "pit": {
            "slope": 45,
            "each_realization": False,
            "revenue_factors": [1],
            "risk_factors": [0],
        },
        "schedule": {
            "periods": 25,
            "plans": [],
            "given": {"budget": {"file": plan.assign(period=(255 - plan.z) // 10)}},
        },
    }
    header("Stage", "Seconds")
    for name in ("given", "risk"):
        stage, arguments = call_of(name, study, folder / "million")
        start = time.perf_counter()
        with single_threaded_algebra:
            stage(**arguments)
        row(name, f"{time.perf_counter() - start:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        for each in sys.argv[1:] or ["cases", "million"]:
            {"cases": cases, "million": million}[each](Path(place))
