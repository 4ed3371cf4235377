"""The short-term demo's gaps, beside HiGHS alone on the full model, and at ten times the blocks.

python benchmarks/short_term.py [demo] [longer] [tenfold] [highs]

"longer" searches five times as long, which shows how much of the gap is the plan's.
"""

import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import header, row, short_term_problems, whole_process
from short_term_milp import full_model

from orecast.optimize.lp.highs import Solver
from orecast.study.demo import write_demo
from orecast.study.demo.deposits import iron_deposit


def by_orecast(label: str, study: Path, *settings: str) -> None:
    options = [word for each in settings for word in ("--set", each)]
    seconds, peak, _ = whole_process(
        ["-m", "orecast", "run", study, "--out", study.parent / "out", *options]
    )
    summary = json.loads((study.parent / "out/summary.json").read_text())
    times = (
        f"{summary['seconds']['short_term']:.0f} for all plans, {seconds:.0f} in all, {peak:.1f} GB"
    )
    terms = pd.read_csv(study.parent / "out/tables/cost_terms.csv").set_index(["plan", "term"]).cost
    for name, plan in summary["plans"].items():
        figures = f"{plan['objective']:,.0f}", f"{plan['bound']:,.0f}", f"{plan['gap']:.1%}"
        width = f"{terms[name, 'mining width']:,.0f}"
        row(f"{label}, {name}", summary["short_term"]["blocks"], *figures, width, times)


def by_highs(study: Path, seconds: float) -> None:
    problem = short_term_problems(study, study.parent / "out")["future_data"]
    found = Solver(full_model(problem, ["N"] * 3), time_limit=seconds).solve()
    cost = "no plan" if found.values is None else f"{-found.objective:,.0f}"
    row(
        "HiGHS",
        len(problem.face.blocks),
        cost,
        f"{-found.bound:,.0f}",
        "",
        "",
        f"{seconds:.0f}",
    )


def tenfold(folder: Path) -> None:
    large = write_demo("short-term", folder)
    for name, table in iron_deposit(length=3.18).items():
        table.to_csv(large.parent / name, index=False)
    sizes = {"mined.min": 1.1e7, "mined.max": 1.23e7, "ore.min": 1e7, "ore.max": 1.23e7}
    settings = (
        f"short_term.{key}={value}" for key, value in (sizes | {"fleet.hours": 7200}).items()
    )
    by_orecast("Orecast", large, "grid.count=[54, 48, 3]", *settings)


with tempfile.TemporaryDirectory() as folder:
    header("Solver", "Blocks", "Cost that a plan can change", "Bound", "Gap", "Width", "Seconds")
    study = write_demo("short-term", Path(folder, "one"))
    jobs = {
        "demo": lambda: by_orecast("Orecast", study),
        "longer": lambda: by_orecast("Five times the effort", study, "short_term.effort=5"),
        "tenfold": lambda: tenfold(Path(folder, "ten")),
        "highs": lambda: by_highs(study, 600),
    }
    for name in sys.argv[1:] or jobs:
        jobs[name]()
