"""Write the study reference and the JSON Schema from the settings: python docs/generate.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import orecast

OPENING = """# Study reference

`python docs/generate.py` writes this page and [study.schema.json](study.schema.json) from the code.
An editor that reads JSON Schema completes and checks keys if the study begins with
`#:schema path/to/study.schema.json`.

- File names are relative to the study file.
- A number "by period" may be a list, whose last value repeats. Periods count from 1.
- x is east, y north and z up. Azimuths are clockwise from north.
- `--set KEY=VALUE` overrides any dotted key. NAME stands for a name of your own.
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "true or false"}
LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def kind_of(node: dict[str, Any]) -> str:
    """What a key takes, in words."""
    if "$ref" in node:
        name = node["$ref"].rpartition("/")[2]
        return f"[table](#{name.lower()})"
    if "anyOf" in node:
        return " or ".join(kind_of(each) for each in node["anyOf"] if each.get("type") != "null")
    if "enum" in node or "const" in node:
        return ", ".join(f"`{json.dumps(each)}`" for each in node.get("enum", [node.get("const")]))
    if node["type"] == "array":
        return f"list of ({kind_of(node.get('items') or node['prefixItems'][0])})"
    if node["type"] == "object" and node["additionalProperties"] is True:
        return "keys of the study"
    if node["type"] == "object":
        return f"by name: ({kind_of(node['additionalProperties'])})"
    limits = [f"{sign} {node[key]:g}" for key, sign in LIMITS.items() if key in node]
    return f"{WORDS.get(node['type'], node['type'])} {', '.join(limits)}".strip()


def tables_in(node: dict[str, Any], path: str, schema: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each kind of table at or below a key, with the dotted key at which it stands."""
    if "$ref" in node:
        name = node["$ref"].rpartition("/")[2]
        yield name, path
        node = schema["$defs"][name]
    for key, inner in node.get("properties", {}).items():
        yield from tables_in(inner, f"{path}.{key}".lstrip("."), schema)
    for inner in [*node.get("anyOf", []), *filter(None, [node.get("items")])]:
        yield from tables_in(inner, path, schema)
    if isinstance(node.get("additionalProperties"), dict):
        yield from tables_in(node["additionalProperties"], f"{path}.NAME", schema)


def section(table: dict[str, Any], schema: dict[str, Any]) -> Iterator[str]:
    """The lines that describe one kind of table."""
    yield from (" ".join(table["description"].split()), "")
    yield from ("| Key | Takes | Default | Meaning |", "|---|---|---|---|")
    for key, node in table["properties"].items():
        default = node.get("default")
        shown = "" if default in (None, []) or isinstance(default, dict) else json.dumps(default)
        shown = "required" if key in table.get("required", []) else shown and f"`{shown}`"
        inner = (schema["$defs"][name]["description"] for name, _ in tables_in(node, key, schema))
        meaning = " ".join((node.get("description") or next(inner, "")).split())
        yield f"| `{key}` | {kind_of(node)} | {shown} | {meaning} |"


def reference(schema: dict[str, Any]) -> str:
    """The whole page."""
    places: dict[str, dict[str, None]] = {}
    for name, path in tables_in(schema, "", schema):
        places.setdefault(name, {})[path] = None
    lines = [OPENING, "## The top level", "", *section(schema, schema)]
    for name, (first, *others) in places.items():
        lines += ["", f'<a id="{name.lower()}"></a>', "", f"## `{first}`", ""]
        lines += [f"Also {', '.join(f'`{each}`' for each in others)}.", ""] if others else []
        lines += section(schema["$defs"][name], schema)
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    found, here = orecast.study_schema(), Path(__file__).parent
    (here / "study.schema.json").write_text(json.dumps(found, indent=1) + "\n", encoding="utf-8")
    (here / "study-reference.md").write_text(reference(found), encoding="utf-8")
