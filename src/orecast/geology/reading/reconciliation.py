"""What each file holds, and how much of it reaches the model."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd


class Account(NamedTuple):
    """One quantity. `why` explains any difference."""

    quantity: str
    in_file: float
    on_grid: float
    file: str
    why: str = ""


def reconciliation(accounts: Iterable[Account]) -> pd.DataFrame:
    """The table of some accounts."""
    rows = pd.DataFrame(accounts, columns=Account._fields).astype(
        {"in_file": float, "on_grid": float}
    )
    return rows.assign(why=rows.why.mask(np.isclose(rows.in_file, rows.on_grid, 1e-9, 0), ""))
