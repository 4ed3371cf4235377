"""A commented study, which asks for what its files cannot tell."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orecast.core.errors import InputError
from orecast.core.messages import Listener, listening
from orecast.core.validation_errors import validated
from orecast.io.columns import plain
from orecast.io.dialect import Dialect
from orecast.io.stated_units import DENSITY, MASS
from orecast.io.study_files import StudyFiles
from orecast.io.table import Table
from orecast.study.drafting.grades import (
    PRECIOUS,
    LikelyGrade,
    grade_lines,
    likely_grades,
    products_among,
    with_realizations,
)
from orecast.study.drafting.length_unit import length_unit as unit_shown
from orecast.study.drafting.length_unit import stated_lengths
from orecast.study.drafting.lines import line, toml
from orecast.study.drafting.recognition import SOLID, Source, recognised
from orecast.study.drafting.samples import HOLE_TABLES, SampleDraft
from orecast.study.file import relative_name

USUAL_PACE = {"m": (60, 90), "ft": (200, 300)}
"""By unit of length, a pushback's width and how far it sinks in a year."""


def init(
    files: Sequence[str | Path],
    folder: str | Path = ".",
    *,
    columns: Mapping[str, str] | None = None,
    length_unit: str | None = None,
    rules: Mapping[str, Mapping[str, Any]] | None = None,
) -> str:
    """The text of an open pit study. Prices, costs, capacities and whatever else the files cannot
    tell are left as "FILL IN".

    Parameters
    ----------
    files : list of paths
        Collars and assays, perhaps with surveys and lithology; or samples; or a block model. Any
        may come with a topography, samples also with solids, and one workbook may hold them all.
    folder : path
        Where the study will be saved, since it names its files from there.
    columns : mapping, optional
        By role, the columns that are not recognised, as in {"hole": "Name", "from": "Top"}.
    length_unit : "m" or "ft", optional
        By default that which the files show.
    rules : mapping, optional
        By a file's name, the keys of a study's [files] under which it is read.

    Examples
    --------
    >>> rows = [f"{x},{y},{z},0.5" for x in (5, 15) for y in (5, 15) for z in (5, 15)]
    >>> _ = Path("model.csv").write_text("\\n".join(["x,y,z,cu_pct", *rows]))
    >>> "[products.cu]" in init(["model.csv"])
    True
    """
    validated(Dialect, {"columns": dict(columns or {}), "length_unit": length_unit}, "init")
    given = StudyFiles(
        {k: validated(Dialect, dict(own), f"rules for {k}") for k, own in (rules or {}).items()}
    )
    with listening(Listener(), alone=True):
        found, unused = recognised(list(map(Path, files)), columns or {}, given)
        table = _main_table(found, unused)
        unit, why = (length_unit, "") if length_unit else unit_shown(found)
        grades = likely_grades(table, is_metric=unit == "m")
        grades = with_realizations(grades) if "blocks" in found else grades
        if not grades:
            raise InputError(
                f"{table.name} has no column that looks like a grade. `orecast inspect` shows how "
                "it is read."
            )
        named = {kind: relative_name(each.path, Path(folder)) for kind, each in found.items()}
        products, by_file = products_among(grades), _rules(found, unit, given)
        units = [line("length_unit", unit, why), _mass_unit(table, unit)]
        if "blocks" in found:
            data, grid = _block_lines(table, named, by_file), ["", "[grid]", *units]
            grid += [line("topography", named["topography"])] if "topography" in named else []
            if "topography" in named or not (table.has("tonnes") or table.has("density")):
                grid.append(line("density", 2.7, "t/m3, a usual figure: check it"))
        else:
            reader = StudyFiles({name: Dialect(**own) for name, own in by_file.items()}, unit)
            draft = SampleDraft(found, reader, products[0])
            data, grid = list(draft.data_lines(named)), list(draft.grid_lines(named, units))
    lines = [
        f"# Replace each {toml(None)}, check the guesses, and then: orecast check, orecast run.",
        *(
            f"# {toml(name)} is not used: it is no table or surface that the study needs."
            for name in unused
        ),
        *('name = "Open pit"', "seed = 1", "", *data),
    ]
    for name, own in by_file.items():
        if own:
            lines += [
                "",
                f"[files.{toml(name)}]  # check these",
                *(line(*pair) for pair in own.items()),
            ]
    lines += [
        *grade_lines(grades, products),
        *grid,
        *_mining_lines(products, unit, _bench_height(table, grid)),
    ]
    if "blocks" not in found or any(each.realizations for each in products):
        remark = "of the grade on which a block is routed, a usual figure: check it"
        lines += ["", "[risk]", line("ore_control_error", 0.1, remark)]
    return "\n".join([*lines, ""])


