"""MineLib schedules, as whole-process time, beside oreblocks and HiGHS on the full model.

    python benchmarks/minelib.py SECONDS [INSTANCE...] [--alone]

The two peers each use one core, so they run side by side once Orecast has finished.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import data_folder, header, row, whole_process

# The best pit, the LP bound and the best schedule known.
BEST = {
    "newman1": (26_086_899, 24_486_184, 24_176_865),
    "zuck_small": (1_422_726_898, 854_190_220, 848_112_016),
    "kd": (652_195_037, 409_511_618, 409_106_632),
    "marvin": (1_415_655_436, 863_934_505, 858_409_310),
    "mclaughlin_limit": (1_495_726_474, 1_078_979_501, 1_078_668_779),
}


def instance_file(name: str, kind: str) -> Path:
    return next((data_folder() / "minelib" / name).glob(f"{name}.{kind}*"))


def by_oreblocks(name: str, seconds: float) -> float:
    import tempfile

    import oreblocks

    from orecast.io.files import read_bytes

    with tempfile.TemporaryDirectory() as folder:
        for kind in ("cpit", "prec"):
            Path(folder, kind).write_bytes(read_bytes(instance_file(name, kind)))
        instance = oreblocks.read_cpit(Path(folder, "cpit"))
        precedence = oreblocks.read_prec(Path(folder, "prec"), instance.n_blocks)
    return oreblocks.solve_cpit(instance, precedence)[0].npv


def by_highs(name: str, seconds: float) -> float:
    """The full model on the ultimate pit, started from the empty schedule."""
    import numpy as np

    from orecast.io.formats.minelib import read_instance
    from orecast.optimize.bound.exact import branch_and_bound
    from orecast.optimize.closure.closures import max_closure
    from orecast.optimize.closure.precedence import Precedence
    from orecast.optimize.problem import Limits, Problem

    start, instance = time.perf_counter(), read_instance(instance_file(name, "cpit"))
    arcs, periods = Precedence.from_arcs(len(instance.value), *instance.arcs), len(instance.upper)
    value = instance.value[:, None] * (1 + instance.discount_rate) ** -np.arange(periods)[:, None]
    problem = Problem(
        arcs, value, instance.use[:, None], Limits.hard("ab", instance.lower, instance.upper)
    )
    problem = problem.take(max_closure(arcs, instance.value[:, 0]))
    empty = problem.solution(np.full(len(problem), periods), np.zeros(len(problem), int))
    found = branch_and_bound(
        problem, empty, 10**9, seconds - (time.perf_counter() - start)
    ).solution
    return found.value if found else 0.0


def peer(function: str, name: str, seconds: float) -> str:
    took, _, output = whole_process(
        [__file__, "--peer", function, name, seconds], 1.1 * seconds + 3
    )
    return (
        f"{float(output) / BEST[name][2]:.3%} in {took:.0f} s"
        if output.strip()
        else "no result in time"
    )


if __name__ == "__main__":
    if sys.argv[1] == "--peer":
        print(globals()[sys.argv[2]](sys.argv[3], float(sys.argv[4])))
        sys.exit()
    limit, alone = float(sys.argv[1]), "--alone" in sys.argv
    whole_process(
        ["-m", "orecast", "minelib", instance_file("newman1", "cpit"), "--time-limit", 1]
    )  # compile
    header(
        "Instance",
        "Value",
        "Of the record",
        "Bound over listed LP",
        "Seconds",
        "GB",
        *([] if alone else ["oreblocks", "HiGHS"]),
    )
    for name in [each for each in sys.argv[2:] if each in BEST] or list(BEST)[:4]:
        command = [
            "-m",
            "orecast",
            "minelib",
            instance_file(name, "cpit"),
            "--time-limit",
            limit,
            "--json",
        ]
        seconds, peak, output = whole_process(command)
        ours, (_, bound, record) = json.loads(output), BEST[name]
        with ThreadPoolExecutor(2) as pool:
            peers = [
                pool.submit(peer, each, name, limit)
                for each in ([] if alone else ["by_oreblocks", "by_highs"])
            ]
        shares = f"{ours['value'] / record:.3%}", f"{ours['bound'] / bound - 1:+.4%}"
        row(
            name,
            f"{ours['value']:,.0f}",
            *shares,
            f"{seconds:.1f}",
            f"{peak:.2f}",
            *(each.result() for each in peers),
        )
