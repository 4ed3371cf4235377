"""A ceiling on any schedule of a MineLib CPIT instance, tighter than its LP bound.

    python benchmarks/ceiling.py INSTANCE SECONDS_A_PERIOD

NPV is the sum over periods of (this discount factor - the next) x the value mined so far. That
value is at most the best pit of whole blocks within the capacity so far, which branch and bound
bounds. Only the last resource, the plant, is counted: leaving out a limit keeps a bound.
"""

import sys

import numpy as np
from common import header, row
from minelib import BEST, instance_file

from orecast.core.threads import thread_map
from orecast.io.formats.minelib import read_instance
from orecast.optimize.budget import Budget
from orecast.optimize.closure.closure_branching import ClosureBrancher
from orecast.optimize.closure.closures import max_closure
from orecast.optimize.closure.precedence import Precedence

name, seconds = sys.argv[1], float(sys.argv[2])
instance = read_instance(instance_file(name, "cpit"))
arcs = Precedence.from_arcs(len(instance.value), *instance.arcs)
pit = max_closure(arcs, instance.value[:, 0])
blocks = arcs.take(pit), instance.value[pit, 0], instance.use[pit, 0, -1]
most = thread_map(
    lambda room: -ClosureBrancher(*blocks, room).best_branch(0, Budget(0, seconds)).less_bound,
    instance.upper[:, -1].cumsum(),
)
header("Period", "Most value mined by then")
for period, bound in enumerate(most, 1):
    row(period, f"{bound:,.0f}")
discount = (1 + instance.discount_rate) ** -np.arange(len(most), dtype=float)
ceiling = -np.diff(discount, append=0) @ most
print(f"\nCeiling {ceiling:,.0f}, which is {ceiling / BEST[name][2]:.4%} of the listed record")
