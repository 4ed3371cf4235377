"""What the benchmarks share: where the data is, how time and memory are taken, and tables."""

import inspect
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import psutil


def data_folder() -> Path:
    """The folder of public data, named by ORECAST_DATA."""
    if not os.environ.get("ORECAST_DATA"):
        sys.exit("Set ORECAST_DATA to the folder of public data (see docs/validation.md).")
    return Path(os.environ["ORECAST_DATA"]).resolve()


def example(name: str, folder: Path) -> Path:
    """A copy in `folder` of an example study, with its files named in the folder of public data."""
    text = (Path(__file__).parent.parent / "examples" / name).read_text(encoding="utf-8")
    text = text.replace('"data/', f'"{data_folder().as_posix()}/')
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def source_at(revision: str, folder: Path) -> Path:
    """The source of a git revision, unpacked in `folder`, to put on PYTHONPATH."""
    archive = folder / "source.tar"
    command = ["git", "archive", "-o", archive, revision, "src"]
    subprocess.run(command, cwd=Path(__file__).parent.parent, check=True)
    subprocess.run(["tar", "xf", archive.name], cwd=folder, check=True)
    return folder / "src"


def best_of(repeats: int, function: Callable[[], Any]) -> tuple[float, Any]:
    """The shortest of several times, and the last result."""
    times, result = [], None
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def whole_process(command: Sequence[Any], limit: float = float("inf")) -> tuple[float, float, str]:
    """Seconds, peak resident GB and stdout of a Python command. It is ended at `limit` seconds."""
    start, peak = time.perf_counter(), 0
    arguments = [sys.executable, *map(str, command)]
    with psutil.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        while True:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:
                pass
            try:
                output = process.communicate(timeout=0.05)[0]
                return time.perf_counter() - start, peak / 1e9, output
            except subprocess.TimeoutExpired:
                if time.perf_counter() - start > limit:
                    process.kill()


def row(*cells: Any) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    """Start a Markdown table."""
    print()
    row(*names)
    row(*["---"] * len(names))


def call_of(stage: str, study: Any, out: Path, settings: dict | None = None) -> tuple[Any, dict]:
    """A stage and its arguments, once the stages before it have run or been taken from `out`."""
    from orecast.pipeline.runner import Runner, StageStore
    from orecast.pipeline.workers import Workers
    from orecast.results.folder import Folder
    from orecast.study.file import load_study
    from orecast.study.one_run import OneRun

    class Reached(Exception):
        pass

    class UpToTheStage(Runner):
        def run(self, each: Any, *arguments: Any) -> Any:
            if each.name == stage:
                raise Reached(each, inspect.signature(each.compute).bind(*arguments).arguments)
            return super().run(each, *arguments)

    folder = Folder(Path(out))
    try:
        OneRun(load_study(study, settings, folder.frames)).compute(
            UpToTheStage(StageStore(folder.stages)), Workers()
        )
    except Reached as reached:
        return reached.args
    raise LookupError(f"The study has no stage {stage}.")


def arguments_of(stage: str, study: Any, out: Path, settings: dict | None = None) -> dict:
    """Those alone, by name."""
    return call_of(stage, study, out, settings)[1]


def short_term_problems(study: Any, out: Path) -> dict:
    """What each short-term plan of a study is made on."""
    from orecast.shortterm.stages.schedule import problems_of

    *given, _, _ = arguments_of("short_term", study, out).values()
    return problems_of(*given)[0]
