"""How each file is read, with its columns and units open to correction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from nicegui import ui

import orecast
from orecast.app.frame import Visit, heading, panel, showing_errors, waited, warnings_shown
from orecast.app.schema import Entry, whole_schema
from orecast.app.study_file import BLANK, StudyFile, leaves, value_at

MOST_COLUMNS, MOST_FILES = 60, 40
_DIALECT = ("missing", "encoding", "decimal", "sheet")
_MARKS = {".": "point", ",": "comma"}
_ENCODINGS = ["utf-8", "cp1252", "cp1250", "cp1251", "cp1254", "gbk"]
_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}


@dataclass
class Rules:
    """Those under a study's [files] or, before there is a study, those for its draft."""

    study: StudyFile | None
    by_file: dict[str, dict[str, Any]] = field(default_factory=dict)
    of_sheets: dict[str, str] = field(default_factory=dict)
    """By role, the columns of a workbook that holds several tables."""

    def __post_init__(self) -> None:
        if self.study:
            tables = self.study.tables()
            self.by_file = tables.get("files", {})
            self.of_sheets = value_at(tables, ("drillholes", "columns")) or {}

    def of(self, name: str) -> dict[str, Any]:
        """Those of patterns, and then the file's own."""
        found: dict[str, Any] = {}
        for pattern in sorted(self.by_file, key=lambda each: "*" not in each):
            if pattern == name or fnmatchcase(name.lower(), Path(pattern).name.lower()):
                for key, value in self.by_file[pattern].items():
                    found[key] = found.get(key, {}) | value if isinstance(value, dict) else value
        if "units" in found:
            found["units"] = {k: unit for k, unit in found["units"].items() if unit != BLANK}
        return found

    def put(self, name: str, key: str, value: Any) -> None:
        """Set one rule of a file, or remove it if it is empty."""
        if self.study:
            self.study.put({("files", name, key): value or None})
        own = self.by_file.get(name, {}) | {key: value}
        self.by_file[name] = {k: each for k, each in own.items() if each}

    def name_column(self, name: str, column: str, role: str | None, in_sheets: bool) -> None:
        """Give a column a role, which no other then has."""
        roles = self.of_sheets if in_sheets else self.by_file.get(name, {}).get("columns", {})
        roles = {k: each for k, each in roles.items() if each != column}
        roles |= {role: column} if role else {}
        if not in_sheets:
            self.put(name, "columns", roles)
            return
        if self.study:
            self.study.put({("drillholes", "columns"): roles or None})
        self.of_sheets = roles


def _files_of(visit: Visit) -> dict[Path, dict[str, Any]]:
    """Each with any rules that stand beside its name in the study."""
    if not visit.has_study:
        return {visit.workspace.path(each): {} for each in visit.asked.getlist("file")}
    tables, found = visit.study.tables(), dict[Path, dict[str, Any]]()
    for key, value in (each for each in leaves(tables) if Entry.at(each[0]).names_files):
        beside = {k: each for k, each in value_at(tables, key[:-1]).items() if k in _DIALECT}
        for name in value if isinstance(value, list) else [value]:
            if isinstance(name, str) and name not in ("holes", BLANK) and "*" not in name:
                with showing_errors(in_place=True):
                    path = visit.workspace.path(visit.study.path.parent / name.replace("\\", "/"))
                    found |= {} if path.is_dir() else {path: found.get(path, beside)}
    return found


