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
from orecast.core.geometry.surface import Surface
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel
from orecast.core.samples import Samples
from orecast.geology.deposit import Deposit
from orecast.geology.drillholes.collars import Holes
from orecast.geology.drillholes.intervals import Drillholes
from orecast.geology.ground import Ground, surface_of_holes
from orecast.geology.reading.block_tonnes import HEAVIEST, LIGHTEST
from orecast.geology.reading.reconciliation import Account, reconciliation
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
    reconciliation: list[Account]

    def model(
        self, numbers: dict[str, str], texts: dict[str, str], ground: Surface | None
    ) -> BlockModel:
        """The model below the ground, with further columns given with the keys that name them."""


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
        self.files = study.reader
        self._accounts: list[Account] = []
        self.tables: dict[str, pd.DataFrame] = {}
        grid = source.grid if source else study.grid.grid
        assert grid is not None
        self.grid: Grid = grid
        self.topography = self._surface(study.grid.topography, "grid.topography")
        self._collars = np.zeros((0, 3))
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
            self._check_against_the_ground(self.samples)
            before, self.samples = len(self.samples), near_the_grid(self.samples, grid, search)
            rock = self.samples.rock
            used = len(self.samples) - (0 if rock is None else int((rock.codes < 0).sum()))
            why = "Some lie far from the grid, or have no rock type."
            self._accounts.append(Account("samples used", before, used, "", why))
        if self._accounts:
            self.tables["reconciliation"] = reconciliation(self._accounts)
        densities = study.grid.density
        for each in (
            densities.values() if isinstance(densities, dict) else filter(None, [densities])
        ):
            if not LIGHTEST <= each <= HEAVIEST:
                warn(f"grid.density is in t/m3, in any study, and no rock has {each:g}.")

    def _check_against_the_ground(self, samples: Samples) -> None:
        if self.topography is None or self.grid.is_flat:
            return
        inside = np.flatnonzero(self.grid.locate(self._at_the_floor(samples.points)) >= 0)
        above = samples.points[inside, 2] - self.topography.at(samples.points[inside])
        if (high := above > self.grid.block_size[2]).any():
            x, y, z = samples.points[inside[above.argmax()]]
            mend = ' If dips have both signs, set drillholes.dip_down = "either".'
            (warn if high.mean() > 0.02 else assume)(
                f"{high.sum():,} of {len(samples):,} samples lie in the air, up to "
                f"{above.max():,.0f} above grid.topography (at {x:,.0f}, {y:,.0f}, {z:,.0f}). They "
                "are used, which is right only if that rock has been mined."
                + mend
                * bool(self._study.drillholes)
            )

    def _at_the_floor(self, points: Floats) -> Floats:
        return np.column_stack([points[:, :2], np.full(len(points), self.grid.axis(2)[0])])

    def warn_of_cover(self) -> None:
        """A pit pays nothing for rock above the grid. Without a topography, samples show it."""
        grid, settings, ground = self.grid, self._study.grid, self.topography
        if ground is None and self.all_samples is not None and not grid.is_flat:
            points = np.vstack([self.all_samples.points, self._collars])
            column = grid.locate(self._at_the_floor(points))
            tops = pd.DataFrame(points)[column >= 0].groupby(column[column >= 0]).max().to_numpy()
            ground = Surface(tops) if len(tops) else None
        if ground is None or grid.is_flat:
            return
        cover = np.maximum(ground.over(grid) - grid.far_corner[2], 0) / grid.block_size[2]
        if cover.mean() > 0.1:
            density = settings.density if isinstance(settings.density, float) else 2.7
            warn(
                f"The ground lies up to {cover.max() * grid.block_size[2]:,.0f} above the top of "
                "the "
                f"grid. About {cover.sum() * density * settings.block_mass(grid):,.0f} "
                f"{settings.mass} of cover are left out, so the pit's value is too high. Give "
                f"[grid] {grid.count[2] + int(np.ceil(cover.max()))} levels"
                + ', and set blocks.absent = "waste"' * (self.samples is None)
                + "."
            )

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
        surface = read_surface(self._surface_table(setting), key)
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

    def _surface_table(self, file: str) -> Table:
        """The collars serve as a surface under the rules of the drillholes."""
        holes = self._study.drillholes
        if holes and file == holes.collars and not self.files.dialect(Path(file)).sheet:
            return Holes(holes, self.files).table
        return self.files.table(file, surface=True)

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
        model = self.source.model(
            numbers, texts | ({rock: "blocks.rock_type"} if rock else {}), self.topography
        )
        if rock in texts:
            model = model.with_columns({str(rock): model[ROCK]})
        self._accounts += self.source.reconciliation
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
            holes = Drillholes(study.drillholes, self.files)
            samples, lengths = holes.composites(study.grades, rock_types)
            self.tables |= holes.tables
            self._accounts += holes.accounts
            self._collars = holes.collars
        else:
            assert study.samples is not None
            table = table or self.files.table(study.samples.file, study.samples)
            samples, lengths = read_samples(table, study.samples, study.grades, rock_types), None
            self._accounts += (
                Account(
                    f"samples of {name}",
                    len(table),
                    (~np.isnan(each)).sum(),
                    table.name,
                    "Some are blank.",
                )
                for name, each in samples.grades.items()
            )
        uncapped, weights = samples, 1 if lengths is None else lengths
        samples, self.tables["capping"] = capped(samples, study.grades, lengths)
        for name in self.tables["capping"].grade:
            before, after = (np.nansum(each.grades[name] * weights) for each in (uncapped, samples))
            self._accounts.append(Account(f"{name} under its cap", before, after, "", "Capping."))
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
