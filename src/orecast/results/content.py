"""A study's results, as the report's cards read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from orecast.core.limits import MAX_PERIODS
from orecast.core.model import BlockModel


@dataclass(frozen=True)
class Content:
    """A study's results."""

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    model: BlockModel | None
    """With every column of blocks.csv."""
    tolerance: float

    def rows(self, table: str, **labels: Any) -> pd.DataFrame:
        """The rows of a table that carry these labels; none if there is no such table."""
        if (rows := self.tables.get(table)) is None:
            return pd.DataFrame(columns=list(labels))
        matches = [rows[column].array == label for column, label in labels.items()]
        return rows[np.all(matches, axis=0)] if matches else rows

    def each(self, table: str, column: str, **labels: Any) -> dict[Any, pd.DataFrame]:
        """Those rows, split by the labels in another column."""
        rows = self.rows(table, **labels)
        return dict(iter(rows.groupby(column, sort=False))) if len(rows) else {}

    @property
    def currency(self) -> str:
        """The label for money."""
        return str(self.summary["units"]["currency"])

    @property
    def length(self) -> str:
        """The unit of length."""
        return str(self.summary["units"]["length"])

    @property
    def mass(self) -> str:
        """The unit of tonnages."""
        return str(self.summary["units"].get("mass", "t"))

    def graded(self, label: str) -> str:
        """A grade's name, perhaps within a rock type, with its unit."""
        unit = self.summary["units"]["grades"].get(label.split(" in ")[0])
        return f"{label} ({unit})" if unit else label

    @property
    def plans(self) -> list[str]:
        """The names of the plans, the recommended one first."""
        best = self.summary.get("recommendation", {}).get("plan")
        return sorted(self.summary.get("plans", {}), key=lambda name: name != best)

    @property
    def period_names(self) -> list[str]:
        """By the calendar, or else their numbers."""
        return list(self.summary.get("period_names") or map(str, range(1, MAX_PERIODS + 1)))

    @property
    def scored_on(self) -> str:
        """The set of realizations that the plans are judged on."""
        return str(self.summary.get("recommendation", {}).get("realizations", "none"))
