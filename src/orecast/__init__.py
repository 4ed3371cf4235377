"""Mine planning under grade uncertainty.

The names in `__all__` are the public interface. Everything else may change between releases.
Each is imported when it is first used, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orecast.core.errors import InfeasibleError, InputError, OrecastError
    from orecast.core.grid import Grid
    from orecast.io.inspection import inspect
    from orecast.pit.arrays import ultimate_pit
    from orecast.pit.minelib import MineLibSolution, solve_minelib
    from orecast.results.stored import Results, open_results
    from orecast.steps.evaluation import Evaluation, evaluate
    from orecast.steps.geostatistics import fit_variogram, krige, simulate, variogram_at
    from orecast.steps.planning import Schedule, schedule
    from orecast.steps.realizations import Realizations
    from orecast.study.compare import compare
    from orecast.study.demo import demo, write_demo
    from orecast.study.drafting.draft import init
    from orecast.study.export import export
    from orecast.study.keys import study_schema
    from orecast.study.preview import preview
    from orecast.study.run import check, run

__version__ = "0.2.0"
__all__ = [
    "Evaluation",
    "Grid",
    "InfeasibleError",
    "InputError",
    "MineLibSolution",
    "OrecastError",
    "Realizations",
    "Results",
    "Schedule",
    "check",
    "compare",
    "demo",
    "evaluate",
    "export",
    "fit_variogram",
    "init",
    "inspect",
    "krige",
    "open_results",
    "preview",
    "run",
    "schedule",
    "simulate",
    "solve_minelib",
    "study_schema",
    "ultimate_pit",
    "variogram_at",
    "write_demo",
]
_HOMES = {
    "core.errors": "InfeasibleError InputError OrecastError",
    "core.grid": "Grid",
    "io.inspection": "inspect",
    "pit.arrays": "ultimate_pit",
    "pit.minelib": "MineLibSolution solve_minelib",
    "results.stored": "Results open_results",
    "steps.evaluation": "Evaluation evaluate",
    "steps.geostatistics": "fit_variogram krige simulate variogram_at",
    "steps.planning": "Schedule schedule",
    "steps.realizations": "Realizations",
    "study.compare": "compare",
    "study.demo": "demo write_demo",
    "study.drafting.draft": "init",
    "study.export": "export",
    "study.keys": "study_schema",
    "study.preview": "preview",
    "study.run": "check run",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
