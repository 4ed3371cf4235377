"""The short-term demo beside HiGHS alone on the full model, and at ten times the blocks.

python benchmarks/short_term.py [SECONDS_FOR_HIGHS]
"""

import json
import sys
import tempfile
from pathlib import Path

from common import arguments_of, header, row, whole_process
from short_term_milp import full_model

from orecast.optimize.lp.highs import Solver
from orecast.shortterm.stages.schedule import problems_of
from orecast.study.demo import write_demo
from orecast.study.demo.deposits import iron_deposit


def by_orecast(label: str, study: Path, *settings: str) -> dict:
    options = [word for each in settings for word in ("--set", each)]
    seconds, peak, _ = whole_process(
        ["-m", "orecast", "run", study, "--out", study.parent / "out", *options]
    )
    summary = json.loads((study.parent / "out/summary.json").read_text())
    plan, blocks = summary["plans"]["future_data"], summary["short_term"]["blocks"]
    times = (
        f"{summary['seconds']['short_term']:.0f} for all three plans, {seconds:.0f} in all, in "
        f"{peak:.1f} GB"
    )
    row(
        label,
        blocks,
        f"{plan['objective']:,.0f}",
        f"{plan['bound']:,.0f}",
        f"{plan['gap']:.1%}",
        times,
    )
    return plan


def by_highs(study: Path, directions: list[str], seconds: float) -> None:
    problem = problems_of(**arguments_of("short_term", study, study.parent / "out"))[0][
        "future_data"
    ]
    found = Solver(full_model(problem, directions), time_limit=seconds).solve()
    cost = "no plan" if found.values is None else f"{-found.objective:,.0f}"
    row(
        "HiGHS",
        len(problem.face.blocks),
        cost,
        f"{-found.bound:,.0f}",
        "",
        f"{seconds:.0f}",
    )


with tempfile.TemporaryDirectory() as folder:
    header("Solver", "Blocks", "Cost that a plan can change", "Bound", "Gap", "Seconds")
    study = write_demo("short-term", Path(folder, "one"))
    plan = by_orecast("Orecast", study)

    large = write_demo("short-term", Path(folder, "ten"))
    for name, table in iron_deposit(length=3.18).items():
        table.to_csv(large.parent / name, index=False)
    tenfold = {
        "mined.min": 1.1e7,
        "mined.max": 1.23e7,
        "ore.min": 1e7,
        "ore.max": 1.23e7,
        "fleet.hours": 7200,
    }
    by_orecast(
        "Orecast",
        large,
        "grid.count=[54, 48, 3]",
        *(f"short_term.{key}={value}" for key, value in tenfold.items()),
    )
    by_highs(study, list(plan["directions"].values()), float(sys.argv[1]) if sys.argv[1:] else 600)
