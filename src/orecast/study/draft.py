"""Draft a commented study from a user's own files."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from orecast.core.arrays import Floats
from orecast.core.errors import InputError
from orecast.core.messages import Listener, listening
from orecast.geology.drillholes.intervals import Drillholes
from orecast.geology.reading.samples import read_samples
from orecast.geology.sections import DrillholeFiles, Grade, SamplesFile
from orecast.io.columns import candidates
from orecast.io.reader import read_table
from orecast.io.table import Table
from orecast.study.file import UNFILLED, relative_name
from orecast.study.guessing import (
    PRECIOUS,
    has_columns,
    kind_of,
    likely_grades,
)

USUAL_BLOCKS = 200_000
_BLANK = json.dumps(UNFILLED)


def _grade_lines(table: Table, is_model: bool) -> tuple[str, list[str]]:
    """The product's name, and the sections of the grades."""
    grades = likely_grades(table)
    stems = Counter(
        found[1]
        for column, _ in grades.values()
        if is_model and (found := re.fullmatch(r"(.*?\D)\d+", column))
    )
    for stem in (stem for stem, count in stems.items() if count >= 5):
        members = {
            name: each
            for name, each in grades.items()
            if re.fullmatch(re.escape(stem) + r"\d+", each[0])
        }
        own = re.sub(r"_?(sim|real|r)?_?\d+$", "", next(iter(members))) or "grade"
        grades = {own: grades.get(own, ("", next(iter(members.values()))[1]))} | {
            name: each for name, each in grades.items() if name not in members and name != own
        }
        patterns = {own: stem + "*"}
        break
    else:
        patterns = {}
    if not grades:
        raise InputError(
            f"{table.name} has no column that looks like a grade. `orecast inspect` shows how it "
            "is read."
        )
    lines = []
    for at, (name, (column, unit)) in enumerate(grades.items()):
        own_lines = [
            f"[grades.{name}]",
            *[f"column = {json.dumps(column)}"] * bool(column),
            f'unit = "{unit}"' + "  # a guess: check it" * (at == 0),
        ]
        own_lines += [f"realizations = {json.dumps(patterns[name])}"] if name in patterns else []
        lines += (
            ["", *own_lines]
            if at == 0
            else ["", *(f"# {line}" for line in own_lines)]
            if at < 12
            else []
        )
    return next(iter(grades)), lines


def _grid_lines(points: Floats, grades: Floats, topography: str | None) -> Iterator[str]:
    """A grid around the better samples, with room for the pit's walls."""
    better = points[grades >= np.nanquantile(grades, 0.7)]
    low, high = np.quantile(better, [0.02, 0.98], axis=0)
    high[2] = points[:, 2].max()
    room = np.array([0.7, 0.7, 0]) * (high[2] - low[2])
    low, high, is_flat = low - room, high + room, not np.ptp(points[:, 2])
    extent = np.maximum(high - low, 1e-9)[: 3 - is_flat]
    rough = (extent.prod() / (USUAL_BLOCKS if not is_flat else 5000)) ** (1 / len(extent))
    size = min(
        (step * 10.0**power for power in range(-2, 4) for step in (1, 1.5, 2, 2.5, 3, 4, 5)),
        key=lambda each: abs(np.log(each / rough)),
    )
    sizes = np.array([size, size, size if extent[-1] > 20 * size else size / 2])[: len(extent)]
    corner = np.floor(low[: len(extent)] / sizes) * sizes
    yield from (
        "",
        "[grid]  # around the better grades, with room for the walls",
        f"corner = {corner.tolist()}",
        f"block_size = {sizes.tolist()}",
    )
    yield f"count = {(np.ceil((high[: len(extent)] - corner) / sizes).astype(int) + 1).tolist()}"
    yield from (
        [f"topography = {topography}"]
        if topography
        else ["# topography = an elevation, or a file with a surface"]
    )
    yield "density = 2.7  # t/m3, a usual figure: check it"
    # How far a typical place among the better samples is from a sample tells the spacing of the
    # holes.
    ends = better[np.random.default_rng(0).integers(len(better), size=(2, 2000))]
    reach = max(2 * np.quantile(KDTree(points).query(ends.mean(axis=0))[0], 0.8), 2 * size)
    yield from (
        "",
        "[formation]",
        f"max_distance = {float(f'{reach:.2g}')}  # rock farther than this from any sample is "
        "barren",
    )
    yield from (
        "",
        "[kriging]",
        "",
        "[simulation]",
        "realizations = 20",
        "held_out = 20  # more realizations, which no optimiser sees",
    )


def _mining_lines(product: str, unit: str) -> Iterator[str]:
    per = "oz" if unit in ("g/t", "oz/st", "ppb") or product in PRECIOUS else "t"
    yield from (
        "",
        "[economics]",
        "discount_rate = 0.10",
        f"mining_cost = {_BLANK}  # per tonne mined",
    )
    yield from (
        "",
        f"[products.{product}]",
        f"price = {_BLANK}",
        f'per = "{per}"  # t, kg, lb, g or oz',
    )
    yield from (
        "",
        "[destinations.mill]",
        f"cost = {_BLANK}  # per tonne fed",
        f"recovery = {{ {product} = 0.9 }}  # a usual figure: check it",
    )
    yield (
        f"capacity = {_BLANK}  # tonnes a period; a list such as [0, 10e6] starts with "
        "pre-stripping"
    )
    yield from (
        "",
        "[pit]",
        "slope = 45  # degrees, a usual figure: check it",
        "",
        "[schedule]",
        "periods = 20",
        f"mining_capacity = {_BLANK}  # tonnes a period",
    )


