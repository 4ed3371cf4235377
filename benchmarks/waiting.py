"""Whole runs, here and at release 0.1.0: the first of all, the oil sands, and a large pit.

python benchmarks/waiting.py [first] [oil-sands] [large]

Without `first`, the others include the time to compile, which a median passes over.
"""

import json
import os
import shutil
import sys
import tempfile
from itertools import product
from pathlib import Path
from statistics import median

from common import example, header, row, source_at, whole_process
from porphyry import SIZES, write_study

TURNS = 5
FEW = "--set", "simulation.realizations=2", "--set", "simulation.held_out=2"


def gap_in(results: Path) -> str:
    return f"{json.loads((results / 'summary.json').read_text())['plans']['kriged']['gap']:.3%}"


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
        header("The oil sands", "Workers", "Median seconds", "Each run", "Gap")
        times = {each: list[float]() for each in (("here", 1), ("here", 2), ("0.1.0", 2))}
        for turn, (at, workers) in product(range(TURNS), times):
            options = "--out", folder / f"sands-{at}-{workers}-{turn}", "--workers", workers
            times[at, workers].append(seconds_of(sources[at], folder / at, "run", study, *options))
        for (at, workers), own in times.items():
            every = ", ".join(f"{each:.1f}" for each in own)
            row(
                at, workers, f"{median(own):.1f}", every, gap_in(folder / f"sands-{at}-{workers}-0")
            )
        header("On the variograms that 0.1.0 fitted", "Seed", "Gap")
        for (at, source), seed in product(sources.items(), (2009, 1, 2, 3)):
            options = "--out", folder / f"same-{at}", "--set", f"seed={seed}", *FEW
            seconds_of(source, folder / at, "run", folder / "sands-0.1.0-2-0/study.toml", *options)
            row(at, seed, gap_in(folder / f"same-{at}"))
    if "large" in jobs:
        header("5 million blocks", "Kriging, s", "Simulation, s", "Pit, s", "The pit's value")
        study = write_study(folder / "large", *SIZES["large"])
        for at, source in sources.items():
            out = folder / f"large-{at}"
            seconds_of(source, folder / at, "run", study, "--out", out, "--until", "pit")
            summary = json.loads((out / "summary.json").read_text())
            stages = (
                f"{summary['seconds'][each]:.0f}" for each in ("kriging", "simulation", "pit")
            )
            row(at, *stages, f"{summary['pit']['value']:,.0f}")
