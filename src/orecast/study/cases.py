"""A study's cases, sweeps and replanned sensitivities, which share its stages."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from orecast.core.errors import InputError, OrecastError
from orecast.core.messages import (
    Listener,
    Messages,
    assume,
    holding_messages,
    listening,
    progress,
    tell,
    warn,
)
from orecast.core.model import Realizations
from orecast.core.settings import flattened
from orecast.core.tasks import Task
from orecast.core.threads import thread_count, using_threads
from orecast.core.validation_errors import validated
from orecast.pipeline.cluster import Cluster
from orecast.pipeline.runner import Runner, StageStore
from orecast.pipeline.stage import Shown
from orecast.pipeline.workers import Workers
from orecast.results.folder import Folder
from orecast.results.publish import gathered
from orecast.risk.revaluing import most_factors
from orecast.risk.scenarios import Scenarios
from orecast.risk.sensitivity import PLANNED_AGAIN, under_other_numbers
from orecast.study.compare import Run, case_gains, compared, value_text
from orecast.study.file import Raw, as_raw, files_of, overridden
from orecast.study.long_term import evaluator_of
from orecast.study.one_run import OneRun
from orecast.study.replanning import Change, bars
from orecast.study.schema import BASE, Study

Result = TypeVar("Result")
FOLDER = "cases"
_NUMBERS = {"economics", "products", "destinations", "tax", "name"}
"""The sections that may change under a plan that stays as it is."""


class Cases:
    """Reads and checks every case of a study, before anything is computed."""

    def __init__(self, base: OneRun, on_cluster: bool = False) -> None:
        self._on_cluster = on_cluster
        self._base, self._keys = base, base.written.every_case
        self._cases = {name: self._read(name, keys) for name, keys in self._keys.items()}
        for name, keys in self._keys.items():
            if self._cases[name].inputs.prices and any(
                key.endswith(".price") for key in flattened(keys)
            ):
                with listening(base.heard):
                    warn(
                        f"cases.{name} changes a price, but risk.prices holds on the realizations."
                    )

    @property
    def names(self) -> list[str]:
        """With the steps of the sweeps."""
        return list(self._cases)

    def _read(self, name: str, keys: Raw) -> OneRun:
        raw = as_raw(self._base.written, defaults=False)
        own = {"name": f"{self._base.written.name}: {name}", "sensitivity": {"replan": False}}
        raw = overridden(overridden(raw, own), keys) | {"cases": {}, "sweeps": {}}
        key = (
            f"cases.{name}"
            if name in self._base.written.cases
            else f"sweeps.{name.rpartition('_')[0]}"
        )
        try:
            with listening(Listener(), alone=True):
                case = OneRun(validated(Study, raw, ""), self._base)
            case.needs.refuse_if_too_large(on_cluster=self._on_cluster)
        except InputError as error:
            raise InputError(f"{key}: {str(error).removeprefix(': ')}") from None
        return case

    def _side_by_side(
        self, label: str, jobs: list[Callable[[Runner], Result]], store: StageStore, pool: Workers
    ) -> list[Result | OrecastError]:
        """One that fails does not stop the others. On a cluster, each search is a task there."""
        remote = {"schedule": pool} if isinstance(pool, Cluster) else None

        def attempt(job: Callable[[Runner], Result], step: Task) -> Result | OrecastError:
            try:
                with holding_messages(Messages()):
                    return job(Runner(store, remote))
            except OrecastError as error:
                return error
            finally:
                step()

        if not jobs:
            return []
        with using_threads(max(pool.slots, thread_count())), progress(label, len(jobs)) as step:
            attempts = [partial(attempt, job, step) for job in jobs]
            return Workers(pool.stop).side_by_side(label, attempts)

    def _run(
        self, folder: Folder, store: StageStore, pool: Workers
    ) -> dict[str, Run | OrecastError]:
        def job(name: str, runner: Runner) -> Run:
            case, own = self._cases.pop(name), Folder(folder.path / FOLDER / name)
            own.refuse_to_replace(files_of(case.written))
            tell(f"now {name}")
            whole = case.compute(runner, pool)
            with own.claimed():
                case.write(own, whole)
            return _as_run(case, whole)

        names = self.names
        found = self._side_by_side("Cases", [partial(job, name) for name in names], store, pool)
        return dict(zip(names, found, strict=True))

    def without_the_base(self, folder: Folder, store: StageStore, pool: Workers) -> None:
        """Where the study itself has no plan, its cases may still have."""
        for name, found in self._run(folder, store, pool).items():
            place = folder.path / FOLDER / name
            warn(
                f"The case {name} "
                + (f"has a plan, in {place}." if isinstance(found, Run) else f"failed too. {found}")
            )

    def beside(self, whole: Shown, folder: Folder, store: StageStore, pool: Workers) -> Shown:
        """What the study shows, with its cases and its replanned sensitivities."""
        base, more = self._base, Shown()
        first = _as_run(base, whole)
        with listening(base.heard):
            if self._cases:
                same_plan = self._same_plan(first)
                self._compare(first, self._run(folder, store, pool), same_plan, more)
            if base.study.sensitivity.replan:
                more.append(
                    "sensitivity", self._planned_again(first, store, pool), kind=PLANNED_AGAIN
                )
        return gathered([whole, more], base.heard.heard)

    def _compare(
        self,
        first: Run,
        found: dict[str, Run | OrecastError],
        same_plan: dict[str, float],
        shown: Shown,
    ) -> None:
        runs = {name: each for name, each in found.items() if isinstance(each, Run)}
        tables = compared({BASE: first} | runs)
        cases = tables["cases"]
        cases["same_plan"] = cases.case.map(same_plan).where(cases.is_best)
        shown.tables.update(tables)
        gains, shown.summary["cases"] = case_gains(cases), {}
        for name, each in found.items():
            own: dict[str, Any] = {"plans": {}, "error": str(each)}
            if isinstance(each, Run):
                own = {"plans": each.summary.get("plans", {}), "folder": f"{FOLDER}/{name}"}
                own |= {
                    key: each.summary[key]
                    for key in ("pit", "recommendation")
                    if key in each.summary
                }
                own |= {"gain": gains[name]} if name in gains else {}
                for text in each.summary["warnings"]:
                    if text not in first.summary["warnings"] and name in self._base.written.cases:
                        assume(f"In the case {name}: {text}")
            else:
                warn(f"The case {name} has no results. {each}")
            is_step = name not in self._base.written.cases
            shown.summary["cases"][name] = own | (
                {"sweep": name.rpartition("_")[0]} if is_step else {}
            )
        shown.append("sweeps", pd.DataFrame(self._sweep_rows(runs, same_plan)))

    def _sweep_rows(
        self, runs: dict[str, Run], same_plan: dict[str, float]
    ) -> Iterator[dict[str, Any]]:
        for sweep, keys in self._base.written.sweeps.items():
            key, values = next(iter(flattened(keys).items()))
            for at, value in enumerate(values, 1):
                run = runs.get(name := f"{sweep}_{at}")
                yield {
                    **{"sweep": sweep, "case": name, "key": key, "value": value_text(value)},
                    "same_plan": same_plan.get(name, np.nan),
                    "planned_again": run.npv(run.best) if run and run.best else np.nan,
                }

    def _same_plan(self, first: Run) -> dict[str, float]:
        """The study's best plan, under each case that changes only its numbers."""
        made, study = self._base.long_term, self._base.study
        if made is None or first.best is None or study.uncertainty:
            return {}
        model, places, others = made.orebody.estimate, made.evaluator.economics.places, {}
        for name, case in self._cases.items():
            if (
                self._keys[name].keys() <= _NUMBERS
                and case.inputs.geology is self._base.inputs.geology
                and case.study.full_economics.places == places
                and list(case.study.products) == list(study.products)
            ):
                others[name] = evaluator_of(case.study, model, made.evaluator.workers)
        scenarios = made.held_out or made.planning
        plan = (made.schedules.plans | made.given.plans)[first.best]
        found = (
            under_other_numbers(
                plan,
                scenarios or Scenarios.of(Realizations(model, {}, range(1))),
                made.evaluator,
                list(others.values()),
                as_planned=scenarios is None,
            )
            if others
            else []
        )
        return dict(zip(others, found, strict=True))

    def _planned_again(self, first: Run, store: StageStore, pool: Workers) -> pd.DataFrame:
        """The study's best kind of plan, made again at both ends of each bar."""
        base, best = self._base, first.best
        assert base.long_term is not None and base.study.schedule is not None
        if best is None or best in base.study.schedule.given:
            warn("sensitivity.replan needs a plan of the study's own, in schedule.plans.")
            return pd.DataFrame()
        only: Raw = {"plans": [best], "frontier": []} | (
            {} if best == "stochastic" else {"risk_aversion": 0}
        )

        def job(change: Change, runner: Runner) -> float:
            case = self._read(
                "", overridden({"schedule": only, "risk": {"hindsight": False}}, change.keys)
            )
            case.inputs.recovery_multiples = change.recoveries
            if paths := case.inputs.prices:
                factors = [change.prices.get(name, 1) for name in case.study.products]
                case.inputs.prices = replace(paths, prices=paths.prices * factors)
            return _as_run(case, case.compute(runner, pool)).npv(best)

        every = list(
            bars(
                base.study,
                most_factors(base.long_term.evaluator.economics, base.long_term.orebody.estimate),
            )
        )
        jobs = [partial(job, change) for bar in every for change in bar.changes]
        found, rows = iter(self._side_by_side("Planning again", list(jobs), store, pool)), []
        for bar in every:
            row = {"plan": best, "input": bar.label, "key": bar.key, "npv": first.npv(best)}
            for side, level in zip(("low", "high"), bar.levels, strict=True):
                if isinstance(npv := next(found), OrecastError):
                    warn(f"No plan was made at the {side} end of the {bar.label}. {npv}")
                row |= {side: level, f"npv_{side}": npv if isinstance(npv, float) else np.nan}
            rows.append(row)
        return pd.DataFrame(rows)


def _as_run(case: OneRun, whole: Shown) -> Run:
    return Run(whole.summary, whole.tables.get("outcomes"), as_raw(case.study), case.geology.store)
