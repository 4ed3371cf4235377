"""The number formats of an .xlsx sheet, which the reader of its values does not give."""

import re
from collections.abc import Iterator
from io import BytesIO
from xml.etree import ElementTree
from zipfile import ZipFile

_BUILT_IN_PERCENT = {"9", "10"}


def percent_cells(content: bytes, sheet: str) -> Iterator[tuple[int, int]]:
    """The row and column, from zero, of each cell that shows 0.01 as 1%."""
    book = ZipFile(BytesIO(content)) if content.startswith(b"PK") else None
    if book is None or not {"xl/styles.xml", "xl/workbook.xml"} <= set(book.namelist()):
        return

    def elements(part: str, path: str) -> list[ElementTree.Element]:
        return ElementTree.fromstring(book.read(f"xl/{part}")).findall(path)

    formats = _BUILT_IN_PERCENT | {
        each.attrib["numFmtId"]
        for each in elements("styles.xml", "{*}numFmts/*")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", each.attrib["formatCode"])  # not a literal one
    }
    listed = enumerate(elements("styles.xml", "{*}cellXfs/*"))
    if not (styles := {str(at) for at, each in listed if each.get("numFmtId") in formats}):
        return
    own = next(
        each for each in elements("workbook.xml", "{*}sheets/*") if each.get("name") == sheet
    )
    link = next(value for key, value in own.items() if key.endswith("}id"))
    (target,) = elements("_rels/workbook.xml.rels", f"*[@Id='{link}']")
    path = target.attrib["Target"].removeprefix("/").removeprefix("xl/")
    for _, cell in ElementTree.iterparse(book.open(f"xl/{path}")):
        place = cell.get("s") in styles and re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        if place:
            column = sum((ord(c) - 64) * 26**power for power, c in enumerate(place[1][::-1]))
            yield int(place[2]) - 1, column - 1
        cell.clear()
