"""Fields for a study's keys. Each change is saved at once, and the study is then checked."""

import os
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from orecast import InputError, OrecastError
from orecast.app.frame import Visit, showing_errors, words_of
from orecast.app.schema import Entry
from orecast.app.study_file import BLANK, Key, value_at
from orecast.app.values import text_of, value_of

Field = ui.input | ui.select
MOST_OFFERED = 300
_LOOK = "outlined dense stack-label bg-color=white no-error-icon"


class Form:
    """`changed` is awaited after every edit that is saved."""

    def __init__(self, visit: Visit, changed: Callable[[], Awaitable[None]]) -> None:
        self._visit, self._study, self._changed = visit, visit.study, changed
        self._fields: list[tuple[Entry, Field]] = []
        self._unsaved: dict[Field, str] = {}
        self._remarks: dict[Key, str] = {}
        self._error = ""

    def fields(self, keys: Iterable[Key]) -> None:
        """Side by side, each under its whole name."""
        tables, self._remarks = self._study.tables(), self._study.remarks()
        with ui.element().classes("fields"):
            for entry in map(Entry.at, keys):
                self._field(entry, entry.dotted, tables)
        self._show_errors()

    def table(self, entry: Entry) -> None:
        """Its keys, and then its tables, each of which is drawn when it is unfolded."""
        box = ui.column().classes("w-full gap-1")

        def draw() -> None:
            tables, self._remarks = self._study.tables(), self._study.remarks()
            given = own if isinstance(own := value_at(tables, entry.key), Mapping) else {}
            children = [entry.child(name) for name in dict.fromkeys([*entry.fixed_keys, *given])]
            with box.clear():
                with ui.element().classes("fields"):
                    for child in (each for each in children if not each.is_table):
                        self._field(child, child.key[-1], tables)
                for child in (each for each in children if each.is_table):
                    self._folded(child, child.key[-1] in given, draw)
                if not entry.fixed_keys:
                    self._new_name(entry, draw)
            self._show_errors()

        draw()

    def mark(self, error: str) -> None:
        """Put each line of the study's error beside the fields that it names."""
        self._error = error
        self._show_errors()

    def _show_errors(self) -> None:
        self._fields = [each for each in self._fields if not each[1].is_deleted]
        try:
            tables = self._study.tables()
        except (OrecastError, OSError):
            return
        lines = [each.strip() for each in self._error.splitlines() if ": fill in " not in each]
        said = [each.removeprefix(f"{self._study.path.name}: ") for each in lines]
        for entry, field in self._fields:
            named = re.compile(rf"(?<![\w.]){re.escape(entry.dotted)}(?!\w|\.\w)")
            own = next(filter(named.search, said), None)
            if value_at(tables, entry.key) == BLANK:
                own = f"Needed. {field.props['hint']}"
            field.error = self._unsaved.get(field) or own
            field.props["suffix"] = entry.unit(tables)

    def _field(self, entry: Entry, label: str, tables: Mapping[str, Any]) -> None:
        value = value_at(tables, entry.key)
        field = self._choice(entry, value) if entry.choices else self._typed(entry, value)
        field.label, hint = label, entry.help
        if entry.default is not None and value != BLANK and "left out" not in hint:
            hint = f"{hint} By default {text_of(entry.default, entry)}."
        if remark := self._remarks.get(entry.key) or self._remarks.get(entry.key[:-1]):
            hint = f"{hint} The file notes: {remark}"
        field.props(_LOOK).props["hint"] = hint
        field.props["data-key"] = entry.dotted
        self._fields.append((entry, field))

    def _choice(self, entry: Entry, value: Any) -> Field:
        options = {text_of(each, entry): each for each in entry.choices}
        shown = text_of(value, entry)
        field = ui.select(list(options), value=shown if shown in options else None, clearable=True)
        return field.on_value_change(lambda: self._save(entry, field, options.get(field.value)))

    def _typed(self, entry: Entry, value: Any) -> Field:
        field = ui.input(value=(saved := text_of(value, entry)))

        async def commit() -> None:
            nonlocal saved
            if field.value == saved and field not in self._unsaved:
                return
            try:
                typed, saved = value_of(field.value, entry), field.value
            except InputError as error:
                self._unsaved[field] = f"Not saved. {error}"
                self._show_errors()
            else:
                await self._save(entry, field, typed)

        async def pick(name: str) -> None:
            field.value = name
            await commit()

        if entry.names_files:
            with (
                field.add_slot("append"),
                ui.button(icon="folder_open").props("flat dense"),
                ui.menu(),
            ):
                for file in self._visit.workspace.data_files()[:MOST_OFFERED]:
                    name = Path(os.path.relpath(file, self._study.path.parent)).as_posix()
                    ui.menu_item(name, partial(pick, name)).props("dense")
        return field.on("blur", commit).on("keydown.enter", commit)

    async def _save(self, entry: Entry, field: Field, value: Any) -> None:
        """A key that the table must have is left blank, so that its remark is kept."""
        self._unsaved.pop(field, None)
        is_needed = entry.key[-1] in Entry.at(entry.key[:-1]).required
        try:
            self._study.put({entry.key: BLANK if value is None and is_needed else value})
        except (OrecastError, OSError) as error:
            self._unsaved[field] = f"Not saved. {words_of(error)}"
        self._error = ""
        self._show_errors()
        await self._changed()

    async def _put(self, entry: Entry, value: Any, redraw: Callable[[], None]) -> None:
        with showing_errors():
            self._study.put({entry.key: value})
            redraw()
        await self._changed()

    def _folded(self, entry: Entry, is_set: bool, redraw: Callable[[], None]) -> None:
        look = "w-full border rounded bg-white" + (" font-semibold" if is_set else " text-grey-7")
        fold = ui.expansion(entry.key[-1]).props("dense dense-toggle").classes(look)
        fold.props["data-table"] = entry.dotted

        async def add() -> None:
            await self._put(entry, dict.fromkeys(entry.required, BLANK), draw)

        async def remove() -> None:
            with ui.dialog() as asking, ui.card():
                ui.label(f"Remove {entry.dotted} and all its keys from the study?")
                with ui.row():
                    ui.button("Remove it", on_click=lambda: asking.submit(True))
                    ui.button("Keep it", on_click=asking.close).props("flat")
            if await asking:
                await self._put(entry, None, redraw)

        def draw() -> None:
            with fold.clear(), ui.column().classes("w-full gap-1 font-normal text-black"):
                if entry.help:
                    ui.label(entry.help).classes("note")
                is_there = value_at(self._study.tables(), entry.key) is not None
                if is_there or not entry.fixed_keys:
                    self.table(entry)
                action, click = ("Remove", remove) if is_there else ("Add", add)
                if is_there or entry.fixed_keys:
                    ui.button(f"{action} {entry.dotted}", on_click=click).props("outline dense")

        def unfold() -> None:
            with showing_errors():
                draw() if fold.value else None

        fold.on_value_change(unfold)

    def _new_name(self, entry: Entry, redraw: Callable[[], None]) -> None:
        async def add() -> None:
            child = entry.child(name.value.strip())
            if child.key[-1] and value_at(self._study.tables(), child.key) is None:
                value = dict.fromkeys(child.required, BLANK) if child.is_table else BLANK
                await self._put(child, value, redraw)

        with ui.row().classes("items-center"):
            name = ui.input(f"A new name in {entry.dotted}").props(_LOOK).classes("w-72")
            ui.button("Add", on_click=add).props("outline dense")
            name.on("keydown.enter", add)


def number_field(label: str, value: float, changed: Callable[[float], None]) -> ui.input:
    """For a number outside the study. A browser's own field would read "2,5" as 25."""
    entry = Entry((), {"type": "number"})

    def take() -> None:
        try:
            typed = value_of(field.value, entry)
        except InputError:
            typed = None
        field.error = None if isinstance(typed, int | float) else "Write it as 2.5"
        if not field.error:
            changed(float(typed))

    field = ui.input(label, value=text_of(value, entry), on_change=take)
    return field.without_auto_validation().props("dense hide-bottom-space no-error-icon")
