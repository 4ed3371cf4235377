"""Plans that can be dug: shaped pushbacks against those of revenue shells, under the same rules.

python benchmarks/pushbacks.py [marvin] [seeds] [oil-sands] [mclaughlin] [million]
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from common import data_folder, example, header, row, whole_process

from orecast.core.grid import Grid
from orecast.study.demo.deposits import random_field

SHAPED, SHELLS = ['pushbacks.basis="npv"'], ["pushbacks.connected=true"]
MARVIN = ["pushbacks.count=6", "pushbacks.min_width=90", "schedule.vertical_advance=5"]
MARVIN += ["schedule.periods=25"]


def run(label: str, study: Path, settings: list[str]) -> None:
    """Print a row for each plan of a whole run."""
    out, options = study.with_suffix(""), [word for each in settings for word in ("--set", each)]
    seconds, memory, _ = whole_process(["-m", "orecast", "run", study, "--out", out, *options])
    for name, plan in json.loads((out / "summary.json").read_text())["plans"].items():
        held_out = plan["held_out"] and f"{plan['held_out']['npv']['mean'] / 1e6:,.1f}"
        money = (f"{plan[key] / 1e6:,.1f}" for key in ("promised_npv", "ceiling_npv"))
        narrow = (f"{plan[key]:.1%}" for key in ("pushback_narrow_share", "narrow_share"))
        cost = f"{seconds:.0f}", f"{memory:.1f}"
        row(label, name, *money, held_out or "", plan["pushbacks"], *narrow, *cost)


def both(label: str, study: Path, settings: list[str]) -> None:
    run(f"{label}, shells", study, [*settings, *SHELLS])
    run(f"{label}, shaped", study, [*settings, *SHAPED])


def written(folder: Path, name: str, blocks: pd.DataFrame, study: dict) -> Path:
    blocks.rename(columns={"tonnes": "mass"}).to_parquet(folder / f"{name}.parquet")
    study["blocks"] = {"file": f"{name}.parquet", "tonnes": "mass"}
    (folder / f"{name}.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return folder / f"{name}.toml"


def mclaughlin(folder: Path) -> Path:
    """MineLib's model, whose blocks are 25 x 25 x 20 ft, on its prices and costs."""
    (path,) = (data_folder() / "minelib" / "mclaughlin_limit").glob("*.blocks*")
    names = ["id", "x", "y", "z", "value", "tonnes", "is_ore", "au"]
    blocks = pd.read_csv(path, sep=r"\s+", names=names)[["x", "y", "z", "tonnes", "au"]]
    blocks[["x", "y", "z"]] *= (25, 25, 20)
    study = {
        "grid": {"length_unit": "ft", "mass_unit": "st"},
        "grades": {"au": {"unit": "oz/st"}},
        "economics": {"discount_rate": 0.15, "mining_cost": 1.32, "cash_timing": "start"},
        "products": {"au": {"price": 900, "per": "oz"}},
        "destinations": {"mill": {"cost": 12, "recovery": {"au": 0.9}, "capacity": 3.3e6}},
        "pit": {"slope": 45},
        "pushbacks": {"count": 6, "min_width": 100},
        "schedule": {"periods": 15, "mining_capacity": 16e6, "vertical_advance": 12},
    }
    return written(folder, "mclaughlin", blocks, study)


def million(folder: Path) -> Path:
    """A made-up copper pipe, whose pit has over a million blocks of 10 m."""
    grid = Grid((0, 0, 0), (10, 10, 10), (230, 230, 68))
    points = grid.centroids()
    core = np.exp(-(((points - (1150, 1150, 330)) / (480, 420, 330)) ** 2).sum(axis=1))
    noise = random_field(np.random.default_rng(1), (500, 400, 250))(points)
    blocks = pd.DataFrame(points, columns=list("xyz")).assign(tonnes=2600.0)
    study = {
        "grades": {"cu": {"unit": "%"}},
        "economics": {"mining_cost": 2},
        "products": {"cu": {"price": 8000, "per": "t"}},
        "destinations": {"mill": {"cost": 10, "recovery": {"cu": 0.88}, "capacity": 60e6}},
        "pit": {"slope": 45},
        "pushbacks": {"count": 6, "min_width": 80},
        "schedule": {"periods": 25, "mining_capacity": 180e6, "vertical_advance": 12},
    }
    return written(folder, "million", blocks.assign(cu=1.3 * core * np.exp(0.4 * noise)), study)


def main(part: str, folder: Path) -> None:
    if part == "marvin":
        both("Marvin", example("marvin.toml", folder), MARVIN)
    for seed in range(1, 5) if part == "seeds" else ():
        run(
            f"Marvin, seed {seed}",
            example("marvin.toml", folder),
            [*MARVIN, *SHAPED, f"seed={seed}"],
        )
    if part == "oil-sands":
        rules = ["pushbacks.count=8", "pushbacks.min_width=150", "schedule.vertical_advance=6"]
        both(
            "Oil sands",
            example("oil-sands.toml", folder),
            [*rules, 'schedule.plans=["stochastic"]'],
        )
    if part == "mclaughlin":
        both("McLaughlin", mclaughlin(folder), [])
    if part == "million":
        run("A million blocks", million(folder), SHAPED)


if __name__ == "__main__":
    money = "NPV (M)", "Without rules (M)", "Held out (M)"
    header(
        "Study", "Plan", *money, "Pushbacks", "Narrow in them", "Narrow by period", "Seconds", "GB"
    )
    with tempfile.TemporaryDirectory() as place:
        for each in sys.argv[1:] or ["marvin", "seeds", "oil-sands", "mclaughlin", "million"]:
            main(each, Path(place))
