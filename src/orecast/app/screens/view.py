"""The deposit and its grid, before anything is computed."""

import pandas as pd
from nicegui import ui

import orecast
from orecast.app.charts import chart
from orecast.app.deposit_views import DepositViews
from orecast.app.forms import Form, number_field
from orecast.app.frame import Visit, heading, message, panel, waited, warnings_shown, words_of
from orecast.app.schema import GEOLOGY
from orecast.app.study_file import value_at

_LOOKING = {1: "West to east", 0: "South to north", 2: "Bench"}


def _pictures(views: DepositViews, counts: str) -> None:
    grades, reach = views.grades or [""], max(views.grid.block_size[:2])
    with ui.row().classes("w-full no-wrap gap-3"):
        with panel("w-1/2 min-w-0"):
            with ui.row().classes("w-full items-center no-wrap h-10"):
                grade = (
                    ui.select(grades, value=grades[0], label="Grade").props("dense").classes("w-28")
                )
                ui.label(counts).classes("note")
            whole = chart(views.in_3d(grade.value), 175)
        with panel("w-1/2 min-w-0"):
            with ui.row().classes("w-full items-center no-wrap h-10"):
                across = (
                    ui.select(_LOOKING, value=1, label="Section")
                    .props("dense")
                    .classes("w-40 shrink-0")
                )
                place = ui.slider(min=0, max=1, value=0).classes("grow")
                where = ui.label().classes("note whitespace-nowrap")
                number_field("Within", reach, lambda typed: cut(typed)).classes("w-20 shrink-0")
            section = chart({}, 175)

    def cut(within: float | None = None) -> None:
        nonlocal reach
        reach = reach if within is None else within
        at = float(views.grid.axis(across.value)[: int(place.value) + 1][-1])
        where.text = f"at {at:,.10g}"
        section.update_figure(views.section(grade.value, across.value, at, reach))

    def turn() -> None:
        place.props["max"] = views.grid.count[across.value] - 1
        place.value = views.richest_layer(across.value, grade.value)
        cut()

    def colour() -> None:
        whole.update_figure(views.in_3d(grade.value))
        cut()

    turn()
    grade.on_value_change(colour)
    across.on_value_change(turn)
    place.on("update:model-value", lambda: cut(), throttle=0.3)


def _warn_of_a_stray_grid(grid: orecast.Grid, samples: pd.DataFrame) -> None:
    places = samples[["x", "y", "z"]]
    if len(places) and (inside := (grid.locate(places.to_numpy(float)) >= 0).mean()) < 0.2:
        spans = ", ".join(f"{k} {own.min():,.0f} to {own.max():,.0f}" for k, own in places.items())
        words = f"The grid holds {inside:.0%} of the samples, which span {spans}."
        message(f"{words} Move it below, or check the units under Files.", "warning")


async def draw(visit: Visit) -> None:
    """With the questions that the picture depends on, and the grid's keys."""
    study, latest = visit.study, 0

    async def show() -> None:
        nonlocal latest
        latest = own = latest + 1
        if any(key[0] in GEOLOGY for key in study.blanks()):
            return
        with pictures.clear():
            try:
                found, warnings = await waited(
                    orecast.preview, study.path, within=visit.workspace.folder
                )
            except (orecast.OrecastError, OSError) as error:
                if own == latest:
                    form.mark(words_of(error))
                    message(words_of(error))
                return
            if own == latest:
                length = value_at(study.tables(), ("grid", "length_unit")) or "m"
                counts = [f"{found['holes'].hole.nunique():,} holes"] if len(found["holes"]) else []
                counts += [f"{len(found['samples']):,} samples"] * bool(len(found["samples"]))
                counts.append(f"{found['grid'].size:,} blocks. Drag to turn.")
                units = {k: v.get("unit") for k, v in study.tables().get("grades", {}).items()}
                _warn_of_a_stray_grid(found["grid"], found["samples"])
                _pictures(DepositViews(found, length, units), ", ".join(counts))
                warnings_shown(warnings)

    form, tables = Form(visit, show), study.tables()
    if blanks := [key for key in study.blanks() if key[0] in GEOLOGY]:
        with panel():
            heading("What the files cannot tell", "Answer these, and the deposit is drawn.")
            form.fields(blanks)
    pictures = ui.column().classes("w-full gap-2")
    if "blocks" not in tables:
        with panel():
            heading("The grid", "It should hold the ore, and leave room for the pit's walls.")
            form.fields(("grid", key) for key in ("corner", "block_size", "count", "rotation"))
    await show()
