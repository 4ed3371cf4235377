"""MineLib instances (Espinoza, Goycoolea, Moreno and Newman 2013): .upit, .cpit, .pcpsp, .prec."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orecast.core.arrays import Floats, Ints
from orecast.core.errors import InputError
from orecast.core.limits import MAX_BLOCKS, MAX_PERIODS
from orecast.io.files import read_text

FORBIDDEN = -1e18
"""A value below this means that the block cannot go there."""
_KEYWORD = re.compile(r"\n[ \t]*(?:([A-Za-z][A-Za-z_ ]*):|EOF\b)")


@dataclass(frozen=True)
class Instance:
    """The numbers of one instance. An ultimate pit instance has no periods and no resources."""

    value: Floats
    """By (block, destination); -inf forbids."""
    arcs: tuple[Ints, Ints]
    """Blocks, and a predecessor of each."""
    use: Floats
    """By (block, destination, resource)."""
    lower: Floats
    upper: Floats
    """By (period, resource)."""
    discount_rate: float


class _Sections:
    """The text under each keyword of a file."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._parts: dict[str, tuple[int, str]] = {}
        text = "\n" + _without_comments(read_text(path))
        marks, line = list(_KEYWORD.finditer(text)), 0
        ends = [mark.start() for mark in marks[1:]] + [len(text)]
        for mark, end, before in zip(marks, ends, [None, *marks], strict=False):
            line += text.count("\n", before.end() if before else 0, mark.end())
            key = (mark[1] or "EOF").strip().upper().replace(" ", "_")
            if key in self._parts:
                raise InputError(f"{self.name}, line {line}: {key} is given twice. Keep one.")
            self._parts[key] = line, text[mark.end() : end]

    def __contains__(self, key: str) -> bool:
        return key in self._parts

    def text(self, key: str) -> tuple[int, str]:
        if key not in self._parts:
            raise InputError(f"{self.name} has no {key}. Is it a .upit, .cpit or .pcpsp file?")
        return self._parts[key]

    def number(self, key: str, least: float, most: float) -> float:
        line, text = self.text(key)
        found = _numbers(text, self.name, line)
        if len(found) != 1 or not least <= found[0] <= most:
            raise InputError(f"{self.name}, line {line}: {key} must be from {least} to {most:,}.")
        return float(found[0])

    def rows(self, key: str, counts: list[int], values: int) -> tuple[tuple[Ints, ...], Floats]:
        """Rows that start with one index below each of `counts`, and go on with `values`
        numbers."""
        line, text = self.text(key)
        found, width = _numbers(text, self.name, line), len(counts) + values
        if len(found) % width == 0:
            table = found.reshape(-1, width)
            index = table[:, : len(counts)]
            if ((index >= 0) & (index < counts) & (index % 1 == 0)).all():
                return tuple(index.astype(np.int64).T), table[:, len(counts) :]
        for offset, row in enumerate(map(str.split, text.split("\n"))):
            fits = (
                0 <= float(i) < n and float(i) % 1 == 0 for i, n in zip(row, counts, strict=False)
            )
            if row and (len(row) != width or not all(fits)):
                line += offset
                break
        raise InputError(
            f"{self.name}, line {line}: a row of {key} needs {width} numbers, "
            f"starting with whole numbers below {', '.join(map(str, counts))}."
        )


def read_instance(path: Path) -> Instance:
    """Read an instance, and the .prec or .prec.gz file beside it."""
    sections = _Sections(path)
    kind = sections.text("TYPE")[1].strip().upper()
    if kind not in ("UPIT", "CPIT", "PCPSP"):
        raise InputError(f'{path.name}: TYPE is "{kind[:20]}". Use UPIT, CPIT or PCPSP.')
    size = int(sections.number("NBLOCKS", 1, MAX_BLOCKS))
    destinations = int(sections.number("NDESTINATIONS", 1, 100)) if kind == "PCPSP" else 1
    (blocks,), values = sections.rows("OBJECTIVE_FUNCTION", [size], destinations)
    if len(blocks) != size or np.bincount(blocks).max() > 1:
        raise InputError(f"{path.name}: OBJECTIVE_FUNCTION must list each of {size} blocks once.")
    value = np.empty((size, destinations))
    value[blocks] = np.where(values < FORBIDDEN, -np.inf, values)
    arcs = _read_arcs(path, size)
    if kind == "UPIT":
        return Instance(value, arcs, np.zeros((size, 1, 0)), np.zeros((0, 0)), np.zeros((0, 0)), 0)

    general = "NGENERAL_SIDE_CONSTRAINTS"
    if general in sections and sections.number(general, 0, MAX_BLOCKS):
        raise InputError(f"{path.name}: general side constraints are not solved. Use resources.")
    periods = int(sections.number("NPERIODS", 1, MAX_PERIODS))
    resources = int(sections.number("NRESOURCE_SIDE_CONSTRAINTS", 0, 1000))
    use = np.zeros((size, destinations, resources))
    if resources:
        counts = [size, destinations, resources] if kind == "PCPSP" else [size, resources]
        index, amounts = sections.rows("RESOURCE_CONSTRAINT_COEFFICIENTS", counts, 1)
        use.reshape(counts)[index] = amounts[:, 0]
    lower, upper = _limits(sections, periods, resources)
    return Instance(value, arcs, use, lower, upper, sections.number("DISCOUNT_RATE", 0, 10))


