"""Designs as DXF."""

from collections.abc import Sequence
from pathlib import Path

from orecast.core.arrays import Ints
from orecast.core.model import BlockModel
from orecast.io.formats.drawings import write_surfaces
from orecast.pit.design.benches import DesignedPit, designed_pits
from orecast.pit.design.strings import strings_and_surface
from orecast.pit.settings import DesignSettings
from orecast.pit.slopes.walls import Walls


def write_design(
    model: BlockModel,
    number: Ints,
    walls: Sequence[Walls],
    design: DesignSettings,
    labels: Sequence[str],
    path: Path,
) -> list[DesignedPit]:
    """For each numbered stage, layers of toes, crests and a surface under its label."""
    pits, surfaces, strings = list(designed_pits(model, number, walls, design)), {}, []
    for label, pit in zip(labels, pits, strict=False):
        lines, surfaces[f"{label}_SURFACE"] = strings_and_surface(pit)
        strings += [(f"{label}_{name}", points) for name, points in lines]
    write_surfaces(surfaces, path, strings)
    return pits