def _inspected(path: Path, rules: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By sheet, if there are several."""
    try:
        return {"": orecast.inspect(path, **rules)}
    except orecast.InputError as error:
        if not (sheets := getattr(error, "sheets", ())):
            raise
    found = {}
    for sheet in sheets:
        try:
            found[sheet] = orecast.inspect(path, **{**rules, "sheet": sheet})
        except orecast.InputError:
            found[sheet] = {"rows": 0, "columns": {}}
    return found


def _read_as(found: Mapping[str, Any]) -> str:
    words = f", read as {found['encoding']}" if "encoding" in found else ""
    if "delimiter" in found:
        words += f". Between cells: {_DELIMITERS[found['delimiter']]}"
    return words + (f". Decimal mark: {_MARKS[found['decimal']]}" if "decimal" in found else "")


def _content(column: Mapping[str, Any]) -> str:
    examples = ", ".join(map(str, column.get("examples", ())))
    if "distinct" in column:
        return f"{column['distinct']:,} names, such as {examples}"
    words = "{min:,.8g} to {max:,.8g}, mean {mean:,.5g}".format(**column) if "min" in column else ""
    if "not_numbers" in column:
        words += f"; {column['not_numbers']:,} are no numbers, such as {examples}"
    return words


class _FilePanel:
    def __init__(self, path: Path, beside: Mapping[str, Any], rules: Rules) -> None:
        self._path, self._beside, self._rules, self._box = path, beside, rules, panel()
        self._box.props["data-file"] = path.name

    def _select(self, options: Any, value: Any, save: Any, label: str | None = None) -> ui.select:
        async def changed() -> None:
            with showing_errors():
                save(select.value)
            await self.draw()

        select = ui.select(options, label=label, value=value if value in options else None)
        return select.props("dense options-dense clearable").on_value_change(changed)

    async def draw(self) -> None:
        name = self._path.name
        rules = {**self._beside, **self._rules.of(name)}
        with self._box.clear():
            with ui.row().classes("w-full items-center"):
                ui.label(name).classes("title grow")
                for key, label, options in (
                    ("delimiter", "Between cells", _DELIMITERS),
                    ("decimal", "Decimal mark", _MARKS),
                    ("encoding", "Code page", _ENCODINGS),
                    ("length_unit", "Lengths in", ["m", "ft"]),
                ):
                    self._select(
                        options, rules.get(key), lambda v, k=key: self._rules.put(name, k, v), label
                    ).classes("w-36")
            with showing_errors(in_place=True):
                try:
                    sheets, warnings = await waited(_inspected, self._path, rules)
                except orecast.InputError:
                    if rules.keys() & {"columns", "units"}:
                        ui.button("Forget its columns and units", on_click=self._forget)
                    raise
                warnings_shown(warnings)
                for sheet, found in sheets.items():
                    self._columns(sheet, found, rules)

    async def _forget(self) -> None:
        with showing_errors():
            for key in ("columns", "units"):
                self._rules.put(self._path.name, key, None)
        await self.draw()

    def _columns(self, sheet: str, found: Mapping[str, Any], rules: Mapping[str, Any]) -> None:
        name, columns = self._path.name, list(found["columns"].items())
        more = f", and {len(columns) - MOST_COLUMNS:,} more columns" * (len(columns) > MOST_COLUMNS)
        rows = f"{f'Sheet {sheet}: ' * bool(sheet)}{found['rows']:,} rows{more}{_read_as(found)}"
        ui.label(rows).classes("note")
        roles = whole_schema()["$defs"]["Dialect"]["properties"]["columns"]["propertyNames"]["enum"]
        units = Entry.at(("files", name, "units", "")).choices
        shared = {column: role for role, column in self._rules.of_sheets.items()}
        with ui.grid(columns="200px 150px 130px 80px 1fr").classes("w-full items-center gap-y-0"):
            for title in ("Column", "Is taken as", "Unit", "Missing", "Holds"):
                ui.label(title).classes("note font-semibold")
            for column, facts in columns[:MOST_COLUMNS]:

                def give_role(role: str | None, column: str = column) -> None:
                    self._rules.name_column(name, column, role, bool(sheet))

                def give_unit(unit: str | None, column: str = column) -> None:
                    own = self._rules.by_file.get(name, {}).get("units", {}) | {column: unit}
                    self._rules.put(name, "units", {k: each for k, each in own.items() if each})

                ui.label(column).classes("break-all")
                role = self._select(roles, shared.get(column, facts.get("role")), give_role)
                unit = self._select(units, facts.get("unit"), give_unit)
                role.props["data-role"] = unit.props["data-unit"] = column
                unit.enabled = not sheet and "distinct" not in facts
                ui.label(f"{facts['missing']:,}" if facts["missing"] else "")
                ui.label(_content(facts)).classes("note")


def _drafting(visit: Visit, paths: list[Path], rules: Rules) -> None:
    async def draft() -> None:
        with problems.clear(), showing_errors(in_place=True):
            study = visit.workspace.new_file(f"{name.value.strip().removesuffix('.toml')}.toml")
            if study.exists():
                raise orecast.InputError(f"The folder has a {study.name}. Choose another name.")
            given = {"rules": rules.by_file, "columns": rules.of_sheets}
            try:
                text, _ = await waited(orecast.init, paths, study.parent, **given)
            except orecast.InputError as error:
                mend = 'Here, choose the role of a column under "Is taken as".'
                raise orecast.InputError(f"{error}\n{mend * ('--column' in str(error))}") from None
            StudyFile(study).write(text)
            visit.go("view", study=visit.workspace.name(study))

    usual = visit.workspace.unused("study-#.toml").stem
    with ui.row().classes("items-center"):
        name = ui.input("The study's name", value=usual).props("outlined dense bg-color=white")
        ui.button("Draft the study", on_click=draft)
    problems = ui.column().classes("w-full empty:hidden")


async def draw(visit: Visit) -> None:
    """Those of the study, or those that were ticked for a new one."""
    heading(
        "How your files are read",
        "Correct what is wrong. Grades need no role, and the draft seeks those left open.",
    )
    files, rules = _files_of(visit), Rules(visit.study if visit.has_study else None)
    if not visit.has_study:
        _drafting(visit, list(files), rules)
    for each in [_FilePanel(*pair, rules) for pair in list(files.items())[:MOST_FILES]]:
        await each.draw()
    if len(files) > MOST_FILES:
        ui.label(f"And {len(files) - MOST_FILES} more files.").classes("note")
