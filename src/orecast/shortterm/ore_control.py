"""The errors between exploration and ore control data, from which future data is simulated."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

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


def control_errors(exploration: Samples, blastholes: Samples, distance: float) -> Samples:
    """Blasthole minus exploration grades: of close pairs, or else against the kriged estimate."""
    apart, nearest = KDTree(blastholes.points).query(exploration.points)
    by_distance = np.argsort(apart, kind="stable")[: (apart <= distance).sum()]
    own = np.sort(
        by_distance[np.unique(nearest[by_distance], return_index=True)[1]]
    )  # a blasthole pairs once
    if len(own) >= FEWEST_PAIRS:
        assume(
            f"Ore control errors come from {len(own):,} pairs of a composite and a blasthole "
            f"within {distance:g}."
        )
        errors = {
            name: blastholes.grades[name][nearest[own]] - values[own]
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


def block_errors(data: ControlData, spec: OreControl) -> dict[str, float]:
    """By grade, the relative error of a block whose grade is the mean of its blastholes."""
    errors = control_errors(data.exploration, data.blastholes, spec.distance).grades
    count, found = int(np.prod(spec.nodes_per_block)), {}
    for name, each in errors.items():
        if np.isfinite(each).sum() > 1 and (mean := np.nanmean(data.blastholes.grades[name])) > 0:
            found[name] = min(round(float(np.nanstd(each) / mean / np.sqrt(count)), 4), 2.0)
            assume(
                f"Blastholes of {name} differ from exploration by {np.nanstd(each) / mean:.0%} of "
                "their "
                f"mean, and so the mean of {count} in a block by {found[name]:.1%}. Their bias of "
                f"{np.nanmean(each) / mean:+.1%} is not applied."
            )
    return found
