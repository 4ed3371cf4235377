"""Lines of TOML."""

import json
from collections.abc import Mapping

from orecast.study.file import UNFILLED


def toml(value: object) -> str:
    """A value as TOML. None is to be filled in.

    >>> toml({"a b": [1], "c": None})
    '{ "a b" = [1], c = "FILL IN" }'
    """
    if isinstance(value, Mapping):
        keys = [each if each.isidentifier() and each.isascii() else toml(each) for each in value]
        pairs = (f"{key} = {toml(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(UNFILLED if value is None else value, ensure_ascii=False)


def line(key: str, value: object, remark: str = "") -> str:
    """A key with its value, and a remark."""
    return f"{key} = {toml(value)}" + f"  # {' '.join(remark.split())}" * bool(remark)
