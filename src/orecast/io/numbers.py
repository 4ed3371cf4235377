"""Numbers as people write them: decimal commas, thousands separators, Fortran exponents."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from orecast.core.arrays import Floats, Mask
from orecast.core.threads import thread_map

BLANKS = ["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "ns", "?", "\\n"]
_SPACER = "[ '\u00a0\u202f\u2009\u2019]"
_EXPONENT = r"([eEdD][-+]?\d+)?"
_FORMS = {
    ".": rf"^[-+]?((\d+|[1-9]\d{{0,2}}((,|{_SPACER})\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?((\d+|[1-9]\d{{0,2}}((\.|{_SPACER})\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}$",
}
# These read as a number under both marks, with values a thousand times apart.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def marks_that_fit(cell: str) -> set[str]:
    """The decimal marks under which a cell is a number.

    >>> marks_that_fit("1.234,5"), marks_that_fit("A-11")
    ({','}, set())
    """
    word = cell.strip().lstrip("<").replace("\u2212", "-")
    return {mark for mark, form in _FORMS.items() if re.match(form, word, re.ASCII)}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the telling cells use, or None if none tells."""
    votes = [fits.pop() for cell in cells if len(fits := marks_that_fit(cell)) == 1]
    return max(".,", key=votes.count) if votes else None


def is_ambiguous(cell: str) -> bool:
    """Whether a comma could be a decimal mark or a thousands separator."""
    return "," in cell and bool(_EITHER.fullmatch(cell.strip()))


def looks_grouped(column: pa.ChunkedArray, mark: str) -> Mask:
    """The cells that the other mark would make a thousand times smaller."""
    form = rf"^\s*[-+]?[1-9]\d{{0,2}}[{'.' if mark == ',' else ','}]\d{{3}}\s*$"
    return np.asarray(pc.match_substring_regex(column, form).fill_null(False).to_numpy())


def quick_numbers(column: pa.ChunkedArray) -> Floats | None:
    """A column of plain numbers and empty cells, or None if it holds anything else."""
    out = np.empty(len(column))
    starts = np.cumsum([0, *map(len, column.chunks)])

    def convert(chunks: range) -> None:
        for at in chunks:
            numbers = pc.cast(column.chunk(at), pa.float64(), safe=False)
            out[starts[at] : starts[at + 1]] = numbers.to_numpy(zero_copy_only=False)

    try:
        thread_map(
            convert, [range(at, column.num_chunks, 8) for at in range(min(8, column.num_chunks))]
        )
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return out


def careful_numbers(column: pa.ChunkedArray, mark: str) -> tuple[Floats, Mask]:
    """The numbers of a text column under a decimal mark, and which cells are not numbers."""
    text = pc.replace_substring(pc.utf8_trim_whitespace(column.fill_null("")), "\u2212", "-")
    number = pc.match_substring_regex(text, _FORMS[mark])
    blank = pc.is_in(pc.utf8_lower(text), pa.array(BLANKS))
    separators = f"{_SPACER}|" + ("," if mark == "." else r"\.")
    text = pc.replace_substring_regex(pc.if_else(number, text, None), separators + r"|^\+", "")
    text = pc.replace_substring_regex(pc.replace_substring(text, ",", "."), "[dD]", "e")
    return pc.cast(text, pa.float64()).to_numpy().copy(), ~pc.or_(number, blank).to_numpy()
