"""The study: its main keys, all its keys, and its text."""

from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any

from nicegui import ui

import orecast
from orecast.app.forms import Form
from orecast.app.frame import (
    Visit,
    heading,
    message,
    panel,
    showing_errors,
    tab_bar,
    waited,
    warnings_shown,
    words_of,
)
from orecast.app.schema import Entry
from orecast.app.study_file import Key, StudyFile

MAIN = {
    "Prices and costs": """products.*.price economics.mining_cost destinations.*.cost
        destinations.*.recovery.* economics.capital economics.fixed_cost economics.discount_rate
        short_term.mining_cost short_term.fleet.truck_cost""",
    "The mine": """destinations.*.capacity schedule.mining_capacity schedule.periods pit.slope
        pushbacks.min_width schedule.vertical_advance cave.footprint cave.draw.max
        cave.development_cost short_term.periods short_term.ore.min short_term.ore.max""",
    "The run": """name schedule.plans simulation.realizations simulation.held_out schedule.effort
        short_term.effort""",
}
"""The few keys that matter most, where the study has their tables."""


def _applies(key: str, tables: Mapping[str, Any]) -> bool:
    if key == "schedule.vertical_advance":
        return "pit" in tables
    return not key.startswith("economics.") or bool(tables.keys() & {"pit", "cave"})


def _keys(tables: Any, parts: list[str], above: Key = ()) -> Iterator[Key]:
    if not parts:
        yield above
    elif isinstance(tables, Mapping):
        for name in tables if parts[0] == "*" else parts[:1]:
            yield from _keys(tables.get(name), parts[1:], (*above, name))


def main_keys(study: StudyFile) -> dict[str, list[Key]]:
    """By heading. Other keys that are blank come first, and those that a draft guessed last."""
    tables = study.tables()
    groups = {
        title: [
            key
            for each in patterns.split()
            if _applies(each, tables)
            for key in _keys(tables, each.split("."))
        ]
        for title, patterns in MAIN.items()
    }
    shown = [key[:at] for own in groups.values() for key in own for at in (len(key), -1)]
    blanks = [key for key in study.blanks() if key not in shown]
    guesses = [key for key, remark in study.remarks().items() if "check it" in remark]
    groups["The draft's other guesses"] = [key for key in guesses if key not in shown + blanks]
    return {title: own for title, own in ({"To be answered": blanks} | groups).items() if own}


def forecast(found: Mapping[str, Any]) -> str:
    """What `orecast.check` found, in a sentence."""
    seconds = found["seconds"]
    time = f"{seconds / 60:.0f} minutes" if seconds > 90 else "a minute"
    cases = ", and as long again for each case" if "cases" in found else ""
    return (
        f"The study is ready: {found['blocks']:,} blocks. It needs about {found['memory_gb']} GB "
        f"of memory, and very roughly {time}{cases}."
    )


def _as_text(study: StudyFile, changed: Callable[[], Awaitable[None]]) -> None:
    opened = study.text()

    async def save() -> None:
        nonlocal opened
        if editor.value == opened:
            return
        with showing_errors():
            if study.text() != opened:
                raise orecast.InputError(
                    f"{study.path.name} has been changed elsewhere, so your text is not saved. "
                    "Copy it, and load this screen again."
                )
            study.write(opened := editor.value)
        await changed()

    ui.button("Save the text", on_click=save)
    editor = ui.textarea(value=opened).props("outlined spellcheck=false bg-color=white")
    editor.props["input-style"] = "font-family: monospace; height: max(300px, 100vh - 290px)"
    editor.classes("w-full").on("blur", save)


async def draw(visit: Visit) -> None:
    """Above them all stands whether it is ready to run."""
    study, latest = visit.study, 0

    async def check() -> None:
        nonlocal latest
        latest = own = latest + 1
        found, warnings, error = None, list[str](), ""
        with busy:
            try:
                within = visit.workspace.folder
                found, warnings = await waited(orecast.check, study.path, within=within)
            except (orecast.OrecastError, OSError) as raised:
                error = words_of(raised)
        if own == latest:
            form.mark(error)
            with verdict.clear():
                message(forecast(found), "good") if found else message(error)
                warnings_shown(warnings)

    def show() -> None:
        with content.clear(), showing_errors(in_place=True):
            if tabs.value == "Text":
                _as_text(study, check)
            elif tabs.value == "All keys":
                form.table(Entry.at(()))
            else:
                for title, keys in main_keys(study).items():
                    with panel():
                        heading(title)
                        form.fields(keys)

    form = Form(visit, check)
    with ui.row().classes("w-full items-center"):
        tabs = tab_bar(["Main keys", "All keys", "Text"], show)
        ui.label(f"Each field is saved to {study.path.name} as you leave it.").classes("note grow")
        busy = ui.row()
        ui.button("Go on to run", on_click=lambda: visit.go("run")).props("outline")
    verdict = ui.column().classes("w-full gap-1 sticky top-12 z-10 min-h-9")
    content = ui.column().classes("w-full gap-2")
    show()
    await check()
