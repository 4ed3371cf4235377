"""Excel workbooks."""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import pandas as pd
import pyarrow as pa

from orecast.core.errors import InputError, suggest
from orecast.core.extras import extra
from orecast.core.messages import warn
from orecast.io.layout import find_layout, is_comment
from orecast.io.numbers import decimal_mark
from orecast.io.table import Dialect, Table

MOST_ROWS = 1_048_575


def read_workbook(content: bytes, name: str, dialect: Dialect) -> Table:
    """The named sheet, or the only one that holds anything."""
    book = extra("python_calamine", "exchange", f"Reading {name}").CalamineWorkbook.from_filelike(
        BytesIO(content)
    )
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
        raise InputError(
            f"{name} has {len(sheets)} sheets with data. Name one in `sheet`. {suggest('', sheets)}"
        )
    cells = next(iter(sheets.values())).to_python(skip_empty_area=False)
    # Numbers typed as text may have a decimal comma, and true numbers must then be written
    # likewise.
    mark = dialect.decimal or decimal_mark(
        cell for row in cells[:300] for cell in row if isinstance(cell, str) and "," in cell
    )

    def text(cell: object) -> str:
        return (
            repr(cell).removesuffix(".0").replace(".", mark or ".")
            if isinstance(cell, float)
            else str(cell).strip()
        )

    rows = [[text(cell) for cell in row] for row in cells]
    left = min(next(at for at, cell in enumerate(row) if cell) for row in rows if any(row))
    rows = [row[left:] for row in rows]
    layout = find_layout(rows[:300])
    if layout is None:
        raise InputError(
            f"{name} has no header that fits its rows. It needs one row of column names above "
            "the data."
        )
    kept = [
        at for at in range(layout.start, len(rows)) if any(rows[at]) and not is_comment(rows[at][0])
    ]
    columns = [
        pa.array([rows[row][at] or None for row in kept], pa.string())
        for at in range(len(layout.names))
    ]
    data = Table.named(pa.table(columns, names=layout.names), layout.names, name)
    return Table(
        name, data, lambda row: f"row {kept[row] + 1}", dialect.model_copy(update={"decimal": mark})
    )


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """One sheet for each table. Text is written as text, so that none of it becomes a formula."""
    with (
        path.open("wb") as file,
        extra("xlsxwriter", "exchange", "Writing a workbook").Workbook(
            file, {"constant_memory": True}
        ) as book,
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
