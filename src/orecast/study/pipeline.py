"""The stages in order: when each runs, and what its results depend on."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from orecast.study.block_input import matching_files
from orecast.study.checksums import digest_of
from orecast.study.context import Context
from orecast.study.defaults import has_realizations
from orecast.study.file import as_raw, flattened, with_files
from orecast.study.findings import Findings
from orecast.study.schema import Study
from orecast.study.stages import (
    cave,
    checks,
    future_data,
    hindsight,
    kriging,
    pit,
    risk,
    schedule,
    short_term,
    simulation,
    statistics,
)

_DATA = (
    "samples drillholes blocks rock_types grades grid formation kriging.search short_term.long_term"
)
_MONEY = "economics products destinations"


@dataclass(frozen=True)
class Stage:
    """One step of a study."""

    name: str
    run: Callable[[Context, Findings], None]
    applies: Callable[[Context], object]
    keys: str
    """The sections and keys of the study that it reads."""
    after: str = ""
    """The stages whose findings it reads."""

    def digest(self, study: Study, files: dict[str, str], digests: dict[str, str]) -> str:
        """Changes with the code, the settings that the stage reads, their files, and what earlier
        stages wrote."""
        flat = flattened(
            with_files(
                as_raw(study),
                lambda name: [(each.name, files.get(str(each))) for each in matching_files(name)],
            )
        )
        prefixes = tuple(f"{key}." for key in self.keys.split())
        own = {key: value for key, value in flat.items() if f"{key}.".startswith(prefixes)}
        sections = [name for name in self.keys.split() if getattr(study, name, None)]
        earlier = [digests.get(name) for name in self.after.split()]
        return digest_of([code_digest(), own, sections, earlier])[:16]


def _schedule(context: Context, found: Findings) -> None:
    (cave if context.study.cave else schedule).run(context, found)


STAGES = (
    Stage(
        "statistics",
        statistics.run,
        lambda c: c.study.has_samples,
        f"{_DATA} kriging simulation.joint simulation.variograms schedule.variance.sd",
    ),
    Stage(
        "kriging",
        kriging.run,
        lambda c: c.study.kriging,
        f"{_DATA} kriging simulation.nodes_per_block",
    ),
    Stage(
        "simulation",
        simulation.run,
        lambda c: has_realizations(c.study, c.inputs),
        f"{_DATA} simulation seed",
    ),
    Stage("checks", checks.run, lambda c: c.study.grades, _DATA, "kriging simulation"),
    Stage(
        "pit",
        pit.run,
        lambda c: c.study.pit,
        f"{_DATA} {_MONEY} pit pushbacks schedule.mining_capacity",
        "kriging simulation",
    ),
    Stage(
        "levels",
        cave.scan_levels,
        lambda c: c.study.cave,
        f"{_DATA} {_MONEY} cave",
        "kriging simulation",
    ),
    Stage(
        "schedule",
        _schedule,
        lambda c: c.study.schedule,
        "schedule seed risk.prices risk.surplus risk.rehandling_cost",
        "pit levels",
    ),
    Stage(
        "hindsight",
        hindsight.run,
        lambda c: c.study.schedule and c.study.risk.hindsight,
        "risk",
        "schedule",
    ),
    Stage("risk", risk.run, lambda c: c.study.schedule, "risk", "schedule hindsight"),
    Stage(
        "future_data",
        future_data.run,
        lambda c: c.study.ore_control,
        "ore_control short_term.blocks seed",
        "kriging simulation",
    ),
    Stage(
        "short_term",
        short_term.run,
        lambda c: c.study.short_term,
        f"{_DATA} short_term seed",
        "kriging simulation future_data",
    ),
)


@cache
def code_digest() -> str:
    """A digest of the source and the libraries that compute, so that a change renews results."""
    libraries = [version(name) for name in ("highspy", "numba", "numpy", "pandas", "scipy")]
    package, digest = Path(__file__).parent.parent, hashlib.sha256(str(libraries).encode())
    for path in sorted(package.rglob("*.py")):
        if path.parent.name != "report":
            digest.update(path.read_bytes())
    return digest.hexdigest()


def files_of(study: Study) -> list[Path]:
    """Each file that a study names, and the folder of any earlier run."""
    paths: list[Path] = []
    with_files(as_raw(study), lambda name: paths.extend(matching_files(name)))
    return list(dict.fromkeys(paths))
