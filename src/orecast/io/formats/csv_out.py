"""Write tables as CSV in which users' text cannot become a spreadsheet formula."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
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


def _quoted_columns(content: bytes, data: pa.Table) -> Iterator[str]:
    """Those that were written as text, and were read as something else."""
    octets = np.frombuffer(content, np.uint8)
    ends, quotes = (np.flatnonzero(octets == ord(mark)) for mark in '\n"')
    ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    for at, column in enumerate(data.columns if len(ends) == len(data) + 1 else []):
        if not pa.types.is_string(column.type) and column.null_count < len(column):
            row = pc.index(column.is_valid(), True).as_py()
            line = re.sub(rb'"[^"]*"', b'"', content[ends[row] : ends[row + 1]])
            if b'"' in line.split(b",")[at]:
                yield data.column_names[at]


def _is_plain(word: pa.Scalar) -> bool:
    """Whether a word is written just as its number would be. The code 010 is not."""
    return bool(re.fullmatch(r"|True|False|(0|[1-9]\d{0,14})(\.\d*[1-9])?", str(word)))


def read_own_csv(content: bytes) -> pd.DataFrame:
    """Read back what `write_csv` wrote. Codes that a number would change stay text."""

    def read(**options: Any) -> pa.Table:
        converted = csv.ConvertOptions(null_values=[""], strings_can_be_null=False, **options)
        return csv.read_csv(pa.BufferReader(content), convert_options=converted)

    data = read()
    if names := list(_quoted_columns(content, data)):
        text = read(include_columns=names, column_types=dict.fromkeys(names, pa.string()))
        for name in (name for name in names if not all(map(_is_plain, text[name].unique()))):
            data = data.set_column(data.column_names.index(name), name, text[name])
    frame = data.to_pandas().rename(columns=from_text)
    for name, column in frame.items():
        if column.isna().all():
            frame[name] = column.astype(float)
        elif pd.api.types.is_string_dtype(column):
            frame[name] = column.astype("category").cat.rename_categories(from_text).astype(str)
    return frame
