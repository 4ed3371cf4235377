"""Edits of a study's TOML file, which keep its comments and its order.

The file is the only copy: it is read again before every edit, and replaced at once.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Comment, InlineTable, Table, Whitespace

from orecast import InputError

Key = tuple[str, ...]
BLANK = "FILL IN"
_TEXTS = re.compile(r"""'[^'\n]*'|#.*|"(?:[^"\\\n]|\\.)*\"""")
_WINDOWS_PATH = re.compile(r'"[^"\']*(?<!\\)\\(?![\\"])[^"\']*\.[A-Za-z*]\w{0,6}"')


def value_at(tables: Any, key: Key) -> Any:
    """None where it is not set."""
    for part in key:
        tables = tables.get(part) if isinstance(tables, Mapping) else None
    return tables


def leaves(tables: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Every value that is no table, with its key."""
    for name, value in tables.items():
        key = (*above, name)
        yield from leaves(value, key) if isinstance(value, Mapping) else [(key, value)]


def inline(value: Any) -> Any:
    """A value as a TOML item that needs no heading."""
    if isinstance(value, Mapping):
        (table := tomlkit.inline_table()).update({k: inline(each) for k, each in value.items()})
        return table
    if isinstance(value, list):
        (array := tomlkit.array()).extend(map(inline, value))
        return array.multiline(any(isinstance(each, Mapping) and len(each) > 3 for each in value))
    if isinstance(value, float) and abs(value) >= 1e6 and float(f"{value / 1e6:.4g}e6") == value:
        return tomlkit.value(f"{value / 1e6:g}e6")
    return tomlkit.item(value)


class StudyFile:
    """One study."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def text(self) -> str:
        """With plain line ends."""
        content = self.path.read_bytes()
        for encoding in ("utf-8-sig", "utf-16" if content[:1] in b"\xff\xfe" else "cp1252"):
            try:
                return content.decode(encoding).replace("\r\n", "\n")
            except UnicodeError:
                continue
        raise InputError(f"{self.path.name} is no text. Save it as UTF-8.")

    def write(self, text: str) -> None:
        """With the line ends that the file had."""
        ending = "\r\n" if self.path.exists() and b"\r\n" in self.path.read_bytes() else "\n"
        draft = self.path.with_name(f".{self.path.name}.draft")
        draft.unlink(missing_ok=True)
        draft.write_text(text, encoding="utf-8", newline=ending)
        draft.replace(self.path)

    def _strict_text(self) -> str:
        """Orecast takes Windows paths in double quotes, where TOML wants single ones."""
        return _TEXTS.sub(
            lambda found: f"'{found[0][1:-1]}'" if _WINDOWS_PATH.fullmatch(found[0]) else found[0],
            self.text(),
        )

    def tables(self) -> dict[str, Any]:
        """Its content."""
        try:
            return tomllib.loads(self._strict_text())
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{self.path.name} is not valid TOML: {error}. Mend it under Study, as text."
            ) from None

    def blanks(self) -> list[Key]:
        """The keys that a draft leaves open."""
        return [key for key, value in leaves(self.tables()) if value == BLANK]

    def remarks(self) -> dict[Key, str]:
        """The comments beside each key, and on the lines just above it."""
        self.tables()
        return dict(_remarks(tomlkit.parse(self._strict_text()), ()))

    def put(self, changes: Mapping[Key, Any]) -> None:
        """Set some keys, and remove those whose value is None."""
        wanted = self.tables()
        try:
            document = tomlkit.parse(self._strict_text())
            for key, value in changes.items():
                _put_plain(wanted, key, value)
                _put(document, key, value)
            is_true = tomllib.loads(text := document.as_string()) == wanted
        except (TOMLKitError, ValueError, TypeError, AttributeError):
            is_true = False
        if not is_true:
            keys = ", ".join(map(".".join, changes))
            raise InputError(f"The form cannot set {keys} in this file. Edit it as text.")
        self.write(text)


