"""Check and run a study."""

import hashlib
import tempfile
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from orecast import __version__
from orecast.core.errors import InputError, Interrupted, suggest
from orecast.core.messages import Messages, listening, progress, warn
from orecast.core.threads import single_threaded_algebra, using_threads
from orecast.geology.reading.block_file import BlockInput
from orecast.pipeline.runner import Runner
from orecast.pipeline.stage import Shown
from orecast.pipeline.workers import Cluster, Workers
from orecast.results.content import Content
from orecast.results.folder import Folder
from orecast.results.publish import block_table, gathered, publish, with_own_columns
from orecast.results.stored import Results, open_results
from orecast.risk.interruption import PlanInHand
from orecast.shortterm.long_term_source import LongTermSource
from orecast.study.defaults import completed, defaults_table, with_settings
from orecast.study.file import files_of, load_study, study_text
from orecast.study.inputs import Inputs
from orecast.study.report import report_of
from orecast.study.schema import Study
from orecast.study.sizing import Needs, needs_of, refuse_early
from orecast.study.stages import Geology, run_stages, stage_names

Source = str | Path | Mapping[str, Any]


class _Provenance(Messages):
    """Keeps a run's messages, and the SHA-256 of the very bytes of each file that it reads."""

    def __init__(self) -> None:
        super().__init__()
        self.files: dict[Path, str] = {}

    def file_read(self, path: Path, content: bytes) -> None:
        digest = hashlib.sha256(content).hexdigest()
        if self.files.setdefault(path, digest) != digest:
            raise InputError(f"{path} changed while it was being read. Run again.")


def read(written: Study) -> tuple[Study, Inputs, Needs]:
    """Read and check everything that a study names. Returns it with its defaults filled in."""
    refuse_early(written)
    with progress("Reading"):
        spec = written.short_term and written.short_term.long_term
        long_term = LongTermSource(spec) if spec else None
        if long_term and not (written.has_samples or written.blocks):
            units = long_term.units
            grades = {
                name: {"unit": unit} if unit else {} for name, unit in units["grades"].items()
            }
            mass = written.grid.mass_unit or units.get("mass", "t")
            own = {"grades": grades, "grid.length_unit": units["length"], "grid.mass_unit": mass}
            written = with_settings(written, own.items())
        if long_term and (mass := long_term.units.get("mass", "t")) != written.grid.mass:
            raise InputError(f'The long-term plan is in {mass}. Set grid.mass_unit = "{mass}".')
        inputs = Inputs(written, long_term)
        study = completed(written, inputs)
    return study, inputs, needs_of(study, inputs.geology.grid, inputs.geology.own_realizations)


