"""Pick the pushbacks and the final pit on the pit-by-pit chart."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from nicegui import events, ui

import orecast
from orecast.app.charts import COLOURS, INK, Figure, axis, chart, figure, packed
from orecast.app.frame import Visit, heading, message, panel, showing_errors
from orecast.app.running import Part
from orecast.app.study_file import Key, StudyFile, value_at

_CURVES = {
    "value": ("Undiscounted value", INK),
    "best_case_npv": ("NPV, shell by shell", COLOURS[0]),
    "worst_case_npv": ("NPV, bench by bench", COLOURS[5]),
}
_OTHER_WAYS = ("count", "tonnes", "column", "file", "surfaces")


def _figure(rows: pd.DataFrame, picked: Collection[int], units: dict[str, Any]) -> Figure:
    same = {"x": list(rows.shell), "hovertemplate": "%{y:,.1f}"}
    opacity = np.where(rows.shell.isin(picked), 1, 0.35).tolist()
    traces = [
        {"type": "bar", "y": packed(rows[part] / 1e6), "name": part.capitalize(), "yaxis": "y2"}
        | {"marker": {"color": colour, "opacity": opacity}}
        for part, colour in (("ore", COLOURS[1]), ("waste", COLOURS[6]))
    ]
    traces += [
        {"y": packed(rows[key] / 1e6), "name": name, "mode": "lines", "line": {"color": colour}}
        for key, (name, colour) in _CURVES.items()
        if key in rows
    ]
    ticks = {"tickvals": list(rows.shell), "tickangle": 0}
    ticks["ticktext"] = [f"{each.shell}<br>{each.factor:.3g}" for each in rows.itertuples()]
    return figure(
        [same | each for each in traces],
        xaxis=axis("Shell and its factor", fixedrange=True, **ticks),
        yaxis=axis(f"Value (M {units['currency']})", overlaying="y2", tickmode="auto"),
        yaxis2=axis(f"Rock (M{units.get('mass', 't')})", side="right", showgrid=False),
        barmode="stack",
        hovermode="x unified",
        dragmode=False,
    )


def _picking(study: StudyFile, results: orecast.Results) -> None:
    own, shells = study.tables().get("pushbacks", {}), results.table("shells")
    basis = own["basis"] if own.get("basis") in set(shells.basis) else "revenue"
    if not len(rows := shells[(shells.basis == basis) & (shells.blocks > 0)]):
        message(results.summary["pit"].get("why_empty") or "No shell holds any rock.", "warning")
        return
    units = results.summary["units"]

    def clicked(event: events.GenericEventArguments) -> None:
        picked.value = sorted(set(picked.value) ^ {int(event.args)})

    def redraw() -> None:
        drawn.update_figure(_figure(rows, picked.value, units))
        chosen = rows[rows.shell.isin(picked.value)]
        sizes = ", ".join(f"{each / 1e6:,.1f}" for each in np.diff(chosen.tonnes, prepend=0))
        with said.clear():
            if len(chosen):
                ui.label(f"Pushbacks of {sizes} M{units.get('mass', 't')}.").classes("note")

    def put(changes: dict[str, Any], words: str) -> None:
        with said.clear(), showing_errors(in_place=True):
            keys: dict[Key, Any] = {("pushbacks", k): each for k, each in changes.items()}
            study.put(keys)
            message(words, "good")

    def save() -> None:
        if not picked.value:
            ui.notify("Click at least one shell first.")
            return
        changes = dict.fromkeys(_OTHER_WAYS) | {"basis": basis, "shells": sorted(picked.value)}
        words = "Saved as pushbacks.shells. The last is the final pit."
        if own.get("min_width") or own.get("floor_width"):
            words += " The study's least widths may reshape or merge them."
        put(changes, words)

    def shape() -> None:
        picked.value = []
        put({"shells": None, "basis": "npv"}, "Each plan shapes its own pushbacks and final pit.")

    with panel():
        drawn = chart({}, 335)
        drawn.on("plotly_click", clicked, js_handler="(event) => emit(event.points[0].x)")
        with ui.row().classes("w-full items-center"):
            given = [each for each in own.get("shells", []) if each in set(rows.shell)]
            picked = ui.select(list(rows.shell), multiple=True, value=given, label="Picked shells")
            picked.props("dense options-dense").classes("min-w-48").on_value_change(redraw)
            ui.button("Use them as pushbacks", on_click=save)
            ui.button("Let each plan shape its own", on_click=shape).props("outline")
            said = ui.column()
    redraw()


async def draw(visit: Visit) -> None:
    """The shells are computed first."""
    study = visit.study
    heading(
        "Pit by pit",
        "Click the last shell of each pushback. Pushbacks that a plan shapes for itself usually "
        "earn more.",
    )
    if "pit" not in study.tables():
        message("This study has no [pit], so it has no shells.", "warning")
        return

    def settings() -> dict[str, Any]:
        return (
            {"pushbacks.shells": None} if value_at(study.tables(), ("pushbacks", "shells")) else {}
        )

    await Part(
        visit,
        "pit",
        "Compute the shells",
        lambda results: _picking(study, results),
        lambda: study.tables() | {"pushbacks": None},
        settings,
    ).draw()
