"""Runs side by side: what their plans earn on the same realizations, and how their studies
differ."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.errors import InputError
from orecast.core.messages import Messages, listening, warn
from orecast.core.settings import flattened
from orecast.core.statistics import finite, paired_difference
from orecast.io.formats.csv_out import write_csv
from orecast.pipeline.checksums import checksums, digest_of
from orecast.report.card import Opening, Section
from orecast.report.page import render
from orecast.report.words import amount
from orecast.results.content import Content
from orecast.results.headline import case_sentence, scores_of
from orecast.results.labels import plan_name
from orecast.results.store import STORE
from orecast.results.stored import Results, open_results, stored_study
from orecast.risk.cards.cases import case_cards
from orecast.study.file import Raw, with_files

REPORT = "comparison.html"
_NOT_COMPARED = ("name", "cases.", "sweeps.", "sensitivity.")


@dataclass(frozen=True)
class Run:
    """What is compared of one run."""

    summary: Mapping[str, Any]
    outcomes: pd.DataFrame | None
    study: Raw
    realizations: object
    """Equal for runs that have the same ones."""

    @classmethod
    def of(cls, results: Results) -> "Run":
        """From a results folder."""
        outcomes = results.table("outcomes") if "outcomes" in results.table_names else None
        store = results.folder / STORE
        digest = digest_of(checksums(store)) if store.is_dir() else None
        return cls(results.summary, outcomes, tomllib.loads(stored_study(results)), digest)

    @property
    def plans(self) -> dict[str, Any]:
        """Those that have an NPV."""
        return {k: v for k, v in self.summary.get("plans", {}).items() if "promised_npv" in v}

    @property
    def costs(self) -> dict[str, float]:
        """The mean held-out cost of each short-term plan."""
        plans = self.summary.get("plans", {}).items()
        return {k: v["held_out"]["cost"]["mean"] for k, v in plans if "promised_cost" in v}

    @property
    def best(self) -> str | None:
        """The best of its own plans, or else of those that are given."""
        own = {k: v for k, v in self.plans.items() if not v.get("given")} or self.plans
        chosen = self.summary.get("recommendation", {}).get("plan")
        return chosen if chosen in own else max(own, key=self.npv, default=None)

    def npv(self, plan: str) -> float:
        """The mean, or without realizations the promise."""
        scores = scores_of(self.plans[plan])["npv"]
        return float(scores["mean"] if scores else self.plans[plan]["promised_npv"])

    def by_realization(self, plan: str) -> pd.Series | None:
        """The mean NPV in each of those that judge it."""
        where = self.summary.get("recommendation", {}).get("realizations")
        if self.outcomes is None or where is None or self.realizations is None:
            return None
        rows = self.outcomes[
            (self.outcomes.plan.astype(str) == plan) & (self.outcomes.realizations == where)
        ]
        weight = rows.weight if "weight" in rows else pd.Series(1.0, rows.index)
        return (rows.npv * weight).groupby(rows.realization).sum() / weight.groupby(
            rows.realization
        ).sum()

    def keys(self) -> dict[str, Any]:
        """A file is known by its name and its content, wherever it lies."""
        digests = {each["file"]: each["sha256"][:8] for each in self.summary.get("inputs", [])}

        def known(file: str) -> str:
            name = Path(file).name
            return f"{name} ({digests[name]})" if name in digests else name

        found = flattened(with_files(self.study, known))
        return {key: each for key, each in found.items() if not key.startswith(_NOT_COMPARED)}


def _plan_rows(name: str, run: Run, first: Run) -> Iterator[dict[str, Any]]:
    for plan, own in run.plans.items():
        row = {"case": name, "plan": plan, "is_best": plan == run.best}
        row |= {key: own[key] for key in ("promised_npv", "last_period")}
        row |= (scores_of(own)["npv"] or {}) | {"mean": run.npv(plan)}
        against = plan if plan in first.plans else first.best
        if run is not first and against:
            row |= {"against": against, "difference": run.npv(plan) - first.npv(against)}
            if bool(scores_of(own)["npv"]) != bool(scores_of(first.plans[against])["npv"]):
                row["difference"] = own["promised_npv"] - first.plans[against]["promised_npv"]
                warn(f"{name} or the first has no realizations, so their promises are compared.")
            ours, theirs = run.by_realization(plan), first.by_realization(against)
            if ours is not None and theirs is not None:
                if run.realizations == first.realizations and ours.index.equals(theirs.index):
                    _, row["low"], row["high"] = paired_difference(
                        ours.to_numpy(), theirs.to_numpy()
                    )
                    row["share_higher"] = float((ours > theirs).mean())
                else:
                    warn(
                        f"{name} is judged on other realizations, so its difference is not paired, "
                        "and has no interval."
                    )
        yield row
    yield from _cost_rows(name, run, first)
    if not run.plans and not run.costs:
        yield {"case": name, "plan": "", "is_best": True}


def _cost_rows(name: str, run: Run, first: Run) -> Iterator[dict[str, Any]]:
    for plan, cost in run.costs.items():
        row = {
            "case": name,
            "plan": plan,
            "is_best": plan == min(run.costs, key=run.costs.__getitem__),
            "cost": cost,
        }
        scores = run.summary["plans"][plan]["held_out"]
        row |= {"cash_cost": scores["cash_cost"]["mean"]} if "cash_cost" in scores else {}
        if run is not first and first.costs:
            against = plan if plan in first.costs else min(first.costs, key=first.costs.__getitem__)
            row |= {"against": against, "cost_difference": cost - first.costs[against]}
        yield row


def value_text(value: Any) -> str:
    """As a study would have it."""
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _key_rows(name: str, run: Run, first: Run) -> Iterator[tuple[str, str, str, str]]:
    ours, theirs = run.keys(), first.keys()
    for key in dict.fromkeys([*theirs, *ours]):
        if ours.get(key, []) != theirs.get(key, []):
            was, now = (value_text(each[key]) if key in each else "" for each in (theirs, ours))
            yield name, key, was, now


def compared(runs: Mapping[str, Run]) -> dict[str, pd.DataFrame]:
    """The tables `cases` and `case_keys`, with each run against the first."""
    first, rows = next(iter(runs.values())), []
    for name, run in runs.items():
        pit = {
            f"pit_{key}": each
            for key, each in run.summary.get("pit", {}).items()
            if key in ("value", "tonnes")
        }
        rows += [row | pit for row in _plan_rows(name, run, first)]
        if run.summary["units"]["currency"] != first.summary["units"]["currency"]:
            warn(f"{name} is in another currency, and its money is not converted.")
    keys = [row for name, run in runs.items() for row in _key_rows(name, run, first)]
    return {
        "cases": finite(pd.DataFrame(rows)).assign(currency=first.summary["units"]["currency"]),
        "case_keys": pd.DataFrame(keys, columns=["case", "key", "was", "now"]),
    }


def case_gains(cases: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each but the first, the difference that its best plan makes."""
    rows = cases.reindex(columns=["case", "is_best", "plan", "difference", "low", "high"])
    rows = rows[rows.is_best & rows.difference.notna()].set_index("case").drop(columns="is_best")
    return {str(name): row.replace(np.nan, None).to_dict() for name, row in rows.iterrows()}