def init(files: Sequence[str | Path], folder: str | Path = ".") -> str:
    """The text of an open pit study, in which only prices, costs and capacities are to fill in.

    Parameters
    ----------
    files : list of paths
        Collars and assays, perhaps with surveys and lithology; or samples; or a block model. Any
        may come with a topography.
    folder : path
        Where the study will be saved, since it names its files from there.

    Examples
    --------
    >>> rows = [f"{x},{y},{z},0.5" for x in (5, 15) for y in (5, 15) for z in (5, 15)]
    >>> _ = Path("model.csv").write_text("\\n".join(["x,y,z,cu_pct", *rows]))
    >>> "[products.cu]" in init(["model.csv"])
    True
    """
    found: dict[str, tuple[Path, Table]] = {}
    with listening(Listener(), alone=True):
        for path in map(Path, files):
            table = read_table(path)
            if (kind := kind_of(table)) in found:
                raise InputError(
                    f"{found[kind][0].name} and {path.name} both look like {kind}. Give one of "
                    "each kind."
                )
            found[kind] = path, table
        if "collars" in found and len(found.keys() - {"topography"}) == 1:  # one sample to a hole
            found["samples"] = found.pop("collars")
        main = [kind for kind in ("assays", "samples", "blocks") if kind in found]
        if len(main) != 1 or ("assays" in found) != ("collars" in found):
            seen = ", ".join(f"{path.name} as {kind}" for kind, (path, _) in found.items())
            raise InputError(
                f"Orecast takes {seen}. It needs collars with assays, or samples, or one block "
                "model."
            )
        named = {
            kind: json.dumps(relative_name(path, Path(folder)), ensure_ascii=False)
            for kind, (path, _) in found.items()
        }
        table = found[main[0]][1]
        product, grade_lines = _grade_lines(table, "blocks" in found)
        lines = [
            f"# Replace each {_BLANK}, check the guesses, and then: orecast check, orecast run.",
            'name = "Open pit"',
            "seed = 1",
            "",
        ]
        if "blocks" in found:
            lines += [
                "[blocks]",
                f"file = {named['blocks']}",
                *(
                    f"rock_type = {json.dumps(name)}"
                    for name in candidates("rock_type", table.names)[:1]
                ),
                *grade_lines,
            ]
            lines += [
                "",
                "[grid]",
                *["density = 2.7  # t/m3, a usual figure: check it"]
                * (not has_columns(table, "tonnes") and not has_columns(table, "density")),
            ]
            lines += [f"topography = {named['topography']}"] if "topography" in found else []
        else:
            lines += _sample_lines(found, named, product, grade_lines)
    unit = next(line.split('"')[1] for line in grade_lines if line.startswith("unit"))
    return "\n".join([*lines, *_mining_lines(product, unit), ""])


def _sample_lines(
    found: dict[str, tuple[Path, Table]],
    named: dict[str, str],
    product: str,
    grade_lines: list[str],
) -> list[str]:
    table = found.get("assays", found.get("samples"))[1]  # type: ignore[index]
    grade = {product: Grade(column=likely_grades(table)[product][0])}
    values = table.parse(str(grade[product].column))[0]
    codes = sorted(set(values[(values < 0) & (values % 1 == 0) & (values > -99)].tolist()))
    missing = [f"missing = {codes}  # taken to mean not measured: check it"] * bool(codes)
    if "samples" in found:
        lines = ["[samples]", f"file = {named['samples']}", *missing]
        samples = read_samples(
            SamplesFile(file=str(found["samples"][0]), missing=codes), grade, None
        )
    else:
        paths = {
            kind: str(found[kind][0])
            for kind in ("collars", "surveys", "assays", "lithology")
            if kind in found
        }
        lines = [
            "[drillholes]",
            *(f"{kind} = {named[kind]}" for kind in paths),
            *missing,
            'negative_assays = "half"  # a negative value is a detection limit',
        ]
        spec = DrillholeFiles(**paths, missing=codes, negative_assays="half")  # type: ignore[arg-type]
        samples, lengths = Drillholes(spec).composites(grade, None)
        lines.append(f"composite_length = {max(round(3 * float(np.median(lengths))), 1)}")
        if "lithology" in found:
            lines += [
                "",
                "# [rock_types]  # to estimate and simulate within rock types",
                '# column = "..."',
                '# groups = { ore = ["..."], host = "rest" }',
            ]
    grades = samples.grades[product]
    cap = float(f"{np.nanquantile(grades, 0.999):.2g}")
    grade_lines.insert(3, f"# cap = {cap:g}  # would cut one sample in a thousand")
    return [
        *lines,
        *grade_lines,
        *_grid_lines(samples.points, grades, named.get("topography", named.get("collars"))),
    ]
