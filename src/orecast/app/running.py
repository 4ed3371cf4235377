"""The panel that follows a job, and the parts of a study that are run alone."""

import json
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from nicegui import background_tasks, ui

import orecast
from orecast.app.frame import Visit, clock, message, showing_errors, waited, warnings_shown
from orecast.app.jobs import Job

_KINDS = {"done": "good", "stopped": "warning", "failed": "problem"}


def follow(job: Job, ended: Callable[[], Awaitable[None]], stages: Sequence[str] = ()) -> None:
    """Show a job's progress until it has `ended`."""
    with ui.row().classes("gap-1"):
        chips = {each: ui.chip(each.replace("_", " ")).props("dense square") for each in stages}
    bar = ui.linear_progress(show_value=False, size="10px").props("instant-feedback")
    lines = ui.label().classes("whitespace-pre-wrap min-h-16 progress-lines")
    with ui.row().classes("items-center"):
        words = "Stop and keep the best plan" if "schedule" in stages else "Stop"
        stop = ui.button(words, icon="stop", on_click=job.stop).props("outline")
        kill = ui.button("End at once, and keep nothing more", on_click=job.kill).props("flat")
        time = ui.label().classes("note")

    def refresh() -> None:
        if job.end:
            timer.cancel()
            background_tasks.create(ended())  # the timer's own task ends with this panel
            return
        state = job.progress
        bar.value = state["share"] or 0
        bar.props["indeterminate"] = state["share"] is None
        doing = "Judging the best plan so far" if job.is_judging else "Stopping"
        lines.text = "\n".join([doing] * job.is_stopping + state["lines"])
        time.text = f"{clock(job.seconds)} so far. You may close this tab: the run goes on."
        time.text += " A search's value is its own measure, and not yet the NPV." * (not job.until)
        stop.visible, kill.visible = not job.is_stopping, job.is_stopping
        reached = max((at for at, each in enumerate(stages) if each in job.stages), default=-1)
        for at, chip in enumerate(chips.values()):
            colour = "primary" if at == reached else "green-2" if at < reached else "grey-3"
            chip.props.update({"color": colour, "text-color": "white" if at == reached else "dark"})

    kill.visible = False
    timer = ui.timer(0.4, refresh)


def outcome(job: Job) -> None:
    """How a job ended."""
    message(job.words, _KINDS[job.end or "failed"])
    warnings_shown(job.warnings)


class Part:
    """The study as far as one stage, whose results a screen needs.

    `basis` gives the tables of the study that those depend on, and `settings` any keys that are
    set for it alone.
    """

    def __init__(
        self,
        visit: Visit,
        until: str,
        action: str,
        show: Callable[[orecast.Results], None],
        basis: Callable[[], Mapping[str, Any]],
        settings: Callable[[], Mapping[str, Any]],
    ) -> None:
        self._visit, self._until, self._action = visit, until, action
        self._show, self._basis, self._settings = show, basis, settings
        self._out = visit.workspace.own(visit.study.path, until)
        self._asked = visit.workspace.own(visit.study.path, f"{until}.json")
        self._box = ui.column().classes("w-full gap-2")

    def _stamp(self) -> str:
        return json.dumps(self._basis(), sort_keys=True, default=str)

    async def _start(self) -> None:
        with showing_errors():
            self._visit.jobs.start(self._visit.study.path, self._out, self._until, self._settings())
            self._asked.parent.mkdir(parents=True, exist_ok=True)
            self._asked.write_text(self._stamp(), encoding="utf-8")
            await self.draw()

    async def draw(self) -> None:
        """Its progress, or its results."""
        job = self._visit.jobs.latest
        job = job if job and job.out == self._out else None
        with self._box.clear(), showing_errors(in_place=True):
            if job and not job.end:
                follow(job, self.draw)
                return
            if failed := (job if job and job.end != "done" else None):
                outcome(failed)
            if failed or not (self._out / "summary.json").exists():
                ui.button(self._action, on_click=self._start)
                return
            if not self._asked.exists() or self._asked.read_text("utf-8") != self._stamp():
                message("The study has changed since this was computed.", "warning")
            self._show((await waited(orecast.open_results, self._out))[0])
            ui.button(f"{self._action} again", on_click=self._start).props("outline")
