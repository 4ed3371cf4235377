"""Each stage's time and peak memory as a study grows, and the gain from a second worker.

    python benchmarks/scaling.py [one] [ten] [large] [workers]

"one" has the oil sands study's 23,040 blocks, "ten" ten times as many, and "large" 5 million.
All have 100 realizations. Each stage runs in a process of its own, on the stages kept before it.
"""

import json
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from common import best_of, call_of, header, row, whole_process
from porphyry import SIZES, write_study

from orecast.core.threads import single_threaded_algebra, thread_map, using_threads
from orecast.pipeline.workers import Workers
from orecast.study.demo import write_demo

STAGES = ("statistics", "kriging", "simulation", "checks", "pit", "schedule", "risk")


class TimedWorkers(Workers):
    seconds = 0.0

    def map(self, *arguments):
        start = time.perf_counter()
        yield from super().map(*arguments)
        self.seconds += time.perf_counter() - start


def run(study: Path, out: str, *options: object) -> tuple[dict, float, float]:
    seconds, peak, _ = whole_process(
        ["-m", "orecast", "run", study, "--out", study.parent / out, *options]
    )
    return json.loads((study.parent / out / "summary.json").read_text())["seconds"], seconds, peak


def by_stage(folder: Path, name: str) -> None:
    study, cells = write_study(folder / name, *SIZES[name]), []
    if name == "large":  # in one process, as a user would run it
        times, seconds, peak = run(study, "out")
        cells = [f"{times[stage]:.0f} s" for stage in STAGES]
        name += f": {seconds:.0f} s and {peak:.1f} GB in all"
    for stage in STAGES if not cells else ():
        times, _, peak = run(study, "out", "--until", stage)
        cells.append(f"{times[stage]:.1f} s, {peak:.2f} GB")
    row(name, *cells, f"{(study.parent / 'out/report.html').stat().st_size / 1e6:.1f}")


def arithmetic_alone() -> list[float]:
    """The seconds that one and two threads take over sines: the most that the machine now gives."""
    angles, seconds = np.linspace(0, 9, 10**6), []
    for count in (1, 2):
        with using_threads(count):
            seconds.append(
                best_of(1, lambda: thread_map(lambda _: np.sin(angles)[0], range(200)))[0]
            )
    return seconds


def by_workers(label: str, study: Path, stage: str, settings: dict, repeats: int = 2) -> None:
    """Time one stage, and the part of it that goes to the workers, at their best of some runs."""
    (function, arguments), seconds = call_of(stage, study, study.parent / "out", settings), {}
    workers = TimedWorkers()
    if "evaluator" in arguments:
        arguments["evaluator"] = replace(arguments["evaluator"], workers=workers)
    else:
        arguments["workers"] = workers
    for count in [1, 2] * repeats:
        with tempfile.TemporaryDirectory() as out, using_threads(count), single_threaded_algebra:
            workers.seconds, own = 0.0, {"folder": Path(out)} if stage == "simulation" else {}
            whole = best_of(1, partial(function, **arguments, **own))[0]
        seconds[count] = np.minimum(seconds.get(count, np.inf), (workers.seconds, whole))
    pairs = [*zip(seconds[1], seconds[2], strict=True), arithmetic_alone()]
    row(label, stage, *(f"{one:.1f} s to {two:.1f} s: {one / two:.2f}" for one, two in pairs))


with tempfile.TemporaryDirectory() as temporary:
    folder, wanted = Path(temporary), sys.argv[1:] or [*SIZES, "workers"]
    header("Size", *STAGES, "Report, MB")
    for name in (each for each in wanted if each in SIZES):
        by_stage(folder, name)
    if "workers" in wanted:
        warnings.simplefilter("ignore")
        header("Study", "Stage", "The workers' part", "The whole stage", "Plain arithmetic")
        quick = {"schedule.effort": 0.1}
        small = write_study(folder / "small", *SIZES["one"])
        million = write_study(folder / "million", (200, 200, 25), [1, 1, 1])
        for stage in ("simulation", "pit", "risk"):
            by_workers("23,040 blocks", small, stage, quick)
            by_workers("1 million blocks", million, stage, quick, 1 if stage == "pit" else 2)
        by_workers("23,040 blocks", small, "hindsight", quick | {"risk.hindsight": 8}, 1)
        cave = {"schedule.plans": ["kriged"], "risk.hindsight": 24}
        by_workers("cave demo", write_demo("cave", folder / "cave"), "hindsight", cave)
