"""Write tables as CSV in which users' text cannot become a spreadsheet formula."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def as_text(word: object) -> object:
    """Text that a spreadsheet would run gets a leading apostrophe.

    >>> as_text("=1+1"), as_text("mill")
    ("'=1+1", 'mill')
    """
    return f"'{word}" if isinstance(word, str) and word.lstrip("'").startswith(_FORMULA) else word


def from_text(word: object) -> object:
    """Undo `as_text`."""
    guarded = isinstance(word, str) and word[:1] == "'" and word.lstrip("'").startswith(_FORMULA)
    return str(word)[1:] if guarded else word


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with every digit kept. Missing values are empty."""
    columns = {}
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            column = column.astype("category").cat.rename_categories(
                lambda word: as_text(str(word))
            )
        columns[str(as_text(name))] = pa.array(column, from_pandas=True)
    with path.open("wb") as out:
        out.write(
            pd.DataFrame(columns=list(columns)).to_csv(index=False, lineterminator="\n").encode()
        )
        csv.write_csv(pa.table(columns), out, csv.WriteOptions(include_header=False))


def read_own_csv(content: bytes) -> pd.DataFrame:
    """Read back what `write_csv` wrote."""
    options = csv.ConvertOptions(null_values=[""], strings_can_be_null=False)
    frame = (
        csv.read_csv(pa.BufferReader(content), convert_options=options)
        .to_pandas()
        .rename(columns=from_text)
    )
    for name, column in frame.items():
        if column.isna().all():
            frame[name] = column.astype(float)
        elif pd.api.types.is_string_dtype(column):
            frame[name] = column.astype("category").cat.rename_categories(from_text).astype(str)
    return frame