def _limits(sections: _Sections, periods: int, resources: int) -> tuple[Floats, Floats]:
    lower, upper = np.full((periods, resources), -np.inf), np.full((periods, resources), np.inf)
    first, text = sections.text("RESOURCE_CONSTRAINT_LIMITS") if resources else (0, "")
    for line, row in enumerate(map(str.split, text.split("\n")), first):
        if not row:
            continue
        try:
            at, given = (int(row[1]), int(row[0])), [float(word) for word in row[3:]]
            low, high = {"L": [-np.inf, *given], "G": [*given, np.inf], "I": given}[row[2].upper()]
            lower[at], upper[at] = max(lower[at], low), min(upper[at], high)
            if min(at) < 0 or not low <= high or lower[at] > upper[at]:
                raise ValueError
        except (ValueError, KeyError, IndexError):
            raise InputError(
                f"{sections.name}, line {line}: a limit reads `resource period L most`, "
                f"`... G least` or `... I least most`, with {resources} resources and "
                f"{periods} periods counted from 0."
            ) from None
    return lower, upper


def _read_arcs(instance: Path, size: int) -> tuple[Ints, Ints]:
    stem = Path(instance.name.removesuffix(".gz")).stem
    beside = [instance.with_name(stem + ending) for ending in (".prec", ".prec.gz")]
    path = next((each for each in beside if each.exists()), beside[0])
    text = _without_comments(read_text(path)).rstrip().removesuffix("EOF")
    found = _numbers(text, path.name, 1, np.int64)
    heads, at = [], 0
    while at + 1 < len(found) and found[at + 1] >= 0:
        heads.append(at)
        at += int(found[at + 1]) + 2
    head = np.array(heads, np.int64)
    blocks, needed = found[head], np.delete(found, np.append(head, head + 1))
    named = np.append(blocks, needed)
    in_range = at == len(found) and at and named.min() >= 0 and named.max() < size
    if in_range and len(head) == len(re.findall(r"\n[ \t]*\S", "\n" + text)):
        return np.repeat(blocks, found[head + 1]), needed
    rows = [[int(word) for word in row.split()] for row in text.split("\n")]
    wrong = (
        line
        for line, row in enumerate(rows, 1)
        if row and (row[1:2] != [len(row) - 2] or min(row) < 0 or max(row[:1] + row[2:]) >= size)
    )
    raise InputError(
        f"{path.name}, line {next(wrong, 1)}: a row reads `block count predecessors...`, "
        f"with blocks from 0 to {size - 1}."
    )


def _without_comments(text: str) -> str:
    return re.sub(r"%[^\n]*", "", text) if "%" in text else text


def _numbers(text: str, name: str, first_line: int, kind: type = float) -> Floats:
    """All the finite numbers in a text, or an error that names the line of the first other word."""

    def parse(part: str) -> Floats | None:
        try:
            with warnings.catch_warnings(action="error"):
                found: Floats = (
                    np.fromstring(part, kind, sep=" ") if part.strip() else np.empty(0, kind)
                )
        except (ValueError, DeprecationWarning):
            return None
        return found if np.isfinite(found).all() else None

    if (found := parse(text)) is not None:
        return found
    rows = enumerate(text.split("\n"), first_line)
    line, row = next(((line, row) for line, row in rows if parse(row) is None), (first_line, text))
    raise InputError(f'{name}, line {line}: "{row.strip()[:60]}" should hold only numbers.')


def write_instance(instance: Instance, path: Path) -> None:
    """Write a scheduling instance as `path`, in PCPSP form, with its .prec beside it."""
    size, destinations, resources = instance.use.shape
    lines = [
        f"NAME: {path.stem}\nTYPE: PCPSP\nNBLOCKS: {size}\nNPERIODS: {len(instance.lower)}",
        f"NDESTINATIONS: {destinations}\nNRESOURCE_SIDE_CONSTRAINTS: {resources}",
        f"NGENERAL_SIDE_CONSTRAINTS: 0\nDISCOUNT_RATE: {instance.discount_rate!r}",
        "OBJECTIVE_FUNCTION:",
    ]
    for block, values in enumerate(np.maximum(instance.value, -5e19).tolist()):
        lines.append(" ".join(map(repr, [block, *values])))
    lines.append("RESOURCE_CONSTRAINT_LIMITS:")
    for resource, period in np.ndindex(instance.lower.shape[::-1]):
        low, high = float(instance.lower[period, resource]), float(instance.upper[period, resource])
        limit = f"G {low!r}" if high == np.inf else f"I {low!r} {high!r}"
        if low == -np.inf:
            limit = f"L {min(high, 1e30)!r}"
        lines.append(f"{resource} {period} {limit}")
    lines.append("RESOURCE_CONSTRAINT_COEFFICIENTS:")
    used = np.nonzero(instance.use)
    for row in zip(*(each.tolist() for each in (*used, instance.use[used])), strict=True):
        lines.append(" ".join(map(repr, row)))
    path.write_text("\n".join([*lines, "EOF\n"]), encoding="utf-8")

    blocks, needed = instance.arcs
    order = np.argsort(blocks, kind="stable")
    lists = np.split(needed[order], np.searchsorted(blocks[order], np.arange(1, size)))
    rows = (" ".join(map(str, [block, len(own), *own])) for block, own in enumerate(lists))
    path.with_suffix(".prec").write_text("\n".join(rows) + "\n", encoding="utf-8")
