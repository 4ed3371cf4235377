"""Run the study, and follow it."""

from nicegui import ui

import orecast
from orecast.app.frame import (
    Visit,
    clock,
    heading,
    message,
    panel,
    showing_errors,
    waited,
    warnings_shown,
)
from orecast.app.running import follow, outcome
from orecast.app.screens.study import forecast
from orecast.app.workspace import RUNS


async def draw(visit: Visit) -> None:
    """Each run gets a folder of its own, and reuses the stages that have not changed."""
    study, workspace, stages = visit.study, visit.workspace, list[str]()

    async def start() -> None:
        with showing_errors():
            visit.jobs.start(study.path, workspace.unused(f"{RUNS}/{study.path.stem}-run-#"))
            await show()

    async def show() -> None:
        job = visit.jobs.latest
        button.enabled = bool(stages) and not visit.jobs.running
        with progress.clear():
            if job is None or (job.end and (job.until or job.study != study.path)):
                return
            with panel():
                if not job.end:
                    heading(f"Running {workspace.name(job.study)}")
                    follow(job, show, stages if job.study == study.path and not job.until else ())
                    return
                heading(
                    workspace.name(job.out if job.out.exists() else job.study),
                    f"It took {clock(job.seconds)}.",
                )
                outcome(job)
                if job.out.exists():
                    name = workspace.name(job.out)
                    ui.button("See the results", on_click=lambda: visit.go("results", run=name))

    heading("Run", "Earlier results are kept, and whatever has not changed is not computed again.")
    verdict = ui.column().classes("w-full gap-1")
    button = ui.button("Run the study", icon="play_arrow", on_click=start)
    progress = ui.column().classes("w-full")
    await show()
    with verdict:
        with showing_errors(in_place=True):
            found, warnings = await waited(orecast.check, study.path, within=workspace.folder)
            stages += found["stages"]
            message(forecast(found), "good")
            warnings_shown(warnings)
        if not stages:
            ui.link("Mend the study", visit.address("study"))
    await show()