def in_words(tables: Mapping[str, pd.DataFrame], with_keys: bool = True) -> list[str]:
    """A sentence for each difference."""
    cases, keys = tables["cases"], tables["case_keys"]
    said = [
        case_sentence(name, gain, cases.case.iloc[0], cases.currency.iloc[0])
        for name, gain in case_gains(cases).items()
    ]
    costs = cases.reindex(columns=["case", "plan", "is_best", "cost_difference"]).dropna()
    said += [
        f"In {row.case}, the {plan_name(row.plan)} plan costs "
        f"{amount(abs(row.cost_difference), cases.currency.iloc[0])} "
        f"{'less' if row.cost_difference < 0 else 'more'} than in {cases.case.iloc[0]}."
        for row in costs[costs.is_best].itertuples()
    ]
    said += [
        f"{row.case}: {row.key} is {row.now[:60] or 'not set'}, where it was "
        f"{row.was[:60] or 'not set'}."
        for row in (keys.itertuples() if with_keys else ())
    ]
    return said + ["Their studies are the same."] * keys.empty or [
        "They have no plans of one kind to compare."
    ]


def _names(folders: list[Path]) -> list[str]:
    """The shortest ends of their paths that tell them apart."""
    for count in range(1, max(len(each.parts) for each in folders) + 1):
        if len(set(names := ["/".join(each.parts[-count:]) for each in folders])) == len(folders):
            return names
    raise InputError("compare: a folder is named twice.")


def compare(
    results: Sequence[Results | str | Path], out: str | Path | None = None
) -> dict[str, pd.DataFrame]:
    """Compare finished runs, each with the first.

    Parameters
    ----------
    results : list of Results or paths
        Two or more.
    out : path, optional
        A folder for comparison.html and the two tables. By default nothing is written.

    Returns
    -------
    dict of pandas.DataFrame
        `cases` has each plan's NPV and its difference, which is paired where the realizations are
        the same; or a short-term plan's `cost` and `cost_difference`. `case_keys` has each key
        that differs.

    Examples
    --------
    >>> import orecast
    >>> blocks = pd.DataFrame({"x": [5, 15], "y": 5, "z": 5, "value": [300, -100]})
    >>> grid = {"corner": [0, 0, 0], "block_size": [10, 10, 10], "count": [2, 1, 1]}
    >>> study = {"blocks": {"file": blocks, "value": "value"}, "grid": grid}
    >>> runs = [orecast.run(study, f"at{n}", settings={"pit.slope": n}) for n in (45, 50)]
    >>> compare(runs)["case_keys"].values.tolist()
    [['at50', 'pit.slope', '45', '50']]
    """
    if isinstance(results, str | Path | Results) or len(results) < 2:
        raise InputError("compare needs two or more folders of results.")
    opened = [each if isinstance(each, Results) else open_results(each) for each in results]
    with listening(heard := Messages()):
        names = _names([each.folder.resolve() for each in opened])
        tables = compared(dict(zip(names, map(Run.of, opened), strict=True)))
    if out is not None:
        _write(tables, opened[0].summary, [text for _, text in heard.heard], Path(out))
    return tables


def _write(
    tables: dict[str, pd.DataFrame], summary: Mapping[str, Any], warnings: list[str], out: Path
) -> None:
    opening = Opening("Comparison", in_words(tables, with_keys=False), warnings)
    cards = list(case_cards(Content(summary, tables, None, 0)))
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / REPORT).write_text(render(opening, [Section("Runs", cards)]), encoding="utf-8")
        for name, table in tables.items():
            write_csv(table, out / f"{name}.csv")
    except OSError as error:
        raise InputError(
            f"{error.filename or out} cannot be written: {error.strerror}. Close any program that "
            "has it open, or choose another --out."
        ) from None
