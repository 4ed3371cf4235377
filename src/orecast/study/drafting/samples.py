"""The sections of a study that starts from drillholes or samples."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.geometry.surface import Surface
from orecast.core.messages import Messages, listening
from orecast.core.samples import Samples
from orecast.geology.drillholes.composites import Drillholes
from orecast.geology.reading.samples import read_samples
from orecast.geology.rocks.settings import RockTypes
from orecast.geology.sections import DrillholeFiles, Grade, SamplesFile
from orecast.io.shapes import read_surface
from orecast.io.study_files import StudyFiles
from orecast.study.drafting.grades import LikelyGrade
from orecast.study.drafting.lines import line
from orecast.study.drafting.recognition import SOLID, Source, rock_column

USUAL_BLOCKS, ENOUGH_SAMPLES = 200_000, 100
HOLE_TABLES = ("collars", "surveys", "assays", "lithology")
_DIPS = {
    "dip_down": ("either", 'the sign that points down: "negative", "positive" or "either"'),
    "dip_from": ("vertical", '"vertical" if a dip of 0 is straight down, or else "horizontal"'),
}


class SampleDraft:
    """Reads the samples as the study will, to see what it should say."""

    def __init__(
        self, found: Mapping[str, Source], files: StudyFiles, product: LikelyGrade
    ) -> None:
        self._found, self._files, self._product = found, files, product.name
        table = found["assays" if "assays" in found else "samples"].table
        self._grades = {product.name: Grade(column=product.column)}
        if density := table.find("density"):
            self._grades["density"] = Grade(column=density)
        self._said: dict[str, Any] = {}
        values = table.parse(product.column)[0]
        if codes := sorted(set(values[(values < 0) & (values % 1 == 0) & (values > -99)].tolist())):
            self._said["missing"] = codes
        self._questions: list[str] = []
        self.samples, self._lengths = self._read(None)
        logged = found["lithology"].table if "lithology" in found else table
        self._rock = rock_column(logged) if "lithology" in found else logged.find("rock_type")
        self._groups: dict[str, Any] = {}
        self._is_sparse = False
        self._otherwise: str | None = None
        self._has_solids = any(kind.startswith(SOLID) for kind in found)
        self._by_rock = (
            self._statistics_by_rock(list(logged.text(self._rock).categories))
            if self._rock and not self._has_solids
            else None
        )

    def _read(self, rocks: RockTypes | None, **more: Any) -> tuple[Samples, Floats | None]:
        found, said = self._found, self._said | more
        if "samples" in found:
            spec = SamplesFile(file="", **said)
            return read_samples(
                self._files.table(found["samples"].path, spec), spec, self._grades, rocks
            ), None
        said |= {kind: str(found[kind].path) for kind in HOLE_TABLES if kind in found}
        holes = DrillholeFiles(**said, **self._placed(), negative_assays="half")
        heard, result, error = Messages(), None, None
        try:
            with listening(heard):
                result = Drillholes(holes, self._files).composites(self._grades, rocks)
        except InputError as raised:
            error = raised
        doubts = " ".join(
            [str(error), *(text for level, text in heard.heard if level == "warning")]
        )
        for key in (each for each in _DIPS if f"drillholes.{each}" in doubts and each not in said):
            self._said[key], choices = _DIPS[key]
            self._questions.append(line(key, None, choices))
            return self._read(rocks, **more)
        if result is None:
            raise error or AssertionError
        return result

    def _placed(self) -> dict[str, Any]:
        """The sheets of a workbook, and their columns, since rules under [files] are by file."""
        tables = {kind: self._found[kind].table for kind in HOLE_TABLES if kind in self._found}
        sheets = {kind: each.dialect.sheet for kind, each in tables.items() if each.dialect.sheet}
        columns = {r: n for kind in sheets for r, n in tables[kind].dialect.columns.items()}
        return {key: each for key, each in (("sheets", sheets), ("columns", columns)) if each}

    def _statistics_by_rock(self, names: list[str]) -> pd.DataFrame | None:
        """Those of each rock type, if most samples are logged and the types are worth telling
        apart. Many names are joined into the richer and the rest."""
        rocks = RockTypes(column=self._rock, groups={name: [name] for name in names})
        samples = self._read(rocks)[0]
        rows = pd.DataFrame(dict(samples.grades)).assign(rock=np.asarray(samples.rock, object))
        rows = rows.dropna(subset=self._product)
        grades = rows.groupby("rock")[self._product]
        if (is_logged := rows.rock.notna()).mean() < 0.9 or len(names) < 2:
            logged, rest = rows[self._product][is_logged], rows[self._product][~is_logged]
            if len(logged) < ENOUGH_SAMPLES or logged.mean() < 3 * (
                rest.mean() if len(rest) else 0
            ):
                return None
            if not len(rest) and "lithology" not in self._found:
                return None
            self._groups, self._otherwise = {"ore": "rest"}, "waste"  # only the ore was logged
            return rows.assign(rock=np.where(is_logged, "ore", "waste")).groupby("rock").mean()
        if len(names) > 4 or len(grades) < len(names) or grades.size().min() < 3 * ENOUGH_SAMPLES:
            richer = grades.mean().index[grades.mean() > rows[self._product].mean()].tolist()
            self._groups = {"mineralised": richer, "host": "rest"}
            self._otherwise = "host"
            rows = rows.dropna(subset="rock")
            rows = rows.assign(rock=np.where(rows.rock.isin(richer), "mineralised", "host"))
            counts = rows.rock.value_counts()
            if len(counts) < 2 or counts.min() < 3 * ENOUGH_SAMPLES:
                return None
        return rows.groupby("rock").mean()

    def data_lines(self, named: Mapping[str, str]) -> Iterator[str]:
        """The sections of the samples and their rock types."""
        if self._lengths is None:
            yield from ("[samples]", line("file", named["samples"]))
        else:
            yield "[drillholes]"
            yield from (line(kind, named[kind]) for kind in HOLE_TABLES if kind in named)
            yield from (line(key, each) for key, each in self._placed().items())
            yield from self._questions
            yield line("negative_assays", "half", "a negative value is a detection limit")
            length = max(round(3 * float(np.median(self._lengths))), 1)
            yield line("composite_length", length, "three assays: check it against the blocks")
            whole = self._read(None, unassayed="zero")[1]
            assayed = self._lengths[~np.isnan(self.samples.grades[self._product])].sum()
            if whole is not None and (share := 1 - assayed / whole.sum()) > 0.05:
                self._is_sparse = True
                yield f"# {share:.0%} of the drilling has no {self._product}. If that is barren,"
                yield '# "ignore" would spread the grades of the ore into the waste.'
                yield line("unassayed", None, '"zero" (it is barren) or "ignore" (unknown)')
        if "missing" in self._said:
            yield line("missing", self._said["missing"], "taken to mean not measured: check it")
        heading = "[rock_types]  # grades are estimated and simulated within each"
        if self._has_solids:
            solids = {
                re.sub(r"\W+", "_", Path(file).stem).lower(): file
                for kind, file in named.items()
                if kind.startswith(SOLID)
            }
            yield from ("", heading, line("solids", solids, "where they overlap, the first holds"))
            yield line("otherwise", "host" if "waste" in solids else "waste", "outside every solid")
        elif self._rock:
            own = [heading, line("column", self._rock)]
            own += [line("groups", self._groups, "by mean grade: check it")] * bool(self._groups)
            own += [line("otherwise", self._otherwise, "core without a log")] * bool(
                self._otherwise
            )
            yield from ["", *(own if self._by_rock is not None else (f"# {each}" for each in own))]

    def grid_lines(self, named: Mapping[str, str], units: list[str]) -> Iterator[str]:
        """A grid around the better samples, with room for the pit's walls, up to the ground."""
        points, grades = self.samples.points, self.samples.grades[self._product]
        better = points[grades >= np.nanquantile(grades, 0.7)]
        low, high = np.quantile(better, [0.02, 0.98], axis=0)
        kind = next((each for each in ("topography", "collars") if each in named), None)
        ground = self._ground(kind) if kind else None
        high[2], is_flat = points[:, 2].max(), not np.ptp(points[:, 2])
        if ground and not is_flat:
            high[2] = np.median(ground.at(better))
        room = np.array([0.7, 0.7, 0]) * max(high[2] - low[2], 0)
        low, high = low - room, high + room
        if ground and not is_flat:
            plan = np.stack(np.meshgrid(*np.linspace(low, high, 80).T[:2]), axis=-1).reshape(-1, 2)
            high[2] = max(ground.at(plan).max(), better[:, 2].max())
        extent = np.maximum(high - low, 1e-9)[: 3 - is_flat]
        extent[:2] = np.maximum(extent[:2], extent.max() / 20)
        rough = (extent.prod() / (5000 if is_flat else USUAL_BLOCKS)) ** (1 / len(extent))
        if self._lengths is not None:
            rough = max(rough, float(np.median(self._lengths)))
        size = min(
            (step * 10.0**power for power in range(-2, 4) for step in (1, 1.5, 2, 2.5, 3, 4, 5)),
            key=lambda each: abs(np.log(each / rough)),
        )
        sizes = np.array([size, size, size if extent[-1] > 20 * size else size / 2])[: len(extent)]
        corner = np.floor(low[: len(extent)] / sizes) * sizes
        count = np.ceil((high[: len(extent)] - corner) / sizes).astype(int) + 1
        yield from ("", "[grid]  # around the better grades, with room for the walls", *units)
        yield from (line("corner", corner.tolist()), line("block_size", sizes.tolist()))
        yield line("count", count.tolist())
        yield (
            line("topography", named[kind])
            if kind
            else "# topography = an elevation, or a file with a surface"
        )
        yield self._density()
        # How far a typical place among the better samples is from a sample tells the spacing of the
        # holes. Pairs of near samples keep that place out of the ground between two deposits.
        ends = better[np.random.default_rng(0).integers(len(better), size=(2, 8000))]
        near = ends[:, np.argsort(np.linalg.norm(ends[0] - ends[1], axis=1))[:3000]]
        reach = max(2 * np.quantile(KDTree(points).query(near.mean(axis=0))[0], 0.8), 2 * size)
        remark = "rock farther than this from any sample is barren"
        yield from ("", "[formation]", line("max_distance", float(f"{reach:.2g}"), remark))
        if self._is_a_layer():
            yield line("top", "holes", "the samples span a layer, with no grade above it")
            yield line("base", "holes", "or below")
        if self._ends_in_waste():
            yield line(
                "max_past_ends",
                float(size / 2),
                "and so is rock past the holes, which end in waste",
            )
        yield from ("", "[kriging]", "", "[simulation]", "realizations = 20")
        yield line("held_out", 20, "more realizations, which no optimiser sees")
        yield from (
            "",
            "# [classification]  # by the spacing of the holes, for a competent person to set",
        )
        yield from (
            f"# {line(name, {'spacing': float(f'{part * reach:.2g}')})}"
            for name, part in (("indicated", 0.5), ("inferred", 1))
        )
        yield '# ore = ["measured", "indicated"]  # no plan feeds any other class'

    def _is_a_layer(self) -> bool:
        """Whether upright holes are sampled over far less height than the width that they cover."""
        points, holes = self.samples.points, self.samples.holes
        if holes is None or self._lengths is not None or not np.ptp(points[:, 2]):
            return False
        east, north, up = pd.DataFrame(points).groupby(holes).agg(np.ptp).median()
        return bool(
            10 * max(east, north) < up
            and 10 * np.ptp(points[:, 2]) < np.ptp(points[:, :2], axis=0).min()
        )

    def _ends_in_waste(self) -> bool:
        if self._lengths is None:
            return False
        samples = self._read(None, unassayed="zero")[0] if self._is_sparse else self.samples
        grades = pd.Series(samples.grades[self._product])
        return bool(grades.groupby(samples.holes).last().mean() < 0.5 * grades.mean())

    def _ground(self, kind: str) -> Surface:
        return read_surface(self._found[kind].table, "grid.topography")

    def _density(self) -> str:
        measured = self.samples.grades.get("density", np.zeros(0))
        if not len(measured := measured[measured > 0]):
            return line("density", 2.7, "t/m3, a usual figure: check it")
        if not 1 < (mean := round(float(measured.mean()), 2)) < 7:
            return line("density", None, f"t/m3; the measured mean of {mean:g} is in another unit")
        remark = f"t/m3, the mean of {len(measured):,} measured samples; [density] can krige them"
        if self._by_rock is None:
            return line("density", mean, remark)
        return line("density", {**self._by_rock.density.dropna().round(2), "rest": mean}, remark)
