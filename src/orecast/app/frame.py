"""What all screens share: the bar at the top, messages, and calls that take a while."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

from nicegui import run, ui

from orecast import InputError, OrecastError
from orecast.app.jobs import Jobs
from orecast.app.study_file import StudyFile
from orecast.app.workspace import Workspace

Result = TypeVar("Result")
SCREENS = ("start", "files", "view", "study", "variograms", "shells", "run", "results")
_WITHOUT_A_STUDY = ("start", "results")
_STYLE = """
body { background: #f5f6f8; color: #222; font-family: "Segoe UI", system-ui, sans-serif; }
.nicegui-content { max-width: 1500px; margin: 0 auto; padding: 12px 20px; gap: 10px; }
.step { padding: 12px 13px; color: #cfe3f5 !important; text-decoration: none; font-size: 15px; }
.step.here { background: #f5f6f8; color: #17324d !important; font-weight: 600; }
.panel { background: #fff; border: 1px solid #dfe2e7; border-radius: 6px; padding: 12px 16px; }
.title { font-size: 17px; font-weight: 600; overflow-wrap: anywhere; }
.note { color: #596170; font-size: 13px; overflow-wrap: anywhere; }
.message { width: 100%; padding: 7px 12px; border-radius: 4px; border-left: 5px solid;
  white-space: pre-wrap; overflow-wrap: anywhere; }
.problem { border-color: #c10015; background: #fdeeee; }
.warning { border-color: #e69f00; background: #fff7e6; }
.good { border-color: #009e73; background: #e9f7f2; }
.fields { display: grid; width: 100%; gap: 4px 16px; align-items: start;
  grid-template-columns: repeat(auto-fill, minmax(270px, 1fr)); }
.fields .q-field__bottom { position: static; transform: none; padding: 4px 12px 8px;
  min-height: 0; }
.fields .q-field--with-bottom { padding-bottom: 0; }
.fields .q-field__messages { line-height: 1.25; }
.q-expansion-item.border { border-color: #dfe2e7; }
.q-btn, .q-tab { text-transform: none; }
"""
_AFTER_SAVING = """(event) => {
  if (event.ctrlKey || event.metaKey) return;
  const address = event.currentTarget.href;
  event.preventDefault();
  setTimeout(() => location.assign(address), 300);
}"""
"""A link waits a moment, so that the field which was just left can still be sent."""
_heard = threading.local()
_CHARTS_MAY_GO = """<script>addEventListener("unhandledrejection", (event) => {
  if (String(event.reason).includes("must be passed a displayed plot")) event.preventDefault();
})</script>"""
"""Plotly reports an error if a chart is removed while it waits to be resized, which is no fault."""


@dataclass
class Visit:
    """One screen in one tab."""

    workspace: Workspace
    jobs: Jobs
    asked: Any = field(default_factory=dict)
    """The query of its address."""

    @property
    def has_study(self) -> bool:
        """Whether one is open."""
        return bool(self.asked.get("study"))

    @property
    def study(self) -> StudyFile:
        """That which is open."""
        path = self.workspace.path(self.asked.get("study", ""))
        if path.suffix.lower() != ".toml" or not path.is_file():
            raise InputError("No such study is in the folder. Open or draft one under Start.")
        return StudyFile(path)

    def address(self, screen: str, **query: Any) -> str:
        """Of another screen, for the same study unless another is named."""
        query = {"study": self.asked.get("study", "")} | query
        return f"/{screen}?{urlencode({k: v for k, v in query.items() if v}, doseq=True)}"

    def go(self, screen: str, **query: Any) -> None:
        """To another screen."""
        ui.navigate.to(self.address(screen, **query))


def top_bar(visit: Visit, here: str) -> None:
    """The screens in their usual order, the study's name, and any run."""
    ui.add_css(_STYLE)
    ui.colors(primary="#17324d")
    ui.add_head_html(_CHARTS_MAY_GO)
    with ui.header().classes("items-center gap-0 py-0 px-5 no-wrap"):
        ui.label("Orecast").classes("text-lg font-bold mr-5")
        for screen in SCREENS:
            if visit.has_study or screen in (*_WITHOUT_A_STUDY, here):
                link = ui.link(screen.capitalize(), visit.address(screen))
                link.classes("step here" if screen == here else "step")
                link.on("click", js_handler=_AFTER_SAVING)
        ui.space()
        running = ui.link("").classes("step whitespace-nowrap")
        ui.label(visit.asked.get("study", "")).classes("truncate")

    def show_any_run() -> None:
        if job := visit.jobs.running:
            running.text = f"Running, {clock(job.seconds)}"
            running.props["href"] = visit.address("run", study=visit.workspace.name(job.study))
        running.visible = bool(job)

    ui.timer(1, show_any_run)


def clock(seconds: float) -> str:
    """Minutes and seconds.

    >>> clock(65.2)
    '1:05'
    """
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


def message(text: str, kind: str = "problem") -> ui.label:
    """A "problem", a "warning", or "good" news."""
    return ui.label(text).classes(f"message {kind}")


def warnings_shown(texts: Iterable[str]) -> None:
    """One by itself, and several folded."""
    if len(listed := list(texts)) < 2:
        for each in listed:
            message(each, "warning")
        return
    with ui.expansion(f"{len(listed)} warnings").props("dense").classes("message warning py-0"):
        for each in listed:
            ui.label(each)


def heading(title: str, note: str = "") -> None:
    """Of a screen or a panel."""
    with ui.column().classes("gap-0"):
        ui.label(title).classes("title")
        if note:
            ui.label(note).classes("note")


def panel(classes: str = "w-full") -> ui.column:
    """A white box."""
    return ui.column().classes(f"panel gap-2 {classes}")


def tab_bar(names: list[str], changed: Callable[[], object]) -> ui.tabs:
    """With the first one chosen."""
    with ui.tabs().props("dense") as tabs:
        for name in names:
            ui.tab(name)
    tabs.value = names[0]
    return tabs.on_value_change(changed)


def words_of(error: OrecastError | OSError) -> str:
    """With the mend."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}. Close any program that has it open."
    return str(error)


@contextmanager
def showing_errors(in_place: bool = False) -> Iterator[None]:
    """An error that the user can mend ends the block, and is shown there or as a notice."""
    try:
        yield
    except (OrecastError, OSError) as error:
        if in_place:
            message(words_of(error))
        else:
            style = {"type": "negative", "multi_line": True, "close_button": True}
            ui.notify(words_of(error), timeout=0, **style)  # type: ignore[arg-type]


def keep_warnings() -> None:
    """From now on, the warnings of a call go to whoever `waited` for it."""
    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = lambda text, kind, *_, **__: (
        vars(_heard).get("texts", []).append(str(text)) if kind is UserWarning else None
    )


def _listened_to(call: Callable[[], Result]) -> tuple[Result, list[str]]:
    _heard.texts = texts = list[str]()
    return call(), list(dict.fromkeys(texts))


async def waited(
    function: Callable[..., Result], *args: Any, **kwargs: Any
) -> tuple[Result, list[str]]:
    """A call's result and its warnings. It runs on a thread, while a spinner turns."""
    spinner = ui.spinner(size="md")
    try:
        return await run.io_bound(_listened_to, partial(function, *args, **kwargs))
    finally:
        if not spinner.is_deleted:
            spinner.delete()
