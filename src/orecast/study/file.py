"""Read and write study files."""

import copy
import hashlib
import json
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import tomli_w

from orecast.core.errors import InputError
from orecast.core.settings import flattened
from orecast.core.validation_errors import Model, validated
from orecast.io.files import matching_files, read_text
from orecast.study.schema import Study

Raw = dict[str, Any]
Source = str | Path | Mapping[str, Any]
UNFILLED = "FILL IN"
FILE_KEYS = (
    *(f"drillholes.{key}" for key in ("collars", "surveys", "assays", "lithology")),
    "samples.file",
    "blocks.file",
    "grades.*.realization_files",
    *(f"rock_types.solids.*{key}" for key in ("", ".file", ".above", ".below")),
    "density.file",
    "grid.topography",
    "formation.follow",
    "classification.shell",
    "formation.top",
    "formation.base",
    "pit.lease",
    "pit.exclusions",
    *("pit.final", "pit.as_mined", "pushbacks.file", "pushbacks.surfaces"),
    *(f"schedule.given.*.{key}" for key in ("file", "surfaces", "by_period")),
    "limits.*.region",
    "risk.prices",
    "ore_control.file",
    "ore_control.exploration",
    "short_term.fleet.records",
    "short_term.long_term.results",
    *(f"short_term.progress.{key}" for key in ("results", "dug", "as_mined", "blastholes")),
)
"""The keys whose text, or list of texts, names files."""


def _holders(raw: Any, parts: list[str]) -> Iterator[tuple[Raw, str]]:
    """Each table that has a key matching the dotted pattern, with that key."""
    for key in [key for key in raw if parts[0] in (key, "*")] if isinstance(raw, dict) else []:
        yield from _holders(raw[key], parts[1:]) if parts[1:] else [(raw, key)]


def with_files(raw: Raw, change: Callable[[str], Any]) -> Raw:
    """A copy in which every file name has been changed."""

    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return [changed(each) for each in value]
        return change(value) if isinstance(value, str) and value != "holes" else value

    raw = copy.deepcopy(raw)
    for within, pattern in product(("", "cases.*.", "sweeps.*."), FILE_KEYS):
        for table, key in _holders(raw, (within + pattern).split(".")):
            table[key] = changed(table[key])
    return raw


def overridden(raw: Raw, keys: Mapping[str, Any]) -> Raw:
    """A copy with some nested keys set. Tables are merged, and anything else is replaced."""
    found = dict(raw)
    for key, value in keys.items():
        is_table = isinstance(value, dict) and isinstance(found.get(key), dict)
        found[key] = overridden(found[key], value) if is_table else value
    return found


def _nested(keys: Any) -> Any:
    """The keys of a case, with any that were quoted whole, as in "pit.slope", taken apart."""
    if not isinstance(keys, dict):
        return keys
    found: Raw = {}
    for key, value in keys.items():
        own: Raw = {}
        put(own, key, value)
        found = overridden(found, own)
    return found


def _parse(text: str) -> Raw:
    """TOML, in which a Windows path may keep its single backslashes."""

    def path_as_written(quoted: re.Match[str]) -> str:
        is_path = re.fullmatch(r'"[^"]*\\[^"]*\.[A-Za-z*]\w{0,6}"', quoted[0])
        doubled = "\\" not in quoted[0].replace("\\\\", "")
        return quoted[0].replace("\\", "/") if is_path and not doubled else quoted[0]

    return tomllib.loads(re.sub(r"""'[^'\n]*'|#.*|"(?:[^"\\\n]|\\.)*\"""", path_as_written, text))


