"""A stage is a plain function, whose arguments are all that it reads.

    @stage("kriging")
    def kriged_model(deposit: Deposit, settings: KrigingSettings) -> Staged[BlockColumns]: ...

Call it to compute, or give it to a `Runner` to have its result kept under its arguments.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import pandas as pd

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value", covariant=True)


@dataclass(frozen=True)
class Shown:
    """A stage's part of the results folder. No other stage can read it."""

    blocks: dict[str, Any] = field(default_factory=dict)
    """Columns of blocks.csv, with one value for each cell."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)

    def append(self, table: str, rows: pd.DataFrame, **labels: Any) -> None:
        """Add rows to a table, after columns that label them."""
        if not len(rows):
            return
        rows = rows.reset_index(drop=True)
        for place, (name, label) in enumerate(labels.items()):
            rows.insert(place, name, label)
        before = self.tables.get(table)
        self.tables[table] = (
            rows if before is None else pd.concat([before, rows], ignore_index=True)
        )

    def absorb(self, other: "Shown") -> None:
        """Add all that another shows."""
        _merge(self.summary, other.summary)
        self.blocks.update(other.blocks)
        for name, table in other.tables.items():
            self.append(name, table)


def _merge(into: dict[str, Any], more: dict[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, dict):
            _merge(into.setdefault(key, {}), value)
        else:
            into[key] = value


class Staged(NamedTuple, Generic[Value]):
    """What a stage returns: a value for later stages, and what the user is shown."""

    value: Value
    shown: Shown


@dataclass(frozen=True)
class Stage(Generic[Arguments, Value]):
    """A function under the name that users know it by."""

    name: str
    compute: Callable[Arguments, Staged[Value]]

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Staged[Value]:
        """Compute, and keep nothing."""
        return self.compute(*args, **kwargs)


def stage(name: str) -> Callable[[Callable[Arguments, Staged[Value]]], Stage[Arguments, Value]]:
    """Make a stage of a function. One that writes files takes a last argument `folder`, which a
    `Runner` fills in."""
    return lambda function: Stage(name, function)
