"""The life-of-mine table as a formatted workbook."""

from datetime import datetime
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from orecast.results.labels import plan_name

WORKBOOK = "life_of_mine.xlsx"
STATISTICS = {"promised": "promised", "mean": "mean", "p10": "P10", "p50": "P50", "p90": "P90"}
_SUMS = ("total mined", "revenue", "cash", "discounted cash")
"""How the lines begin that sum up others."""


def is_ratio(line: str) -> bool:
    """Whether a line is a grade or the strip ratio."""
    return line == "strip ratio" or line.endswith(" grade")


def line_name(line: str) -> str:
    """For display. A name of the user's own keeps its letters."""
    is_ours = not line.endswith((" grade", " feed", " product", " payable", " revenue", " balance"))
    return line[0].upper() + line[1:] if is_ours else line


def live_periods(rows: pd.DataFrame) -> list[str]:
    """The columns of the periods, up to the last in which anything happens."""
    periods = [name for name in rows if name.startswith("period_")]
    moving = rows[~rows.line.str.endswith(" balance")][periods].fillna(0).to_numpy()
    return periods[: np.flatnonzero(moving.any(axis=0)).max(initial=0) + 1]


def workbook(table: pd.DataFrame, title: str, plans: list[str], names: list[str] | None) -> bytes:
    """A sheet for each plan and statistic. Text is written as text, never as a formula."""
    import xlsxwriter

    file = BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that reruns give the same file
        for at, plan in enumerate(plans, 1):
            rows = table[table.plan == plan]
            for statistic, own in rows.groupby("statistic", sort=False):
                name = f"{plan_name(plan)} {STATISTICS[statistic]}"
                sheet = name if len(name) <= 31 else f"{at} {name[-27:]}"
                _write_sheet(book, sheet, f"{title}: {name}", own, live_periods(rows), names)
    return file.getvalue()


def _write_sheet(
    book: Any,
    name: str,
    title: str,
    rows: pd.DataFrame,
    periods: list[str],
    names: list[str] | None,
) -> None:
    from xlsxwriter.utility import xl_range

    sheet, adds_up = book.add_worksheet(name), rows.statistic.iloc[0] in ("promised", "mean")
    head = book.add_format(
        {"bold": True, "font_color": "white", "bg_color": "#1F3A56", "align": "right"}
    )
    band = book.add_format({"bold": True, "bg_color": "#E4EAF0"})
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 13}))
    note = "The total of the discounted cash is the NPV."
    sheet.write_string(
        1, 0, note + " Each cell is a percentile by itself, so they do not add up." * (not adds_up)
    )
    sheet.write_row(
        3, 0, ["Period", "Unit", "Total", *(names or range(1, 1000))[: len(periods)]], head
    )
    at = 3
    for group, own in rows.groupby("group", sort=False):
        sheet.write_row(at := at + 1, 0, [group.capitalize(), *[""] * (len(periods) + 2)], band)
        for row, values in zip(
            own.itertuples(), own[["total", *periods]].to_numpy(float), strict=True
        ):
            style = {"bold": row.line.startswith(_SUMS), "top": int(row.line.startswith(_SUMS))}
            digits = "0.000" if is_ratio(row.line) else "#,##0;(#,##0);-"
            words, numbers = (
                book.add_format(style),
                book.add_format(style | {"num_format": digits, "align": "right"}),
            )
            sheet.write_string(at := at + 1, 0, line_name(row.line), words)
            sheet.write_string(at, 1, row.unit, words)
            for column, value in enumerate(values, 2):
                sheet.write(at, column, value if np.isfinite(value) else "", numbers)
            if adds_up and not (is_ratio(row.line) or row.line.endswith(" balance")):
                sheet.write_formula(
                    at, 2, f"=SUM({xl_range(at, 3, at, len(periods) + 2)})", numbers, row.total
                )
    sheet.set_column(0, 0, 30)
    sheet.set_column(1, 1, 11)
    sheet.set_column(2, len(periods) + 2, 16)
    sheet.freeze_panes(4, 3)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.repeat_columns(0, 2)
