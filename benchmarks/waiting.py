"""Whole runs, here and at release 0.1.0: the first of all, the oil sands, and a large pit.

python benchmarks/waiting.py [first] [oil-sands] [large]

Without `first`, the others include the time to compile.
"""

import json
import os
import shutil
import sys
import tempfile
from itertools import product
from pathlib import Path

from common import example, header, row, source_at, whole_process
from porphyry import SIZES, write_study


def seconds_of(source: Path, kernels: Path, *arguments: object) -> float:
    os.environ |= {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(kernels)}
    return whole_process(["-m", "orecast", *arguments])[0]


with tempfile.TemporaryDirectory() as name:
    folder, jobs = Path(name), sys.argv[1:] or ["first", "oil-sands", "large"]
    sources = {"0.1.0": source_at("279efe5", folder), "here": Path(__file__).parents[1] / "src"}
    study = example("oil-sands.toml", folder)
    if "first" in jobs:
        header("Study", "Release", "First run, s", "Second run, s", "Extra wait, s")
        commands = {"The pit demo": ("demo", "pit"), "The oil sands": ("run", study)}
        for (label, command), (at, source) in product(commands.items(), sources.items()):
            kernels = folder / at
            shutil.rmtree(kernels, ignore_errors=True)
            first, second = (
                seconds_of(source, kernels, *command, "--out", folder / f"{label}-{at}-{run}")
                for run in (1, 2)
            )
            row(label, at, *(f"{each:.1f}" for each in (first, second, first - second)))
    if "oil-sands" in jobs:
        header("The oil sands", "Workers", "Seconds", "Gaps")
        for at, workers in (("here", 1), ("here", 2), ("0.1.0", 2)):
            out = folder / f"sands-{at}-{workers}"
            options = "--out", out, "--workers", workers
            seconds = seconds_of(sources[at], folder / at, "run", study, *options)
            plans = json.loads((out / "summary.json").read_text())["plans"].values()
            row(at, workers, f"{seconds:.1f}", ", ".join(f"{each['gap']:.2%}" for each in plans))
    if "large" in jobs:
        header("5 million blocks", "Kriging, s", "Simulation, s", "Pit, s", "The pit's value")
        study = write_study(folder / "large", *SIZES["large"])
        for at, source in sources.items():
            out = folder / f"large-{at}"
            seconds_of(source, folder / at, "run", study, "--out", out, "--until", "pit")
            summary = json.loads((out / "summary.json").read_text())
            times = (f"{summary['seconds'][each]:.0f}" for each in ("kriging", "simulation", "pit"))
            row(at, *times, f"{summary['pit']['value']:,.0f}")
