"""A study's samples, block model and surfaces, in memory."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel
from orecast.core.samples import Samples
from orecast.core.surface import Surface, block_shares
from orecast.geology.deposit import Deposit
from orecast.geology.drillholes.intervals import Drillholes
from orecast.geology.ground import Ground, surface_of_holes
from orecast.geology.reading.rock_settings import block_masses, variables_of
from orecast.geology.reading.samples import (
    capped,
    grouped,
    near_the_grid,
    read_samples,
    require_overlap,
)
from orecast.geology.sections import GeologySections
from orecast.geology.settings import KrigingSettings
from orecast.io.shapes import read_surface
from orecast.io.table import Table


class BlockSource(Protocol):
    """A block model file, or what stands in for one."""

    grid: Grid
    realizations: dict[str, list[Callable[[], Floats]]]
    reconciliation: list[tuple[str, float, float]]

    def model(self, numbers: dict[str, str], texts: dict[str, str]) -> BlockModel:
        """The model with its grades, and further columns given with the keys that name them."""


class GeologyData:
    """Reads and checks the data. `numbers` and `texts` are the further block columns that are
    wanted, with the keys that name them. A `table` stands in for the file of samples."""

    def __init__(
        self,
        study: GeologySections,
        source: BlockSource | None = None,
        numbers: dict[str, str] | None = None,
        texts: dict[str, str] | None = None,
        table: Table | None = None,
    ) -> None:
        self._study, self.source = study, source
        self.tables: dict[str, pd.DataFrame] = {}
        grid = source.grid if source else study.grid.grid
        assert grid is not None
        self.grid: Grid = grid
        self.topography = self._surface(study.grid.topography, "grid.topography")
        self.blocks = self._read_blocks(numbers or {}, texts or {})
        self.all_samples = self.samples = self._read_samples(table) if study.has_samples else None
        formation = study.formation
        self.top = self._surface(formation.top, "formation.top") if formation else None
        self.base = self._surface(formation.base, "formation.base") if formation else None
        self._drilled = None
        if formation and formation.max_distance and self.samples is not None:
            assayed = self.samples.points[~np.isnan(list(self.samples.grades.values())).all(axis=0)]
            self._drilled = np.isfinite(
                KDTree(assayed).query(
                    grid.centroids(), distance_upper_bound=formation.max_distance
                )[0]
            )
        if self.samples is not None:
            search = (study.kriging or KrigingSettings()).search
            self.samples = near_the_grid(self.samples, grid, search)

    @property
    def own_realizations(self) -> int:
        """How many realizations come with the block model."""
        return len(next(iter(self.source.realizations.values()), [])) if self.source else 0

    def _surface(self, setting: float | str | None, key: str) -> Surface | None:
        if setting is None or not isinstance(setting, str):
            return None if setting is None else Surface.level(setting)
        if setting == "holes":
            samples = getattr(self, "samples", None)
            if samples is None or samples.holes is None:
                raise InputError(
                    f'{key} = "holes" is for a formation, and needs the column of holes in '
                    "samples.hole."
                )
            return surface_of_holes(samples, "top" if key.endswith("top") else "base")
        surface = read_surface(Path(setting), key)
        corners = self.grid.centroids(np.array([0, self.grid.size - 1]))
        low, high = surface.points[:, :2].min(axis=0), surface.points[:, :2].max(axis=0)
        if (high < corners[:, :2].min(axis=0)).any() or (low > corners[:, :2].max(axis=0)).any():
            raise InputError(
                f"{key}: {Path(setting).name} lies wholly outside the grid. Check its "
                "coordinates, and grid.corner."
            )
        if (
            np.abs(corners[:, :2].clip(low, high) - corners[:, :2]) > self.grid.block_size[:2]
        ).any():
            warn(
                f"{key} does not cover the whole grid. Beyond its edge, the nearest elevation "
                "holds."
            )
        return surface

    def _read_blocks(self, numbers: dict[str, str], texts: dict[str, str]) -> BlockModel | None:
        study = self._study
        if self.source is None:
            for column, key in (numbers | texts).items():
                raise InputError(
                    f'{key} names the column "{column}", which needs a [blocks] file. For a '
                    "number, leave out the quotes."
                )
            return None
        rock = study.blocks and study.blocks.rock_type
        model = self.source.model(numbers, texts | ({rock: "blocks.rock_type"} if rock else {}))
        if rock in texts:
            model = model.with_columns({str(rock): model[ROCK]})
        if self.source.reconciliation:
            self.tables["reconciliation"] = pd.DataFrame(
                self.source.reconciliation, columns=["quantity", "in_file", "on_grid"]
            )
            assume(
                "The rows of the block model are regularised by volume, and their grades "
                "averaged by mass."
            )
        if self.topography is not None and not study.has_samples:
            fine = self.grid.refined((3, 3, 1))
            below = block_shares(self.grid, fine, -np.inf, self.topography.over(fine))
            cut = {"value": model["value"] * below} if study.blocks and study.blocks.value else {}
            model = model.with_columns({"tonnes": model.tonnes * below, **cut})
        if not model.tonnes.any():
            raise InputError(
                "The block model holds no rock. Check its tonnes, and grid.topography."
            )
        return model

    def _read_samples(self, table: Table | None) -> Samples:
        study, fixed = self._study, self.blocks is not None and ROCK in self.blocks.columns
        if self.grid.rotation:
            raise InputError("Samples need an unrotated grid. Remove grid.rotation.")
        rock_types = (
            None if fixed and study.rock_types and not study.rock_types.column else study.rock_types
        )
        if study.drillholes:
            holes = Drillholes(study.drillholes)
            samples, lengths = holes.composites(study.grades, rock_types)
            self.tables |= holes.tables
        else:
            assert study.samples is not None
            samples, lengths = (
                read_samples(study.samples, study.grades, rock_types, table=table),
                None,
            )
        samples, self.tables["capping"] = capped(samples, study.grades, lengths)
        if study.drillholes:
            logged = {} if samples.rock is None else {ROCK: samples.rock}
            columns = {
                "hole": holes.names[samples.holes],
                **dict(zip("xyz", samples.points.T, strict=True)),
                "length": lengths,
            }
            self.tables["composites"] = pd.DataFrame({**columns, **logged, **samples.grades})
        samples = self.in_grid_dimensions(samples)
        require_overlap(samples, self.grid)
        if self.blocks is not None and fixed:
            rock = (
                grouped(self.blocks[ROCK], study.rock_types)
                if study.rock_types
                else self.blocks[ROCK]
            )
            self.blocks = self.blocks.with_columns({ROCK: rock})
            cells = self.grid.locate(samples.points)
            own = (
                rock.take(cells, allow_fill=True)
                if samples.rock is None
                else samples.rock.set_categories(rock.categories)
            )
            samples = replace(samples, rock=own)
        if samples.rock is not None and (blank := (samples.rock.codes < 0).sum()):
            warn(f"{blank:,} of {len(samples):,} samples have no rock type, and are not used.")
        return samples

    def in_grid_dimensions(self, samples: Samples) -> Samples:
        """Without elevations, if the grid has none."""
        if not self.grid.is_flat:
            return samples
        if np.ptp(samples.points[:, 2]):
            warn("The grid has two dimensions, so the samples' elevations are ignored.")
        return replace(samples, points=samples.points * (1, 1, 0))

    def deposit(self, study: GeologySections) -> Deposit:
        """The samples in their ground, under a study whose defaults may since have been filled
        in."""
        assert self.samples is not None
        rocks = (
            [None] if self.samples.rock is None else list(map(str, self.samples.rock.categories))
        )
        masses, waste = block_masses(study, rocks, self.grid)
        ground = Ground(
            self.grid,
            (study.simulation and study.simulation.nodes_per_block) or (3, 3, 1),
            *(masses, waste, self.topography, self.top, self.base),
            (study.formation and study.formation.flatten) or "none",
            self._drilled,
        )
        variables = variables_of(study, rocks)
        fixed = (
            np.asarray(self.blocks[ROCK].codes)
            if self.blocks and ROCK in self.blocks.columns
            else None
        )
        return Deposit(
            self.samples,
            ground,
            variables,
            study.rock_types.variograms if study.rock_types else {},
            fixed,
        )
