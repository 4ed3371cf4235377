"""Read a run's report, step through its periods, compare it, and download its exports."""

import zipfile
from functools import partial
from pathlib import Path
from urllib.parse import quote

from nicegui import ui

import orecast
from orecast.app.charts import chart
from orecast.app.frame import Visit, heading, message, panel, showing_errors, tab_bar, waited
from orecast.app.plan_views import PlanViews
from orecast.app.workspace import OWN, STOPPED_PLAN

FILES = {
    "report.html": "The report, in one file that works anywhere",
    "life_of_mine.xlsx": "The life-of-mine table",
    "blocks.csv": "Every block, with its grades and periods",
    "study.toml": "The study as it ran, with every default",
    STOPPED_PLAN: "The best plan when the run was stopped",
}
EXPORTS = {
    "xlsx": "All tables in one workbook",
    "dxf": "Surfaces, strings and outlines, for a designer",
    "plan": "Each plan's blocks and periods, to be edited and judged again",
    "omf": "The block model, for mining programs that read OMF",
    "vtk": "The block model, for ParaView",
    "parquet": "The blocks, for Python or R",
    "gslib": "The blocks, for geostatistical programs",
    "minelib": "The scheduling problem, for other solvers",
}


def _address(visit: Visit, way: str, path: Path) -> str:
    return f"/{way}-file/{quote(visit.workspace.name(path))}"


def _page(visit: Visit, path: Path, below: int) -> None:
    frame = ui.element("iframe").classes("w-full border rounded bg-white")
    frame.style(f"height: max(400px, 100vh - {below}px)").props["src"] = _address(
        visit, "show", path
    )


async def _report(visit: Visit, run: Path) -> None:
    _page(visit, run / "report.html", 125)


async def _periods(visit: Visit, run: Path) -> None:
    results, _ = await waited(orecast.open_results, run)
    summary, best = results.summary, results.summary.get("recommendation", {}).get("plan")
    if not (plans := sorted(summary.get("plans", {}), key=lambda name: name != best)):
        message("This run made no plan.", "warning")
        return
    with panel():
        with ui.row().classes("w-full items-center no-wrap"):
            plan = ui.select(plans, value=plans[0], label="Plan").props("dense").classes("w-40")
            controls = ui.row().classes("grow items-center no-wrap")
        drawn, note = chart({}, 235), ui.label().classes("note")

    async def choose() -> None:
        with controls.clear(), showing_errors(in_place=True):
            views, _ = await waited(PlanViews, results, plan.value)
            if not (last := views.last_period):
                message("This plan mines nothing.", "warning")
                return

            def show(step: int = 0) -> None:
                period = slider.value = min(max(int(slider.value) + step, 1), last)
                name = (summary.get("period_names") or [period] * period)[period - 1]
                label.text = f"End of period {name}"
                drawn.update_figure(views.at(period))

            ui.button("Back", on_click=partial(show, -1)).props("outline dense")
            slider = ui.slider(min=1, max=last, value=1).props("markers").classes("grow")
            ui.button("Next", on_click=partial(show, 1)).props("outline dense")
            label = ui.label().classes("w-48 shrink-0")
            slider.on("update:model-value", lambda: show(), throttle=0.3)
            note.text = "Orange is reached in this period, and blue earlier. Drag to turn."
            note.text += " Every few blocks are shown." * bool(views.step.max() > 1)
            show()

    plan.on_value_change(choose)
    await choose()


async def _compare(visit: Visit, run: Path) -> None:
    workspace = visit.workspace
    others = [each for each in workspace.runs() if each != run and (each / "summary.json").exists()]
    if not others:
        message("There is no other run yet. Change the study, and run it again.", "warning")
        return
    names = list(map(workspace.name, others))
    own = workspace.name(run).rpartition("-")[0]
    alike = [each for each in names if each.rpartition("-")[0] == own]
    label = "Runs to set against this one"
    chosen = ui.select(names, multiple=True, value=alike[:1], label=label).props("dense")
    chosen.classes("min-w-96")
    box = ui.column().classes("w-full")

    async def compare() -> None:
        with box.clear(), showing_errors(in_place=True):
            if chosen.value:
                out = workspace.path(f"{OWN}/comparison")
                await waited(orecast.compare, [run, *map(workspace.path, chosen.value)], out)
                box.clear()
                _page(visit, out / "comparison.html", 180)

    chosen.on_value_change(compare)
    await compare()


def _exported(run: Path, kind: str, out: Path) -> Path:
    """Several files are zipped."""
    paths = orecast.export(run, kind, out)
    if len(paths) == 1:
        return paths[0]
    if not paths:
        raise orecast.InputError(f"This run has nothing to export as {kind}.")
    with zipfile.ZipFile(
        packed := out / f"{kind}.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as own:
        for each in paths:
            own.write(each, each.name)
    return packed


async def _downloads(visit: Visit, run: Path) -> None:
    async def export(kind: str) -> None:
        with said.clear(), showing_errors(in_place=True):
            path, _ = await waited(_exported, run, kind, visit.workspace.path(run / "export"))
            save(path)

    def save(path: Path) -> None:
        ui.download.from_url(_address(visit, "save", path))

    with ui.row().classes("w-full no-wrap items-start"):
        with panel("w-1/2"):
            heading("The run's own files", f"They are in {run}")
            with ui.grid(columns="190px 1fr").classes("items-center gap-2"):
                for name in (each for each in FILES if (run / each).exists()):
                    ui.button(name, on_click=partial(save, run / name)).props("outline dense")
                    ui.label(FILES[name])
        with panel("w-1/2"):
            heading("Exports")
            with ui.grid(columns="110px 1fr").classes("items-center gap-2"):
                for kind, purpose in EXPORTS.items():
                    ui.button(kind, on_click=partial(export, kind)).props("outline dense")
                    ui.label(purpose)
            said = ui.column().classes("w-full")


async def draw(visit: Visit) -> None:
    """The latest run, unless another is asked for."""
    if not (runs := {visit.workspace.name(each): each for each in visit.workspace.runs()}):
        message("There are no results yet. Open a study, and run it.", "warning")
        return
    if (name := visit.asked.get("run", next(iter(runs)))) not in runs:
        raise orecast.InputError(f"The folder has no results in {name}.")
    parts = {"Report": _report, "Periods in 3D": _periods, "Compare": _compare}
    parts = (parts if (runs[name] / "summary.json").exists() else {}) | {"Downloads": _downloads}

    async def show() -> None:
        with content.clear(), ui.column().classes("w-full gap-2"), showing_errors(in_place=True):
            await parts[str(tabs.value)](visit, runs[name])

    with ui.row().classes("w-full items-center"):
        choice = ui.select(list(runs), value=name, label="Run").props("dense").classes("min-w-64")
        choice.on_value_change(lambda: visit.go("results", run=choice.value))
        tabs = tab_bar(list(parts), show)
    content = ui.column().classes("w-full")
    await show()
