"""Show that a change alters no number: python benchmarks/same_numbers.py REVISION [STUDY]...

Runs the demos and the example studies, by default all, on the source of a git revision and on the
working tree, and compares everything that they write. With --keep FOLDER, results that are already
in that folder are not made again.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from common import example, header, row

ROOT = Path(__file__).resolve().parent.parent
DEMOS = ("pit", "cave", "short-term")
MORE = {"oil-sands": ["--set", 'schedule.plans=["kriged", "stochastic"]']}


def run(source: Path, name: str, out: Path) -> str:
    """The seconds that it takes, compiling included."""
    if (out / "summary.json").exists():
        return "kept"
    out.parent.mkdir(parents=True, exist_ok=True)
    job = ["demo", name] if name in DEMOS else ["run", example(f"{name}.toml", out.parent)]
    command = [sys.executable, "-m", "orecast", *job, "--out", out, *MORE.get(name, [])]
    start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(source)}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return f"{time.perf_counter() - start:.0f}"


def contents(folder: Path) -> dict[str, object]:
    """Everything but the times, and the order of messages, tables and defaults."""
    files = [*folder.glob("blocks.csv"), *folder.glob("tables/*"), *folder.glob("model.zarr/*/*")]
    held: dict[str, object] = {str(each.relative_to(folder)): each.read_bytes() for each in files}
    for name in ("study.toml", "tables/defaults.csv"):
        held[name] = sorted((folder / name).read_text("utf-8").splitlines())
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    summary["seconds"] = list(summary["seconds"])
    summary |= {key: sorted(summary[key]) for key in ("tables", "warnings", "assumptions")}
    charts = (folder / "report.html").read_text("utf-8").split('id="charts">')[1]
    return held | summary | {"charts": charts}


def main(folder: Path, revision: str, *names: str) -> None:
    archive = subprocess.check_output(["git", "archive", revision, "src"], cwd=ROOT)
    if not (folder / "src").exists():
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    header("Study", "Before, s", "After, s", "What differs")
    for name in names or [*DEMOS, *sorted(each.stem for each in ROOT.glob("examples/*.toml"))]:
        outs = folder / "before" / name, folder / "after" / name
        seconds = [run(at / "src", name, out) for at, out in zip((folder, ROOT), outs, strict=True)]
        before, after = map(contents, outs)
        differing = [key for key in before | after if before.get(key) != after.get(key)]
        row(name, *seconds, ", ".join(differing[:8]) or f"nothing, in {len(before)} parts")


if __name__ == "__main__":
    words = sys.argv[1:]
    with tempfile.TemporaryDirectory() as where:
        if "--keep" in words:
            at = words.index("--keep")
            where, words = words[at + 1], words[:at] + words[at + 2 :]
        main(Path(where).resolve(), *words)
