"""The 91 columns with the block cave paper's Table 3, beside HiGHS from a cold start.

python benchmarks/cave.py
"""

import math
import tempfile
import time
from pathlib import Path

from common import arguments_of, data_folder, header, row

from orecast.cave.problem import DrawProblem
from orecast.cave.search.advance import Advance
from orecast.cave.search.exact import ExactModel
from orecast.cave.search.limits import DrawLimits
from orecast.cave.stages.schedule import footprint_on
from orecast.core.proof import relative_gap
from orecast.optimize.lp.highs import Solver
from orecast.risk.plan_kinds import Basis
from orecast.study.run import run

AZIMUTH = math.degrees(math.atan2(1, 0.3))
STUDY = {
    "blocks": {"file": str(data_folder() / "cave/columns91.csv"), "tonnes": "tonnes"},
    "grades": {"cu": {"unit": "%"}},
    "economics": {"discount_rate": 0.1, "mining_cost": 10},
    "products": {"cu": {"price": 6000, "selling_cost": 0.5, "per": "t"}},
    "destinations": {
        "mill": {"cost": 16.1, "recovery": {"cu": 0.85}, "blend": {"cu": {"min": 1.3, "max": 1.6}}}
    },
    "cave": {
        "footprint": 30,
        "advance": AZIMUTH,
        "draw": {"min": 90e3, "max": 350e3},
        "new_columns": {"min": [0, 2], "max": [27, 5]},
    },
    "schedule": {"periods": 15, "min_mining": 1.2e6, "mining_capacity": 3e6},
}

header("Solver", "NPV", "Proven gap", "Seconds")
with tempfile.TemporaryDirectory() as folder:
    start = time.perf_counter()
    plan = run(STUDY, folder).summary["plans"]["estimate"]
    row(
        "Orecast, study to report",
        f"{plan['promised_npv']:,.0f}",
        f"{plan['gap']:.2%}",
        f"{time.perf_counter() - start:.1f}",
    )
    given = arguments_of("schedule", STUDY, Path(folder))
cave, economics = given["levels"].cave, given["evaluator"].economics
basis = Basis("estimate", given["orebody"].estimate)
footprint = footprint_on(cave, 0, basis, economics)
problem = DrawProblem.of(footprint, cave.settings, economics, given["settings"], basis)
start = time.perf_counter()
found = Solver(
    ExactModel(DrawLimits(problem), Advance(problem, AZIMUTH)).programme,
    mip_rel_gap=0.01,
    time_limit=120.0,
).solve()
row(
    "HiGHS, cold, on the same model",
    f"{found.objective:,.0f}",
    f"{relative_gap(found.objective, found.bound):.2%}",
    f"{time.perf_counter() - start:.1f}",
)
