"""A study's samples, block model and surfaces, in memory."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.geometry.surface import Surface
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import ROCK, BlockModel
from orecast.core.samples import Samples
from orecast.geology.deposit import Deposit
from orecast.geology.domain import Variable
from orecast.geology.drillholes.composites import Drillholes
from orecast.geology.ground import DENSITY, Ground, drilled_blocks, surface_of_holes
from orecast.geology.reading.block_tonnes import HEAVIEST, LIGHTEST
from orecast.geology.reading.boundaries import read_shell, read_solids, surface_over, surface_table
from orecast.geology.reading.capping import capped, capping_advice, rock_names
from orecast.geology.reading.densities import densities_of
from orecast.geology.reading.reconciliation import Account, reconciliation
from orecast.geology.reading.rock_names import grouped
from orecast.geology.reading.rock_settings import variables_of
from orecast.geology.reading.samples import (
    near_the_grid,
    read_samples,
    require_overlap,
)
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.sections import GeologySections
from orecast.geology.settings import KrigingSettings
from orecast.geology.unfolding import Unfolding
from orecast.geology.variograms.model import Variogram
from orecast.io.shapes import read_wireframe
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
        self._solids = read_solids(study.rock_types, self.files, grid) if study.rock_types else None
        self.blocks = self._read_blocks(numbers or {}, texts or {})
        self.all_samples = self.samples = self._read_samples(table) if study.has_samples else None
        formation = study.formation
        self.top = self._surface(formation.top, "formation.top") if formation else None
        self.base = self._surface(formation.base, "formation.base") if formation else None
        self._drilled = None
        if formation and (formation.max_distance or formation.max_past_ends) and self.samples:
            limits = formation.max_distance, formation.max_past_ends
            self._drilled = drilled_blocks(grid, self.samples.take(self.samples.assayed), *limits)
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
        for name in (
            name for name, each in study.grades.items() if each.cap and not study.has_samples
        ):
            warn(f"grades.{name}.cap cuts samples. It does nothing to a block model.")
        self.unfolding = None
        if formation and formation.follow:
            points, triangles = read_wireframe(
                self.files.table(formation.follow, surface=True), "formation.follow"
            )
            if len(np.unique(points, axis=0)) < 3:
                raise InputError("formation.follow needs a surface of at least three points.")
            self.unfolding = Unfolding.of_surface(points, triangles)
        shell = study.classification and study.classification.shell
        self.shell = read_shell(shell, self.files, grid) if isinstance(shell, str) else None
        for each in study.grid.densities.values():
            if not isinstance(each, str) and not LIGHTEST <= each <= HEAVIEST:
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
                f"the grid. About {cover.sum() * density * settings.block_mass(grid):,.0f} "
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
        return surface_over(self.grid, surface_table(setting, self._study), key)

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
        if fixed and study.rock_types and study.rock_types.solids:
            raise InputError(
                "blocks.rock_type and rock_types.solids both fix the rock types. Remove one."
            )
        rock_types = (
            None if fixed and study.rock_types and not study.rock_types.column else study.rock_types
        )
        if study.drillholes:
            holes = Drillholes(study.drillholes, self.files)
            samples, lengths = holes.composites(
                study.grades, rock_types, self._solids, study.density
            )
            self.tables |= holes.tables
            self._accounts += holes.accounts
            self._collars = holes.collars
        else:
            assert study.samples is not None
            table = table or self.files.table(study.samples.file, study.samples)
            samples = read_samples(
                table,
                study.samples,
                study.grades,
                rock_types,
                "samples",
                self._solids,
                study.density,
            )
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
        uncapped = samples
        samples, self.tables["capping"] = capped(samples, study.grades)
        self.tables["capping_advice"] = capping_advice(uncapped, study.grades)
        for name in (name for name, grade in study.grades.items() if grade.cap):
            before, after = (
                np.nansum(each.grades[name] * each.lengths) for each in (uncapped, samples)
            )
            self._accounts.append(Account(f"{name} under its cap", before, after, "", "Capping."))
        columns = dict(zip("xyz", samples.points.T, strict=True))
        if study.drillholes:
            columns = {"hole": holes.names[samples.holes], **columns, "length": lengths}
        logged = {} if samples.rock is None else {ROCK: samples.rock}
        self.tables["composites"] = pd.DataFrame({**columns, **logged, **samples.grades})
        samples = self.in_grid_dimensions(samples)
        require_overlap(samples, self.grid)
        if self.blocks is not None and fixed:
            rock = (
                grouped(self.blocks[ROCK], study.rock_types)
                if study.rock_types
                and not set(self.blocks[ROCK].categories) <= study.rock_types.groups.keys()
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
        rocks = rock_names(self.samples)
        densities, unit = densities_of(study, self.samples, rocks), study.grid.block_mass(self.grid)
        ground = Ground(
            self.grid,
            (study.simulation and study.simulation.nodes_per_block) or (3, 3, 1),
            {rock: density * unit for rock, density in densities.typical.items()},
            *(densities.waste * unit, self.topography, self.top, self.base),
            (study.formation and study.formation.flatten) or "none",
            *(self._drilled, self.unfolding, densities.formulas, unit),
        )
        samples, settings = densities.samples, study.rock_types or RockTypes()
        variables = variables_of(study, samples, rocks)
        for rock, own in variables.items() if samples.grades.keys() - study.grades.keys() else ():
            typical = densities.typical[rock or "rest"]
            own[DENSITY] = Variable(limits=(LIGHTEST, HEAVIEST), fallback=typical)
        if self.blocks and ROCK in self.blocks.columns:
            return Deposit(
                samples,
                ground,
                variables,
                {},
                np.asarray(self.blocks[ROCK].codes),
                soft=settings.soft,
            )
        logged = {
            code: settings.variograms.get(rock, Variogram())
            for code, rock in enumerate(rocks)
            if rock
            and settings.uses_logs
            and rock not in settings.solids
            and (samples.rock == rock).any()
        }
        otherwise = rocks.index(settings.otherwise) if settings.otherwise else -1
        logged = logged if len(rocks) > 1 else {}
        return Deposit(
            samples, ground, variables, logged, None, self._solids, otherwise, settings.soft
        )
