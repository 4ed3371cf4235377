"""Excel workbooks."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path

import pandas as pd
import pyarrow as pa

from orecast.core.errors import InputError, suggest
from orecast.core.extras import extra
from orecast.core.messages import warn
from orecast.io.dialect import Dialect
from orecast.io.formats.cell_formats import percent_cells
from orecast.io.layout import find_layout, is_comment, no_header
from orecast.io.numbers import decimal_mark
from orecast.io.table import Table

MOST_ROWS = 1_048_575


class SeveralSheetsError(InputError):
    """A workbook of which one sheet must be chosen."""

    def __init__(self, text: str, sheets: Sequence[str] = ()) -> None:
        super().__init__(text)
        self.sheets = sheets


def read_workbook(content: bytes, name: str, dialect: Dialect) -> Table:
    """The named sheet, or the only one that holds anything. Per cents are read as shown."""
    calamine = extra("python_calamine", "exchange", f"Reading {name}")
    book = calamine.CalamineWorkbook.from_filelike(BytesIO(content))
    if dialect.sheet is not None and dialect.sheet not in book.sheet_names:
        raise InputError(
            f'{name} has no sheet "{dialect.sheet}". {suggest(dialect.sheet, book.sheet_names)}'
        )
    sheets = {
        each: book.get_sheet_by_name(each)
        for each in ([dialect.sheet] if dialect.sheet else book.sheet_names)
    }
    sheets = {each: sheet for each, sheet in sheets.items() if sheet.height > 1}
    if len(sheets) != 1:
        said = f'{name} has {len(sheets)} sheets with data. Name one in files."{name}".sheet.'
        raise SeveralSheetsError(f"{said} {suggest('', sheets)}", list(sheets))
    ((title, sheet),) = sheets.items()
    cells, in_percent = sheet.to_python(skip_empty_area=False), set()
    for row, at in percent_cells(content, title):
        if row < len(cells) and at < len(cells[row]) and isinstance(cells[row][at], float):
            cells[row][at] = float(f"{100 * cells[row][at]:.15g}")
            in_percent.add(at)
    # Numbers typed as text may have a decimal comma, and the true numbers of their column must
    # then be written likewise.
    marks = [
        dialect.decimal or decimal_mark(c for c in own[:3000] if isinstance(c, str) and "," in c)
        for own in zip(*cells, strict=True)
    ]

    def text(cell: object, mark: str | None) -> str:
        is_number = isinstance(cell, float)
        return (
            repr(cell).removesuffix(".0").replace(".", mark or ".")
            if is_number
            else str(cell).strip()
        )

    rows = [list(map(text, row, marks)) for row in cells]
    left = min(next(at for at, cell in enumerate(row) if cell) for row in rows if any(row))
    rows = [row[left:] for row in rows]
    if (layout := find_layout(rows[:300], dialect.header)) is None:
        raise no_header(name)
    kept = [
        at for at in range(layout.start, len(rows)) if any(rows[at]) and not is_comment(rows[at][0])
    ]
    columns = [
        pa.array([rows[row][at] or None for row in kept], pa.string())
        for at in range(len(layout.names))
    ]
    shown = name if len(book.sheet_names) == 1 else f"{name} [{title}]"
    data = Table.named(pa.table(columns, names=layout.names), layout.names, shown)
    header = {
        "file": name,
        "units": layout.units,
        "marks": dict(zip(layout.names, marks[left:], strict=False)),
        "formats": {each: "%" for at, each in enumerate(layout.names, left) if at in in_percent},
    }
    return Table(shown, data, lambda row: f"row {kept[row] + 1}", dialect, header)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """One sheet for each table. Text is written as text, so that none of it becomes a formula."""
    import xlsxwriter

    with (
        path.open("wb") as file,
        xlsxwriter.Workbook(file, {"constant_memory": True}) as book,
    ):
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            if len(table) > MOST_ROWS:
                warn(
                    f"The table {name} has more rows than a sheet can hold, and is left out. It "
                    "is in the tables folder."
                )
                continue
            sheet = book.add_worksheet(name[:31])
            sheet.freeze_panes(1, 0)
            for column, heading in enumerate(table.columns):
                sheet.write_string(0, column, str(heading), bold)
                sheet.set_column(column, column, max(len(str(heading)) + 2, 13))
            for row, values in enumerate(table.itertuples(index=False), 1):
                for column, value in enumerate(values):
                    if isinstance(value, str):
                        sheet.write_string(row, column, value)
                    elif pd.notna(value) and abs(value) != float("inf"):
                        sheet.write(row, column, value)
