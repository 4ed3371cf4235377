"""What the study's schema says of each key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import orecast
from orecast.app.study_file import Key, value_at

GEOLOGY = (
    *("name", "seed", "drillholes", "samples", "blocks", "files", "rock_types", "grades"),
    *("density", "grid", "formation", "kriging", "simulation", "formulas"),
)
"""The sections that need no mine."""
whole_schema = cache(orecast.study_schema)


def matches(key: Key, pattern: str) -> bool:
    """A "*" stands for any one name."""
    parts = pattern.split(".")
    return len(parts) == len(key) and all(a in ("*", b) for a, b in zip(parts, key, strict=True))


def _branches(node: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    if "$ref" in node:
        yield whole_schema()["$defs"][node["$ref"].rpartition("/")[2]]
    elif "anyOf" in node:
        yield from (branch for each in node["anyOf"] for branch in _branches(each))
    elif node.get("type") != "null":
        yield node


@dataclass(frozen=True)
class Entry:
    """One key, or one table."""

    key: Key
    node: Mapping[str, Any]

    @classmethod
    def at(cls, key: Key) -> "Entry":
        """That of any key. One that the schema does not know takes anything."""
        entry = cls((), whole_schema())
        for name in key:
            entry = entry.child(name)
        return entry

    @cached_property
    def _ways(self) -> list[Mapping[str, Any]]:
        return list(_branches(self.node))

    @property
    def dotted(self) -> str:
        """As errors name it."""
        return ".".join(self.key)

    @property
    def kinds(self) -> set[str]:
        """The JSON types that it takes."""
        anything = ("number", "boolean", "array", "object", "string")
        return {
            kind for way in self._ways for kind in ([way["type"]] if "type" in way else anything)
        }

    @property
    def item(self) -> "Entry":
        """Of its lists."""
        items = [way.get("items") or way.get("prefixItems", [None])[0] for way in self._ways]
        return Entry(self.key, {"anyOf": [each for each in items if each]})

    @property
    def choices(self) -> list[Any]:
        """All of its values, if they are few, or else none."""
        found: list[Any] = []
        for way in self._ways:
            own = [way["const"]] if "const" in way else way.get("enum", [])
            if not (own := own or [True, False] * (way.get("type") == "boolean")):
                return []
            found += own
        return found

    @property
    def fixed_keys(self) -> list[str]:
        """Those of its table."""
        return [name for way in self._ways for name in way.get("properties", {})]

    @property
    def required(self) -> list[str]:
        """Those that its table must have."""
        return [name for way in self._ways for name in way.get("required", [])]

    @property
    def is_table(self) -> bool:
        """Whether it can be nothing else. A case takes any keys, and is typed as one value."""
        is_free = any(way.get("additionalProperties") is True for way in self._ways)
        return self.kinds == {"object"} and not is_free

    def child(self, name: str) -> "Entry":
        """A key of its table, which may be a name of the user's."""
        for way in self._ways:
            node = way.get("properties", {}).get(name) or way.get("additionalProperties")
            if isinstance(node, Mapping):
                return Entry((*self.key, name), node)
        return Entry((*self.key, name), {})

    @property
    def help(self) -> str:
        """Its meaning. A name of the user's has that of its table."""
        texts = [each.get("description") for each in (self.node, *self._ways)]
        above = Entry.at(self.key[:-1]).help if self.key[1:] and not any(texts) else ""
        return " ".join(next(filter(None, texts), above).replace("`", "").split())

    @property
    def default(self) -> Any:
        """None where the help tells it."""
        return self.node.get("default") if self.node.get("default") not in ([], {}) else None

    @property
    def nothing(self) -> Any:
        """The value of a section that is left out."""
        return None if self.node.get("default", {}) is None else {}

    @property
    def names_files(self) -> bool:
        """Whether its text is a file's name."""
        return any(matches(self.key, each) for each in whole_schema()["x-files"])

    def unit(self, study: Mapping[str, Any]) -> str:
        """In the study's own units."""
        units = whole_schema()["x-units"]
        unit = next((units[each] for each in units if matches(self.key, each)), "")
        grade = next((each for each in self.key[::-1] if value_at(study, ("grades", each))), "")
        places: dict[str, tuple[Key, str]] = {
            "length": (("grid", "length_unit"), "m"),
            "mass": (("grid", "mass_unit"), "t"),
            "currency": (("economics", "currency"), Entry.at(("economics", "currency")).default),
            "product": ((*self.key[:2], "per"), "unit"),
            "grade": (("grades", grade, "unit"), ""),
        }
        own = {name: value_at(study, key) or usual for name, (key, usual) in places.items()}
        return str(unit.format(**own)).replace("FILL IN", "?")
