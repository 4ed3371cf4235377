"""Turn a failed validation into sentences that name the key and the mend."""

import json
import typing
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from orecast.core.errors import InputError, suggest

KeyPath = tuple[str | int, ...]
Model = typing.TypeVar("Model", bound=BaseModel)
_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "string": "text in quotes",
    "bool": "true or false",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
    "dict": "a table",
    "model": "a table",
}


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The groups of settings that an annotation admits, however they are wrapped."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from models_in(argument)


def _keys_at(model: type[BaseModel], path: KeyPath) -> list[str]:
    """The valid keys of the table at a path. Names of the user's own choosing are stepped over."""
    models = [model]
    for part in path:
        inner = [
            m
            for each in models
            if part in each.model_fields
            for m in models_in(each.model_fields[str(part)].annotation)
        ]
        models = inner or models
    return [key for each in models for key in each.model_fields]


def _real_path(data: Any, location: KeyPath, keep_last: bool) -> KeyPath:
    """The location without the names that pydantic gives to the branches of a union."""
    path: list[str | int] = []
    for at, part in enumerate(location):
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and isinstance(part, int) and part < len(data)
        ):
            data = data[part]  # type: ignore[index]
            path.append(part)
        elif keep_last and at == len(location) - 1:
            path.append(part)
    return tuple(path)


def _dotted(path: KeyPath) -> str:
    return "".join(
        f" (item {part + 1})" if isinstance(part, int) else f".{part}" for part in path
    ).lstrip(".")


def validated(model: type[Model], raw: Any, name: str) -> Model:
    """The settings that some plain tables describe, or an error that lists all that is wrong."""
    try:
        return model.model_validate_json(json.dumps(raw), strict=True)
    except ValidationError as error:
        sentences = validation_errors(error, model, raw)
        raise InputError(
            f"{name}: " + "\n  ".join([""] * (len(sentences) > 1) + sentences)
        ) from None


def validation_errors(error: ValidationError, model: type[BaseModel], data: Any) -> list[str]:
    """One sentence for each key that is wrong."""
    found: dict[KeyPath, list[Any]] = {}
    for each in error.errors():
        found.setdefault(_real_path(data, each["loc"], each["type"] == "missing"), []).append(each)
    unknown = {
        path: _unknown(model, path)
        for path, own in found.items()
        if own[0]["type"] == "extra_forbidden"
    }
    sentences = list(unknown.values())
    for path, own in found.items():
        has_deeper = any(len(other) > len(path) and other[: len(path)] == path for other in found)
        misspelt = path and any(
            other[:-1] == path[:-1] and f'mean "{path[-1]}"' in text
            for other, text in unknown.items()
        )
        if path not in unknown and not has_deeper and not misspelt:
            sentences.append(_sentence(_dotted(path), own))
    return sentences


def _unknown(model: type[BaseModel], path: KeyPath) -> str:
    key = str(path[-1])
    homes = [
        name
        for name in model.model_fields
        if key in _keys_at(model, (name,)) and key not in model.model_fields
    ]
    hint = suggest(key, _keys_at(model, path[:-1]))
    if homes and not hint.startswith("Did"):
        hint = f"It belongs under {' or '.join(f'[{home}]' for home in homes)}."
    return f"{_dotted(path)} is not a known key. {hint}"


def _sentence(key: str, errors: list[Mapping[str, Any]]) -> str:
    mismatches = [each for each in errors if each["type"].endswith("_type")]
    first = next((each for each in errors if each not in mismatches), errors[0])
    given = repr(first["input"]).replace("'", '"')[:60]
    if first["type"] == "missing":
        return f"{key} is missing. Add it."
    if first["type"] == "value_error":
        inner = first["ctx"]["error"]
        text = str(
            inner.errors()[0]["ctx"]["error"] if isinstance(inner, ValidationError) else inner
        )
        return f"{key}: {text}" if key else text
    if first["type"] == "literal_error" and isinstance(first["input"], str):
        return (
            f"{key} cannot be {given}. "
            f"{suggest(first['input'], first['ctx']['expected'].split(chr(39))[1::2])}"
        )
    if first in mismatches:
        kinds = dict.fromkeys(
            _KINDS.get(each["type"].split("_")[0], "another kind") for each in errors
        )
        return f"{key} is {given}, but must be {' or '.join(kinds)}."
    rule = (
        first["msg"]
        .replace("Input should", "must")
        .replace("List should", "must")
        .replace(" after validation", "")
    )
    percent = (
        first["type"] == "less_than_equal" and first["ctx"]["le"] == 1 and first["input"] <= 100
    )
    return f"{key} is {given}, but {rule}." + (
        f" It is a fraction: write {first['input'] / 100:g}." if percent else ""
    )
