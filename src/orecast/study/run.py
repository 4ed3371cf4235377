"""Check and run a study."""

import json
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from orecast.core.errors import InputError, suggest
from orecast.core.messages import assume, listening, progress, warn
from orecast.core.threads import single_threaded_algebra, using_threads
from orecast.study.checksums import file_digest, seal, stamp, unbroken_seal
from orecast.study.context import Context
from orecast.study.defaults import completed, defaults_table, with_settings
from orecast.study.earlier import EarlierRun
from orecast.study.file import load_study
from orecast.study.findings import Findings
from orecast.study.folder import Folder
from orecast.study.inputs import Inputs
from orecast.study.pipeline import STAGES, Stage, files_of
from orecast.study.publish import gathered, plain, publish
from orecast.study.results import Results, open_results, results_digest
from orecast.study.schema import Study
from orecast.study.sizing import Needs, needs_of, refuse_early
from orecast.study.workers import Cluster, Workers

Source = str | Path | Mapping[str, Any]


def read(written: Study) -> tuple[Context, Needs]:
    """Read and check everything that a study names."""
    refuse_early(written)
    found, start = Findings(), time.perf_counter()
    stamps = {path: stamp(path) for path in files_of(written)}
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
    context = Context(study, inputs, Workers(), {"read": found}, files=_digests(stamps, earlier))
    return context, needs_of(study, inputs.grid, inputs.own_realizations)


def _digests(stamps: Mapping[Path, object], earlier: EarlierRun | None) -> dict[str, str]:
    """Of the inputs that have just been read, given their stamps from before that."""
    digests = {}
    for path, before in stamps.items():
        if earlier and path.is_dir():
            digests[str(path)] = results_digest(earlier.results)
        elif before is not None:
            digests[str(path)] = file_digest(path)
            if stamp(path) != before:
                raise InputError(f"{path} changed while it was being read. Run again.")
    return digests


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
    folder.refuse_to_replace(files_of(written))
    with using_threads(workers), single_threaded_algebra():
        context, needs = read(written)
        stages = [stage for stage in STAGES if stage.applies(context)]
        names = [stage.name for stage in stages]
        if until is not None and until not in names:
            raise InputError(f'--until: this study has no stage "{until}". {suggest(until, names)}')
        needs.refuse_if_too_large(folder.path, on_cluster=bool(cluster))
        context.workers = Cluster(cluster) if cluster else Workers()
        with closing(context.workers), folder.claimed():
            if until:
                stages = stages[: names.index(until) + 1]
                _say_what_is_given_up(context, stages, folder)
            run_stages(context, stages, folder)
            context.found["read"].append("defaults", defaults_table(written, context.study))
            with progress("Writing the results"):
                publish(context, gathered(context), folder)
            return open_results(folder.path)


def _say_what_is_given_up(context: Context, stages: Sequence[Stage], folder: Folder) -> None:
    kept = {"read", *(stage.name for stage in stages)}
    if lost := [name for name in folder.stages_held() if name not in kept]:
        with listening(context.found["read"]):
            warn(
                f"--until {stages[-1].name} replaces fuller results in {folder.path}, which also "
                f"held the stages {', '.join(lost)}. Those stages are kept: run their study again "
                "without --until to bring the results back."
            )


def run_stages(context: Context, stages: Sequence[Stage], folder: Folder) -> None:
    """Add the findings of some stages to the context."""
    written: dict[str, str] = {}
    for stage in stages:
        kept = folder.stage(stage.name, stage.digest(context.study, context.files, written))
        written[stage.name] = _run_stage(stage, context, folder, kept)


def _run_stage(stage: Stage, context: Context, folder: Folder, kept: Path) -> str:
    """Take a stage's findings from an earlier run, or else make and keep them. Returns a digest of
    all that the stage wrote."""
    digest = unbroken_seal(kept)
    if digest is not None:
        found = Findings.load(kept)
        with progress(f"Reusing the stage {stage.name}"):
            for level, text in found.messages:
                (warn if level == "warning" else assume)(text)
        found.seconds = 0.0
    else:
        if kept.exists():
            folder.discard(kept)
        found, start = Findings(), time.perf_counter()
        context.folders[stage.name] = folder.draft(kept)
        try:
            with listening(found):
                stage.run(context, found)
        except KeyboardInterrupt:
            if stage.name == "schedule":
                context.in_hand.write(context.inputs.grid, context.economics, folder.path)
            raise
        found.seconds = time.perf_counter() - start
        found.summary = plain(found.summary)
        found.settings = json.loads(json.dumps(plain(found.settings)))
        found.save(context.folders[stage.name])
        digest = seal(context.folders[stage.name])
    folder.keep(kept)
    context.found[stage.name], context.folders[stage.name] = found, kept
    if found.settings:
        context.study = with_settings(context.study, found.settings)
    return digest
