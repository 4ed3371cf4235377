"""Compile a pit's searches on another core, while a first run is still at its early stages.

Numba compiles one kernel at a time in a process, so each search has a process of its own. That
plans a toy pit, which leaves the kernels on disk for the run to load.
"""

import atexit
import gc
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache

SEARCHES = {"shaping": {"basis": "npv", "count": 2, "min_width": 20}, "annealing": {}}
"""Each with the pushbacks of its toy."""


@cache
def start(search: str) -> None:
    """Once at most. It ends with this process, and nothing depends on it."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    command, quiet = [sys.executable, "-P", "-m", __name__, search, folder.name], subprocess.DEVNULL
    with suppress(OSError):
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        threading.Thread(target=helper.wait, daemon=True).start()  # or it lingers as a zombie
        for each in (folder.cleanup, helper.wait, helper.kill):  # the last is called first
            atexit.register(each)


def start_all() -> None:
    """For a user who has yet to write the study."""
    for search in SEARCHES:
        start(search)


def _plan_a_toy(search: str, folder: str) -> None:
    import numpy as np
    import pandas as pd

    import orecast

    grid = orecast.Grid((0, 0, 0), (10, 10, 10), (12, 12, 4))
    blocks = pd.DataFrame(grid.centroids(), columns=list("xyz"))
    blocks["cu"] = np.random.default_rng(0).uniform(0, 1, grid.size)
    study = {
        "blocks": {"file": blocks},
        "grades": {"cu": {"unit": "%"}},
        "grid": {"density": 2.5},
        "economics": {"mining_cost": 2},
        "products": {"cu": {"price": 5000, "per": "t"}},
        "destinations": {"mill": {"cost": 15, "recovery": {"cu": 1}, "capacity": 2e5}},
        "pit": {"slope": 45},
        "pushbacks": SEARCHES[search],
        "schedule": {"periods": 4, "mining_capacity": 3e5, "effort": 0.01},
    }
    orecast.run(study, folder, workers=1)


if __name__ == "__main__":
    gc.set_threshold(50_000)
    _plan_a_toy(*sys.argv[1:])
