"""Adjust a variogram by hand, over its experimental points."""

import copy
import tomllib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from nicegui import ui

import orecast
from orecast.app.charts import COLOURS, Figure, axis, chart, figure, packed
from orecast.app.forms import number_field
from orecast.app.frame import Visit, heading, message, panel, showing_errors
from orecast.app.running import Part
from orecast.app.schema import GEOLOGY, Entry
from orecast.app.study_file import Key, StudyFile, value_at

Model = dict[str, Any]
_PLACES = ("variogram", "variogram_by_rock", "variograms")


def variogram_keys(fitted: Mapping[str, Any]) -> Iterator[tuple[str, Key]]:
    """The key of each variogram, by its name in the table of variograms."""
    for grade, own in fitted.get("grades", {}).items():
        yield grade, ("grades", grade, "variogram")
        for rock in own.get("variogram_by_rock", {}):
            yield f"{grade} in {rock}", ("grades", grade, "variogram_by_rock", rock)
    for section, kind in (("simulation", "normal scores"), ("rock_types", "indicator")):
        for name in value_at(fitted, (section, "variograms")) or {}:
            yield f"{kind} of {name}", (section, "variograms", name)


def _figure(points: pd.DataFrame, model: Model, length: str, is_log: bool) -> Figure:
    """Each curve runs through the very lags of its points, which lie only near their axis."""
    traces = []
    for (direction, rows), colour in zip(
        points.groupby("direction", sort=False), COLOURS, strict=False
    ):
        along = np.linspace(0.01, 1, 200) ** 2 * rows.distance.max()
        known = (np.append(0, rows[f"lag_{each}"]) for each in "xyz")
        lags = np.column_stack(
            [np.interp(along, np.append(0, rows.distance), own) for own in known]
        )
        size = 4 + 8 * np.sqrt(rows.pairs / rows.pairs.max())
        same = {"name": direction, "legendgroup": direction}
        dots = {"x": packed(rows.distance), "y": packed(rows.experimental), "mode": "markers"}
        dots |= {"marker": {"color": colour, "size": packed(size)}, "text": list(rows.pairs)}
        curve = {
            "x": packed(along),
            "y": packed(orecast.variogram_at(model, lags)),
            "mode": "lines",
        }
        traces.append(same | dots | {"hovertemplate": "%{y:.4g} at %{x:.4g}, from %{text} pairs"})
        traces.append(same | curve | {"line": {"color": colour}, "showlegend": False})
    x, y = (axis(each, rangemode="tozero") for each in (f"Distance ({length})", "Variogram"))
    ends = np.log10([points.distance.min() / 2, points.distance.max() * 1.2]).tolist()
    x |= {"type": "log", "range": ends} if is_log else {"type": "linear"}
    return figure(traces, xaxis=x, yaxis=y, uirevision=str(is_log))


def _slider(label: str, holder: Any, key: Any, most: float, changed: Callable[[], None]) -> None:
    def take(value: float) -> None:
        if value != holder[key]:
            holder[key] = slider.value = value
            changed()

    with ui.row().classes("w-full no-wrap items-center gap-3"):
        number = number_field(label, holder[key], take).classes("w-28 shrink-0")
        step = 10 ** np.floor(np.log10(most / 200))
        slider = ui.slider(min=0, max=most, step=float(step), value=holder[key]).props("dense")
    slider.on("update:model-value", lambda: number.set_value(f"{slider.value:.6g}"), throttle=0.1)


