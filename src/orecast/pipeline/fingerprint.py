"""The digest of a stage's code and arguments, under which its result is kept."""

import hashlib
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel

from orecast.core.stop import Stop
from orecast.pipeline.workers import Workers


@cache
def code_digest() -> str:
    """Of the source and the libraries that compute. Only what draws the report is left out."""
    libraries = [version(name) for name in ("highspy", "numba", "numpy", "pandas", "scipy")]
    package, digest = Path(__file__).parent.parent, hashlib.sha256(str(libraries).encode())
    for path in sorted(package.rglob("*.py")):
        if not {"report", "cards", "cards.py"} & set(path.relative_to(package).parts):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def fingerprint(value: Any, known: dict[int, tuple[Any, str]] | None = None) -> str:
    """A digest of all the content of a value. A kind of value that it cannot see into is refused.

    It passes over `Workers`, a `Stop`, and any field of a dataclass that says `compare=False`.
    """
    known = {} if known is None else known
    if id(value) not in known:
        digest = hashlib.sha256()
        for part in _parts(value):
            is_raw = isinstance(part, bytes | memoryview)
            digest.update(part if is_raw else fingerprint(part, known).encode())
        known[id(value)] = value, digest.hexdigest()  # held, so that its id is not used again
    return known[id(value)][1]


def _parts(value: Any) -> Iterable[Any]:
    match value:
        case np.generic():
            return _parts(value.item())
        case None | str() | int() | float() | range() | slice():
            return [repr(value).encode()]
        case np.ndarray() if value.dtype != object:
            return [str(value.dtype), value.shape, value.ravel().view(np.uint8).data]
        case np.ndarray() | pd.Index():
            return [value.tolist()]
        case pd.Categorical():
            return [np.asarray(value.codes), value.categories]
        case pa.Table():
            return [value.column_names, *(chunk for each in value.columns for chunk in each.chunks)]
        case pa.Array() if pa.types.is_floating(value.type) or pa.types.is_integer(value.type):
            return [value.to_numpy(zero_copy_only=False)]
        case pa.Array():  # as text, and without the unused ends of its buffers
            text = value.cast(pa.large_string()).fill_null("\0")
            ends = np.frombuffer(text.buffers()[1], np.int64, len(text) + 1, 8 * text.offset)
            return [np.diff(ends), memoryview(text.buffers()[2])[ends[0] : ends[-1]]]
        case Stop() | Workers():
            return []
        case _ if is_dataclass(value):
            own = [getattr(value, each.name) for each in fields(value) if each.compare]
            return [type(value).__name__, *own]
        case BaseModel():
            return list(value)
        case dict():
            return [b"{", *value.items()]
        case list() | tuple():
            return [b"[", *value]
    raise TypeError(f"A stage cannot take a {type(value).__name__}: make it a dataclass.")
