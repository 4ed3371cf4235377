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


@dataclass(frozen=True)
class Section:
    """Cards under one heading."""

    title: str
    cards: list[Card]


@dataclass(frozen=True)
class Opening:
    """The title, and the words around the cards of the first section."""

    name: str
    headline: list[str]
    warnings: list[str]
    dangers: list[str]
    assumptions: list[str]
