"""Each stage's time with ten times the blocks, samples, realizations or periods.

    python benchmarks/tenfold.py [pit] [cave]

The pit has classes, shaped pushbacks and a stockpile. Both make a kriged and a stochastic plan.
"""

import json
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w
from common import header, row, whole_process
from porphyry import write_study

BASE = {"count": (32, 32, 16), "spacing": 60, "realizations": 8, "periods": 4}
CHANGES = {
    "blocks": {"count": (100, 102, 16), "spacing": 190},
    "samples": {"spacing": 19},
    "realizations": {"realizations": 80},
    "periods": {"periods": 40},
}


def seconds_of(folder: Path, method: str, sizes: dict) -> dict[str, float]:
    """By stage. The mine's life fills the periods, however many there are."""
    path = write_study(folder, sizes["count"], [2, 2, 2], sizes["spacing"])
    study, periods = tomllib.loads(path.read_text()), sizes["periods"]
    mill = study["destinations"]["mill"]
    mill["capacity"] = rate = 16 * mill["capacity"] / periods
    study["economics"]["discount_rate"] = 0.4 / periods
    study["simulation"] |= dict.fromkeys(("realizations", "held_out"), sizes["realizations"])
    study["classification"] = {"indicated": {"spacing": 80}, "inferred": {"spacing": 400}}
    study["schedule"] = {"periods": periods, "mining_capacity": 2.5 * rate}
    study["schedule"]["plans"] = ["kriged", "stochastic"]
    if method == "pit":
        study["pushbacks"] = {"basis": "npv", "count": 3, "min_width": 45}
        study["stockpiles"] = {"low": {"rehandling_cost": 0.5}}
    else:
        del study["pit"]
        draw = {"min": 1e5 / periods, "max": 8e5 / periods}
        study["cave"] = {"footprint": 30, "draw": draw, "extract_all": False}
        study["cave"]["development_cost"] = 3e5
    path.write_text(tomli_w.dumps(study))
    whole_process(["-m", "orecast", "run", path, "--out", folder / "out"])
    return json.loads((folder / "out/summary.json").read_text())["seconds"]


for method in sys.argv[1:] or ["pit", "cave"]:
    with tempfile.TemporaryDirectory() as name:
        seconds_of(Path(name, "compiling"), method, BASE | {"count": (12, 12, 16)})
        base = seconds_of(Path(name, "base"), method, BASE)
        header(f"The {method}", *base)
        row("Seconds", *(f"{each:.1f}" for each in base.values()))
        for label, change in CHANGES.items():
            found = seconds_of(Path(name, label), method, BASE | change)
            row(f"Times as long, by {label}", *(f"{found[k] / base[k]:.1f}" for k in base))
