"""Find the header and the first row of data among the opening rows of a sheet or text file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from orecast.core.errors import InputError
from orecast.io.columns import role_of
from orecast.io.numbers import BLANKS, marks_that_fit

COMMENT = ("#", "//", "!")
_VULCAN = ("variable descriptions:", "variable types:", "variable defaults:")
_LIMITS = re.compile(r"l?lod|[lu]?dl|(lower |upper )?(detection|limit).*", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|°|m|ft|met(er|re)s?|feet|deg(rees)?|pp[mb]|pct|percent|t|kg|tonnes"
    r"|st|opt|gpt|\S+/\S+|units?|text|string|float|double|int(eger)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The names of a table's columns, and where its data begins."""

    names: list[str]
    header: int
    start: int
    units: dict[str, str] = field(default_factory=dict)
    """By name, what a row of units says."""


def is_comment(first_cell: str) -> bool:
    """Whether a row that begins like this is a remark. A hole named "#12" is not one, nor is a
    spreadsheet's error."""
    word = first_cell.lstrip()
    return word.startswith(COMMENT) and not re.match(
        r"#(\w*\d|N/A|[A-Z/0]+[!?])\S*($|[,;\t|])", word
    )


def find_layout(rows: Sequence[Sequence[str]], given: list[str] | None = None) -> Layout | None:
    """The layout of rows of cells, or None if no row can be the header of those below it."""
    rows = [[cell.strip() for cell in row] for row in rows]
    content = [at for at, row in enumerate(rows) if any(row) and not is_comment(row[0])]
    if not content:
        return None
    if given:
        fits = [
            at for at in content if len(rows[at]) >= len(given) and not any(rows[at][len(given) :])
        ]
        first, second = (sum(map(bool, map(marks_that_fit, rows[at]))) for at in (content * 2)[:2])
        header = content[0] if second and not first else -1  # the given names replace it
        return (
            Layout(given, header, max(header + 1, content[0]))
            if 2 * len(fits) > len(content)
            else None
        )
    body = [rows[at] for at in content[len(content) // 2 :]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [row for row in body if len(row) == width]
    numeric = [at for at in range(width) if _mostly_numbers([row[at] for row in body])]
    filled = max(at for row in body for at, cell in enumerate(row) if cell) + 1

    def wordy(row: Sequence[str]) -> bool:
        return not any(marks_that_fit(row[at]) for at in numeric if at < len(row))

    def is_data(row: Sequence[str]) -> bool:
        numbers = sum(bool(marks_that_fit(row[at])) for at in numeric if at < len(row))
        return len(row) >= filled and 2 * numbers >= len(numeric) and not _describes_columns(row)

    def names_all(row: Sequence[str]) -> bool:
        named = sum(map(bool, row[:filled]))
        fits = (
            len(row) >= filled and not any(row[width:]) and named >= max(filled - 1, 0.6 * filled)
        )
        texts = sum(
            bool(row[at]) and not marks_that_fit(row[at]) for at in numeric if at < len(row)
        )
        return fits and 2 * texts >= len(numeric) and not _describes_columns(row)

    headers = [at for at in content if names_all(rows[at])][:1]
    if not numeric:
        return (
            Layout(_names(rows[headers[0]], width), headers[0], headers[0] + 1) if headers else None
        )
    after = headers[0] if headers else -1
    start = next((at for at in content if at > after and is_data(rows[at])), len(rows))
    headers = [at for at in content if at < start and names_all(rows[at])]
    if any(is_data(rows[at]) and all(rows[at][:filled]) for at in content if at < after):
        return None  # the numbers begin above the only row of words
    if not headers:
        above = rows[start - 1] if start else []
        remark = [above[0].lstrip("#/! "), *above[1:]] if above else []
        remark = remark[1:] if len(remark) > width and not remark[0] else remark
        return (
            Layout(_names(remark, width), start - 1, start)
            if remark and names_all(remark)
            else None
        )
    header = max(headers, key=lambda at: (not _is_units(rows[at]), _known(rows[at]), at))
    # Only rows without a number may stand between the header and the data.
    lead = (at for at in content if header < at < start and not _describes_columns(rows[at]))
    start = next(
        (at for at in lead if not (wordy(rows[at]) and _is_label(rows[at], numeric))), start
    )
    names, near = (
        _names(rows[header], width),
        [*rows[max(header - 1, 0) : header], *rows[header + 1 : start]],
    )
    units = next((row for row in near if _is_units(row)), [])
    return Layout(names, header, start, dict(zip(names, units, strict=False)))


def no_header(name: str) -> InputError:
    """The error for a file in which no layout is found."""
    return InputError(
        f"{name} has no header that fits its rows. It needs one line of column names, then rows "
        "with as many cells. If it has no header, add one, or name every column in "
        f'files."{name}".header.'
    )


def _mostly_numbers(cells: Sequence[str]) -> bool:
    given = [cell for cell in cells if cell.lower() not in BLANKS]
    return 2 * sum(bool(marks_that_fit(cell)) for cell in given) > len(given)


def _describes_columns(row: Sequence[str]) -> bool:
    return row[0].lower().startswith(_VULCAN) or bool(_LIMITS.fullmatch(row[0]) and not all(row))


def _is_units(row: Sequence[str]) -> bool:
    given = [cell for cell in row if cell]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in given) > len(given)


def _is_label(row: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether a row has words where the data has numbers, rather than mere blanks."""
    return any(
        at < len(row) and (row[at].lower() not in BLANKS or "-" in row[at]) for at in numeric
    )


def _known(row: Sequence[str]) -> int:
    return sum(role_of(cell) is not None for cell in row)


def _names(row: Sequence[str], width: int) -> list[str]:
    return [" ".join(cell.split()) for cell in (*row, *[""] * width)[:width]]
