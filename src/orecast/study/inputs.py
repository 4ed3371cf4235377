"""Everything that a study reads, checked before anything is computed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from orecast.core.arrays import Mask
from orecast.core.errors import InputError
from orecast.core.grid import Grid
from orecast.core.messages import assume, warn
from orecast.core.model import BlockModel
from orecast.core.samples import Samples
from orecast.core.surface import Surface, block_shares
from orecast.core.valuation import ROCK
from orecast.geology.deposit import Deposit
from orecast.geology.ground import Ground, surface_of_holes
from orecast.geology.settings import KrigingSettings
from orecast.io.prices import read_price_scenarios
from orecast.io.shapes import read_outlines, read_surface
from orecast.pit.geometry import inside_outlines
from orecast.risk.scenarios import PricePaths
from orecast.shortterm.fleet import draw_scenarios
from orecast.shortterm.problem import Face
from orecast.study.block_input import BlockInput
from orecast.study.drillhole_input import Drillholes
from orecast.study.earlier import EarlierRun
from orecast.study.face_input import face_of, read_records
from orecast.study.rehearsal import try_settings
from orecast.study.rock_settings import block_masses, variables_of
from orecast.study.sample_input import capped, grouped, near_the_grid, read_samples, require_overlap
from orecast.study.schema import Study


class Inputs:
    """A study's data, in memory."""

    def __init__(self, study: Study, earlier: EarlierRun | None = None) -> None:
        self._study = study
        self.tables: dict[str, pd.DataFrame] = {}
        self.earlier = earlier
        self.source = BlockInput(study) if study.blocks else None if study.has_samples else earlier
        grid = self.source.grid if self.source else study.grid.grid
        assert grid is not None
        self.grid: Grid = grid
        self.topography = self._surface(study.grid.topography, "grid.topography")
        self.blocks = self._read_blocks()
        self.samples = self._read_samples() if study.has_samples else None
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
        self.barred = self._barred()
        self.prices: PricePaths | None = None
        if study.risk.prices and study.schedule:
            economics, periods = study.full_economics, study.schedule.periods
            given = read_price_scenarios(Path(study.risk.prices), economics, periods)
            self.prices = PricePaths.ranked(*given, economics.discount(periods))
        self.blastholes, self.exploration = None, self.samples
        if control := study.ore_control:
            self.blastholes = self._in_grid_dimensions(
                read_samples(control, study.grades, None, "ore_control")
            )
            if control.exploration:
                other = control.model_copy(update={"file": control.exploration})
                self.exploration = self._in_grid_dimensions(
                    read_samples(other, study.grades, None, "ore_control")
                )
        if self.samples is not None:
            search = (study.kriging or KrigingSettings()).search
            self.samples = near_the_grid(self.samples, grid, search)
        self.records = read_records(study.short_term.fleet) if study.short_term else {}
        self._try_settings()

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

    def _read_blocks(self) -> BlockModel | None:
        study = self._study
        settings = {"economics.mining_cost": study.economics.mining_cost}
        for name, plant in study.destinations.items():
            settings[f"destinations.{name}.cost"] = plant.cost
            settings |= {
                f"destinations.{name}.recovery.{key}": each for key, each in plant.recovery.items()
            }
        numbers = {value: key for key, value in settings.items() if isinstance(value, str)}
        texts = {study.pit.zones: "pit.zones"} if study.pit and study.pit.zones else {}
        if study.short_term:
            numbers |= (
                {study.short_term.blocks: "short_term.blocks"} if study.short_term.blocks else {}
            )
            texts |= (
                {study.short_term.sectors: "short_term.sectors"} if study.short_term.sectors else {}
            )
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

    def _read_samples(self) -> Samples:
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
            samples, lengths = read_samples(study.samples, study.grades, rock_types), None
        samples, self.tables["capping"] = capped(samples, study.grades, lengths)
        if study.drillholes:
            logged = {} if samples.rock is None else {ROCK: samples.rock}
            columns = {
                "hole": holes.names[samples.holes],
                **dict(zip("xyz", samples.points.T, strict=True)),
                "length": lengths,
            }
            self.tables["composites"] = pd.DataFrame({**columns, **logged, **samples.grades})
        samples = self._in_grid_dimensions(samples)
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

    def _in_grid_dimensions(self, samples: Samples) -> Samples:
        if not self.grid.is_flat:
            return samples
        if np.ptp(samples.points[:, 2]):
            warn("The grid has two dimensions, so the samples' elevations are ignored.")
        return replace(samples, points=samples.points * (1, 1, 0))

    def face(self, model: BlockModel) -> Face:
        """The blocks of a model that a short-term study mines."""
        assert self._study.short_term is not None
        return face_of(
            model, self._study.short_term, self.earlier.cells(self.grid) if self.earlier else None
        )

    def _barred(self) -> Mask | None:
        pit = self._study.pit
        if pit is None or (pit.lease is None and not pit.exclusions):
            return None

        def inside(outline: str | list[tuple[float, float]], key: str) -> Mask:
            found = inside_outlines(
                self.grid,
                read_outlines(Path(outline), key)
                if isinstance(outline, str)
                else [np.array(outline)],
            )
            if not found.any():
                raise InputError(
                    f"{key} encloses no block. Check its coordinates against the grid's."
                )
            return found

        barred = (
            np.zeros(self.grid.size, bool) if pit.lease is None else ~inside(pit.lease, "pit.lease")
        )
        for outline in pit.exclusions:
            barred |= inside(outline, "pit.exclusions")
        return barred

    def _try_settings(self) -> None:
        """Meet now the errors that the stages would meet later."""
        study, model = self._study, self.blocks
        if self.samples is not None:
            deposit = self.deposit(study)
            if deposit.domains and not deposit.ground.formation.any():
                raise InputError(
                    "No block lies below ground and within the formation. Check grid.topography "
                    "and [formation]."
                )
            if study.short_term:
                tonnes = deposit.ground.tonnes(deposit.rock_names, deposit.block_rock)
                model = BlockModel(self.grid, tonnes, model.columns if model else {})
        if study.short_term:
            assert model is not None
            face = self.face(model)
            if self.earlier:
                self.earlier.require_same_rock(float(face.blocks.tonnes.sum()))
            draw_scenarios(
                study.short_term.fleet, face.sectors, self.records, 1, np.random.default_rng()
            )
        try_settings(study, self.grid, self.blocks, self.samples)

    def deposit(self, study: Study) -> Deposit:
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
