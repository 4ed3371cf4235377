"""Open a demo or a study, or bring in files."""

import uuid
from functools import partial

from nicegui import events, ui

import orecast
from orecast.app.frame import Visit, heading, message, panel, showing_errors, waited
from orecast.app.guard import MOST_UPLOAD, UPLOAD_LIMIT

DEMOS = {"pit": "Open pit", "cave": "Block cave", "short-term": "The coming months"}


async def draw(visit: Visit) -> None:
    """The three ways to begin."""
    workspace, picked = visit.workspace, dict[str, bool]()

    async def open_demo(job: str) -> None:
        with showing_errors():
            folder = workspace.unused(f"demo-{job}-#")
            study, _ = await waited(orecast.write_demo, job, folder)
            visit.go("view", study=workspace.name(study))

    async def take(event: events.UploadEventArguments) -> None:
        upload = workspace.temporary / uuid.uuid4().hex
        with showing_errors():
            await event.file.save(upload)
            picked[workspace.name(workspace.take(upload, event.file.name))] = True
        upload.unlink(missing_ok=True)
        data.refresh()
        studies.refresh()

    def too_large() -> None:
        with refusals.clear():
            message(f"A file may have up to {UPLOAD_LIMIT}. Copy it into {workspace.folder}.")

    @ui.refreshable
    def studies() -> None:
        for name in (names := list(map(workspace.name, workspace.studies()))):
            ui.link(name, visit.address("study", study=name)).classes("break-all")
        if not names:
            ui.label("There are none yet.").classes("note")

    @ui.refreshable
    def data() -> None:
        names = list(map(workspace.name, workspace.data_files()))

        def go_on() -> None:
            if chosen := [each for each in names if picked.get(each)]:
                visit.go("files", study="", file=chosen)
            else:
                ui.notify("Tick the files of one deposit first.")

        with ui.column().classes("w-full gap-0 max-h-56 overflow-auto no-wrap"):
            for name in sorted(names, key=lambda each: each not in picked):
                box = (
                    ui.checkbox(name, value=picked.get(name, False)).props("dense").classes("py-1")
                )
                box.on_value_change(lambda event, name=name: picked.update({name: event.value}))
        if names:
            ui.button("Use the ticked files", on_click=go_on)

    with ui.row().classes("w-full no-wrap items-start"):
        with panel("w-3/5"):
            heading(
                "Start from your files",
                "Collars and assays, perhaps with surveys, lithology, a topography and solids; or "
                "samples; or a block model. They are copied into the app's folder.",
            )
            label = f"Drop files here, or click +. Each may have up to {UPLOAD_LIMIT}."
            dropped = ui.upload(
                multiple=True, auto_upload=True, max_file_size=MOST_UPLOAD, label=label
            )
            dropped.on_upload(take).on_rejected(too_large).props("flat bordered").classes(
                "w-full h-40"
            )
            dropped.on("finish", dropped.reset)
            refusals = ui.column().classes("w-full empty:hidden")
            data()
        with ui.column().classes("w-2/5"):
            with panel():
                heading("Or try a demo", "A made-up deposit, with a study that is ready to run.")
                with ui.row().classes("gap-2"):
                    for job, name in DEMOS.items():
                        ui.button(name, on_click=partial(open_demo, job)).props("outline")
            with panel():
                heading("Or open a study", f"In {workspace.folder}")
                studies()
