"""The errors between exploration and ore control data, from which future data is simulated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Ints
from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.core.samples import Samples
from orecast.geology.deposit import merge_duplicates
from orecast.geology.domain import Domain, Variable
from orecast.geology.kriging.blocks import grade_kriging
from orecast.geology.reading.data import GeologyData
from orecast.geology.reading.samples import read_samples
from orecast.geology.sections import Grade
from orecast.geology.settings import KrigingSettings
from orecast.geology.variograms.model import Variogram
from orecast.shortterm.settings import OreControl

FEWEST_PAIRS = 50


@dataclass(frozen=True)
class ControlData:
    """Both kinds of sample, from a mined-out sector."""

    exploration: Samples
    blastholes: Samples


def read_ore_control(
    spec: OreControl, grades: Mapping[str, Grade], data: GeologyData
) -> ControlData:
    """The exploration samples are the study's own, unless a file of them is named."""

    def read(file: str) -> Samples:
        table = data.files.table(file, spec)
        return data.in_grid_dimensions(read_samples(table, spec, grades, None, "ore_control"))

    blastholes = read(spec.file)
    exploration = read(spec.exploration) if spec.exploration else data.all_samples
    assert exploration is not None
    return ControlData(exploration, blastholes)


def _pairs(exploration: Samples, blastholes: Samples, distance: float) -> tuple[Ints, Ints]:
    """The samples that have a blasthole within a distance, and those. A blasthole pairs once."""
    apart, nearest = KDTree(blastholes.points).query(exploration.points)
    by_distance = np.argsort(apart, kind="stable")[: (apart <= distance).sum()]
    own = np.sort(by_distance[np.unique(nearest[by_distance], return_index=True)[1]])
    return own, nearest[own]


def control_errors(exploration: Samples, blastholes: Samples, distance: float) -> Samples:
    """Blasthole minus exploration grades: of close pairs, or else against the kriged estimate."""
    own, paired = _pairs(exploration, blastholes, distance)
    if len(own) >= FEWEST_PAIRS:
        assume(
            f"Ore control errors come from {len(own):,} pairs of a composite and a blasthole "
            f"within {distance:g}."
        )
        errors = {
            name: blastholes.grades[name][paired] - values[own]
            for name, values in exploration.grades.items()
        }
        return Samples(exploration.points[own], errors)
    warn(
        f"Only {len(own)} composites have a blasthole within {distance:g}, fewer than "
        f"{FEWEST_PAIRS}. Errors are taken against the kriged estimate instead. They then include "
        "its smoothing, so the future data spreads too widely."
    )
    merged = merge_duplicates(Samples(exploration.points, exploration.grades, exploration.holes))
    drafts = Domain(None, merged, dict.fromkeys(merged.grades, Variable()))
    fitted: Mapping[str, Variogram] = {name: drafts.grade_fit(name).model for name in merged.grades}
    domain = Domain(None, merged, {name: Variable(model) for name, model in fitted.items()})
    estimates = {
        name: grade_kriging(domain, name, KrigingSettings()).at(blastholes.points).value
        for name in fitted
    }
    return Samples(
        blastholes.points,
        {name: blastholes.grades[name] - each for name, each in estimates.items()},
    )


def block_errors(
    data: ControlData, spec: OreControl, grades: Mapping[str, Grade]
) -> dict[str, float]:
    """By grade, the relative error of a block whose grade is the mean of its blastholes.

    It comes from the ratios within the richer half of the pairs, so that neither an outlier nor the
    detection limit sets it.
    """
    own, paired = _pairs(data.exploration, data.blastholes, spec.distance)
    count, found = int(np.prod(spec.nodes_per_block)), {}
    for name, grade in grades.items():
        cap = (
            max(grade.cap.values(), default=None) if isinstance(grade.cap, dict) else grade.cap
        ) or np.inf
        both = np.minimum(
            [data.exploration.grades[name][own], data.blastholes.grades[name][paired]], cap
        )
        logs = np.log(both[:, (both > 0).all(axis=0)])
        if logs.shape[1] < FEWEST_PAIRS:
            raise InputError(
                f"[ore_control] has {logs.shape[1]} pairs of {name} within {spec.distance:g}, and "
                "its error "
                f"needs {FEWEST_PAIRS}. Raise ore_control.distance, or give risk.ore_control_error."
            )
        ratios = np.diff(logs, axis=0)[0, logs.sum(axis=0) >= np.quantile(logs.sum(axis=0), 0.5)]
        ratios = ratios.clip(*np.quantile(ratios, [0.01, 0.99]))
        spread, bias = np.sqrt(np.expm1(ratios.var())), np.exp(ratios).mean() - 1
        found[name] = min(round(float(spread / np.sqrt(count)), 4), 2.0)
        (warn if found[name] > 0.5 or abs(bias) > 0.1 else assume)(
            f"Blastholes of {name} scatter by {spread:.0%} about the exploration samples, and so "
            "the "
            f"mean of {count} in a block by {found[name]:.1%}. Their bias of {bias:+.1%} is not "
            "applied."
        )
    return found
