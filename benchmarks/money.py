"""Stockpiles and fixed costs on Marvin, and a stockpile on the oil sands.

python benchmarks/money.py [marvin] [oil-sands]
"""

import json
import sys
import tempfile
from pathlib import Path

from common import example, header, row, whole_process

THREE = [f"stockpiles.{name}.rehandling_cost=0.3" for name in ("low", "medium", "high")]
FIXED = "economics.fixed_cost=60e6"
MARVIN = {
    "No stockpile": [],
    "One": THREE[:1],
    "Three": THREE,
    "Three, mill 14 Mt, mine 50 Mt": [
        *THREE,
        "destinations.mill.capacity=14e6",
        "schedule.mining_capacity=50e6",
    ],
    "Three of 10 Mt each": [
        *THREE,
        *(each.replace("rehandling_cost=0.3", "capacity=10e6") for each in THREE),
    ],
    "Fixed cost 60 M": [FIXED],
    "Fixed cost 60 M, three": [FIXED, *THREE],
}
BOTH = 'schedule.plans=["kriged", "stochastic"]'
OIL_SANDS = {"None": [BOTH], "One, at 1.5 a tonne": [BOTH, "stockpiles.ore.rehandling_cost=1.5"]}


def run(study: Path, settings: list[str]) -> tuple[float, dict]:
    """The seconds of the whole process, and the plans."""
    out, options = study.with_suffix(""), [word for each in settings for word in ("--set", each)]
    seconds, _, _ = whole_process(["-m", "orecast", "run", study, "--out", out, *options])
    return seconds, json.loads((out / "summary.json").read_text())["plans"]


def marvin(folder: Path) -> None:
    header("Marvin", "NPV (M)", "Bound (M)", "Gap", "Life", "Seconds")
    for name, settings in MARVIN.items():
        seconds, plans = run(example("marvin.toml", folder), settings)
        (plan,) = plans.values()
        money = (f"{plan[key] / 1e6:.1f}" for key in ("promised_npv", "bound"))
        row(name, *money, f"{plan['gap']:.2%}", plan["last_period"], f"{seconds:.0f}")


def oil_sands(folder: Path) -> None:
    header("Stockpile", "Plan", "Held-out NPV (M)", "P10 (M)", "Feed deviation", "Gap")
    for name, settings in OIL_SANDS.items():
        for kind, plan in run(example("oil-sands.toml", folder), settings)[1].items():
            scores = plan["held_out"]
            money = (f"{scores['npv'][key] / 1e6:,.0f}" for key in ("mean", "p10"))
            row(name, kind, *money, f"{scores['feed_deviation']:.1%}", f"{plan['gap']:.2%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        for part in sys.argv[1:] or ["marvin", "oil-sands"]:
            {"marvin": marvin, "oil-sands": oil_sands}[part](Path(place))
