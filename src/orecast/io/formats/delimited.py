"""Delimited text as people save it: any usual delimiter, with titles, units and remarks."""

import csv
import re
from collections.abc import Iterator
from io import StringIO
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from orecast.core.errors import InputError
from orecast.core.messages import assume, warn
from orecast.io.dialect import Dialect
from orecast.io.layout import Layout, find_layout, is_comment, no_header
from orecast.io.numbers import decimal_mark
from orecast.io.table import Table

SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_OPENING_LINES = 300


def opening_lines(content: bytes, count: int = _OPENING_LINES) -> tuple[list[str], list[int]]:
    """The first lines of UTF-8 text, and the offset at which each begins, with one for the end."""
    found = list(islice(re.finditer(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", content), count))
    lines = [line[0].decode().rstrip("\r\n") for line in found]
    return lines, [0, *(line.end() for line in found)]


def read_delimited(content: bytes, name: str, dialect: Dialect) -> Table:
    """A table from UTF-8 text. Every column is kept as text."""
    lines, offsets = opening_lines(content)
    delimiter, layout = _sniff(lines, name, dialect)
    skipped = [line for line in lines[layout.header + 1 : layout.start] if line.strip(" \t,;|")]
    if labels := [line for line in skipped if not is_comment(line)]:
        assume(f'{name}: "{labels[0][:50]}" under the header is taken as labels, not as data.')
    cells = (cell for line in lines[layout.start :] for cell in _split(line, delimiter))
    dialect = dialect.model_copy(update={"decimal": dialect.decimal or decimal_mark(cells)})
    body = Body(content, offsets[layout.start], layout.start + 1, delimiter)
    table = body.table(name, layout.names, dialect)
    table.header.update(remarks=lines[: max(layout.header, 0)], units=layout.units)
    table.header["delimiter"] = delimiter
    return table


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _sniff(lines: list[str], name: str, dialect: Dialect) -> tuple[str, Layout]:
    """The delimiter under which the most lines make a table of several columns."""
    alone = None
    found: list[tuple[int, str, Layout]] = []
    for delimiter in [dialect.delimiter] if dialect.delimiter else _DELIMITERS:
        if delimiter == SPACES and found:
            break
        rows = [_split(line, delimiter) for line in lines]
        layout = find_layout(rows, dialect.header)
        if layout and len(layout.names) > 1:
            fitting = sum(len(row) == len(layout.names) for row in rows[max(layout.header, 0) :])
            found.append((fitting, delimiter, layout))
        elif layout and not any(mark in layout.names[0] for mark in _DELIMITERS[:-1]):
            alone = alone or (delimiter, layout)
    if found:
        return max(found, key=lambda each: each[0])[1:]
    if alone is None or not re.search(r"[^\W\d_]", alone[1].names[0]):
        raise no_header(name)
    return alone


class Body:
    """The rows of a text file, from some offset on."""

    def __init__(self, content: bytes, offset: int, first_line: int, delimiter: str) -> None:
        self._content, self._offset = content, offset
        self._first_line, self._delimiter = first_line, delimiter

    def table(self, name: str, names: list[str], dialect: Dialect) -> Table:
        """The rows under these column names. Empty rows and remarks are passed over."""
        if not re.compile(rb"\S").search(self._content, self._offset):
            raise InputError(f"{name} has column names but no rows.")
        try:
            read = self._by_spaces if self._delimiter == SPACES else self._by_delimiter
            data = _without_idle_rows(read(len(names)), name)
        except pa.ArrowInvalid:
            raise self._misfit(name, len(names)) from None
        return Table(name, Table.named(data, names, name), self._place, dialect)

    def _parse(self, width: int, options: arrow_csv.ParseOptions) -> pa.Table:
        names = [str(at) for at in range(width)]
        return arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(self._content).slice(self._offset)),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            options,
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )

    def _by_delimiter(self, width: int) -> pa.Table:
        quoted = self._content.find(b'"', self._offset) >= 0
        try:
            data = self._parse(
                width, arrow_csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=quoted)
            )
            # A quote that is never closed swallows the rows after it, and must not pass.
            if not quoted or self._content.count(b'"', self._offset) % 2 == 0:
                return data
        except pa.ArrowInvalid:
            pass
        return self._row_by_row(width)

    def _by_spaces(self, width: int) -> pa.Table:
        if self._content.find(b'"', self._offset) >= 0:
            return self._row_by_row(width)
        lines = self._parse(1, arrow_csv.ParseOptions(delimiter="\x1f", quote_char=False))[0]
        lines = pc.ascii_trim_whitespace(lines)
        lines = lines.filter(pc.invert(pc.match_substring_regex(lines, r"^(#\s|#$|//|!|\x1a|$)")))
        words = pc.ascii_split_whitespace(lines)
        if not pc.all(pc.equal(pc.list_value_length(words), width)).as_py():
            return self._row_by_row(width)
        return pa.table({str(at): pc.list_element(words, at) for at in range(width)})

    def _row_by_row(self, width: int) -> pa.Table:
        """The slow way, for files with remarks among the rows, and to find what is wrong."""
        rows = [row for _, row in self._rows()]
        if any(len(row) < width or any(row[width:]) for row in rows):
            raise pa.ArrowInvalid
        cells = ([row[at] or None for row in rows] for at in range(width))
        return pa.table({str(at): pa.array(each, pa.string()) for at, each in enumerate(cells)})

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of data with its line number. A row that cannot be split has no cells."""
        text = StringIO(self._content[self._offset :].decode().rstrip("\x1a"), newline=None)
        if self._delimiter == SPACES:
            rows = enumerate((_split(line, SPACES) for line in text), self._first_line)
            yield from (each for each in rows if each[1] and not is_comment(each[1][0]))
            return
        reader, line = csv.reader(text, delimiter=self._delimiter, strict=True), self._first_line
        try:
            for row in reader:
                if any(cell.strip() for cell in row) and not is_comment(row[0]):
                    yield line, row
                line = self._first_line + reader.line_num
        except csv.Error:
            yield line, []

    def _place(self, row: int) -> str:
        return f"line {next(islice(self._rows(), row, None), (row + self._first_line,))[0]}"

    def _misfit(self, name: str, width: int) -> InputError:
        wrong = (each for each in self._rows() if len(each[1]) < width or any(each[1][width:]))
        line, row = next(wrong, (self._first_line, []))
        if not row:
            return InputError(
                f"{name}, line {line}: a quote is not closed. Remove it or double it."
            )
        return InputError(
            f"{name}, line {line}: {len(row)} cells where the other rows have {width}. Complete "
            "the row or remove it; text that holds the delimiter needs quotes."
        )


def _without_idle_rows(data: pa.Table, name: str) -> pa.Table:
    """The table without rows that are all blank, or remarks that happened to fit."""
    first = data[0]
    suspect = pc.less(first, "$").fill_null(True)  # blanks, "!" and "#" sort before "$"
    suspect = pc.or_(suspect, pc.starts_with(first, "//").fill_null(True))
    if not pc.any(suspect).as_py():
        return data
    rows = np.flatnonzero(suspect.to_numpy())
    cells = [pc.utf8_trim_whitespace(column.take(rows)).fill_null("") for column in data.columns]
    idle = np.logical_and.reduce([pc.equal(column, "").to_numpy() for column in cells])
    for at in np.flatnonzero(pc.match_substring_regex(cells[0], "^(#|//|!)").to_numpy()):
        idle[at] = is_comment(cells[0][at].as_py())
    is_full = np.logical_and.reduce([pc.not_equal(column, "").to_numpy() for column in cells])
    if (remarks := idle & is_full).any():
        first_cell = cells[0][int(remarks.argmax())]
        warn(
            f'{name}: {remarks.sum():,} full rows, such as "{first_cell}", are left out as remarks.'
        )
    keep = np.ones(len(data), bool)
    keep[rows[idle]] = False
    return data.filter(keep)
