"""GSLIB and SGeMS text: a title, the number of columns, their names, then rows."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from orecast.io.dialect import Dialect
from orecast.io.formats.delimited import SPACES, Body, opening_lines
from orecast.io.numbers import decimal_mark, marks_that_fit
from orecast.io.table import Table


def read_gslib(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The table in UTF-8 text, or None if the text is not in this format."""
    lines, offsets = opening_lines(content, 6000)
    # GslibIO.jl puts the word "grid" and three lines about it under the title.
    counted = 5 if [line.strip() for line in lines[1:2]] == ["grid"] else 1
    words = lines[counted].replace(",", " ").split() if len(lines) > counted else []
    if not words or not re.fullmatch(r"[1-9]\d{0,3}", words[0], re.ASCII):
        return None
    start = counted + 1 + int(words[0])
    names = [" ".join(line.split()).strip(",;") for line in lines[counted + 1 : start]]
    rows = [line.split() for line in lines[start : start + 100] if line.strip()]
    if len(lines) < start or not all(names) or any(map(_all_numbers, names)):
        return None
    if any(0 < lines[0].count(c) == lines[1].count(c) == lines[2].count(c) for c in ",;\t"):
        return None  # a header and its first rows
    like_a_table = 1 < len(words) == len(re.split(r"[\s,;]+", lines[0].strip()))
    if like_a_table and not (
        rows and len(rows[0]) == len(names) and _all_numbers(" ".join(rows[0]))
    ):
        return None  # a header and its first row, which begins with a whole number
    commas = bool(rows) and len(rows[0]) < len(names) and "," in "".join(rows[0])
    mark = dialect.decimal or ("." if commas else decimal_mark(w for row in rows for w in row))
    body = Body(content, offsets[start], start + 1, "," if commas else SPACES)
    table = body.table(name, names, dialect.model_copy(update={"decimal": mark}))
    table.header.update(_grid(lines[0], " ".join(lines[2:5]).split() if counted > 1 else words[1:]))
    return table


def _all_numbers(line: str) -> bool:
    return all(marks_that_fit(word) for word in re.split(r"[\s,;]+", line.strip()))


def _grid(title: str, words: list[str]) -> dict[str, Any]:
    """What the header says of a grid: counts, then perhaps the first centroid and the block
    size."""
    if sgems := re.search(r"\((\d+)\s*x\s*(\d+)\s*x\s*(\d+)\)", title):
        words = words or list(sgems.groups())
    try:
        count, rest = [int(word) for word in words[:3]], [float(word) for word in words[3:9]]
    except ValueError:
        return {}
    if len(count) < 3 or min(count) < 1:
        return {}
    if len(rest) < 6 or not all(0 < size < 1e9 for size in rest[3:]):
        return {"count": count}
    corner = [centroid - size / 2 for centroid, size in zip(rest[:3], rest[3:], strict=True)]
    return {"count": count, "corner": corner, "block_size": rest[3:]}


def write_gslib(frame: pd.DataFrame, path: Path, title: str, count: tuple[int, ...]) -> None:
    """Write numeric columns with one row for each cell of a grid. Missing values are -999."""
    with path.open("w", encoding="utf-8", newline="\n") as out:
        lines = [title, " ".join(map(str, [frame.shape[1], *count])), *frame.columns]
        out.writelines(" ".join(line.split()) + "\n" for line in lines)
        frame.to_csv(out, sep=" ", header=False, index=False, na_rep="-999", lineterminator="\n")