def parse_setting(setting: str) -> tuple[str, Any]:
    """The dotted key and the TOML value of KEY=VALUE. A bare word is text.

    >>> parse_setting("pit.slope=40"), parse_setting("risk.surplus=dump")
    (('pit.slope', 40), ('risk.surplus', 'dump'))
    """
    key, equals, value = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f'--set {setting}: write KEY=VALUE, such as --set "pit.slope=40".')
    try:
        return key, _parse(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value[:1] in "[{\"'":
            raise InputError(
                f'--set {setting}: the value is not TOML. Text in a list needs quotes: ["a", "b"].'
            ) from None
        return key, value


def put(raw: Raw, key: str | tuple[str, ...], value: Any) -> None:
    """Set a dotted key, making the tables on its way."""
    parts = (
        [each.strip("\"'") for each in re.findall(r""""[^"]*"|'[^']*'|[^.]+""", key)]
        if isinstance(key, str)
        else key
    )
    for part in parts[:-1]:
        raw = raw.setdefault(part, {})
        if not isinstance(raw, dict):
            raise InputError(
                f"{key} cannot be set, since {part} is not a table. Set {part} as a whole."
            )
    raw[parts[-1] if parts else ""] = value


def _tables_copied(table: Mapping[str, Any]) -> Raw:
    return {
        key: _tables_copied(value) if isinstance(value, Mapping) else value
        for key, value in table.items()
    }


def _as_plain(value: Any, frames: Path | None) -> Any:
    """An array as a list, a path as text, and a data frame as the name of a file that holds it."""
    if not hasattr(value, "to_parquet") or frames is None:
        return value.tolist() if hasattr(value, "tolist") else str(value)
    try:
        content = value.rename(columns=str).to_parquet(index=False)
        path = frames / f"frame-{hashlib.sha256(content).hexdigest()[:12]}.parquet"
        frames.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.stat().st_size != len(content):
            path.write_bytes(content)
    except (ValueError, TypeError, OSError) as error:
        raise InputError(
            f"A data frame of the study cannot be saved in {frames}: {error}"
        ) from None
    return str(path)


def load_study(
    source: Source,
    settings: Mapping[str, Any] | None = None,
    frames: Path | None = None,
    within: str | Path | None = None,
) -> Study:
    """A study from a file or a mapping, with dotted `settings` on top and every file name absolute.

    A data frame in place of a file name is saved in the folder `frames`, and read from there.
    Every other file must lie `within` that folder, if one is given.
    """
    return filled_in(Study, *raw_study(source, settings, frames, within))


def filled_in(model: type[Model], raw: Raw, name: str) -> Model:
    """The settings, or an error that lists the blanks of a draft, and then all else that is
    wrong."""
    if not (blanks := [key for key, value in flattened(raw).items() if value == UNFILLED]):
        return validated(model, raw, name)
    lines = [f"{name}: fill in {', '.join(blanks)}."]
    try:
        validated(model, raw, "")
    except InputError as error:
        found = (each.strip(": ") for each in str(error).splitlines())
        lines += [each for each in found if each and UNFILLED not in each]
    raise InputError("\n  ".join(lines))


def raw_study(
    source: Source,
    settings: Mapping[str, Any] | None,
    frames: Path | None,
    within: str | Path | None,
) -> tuple[Raw, str]:
    """The tables that `load_study` validates, and their name in messages."""
    if isinstance(source, Mapping):
        raw, folder, name = _tables_copied(source), Path.cwd(), "The study"
    else:
        path = Path(source)
        _require_within(os.path.normpath(path.absolute()), within, "The study")
        folder, name, text = path.absolute().parent, path.name, read_text(path)
        try:
            raw = _parse(text)
        except tomllib.TOMLDecodeError as error:
            line = re.search(r"line (\d+)", str(error))
            shown = text.split("\n")[int(line[1]) - 1].strip()[:100] if line else ""
            raise InputError(
                f"{name} is not valid TOML: {error}\n  {shown}\nText needs straight quotes, "
                "numbers a decimal point, and a key may be given only once."
            ) from None
    for key, value in (settings or {}).items():
        put(raw, key, _tables_copied(value) if isinstance(value, Mapping) else value)
    raw = json.loads(json.dumps(raw, default=lambda value: _as_plain(value, frames)))
    for table, case in (*_holders(raw, ["cases", "*"]), *_holders(raw, ["sweeps", "*"])):
        table[case] = _nested(table[case])

    def placed(file: str) -> str:
        if file == UNFILLED:
            return file
        place = os.path.normpath(folder / file.replace("\\", "/"))
        _require_within(place, None if Path(place).parent == frames else within, name)
        return place

    return with_files(raw, placed), name


def _require_within(file: str, folder: str | Path | None, study: str) -> None:
    """By its name, before the disk is asked, and then by where any links lead."""
    if folder is None:
        return
    roots = Path(os.path.normpath(Path(folder).absolute())), Path(folder).resolve()
    if not any(map(Path(file).is_relative_to, roots)) or not all(
        each.resolve().is_relative_to(roots[1]) for each in matching_files(file)
    ):
        raise InputError(
            f"{study}: {file} lies outside {folder}. Copy it into that folder, and name it there."
        )


def as_raw(study: Study, defaults: bool = True) -> Raw:
    """The study as plain tables, with or without the keys that it leaves to their defaults."""
    return study.model_dump(mode="json", exclude_none=True, exclude_unset=not defaults)


def study_text(study: Study, folder: Path) -> str:
    """The study as TOML to be kept in `folder`, with its files named from there."""
    return tomli_w.dumps(with_files(as_raw(study), lambda file: relative_name(Path(file), folder)))


def relative_name(file: Path, folder: Path) -> str:
    """The way to a file from a folder, with forward slashes."""
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return file.resolve().as_posix()


def files_of(study: Study) -> list[Path]:
    """Each file that a study names, and the folder of any long-term results."""
    paths: list[Path] = []
    with_files(as_raw(study), lambda name: paths.extend(matching_files(name)))
    return list(dict.fromkeys(paths))
