"""Solve a MineLib instance."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orecast.core.arrays import Floats, Ints, Mask
from orecast.core.errors import InputError
from orecast.core.proof import checked_bound, relative_gap
from orecast.io.formats.minelib import Instance, read_instance
from orecast.optimize.closure.closures import max_closure
from orecast.optimize.closure.precedence import Precedence

WRAPPING_UP = 0.6
"""The seconds of a time limit that are kept for verifying, writing and leaving."""


@dataclass(frozen=True)
class MineLibSolution:
    """What `solve_minelib` returns; see its example.

    Attributes
    ----------
    block, period, destination : arrays
        Of the mined blocks, numbered from zero as the instance numbers them.
    value, bound : float
        The discounted value and a proven ceiling on it, in the instance's money.
    seconds : float
        The time taken.
    """

    block: Ints
    period: Ints
    destination: Ints
    value: float
    bound: float
    seconds: float

    @property
    def gap(self) -> float:
        """The share of the bound by which the value may fall short of the best."""
        return relative_gap(self.value, self.bound)

    def to_csv(self, path: str | Path) -> None:
        """Write one row of block, period and destination for each mined block."""
        rows = np.column_stack([self.block, self.period, self.destination]).tolist()
        try:
            lines = ["block,period,destination", *(f"{b},{p},{d}" for b, p, d in rows), ""]
            Path(path).write_text("\n".join(lines), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another --out."
            ) from None


def solve_minelib(path: str | Path, time_limit: float | None = None) -> MineLibSolution:
    """Solve a MineLib instance.

    Parameters
    ----------
    path : path
        A .upit, .cpit or .pcpsp file, with its .prec beside it.
    time_limit : float, optional
        In seconds. Without it, the search does its standard work.

    Examples
    --------
    >>> lines = ["TYPE: UPIT", "NBLOCKS: 2", "OBJECTIVE_FUNCTION:", "0 -1", "1 3", "EOF"]
    >>> _ = Path("two.upit").write_text("\\n".join(lines))
    >>> _ = Path("two.prec").write_text("0 0\\n1 1 0\\n")
    >>> solution = solve_minelib("two.upit")
    >>> solution.block.tolist(), solution.value, solution.gap
    ([0, 1], 2.0, 0.0)
    """
    start = time.perf_counter()
    instance = read_instance(Path(path))
    precedence = Precedence.from_arcs(len(instance.value), *instance.arcs)
    if len(precedence.order()) < len(precedence) and len(instance.lower):
        raise InputError(
            f"The precedence of {Path(path).name} has a cycle: some block needs itself."
        )
    best = instance.value.max(axis=1)
    pit = max_closure(precedence, np.maximum(best, -2 * np.maximum(best, 0).sum() - 1))
    if len(instance.lower):
        deadline = None if time_limit is None else start + time_limit * 0.985 - WRAPPING_UP
        block, period, destination, bound = _schedule(instance, precedence, pit, deadline)
    else:
        block, bound = np.flatnonzero(pit), float(best[pit].sum())  # a closure is exact
        period = destination = np.zeros(len(block), int)
    value = _verified_value(instance, block, period, destination)
    bound = checked_bound(value, bound, float(np.abs(best[block]).sum()))
    return MineLibSolution(block, period, destination, value, bound, time.perf_counter() - start)


def _schedule(
    instance: Instance, precedence: Precedence, pit: Mask, deadline: float | None
) -> tuple[Ints, Ints, Ints, float]:
    from orecast.optimize.problem import Limits, Problem
    from orecast.optimize.reduce import without_dominated_options
    from orecast.optimize.solve import Effort, solve

    # Leaving a block outside the ultimate pit never hurts, as long as using less never does.
    keep = (
        pit
        if instance.use.min(initial=0) >= 0 >= instance.lower.max(initial=0)
        else np.ones(len(pit), bool)
    )
    periods, resources = instance.lower.shape
    discount = (1 + instance.discount_rate) ** -np.arange(periods, dtype=float)
    lower = np.where(
        (instance.lower <= 0) & (instance.use.min(axis=(0, 1)) >= 0), -np.inf, instance.lower
    )
    limits = Limits.hard(
        [f"resource {at} (periods count from 1 here)" for at in range(resources)],
        lower,
        instance.upper,
    )
    problem = Problem(
        precedence.take(keep),
        instance.value[keep, None] * discount[:, None],
        instance.use[keep, None],
        limits,
    )
    seconds = None if deadline is None else max(deadline - time.perf_counter(), 0)
    solution = solve(without_dominated_options(problem), Effort(seconds=seconds))
    mined = solution.period < periods
    return (
        np.flatnonzero(keep)[mined],
        solution.period[mined],
        solution.option[mined],
        solution.bound,
    )


def _verified_value(instance: Instance, block: Ints, period: Ints, destination: Ints) -> float:
    """The value of a solution, from the instance alone, once it is seen to meet every
    constraint."""
    from orecast.core.errors import VerificationError

    when = np.full(len(instance.value), np.inf)
    when[block] = period
    faults = ["a block is mined before a predecessor"] * bool(
        (when[instance.arcs[1]] > when[instance.arcs[0]]).any()
    )
    load: Floats = np.zeros(instance.lower.shape)
    if len(load):
        np.add.at(load, period, instance.use[block, destination])
    slack = 1e-8 * np.abs(instance.use).max(axis=1).sum(axis=0)
    faults += ["a resource limit is passed"] * bool(
        ((load < instance.lower - slack) | (load > instance.upper + slack)).any()
    )
    if faults:
        raise VerificationError(faults)
    return float(
        instance.value[block, destination] @ (1 + instance.discount_rate) ** -period.astype(float)
    )
