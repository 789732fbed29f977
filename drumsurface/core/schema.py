"""Reads TOML into typed settings, and explains any mistake to the person who wrote the file."""

import difflib
import math
import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from drumsurface.core.errors import UserError
from drumsurface.core.text_files import read_text

Settings = TypeVar("Settings")

MAX_SHOWN_CHARS = 40
SUGGESTION_LIKENESS = 0.6


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    """Returns the file's table, with its keys in lower case. Raises `UserError` if it is invalid or too new."""
    try:
        table: dict[str, Any] = _folded(_parsed(read_text(path)))
    except (ValueError, RecursionError) as error:
        raise UserError(
            f'{path}: not valid TOML: {error}. Write key = value, with text in "straight quotes" and a decimal point.'
        ) from None
    version = table.get("format")
    if isinstance(version, int) and version > newest_format:
        raise UserError(f"{path}: format {version} is newer than this version reads. Upgrade drumsurface.")
    return table


def parse_assignment(text: str, where: str) -> tuple[str, Any]:
    """Parses KEY=VALUE. The value is read as TOML, or else as text that needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise UserError(f"{where}: {text!r} is not of the form KEY=VALUE. Write it with an equals sign.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, float(value) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", value) else value


def parse_device(text: str) -> tuple[str, str, dict[str, Any]]:
    """Splits DRIVER[:ADDRESS][,KEY=VALUE]... into the driver, the address and the options."""
    head, *assignments = re.split(r",(?=\s*[A-Za-z_]\w*\s*=)", text)
    driver, _, address = head.partition(":")
    return driver.strip().lower(), address.strip(), dict(parse_assignment(one, head) for one in assignments)


def convert(table: dict[str, Any], kind: type[Settings], where: Path | str) -> Settings:
    """Checks a table and converts it to typed settings. A word from a fixed choice may be in any case."""
    with suppress(msgspec.ValidationError):
        return msgspec.convert(table, kind, strict=False)
    table = _as_chosen(table, inspect.type_info(kind))
    try:
        return msgspec.convert(table, kind, strict=False)
    except msgspec.ValidationError as error:
        raise UserError(f"{where}: {_explain(str(error), table, inspect.type_info(kind))}") from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    choices = list(choices)
    word = word.strip().casefold()
    near = [choice for choice in choices if choice.startswith(f"{word}_")]  # the unit was left off
    near = near or difflib.get_close_matches(word, choices, 1, SUGGESTION_LIKENESS)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(choices) or 'none'}."


def _parsed(text: str) -> dict[str, Any]:
    """Parses TOML, and tries again without the odd spaces that text copied from a web page has."""
    with suppress(ValueError):
        return tomllib.loads(text)
    return tomllib.loads(re.sub(r"[^\S\t\n]", " ", re.sub("[\u200b\ufeff]", "", text)))


def _folded(value: Any) -> Any:
    if not isinstance(value, dict):
        return [*map(_folded, value)] if isinstance(value, list) else value
    keys = [key.strip().lower() for key in value]
    if twice := [key for key, count in Counter(keys).items() if count > 1]:
        raise ValueError(f"the key {twice[0]} is given twice, in different cases")
    return dict(zip(keys, map(_folded, value.values()), strict=True))


def _as_chosen(value: Any, kind: inspect.Type) -> Any:
    if isinstance(value, str):
        kinds, word = kind.types if isinstance(kind, inspect.UnionType) else (kind,), value.strip().lower()
        return word if any(isinstance(one, inspect.LiteralType) and word in one.values for one in kinds) else value
    if isinstance(value, dict):
        tags = {one.tag_field for one in _tags(kind)}
        value = {
            key: item.strip().lower() if key in tags and isinstance(item, str) else item for key, item in value.items()
        }
    kind = _fitting(kind, value)
    if isinstance(value, dict) and isinstance(kind, inspect.StructType):
        kinds_of = {field.encode_name: field.type for field in kind.fields}
        return {key: _as_chosen(item, kinds_of[key]) if key in kinds_of else item for key, item in value.items()}
    if isinstance(value, list) and isinstance(kind, inspect.CollectionType):
        return [_as_chosen(item, kind.item_type) for item in value]
    return value


def _explain(message: str, value: Any, kind: inspect.Type) -> str:
    cause, _, path = message.partition(" - at `$")
    steps = re.findall(r"\w+", path)
    for count, step in enumerate(steps):
        kind = _fitting(kind, value)
        if any(one.tag_field == step for one in _tags(kind)):
            steps = steps[:count]
            break
        kind = _member(kind, step)
        value = value[int(step) if isinstance(value, list | tuple) else step]
    key, kind = ".".join(steps), _fitting(kind, value)
    place = f"in {key}, " if key else ""

    if (tags := _tags(kind)) and isinstance(value, dict) and value.get(tags[0].tag_field) != tags[0].tag:
        field, choices = tags[0].tag_field, " or ".join(f'"{one.tag}"' for one in tags)
        if field not in value:
            return f"{place}the key {field} is missing. Add it: {choices}."
        return f"{key}.{field} is {value[field]!r:.{MAX_SHOWN_CHARS}}. It must be {choices}."
    if isinstance(kind, inspect.StructType) and isinstance(value, dict):
        known = [*(field.encode_name for field in kind.fields), *filter(None, [kind.tag_field])]
        if unknown := [name for name in value if name not in known]:
            return f"{place}the key {unknown[0]} is unknown. {suggestion(unknown[0], known)}"
        if missing := [field for field in kind.fields if field.required and field.name not in value]:
            return (
                f"{place}the key {missing[0].name} is missing. Add it: {_describe(missing[0].type, missing[0].name)}."
            )
        return f"{place}{cause}."
    if isinstance(value, list) and len(value) > (most := getattr(kind, "max_length", None) or math.inf):
        return f"{key} has {len(value)} entries, over the limit of {most}. Keep fewer."
    shown = "a table" if isinstance(value, dict) else repr(value)
    shown = shown if len(shown) <= MAX_SHOWN_CHARS else f"{shown[:MAX_SHOWN_CHARS]}..."
    return f"{key} is {shown}. It must be {_describe(kind, key)}."


def _fitting(kind: inspect.Type, value: Any) -> inspect.Type:
    """Picks the member of a union type that a table or a list was meant to be."""
    if not isinstance(kind, inspect.UnionType):
        return kind
    meant = inspect.StructType if isinstance(value, dict) else (inspect.CollectionType, inspect.TupleType)
    fitting = [one for one in kind.types if isinstance(one, meant) and isinstance(value, dict | list | tuple)]
    if tags := _tags(kind) if isinstance(value, dict) else []:
        fitting = [one for one in tags if value.get(one.tag_field) == one.tag]
    return fitting[0] if fitting else kind


def _tags(kind: inspect.Type) -> list[inspect.StructType]:
    """Returns the struct types among these that a tag key tells apart."""
    kinds = kind.types if isinstance(kind, inspect.UnionType) else (kind,)
    return [one for one in kinds if isinstance(one, inspect.StructType) and one.tag_field]


def _member(kind: inspect.Type, step: str) -> inspect.Type:
    if isinstance(kind, inspect.StructType):
        return next(field.type for field in kind.fields if field.encode_name == step)
    if isinstance(kind, inspect.TupleType):
        return kind.item_types[int(step)]
    return kind.item_type if isinstance(kind, inspect.CollectionType) else inspect.AnyType()


def _describe(kind: inspect.Type, key: str) -> str:
    match kind:
        case inspect.IntType() | inspect.FloatType():
            bounds = {"from": kind.ge, "above": kind.gt, "to": kind.le, "and below": kind.lt}
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            return " ".join([noun, *(f"{word} {bound:.10g}" for word, bound in bounds.items() if bound is not None)])
        case inspect.LiteralType():
            return " or ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in kind.values)
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType():
            return "text in quotes"
        case inspect.TupleType():
            return f"a list of {len(kind.item_types)}, each {_describe(kind.item_types[0], key)}"
        case inspect.CollectionType():
            count = f"{kind.min_length or 0} to {kind.max_length}" if kind.max_length else "some"
            if isinstance(kind.item_type, inspect.StructType) or _tags(kind.item_type):
                return f"{count} tables, each headed [[{key}]]"
            return f"a list of {count}, each {_describe(kind.item_type, key)}"
        case inspect.UnionType():
            return " or ".join(_describe(one, key) for one in kind.types if not isinstance(one, inspect.NoneType))
    return f"a table, headed [{key}]"
