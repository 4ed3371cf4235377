"""Check and run a study."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from orecast.core.errors import InfeasibleError, InputError, Interrupted, suggest
from orecast.core.messages import foresee, listening, reporting_to, warn
from orecast.core.threads import single_threaded_algebra, using_threads
from orecast.pipeline.cluster import Cluster
from orecast.pipeline.head_start import HeadStart
from orecast.pipeline.runner import Runner, StageStore
from orecast.pipeline.workers import Workers
from orecast.results.folder import Folder
from orecast.results.stored import Results, open_results
from orecast.risk.interruption import PlanInHand
from orecast.study.cases import Cases
from orecast.study.file import Source, files_of, load_study
from orecast.study.one_run import OneRun


def check(
    study: Source, *, settings: Mapping[str, Any] | None = None, within: str | Path | None = None
) -> dict[str, Any]:
    """Read and validate a study, and compute nothing. Raises `InputError` for anything wrong.

    Parameters
    ----------
    study, settings, within
        As for `run`.

    Returns
    -------
    dict
        The `stages` to run, the counts of `blocks` and `samples`, `memory_gb` and `disk_gb`,
        the likely `seconds` without any cases, and the names of any `cases`.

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
        base = OneRun(load_study(study, settings, Path(frames), within))
        cases = Cases(base)
    base.needs.refuse_if_too_large()
    return {
        "stages": base.stages,
        "blocks": base.inputs.geology.grid.size,
        "samples": len(base.inputs.geology.samples or ()),
        "memory_gb": round(base.needs.memory / 1e9, 1),
        "disk_gb": round(base.needs.disk / 1e9, 2),
        "seconds": round(3 + sum(base.seconds[name] for name in base.stages)),
        **({"cases": cases.names} if cases.names else {}),
    }


def run(
    study: Source,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    until: str | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    cache: str | Path | None = None,
    within: str | Path | None = None,
    progress: Callable[[dict[str, Any]], object] | None = None,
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
        The last stage to run; `check` lists them. No cases are then run.
    workers : int, optional
        The threads to use, by default one for each core. No number depends on it.
    cluster : str, optional
        The address of a dask scheduler to run on.
    cache : path, optional
        A folder for the stages, which runs into different `out` folders may use in turn.
    within : path, optional
        A folder in which the study and every file that it names must lie.
    progress : function, optional
        Called a few times a second, on another thread, with a dict: the `stage`, the `share` that
        is done of the work in hand, and `lines` with the time left, value and gap. The first two
        may be None.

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
    written = load_study(study, settings, folder.frames, within)
    if workers is not None and workers < 1:
        raise InputError("workers must be at least 1.")
    folder.refuse_to_replace(files_of(written))
    shared = Folder(Path(cache).absolute()) if cache else folder
    with using_threads(workers), single_threaded_algebra, reporting_to(progress):
        base = OneRun(written)
        cases = Cases(base, bool(cluster))
        with listening(base.heard):
            base.stages = _stages_until(base.stages, until, folder)
        base.needs.refuse_if_too_large(folder.path, on_cluster=bool(cluster))
        with (
            closing(Cluster(cluster) if cluster else Workers()) as pool,
            folder.claimed(),
            nullcontext() if shared.path == folder.path else shared.claimed(),
            _keeping_a_finished_plan(base, folder),
        ):
            store = StageStore(shared.stages)
            foresee(_searches_of(base))
            try:
                whole = base.compute(Runner(store), pool, None if cluster else HeadStart())
            except Interrupted as stop:
                if isinstance(stop.best, PlanInHand):
                    stop.best.write(folder.path)
                raise
            except InfeasibleError:
                if until is None:
                    cases.without_the_base(folder, store, pool)
                raise
            if until is None:
                whole = cases.beside(whole, folder, store, pool)
            base.write(folder, whole)
            store.tidy()
            return open_results(folder.path)


@contextmanager
def _keeping_a_finished_plan(base: OneRun, folder: Folder) -> Iterator[None]:
    """At Ctrl-C in any later stage or case."""
    try:
        yield
    except KeyboardInterrupt:
        if base.long_term and (held := base.long_term.in_hand()):
            held.write(folder.path)
        raise


def _searches_of(base: OneRun) -> list[str]:
    pushbacks, schedule = base.study.pushbacks, base.study.schedule
    if not (base.study.pit and pushbacks and schedule and "schedule" in base.stages):
        return []
    return ["shaping"] * bool(pushbacks.basis == "npv" or schedule.min_width) + ["annealing"]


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
