"""The oil sands study: as written, with all four plans, and under other settings.

python benchmarks/oil_sands.py [RUN...] [steady]

The runs are named in RUNS. `steady` needs `written`.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import arguments_of, example, header, row, whole_process

from orecast.core.threads import single_threaded_algebra, thread_map
from orecast.optimize.bound.relaxation import relax
from orecast.optimize.reduce import without_dominated_options
from orecast.pit.scheduling.planner import PitPlanner

ALL = 'schedule.plans=["kriged", "etype", "variance", "stochastic"]'
STOCHASTIC = 'schedule.plans=["stochastic"]'
RUNS = {
    "written": [],
    "plans": [ALL],
    "width": ["schedule.min_width=150"],
    "hindsight": ["risk.hindsight=true"],
    "steadier": [
        STOCHASTIC,
        "schedule.periods=19",
        "schedule.risk_discount_rate=0.03",
        "destinations.plant.shortfall_cost=5",
    ],
    "fifty": [STOCHASTIC],
    "five-hundred": [STOCHASTIC, "simulation.realizations=500", "simulation.held_out=500"],
}
PRICES = {19: 0, 20: 3, 21: 5, 22: 3, 23: 3}
"""By last period, a price on a tonne of deviation. Any price gives a valid bound."""


def steady_feed(study: Path, folder: Path) -> None:
    """Bound the NPV of every plan whose feed deviation is a third less than the kriged plan's.

    For any price c, such a plan that ends in period T has NPV <= NPV + c x (the tonnes of
    deviation allowed before T - its own), and the relaxation bounds the right side over all plans.
    At a price of zero, that covers every shorter plan too. A tonne of surplus is dumped, which
    loses at least the margin at the cut-off.
    """
    kriged = json.loads((folder / "summary.json").read_text())["plans"]["kriged"]
    given = arguments_of("schedule", study, folder)
    mine, allowed = given["mine"], kriged["feed_deviation"] * 2 / 3
    economics, count = mine.economics, len(given["planning"])
    plant = economics.plants["plant"]
    revenue = economics.long_term_prices[0] * plant.recovery["bitumen"] / 100
    least_margin = revenue * plant.cutoff["bitumen"] - plant.cost

    def most_npv(life: int) -> float:
        shorter = replace(mine, settings=mine.settings.model_copy(update={"periods": life}))
        planner = PitPlanner(replace(shorter, model=given["orebody"].etype), given["planning"])
        problem = planner.formulation().problem()
        target = economics.capacity(life)[0]
        under = PRICES[life] * ((target > 0) & (np.arange(life) < life - 1))
        over = under + least_margin * economics.discount(life)
        is_soft = np.isfinite(problem.limits.over_cost)
        under_cost, over_cost = (
            np.where(is_soft, c[:, None] / count, np.inf) for c in (under, over)
        )
        limits = replace(problem.limits, under_cost=under_cost, over_cost=over_cost)
        bound = relax(without_dominated_options(replace(problem, limits=limits))).bound
        return bound + allowed * under @ target

    header("Last period", f"Most NPV at {allowed:.1%} deviation, M", "The kriged plan's, M")
    with single_threaded_algebra:
        for life, most in zip(PRICES, thread_map(most_npv, PRICES), strict=True):
            row(life, f"{most / 1e6:,.0f}", f"{kriged['npv']['mean'] / 1e6:,.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        study = example("oil-sands.toml", Path(folder))
        header(
            "Run",
            "Seconds",
            "GB",
            "Plan",
            "Gap",
            "Promised, M",
            "Held-out mean, M",
            "Held-out feed deviation",
            "Narrow",
        )
        for name in [each for each in sys.argv[1:] if each in RUNS] or RUNS:
            options = [word for each in RUNS[name] for word in ("--set", each)]
            seconds, peak, _ = whole_process(
                ["-m", "orecast", "run", study, "--out", Path(folder, name), *options]
            )
            summary = json.loads(Path(folder, name, "summary.json").read_text())
            for plan, found in summary["plans"].items():
                money = (
                    f"{found['promised_npv'] / 1e6:,.0f}",
                    f"{found['held_out']['npv']['mean'] / 1e6:,.0f}",
                )
                narrow = "" if found["narrow_share"] is None else f"{found['narrow_share']:.1%}"
                row(
                    name,
                    f"{seconds:.0f}",
                    f"{peak:.1f}",
                    plan,
                    f"{found['gap']:.2%}",
                    *money,
                    f"{found['held_out']['feed_deviation']:.1%}",
                    narrow,
                )
            print(name, summary["seconds"], summary.get("recommendation"), file=sys.stderr)
        if "steady" in sys.argv or not sys.argv[1:]:
            steady_feed(study, Path(folder, "written"))