class _Editor:
    def __init__(
        self, study: StudyFile, key: Key, fitted: Model, points: pd.DataFrame, length: str
    ) -> None:
        self._study, self._key, self._points, self._length = study, key, points, length
        given = value_at(study.tables(), key) or {}
        self._model = copy.deepcopy(given if given.get("structures") else fitted)
        self._model.setdefault("nugget", 0.0)
        for each in self._model["structures"]:
            each["ranges"] = [*each["ranges"], *each["ranges"][-1:] * 2][:3]
            each["angles"] = [*each.get("angles", []), 0, 0, 0][:3]
        self._saved = copy.deepcopy(self._model)
        with ui.row().classes("w-full no-wrap items-start gap-3"):
            with panel("w-3/5 min-w-0"):
                self._chart = chart({}, 315)
                self._log = ui.checkbox("Spread out the short lags", on_change=self._redraw)
                self._log.props("dense")
            with panel("w-2/5"):
                self._controls = ui.column().classes("w-full gap-0 no-wrap overflow-auto pr-4")
                self._controls.style("max-height: max(260px, 100vh - 385px)")
                self._said = ui.column().classes("w-full")
                with ui.row().classes("gap-2"):
                    ui.button("Use it in the study", on_click=self._save)
                    ui.button("Leave it to be fitted", on_click=self._forget).props("outline")
        self._draw_controls()

    def _draw_controls(self) -> None:
        structures, points = self._model["structures"], self._points
        top = 1.5 * max(points.experimental.max(), *(each["sill"] for each in structures))
        with self._controls.clear():
            _slider("Nugget", self._model, "nugget", top, self._redraw)
            for at, each in enumerate(structures):
                with ui.row().classes("w-full items-center no-wrap mt-2"):
                    ui.label(f"Structure {at + 1}").classes("font-semibold")
                    shapes = Entry.at((*self._key, "structures")).item.child("model").choices
                    shape = ui.select(shapes, value=each["model"]).props("dense").classes("grow")
                    shape.on_value_change(
                        lambda event, own=each: self._set(own, "model", event.value)
                    )
                    if structures[1:]:
                        remove = ui.button("Remove", on_click=lambda at=at: self._change(at))
                        remove.props("flat dense")
                _slider("Sill", each, "sill", top, self._redraw)
                for side, name in enumerate(("Major", "Minor", "Third")):
                    most = 3 * each["ranges"][side]
                    _slider(f"{name} range", each["ranges"], side, most, self._redraw)
                with ui.row().classes("no-wrap"):
                    for side, name in enumerate(("Azimuth", "Dip", "Rake")):
                        number_field(
                            name, each["angles"][side], partial(self._set, each["angles"], side)
                        )
            ui.button("Add a structure", on_click=lambda: self._change(None)).props("flat dense")
        self._redraw()

    def _set(self, holder: Any, key: Any, value: Any) -> None:
        holder[key] = value
        self._redraw()

    def _change(self, removed: int | None) -> None:
        structures = self._model["structures"]
        if removed is None:
            last = structures[-1]
            last["sill"] /= 2
            structures.append(copy.deepcopy(last) | {"ranges": [2 * k for k in last["ranges"]]})
        else:
            del structures[removed]
        self._draw_controls()

    def _redraw(self) -> None:
        with self._said.clear(), showing_errors(in_place=True):
            drawn = _figure(self._points, self._model, self._length, self._log.value)
            self._chart.update_figure(drawn)
            sill = self._model["nugget"] + sum(each["sill"] for each in self._model["structures"])
            unsaved = " Your changes are not in the study yet." * (self._model != self._saved)
            ui.label(f"The total sill is {sill:.4g}.{unsaved}").classes("note")

    def _save(self) -> None:
        with self._said.clear(), showing_errors(in_place=True):
            if any(getattr(each, "error", None) for each in self._controls.descendants()):
                raise orecast.InputError("Not saved. Mend the numbers in red first.")
            orecast.variogram_at(self._model, [[0, 0, 0]])
            self._study.put({(*self._key, name): each for name, each in self._model.items()})
            self._saved = copy.deepcopy(self._model)
            message(f"Saved as {'.'.join(self._key)}.", "good")

    def _forget(self) -> None:
        with self._said.clear(), showing_errors(in_place=True):
            own = value_at(self._study.tables(), self._key) or {}
            kept = {name: own[name] for name in ("azimuth", "dip", "rake") if name in own}
            self._study.put({self._key: kept or None})
            message("The next run fits it to the samples.", "good")


def _without_variograms(tables: Any) -> Any:
    if not isinstance(tables, Mapping):
        return tables
    return {k: _without_variograms(each) for k, each in tables.items() if k not in _PLACES}


async def draw(visit: Visit) -> None:
    """The points are computed first, which needs no prices."""
    study = visit.study

    def show(results: orecast.Results) -> None:
        if "variograms" not in results.table_names:
            message("This study has no variograms.", "warning")
            return
        fitted = tomllib.loads((results.folder / "study.toml").read_text(encoding="utf-8"))
        points = dict(iter(results.table("variograms").groupby("variable", sort=False)))
        keys = {name: key for name, key in variogram_keys(fitted) if name in points}
        choice = ui.select(list(keys), value=next(iter(keys)), label="Variogram").props("dense")
        choice.classes("min-w-72")
        if any(key[0] == "simulation" and key[-1].startswith("factor ") for key in keys.values()):
            ui.label(
                "Grades that are simulated together take the variograms of their factors, and not "
                "those of their own normal scores."
            ).classes("note")
        boxes = {name: ui.column().classes("w-full") for name in keys}

        def edit() -> None:
            key, length = keys[choice.value], results.summary["units"]["length"]
            for name, box in boxes.items():
                box.visible = name == choice.value
            if not list(box := boxes[choice.value]):  # each keeps its changes while it is hidden
                with box, showing_errors(in_place=True):
                    _Editor(study, key, value_at(fitted, key), points[choice.value], length)

        choice.on_value_change(edit)
        edit()

    def basis() -> Any:
        return _without_variograms({k: each for k, each in study.tables().items() if k in GEOLOGY})

    def settings() -> dict[str, Any]:
        others = [name for name in study.tables() if name not in GEOLOGY]
        return {name: Entry.at((name,)).nothing for name in others} if study.blanks() else {}

    heading(
        "Variograms",
        "A grade's own variogram serves kriging, and that of its normal scores serves simulation. "
        "Larger dots have more pairs.",
    )
    if not study.tables().keys() & {"samples", "drillholes"}:
        message("This study starts from blocks, so it has no variograms.", "warning")
        return
    await Part(visit, "statistics", "Compute the points", show, basis, settings).draw()
