"""The one door to HiGHS. A solve is optimal, stopped at a limit or infeasible, or else it raises.

No other module imports highspy, which import-linter checks.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import Enum
from threading import Event
from typing import Any

import highspy
import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import SolverError
from orecast.core.stop import Stop
from orecast.optimize.lp.programme import Programme


class Status(Enum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    LIMIT = "stopped at a limit"
    INFEASIBLE = "infeasible"


_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    **dict.fromkeys(
        ("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kInterrupt"), Status.LIMIT
    ),
}


@dataclass(frozen=True)
class LpResult:
    """The best values found, if any, and a bound on the objective of all values.

    The bound is -inf only where it is proven that there are none.
    """

    status: Status
    values: Floats | None = None
    objective: float = -np.inf
    bound: float = np.inf


class Solver:
    """A programme loaded into HiGHS, which can be changed and solved again.

    Unless `whole`, every variable may be fractional. `options` are those of HiGHS.
    """

    def __init__(
        self, programme: Programme, whole: bool = True, stop: Stop | None = None, **options: Any
    ) -> None:
        self._highs, self._unit = highspy.Highs(), programme.unit
        self.set(output_flag=False, threads=1, **options)  # on one thread, results repeat
        gain, upper, is_whole = programme.columns
        row_lower, row_upper = programme.row_limits
        rows, variables, values = programme.coefficients
        if not all(np.isfinite(each).all() for each in (gain, values)):
            raise SolverError("a programme holds a number that is not finite")
        order = np.argsort(variables, kind="stable")
        start = np.searchsorted(variables[order], np.arange(len(gain) + 1))
        self._is_mixed = bool(whole and is_whole.any())
        self.nonzeros = len(values)
        self._call(
            "passModel",
            *(len(gain), len(row_lower), len(values)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0),
            *(gain / self._unit, np.zeros(len(gain)), upper, row_lower, row_upper),
            *(start.astype(np.int32), rows[order].astype(np.int32), values[order].astype(float)),
            (is_whole * whole).astype(np.int32),
        )
        # The callback must not hold this object, or the two would keep each other alive.
        self._abandoned = abandoned = Event()
        if self._is_mixed:
            self._highs.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(abandoned.is_set() or bool(stop and stop.is_set()))
            )

    def _call(self, name: str, *arguments: Any) -> None:
        if getattr(self._highs, name)(*arguments) == highspy.HighsStatus.kError:
            raise SolverError(f"it refused {name}")

    def set(self, **options: Any) -> None:
        """Set options of HiGHS."""
        for name, value in options.items():
            self._call("setOptionValue", name, value)

    def fix(self, variables: Ints | int, values: Floats | float) -> None:
        """Hold variables at given values."""
        at, held = np.ravel(variables).astype(np.int32), np.ravel(values).astype(float)
        self._call("changeColsBounds", len(at), at, held, held)

    def start_from(self, values: Floats, variables: Ints | None = None) -> None:
        """Offer branch and bound a first solution, in all the variables or in some."""
        at = np.arange(len(values)) if variables is None else variables
        self._call("setSolution", len(at), at.astype(np.int32), values.astype(float))

    def warm_from(self, other: "Solver") -> None:
        """Start the simplex method where a solve of the same programme ended."""
        if (basis := other._highs.getBasis()).valid:
            self._call("setBasis", basis)

    @property
    def duals(self) -> Floats:
        """After an optimal solve without whole numbers, the worth of one more unit of each row."""
        solution = self._highs.getSolution()
        if not solution.dual_valid:
            raise SolverError("it gave no prices")
        return np.array(solution.row_dual) * self._unit

    def solve(self) -> LpResult:
        """Solve, and on numerical trouble start again by a plainer method before giving up."""
        plainer = [{}] if self._is_mixed else [{"solver": "simplex"}, {"solver": "ipm"}]
        ending = self._run()
        for options in plainer:
            if ending in _STATUSES:
                break
            self._call("clearSolver")
            self.set(presolve="off", **options)
            ending = self._run()
        if ending not in _STATUSES:
            raise SolverError(f"it ended with {ending}")
        return self._result(_STATUSES[ending])

    def optimum(self) -> tuple[Floats, float]:
        """The values and the objective, of a programme that is known to have an optimum."""
        result = self.solve()
        if result.status is not Status.OPTIMAL or result.values is None:
            raise SolverError(f"a programme that has an optimum ended as {result.status.value}")
        return result.values, result.objective

    def _run(self) -> str:
        """The name of the status that a run ends with.

        HiGHS binds a thread to the thread count of its first run there, and refuses any other. On
        a new thread, Orecast neither suffers from the caller's use of highspy nor disturbs it.
        """

        def run() -> Any:
            try:
                return self._highs.run()
            finally:  # on Windows, a thread that ends while bound can hang
                reset = getattr(highspy.Highs, "resetThreadScheduler", None)
                (reset or highspy.Highs.resetGlobalScheduler)(False)

        with ThreadPoolExecutor(1) as thread:
            try:
                failed = thread.submit(run).result() == highspy.HighsStatus.kError
            except BaseException:
                self._abandoned.set()
                raise
        ending = str(self._highs.getModelStatus().name)
        return f"an error ({ending})" if failed else ending

    def _result(self, status: Status) -> LpResult:
        if status is Status.INFEASIBLE:
            return LpResult(status, bound=-np.inf)
        info = self._highs.getInfo()
        objective = info.objective_function_value * self._unit
        bound = objective if status is Status.OPTIMAL else np.inf
        if self._is_mixed and np.isfinite(info.mip_dual_bound):
            bound = info.mip_dual_bound * self._unit
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status is Status.LIMIT and not feasible:
            return LpResult(status, bound=bound)
        solution = self._highs.getSolution()
        if not (solution.value_valid and np.isfinite(objective)):
            raise SolverError("it claimed a solution, and gave none")
        return LpResult(status, np.array(solution.col_value), objective, bound)
