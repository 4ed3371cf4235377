"""A stage's result as files: JSON, with arrays and tables beside it. Nothing is pickled."""

import json
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel


def save(value: Any, folder: Path) -> None:
    """Write dataclasses, settings, arrays and tables, nested in any way, into a folder."""
    arrays: list[Any] = []
    tables: list[pd.DataFrame] = []

    def encoded(each: Any) -> Any:
        match each:
            case np.generic():
                return each.item()
            case None | str() | int() | float():
                return each
            case np.ndarray():
                arrays.append(each)
                return {"array": len(arrays) - 1}
            case pd.DataFrame():
                tables.append(each)
                return {"table": len(tables) - 1}
            case pd.Categorical():
                return {"codes": encoded(np.asarray(each.codes)), "names": each.categories.tolist()}
            case Path():
                return {"path": each.relative_to(folder).as_posix()}
            case dict():
                return {"pairs": [encoded(pair) for pair in each.items()]}
            case list() | tuple():
                return list(map(encoded, each))
        own = (
            dict(each)
            if isinstance(each, BaseModel)
            else {f.name: getattr(each, f.name) for f in fields(each)}
        )
        return {"kind": [type(each).__module__, type(each).__name__], "fields": encoded(own)}

    (folder / "result.json").write_text(json.dumps(encoded(value)), encoding="utf-8")
    np.savez(folder / "arrays.npz", *arrays, allow_pickle=False)
    for number, table in enumerate(tables):
        table.to_parquet(folder / f"{number}.parquet")


def load(folder: Path) -> Any:
    """Read what `save` wrote. Tuples come back as lists."""

    def decoded(node: dict[str, Any]) -> Any:
        match node:
            case {"array": number}:
                return arrays[f"arr_{number}"]
            case {"table": number}:
                return pd.read_parquet(folder / f"{number}.parquet")
            case {"codes": codes, "names": names}:
                return pd.Categorical.from_codes(codes, names)
            case {"path": name}:
                return folder / name
            case {"pairs": pairs}:
                return dict(pairs)
        module, name = node["kind"]
        kind: Any = getattr(import_module(module), name) if module.startswith("orecast.") else None
        if not isinstance(kind, type) or not (is_dataclass(kind) or issubclass(kind, BaseModel)):
            raise ValueError(f"{module}.{name} is no result of a stage")
        return kind(**node["fields"])

    with np.load(folder / "arrays.npz", allow_pickle=False) as arrays:
        return json.loads((folder / "result.json").read_bytes(), object_hook=decoded)
