"""Synthetic deposits that are only drilled: how often the true NPV lies between P10 and P90.

    python benchmarks/calibration.py [DEPOSITS] [KEY=VALUE...]

Each truth is a lognormal field made from random waves, with its own ranges and spread. Orecast
sees only holes through it, and is left to its defaults.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import arguments_of, header, row

from orecast.core.grid import Grid
from orecast.core.statistics import paired_difference
from orecast.core.threads import thread_map
from orecast.risk.plan_kinds import Basis
from orecast.study.demo.deposits import random_field, vertical_holes
from orecast.study.file import parse_setting

GRID = Grid((0, 0, 0), (20, 20, 15), (24, 24, 5))
PLANS = ["kriged", "etype", "variance", "stochastic"]


def trial(seed: int) -> list[dict]:
    random = np.random.default_rng(seed)
    reach, spread = random.uniform(100, 260), random.uniform(0.5, 0.8)
    field = random_field(random, (reach, reach * random.uniform(0.6, 1), reach * 0.35))

    def grade(points):
        return 0.35 * np.exp(
            spread * (0.95 * field(points) + 0.31 * random.normal(size=len(points))) - spread**2 / 2
        )

    samples = vertical_holes(random, (480, 480), 70, np.arange(72.5, 0, -5))
    samples["cu"] = grade(samples[["x", "y", "z"]].to_numpy())
    truth = (
        grade(GRID.refined((4, 4, 3)).centroids())
        .reshape(5, 3, 24, 4, 24, 4)
        .mean(axis=(1, 3, 5))
        .ravel()
    )
    with tempfile.TemporaryDirectory() as folder:
        samples.to_csv(Path(folder, "samples.csv"), index=False)
        study = {
            "seed": seed,
            "samples": {"file": str(Path(folder, "samples.csv"))},
            "grades": {"cu": {"unit": "%"}},
            "grid": {
                "corner": GRID.corner,
                "block_size": GRID.block_size,
                "count": GRID.count,
                "density": 2.6,
            },
            "kriging": {},
            "simulation": {"realizations": 25, "held_out": 50},
            "economics": {"mining_cost": 3},
            "products": {"cu": {"price": 7500, "per": "t"}},
            "destinations": {
                "mill": {
                    "cost": 19,
                    "recovery": {"cu": 0.88},
                    "capacity": 2.5e6,
                    "shortfall_cost": 2,
                    "surplus_cost": 6,
                }
            },
            "pit": {"slope": 42, "each_realization": False},
            "schedule": {
                "periods": 8,
                "mining_capacity": 6e6,
                "plans": PLANS,
                "effort": 0.1,
                "variance": {"cost": 2},
            },
        }
        given = arguments_of(
            "risk", study, Path(folder, "out"), dict(map(parse_setting, sys.argv[2:]))
        )
        rows = []
        plans, evaluator, orebody = given["schedules"].plans, given["evaluator"], given["orebody"]
        scored = evaluator.on_scenarios(plans.values(), given["held_out"])
        for (name, plan), outcomes in zip(plans.items(), scored, strict=True):
            true = evaluator.on_model(plan, orebody.estimate.with_columns({"cu": truth})).npv[0]
            promise = evaluator.promise(plan, Basis.of(name, orebody, given["planning"]))
            low, high = np.percentile(outcomes.npv, [10, 90])
            rows.append(
                {
                    "plan": name,
                    "true": true,
                    "promised": promise.npv.mean(),
                    "below": true < low,
                    "above": true > high,
                }
            )
    return rows


warnings.simplefilter("ignore")
found = pd.DataFrame(
    [
        each
        for rows in thread_map(trial, range(int(sys.argv[1]) if sys.argv[1:] else 30))
        for each in rows
    ]
)
header(
    "Plan",
    "Truth within P10 to P90",
    "Below",
    "Above",
    "Mean promise, M",
    "Mean true NPV, M",
    "Gain over kriged, M (95%)",
)
for name, own in found.groupby("plan", sort=False):
    gain = (
        np.array(
            paired_difference(own.true.to_numpy(), found.true[found.plan == "kriged"].to_numpy())
        )
        / 1e6
    )
    means = f"{own.promised.mean() / 1e6:.1f}", f"{own.true.mean() / 1e6:.1f}"
    row(
        name,
        f"{1 - (own.below | own.above).mean():.0%}",
        own.below.sum(),
        own.above.sum(),
        *means,
        "{:+.1f} ({:+.1f} to {:+.1f})".format(*gain),
    )