def _main_table(found: dict[str, Source], unused: list[str]) -> Table:
    for kind in [each for each in found if each.startswith(SOLID) and "blocks" in found]:
        unused.append(found.pop(kind).table.name)
    if {each for each in found if not each.startswith(SOLID)} - {"topography"} == {
        "collars"
    }:  # one sample to a hole
        found["samples"] = found.pop("collars")
    main = [kind for kind in ("assays", "samples", "blocks") if kind in found]
    if len(main) != 1 or ("assays" in found) != ("collars" in found):
        seen = [f"{each.table.name} as {kind}" for kind, each in found.items()]
        raise InputError(
            f"Orecast takes {', '.join([*seen, *(f'{name} as nothing' for name in unused)])}. It "
            "needs collars with assays, or samples, or one block model. If a column was not "
            "recognised, name it, as in --column from=NAME --column to=NAME."
        )
    return found[main[0]].table


def _rules(
    found: Mapping[str, Source], unit: str | None, given: StudyFiles
) -> dict[str, dict[str, Any]]:
    """By file, those that are given, its columns without a usual name, and its lengths in another
    unit."""
    rules = {
        each.path.name: given.dialect(each.path).model_dump(exclude_defaults=True)
        for each in found.values()
    }
    for kind, each in found.items():
        own, dialect = rules[each.path.name], each.table.dialect
        # The drillhole tables of a workbook have their sheets and columns in [drillholes].
        is_apart = kind not in HOLE_TABLES
        if dialect.sheet and is_apart:
            own["sheet"] = dialect.sheet
        if dialect.columns and (is_apart or not dialect.sheet):
            own["columns"] = dialect.columns
        said = stated_lengths(each.table)
        if unit and (other := {name: own for name, own in said.items() if own != unit}):
            own["units"] = own.get("units", {}) | other
        if kind == "blocks" and (fraction := each.table.find("ore_fraction")):
            own["columns"] = own.get("columns", {}) | {"ore_fraction": fraction}
    return rules


def _mass_unit(table: Table, length: str | None) -> str:
    column = table.find("tonnes")
    unit = column and table.unit(column, MASS)[0]
    if not unit and column and plain(column).endswith(("tons", "ton")) and length != "m":
        return line("mass_unit", None, f'"st" if {toml(column)} holds short tons, or else "t"')
    return line("mass_unit", unit or "t", 'of every tonnage and cost; "st" for short tons')


def _block_lines(
    table: Table, named: Mapping[str, str], rules: dict[str, dict[str, Any]]
) -> list[str]:
    lines = ["[blocks]", line("file", named["blocks"])]
    if tonnes := table.find("tonnes"):
        lines.append(line("tonnes", tonnes))
    elif density := table.find("density"):
        values = table.measurements(density)
        is_plain = table.unit(density, DENSITY)[0] or 0.5 < np.median(values[values > 0]) < 8
        lines.append(
            line("density", density, "" if is_plain else f"in one of {', '.join(DENSITY)}")
        )
        rules[Path(named["blocks"]).name].update({} if is_plain else {"units": {density: None}})
    if rock := table.find("rock_type"):
        lines.append(line("rock_type", rock))
    if "topography" in named:
        lines.append(line("absent", "waste", "blocks below the ground that the file leaves out"))
    return lines


def _bench_height(table: Table, grid: list[str]) -> float | None:
    """That of the drafted grid, or else of the block model."""
    size = tomllib.loads("\n".join(grid))["grid"].get("block_size")
    if size or not (column := table.find("z")):
        return size[2] if isinstance(size, list) else None
    levels = table.numbers(column)
    steps = np.diff(np.unique(levels[np.isfinite(levels)]))
    return float(np.median(steps)) if len(steps) else None


def _mining_lines(
    products: list[LikelyGrade], unit: str | None, bench: float | None
) -> Iterator[str]:
    yield from (
        "",
        "[economics]",
        "discount_rate = 0.10",
        line("mining_cost", None, "per tonne mined"),
    )
    for each in products:
        per = line("per", "oz" if each.metal in PRECIOUS else "t", "t, st, kg, lb, g or oz")
        yield from ("", f"[products.{each.name}]", line("price", None), per)
    yield from ("", "[destinations.mill]", line("cost", None, "per tonne fed"))
    yield line("recovery", {each.name: 0.9 for each in products}, "a usual figure: check it")
    yield line(
        "capacity", None, "tonnes a period; a list such as [0, 10e6] starts with pre-stripping"
    )
    yield from ("", "[pit]", line("slope", 45, "degrees, a usual figure: check it"))
    width, sinking = USUAL_PACE[unit] if unit else (None, None)
    widths, depths = (
        " or ".join(f"{own[at]} {k}" for k, own in USUAL_PACE.items() if unit in (k, None))
        for at in (0, 1)
    )
    yield from ("", "[pushbacks]", line("basis", "npv", '"npv" shapes them with their schedule'))
    yield line("count", 5, "at most")
    yield line("min_width", width, f"usually {widths}: check it")
    yield from ("", "[schedule]", "periods = 20", line("mining_capacity", None, "tonnes a period"))
    advance = sinking and (max(round(sinking / bench), 2) if bench else 8)
    yield line("vertical_advance", advance, f"benches a period, usually {depths} of them: check it")
