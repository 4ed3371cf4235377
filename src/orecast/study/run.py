"""Check and run a study."""

import json
import tempfile
import time
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from orecast.core.errors import InputError, Interrupted, suggest
from orecast.core.messages import assume, listening, progress, warn
from orecast.core.plan import Plan
from orecast.core.threads import single_threaded_algebra, using_threads
from orecast.io.csv_out import write_csv
from orecast.study.context import Context
from orecast.study.defaults import completed, defaults_table, with_settings
from orecast.study.earlier import EarlierRun
from orecast.study.file import load_study
from orecast.study.findings import Findings
from orecast.study.folder import Folder
from orecast.study.inputs import Inputs
from orecast.study.pipeline import STAGES, Stage, file_digests
from orecast.study.publish import gathered, plain, publish
from orecast.study.results import Results, open_results
from orecast.study.schema import Study
from orecast.study.sizing import Needs, needs_of, refuse_early
from orecast.study.workers import Cluster, Workers

Source = str | Path | Mapping[str, Any]


def read(written: Study) -> tuple[Context, Needs]:
    """Read and check everything that a study names."""
    refuse_early(written)
    found, start = Findings(), time.perf_counter()
    with listening(found), progress("Reading"):
        earlier = (
            EarlierRun(written.short_term.long_term)
            if written.short_term and written.short_term.long_term
            else None
        )
        if earlier and not (written.has_samples or written.blocks):
            grades = {
                name: {"unit": unit} if unit else {}
                for name, unit in earlier.units["grades"].items()
            }
            written = with_settings(
                written, [("grades", grades), ("grid.length_unit", earlier.units["length"])]
            )
        inputs = Inputs(written, earlier)
        study = completed(written, inputs)
    for name, table in inputs.tables.items():
        found.append(name, table)
    found.seconds = time.perf_counter() - start
    return Context(study, inputs, Workers(), {"read": found}), needs_of(
        study, inputs.grid, inputs.own_realizations
    )


def check(study: Source, *, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Read and validate a study, and compute nothing. Raises `InputError` for anything wrong.

    Returns the stages that would run, the counts of blocks and samples, and the memory and disk
    needed.
    """
    with tempfile.TemporaryDirectory() as frames:
        context, needs = read(load_study(study, settings, Path(frames)))
    needs.refuse_if_too_large()
    return {
        "stages": [stage.name for stage in STAGES if stage.applies(context)],
        "blocks": context.inputs.grid.size,
        "samples": len(context.inputs.samples or ()),
        "memory_gb": round(needs.memory / 1e9, 1),
        "disk_gb": round(needs.disk / 1e9, 2),
    }


def run(
    study: Source,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    until: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> Results:
    """Run a study, given as a TOML file or as the same tables in a mapping.

    A data frame may stand in place of any file name. Results go to `out`, by default
    "<study>-results" in the working folder. `settings` overrides dotted keys. Stages whose inputs
    have not changed since an earlier run there are not repeated.
    """
    name = "study" if isinstance(study, Mapping) else Path(study).stem
    folder = Folder(Path(out or f"{name}-results").absolute())
    written = load_study(study, settings, folder.path / ".orecast" / "frames")
    if workers is not None and workers < 1:
        raise InputError("workers must be at least 1.")
    with using_threads(workers), single_threaded_algebra():
        context, needs = read(written)
        stages = [stage for stage in STAGES if stage.applies(context)]
        names = [stage.name for stage in stages]
        if until is not None and until not in names:
            raise InputError(f'--until: this study has no stage "{until}". {suggest(until, names)}')
        needs.refuse_if_too_large(folder.path, on_cluster=bool(cluster))
        context.workers = Cluster(cluster) if cluster else Workers()
        with closing(context.workers), folder.claimed():
            files = run_stages(context, stages[: names.index(until) + 1 if until else None], folder)
            context.found["read"].append("defaults", defaults_table(written, context.study))
            with progress("Writing the results"):
                publish(context, gathered(context, files), folder)
    return open_results(folder.path)


def run_stages(context: Context, stages: Sequence[Stage], folder: Folder) -> dict[str, str]:
    """Add the findings of some stages to the context. Returns the digests of the study's files."""
    files, digests = file_digests(context.study), dict[str, str]()
    for stage in stages:
        digests[stage.name] = stage.digest(context.study, files, digests)
        _run_stage(stage, context, folder, folder.stage(stage.name, digests[stage.name]))
    return files


def _run_stage(stage: Stage, context: Context, folder: Folder, kept: Path) -> None:
    """Take a stage's findings from an earlier run, or else make and keep them."""
    found = None
    if kept.exists():
        try:
            found = Findings.load(kept)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            folder.discard(kept)
    if found is not None:
        with progress(f"Reusing the stage {stage.name}"):
            for level, text in found.messages:
                (warn if level == "warning" else assume)(text)
        found.seconds = 0.0
    else:
        found, start = Findings(), time.perf_counter()
        context.folders[stage.name] = folder.draft(kept)
        try:
            with listening(found):
                stage.run(context, found)
        except Interrupted as stop:
            _keep_best_so_far(stop.best, context, folder.path)
            raise
        found.seconds = time.perf_counter() - start
        found.summary = plain(found.summary)
        found.settings = json.loads(json.dumps(plain(found.settings)))
        found.save(context.folders[stage.name])
    folder.keep(kept)
    context.found[stage.name], context.folders[stage.name] = found, kept
    if found.settings:
        context.study = with_settings(context.study, found.settings)


def _keep_best_so_far(plan: object, context: Context, folder: Path) -> None:
    """An interrupted search leaves its plan beside the earlier results, which stay as they are."""
    if isinstance(plan, Plan):
        table = pd.DataFrame(
            context.inputs.grid.centroids(plan.cell), columns=["x", "y", "z"]
        ).assign(period=plan.period)
        table["destination"] = pd.Categorical.from_codes(
            plan.destination, ["waste", *context.economics.plants]
        )
        write_csv(table, folder / "interrupted-plan.csv")
        warn(
            f"The best plan so far, within {plan.gap:.2%} of its bound, is in "
            f"{folder / 'interrupted-plan.csv'}."
        )
