"""What a report is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

Figure = dict[str, Any]


@dataclass(frozen=True)
class Card:
    """One chart or table, perhaps in several variants between which the reader switches."""

    title: str
    text: str = ""
    variants: Mapping[str, Figure | pd.DataFrame] = field(default_factory=dict)
    control: Literal["buttons", "slider"] = "buttons"
    wide: bool = False
    first: int = 0
    """The variant that is shown at first."""
    is_ledger: bool = False
    """Its tables are dense, and their first column stays in sight."""
    leads: Literal["decision", "picture", "table"] | None = None
    """Its place on the first page, if it has one."""


@dataclass(frozen=True)
class Section:
    """Cards under one heading."""

    title: str
    cards: list[Card]


@dataclass(frozen=True)
class Opening:
    """The title, and the words of the first page."""

    name: str
    headline: list[str]
    warnings: list[str]
    doubts: list[str] = field(default_factory=list)
    """What else to distrust."""
    details: Mapping[str, list[str]] = field(default_factory=dict)
    """By the title of a section, the sentences that it begins with."""
