"""The seconds of the geological stages, here and at a git revision.

python benchmarks/simulation_stage.py [REVISION]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import example, header, row, source_at

RUN = """import orecast, sys, warnings
warnings.simplefilter("ignore")
seconds = orecast.run(sys.argv[1], sys.argv[2], until="simulation").summary["seconds"]
print(seconds["statistics"], seconds["simulation"])"""
revision, root = (sys.argv[1:] or ["279efe5"])[0], Path(__file__).parent.parent

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)

    def seconds(study: Path, source: Path, out: str) -> list[float]:
        command = [sys.executable, "-c", RUN, study, folder / out]
        printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)})
        return list(map(float, printed.split()))

    sources = {"old": source_at(revision, folder), "new": root / "src"}
    for out, source in sources.items():  # kernels are compiled before they are timed
        seconds(example("walker-lake.toml", folder), source, f"warm-{out}")
    header(
        "Study", f"Statistics at {revision}", "Here", f"Simulation at {revision}", "Here", "Ratio"
    )
    for study in ("walker-lake", "oil-sands", "copper-creek-cave"):
        old, new = (
            seconds(example(f"{study}.toml", folder), sources[at], study + at) for at in sources
        )
        row(study, *(f"{each:.1f}" for each in (old[0], new[0], old[1], new[1], new[1] / old[1])))