def _remarks(table: Container, above: Key) -> Iterator[tuple[Key, str]]:
    lines: list[str] = []
    for name, item in table.body:
        if isinstance(item, Comment):
            lines.append(item.trivia.comment)
            continue
        if name and isinstance(item, Table):
            yield from _remarks(item.value, (*above, name.key))
        elif name and (own := [*lines * bool(above), *filter(None, [item.trivia.comment])]):
            yield (*above, name.key), " ".join(each.lstrip("# ") for each in own)
        lines = []


def _put_plain(tables: dict[str, Any], key: Key, value: Any) -> None:
    if value is None:
        (value_at(tables, key[:-1]) or {}).pop(key[-1], None)
        return
    for part in key[:-1]:
        tables = tables.setdefault(part, {})
    tables[key[-1]] = value


def _put(table: Any, key: Key, value: Any, depth: int = 1) -> None:
    """New tables of the first two levels get headings."""
    name, rest = key[0], key[1:]
    if name in table and rest:
        _put(table[name], rest, value, depth + 1)
        own = table[name]
        if value is None and isinstance(own, Table) and not own and own.is_super_table():
            _replace(table, name, tomlkit.table())  # without a heading of its own, it would vanish
    elif name in table:
        _remove(table, name) if value is None else _replace(table, name, inline(value))
    elif value is not None:
        for part in rest[::-1]:
            value = {part: value}
        has_heading = depth <= 2 and not isinstance(table, InlineTable)
        _add(table, name, _section(value, depth) if has_heading else inline(value))


def _body(table: Any) -> list[Any]:
    """Its keys and items, comments too. That of an inline or a scattered table is not offered."""
    own = table.value if isinstance(table, Table) else table
    return own.body if isinstance(own, Container) else []


def _item(table: Any, name: str) -> Any:
    return next((item for key, item in _body(table) if key and key.key == name), None)


def _last_remarks(table: Any) -> list[Any]:
    """Take off the comments that end a table. They belong to what follows it."""
    body, remarks = _body(table), list[Any]()
    while body and body[-1][0] is None:
        remarks.insert(0, body.pop())
    return (_last_remarks(body[-1][1]) if body and isinstance(body[-1][1], Table) else []) + remarks


def _comments_of(item: Any) -> list[str]:
    """Those within a list of several lines, and that after it."""
    text = "" if item is None or isinstance(item, Table) else item.as_string()
    inner = [each.strip() for each in _TEXTS.findall(text) if each[0] == "#"]
    return [*inner, *filter(None, [item.trivia.comment])] if text else []


def _replace(table: Any, name: str, item: Any) -> None:
    old = _item(table, name)
    comments, remarks = _comments_of(old), _last_remarks(old)
    table[name] = item
    if comments and comments != [item.trivia.comment]:
        item.trivia.comment_ws, item.trivia.comment = "  ", "  ".join(comments)
    _body(item if isinstance(item, Table) else table).extend(remarks)


def _remove(table: Any, name: str) -> None:
    """A key leaves its comments in its place."""
    old, body = _item(table, name), _body(table)
    left = "".join(each.as_string() for _, each in _last_remarks(old))
    left += "".join(f"# {name}: {each.lstrip('# ')}\n" for each in _comments_of(old))
    places = [at for at, (_, each) in enumerate(body) if each is old]
    del table[name]
    if places and left.strip():
        body[places[0]] = None, Whitespace(left, fixed=True)


def _section(value: Any, depth: int) -> Any:
    if not isinstance(value, Mapping) or depth > 2:
        return inline(value)
    table = tomlkit.table()
    for name, each in value.items():
        table[name] = _section(each, depth + 1)
    return table


def _add(table: Any, name: str, item: Any) -> None:
    """Before any remarks that end its table. Those of the whole file stay where they are."""
    body = _body(table) if isinstance(table, Table) else []
    has_tables = any(isinstance(each, Table) for _, each in body)
    remarks = _last_remarks(table) if body and (isinstance(item, Table) or not has_tables) else []
    table[name] = item
    if isinstance(item, Table):
        _body(item).append((None, Whitespace("".join(each.as_string() for _, each in remarks))))
    else:
        body.extend(remarks)