def check(study: Source, *, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Read and validate a study, and compute nothing. Raises `InputError` for anything wrong.

    Parameters
    ----------
    study, settings
        As for `run`.

    Returns
    -------
    dict
        The `stages` to run, the counts of `blocks` and `samples`, `memory_gb` and `disk_gb`.

    Examples
    --------
    >>> import orecast, pandas as pd
    >>> blocks = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "value": [300, -100]})
    >>> grid = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [2, 1, 1]}
    >>> study = {"blocks": {"file": blocks, "value": "value"}, "grid": grid, "pit": {"slope": 45}}
    >>> orecast.check(study)["stages"]
    ['pit']
    """
    with tempfile.TemporaryDirectory() as frames:
        filled, inputs, needs = read(load_study(study, settings, Path(frames)))
    needs.refuse_if_too_large()
    return {
        "stages": stage_names(filled, inputs),
        "blocks": inputs.geology.grid.size,
        "samples": len(inputs.geology.samples or ()),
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
    """Run a study, and write its results and its report.

    Parameters
    ----------
    study : path or dict
        A TOML file, or the same tables. A data frame may stand in place of any file name.
    out : path, optional
        By default "<study>-results" in the working folder. Stages that an earlier run made there
        from the same inputs are not repeated.
    settings : dict, optional
        Dotted keys that override the study's.
    until : str, optional
        The last stage to run; `check` lists them.
    workers : int, optional
        The threads to use, by default one for each core. No number depends on it.
    cluster : str, optional
        The address of a dask scheduler to run on.

    Examples
    --------
    >>> import orecast, pandas as pd
    >>> blocks = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "value": [300, -100]})
    >>> grid = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [2, 1, 1]}
    >>> study = {"blocks": {"file": blocks, "value": "value"}, "grid": grid, "pit": {"slope": 45}}
    >>> orecast.run(study, "out", settings={"pit.slope": 40}).summary["pit"]["value"]
    300.0
    """
    name = "study" if isinstance(study, Mapping) else Path(study).stem
    folder = Folder(Path(out or f"{name}-results").absolute())
    written = load_study(study, settings, folder.frames)
    if workers is not None and workers < 1:
        raise InputError("workers must be at least 1.")
    folder.refuse_to_replace(files_of(written))
    runner, heard, start = Runner(folder.stages), _Provenance(), time.perf_counter()
    with using_threads(workers), single_threaded_algebra, listening(heard):
        filled, inputs, needs = read(written)
        runner.seconds["read"] = time.perf_counter() - start
        wanted = _stages_until(stage_names(filled, inputs), until, folder)
        needs.refuse_if_too_large(folder.path, on_cluster=bool(cluster))
        with closing(Cluster(cluster) if cluster else Workers()) as pool, folder.claimed():
            try:
                geology = run_stages(filled, inputs, wanted, runner, pool)
            except Interrupted as stop:
                if isinstance(stop.best, PlanInHand):
                    stop.best.write(folder.path)
                raise
            if geology.fitted:
                filled = with_settings(filled, geology.fitted.as_keys(bool(filled.simulation)))
            with progress("Writing the results"):
                own = _shown_by_the_study(written, filled, inputs, heard.files, runner.seconds)
                _write(
                    folder,
                    filled,
                    inputs,
                    geology,
                    gathered([own, *runner.shown.values()], heard.heard),
                )
            return open_results(folder.path)


def _stages_until(names: list[str], until: str | None, folder: Folder) -> list[str]:
    if until is None:
        return names
    if until not in names:
        raise InputError(f'--until: this study has no stage "{until}". {suggest(until, names)}')
    names = names[: names.index(until) + 1]
    if lost := [name for name in folder.stages_held() if name not in ("read", *names)]:
        warn(
            f"--until {until} replaces fuller results in {folder.path}, which also held the stages "
            f"{', '.join(lost)}. Those stages are kept: run their study again without --until to "
            "bring the results back."
        )
    return names


def _shown_by_the_study(
    written: Study,
    study: Study,
    inputs: Inputs,
    digests: dict[Path, str],
    seconds: dict[str, float],
) -> Shown:
    """The provenance, the units, and the tables that come of reading."""
    if inputs.long_term:
        digests = digests | {inputs.long_term.results.folder: inputs.long_term.digest}
    summary = {
        **{"name": study.name, "version": __version__, "seed": study.seed},
        "inputs": [
            {"file": each.name, "sha256": digests[each]}
            for each in files_of(study)
            if each in digests
        ],
        "seconds": {name: round(each, 3) for name, each in seconds.items()},
        "grid": asdict(inputs.geology.grid),
        "units": {
            "currency": study.economics.currency,
            "length": study.grid.length_unit,
            "mass": study.grid.mass,
            "grades": {name: grade.unit for name, grade in study.grades.items()},
            "products": {
                name: product.per or study.economics.currency
                for name, product in study.products.items()
            },
        },
    }
    return Shown(
        tables=inputs.geology.tables | {"defaults": defaults_table(written, study)}, summary=summary
    )


def _write(folder: Folder, study: Study, inputs: Inputs, geology: Geology, whole: Shown) -> None:
    given, blocks = inputs.geology.blocks, None
    if model := geology.orebody.estimate if geology.orebody else given:
        destinations = study.full_economics.places
        blocks = block_table(model, given.columns if given else (), whole.blocks, destinations)
        if isinstance(source := inputs.geology.source, BlockInput):
            blocks = with_own_columns(blocks, model, source.other_columns(), study.grades)
    content = Content(
        whole.summary,
        whole.tables,
        model and model.with_columns(whole.blocks),
        study.risk.tolerance,
    )
    texts = {"study.toml": study_text(study, folder.path), "report.html": report_of(content)}
    publish(folder, whole, blocks, geology.store, texts)
