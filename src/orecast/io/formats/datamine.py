"""Datamine's binary .dm tables, in single and extended precision.

A file is pages of 512 words, of 4 or 8 bytes. The first page holds, from word 25, the number
of fields, the last page and the records on it, and then seven words for each field: its name
(two), type, place in the record, part number, a spare, and its default. A field with no place
is constant, and its default is its value. Text takes four letters to a word. Later pages hold
as many whole records as fit in 508 words.
"""

import numpy as np
import pyarrow as pa

from orecast.core.errors import InputError
from orecast.io.dialect import Dialect
from orecast.io.table import Table

PAGE, USABLE, FIELDS_FROM = 512, 508, 28


def read_dm(content: bytes, name: str, dialect: Dialect) -> Table | None:
    """The table, or None if the content is not in this format."""
    for size in (8, 4):
        if len(content) < PAGE * size or b"\0" not in content[: PAGE * size]:
            continue
        with np.errstate(invalid="ignore"):
            header = np.frombuffer(content, f"<f{size}", PAGE).astype(float)
        counts = header[25:28]
        typed = content[(FIELDS_FROM + 2) * size :][:1] in (b"N", b"A")
        if (
            typed
            and (np.abs(counts) < 1e9).all()
            and (counts % 1 == 0).all()
            and 1 <= counts[0] <= 2048
            and counts[1] >= 1
        ):
            return _table(content, size, name, dialect)
    return None


def _table(content: bytes, size: int, name: str, dialect: Dialect) -> Table:
    words = np.frombuffer(content, f"<f{size}", len(content) // (PAGE * size) * PAGE).reshape(
        -1, PAGE
    )
    fields, last_page, on_last = map(int, words[0, 25:28])
    if fields > (USABLE - FIELDS_FROM) // 7:
        raise InputError(
            f"{name} has more than 68 fields, whose layout Orecast does not know. Export it as CSV."
        )
    if len(words) < last_page:
        raise InputError(
            f"{name} is cut short: it has {len(words)} of {last_page} pages. Copy it again."
        )
    definitions = words[0, FIELDS_FROM : FIELDS_FROM + 7 * fields].reshape(fields, 7)
    width = max(int(definitions[:, 3].max()), 1)
    per_page = USABLE // width
    records = words[1:last_page, : per_page * width].reshape(-1, width)[
        : max(last_page - 2, 0) * per_page + on_last
    ]

    def letters(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values).view(np.uint8).reshape(*values.shape, size)[..., :4]

    parts: dict[str, list[np.ndarray]] = {}
    defaults, texts = {}, set()
    for definition in definitions[np.argsort(definitions[:, 4], kind="stable")]:
        field = letters(definition[:2]).tobytes().decode("cp1252", "replace").strip(" \0")
        place = int(definition[3])
        parts.setdefault(field, []).append(
            records[:, place - 1] if place else np.repeat(definition[6:], len(records))
        )
        if letters(definition[2:3])[0, 0] == ord("A"):
            texts.add(field)
        elif 0 < definition[6] < 1e20:
            defaults[field] = float(definition[6])
    columns = {}
    for field, own in parts.items():
        if field in texts:
            packed = (
                np.ascontiguousarray(letters(np.column_stack(own)))
                .reshape(len(records), 4 * len(own))
                .view(f"S{4 * len(own)}")
            )
            columns[field] = pa.array(
                np.char.strip(
                    np.char.decode(packed.ravel(), dialect.encoding or "cp1252", "replace")
                )
            )
        else:  # -1e30 is Datamine's "absent", and 1e-30 its "trace"
            with np.errstate(invalid="ignore"):
                values = own[0].astype(float)
            columns[field] = pa.array(
                np.where(np.abs(values) < 1e-29, 0, values), mask=~(np.abs(values) < 1e29)
            )
    return Table(
        name,
        pa.table(columns),
        lambda row: f"record {row + 1}",
        dialect,
        {"defaults": defaults, "single": size == 4},
    )
