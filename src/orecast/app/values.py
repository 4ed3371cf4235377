"""A key's value as the text of a field, and back."""

import math
import re
import tomllib
from typing import Any

from orecast import InputError
from orecast.app.schema import Entry
from orecast.app.study_file import BLANK, inline

_NUMBER = re.compile(r"[-+]?(?!0\d|[1-9]\d{0,2}\.\d\d0$)(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
"""Neither the 000 of "1, 000" is one, nor "500.000", whose marks may part thousands."""
_BETWEEN = re.compile(r"\s*;\s*|,\s+")
_NUMBERS = {"number", "integer"}


def _number(text: str, entry: Entry) -> float:
    if not math.isfinite(value := float(text)) or abs(value) > 1e18:
        raise InputError(f"{text} is too large.")
    is_whole = text.lstrip("-+").isdigit() or ("number" not in entry.kinds and value.is_integer())
    return int(value) if is_whole else value


def value_of(text: str, entry: Entry) -> Any:
    """None if it is empty. A comma within a number is refused, since it has three meanings.

    >>> value_of("0, 2.5e6", Entry.at(("schedule", "mining_capacity")))
    [0, 2500000.0]
    """
    text, kinds = text.strip(), entry.kinds
    parts = _BETWEEN.split(text)
    if not text or kinds == {"string"}:
        return text or None
    if text[0] in "[{\"'" or (text in ("true", "false") and "boolean" in kinds):
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(
                'Write a list as [1, 2], and a table as { a = 1, "odd name" = 2 }.'
            ) from None
    if kinds & _NUMBERS and _NUMBER.fullmatch(text):
        return _number(text, entry)
    is_listed = "array" in kinds and (
        entry.item.kinds & _NUMBERS or ("object" in kinds and not entry.node)
    )
    if is_listed and all(map(_NUMBER.fullmatch, parts)):
        return [_number(each, entry.item) for each in parts]
    takes_numbers = kinds & _NUMBERS or is_listed
    if takes_numbers and re.fullmatch(r"[-+]?[\d.,;\s]*\d([\d.,;\s]|[eE]\d)*%?", text):
        raise InputError(
            "Write a number without separators, % or spare zeros: 1500000, 1.5e6 or 0.25."
            + " Part the numbers of a list by a comma and a space." * bool(is_listed)
        )
    if "array" in kinds and "string" in entry.item.kinds and "string" not in kinds:
        return parts
    if "string" in kinds:
        return text
    raise InputError("This needs a number." if takes_numbers else "Write a table as { a = 1 }.")


def text_of(value: Any, entry: Entry) -> str:
    """As plain as will read back the same.

    >>> text_of([0, 2.5e6], Entry.at(("schedule", "mining_capacity")))
    '0, 2.5e6'
    """
    if value is None or value == BLANK:
        return ""
    items = value if isinstance(value, list) else [value]
    plain = ", ".join(
        each if isinstance(each, str) else inline(each).as_string().removesuffix(".0")
        for each in items
    )
    try:
        if value_of(plain, entry) == value:
            return plain
    except InputError:
        pass
    return str(inline(value).as_string())
